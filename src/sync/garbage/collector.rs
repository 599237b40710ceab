//! The collector: what a structure's threads share of its memory.

use std::alloc::Layout;
use std::fmt;

use super::bin::{Bin, Orphan, Part};
use super::memory::{deallocate, drop_and_deallocate};
use super::pool::Pool;
use super::seat::Seats;
use super::seated::Seated;
use super::stack::Stack;
use super::{Epochs, OwnLine, Pin};
use crate::flow::Domain;
use crate::sync::{Ghost, Mode};

/// Allocates one structure's memory, and frees what is retired once no thread can reach it.
///
/// `T` is the type that the structure allocates most, which comes from a pool; other types are
/// boxed. All garbage is the collector's own: destructors run only when a [`Pin`] ends, in
/// [`reclaim`](Collector::reclaim), or when the collector is dropped. A pin holds back this
/// collector's memory and no other's.
///
/// In the audited modes it tells the ghost of every allocation, read, retirement and free.
pub struct Collector<T, M: Mode> {
    pub(super) seats: Seats<T, M>,
    pub(super) epochs: M::Epochs,
    pub(super) ledger: M::Ledger,
    pub(super) shared: OwnLine<Shared<T, M>>,
}

/// What threads write, each once in a batch.
pub(super) struct Shared<T, M: Mode> {
    pub pool: Pool<T, M>,
    /// For any thread to adopt.
    pub orphans: Stack<Orphan<T, M>, M>,
}

// SAFETY: values are dropped on any thread, so they must be `Send`; whoever retires a box vouches
// for its type. An epoch handle is used only by the thread that has its seat's number, by a taker
// in `TAKING` (`standing.rs`), or by the one that drops the collector; `epochs.rs` lists what that
// relies on.
unsafe impl<T: Send, M: Mode> Send for Collector<T, M> {}
// SAFETY: as above, and pins on several threads read the same values.
unsafe impl<T: Send + Sync, M: Mode> Sync for Collector<T, M> {}

impl<T, M: Mode> Collector<T, M> {
    /// A collector for the structure that `ghost` audits.
    pub fn new<D: Domain + 'static>(ghost: &Ghost<D, M>) -> Self {
        Collector {
            seats: Seats::new(),
            epochs: Epochs::new(),
            ledger: M::ledger(&ghost.auditor),
            shared: OwnLine(Shared {
                pool: Pool::new(),
                orphans: Stack::new(),
            }),
        }
    }

    /// Pins this thread: nothing that is retired from now on is freed until the pin is dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn pin(&self) -> Pin<'_, T, M> {
        Pin::new(Seated::new(self))
    }

    /// Frees all the garbage that no pin holds back, an idle thread's too, and gives back the
    /// pool's empty pages. Returns how many retired `T`s still wait.
    pub fn reclaim(&self) -> usize {
        Seated::new(self).reclaim();
        self.seats.sum(|seat| &seat.waiting)
    }

    /// The sum of all [`Pin::count`]s, or zero if that is negative. It is exact at rest.
    pub fn count(&self) -> usize {
        self.seats.sum(|seat| &seat.count)
    }

    /// Takes a value out of a structure that is being dropped. This closes the ghost.
    ///
    /// # Safety
    ///
    /// `value` is from this collector's [`Pin::alloc`], has not been retired or freed, and is not
    /// used again.
    #[inline]
    #[track_caller]
    pub unsafe fn take(&mut self, value: *mut T) -> T {
        M::close_ledger(&self.ledger);
        M::freed(&self.ledger, None, value.into());
        // SAFETY: the caller's promise. A pooled slot goes with its page, when `self` is dropped.
        unsafe {
            let taken = value.read();
            if !Pool::<T, M>::IN_USE {
                deallocate::<M>(value.cast(), Layout::new::<T>());
            }
            taken
        }
    }

    /// Whether a structure that is being dropped must [`take`](Collector::take) each of its values.
    /// If not, they go with the pool's pages.
    pub const fn must_take_values() -> bool {
        M::AUDITED || std::mem::needs_drop::<T>() || !Pool::<T, M>::IN_USE
    }

    /// Drops and frees a box of a structure that is being dropped. This closes the ghost.
    ///
    /// # Safety
    ///
    /// As for [`take`](Collector::take), of a pointer from [`Pin::alloc_box`].
    #[track_caller]
    pub unsafe fn free_box<U>(&mut self, part: *mut U) {
        // SAFETY: the caller's promise.
        unsafe { self.free_sized(part, Layout::new::<U>()) }
    }

    /// As [`free_box`](Collector::free_box), for memory from [`Pin::alloc_sized`].
    ///
    /// # Safety
    ///
    /// As for [`free_box`](Collector::free_box), and `layout` is the one that it was allocated with.
    #[track_caller]
    pub unsafe fn free_sized<U>(&mut self, part: *mut U, layout: Layout) {
        M::close_ledger(&self.ledger);
        // SAFETY: the caller's promise.
        unsafe { self.destroy(None, part, layout) }
    }

    /// # Safety
    ///
    /// Nobody can reach the part any more.
    pub(super) unsafe fn destroy_part(&self, part: Part) {
        M::freed(&self.ledger, None, part.memory.into());
        // SAFETY: the caller's promise; `retire_sized` paired the memory with its type's `drop`.
        unsafe {
            let drop = || part.drop.map_or((), |drop| drop(part.memory));
            drop_and_deallocate::<M>(part.memory, part.layout, drop);
        }
    }

    /// # Safety
    ///
    /// `part` holds a `U` in memory of this layout from `allocate`, and nobody can reach it.
    #[track_caller]
    pub(super) unsafe fn destroy<U>(&self, pin: Option<M::PinToken>, part: *mut U, layout: Layout) {
        M::freed(&self.ledger, pin, part.into());
        // SAFETY: the caller's promise.
        unsafe { drop_and_deallocate::<M>(part.cast(), layout, || part.drop_in_place()) }
    }
}

impl<T, M: Mode> Drop for Collector<T, M> {
    fn drop(&mut self) {
        /// Frees the pages even if a destructor panics.
        struct Pages<'a, T, M: Mode>(&'a mut Collector<T, M>);
        impl<T, M: Mode> Drop for Pages<'_, T, M> {
            fn drop(&mut self) {
                // SAFETY: the collector is going, and every slot with it.
                unsafe { self.0.shared.0.pool.release_all() };
            }
        }

        M::close_ledger(&self.ledger);
        if M::has_failed(&self.ledger) {
            return;
        }
        let orphans = self
            .shared
            .0
            .orphans
            .drain()
            .into_iter()
            .flat_map(|orphan| orphan.bins);
        let batches = orphans.chain(self.seats.dismantle()).flat_map(|bin| {
            // SAFETY: a bin is in one place, and `&mut self` means that nobody is using it.
            let bin = unsafe { Bin::unshelve(bin) };
            bin.sealed
                .into_iter()
                .map(|sealed| sealed.batch)
                .chain([bin.open])
        });
        let pages = Pages(self);
        for batch in batches {
            // SAFETY: all of it was retired, and `&mut self` means that no pin is left.
            unsafe {
                batch
                    .values
                    .into_iter()
                    .for_each(|value| drop(pages.0.take(value)));
                batch
                    .parts
                    .into_iter()
                    .for_each(|part| pages.0.destroy_part(part));
            }
        }
        M::check_empty(&pages.0.ledger);
    }
}

impl<T, M: Mode> fmt::Debug for Collector<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collector").finish_non_exhaustive()
    }
}
