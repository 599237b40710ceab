//! What the benchmarks share: the maps under one trait, the keys, and the measuring loops.

// Each benchmark uses a part of this.
#![allow(dead_code)]

pub mod contender;
pub mod keys;
pub mod maps;

/// The thread counts that are measured: one, and every core.
pub fn thread_counts() -> Vec<usize> {
    let mut counts = vec![1, cores()];
    counts.dedup();
    counts
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
