//! A 128-bit atomic from portable-atomic, which takes a lock where the processor has none.

use std::sync::atomic::Ordering::{AcqRel, Acquire};

use portable_atomic::AtomicU128;

#[repr(C, align(16))]
pub(super) struct Real(AtomicU128);

#[inline(always)]
fn wide([first, second]: [u64; 2]) -> u128 {
    u128::from(second) << 64 | u128::from(first)
}

impl Real {
    pub fn new(pair: [u64; 2]) -> Real {
        Real(AtomicU128::new(wide(pair)))
    }

    pub fn is_supported() -> bool {
        true
    }

    #[inline(always)]
    pub fn load<const HALF: usize>(&self) -> u64 {
        (self.0.load(Acquire) >> (64 * HALF)) as u64
    }

    #[inline(always)]
    pub fn compare_and_swap(&self, old: [u64; 2], new: [u64; 2]) -> bool {
        (self
            .0
            .compare_exchange(wide(old), wide(new), AcqRel, Acquire))
        .is_ok()
    }

    #[inline(always)]
    pub fn mark(&self) {
        self.0.fetch_or(1, AcqRel);
    }
}
