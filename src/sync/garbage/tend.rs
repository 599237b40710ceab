//! A thread at its seat: sealing its batches, and freeing those whose grace period has passed.
//!
//! A destructor may call back into the structure, which may shelve the bin and let `reclaim` take
//! it. So no reference to a bin is kept across one.

use std::alloc::Layout;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::bin::{Batch, Bin, Part, Sealed};
use super::memory::deallocate;
use super::pool::{Pool, poison};
use super::seat::Seat;
use super::{Collector, Epochs};
use crate::sync::Mode;

/// Unpins between two tendings of a seat that seals nothing.
const PERIOD: u32 = 256;
/// Tendings after which a batch is sealed although it is not full.
const PATIENCE: u8 = 16;
/// With more sealed batches than this, a thread pushes the epoch on by itself.
const BACKLOG: usize = 8;

/// Holds the thread's number, and with it the right to use its seat.
pub(super) struct Seated<'a, T, M: Mode> {
    pub collector: &'a Collector<T, M>,
    pub seat: &'a Seat<T, M>,
}

impl<'a, T, M: Mode> Seated<'a, T, M> {
    #[inline(always)]
    pub fn new(collector: &'a Collector<T, M>) -> Self {
        let number = collector.epochs.enter();
        // SAFETY: the number is this thread's until `drop`.
        let seat = unsafe { collector.seats.of(number, &collector.epochs) };
        Seated { collector, seat }
    }

    /// Runs `f`, which must run no user code, on this thread's bin.
    #[inline(always)]
    pub fn with_bin<R>(&self, f: impl FnOnce(&mut Bin<T, M>) -> R) -> R {
        let mut bin = self.seat.in_hand.get();
        if bin.is_null() {
            // Relaxed: the only bin that can be there is the one that this seat shelved.
            bin = self.seat.shelf.swap(null_mut(), Relaxed);
            if bin.is_null() {
                bin = new_bin();
            }
            self.seat.in_hand.set(bin);
        }
        // SAFETY: a bin in hand is this thread's, and `f` cannot come back here.
        f(unsafe { &mut *bin })
    }

    /// Closes the open batch, and has the next unpin look for batches that are ripe.
    #[cold]
    pub fn seal(&self, bin: &mut Bin<T, M>) {
        if !bin.open.is_empty() {
            self.seat.countdown.set(1);
            let open = Batch {
                values: std::mem::take(&mut bin.blank),
                ..Batch::default()
            };
            let batch = std::mem::replace(&mut bin.open, open);
            bin.sealed.push_back(Sealed {
                ticket: self.collector.epochs.ticket(&self.seat.handle),
                batch,
            });
            bin.age = 0;
        }
    }

    /// Counts an unpin, and now and then frees garbage. The pin's guard is gone by now.
    #[inline(always)]
    pub fn unpinned(&self) {
        let left = self.seat.countdown.get() - 1;
        self.seat.countdown.set(left);
        if left == 0 {
            Self::tend(self.collector, self.seat);
        }
    }

    /// Takes its arguments apart, so that a pin can stay in registers.
    #[cold]
    #[inline(never)]
    fn tend(collector: &'a Collector<T, M>, seat: &'a Seat<T, M>) {
        let this = std::mem::ManuallyDrop::new(Seated { collector, seat });
        seat.countdown.set(if M::TINY { 1 } else { PERIOD });
        let Some(_tending) = Tending::start(&this) else {
            return;
        };
        collector.epochs.tidy(&seat.handle);
        if seat.in_hand.get().is_null() && seat.shelf.peek().is_null() {
            return;
        }
        let (eager, backlog) = this.with_bin(|bin| {
            this.adopt_orphans(bin);
            bin.age = bin.age.saturating_add(1);
            let just_sealed = bin.age == 1;
            if bin.age > PATIENCE {
                this.seal(bin);
            }
            (
                bin.urgent || bin.sealed.len() > BACKLOG,
                if just_sealed { bin.sealed.len() } else { 0 },
            )
        });
        if backlog >= 2 * BACKLOG && backlog.is_power_of_two() && !M::TINY {
            // Most likely a pinned thread has lost its core. This waits for nothing, and is rare.
            std::thread::yield_now();
        }
        loop {
            if eager {
                this.advance();
            }
            if !(this.free_ripe() && eager) {
                break;
            }
        }
    }

    fn advance(&self) {
        (0..3).for_each(|_| self.collector.epochs.advance(&self.seat.handle));
    }

    fn adopt_orphans(&self, bin: &mut Bin<T, M>) {
        self.collector
            .shared
            .0
            .orphans
            .take_all()
            .into_iter()
            .for_each(|orphan| bin.sealed.push_front(orphan));
    }

    /// Frees batches from the oldest on, until one is not ripe. Says whether it freed any.
    fn free_ripe(&self) -> bool {
        let ripe = |bin: &mut Bin<T, M>| {
            bin.urgent &= !bin.sealed.is_empty();
            bin.sealed
                .pop_front_if(|sealed| self.collector.epochs.has_passed(&sealed.ticket))
        };
        let mut freed = false;
        while let Some(sealed) = self.with_bin(ripe) {
            self.destroy(sealed.batch);
            freed = true;
        }
        freed
    }

