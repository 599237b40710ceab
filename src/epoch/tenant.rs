//! Threads' numbers.
//!
//! A thread takes the lowest free number when it first gets busy on any collector, and gives it back
//! when it exits. A pin in one of the user's thread-locals can outlive that, so a local is marked with
//! a [`Tenant`], which tells the threads that have had one number apart.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::table::Block;
use crate::mode::Mode;

/// A thread's number in the low bits, and above them how often the number has changed hands.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tenant(pub u64);

impl Tenant {
    const NUMBER_BITS: u32 = 24;
    /// A thread that has no number.
    pub const NONE: Tenant = Tenant(u64::MAX);

    pub fn number(self) -> usize {
        (self.0 & ((1 << Self::NUMBER_BITS) - 1)) as usize
    }
}

/// For each number, how often it has been given back.
pub(super) struct Numbers<M: Mode>(Block<u64, M>);

impl<M: Mode> Numbers<M> {
    pub fn new() -> Self {
        Numbers(Block::new(0))
    }

    /// Puts a number into a thread's cell, unless it has one.
    pub fn keep_in(&self, own: &Cell<Tenant>) -> Tenant {
        if own.get() == Tenant::NONE {
            let tenant = self.take();
            match own.get() {
                Tenant::NONE => own.set(tenant),
                // The allocator has called a map meanwhile.
                _ => self.give_back(tenant),
            }
        }
        own.get()
    }

    pub fn take(&self) -> Tenant {
        let (mut block, mut first) = (&self.0, 0);
        loop {
            let taken = block.in_use.load(Relaxed);
            let index = taken.trailing_ones() as usize;
            if index == Block::<u64, M>::LEN {
                (block, first) = (block.next_or_new(0), first + index);
                continue;
            }
            // Acquire pairs with the second Release in `give_back`, so this thread finds the
            // number's count and its locals as the last tenant left them.
            let swap = (block.in_use).compare_exchange(taken, taken | 1 << index, Acquire, Relaxed);
            if swap.is_ok() {
                let turns = block.places[index].load(Relaxed);
                return Tenant(turns | (first + index) as u64);
            }
        }
    }

    pub fn give_back(&self, tenant: Tenant) {
        if let Some((block, index)) = self.0.find(tenant.number()) {
            // Release pairs with the Acquire in `has_exited`.
            block.places[index].fetch_add(1 << Tenant::NUMBER_BITS, Release);
            // Release pairs with the Acquire in `take`.
            (block.in_use).fetch_add((1u64 << index).wrapping_neg(), Release);
        }
    }

    /// Whether the tenant has given its number back, and so will never enter a local again.
    pub fn has_exited(&self, tenant: Tenant) -> bool {
        self.0.find(tenant.number()).is_some_and(|(block, index)| {
            // Acquire pairs with the first Release in `give_back`.
            block.places[index].load(Acquire) > tenant.0
        })
    }
}
