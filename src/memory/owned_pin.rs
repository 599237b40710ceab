//! A pin that belongs to no thread.

use std::fmt;
use std::marker::PhantomData;

use super::Pin;
use super::heap::Heap;
use crate::epoch::Counted;
use crate::mode::Mode;

/// Keeps all that is retired from now on alive, from
/// [`Collector::pin_owned`](super::Collector::pin_owned). Any thread may use it or drop it.
///
/// It runs no destructors itself. What it held back is freed by later calls on the collector.
pub struct OwnedPin<'a, T, M: Mode> {
    heap: &'a Heap<M>,
    counted: Counted,
    token: M::PinToken,
    values: PhantomData<*mut T>,
}

// SAFETY: it is a count and a reference to the collector, which is `Sync` under these bounds.
unsafe impl<T: Send + Sync, M: Mode> Send for OwnedPin<'_, T, M> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, M: Mode> Sync for OwnedPin<'_, T, M> {}

impl<'a, T, M: Mode> OwnedPin<'a, T, M> {
    #[track_caller]
    pub(super) fn new(heap: &'a Heap<M>) -> Self {
        M::tick();
        let counted = heap.epochs.pin();
        heap.epochs.summary_pin();
        OwnedPin {
            heap,
            counted,
            token: M::pinned(&heap.ledger),
            values: PhantomData,
        }
    }

    /// A pin for the running thread's calls. What is read under it stays good until this pin ends.
    ///
    /// ```
    /// # use flowkeep::sync::{Collector, Ghost, Plain};
    /// # let ghost = Ghost::<flowkeep::flow::PathCount, Plain>::new();
    /// let collector = Collector::<u32, Plain>::new(&ghost);
    /// let owned = collector.pin_owned();
    /// let value = owned.pin().alloc(7);
    /// // SAFETY: the value is this collector's, and it is retired once, under `owned`.
    /// unsafe {
    ///     owned.pin().retire(value);
    ///     assert_eq!(*owned.pin().read(value), 7);
    /// }
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn pin(&self) -> Pin<'_, T, M> {
        Pin::new(self.heap, Some(self.token))
    }

    /// Lets go of all that this pin has held back, and pins afresh.
    ///
    /// ```
    /// # use flowkeep::sync::{Collector, Ghost, Plain};
    /// # let ghost = Ghost::<flowkeep::flow::PathCount, Plain>::new();
    /// let collector = Collector::<u32, Plain>::new(&ghost);
    /// let mut owned = collector.pin_owned();
    /// owned.repin();
    /// assert_eq!(collector.reclaim(), 0);
    /// ```
    #[track_caller]
    pub fn repin(&mut self) {
        *self = Self::new(self.heap);
    }
}

impl<T, M: Mode> Drop for OwnedPin<'_, T, M> {
    fn drop(&mut self) {
        M::tick();
        M::unpinned(&self.heap.ledger, self.token);
        self.heap.epochs.summary_unpin();
        // SAFETY: the pin is going, and so has each pin that borrowed it.
        unsafe { self.heap.epochs.unpin(self.counted) };
    }
}

impl<T, M: Mode> fmt::Debug for OwnedPin<'_, T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedPin").finish_non_exhaustive()
    }
}