    /// Runs a ripe batch's destructors, and frees its memory.
    fn destroy(&self, batch: Batch<T>) {
        let mut doomed = Doomed {
            seated: self,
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
            // SAFETY: it was retired a grace period ago.
            unsafe { self.collector.destroy_part(part) };
        }
    }

    /// # Safety
    ///
    /// The slots are from `alloc`, their values are gone, and nobody can reach them.
    unsafe fn recycle(&self, mut slots: Vec<*mut T>) {
        if Pool::<T, M>::IN_USE {
            slots.iter().for_each(|&slot| poison(slot, true));
        } else {
            // SAFETY: the caller's promise.
            slots
                .drain(..)
                .for_each(|slot| unsafe { deallocate::<M>(slot.cast(), Layout::new::<T>()) });
        }
        self.with_bin(|bin| {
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

    pub fn reclaim(&self) {
        let Some(_tending) = Tending::start(self) else {
            return;
        };
        let (epochs, shared) = (&self.collector.epochs, &self.collector.shared.0);
        // Destructors can retire more, hence the loop.
        loop {
            let batches = self.gather();
            // Once this ticket has passed, so have all that came before it.
            let newest = epochs.ticket(&self.seat.handle);
            let rounds = if M::TINY {
                0
            } else {
                4 + batches + self.collector.seats.iter().count()
            };
            for _ in (0..rounds).take_while(|_| !epochs.has_passed(&newest)) {
                self.advance();
            }
            // Crossbeam frees its queue's nodes a grace period after the tickets in them.
            self.advance();
            self.with_bin(|bin| {
                let (ripe, held): (_, Vec<_>) = bin
                    .sealed
                    .drain(..)
                    .partition(|sealed| epochs.has_passed(&sealed.ticket));
                bin.sealed = ripe.into();
                held.into_iter()
                    .for_each(|sealed| shared.orphans.push(sealed));
            });
            self.free_ripe();
            if self.with_bin(|bin| bin.open.is_empty() && bin.sealed.is_empty()) {
                break;
            }
        }
        let own = self.with_bin(|bin| std::mem::replace(bin, Bin::new()));
        shared.pool.store(own.spare);
        shared.pool.trim();
    }

    /// Empties every shelved bin into this thread's, seals it, and counts the batches.
    fn gather(&self) -> usize {
        self.with_bin(|own| {
            self.adopt_orphans(own);
            for seat in self.collector.seats.iter() {
                // Not a swap: a null must never overwrite a bin that its owner is shelving.
                let bin = seat.shelf.load(Relaxed);
                // Acquire pairs with the Release in `Seated::drop`.
                if !bin.is_null()
                    && seat
                        .shelf
                        .compare_exchange(bin, null_mut(), Acquire, Relaxed)
                        .is_ok()
                {
                    // SAFETY: the exchange made the box this thread's.
                    let mut bin = *unsafe { Box::from_raw(bin) };
                    own.open.append(&mut bin.open);
                    own.sealed.append(&mut bin.sealed);
                    self.collector.shared.0.pool.store(bin.spare);
                }
            }
            self.seal(own);
            own.sealed.len()
        })
    }
}

#[cold]
fn new_bin<T, M: Mode>() -> *mut Bin<T, M> {
    Box::into_raw(Box::new(Bin::new()))
}

impl<T, M: Mode> Drop for Seated<'_, T, M> {
    #[inline(always)]
    fn drop(&mut self) {
        let bin = self.seat.in_hand.get();
        if !bin.is_null() {
            self.seat.in_hand.set(null_mut());
            // Release pairs with the Acquire in `gather`.
            self.seat.shelf.store(bin, Release);
        }
        self.collector.epochs.leave();
    }
}

impl<T, M: Mode> Collector<T, M> {
    /// # Safety
    ///
    /// Nobody can reach the part any more.
    pub(super) unsafe fn destroy_part(&self, part: Part) {
        self.books.freed(part.memory.into());
        // SAFETY: the caller's promise; `retire_sized` paired the memory with its type's `drop`.
        unsafe {
            (part.drop)(part.memory);
            deallocate::<M>(part.memory, part.layout);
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
    batch: Batch<T>,
    dropped: usize,
}

impl<T, M: Mode> Drop for Doomed<'_, '_, T, M> {
    fn drop(&mut self) {
        let undropped = self.batch.values.split_off(self.dropped);
        let slots = std::mem::replace(&mut self.batch.values, undropped);
        if !self.batch.is_empty() {
            self.seated.with_bin(|bin| bin.open.append(&mut self.batch));
        }
        if !slots.is_empty() {
            self.seated.seat.waiting.add(-(slots.len() as isize));
            // SAFETY: these are the values that `destroy` has dropped.
            unsafe { self.seated.recycle(slots) };
        }
    }
}
