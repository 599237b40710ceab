//! A pinned thread: what it may allocate, read, retire and free.

use std::alloc::Layout;
use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::heap::{Heap, Size};
use super::raw::{Note, Shape, ShapeOf, allocate, poison};
use super::raw_pin::RawPin;
use crate::epoch::Counter;
use crate::mode::Mode;

/// Keeps all that is retired from now on alive, from [`Collector::pin`](super::Collector::pin).
///
/// Dropping or renewing a pin may run the destructors of garbage whose grace period has passed, so hold no lock
/// then. No other call on a pin runs any, except those that free.
pub struct Pin<'a, T, M: Mode> {
    raw: RawPin<'a, M>,
    values: PhantomData<*mut T>,
}

impl<'a, T, M: Mode> Pin<'a, T, M> {
    const SHAPE: &'static Shape = ShapeOf::<T>::SHAPE;

    /// `within` names an owned pin that outlasts this one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn new(heap: &'a Heap<M>, within: Option<M::PinToken>) -> Self {
        Pin::of(RawPin::new(heap, within))
    }

    /// As `Collector::with_pin`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn around<R>(heap: &'a Heap<M>, f: impl FnOnce(&Self) -> R) -> R {
        #[cold]
        #[inline(never)]
        #[track_caller]
        fn slowly<'a, T, M: Mode, R>(heap: &'a Heap<M>, f: impl FnOnce(&Pin<'a, T, M>) -> R) -> R {
            f(&Pin::of(RawPin::new_slowly(heap)))
        }
        let Some((raw, leave)) = RawPin::new_quickly(heap) else {
            return slowly(heap, f);
        };
        if M::AUDITED {
            // The ledger must hear of the pin's end in a panic too.
            std::mem::forget(leave);
            return f(&Pin::of(ManuallyDrop::into_inner(raw)));
        }
        // A pin that an unwind could drop would have to be in memory all along. An unwind collects
        // nothing, so it is enough to leave the local.
        let pin = Pin::undropped(raw);
        let result = f(&pin);
        std::mem::forget(leave);
        ManuallyDrop::into_inner(pin).raw.finish(true);
        result
    }

    #[inline(always)]
    fn of(raw: RawPin<'a, M>) -> Self {
        Pin {
            raw,
            values: PhantomData,
        }
    }

    #[inline(always)]
    fn undropped(raw: ManuallyDrop<RawPin<'a, M>>) -> ManuallyDrop<Self> {
        ManuallyDrop::new(Pin::of(ManuallyDrop::into_inner(raw)))
    }

    /// Runs `f` on a copy of this pin. A rare path that is not inlined takes its pin so, and the common
    /// path can then keep the pin in registers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[doc(hidden)]
    pub fn aside<R>(&self, f: impl FnOnce(&Self) -> R) -> R {
        let twin = Pin::undropped(self.raw.twin());
        let result = f(&twin);
        self.raw.absorb(&twin.raw);
        result
    }

    /// Lets go of all that this pin has held back, and pins afresh.
    #[inline]
    #[track_caller]
    pub fn repin(&mut self) {
        self.raw.repin();
    }

    /// Ends the pin and runs no destructor, for a caller that holds a lock. A later pin frees its share.
    #[doc(hidden)]
    #[inline]
    pub fn end_without_collecting(self) {
        self.raw.finish(false);
    }

    /// Moves a value of the structure's main type to a place of its own, which never changes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc(&self, value: T) -> *mut T {
        let slot = match Self::SHAPE.is_pooled() {
            true => self.raw.alloc(Size::Bare),
            false => allocate(Self::SHAPE.layout),
        };
        poison(slot, Self::SHAPE.layout.size(), false);
        // SAFETY: the slot is free, and fits a `T`.
        unsafe { self.fill(slot, value) }
    }

    /// As [`alloc`](Pin::alloc), with `note` right after the value if there is one.
    ///
    /// # Safety
    ///
    /// There is a note just if the collector has been told to `take_notes`, and that call's
    /// test holds of the value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[doc(hidden)]
    #[track_caller]
    pub unsafe fn alloc_noted(&self, value: T, note: Option<Note>) -> *mut T {
        let Some(note) = note else {
            return self.alloc(value);
        };
        let slot = self.raw.alloc(Size::Noted);
        poison(slot, size_of::<T>() + size_of::<Note>(), false);
        // SAFETY: the slot is free, and fits both.
        unsafe {
            slot.add(size_of::<T>()).cast::<Note>().write(note);
            self.fill(slot, value)
        }
    }

    /// # Safety
    ///
    /// `memory` is unused, and fits a `U`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    unsafe fn fill<U>(&self, memory: *mut u8, value: U) -> *mut U {
        // SAFETY: the caller's promise.
        unsafe { memory.cast::<U>().write(value) };
        M::made(self.raw.ledger(), memory.into(), std::any::type_name::<U>());
        memory.cast()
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
    /// If `layout` is too small or too loosely aligned for a `U`, or too strictly aligned to allocate.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_sized<U>(&self, value: U, layout: Layout) -> *mut U {
        assert!(
            layout.size() >= size_of::<U>() && layout.align() >= align_of::<U>(),
            "the layout does not fit the value"
        );
        let memory = self.raw.alloc_box(Shape::of::<U>(layout).layout);
        // SAFETY: the memory is unused, and fits a `U`.
        unsafe { self.fill(memory, value) }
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
        M::read(self.raw.ledger(), self.raw.token(), pointer.into());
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
        M::retired(self.raw.ledger(), value.into());
        self.raw.retire(value.cast());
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
        M::retired(self.raw.ledger(), part.into());
        self.raw.retire_box(part.cast(), Shape::of::<U>(layout));
    }

    /// Says that what this thread has just retired is large, and worth freeing as soon as can be.
    #[doc(hidden)]
    pub fn hurry(&self) {
        self.raw.hurry();
    }

    /// Takes back a value that no other thread can reach, such as one that was never linked.
    ///
    /// # Safety
    ///
    /// `value` is from this collector's [`alloc`](Pin::alloc), and nobody uses it again.
    #[inline]
    #[track_caller]
    pub unsafe fn take(&self, value: *mut T) -> T {
        M::freed(self.raw.ledger(), Some(self.raw.token()), value.into());
        // SAFETY: the caller's promise.
        unsafe {
            let (size, taken) = (self.raw.heap.size_of(value.cast()), value.read());
            self.raw.free_slot(value.cast(), size);
            taken
        }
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
        if !M::has_failed(self.raw.ledger()) {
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
        if !M::has_failed(self.raw.ledger()) {
            M::freed(self.raw.ledger(), Some(self.raw.token()), part.into());
            // SAFETY: the caller's promise.
            unsafe { Shape::of::<U>(layout).destroy::<M>(part.cast()) }
        }
    }

    /// Changes the count that [`Collector::count`](super::Collector::count) sums, such as a length.
    /// A busy thread writes only to its own cache line.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn count(&self, change: isize) {
        self.raw.add(Counter::Entries, change);
    }

    /// A bit that this thread's last call on the structure left for its next, such as a guess at
    /// where that will go. It starts as `false`, and may be another thread's.
    #[inline(always)]
    #[doc(hidden)]
    pub fn hunch(&self) -> &Cell<bool> {
        self.raw.hunch()
    }

    /// Adds to a tally, which a busy thread has to itself. Once the tally is `batch` away from zero, it is
    /// returned and starts again, so that a shared word need be touched only once in a batch.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[doc(hidden)]
    pub fn tally(&self, change: isize, batch: usize) -> Option<isize> {
        self.raw.tally(change, batch)
    }
}

impl<T, M: Mode> fmt::Debug for Pin<'_, T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pin").finish_non_exhaustive()
    }
}
