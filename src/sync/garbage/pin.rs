//! A pinned thread: what it may allocate, read, retire and free.

use std::alloc::Layout;
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::bin::{Bin, Part, TRICKLE};
use super::blocks::Blocks;
use super::memory::{allocate, deallocate};
use super::pool::{Pool, poison};
use super::seated::{Guard, Seated};
use crate::sync::Mode;

/// Keeps all that is retired from now on alive, from [`Collector::pin`](super::Collector::pin).
///
/// Dropping a pin may run the destructors of garbage whose grace period has passed, so hold no lock
/// then. No other call on a pin runs any, except those that free.
pub struct Pin<'a, T, M: Mode> {
    seated: ManuallyDrop<Seated<'a, T, M>>,
    guard: ManuallyDrop<Guard<'a, M>>,
    number: M::PinToken,
    /// A pin belongs to its thread.
    thread: PhantomData<*mut ()>,
}

impl<'a, T, M: Mode> Pin<'a, T, M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn new(seated: Seated<'a, T, M>) -> Self {
        M::tick();
        let guard = seated.guard();
        let number = M::pinned(&seated.collector.ledger);
        Pin {
            seated: ManuallyDrop::new(seated),
            guard: ManuallyDrop::new(guard),
            number,
            thread: PhantomData,
        }
    }

    /// Lets go of all that this pin has held back, and pins afresh.
    #[inline]
    #[track_caller]
    pub fn repin(&mut self) {
        /// Pins again even if a destructor panics.
        struct Again<'p, 'a, T, M: Mode>(&'p mut Pin<'a, T, M>);
        impl<T, M: Mode> Drop for Again<'_, '_, T, M> {
            #[inline]
            fn drop(&mut self) {
                self.0.guard = ManuallyDrop::new(self.0.seated.guard());
            }
        }
        M::tick();
        let again = Again(self);
        // SAFETY: `Again` puts a new guard in place before the pin can be used or dropped.
        let due = unsafe { again.0.unpin() };
        again.0.seated.renew();
        if due {
            again.0.seated.again().tend();
        }
        M::tick();
        drop(again);
        self.number = M::pinned(&self.seated.collector.ledger);
    }

    /// Says whether a tending is due.
    ///
    /// # Safety
    ///
    /// The guard is not used again.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn unpin(&mut self) -> bool {
        // In `Model` the guard's end is a scheduling point, so the ledger must hear of it first.
        M::unpinned(&self.seated.collector.ledger, self.number);
        // SAFETY: the caller's promise.
        unsafe { ManuallyDrop::drop(&mut self.guard) };
        self.seated.is_due()
    }

    /// Moves a value of the structure's main type to a place of its own, which never changes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc(&self, value: T) -> *mut T {
        let collector = self.seated.collector;
        let slot = match Pool::<T, M>::IN_USE {
            false => allocate(Layout::new::<T>()).cast(),
            true => self.seated.with_bin(&self.guard, |bin| {
                loop {
                    match bin.spare.pop() {
                        Some(slot) => break slot,
                        None => collector.shared.0.pool.refill(&mut bin.spare),
                    }
                }
            }),
        };
        poison(slot, false);
        // SAFETY: the slot is free, and fits a `T`.
        unsafe { slot.write(value) };
        M::made(&collector.ledger, slot.into(), std::any::type_name::<T>());
        slot
    }

    /// Moves a value of any other type into a box.
    #[inline]
    #[track_caller]
    pub fn alloc_box<U>(&self, value: U) -> *mut U {
        self.alloc_sized(value, Layout::new::<U>())
    }

    /// As [`alloc_box`](Pin::alloc_box), with uninitialised room after the value.
    ///
    /// # Panics
    ///
    /// If `layout` is too small or too loosely aligned for a `U`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_sized<U>(&self, value: U, layout: Layout) -> *mut U {
        assert!(
            layout.size() >= size_of::<U>() && layout.align() >= align_of::<U>(),
            "the layout does not fit the value"
        );
        let kept = Blocks::suits::<M>(layout)
            .then(|| (self.seated).with_bin(&self.guard, |bin| bin.blocks.take(layout)));
        let part = kept
            .flatten()
            .unwrap_or_else(|| allocate(layout))
            .cast::<U>();
        // SAFETY: the memory is unused, and fits a `U`.
        unsafe { part.write(value) };
        M::made(
            &self.seated.collector.ledger,
            part.into(),
            std::any::type_name::<U>(),
        );
        part
    }

    /// Follows a pointer. The audited modes check that it is still good, and `Model` that the
    /// allocation was published to this thread.
    ///
    /// # Safety
    ///
    /// `pointer` is one that this collector allocated, with no tag bits, and it was not retired
    /// before this pin began.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub unsafe fn read<U>(&self, pointer: *const U) -> &U {
        M::read(&self.seated.collector.ledger, self.number, pointer.into());
        // SAFETY: the caller's promise, and the pin keeps it from being freed.
        unsafe { &*pointer }
    }

    /// Has a value dropped and freed once every thread that is pinned now has unpinned.
    ///
    /// # Safety
    ///
    /// `value` is from this collector's [`alloc`](Pin::alloc), no thread that pins from now on can
    /// reach it, and it is retired once.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub unsafe fn retire(&self, value: *mut T) {
        M::retired(&self.seated.collector.ledger, value.into());
        self.seated.seat.waiting.add(1);
        self.seated.with_bin(&self.guard, |bin| {
            bin.open.values.push(value);
            let count = bin.open.values.len();
            if count >= Bin::<T, M>::BATCH {
                self.seated.seal(bin);
            } else if Bin::<T, M>::TRICKLES && count.is_multiple_of(TRICKLE) {
                self.seated.seat.call_early();
            }
        });
    }

    /// As [`retire`](Pin::retire), for a box.
    ///
    /// # Safety
    ///
    /// As for [`retire`](Pin::retire), of a pointer from [`alloc_box`](Pin::alloc_box). Any thread
    /// that uses the collector may drop the `U`, for as long as the collector lives.
    #[inline]
    #[track_caller]
    pub unsafe fn retire_box<U>(&self, part: *mut U) {
        // SAFETY: the caller's promise.
        unsafe { self.retire_sized(part, Layout::new::<U>()) }
    }

    /// As [`retire_box`](Pin::retire_box), for memory from [`alloc_sized`](Pin::alloc_sized).
    ///
    /// # Safety
    ///
    /// As for [`retire_box`](Pin::retire_box), and `layout` is the one that it was allocated with.
    #[track_caller]
    pub unsafe fn retire_sized<U>(&self, part: *mut U, layout: Layout) {
        /// # Safety
        ///
        /// `memory` holds a `U` that is not used again.
        unsafe fn drop<U>(memory: *mut u8) {
            // SAFETY: the caller's promise.
            unsafe { memory.cast::<U>().drop_in_place() }
        }
        M::retired(&self.seated.collector.ledger, part.into());
        self.seated.with_bin(&self.guard, |bin| {
            bin.open.parts.push(Part {
                memory: part.cast(),
                layout,
                drop: std::mem::needs_drop::<U>().then_some(drop::<U>),
            });
            // A small box weighs more than its size: it has a header, and a place in the list.
            bin.open.bytes += layout.size().max(128);
            if bin.open.bytes >= Bin::<T, M>::BATCH_BYTES {
                self.seated.seal(bin);
            }
        });
    }

    /// Says that what this thread has just retired is large, and worth freeing as soon as can be.
    pub fn hurry(&self) {
        self.seated.with_bin(&self.guard, |bin| {
            self.seated.seal(bin);
            (bin.urgent, bin.sudden) = (true, true);
            self.seated.seat.call_now();
        });
    }

    /// Takes back a value that no other thread can reach, such as one that was never linked.
    ///
    /// # Safety
    ///
    /// `value` is from this collector's [`alloc`](Pin::alloc), and nobody uses it again.
    #[inline]
    #[track_caller]
    pub unsafe fn take(&self, value: *mut T) -> T {
        M::freed(
            &self.seated.collector.ledger,
            Some(self.number),
            value.into(),
        );
        // SAFETY: the caller's promise.
        let taken = unsafe { value.read() };
        if Pool::<T, M>::IN_USE {
            poison(value, true);
            self.seated
                .with_bin(&self.guard, |bin| bin.spare.push(value));
        } else {
            // SAFETY: the caller's promise.
            unsafe { deallocate::<M>(value.cast(), Layout::new::<T>()) };
        }
        taken
    }

    /// Drops what [`take`](Pin::take) would return.
    ///
    /// After a violation the three `free` calls do nothing. They are for guards, which run as the
    /// violation unwinds and cannot know whether its step had linked their memory.
    ///
    /// # Safety
    ///
    /// As for [`take`](Pin::take).
    #[track_caller]
    pub unsafe fn free(&self, value: *mut T) {
        if !M::has_failed(&self.seated.collector.ledger) {
            // SAFETY: the caller's promise.
            drop(unsafe { self.take(value) });
        }
    }

    /// As [`free`](Pin::free), for a box.
    ///
    /// # Safety
    ///
    /// As for [`take`](Pin::take), of a pointer from [`alloc_box`](Pin::alloc_box).
    #[track_caller]
    pub unsafe fn free_box<U>(&self, part: *mut U) {
        // SAFETY: the caller's promise.
        unsafe { self.free_sized(part, Layout::new::<U>()) }
    }

    /// As [`free_box`](Pin::free_box), for memory from [`alloc_sized`](Pin::alloc_sized).
    ///
    /// # Safety
    ///
    /// As for [`free_box`](Pin::free_box), and `layout` is the one that it was allocated with.
    #[track_caller]
    pub unsafe fn free_sized<U>(&self, part: *mut U, layout: Layout) {
        if !M::has_failed(&self.seated.collector.ledger) {
            // SAFETY: the caller's promise.
            unsafe {
                self.seated
                    .collector
                    .destroy(Some(self.number), part, layout)
            }
        }
    }

    /// Changes the count that [`Collector::count`](super::Collector::count) sums, such as a length.
    /// It writes only to this thread's own cache line.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn count(&self, change: isize) {
        if change != 0 {
            self.seated.seat.count.add(change);
        }
    }

    /// A bit that this thread's last call on the structure left for its next, such as a guess at
    /// where that will go. It starts as `false`, and a new thread may inherit an old one's.
    #[inline(always)]
    pub fn hunch(&self) -> &std::cell::Cell<bool> {
        &self.seated.seat.hunch
    }

    /// Adds to a tally that is this thread's own. Once the tally is `batch` away from zero, it is
    /// returned and starts again, so that a shared word need be touched only once in a batch.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn tally(&self, change: isize, batch: usize) -> Option<isize> {
        let tally = self.seated.seat.tally.get().wrapping_add(change);
        let full = tally.unsigned_abs() >= batch;
        self.seated.seat.tally.set(if full { 0 } else { tally });
        full.then_some(tally)
    }
}

impl<T, M: Mode> Drop for Pin<'_, T, M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        M::tick();
        // SAFETY: the pin is going.
        let (due, seated) = unsafe { (self.unpin(), ManuallyDrop::take(&mut self.seated)) };
        if due {
            seated.tend();
        }
    }
}

impl<T, M: Mode> fmt::Debug for Pin<'_, T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pin").finish_non_exhaustive()
    }
}
