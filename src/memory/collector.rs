//! The collector: what a structure's threads share of its memory.

use std::alloc::Layout;
use std::fmt;
use std::marker::PhantomData;

use super::heap::{Heap, IsNoted};
use super::raw::{Shape, ShapeOf};
use super::{OwnedPin, Pin};
use crate::flow::Domain;
use crate::mode::Mode;
use crate::sync::Ghost;

/// Allocates one structure's memory, and frees what is retired once no thread can reach it.
///
/// `T` is the type that the structure allocates most, which comes from a pool; other types are
/// boxed. All garbage is the collector's own: destructors run only when a [`Pin`] ends, in
/// [`reclaim`](Collector::reclaim), or when the collector is dropped. A pin holds back this
/// collector's memory and no other's.
///
/// In the audited modes it tells the ghost of every allocation, read, retirement and free.
pub struct Collector<T, M: Mode> {
    pub(super) heap: Heap<M>,
    values: PhantomData<*mut T>,
}

// SAFETY: values are dropped on any thread, so they must be `Send`, and whoever retires a box vouches
// for its type. A local is used by one thread at a time (`epoch/local.rs`), and so is a cache.
unsafe impl<T: Send, M: Mode> Send for Collector<T, M> {}
// SAFETY: as above, and pins on several threads read the same values.
unsafe impl<T: Send + Sync, M: Mode> Sync for Collector<T, M> {}

impl<T, M: Mode> Collector<T, M> {
    /// A collector for the structure that `ghost` audits.
    pub fn new<D: Domain + 'static>(ghost: &Ghost<D, M>) -> Self {
        Collector {
            heap: Heap::new(ShapeOf::<T>::SHAPE, M::ledger(&ghost.auditor)),
            values: PhantomData,
        }
    }

    /// Whether a `T` may have a note.
    #[doc(hidden)]
    pub const TAKES_NOTES: bool = ShapeOf::<T>::SHAPE.takes_notes();

    /// Makes it a collector in which the values that `is_noted` picks are followed by three words.
    ///
    /// # Safety
    ///
    /// `TAKES_NOTES` holds, and no value has been allocated. Each will be, by [`Pin::alloc_noted`]. `is_noted`
    /// may be given the address of any `T`, never panics, and says the same of a value all its life.
    #[doc(hidden)]
    pub unsafe fn take_notes(&mut self, is_noted: IsNoted) {
        self.heap.is_noted = Some(is_noted);
    }

    /// Pins this thread: nothing that is retired from now on is freed until the pin is dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn pin(&self) -> Pin<'_, T, M> {
        Pin::new(&self.heap, None)
    }

    /// Runs `f` under a pin. That is the same as [`pin`](Collector::pin), but `f` is compiled twice: in
    /// line for a thread that has a local, and out of line for any other.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[doc(hidden)]
    #[track_caller]
    pub fn with_pin<R>(&self, f: impl FnOnce(&Pin<'_, T, M>) -> R) -> R {
        Pin::around(&self.heap, f)
    }

    /// As [`pin`](Collector::pin), for a pin that may move between threads and be shared by them.
    ///
    /// Making and dropping it write to a word that all threads share, so it scales less well.
    ///
    /// ```
    /// use flowkeep::flow::PathCount;
    /// use flowkeep::sync::{Collector, Ghost, Plain};
    ///
    /// let collector = Collector::<u32, Plain>::new(&Ghost::<PathCount, Plain>::new());
    /// let owned = collector.pin_owned();
    /// let pin = collector.pin();
    /// // SAFETY: the value is this collector's, and no other thread can reach it.
    /// unsafe { pin.retire(pin.alloc(7)) };
    /// drop(pin);
    /// assert_eq!(collector.reclaim(), 1);
    /// std::thread::scope(|scope| _ = scope.spawn(move || drop(owned)));
    /// assert_eq!(collector.reclaim(), 0);
    /// ```
    #[track_caller]
    pub fn pin_owned(&self) -> OwnedPin<'_, T, M> {
        OwnedPin::new(&self.heap)
    }

    /// Frees all the garbage that no pin holds back, an idle thread's too, and gives back the
    /// pool's empty pages. Returns how many retired `T`s still wait.
    pub fn reclaim(&self) -> usize {
        self.heap.reclaim()
    }

    /// The sum of all [`Pin::count`]s, or zero if that is negative. It is exact at rest.
    ///
    /// Beside other threads it may miss a decrease or include an increase that overlaps the call. So if
    /// each thing is counted in before it can be counted out, none that is there throughout is missed.
    pub fn count(&self) -> usize {
        self.heap.len()
    }

    /// Does to the running thread of a model what its exit does to a real one. It panics in other modes.
    #[cfg(feature = "cli")]
    #[doc(hidden)]
    pub fn exit_thread(&self) {
        self.heap.epochs.exit_thread();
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
        M::close_ledger(&self.heap.ledger);
        M::freed(&self.heap.ledger, None, value.into());
        // SAFETY: the caller's promise. A pooled slot goes with its page, when `self` is dropped.
        unsafe {
            let taken = value.read();
            if !ShapeOf::<T>::SHAPE.is_pooled() {
                M::deallocate(value.cast(), ShapeOf::<T>::SHAPE.layout);
            }
            taken
        }
    }

    /// Whether a structure that is being dropped must [`take`](Collector::take) each of its values.
    /// If not, they go with the pool's pages.
    pub const fn must_take_values() -> bool {
        M::AUDITED || std::mem::needs_drop::<T>() || !ShapeOf::<T>::SHAPE.is_pooled()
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
        M::close_ledger(&self.heap.ledger);
        M::freed(&self.heap.ledger, None, part.into());
        // SAFETY: the caller's promise.
        unsafe { Shape::of::<U>(layout).destroy::<M>(part.cast()) }
    }
}

impl<T, M: Mode> Drop for Collector<T, M> {
    fn drop(&mut self) {
        self.heap.close();
    }
}

impl<T, M: Mode> fmt::Debug for Collector<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collector").finish_non_exhaustive()
    }
}
