//! Freeing a seat's batches once their grace period has passed.
//!
//! A destructor may call back into the structure, so no reference to a bin is kept across one.

use std::alloc::Layout;

use super::bin::{Batch, Bin, TRICKLE};
use super::blocks::Blocks;
use super::memory::deallocate;
use super::pool::{Pool, poison};
use super::seated::{BACKLOG, Guard, Seated};
use super::standing::Demand;
use super::{Collector, Epochs};
use crate::sync::Mode;

/// Unpins between two tendings of a seat that seals nothing.
const PERIOD: u32 = 256;
/// Tendings after which a batch is sealed although it is not full.
const PATIENCE: u8 = 16;

impl<'a, T, M: Mode> Seated<'a, T, M> {
    /// Frees what garbage it can. The pin's own guard is gone by now.
    #[cold]
    #[inline(never)]
    pub fn tend(self) {
        let seat = self.seat;
        let postponed = seat.postponed.take();
        seat.countdown.set(match postponed {
            0 if M::TINY => 1,
            0 => PERIOD,
            left => left,
        });
        let Some(_tending) = Tending::start(&self) else {
            return self.renew();
        };
        match Bin::<T, M>::TRICKLES && postponed > 0 {
            true => self.trickle(),
            false => self.tend_bin(),
        }
    }

    /// Drops a few ripe values: one more than `retire` counts between two calls, so as to catch up.
    fn trickle(&self) {
        let guard = self.guard();
        let ripe = |bin: &mut Bin<T, M>| {
            let mut batches = bin.sealed.iter_mut();
            let sealed = batches.find(|sealed| !sealed.batch.values.is_empty())?;
            let has_passed = self.collector.epochs.has_passed(sealed.ticket);
            sealed.batch.values.pop_if(|_| has_passed)
        };
        for _ in 0..=TRICKLE {
            let Some(value) = self.with_bin(&guard, ripe) else {
                break;
            };
            self.seat.waiting.add(-1);
            M::freed(&self.collector.ledger, None, value.into());
            // SAFETY: it was retired a grace period ago, and is in no list now. If its destructor
            // panics, the slot goes with its page when the collector is dropped.
            unsafe { value.drop_in_place() };
            poison(value, true);
            self.with_bin(&guard, |bin| {
                bin.spare.push(value);
                if bin.spare.len() > Pool::<T, M>::CACHED {
                    let surplus = bin.spare.split_off(Pool::<T, M>::CACHED / 2);
                    self.collector.shared.0.pool.store(surplus);
                }
            });
        }
    }

    #[inline(never)]
    fn tend_bin(&self) {
        let epochs = &self.collector.epochs;
        epochs.tidy(&self.seat.handle);
        if self.seat.shelf.peek().is_null() {
            return;
        }
        let guard = self.guard();
        let (eager, held_up, mut batches, just_sealed) = self.with_bin(&guard, |bin| {
            self.adopt_orphans(bin);
            bin.age = bin.age.saturating_add(1);
            let just_sealed = bin.age == 1;
            if bin.age > PATIENCE {
                self.seal(bin);
            }
            let waits =
                (bin.sealed.front()).is_some_and(|sealed| !epochs.has_passed(sealed.ticket));
            bin.waited = if waits { bin.waited.wrapping_add(1) } else { 0 };
            let overdue = bin.waited as usize >= BACKLOG
                && (bin.waited.is_power_of_two() || bin.waited.is_multiple_of(64));
            (
                bin.urgent || bin.sealed.len() > BACKLOG,
                std::mem::take(&mut bin.sudden) || overdue,
                bin.sealed.len(),
                just_sealed,
            )
        });
        let crowded = just_sealed && batches >= 2 * BACKLOG && batches.is_power_of_two();
        let trickles = Bin::<T, M>::TRICKLES && just_sealed && !eager;
        let spared = if trickles { BACKLOG - 2 } else { 0 };
        // Only the batches that are there now: their destructors may retire more, without end.
        self.free_ripe(guard, spared, &mut batches);
        if held_up {
            self.evict(Demand::Guard);
        }
        if crowded && !M::TINY {
            // Most likely a pinned thread has lost its core. This waits for nothing, and is rare.
            std::thread::yield_now();
        }
        let mut again = eager && !M::TINY;
        while again && batches > 0 {
            self.advance();
            again = self.free_ripe(self.guard(), 0, &mut batches);
        }
    }

    pub fn advance(&self) {
        (0..3).for_each(|_| self.collector.epochs.advance(&self.seat.handle));
    }

    /// Empties into `own` the bins that `reclaim` took, once their owners have let go of them.
    pub fn adopt_orphans(&self, own: &mut Bin<T, M>) {
        let shared = &self.collector.shared.0;
        for orphan in shared.orphans.take_all() {
            if !self.collector.epochs.has_passed(orphan.ticket) {
                shared.orphans.push(orphan);
                continue;
            }
            for bin in orphan.bins {
                // SAFETY: each was a box, and a grace period has passed since it left its shelf.
                let mut bin = unsafe { Bin::unshelve(bin) };
                own.open.append(&mut bin.open);
                bin.sealed
                    .into_iter()
                    .rev()
                    .for_each(|sealed| own.sealed.push_front(sealed));
                shared.pool.store(bin.spare);
            }
            self.seal(own);
        }
    }

