//! The box behind a map, which the first pin makes, so that a new map allocates nothing.
//! The audited modes make theirs at once.

use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::{EntryOf, Owned, Structure};
use crate::sync::{Collector, OnceBox};

pub(crate) struct Lazy<R: Structure> {
    raw: OnceBox<R, R::Mode>,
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
            raw: OnceBox::empty(),
        }
    }

    pub fn of(raw: R) -> Self {
        Lazy {
            raw: OnceBox::new(Some(raw)),
        }
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&R> {
        self.raw.get()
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
        self.raw.publish(&mut Lazy::of(make()).raw);
        self.get()
            .expect("one of the threads has published its box")
    }

    pub fn len(&self) -> usize {
        self.get().map_or(0, |raw| raw.collector().count())
    }

    /// The structure, to be dismantled. After a failed audit it may be corrupt, and is leaked.
    fn close(&mut self) -> Option<Box<R>> {
        let raw = self.raw.take()?;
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
