//! Counters to which each local adds on its own cache line.
//!
//! A share is two words that only rise: what was added, and what was taken.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Word;
use crate::mode::Mode;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Counter {
    /// The structure's own count, such as a length.
    Entries,
    /// Retired values that have not been dropped.
    Garbage,
}

pub(super) const ADDED: usize = 0;
pub(super) const TAKEN: usize = 1;

/// One share of each counter. All arithmetic on them wraps.
pub(super) struct Counts<M: Mode>(pub [[Word<u64, M>; 2]; 2]);

impl<M: Mode> Counts<M> {
    pub fn new() -> Self {
        Counts([(); 2].map(|()| [Word::new(0), Word::new(0)]))
    }

    pub fn read(&self, counter: Counter, side: usize) -> u64 {
        // Acquire pairs with the Releases in `Epochs::add`: whoever sees a thing taken also sees it added.
        self.0[counter as usize][side].load(Acquire)
    }
}

/// The vacant locals' shares added up, so that a sum need not visit threads that have gone.
pub(super) struct Dormant<M: Mode> {
    /// The transfers under way, in the low half, and those that have ended, in the high half.
    pub transfers: Word<u64, M>,
    pub sums: [Word<u64, M>; 2],
}

impl<M: Mode> Dormant<M> {
    pub const ENDED: u64 = 1 << 32;

    pub fn new() -> Self {
        Dormant {
            transfers: Word::new(0),
            sums: [Word::new(0), Word::new(0)],
        }
    }

    /// Takes a local's shares out of the sums or puts them in, as `mark` makes it busy or vacant.
    pub fn transfer(&self, counts: &Counts<M>, is_busy: bool, mark: impl FnOnce()) {
        // Relaxed: whoever sees one of the Release writes below sees this too.
        self.transfers.fetch_add(1, Relaxed);
        for (sum, [added, taken]) in self.sums.iter().zip(&counts.0) {
            let net = added.peek().wrapping_sub(taken.peek());
            // Release, here and below, pairs with the Acquire loads in `Epochs::sum`.
            sum.fetch_add(if is_busy { net.wrapping_neg() } else { net }, Release);
        }
        mark();
        self.transfers.fetch_add(Self::ENDED - 1, Release);
    }
}
