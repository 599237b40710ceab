//! Locks, for which a thread of the model waits without spinning.

use std::any::TypeId;
use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{LockResult, TryLockError, TryLockResult};

use crate::mock::execution::{Here, Id, Place};
use crate::mock::heap::Heap;
use crate::mock::signal::{OPEN, SHUT, Signal};

/// The value of a read-write lock that a writer holds. Any other is its number of readers.
const WRITER: u64 = u64::MAX;

/// All of a lock but its data.
struct Raw {
    id: Id,
    /// The only execution that may reach the data, or 0 before any has.
    owner: AtomicU64,
}

impl Raw {
    const fn new() -> Raw {
        Raw {
            id: Id::new(),
            owner: AtomicU64::new(0),
        }
    }

    #[track_caller]
    fn enter<T: ?Sized>(&self) -> (Here, Rc<Signal>, Place) {
        let (here, at) = (Here::now(), Location::caller());
        Heap::uses(&here, std::ptr::from_ref(self).addr(), at);
        let serial = here.world().serial();
        // Relaxed is enough, since only the one real thread that wins ever reaches the data.
        let owner = self.owner.compare_exchange(0, serial, Relaxed, Relaxed);
        assert!(
            owner.err().is_none_or(|it| it == serial) || typeid::of::<T>() == TypeId::of::<()>(),
            "flowkeep: a lock's data would carry over from one execution to the next; \
            make the lock inside the model, or in `mock::lazy_static!`"
        );
        let signal = here.state(&self.id, || Signal::new(&here, OPEN));
        (here, signal, at)
    }

    fn leave(&self, release: fn(&Here, &Signal, Place), at: Place) {
        if let Some(here) = Here::find()
            && let Some(signal) = here.known::<Signal>(&self.id)
        {
            // The lock is released even if this use fails, since a destructor may wait for it.
            let uses = || Heap::uses(&here, std::ptr::from_ref(self).addr(), at);
            let used = catch_unwind(AssertUnwindSafe(uses));
            release(&here, &signal, at);
            used.unwrap_or_else(|payload| resume_unwind(payload));
        }
    }
}

