//! The box behind a map, which the first pin makes, so that a new map allocates nothing.
//!
//! The audited modes make theirs at once, so loom does not see the race to publish it.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::{EntryOf, Owned, Structure};
use crate::sync::Collector;

pub(crate) struct Lazy<R: Structure> {
    raw: AtomicPtr<R>,
    /// It owns an `R`, and the pointer keeps it invariant.
    owns: PhantomData<Box<R>>,
}

// SAFETY: a map owns its keys and values, its garbage too, and nothing in it is tied to a thread.
unsafe impl<R: Structure<Key: Send, Value: Send>> Send for Lazy<R> {}
// SAFETY: through a shared map, threads read, hand over and drop each other's keys and values.
unsafe impl<R: Structure<Key: Send + Sync, Value: Send + Sync>> Sync for Lazy<R> {}

// A panic in user code leaves a map whole.
impl<R: Structure<Key: UnwindSafe, Value: UnwindSafe>> UnwindSafe for Lazy<R> {}
impl<R: Structure<Key: RefUnwindSafe, Value: RefUnwindSafe>> RefUnwindSafe for Lazy<R> {}
impl<R: Structure> Unpin for Lazy<R> {}

impl<R: Structure> Lazy<R> {
    pub const fn new() -> Self {
        Lazy {
            raw: AtomicPtr::new(null_mut()),
            owns: PhantomData,
        }
    }

    pub fn of(raw: R) -> Self {
        Lazy {
            raw: AtomicPtr::new(Box::into_raw(Box::new(raw))),
            owns: PhantomData,
        }
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&R> {
        // SAFETY: the box lives as long as `self`. Acquire pairs with the exchange in `publish`.
        unsafe { self.raw.load(Acquire).as_ref() }
    }

    #[inline(always)]
    pub fn force(&self) -> &R {
        self.get()
            .unwrap_or_else(|| self.publish(|| R::empty(None)))
    }

    /// Gives the map what `make` makes, unless another thread is first.
    #[cold]
    #[inline(never)]
    pub fn publish(&self, make: impl FnOnce() -> R) -> &R {
        let mut own = Lazy::of(make());
        // Release pairs with the Acquire in `get`, and Acquire with the winner's Release.
        if self
            .raw
            .compare_exchange(null_mut(), *own.raw.get_mut(), AcqRel, Acquire)
            .is_ok()
        {
            std::mem::forget(own);
        }
        self.get()
            .expect("one of the threads has published its box")
    }

    pub fn len(&self) -> usize {
        self.get().map_or(0, |raw| raw.collector().count())
    }

    /// The structure, to be dismantled. After a failed audit it may be corrupt, and is leaked.
    fn close(&mut self) -> Option<Box<R>> {
        let raw = NonNull::new(std::mem::take(self.raw.get_mut()))?;
        // SAFETY: the box is this value's own, and the ghost has no pointer into it once closed.
        unsafe {
            raw.as_ref()
                .ghost()
                .close()
                .then(|| Box::from_raw(raw.as_ptr()))
        }
    }

    pub fn into_entries(self) -> Owned<R> {
        let mut entries = Vec::with_capacity(self.len());
        let mut raw = ManuallyDrop::new(self).close();
        if let Some(raw) = &mut raw {
            // SAFETY: `close` has closed the ghost, and `Owned` uses only the collector.
            unsafe { raw.dismantle(false, |_, entry| entries.push(entry)) };
        }
        // SAFETY: these are the structure's live entries.
        unsafe { Owned::new(raw, entries) }
    }
}

impl<R: Structure> Drop for Lazy<R> {
    fn drop(&mut self) {
        let Some(mut raw) = self.close() else { return };
        let skip_entries = !Collector::<EntryOf<R>, R::Mode>::must_take_values();
        // SAFETY: the ghost is closed, each entry is taken once, and then the box is dropped.
        unsafe { raw.dismantle(skip_entries, |collector, entry| drop(collector.take(entry))) };
    }
}
