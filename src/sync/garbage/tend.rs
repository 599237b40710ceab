//! A thread at its seat: sealing its batches, and freeing those whose grace period has passed.
//!
//! A seat's owner uses its bin only while pinned, and loads it from the shelf afresh each time. So
//! `reclaim` can take an idle thread's bin with no help from it: it clears the shelf, and a grace
//! period later nobody is using the bin. The owner pays one plain load for that.
//!
//! A destructor may call back into the structure, so no reference to a bin is kept across one.

use std::alloc::Layout;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;

use super::bin::{Batch, Bin, Orphan, Sealed, Shelved, TRICKLE};
use super::blocks::Blocks;
use super::memory::deallocate;
use super::pool::{Pool, poison};
use super::seat::Seat;
use super::standing::Demand;
use super::{Collector, Epochs};
use crate::sync::{Mode, UnsafeCell};

/// Unpins between two tendings of a seat that seals nothing.
const PERIOD: u32 = 256;
/// Tendings after which a batch is sealed although it is not full.
const PATIENCE: u8 = 16;
/// With more sealed batches than this, a thread pushes the epoch on by itself.
const BACKLOG: usize = 8;

/// How long a chain of destructors, each retiring the next, one `reclaim` follows.
const MOST_ROUNDS: usize = 1024;

/// The thread is pinned at a seat until this is dropped.
pub(super) struct Guard<'a, M: Mode> {
    _pinned: <M::Epochs as Epochs>::Guard,
    seat: std::marker::PhantomData<&'a ()>,
}

/// Holds the thread's number, and with it the right to use its seat.
pub(super) struct Seated<'a, T, M: Mode> {
    pub collector: &'a Collector<T, M>,
    pub seat: &'a Seat<T, M>,
    lease: <M::Epochs as Epochs>::Lease,
}

impl<'a, T, M: Mode> Seated<'a, T, M> {
    #[inline(always)]
    pub fn new(collector: &'a Collector<T, M>) -> Self {
        let (lease, number) = collector.epochs.enter();
        // SAFETY: the number is this thread's while the lease lasts.
        let seat = unsafe { collector.seats.of(number, &collector.epochs) };
        Seated {
            collector,
            seat,
            lease,
        }
    }

