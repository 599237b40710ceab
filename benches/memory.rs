//! Memory and the slowest call, beside peers, with more and more threads.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench memory -- [peak|slowest|small]... [--seconds S] [--keys N]
//! ```
//!
//! Each cell runs in a process of its own, so that its peak is the kernel's own figure. Linux only.

#[path = "harness/mod.rs"]
mod harness;

use std::process::Command;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use harness::keys::scatter;
use harness::maps::{Hasher, Map};

type Cell = fn(&str, u64, Options) -> f64;

const THREADS: [u64; 4] = [2, 8, 32, 128];
const MAPS: [(&str, Cell); 5] = [
    ("HashMap", cell::<flowkeep::HashMap<u64, u64, Hasher>>),
    ("TreeMap", cell::<flowkeep::TreeMap<u64, u64>>),
    ("papaya", cell::<papaya::HashMap<u64, u64, Hasher>>),
    ("dashmap", cell::<dashmap::DashMap<u64, u64, Hasher>>),
    ("scc HashMap", cell::<scc::HashMap<u64, u64, Hasher>>),
];
const MEASURES: [(&str, &str); 3] = [
    ("peak", "peak MB, overwriting 10,000 keys"),
    ("slowest", "slowest 64 calls, ms of thread CPU time"),
    ("small", "bytes for a map of four pairs"),
];

#[derive(Clone, Copy)]
struct Options {
    seconds: u64,
    keys: u64,
}

fn together<R: Send>(threads: u64, work: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let (gate, work) = (&Barrier::new(threads as usize), &work);
    std::thread::scope(|scope| {
        let start = |thread| scope.spawn(move || (gate.wait(), work(thread)).1);
        let running: Vec<_> = (0..threads).map(start).collect();
        running
            .into_iter()
            .map(|it| it.join().expect("a worker panicked"))
            .collect()
    })
}

fn peak_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("this is Linux");
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kib = line.and_then(|line| line.trim().strip_suffix(" kB")?.parse::<f64>().ok());
    1024.0 * kib.expect("the kernel reports a peak")
}

fn thread_time() -> Duration {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the call writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

fn peak<M: Map<u64>>(threads: u64, seconds: u64) -> f64 {
    let (map, end) = (M::new(), Instant::now() + Duration::from_secs(seconds));
    together(threads, |thread| {
        let (map, mut random) = (&mut map.handle(), fastrand::Rng::with_seed(thread));
        while Instant::now() < end {
            (0..1_000).for_each(|call| M::put(map, random.u64(..10_000), call));
        }
    });
    peak_bytes() / 1e6
}

/// The threads insert all the keys, and then remove them. Reading this clock is a system call, so it is
/// read once in 64 calls.
fn slowest<M: Map<u64>>(threads: u64, keys: u64) -> f64 {
    let map = M::new();
    let phase = |inserts: bool| {
        together(threads, |thread| {
            let (map, mut before) = (&mut map.handle(), thread_time());
            let run = |first: u64| {
                for key in (first..keys.min(first + 64)).map(scatter) {
                    match inserts {
                        true => M::put(map, key, key),
                        false => M::remove(map, &key),
                    }
                }
                let began = std::mem::replace(&mut before, thread_time());
                before - began
            };
            (64 * thread..keys)
                .step_by(64 * threads as usize)
                .map(run)
                .max()
        })
    };
    let slowest = [phase(true), phase(false)]
        .concat()
        .into_iter()
        .flatten()
        .max();
    std::mem::forget(map);
    slowest.unwrap_or_default().as_secs_f64() * 1e3
}

/// Each thread reads each map once.
fn small<M: Map<u64>>(threads: u64) -> f64 {
    const COUNT: usize = 50_000;
    together(threads, |_| ());
    let before = peak_bytes();
    let maps: Vec<_> = (0..COUNT).map(|_| M::new()).collect();
    for map in &maps {
        (0..4).for_each(|key| M::put(&mut map.handle(), key, key));
    }
    together(threads, |_| {
        (maps.iter()).for_each(|map| assert_eq!(M::get(&mut map.handle(), &1), Some(1)));
    });
    (peak_bytes() - before) / COUNT as f64
}

fn cell<M: Map<u64>>(measure: &str, threads: u64, options: Options) -> f64 {
    match measure {
        "peak" => peak::<M>(threads, options.seconds),
        "slowest" => slowest::<M>(threads, options.keys),
        _ => small::<M>(threads),
    }
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let after = |flag| arguments.iter().skip_while(move |it| *it != flag).skip(1);
    let number = |flag| {
        after(flag)
            .next()
            .map(|it| it.parse().expect("a whole number"))
    };
    let options = Options {
        seconds: number("--seconds").unwrap_or(3),
        keys: number("--keys").unwrap_or(10_000_000),
    };
    if let [measure, map, threads] = after("--cell").collect::<Vec<_>>()[..] {
        let (_, cell) = MAPS.iter().find(|it| it.0 == map).expect("a known map");
        return println!(
            "{}",
            cell(measure, threads.parse().expect("a number"), options)
        );
    }
    let is_named = |measure: &str| arguments.iter().any(|it| it == measure);
    let wants_all = !MEASURES.iter().any(|it| is_named(it.0));
    for (measure, title) in MEASURES
        .into_iter()
        .filter(|it| wants_all || is_named(it.0))
    {
        let names = MAPS.map(|it| it.0).join(" | ");
        println!(
            "\n| {title} | {names} |\n|{}",
            " --- |".repeat(MAPS.len() + 1)
        );
        for threads in THREADS {
            let figure = |(map, _)| {
                let output = Command::new(std::env::current_exe().expect("a path to this program"))
                    .args(&arguments)
                    .args(["--cell", measure, map, &threads.to_string()])
                    .output()
                    .expect("a new process");
                match String::from_utf8_lossy(&output.stdout)
                    .trim()
                    .parse::<f64>()
                {
                    Ok(figure) => format!("{figure:.*}", usize::from(figure < 20.0)),
                    Err(_) => format!("failed ({})", output.status),
                }
            };
            println!("| {threads} threads | {} |", MAPS.map(figure).join(" | "));
        }
    }
}