macro_rules! lock {
    ($(#[$doc:meta])* $name:ident, $($sync:ident)?) => {
        $(#[$doc])*
        pub struct $name<T: ?Sized> {
            raw: Raw,
            data: UnsafeCell<T>,
        }

        // SAFETY: one execution reaches the data, and its threads take turns as std's lock has them.
        unsafe impl<T: ?Sized + Send $(+ $sync)?> Sync for $name<T> {}

        impl<T> $name<T> {
            /// An open lock around `data`. Unless that is `()`, only one execution may use it.
            pub const fn new(data: T) -> Self {
                $name { raw: Raw::new(), data: UnsafeCell::new(data) }
            }

            /// Takes the data out.
            pub fn into_inner(self) -> LockResult<T> {
                Ok(self.data.into_inner())
            }
        }

        impl<T: ?Sized> $name<T> {
            /// The data, for whoever has the lock to themselves.
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                Ok(self.data.get_mut())
            }

            /// It never is, since a panic fails the execution.
            pub fn is_poisoned(&self) -> bool {
                false
            }

            /// It has no effect.
            pub fn clear_poison(&self) {}
        }

        impl<T: Default> Default for $name<T> {
            fn default() -> Self {
                $name::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            fn from(data: T) -> Self {
                $name::new(data)
            }
        }

        impl<T: ?Sized> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

macro_rules! guard {
    ($(#[$doc:meta])* $name:ident of $lock:ident, $release:ident $(, $mutable:ident)?) => {
        $(#[$doc])*
        #[must_use = "the lock is released at once if the guard is not kept"]
        pub struct $name<'a, T: ?Sized>(pub(super) &'a $lock<T>, Place, PhantomData<*const ()>);

        // SAFETY: a shared guard gives only `&T`.
        unsafe impl<T: ?Sized + Sync> Sync for $name<'_, T> {}

        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                // SAFETY: the guard keeps every other writer out.
                unsafe { &*self.0.data.get() }
            }
        }

        $(impl<T: ?Sized> $mutable for $name<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                // SAFETY: the guard keeps every other thread out.
                unsafe { &mut *self.0.data.get() }
            }
        })?

        impl<T: ?Sized> Drop for $name<'_, T> {
            fn drop(&mut self) {
                self.0.raw.leave($release, self.1);
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }
    };
}

lock!(
    /// As [`std::sync::Mutex`].
    ///
    /// ```
    /// use flowkeep::mock::{self, sync::Mutex};
    ///
    /// mock::model(|| {
    ///     let mutex = Mutex::new(1);
    ///     let guard = mutex.lock().unwrap();
    ///     assert!(*guard == 1 && mutex.try_lock().is_err());
    /// });
    /// ```
    Mutex,
);
lock!(
    /// As [`std::sync::RwLock`]. A writer that waits does not keep readers out.
    ///
    /// ```
    /// use flowkeep::mock::{self, sync::RwLock};
    ///
    /// mock::model(|| {
    ///     let lock = RwLock::new(1);
    ///     *lock.write().unwrap() += 1;
    ///     let reader = lock.read().unwrap();
    ///     assert!(*reader == 2 && lock.try_read().is_ok() && lock.try_write().is_err());
    /// });
    /// ```
    RwLock, Sync
);
guard!(/** Holds a [`Mutex`] until it is dropped. */ MutexGuard of Mutex, unlock, DerefMut);
guard!(/** Shares a [`RwLock`] until it is dropped. */ RwLockReadGuard of RwLock, leave_shared);
guard!(/** Holds a [`RwLock`] until it is dropped. */ RwLockWriteGuard of RwLock, leave_shared, DerefMut);

// In both locks, the Acquire that takes one pairs with the Release that last left it.

fn unlock(here: &Here, signal: &Signal, at: Place) {
    signal.swap(here, OPEN, Release, at);
    signal.holder.set(None);
    here.note("unlocks", at);
}

impl<T: ?Sized> Mutex<T> {
    fn guard(&self, here: &Here, signal: &Signal, at: Place) -> MutexGuard<'_, T> {
        signal.holder.set(Some(here.running.context.id));
        here.note("locks", at);
        MutexGuard(self, at, PhantomData)
    }

    /// Waits for the lock and takes it.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let (here, signal, at) = self.raw.enter::<T>();
        if !signal.is_open() {
            here.note("waits for a lock", at);
        }
        signal.pass(&here, Acquire, at);
        Ok(self.guard(&here, &signal, at))
    }

    /// Takes the lock if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let (here, signal, at) = self.raw.enter::<T>();
        match signal.attempt(&here, |_, _| SHUT, at) {
            true => Ok(self.guard(&here, &signal, at)),
            false => Err(TryLockError::WouldBlock),
        }
    }
}

fn as_reader(state: u64, _: u64) -> u64 {
    state.saturating_add(1)
}

fn as_writer(state: u64, _: u64) -> u64 {
    if state == OPEN { WRITER } else { state }
}

fn leave_shared(here: &Here, signal: &Signal, at: Place) {
    let leave = |state, _| if state == WRITER { OPEN } else { state - 1 };
    signal.update(here, (leave, 0), Release, at);
    here.note("unlocks", at);
    if signal.is_open() {
        signal.wake(here, usize::MAX, at);
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Takes the lock as `take` does, and gives the caller's place if it could.
    #[track_caller]
    fn take(&self, take: fn(u64, u64) -> u64, verb: &str, waits: bool) -> Option<Place> {
        let (here, signal, at) = self.raw.enter::<T>();
        while !signal.attempt(&here, take, at) {
            if !waits {
                return None;
            }
            here.note("waits for a lock", at);
            signal.enqueue(&here).doze(&here, Relaxed, at);
        }
        here.note(verb, at);
        Some(at)
    }

    #[track_caller]
    fn reader(&self, waits: bool) -> Option<RwLockReadGuard<'_, T>> {
        let at = self.take(as_reader, "locks to read", waits)?;
        Some(RwLockReadGuard(self, at, PhantomData))
    }

    #[track_caller]
    fn writer(&self, waits: bool) -> Option<RwLockWriteGuard<'_, T>> {
        let at = self.take(as_writer, "locks to write", waits)?;
        Some(RwLockWriteGuard(self, at, PhantomData))
    }

    /// Waits until no writer holds the lock, and shares it.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        Ok(self.reader(true).expect("it has waited"))
    }

    /// Shares the lock if no writer holds it.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        self.reader(false).ok_or(TryLockError::WouldBlock)
    }

    /// Waits until nobody holds the lock, and takes it.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        Ok(self.writer(true).expect("it has waited"))
    }

    /// Takes the lock if nobody holds it.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        self.writer(false).ok_or(TryLockError::WouldBlock)
    }
}
