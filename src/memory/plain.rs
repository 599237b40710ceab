//! Has this crate compile the slow paths for `Plain`, so that its users' crates need not.
//!
//! Generic code is compiled in each crate that uses it. But where a dependency already has an instance
//! of an `#[inline(never)]` function, rustc links to that one. Nothing depends on this but build time.

use super::Collector;
use crate::flow::PathCount;
use crate::mode::Plain;
use crate::sync::Ghost;

/// Rustc compiles what any static refers to. This is never called.
#[allow(dead_code)]
static EVERY_SLOW_PATH: fn() -> usize = || {
    let collector = Collector::<u64, Plain>::new(&Ghost::<PathCount, Plain>::new());
    let pin = collector.pin();
    // SAFETY: each allocation is this collector's, and no other thread can reach it.
    unsafe {
        pin.retire(pin.alloc(0));
        pin.retire_box(pin.alloc_box(0u64));
        pin.free(pin.alloc(0));
    }
    pin.count(1);
    pin.tally(1, 1);
    pin.hurry();
    drop((pin, collector.pin_owned()));
    collector.reclaim() + collector.count()
};
