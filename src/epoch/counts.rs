//! Counters to which each local adds on its own cache line, and their sums.
//!
//! A share is two words that only rise: what was added, and what was taken. A sum reads all that was
//! taken before it reads anything that was added. So if each thing is counted in before anyone can
//! count it out, a sum includes all that is there from its start to its end.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::roster::Roster;
use super::{Epochs, Local, Word};
use crate::mode::Mode;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Counter {
    /// The structure's own count, such as a length.
    Entries,
    /// Retired values that have not been dropped.
    Garbage,
}

const ADDED: usize = 0;
const TAKEN: usize = 1;

/// One share of each counter. All arithmetic on them wraps.
pub(super) struct Counts<M: Mode>([[Word<u64, M>; 2]; 2]);

impl<M: Mode> Counts<M> {
    pub fn new() -> Self {
        Counts([(); 2].map(|()| [Word::new(0), Word::new(0)]))
    }

    fn read(&self, counter: Counter, side: usize) -> u64 {
        // Acquire pairs with the Releases in `add`: whoever sees a thing taken also sees it added.
        self.0[counter as usize][side].load(Acquire)
    }
}

/// The vacant locals' shares added up, so that a sum need not visit threads that have gone.
pub(super) struct Dormant<M: Mode> {
    /// The transfers under way, in the low half, and those that have ended, in the high half.
    transfers: Word<u64, M>,
    sums: [Word<u64, M>; 2],
}

impl<M: Mode> Dormant<M> {
    const ENDED: u64 = 1 << 32;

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

impl<D: Default, M: Mode> Epochs<D, M> {
    /// A sum starts again if more than this was taken while it ran, as when it lost its core.
    const DRIFT: u64 = 32;

    /// Changes a counter. `own` is a local that the running thread has entered.
    #[inline(always)]
    pub fn add(&self, own: Option<&Local<D, M>>, counter: Counter, change: isize) {
        let (side, amount) = (usize::from(change < 0), change.unsigned_abs() as u64);
        if let Some(model) = self.threads.model() {
            model.add(counter, change);
        }
        // Each Release pairs with the Acquire in `Counts::read`.
        match own {
            Some(local) => {
                let word = &local.counts.0[counter as usize][side];
                word.store(word.peek().wrapping_add(amount), Release);
            }
            None => _ = self.shared.counts.0[counter as usize][side].fetch_add(amount, Release),
        }
    }

    /// A counter's value, or zero if that is negative. It is exact at rest. Otherwise it may also
    /// include what was added or taken while the call ran.
    #[inline(never)]
    pub fn sum(&self, counter: Counter) -> usize {
        let transfers = || (self.roster()).map_or(0, |it| it.dormant.transfers.load(Acquire));
        let before = transfers();
        let dormant = |it: &Roster<D, M>| it.dormant.sums[counter as usize].load(Acquire);
        let quick = before.is_multiple_of(Dormant::<M>::ENDED).then(|| {
            let dormant = self.roster().map_or(0, dormant);
            dormant.wrapping_add(self.net(counter, Roster::busy_locals))
        });
        // A local's own words are always right, so a sum that meets a transfer reads them all.
        let sum = (quick.filter(|_| transfers() == before))
            .unwrap_or_else(|| self.net(counter, Roster::all_locals));
        (sum as isize).max(0) as usize
    }

    fn net<'a, L>(&'a self, counter: Counter, locals: fn(&'a Roster<D, M>) -> L) -> u64
    where
        L: Iterator<Item = &'a Local<D, M>>,
    {
        let total = |side| {
            let shared = self.shared.counts.read(counter, side);
            (self.roster().into_iter().flat_map(locals)).fold(shared, |sum, local| {
                sum.wrapping_add(local.counts.read(counter, side))
            })
        };
        let (mut taken, mut tries) = (total(TAKEN), if M::TINY { 0 } else { 3 });
        loop {
            let added = total(ADDED);
            match (tries > 0).then(|| total(TAKEN)) {
                Some(later) if later.wrapping_sub(taken) > Self::DRIFT => taken = later,
                _ => return added.wrapping_sub(taken),
            }
            tries -= 1;
        }
    }
}
