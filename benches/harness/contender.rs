//! The measuring loops, compiled once for each map.

use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use super::keys::{self, Key, scatter};
use super::maps::Map;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Ours,
    Peer,
    /// A single-threaded map with no lock to speak of. It runs on one thread only.
    Limit,
}

/// What is done to a map that has been filled.
#[derive(Clone, Copy, PartialEq)]
pub enum Workload {
    Read,
    Scan,
    SkewedRead,
    /// 80% overwrites and 20% reads.
    SkewedOverwrite,
    /// Reads, inserts and removals at 98/1/1, over twice the keys that are present.
    ReadHeavy,
    /// The same at 50/25/25.
    Mixed,
    /// Reads by `get_many`, in a map that has it.
    Many,
}

impl Workload {
    pub fn name(self) -> &'static str {
        [
            "read",
            "scan",
            "skewed-read",
            "overwrite",
            "read-heavy",
            "mixed",
            "many",
        ][self as usize]
    }

    pub fn stream<K: Key>(self, size: usize) -> Vec<K> {
        match self {
            Workload::Read | Workload::Scan | Workload::Many => keys::uniform(size),
            Workload::SkewedRead | Workload::SkewedOverwrite => keys::skewed(size),
            Workload::ReadHeavy | Workload::Mixed => keys::uniform(2 * size),
        }
    }

    /// Of 1,024 operations, how many read and how many write. The rest remove.
    fn shares(self) -> (u64, u64) {
        match self {
            Workload::Read | Workload::Scan | Workload::SkewedRead | Workload::Many => (1024, 0),
            Workload::SkewedOverwrite => (205, 819),
            Workload::ReadHeavy => (1004, 10),
            Workload::Mixed => (512, 256),
        }
    }
}

/// How many operations were done, and in what time.
#[derive(Clone, Copy)]
pub struct Run {
    pub operations: u64,
    pub time: Duration,
}

impl Run {
    /// Millions of operations a second.
    pub fn rate(self) -> f64 {
        self.operations as f64 / self.time.as_secs_f64() / 1e6
    }
}

pub trait Subject<K> {
    fn clear(&mut self);
    /// Inserts the keys into a new map, the threads taking them in turn.
    fn fill(&mut self, keys: &[K], threads: usize) -> Run;
    /// In a map that has the first `size` keys, inserts each later one and removes the oldest.
    fn slide(&self, keys: &[K], size: usize, threads: usize) -> Run;
    /// Runs through a stream once, so that a map's size has settled before it is timed.
    fn settle(&self, workload: Workload, stream: &[K]);
    /// Runs a workload for about `time`, after a short warm-up.
    fn run(
        &self,
        workload: Workload,
        stream: &[K],
        threads: usize,
        time: Duration,
        seed: u64,
    ) -> Run;
    /// The time of each insert into a new map.
    fn latencies(&mut self, keys: &[K]) -> Vec<Duration>;
}

pub struct Contender<K> {
    pub name: &'static str,
    pub role: Role,
    pub subject: Box<dyn Subject<K>>,
}

pub fn contender<K: Key, M: Map<K>>(name: &'static str, role: Role) -> Contender<K> {
    Contender {
        name,
        role,
        subject: Box::new(M::new()),
    }
}

/// Runs `work` on each thread. It returns its operations and when it began to count them.
pub fn team(threads: usize, work: &(dyn Fn(usize) -> (u64, Instant) + Sync)) -> Run {
    let gate = &Barrier::new(threads);
    let cores = &core_affinity::get_core_ids().unwrap_or_default();
    let ends: Vec<_> = std::thread::scope(|scope| {
        let start = |thread: usize| {
            scope.spawn(move || {
                // A run is too short for the scheduler to spread its threads by itself.
                if threads > 1 && !cores.is_empty() {
                    core_affinity::set_for_current(cores[thread % cores.len()]);
                }
                gate.wait();
                (work(thread), Instant::now())
            })
        };
        let running: Vec<_> = (0..threads).map(start).collect();
        running
            .into_iter()
            .map(|thread| thread.join().expect("a worker panicked"))
            .collect()
    });
    let (start, end) = (
        ends.iter().map(|end| end.0.1).min(),
        ends.iter().map(|end| end.1).max(),
    );
    Run {
        operations: ends.iter().map(|end| end.0.0).sum(),
        time: end.expect("a thread") - start.expect("a thread"),
    }
}

