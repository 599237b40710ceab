//! What growing to a million `u64` pairs costs: the slowest inserts, and the bytes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::harness::contender::Contender;
use crate::harness::{keys, maps};
use crate::table::Options;

/// Counts live bytes while `COUNTING` is set, as glibc's allocator rounds them.
struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
// Relaxed: the threads that count are started and joined in between.
static COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE: AtomicIsize = AtomicIsize::new(0);

#[inline]
fn count(size: usize, sign: isize) {
    if COUNTING.load(Relaxed) {
        LIVE.fetch_add(
            sign * (size + 8).next_multiple_of(16).max(32) as isize,
            Relaxed,
        );
    }
}

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), -1);
        count(size, 1);
        // SAFETY: the caller's promise.
        unsafe { System.realloc(memory, layout, size) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        count(layout.size(), -1);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

fn bytes(work: impl FnOnce()) -> isize {
    LIVE.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
    work();
    COUNTING.store(false, Relaxed);
    LIVE.load(Relaxed)
}

const SIZE: usize = 1_000_000;

fn families() -> [(&'static str, Vec<Contender<u64>>); 2] {
    [("hash", maps::u64_hash_maps()), ("tree", maps::u64_trees())]
}

/// The bytes of each map's first entry, by family.
pub struct Firsts([Vec<isize>; 2]);

/// Call it before any other work: some peers share a collector, which would free older garbage here.
pub fn first_entries() -> Firsts {
    let keys = keys::scattered::<u64>(1);
    let first = |mut contender: Contender<u64>| bytes(|| _ = contender.subject.fill(&keys, 1));
    Firsts(families().map(|(_, contenders)| contenders.into_iter().map(first).collect()))
}

/// The 99.99th percentile and the maximum, as table cells, from the median of three runs.
fn tail(mut run: impl FnMut() -> Vec<Duration>) -> String {
    let mut tails = [(); 3].map(|()| {
        let mut times = run();
        times.sort_unstable();
        [times[SIZE - SIZE / 10_000], times[SIZE - 1]].map(|time| time.as_micros())
    });
    tails.sort_unstable();
    format!("{} | {}", tails[1][0], tails[1][1])
}

/// Waits about as long as an insert takes. Whatever it takes beyond that is the machine's doing.
fn spin() -> Duration {
    let start = Instant::now();
    while start.elapsed() < Duration::from_nanos(300) {}
    start.elapsed()
}

pub fn all(options: &Options, firsts: Firsts) {
    for ((family, contenders), firsts) in families().into_iter().zip(firsts.0) {
        if !options.wants(&format!("footprint {family}-footprint")) {
            continue;
        }
        println!(
            "\n| {family} footprint | bytes a pair | bytes for the first entry | insert, 99.99% (us) | slowest (us) |\n|{}",
            " --- |".repeat(5)
        );
        let keys = keys::scattered::<u64>(SIZE);
        for (mut contender, one) in contenders.into_iter().zip(firsts) {
            let subject = &mut contender.subject;
            let each = bytes(|| _ = subject.fill(&keys, 1)) as f64 / SIZE as f64;
            let tail = tail(|| subject.latencies(&keys));
            // A peer's shared collector can free more than its first entry takes.
            let one = if one < 0 {
                String::new()
            } else {
                one.to_string()
            };
            println!("| {} | {each:.1} | {one} | {tail} |", contender.name);
        }
        let idle = tail(|| (0..SIZE).map(|_| spin()).collect());
        println!("| no map: a wait of 0.3 us | | | {idle} |");
    }
}
