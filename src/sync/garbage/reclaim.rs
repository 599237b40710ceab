//! Freeing all that can be freed now, the garbage of other threads included.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;

use super::Epochs;
use super::bin::Orphan;
use super::seated::Seated;
use super::standing::Demand;
use super::tend::Tending;
use crate::sync::Mode;

/// How long a chain of destructors, each retiring the next, one `reclaim` follows.
const MOST_ROUNDS: usize = 1024;

impl<T, M: Mode> Seated<'_, T, M> {
    /// Helps every ticket so far to pass, unless a pin stands in the way.
    fn grace_period(&self, seats: usize) {
        let epochs = &self.collector.epochs;
        // No ticket passes while this is cleared, so it would look like a pin in the way.
        (0..epochs.clutter()).for_each(|_| epochs.advance(&self.seat.handle));
        // Between two tickets crossbeam's queue may have a bag from each seat.
        let (mut left, mut patience, mut rounds) = (epochs.queued(), 0, 0);
        let most_rounds = left + seats + 4;
        while left > 0 && patience < 2 + seats / 8 && rounds < most_rounds {
            self.advance();
            let now = epochs.queued();
            (left, patience, rounds) = (now, if now < left { 0 } else { patience + 1 }, rounds + 1);
        }
        // Crossbeam frees its queue's nodes a grace period after the tickets in them.
        self.advance();
    }

    pub fn reclaim(&self) {
        let Some(_tending) = Tending::start(self) else {
            return;
        };
        self.evict(Demand::GuardAndMemory);
        let seats = self.clear_shelves();
        // Each of those seats may have left a bag with no ticket in it.
        (0..seats / 4).for_each(|_| self.collector.epochs.advance(&self.seat.handle));
        self.grace_period(seats);
        // Destructors can retire more, which takes another round, and may never stop doing so.
        for _ in 0..MOST_ROUNDS {
            let mut batches = self.with_bin(&self.guard(), |bin| {
                self.adopt_orphans(bin);
                self.seal(bin);
                bin.sealed.len()
            });
            self.grace_period(seats);
            if batches == 0 || !self.free_ripe(self.guard(), 0, &mut batches) || batches > 0 {
                break;
            }
        }
        let pool = &self.collector.shared.0.pool;
        self.with_bin(&self.guard(), |bin| {
            pool.store(std::mem::take(&mut bin.spare));
            bin.shrink();
        });
        pool.trim();
    }

    /// Makes orphans of all the other seats' bins, and returns how many seats there are.
    fn clear_shelves(&self) -> usize {
        let (mut bins, mut seats) = (Vec::new(), 0);
        for seat in self.other_seats() {
            // Relaxed: the ticket orders it. Not a swap, since a null must never overwrite a bin
            // that its owner is putting there.
            let bin = seat.shelf.load(Relaxed);
            if !bin.is_null() {
                bins.extend(
                    seat.shelf
                        .compare_exchange(bin, null_mut(), Relaxed, Relaxed),
                );
            }
            seats += 1;
        }
        if !bins.is_empty() {
            let ticket = self.collector.epochs.ticket(&self.seat.handle);
            self.collector
                .shared
                .0
                .orphans
                .push(Orphan { ticket, bins });
        }
        seats
    }
}