    /// Frees batches from the oldest on, until one is not ripe or `budget` is used up. Says whether
    /// it freed any. The values of the newest `spared` batches are left to `trickle`.
    pub fn free_ripe(&self, mut guard: Guard<'a, M>, spared: usize, budget: &mut usize) -> bool {
        let ripe = |bin: &mut Bin<T, M>| {
            let is_spared = bin.sealed.len() <= spared;
            let is_ripe = bin.sealed.front().is_some_and(|sealed| {
                (!is_spared || sealed.batch.values.is_empty())
                    && self.collector.epochs.has_passed(sealed.ticket)
            });
            let sealed = is_ripe.then(|| bin.sealed.pop_front()).flatten();
            bin.urgent &= !bin.sealed.is_empty();
            sealed
        };
        let before = *budget;
        while *budget > 0
            && let Some(sealed) = self.with_bin(&guard, ripe)
        {
            self.destroy(&guard, sealed.batch);
            *budget -= 1;
            // A long backlog must not hold back other threads' garbage.
            if *budget % BACKLOG == BACKLOG - 1 {
                drop(guard);
                self.renew();
                guard = self.guard();
            }
        }
        *budget < before
    }

    /// Runs a ripe batch's destructors, and frees its memory.
    fn destroy(&self, guard: &Guard<'a, M>, batch: Batch<T>) {
        let mut doomed = Doomed {
            seated: self,
            guard,
            batch,
            dropped: 0,
        };
        if Collector::<T, M>::must_take_values() {
            while let Some(&value) = doomed.batch.values.get(doomed.dropped) {
                M::freed(&self.collector.ledger, None, value.into());
                doomed.dropped += 1;
                // SAFETY: it was retired a grace period ago, and is counted as dropped from here on.
                unsafe { value.drop_in_place() };
            }
        }
        doomed.dropped = doomed.batch.values.len();
        while let Some(part) = doomed.batch.parts.pop() {
            if part.drop.is_none() && Blocks::suits::<M>(part.layout) {
                M::freed(&self.collector.ledger, None, part.memory.into());
                // SAFETY: it was retired a grace period ago, with its layout.
                self.with_bin(guard, |bin| unsafe {
                    bin.blocks.give(part.memory, part.layout)
                });
            } else {
                // SAFETY: it was retired a grace period ago.
                unsafe { self.collector.destroy_part(part) };
            }
        }
    }

    /// # Safety
    ///
    /// The slots are from `alloc`, their values are gone, and nobody can reach them.
    unsafe fn recycle(&self, guard: &Guard<'a, M>, mut slots: Vec<*mut T>) {
        if Pool::<T, M>::IN_USE {
            slots.iter().for_each(|&slot| poison(slot, true));
        } else {
            for slot in slots.drain(..) {
                // SAFETY: the caller's promise.
                unsafe { deallocate::<M>(slot.cast(), Layout::new::<T>()) };
            }
        }
        self.with_bin(guard, |bin| {
            if !slots.is_empty() && bin.spare.len() + slots.len() > Pool::<T, M>::CACHED {
                return self.collector.shared.0.pool.store(slots);
            }
            bin.spare.append(&mut slots);
            if slots.capacity() > bin.blank.capacity() && slots.capacity() <= 2 * Bin::<T, M>::BATCH
            {
                bin.blank = slots;
            }
        });
    }
}

/// The right to run destructors at a seat.
pub(super) struct Tending<'a>(&'a std::cell::Cell<bool>);

impl<'a> Tending<'a> {
    /// Refused inside a destructor, where the stack would grow, and while the thread unwinds,
    /// where a second panic would abort.
    pub fn start<T, M: Mode>(seated: &Seated<'a, T, M>) -> Option<Self> {
        let refused = std::thread::panicking()
            || M::has_failed(&seated.collector.ledger)
            || seated.seat.tending.replace(true);
        (!refused).then(|| Tending(&seated.seat.tending))
    }
}

impl Drop for Tending<'_> {
    fn drop(&mut self) {
        self.0.set(false);
    }
}

/// A batch whose destructors are running. If one panics, what is left goes back into the bin.
struct Doomed<'a, 'c, T, M: Mode> {
    seated: &'a Seated<'c, T, M>,
    guard: &'a Guard<'c, M>,
    batch: Batch<T>,
    dropped: usize,
}

impl<T, M: Mode> Drop for Doomed<'_, '_, T, M> {
    fn drop(&mut self) {
        let undropped = self.batch.values.split_off(self.dropped);
        let slots = std::mem::replace(&mut self.batch.values, undropped);
        if !self.batch.is_empty() {
            self.seated
                .with_bin(self.guard, |bin| bin.open.append(&mut self.batch));
        }
        if slots.capacity() > 0 {
            self.seated.seat.waiting.add(-(slots.len() as isize));
            // SAFETY: these are the values that `destroy` has dropped.
            unsafe { self.seated.recycle(self.guard, slots) };
        }
    }
}
