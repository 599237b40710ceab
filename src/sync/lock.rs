//! A mutex that knows its holder in the audited modes.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::ghost::Holder;
use crate::mode::{Maybe, Mode};

const NOBODY: usize = usize::MAX;

/// parking_lot's mutex. In `Model`, loom decides who gets it and reports deadlock.
pub struct Mutex<T, M: Mode> {
    real: parking_lot::Mutex<T>,
    /// Relaxed throughout: the holder writes it, and the auditor asks only whether it names the
    /// asking thread.
    holder: M::IfAudited<AtomicUsize>,
    shim: M::Lock,
}

// SAFETY: as for parking_lot's mutex; the shim refuses any thread but its model's.
unsafe impl<T: Send, M: Mode> Send for Mutex<T, M> {}
// SAFETY: as above.
unsafe impl<T: Send, M: Mode> Sync for Mutex<T, M> {}

/// Holds a [`Mutex`] until it is dropped.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MutexGuard<'a, T, M: Mode> {
    mutex: &'a Mutex<T, M>,
    real: parking_lot::MutexGuard<'a, T>,
    /// After `real`, so that the real lock is free by the time that loom hands its own on.
    _held: M::Held<'a>,
}

impl<T, M: Mode> Mutex<T, M> {
    /// An unlocked mutex around `value`.
    #[inline(always)]
    pub fn new(value: T) -> Self {
        let holder = Maybe::new(|| AtomicUsize::new(NOBODY));
        Mutex {
            real: parking_lot::Mutex::new(value),
            holder,
            shim: Default::default(),
        }
    }

    /// Waits for the lock and takes it.
    #[inline(always)]
    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, T, M> {
        M::accessed(self, true);
        let held = M::acquire(&self.shim, || self.real.is_locked());
        self.guard(self.real.lock(), held)
    }

    /// Takes the lock if it is free.
    ///
    /// ```
    /// use flowkeep::sync::{Mutex, Plain};
    ///
    /// let mutex = Mutex::<u32, Plain>::new(7);
    /// let guard = mutex.try_lock();
    /// assert!(guard.is_some() && mutex.try_lock().is_none());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T, M>> {
        M::accessed(self, true);
        let held = M::try_acquire(&self.shim)?;
        Some(self.guard(self.real.try_lock()?, held))
    }

    /// Takes the data out.
    ///
    /// ```
    /// use flowkeep::sync::{Mutex, Plain};
    ///
    /// assert_eq!(Mutex::<u32, Plain>::new(7).into_inner(), 7);
    /// ```
    pub fn into_inner(self) -> T {
        self.real.into_inner()
    }

    #[inline(always)]
    fn guard<'a>(
        &'a self,
        real: parking_lot::MutexGuard<'a, T>,
        held: M::Held<'a>,
    ) -> MutexGuard<'a, T, M> {
        if let Some(holder) = self.holder.get() {
            holder.store(M::thread_id(), Relaxed);
        }
        MutexGuard {
            mutex: self,
            real,
            _held: held,
        }
    }

    /// Who holds the lock, for [`Node::lock`](crate::ghost::Node::lock). `Plain` does not know.
    pub fn holder(&self) -> Holder {
        Holder(
            self.holder
                .get()
                .map(|holder| holder.load(Relaxed))
                .filter(|&id| id != NOBODY),
        )
    }

    /// The data, reached without the lock. This is for a node's description.
    pub fn peek(&self) -> *const T {
        self.real.data_ptr()
    }

    /// The data, for whoever has the mutex to themselves.
    pub fn get_mut(&mut self) -> &mut T {
        self.real.get_mut()
    }
}

impl<T, M: Mode> From<T> for Mutex<T, M> {
    fn from(value: T) -> Self {
        Mutex::new(value)
    }
}

impl<T: Default, M: Mode> Default for Mutex<T, M> {
    fn default() -> Self {
        Mutex::new(T::default())
    }
}

impl<T, M: Mode> Drop for MutexGuard<'_, T, M> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(holder) = self.mutex.holder.get() {
            holder.store(NOBODY, Relaxed);
        }
    }
}

impl<T, M: Mode> Deref for MutexGuard<'_, T, M> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.real
    }
}

impl<T, M: Mode> DerefMut for MutexGuard<'_, T, M> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.real
    }
}

impl<T, M: Mode> fmt::Debug for Mutex<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mutex")
            .field("locked", &self.real.is_locked())
            .finish_non_exhaustive()
    }
}

impl<T: fmt::Debug, M: Mode> fmt::Debug for MutexGuard<'_, T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
