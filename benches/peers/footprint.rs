//! What growing to a million `u64` pairs costs: the slowest inserts, and the bytes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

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

pub fn all(options: &Options) {
    const SIZE: usize = 1_000_000;
    for (family, contenders) in [("hash", maps::hash_maps::<u64>()), ("tree", maps::trees())] {
        if !options.wants(&format!("footprint {family}-footprint")) {
            continue;
        }
        println!(
            "\n| {family} footprint | bytes a pair | bytes for the first entry | insert, 99.99% (us) | slowest (us) |\n|{}",
            " --- |".repeat(5)
        );
        let keys = keys::scattered::<u64>(SIZE);
        for mut contender in contenders {
            let subject = &mut contender.subject;
            let one = bytes(|| _ = subject.fill(&keys[..1], 1));
            let each = bytes(|| _ = subject.fill(&keys, 1)) as f64 / SIZE as f64;
            let mut tails = [(); 3].map(|()| {
                let mut times = subject.latencies(&keys);
                times.sort_unstable();
                [times[SIZE - SIZE / 10_000], times[SIZE - 1]].map(|time| time.as_micros())
            });
            tails.sort_unstable();
            println!(
                "| {} | {each:.1} | {one} | {} | {} |",
                contender.name, tails[1][0], tails[1][1]
            );
        }
    }
}