    #[inline(always)]
    pub fn guard(&self) -> Guard<'a, M> {
        Guard {
            // SAFETY: the seat stays where it is for `'a`.
            _pinned: unsafe { self.collector.epochs.pin(&self.seat.handle) },
            seat: std::marker::PhantomData,
        }
    }

    /// Lets go of what this thread's past guards may still hold back.
    pub fn renew(&self) {
        self.collector.epochs.renew(&self.seat.handle);
    }

    /// Does the same for every thread.
    fn evict(&self, demand: Demand) {
        self.renew();
        let handles = self.other_seats().map(|seat| &seat.handle);
        self.collector.epochs.evict(handles, demand);
    }

    fn other_seats(&self) -> impl Iterator<Item = &'a Seat<T, M>> {
        (self.collector.seats.iter()).filter(|&seat| !std::ptr::eq(seat, self.seat))
    }

    /// Runs `f`, which must run no user code, on this thread's bin. The guard is this seat's.
    #[inline(always)]
    pub fn with_bin<R>(&self, _: &Guard<'a, M>, f: impl FnOnce(&mut Bin<T, M>) -> R) -> R {
        // Relaxed: the only bin that can be there is one that this seat made, and if `reclaim` has
        // taken it, its ticket waits for this guard, and the fence of the next pairs with the ticket's.
        let mut bin = self.seat.shelf.load(Relaxed);
        if bin.is_null() {
            bin = Self::new_bin(self.seat);
        }
        // SAFETY: no other thread uses the bin until the guard is gone, and `f` cannot come back here.
        unsafe { (*bin).with_mut(|bin| f(&mut *bin)) }
    }

    #[cold]
    fn new_bin(seat: &Seat<T, M>) -> Shelved<T, M> {
        let bin = Box::into_raw(Box::new(UnsafeCell::new(Bin::new())));
        // Relaxed: another thread looks inside only after a grace period, which orders it.
        seat.shelf.store(bin, Relaxed);
        bin
    }

    /// Closes the open batch, and has the next unpin look for batches that are ripe.
    #[inline(always)]
    pub fn seal(&self, bin: &mut Bin<T, M>) {
        #[cold]
        fn seal<T, M: Mode>(epochs: &M::Epochs, seat: &Seat<T, M>, bin: &mut Bin<T, M>) {
            if !bin.open.is_empty() {
                let open = Batch {
                    values: std::mem::take(&mut bin.blank),
                    ..Batch::default()
                };
                let batch = std::mem::replace(&mut bin.open, open);
                bin.sealed.push_back(Sealed {
                    ticket: epochs.ticket(&seat.handle),
                    batch,
                });
                bin.sudden |= bin.age == 0 && bin.sealed.len() > BACKLOG;
                bin.age = 0;
                seat.call_now();
            }
        }
        seal(&self.collector.epochs, self.seat, bin);
    }

    /// Counts an unpin, and says whether it is time to `tend`.
    #[inline(always)]
    pub fn is_due(&self) -> bool {
        let left = self.seat.countdown.get() - 1;
        self.seat.countdown.set(left);
        left == 0
    }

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
            self.collector.books.freed(value.into());
            // SAFETY: it was retired a grace period ago, and is in no list now. If its destructor
            // panics, the slot goes with its page when the collector is dropped.
            unsafe { value.drop_in_place() };
            poison(value, true);
            self.with_bin(&guard, |bin| {
                bin.spare.push(value);
                if bin.spare.len() > Pool::<T, M>::CACHED {
                    let surplus = bin.spare.split_off(Pool::<T, M>::CACHED / 2);
                    self.collector.shared.0.pool.spill(surplus);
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

    fn advance(&self) {
        (0..3).for_each(|_| self.collector.epochs.advance(&self.seat.handle));
    }

    /// Empties into `own` the bins that `reclaim` took, once their owners have let go of them.
    fn adopt_orphans(&self, own: &mut Bin<T, M>) {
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
    fn free_ripe(&self, mut guard: Guard<'a, M>, spared: usize, budget: &mut usize) -> bool {
        let ripe = |bin: &mut Bin<T, M>| {
            let is_spared = bin.sealed.len() <= spared;
            let sealed = bin.sealed.pop_front_if(|sealed| {
                (!is_spared || sealed.batch.values.is_empty())
                    && self.collector.epochs.has_passed(sealed.ticket)
            });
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
                self.collector.books.freed(value.into());
                doomed.dropped += 1;
                // SAFETY: it was retired a grace period ago, and is counted as dropped from here on.
                unsafe { value.drop_in_place() };
            }
        }
        doomed.dropped = doomed.batch.values.len();
        while let Some(part) = doomed.batch.parts.pop() {
            if part.drop.is_none() && Blocks::suits::<M>(part.layout) {
                self.collector.books.freed(part.memory.into());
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
                return self.collector.shared.0.pool.spill(slots);
            }
            bin.spare.append(&mut slots);
            if slots.capacity() > bin.blank.capacity() && slots.capacity() <= 2 * Bin::<T, M>::BATCH
            {
                bin.blank = slots;
            }
        });
    }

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

    /// Another hold on the same seat.
    pub fn again(&self) -> Self {
        Seated {
            collector: self.collector,
            seat: self.seat,
            lease: self.lease.clone(),
        }
    }
}

/// The right to run destructors at a seat.
struct Tending<'a>(&'a std::cell::Cell<bool>);

impl<'a> Tending<'a> {
    /// Refused inside a destructor, where the stack would grow, and while the thread unwinds,
    /// where a second panic would abort.
    fn start<T, M: Mode>(seated: &Seated<'a, T, M>) -> Option<Self> {
        let refused = std::thread::panicking()
            || seated.collector.books.has_failed()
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