/// Has each thread call `burst` on runs of the stream until `time` has passed after a warm-up.
pub fn timed<K: Sync>(
    stream: &[K],
    step: usize,
    threads: usize,
    time: Duration,
    seed: u64,
    burst: &(dyn Fn(&[K], u64) + Sync),
) -> Run {
    let warm = Instant::now() + time / 3;
    team(threads, &|thread| {
        let (mut operations, mut random) = (0, scatter(seed << 16 | thread as u64));
        let mut at = random as usize % (stream.len() / step) * step;
        loop {
            burst(&stream[at..at + step], random);
            (at, random) = ((at + step) % stream.len(), scatter(random));
            let now = Instant::now();
            operations += if now > warm { step as u64 } else { 0 };
            if now > warm + time {
                return (operations, warm);
            }
        }
    })
}

#[inline(never)]
fn burst<K: Key, M: Map<K>>(map: &M, workload: Workload, keys: &[K], mut random: u64) {
    let (map, (reads, writes), mut sum) = (&mut map.handle(), workload.shares(), 0u64);
    if workload == Workload::Scan {
        keys.iter().for_each(|key| sum ^= M::scan(map, key));
    } else if workload == Workload::Many {
        sum = M::get_many(map, keys);
    } else if reads == 1024 {
        keys.iter()
            .for_each(|key| sum ^= M::get(map, key).unwrap_or(1));
    } else {
        for key in keys {
            random = random.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
            match random >> 54 {
                draw if draw < reads => sum ^= M::get(map, key).unwrap_or(1),
                draw if draw < reads + writes => M::put(map, key.clone(), random),
                _ => M::remove(map, key),
            }
        }
    }
    black_box(sum);
}

#[inline(never)]
fn put_all<'k, K: Key, M: Map<K>>(map: &M, keys: impl Iterator<Item = &'k K>) {
    let map = &mut map.handle();
    keys.for_each(|key| M::put(map, key.clone(), 1));
}

impl<K: Key, M: Map<K>> Subject<K> for M {
    fn clear(&mut self) {
        *self = M::new();
    }

    fn fill(&mut self, keys: &[K], threads: usize) -> Run {
        self.clear();
        team(threads, &|thread| {
            let (start, own) = (Instant::now(), keys[thread..].iter().step_by(threads));
            let count = own.len() as u64;
            put_all(self, own);
            (count, start)
        })
    }

    fn slide(&self, keys: &[K], size: usize, threads: usize) -> Run {
        team(threads, &|thread| {
            let (start, map) = (Instant::now(), &mut self.handle());
            let own = (size + thread..keys.len()).step_by(threads);
            for index in own.clone() {
                M::put(map, keys[index].clone(), 1);
                M::remove(map, &keys[index - size]);
            }
            (2 * own.len() as u64, start)
        })
    }

    fn settle(&self, workload: Workload, stream: &[K]) {
        burst(self, workload, stream, 1);
    }

    fn run(
        &self,
        workload: Workload,
        stream: &[K],
        threads: usize,
        time: Duration,
        seed: u64,
    ) -> Run {
        let step = if workload == Workload::Scan { 32 } else { 512 };
        timed(stream, step, threads, time, seed, &|keys, random| {
            burst(self, workload, keys, random)
        })
    }

    fn latencies(&mut self, keys: &[K]) -> Vec<Duration> {
        self.clear();
        let timed = |index: usize| {
            let start = Instant::now();
            put_all(self, keys[index..=index].iter().step_by(1));
            start.elapsed()
        };
        (0..keys.len()).map(timed).collect()
    }
}
