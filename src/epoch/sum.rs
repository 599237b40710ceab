//! Changing a counter, and adding up its shares.
//!
//! A sum reads all that was taken before it reads anything that was added. So if each thing is counted
//! in before anyone can count it out, a sum includes all that is there from its start to its end.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::counts::{ADDED, Counter, Dormant, TAKEN};
use super::roster::Roster;
use super::{Epochs, Local};
use crate::mode::Mode;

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
