//! A read-write lock, whose order of holders a model decides.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Mutex, MutexGuard, Untracked};
use crate::mode::{Maybe, Mode};

const WRITER: usize = 1 << (usize::BITS - 1);

/// parking_lot's read-write lock. A writer that waits keeps new readers out.
///
/// ```
/// use flowkeep::sync::{Plain, RwLock};
///
/// let lock = RwLock::<u32, Plain>::new(1);
/// *lock.write() += 1;
/// let reader = lock.read();
/// assert!(lock.try_read().is_some() && lock.try_write().is_none());
/// drop(reader);
/// assert_eq!(lock.into_inner(), 2);
/// ```
pub struct RwLock<T, M: Mode> {
    real: parking_lot::RwLock<T>,
    turns: M::IfModel<Turns<M>>,
}

// SAFETY: as for parking_lot's lock; `Turns` holds only a mutex and an atomic.
unsafe impl<T: Send, M: Mode> Send for RwLock<T, M> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, M: Mode> Sync for RwLock<T, M> {}

/// In a model a thread gets its turn here first, and so never blocks on the real lock.
///
/// Each Acquire on `state` pairs with the Release of the turns that have ended.
struct Turns<M: Mode> {
    /// The writer holds this, and the others wait on it.
    gate: Mutex<(), M>,
    /// How many readers there are, and whether a writer holds the lock or waits for them.
    state: Untracked<usize, M>,
}

/// A reader's turn, or with the gate's guard a writer's.
struct Turn<'a, M: Mode>(&'a Turns<M>, Option<MutexGuard<'a, (), M>>);

impl<M: Mode> Drop for Turn<'_, M> {
    fn drop(&mut self) {
        (self.0.state).fetch_sub(if self.1.is_some() { WRITER } else { 1 }, Release);
    }
}

impl<M: Mode> Turns<M> {
    #[track_caller]
    fn read(&self, waits: bool) -> Option<Turn<'_, M>> {
        let join = |state| (state < WRITER).then_some(state + 1);
        if self.state.fetch_update(Acquire, Relaxed, join).is_err() {
            let _gate = waits.then(|| self.gate.lock())?;
            self.state.fetch_add(1, Acquire);
        }
        Some(Turn(self, None))
    }

    #[track_caller]
    fn write(&self, waits: bool) -> Option<Turn<'_, M>> {
        if !waits {
            let gate = self.gate.try_lock()?;
            (self.state.compare_exchange(0, WRITER, Acquire, Relaxed)).ok()?;
            return Some(Turn(self, Some(gate)));
        }
        let gate = self.gate.lock();
        self.state.fetch_add(WRITER, Relaxed);
        let turn = Turn(self, Some(gate));
        while self.state.load(Acquire) != WRITER {
            M::wait();
        }
        Some(turn)
    }
}

macro_rules! side {
    ($(#[$doc:meta])* $guard:ident, $take:ident, $try:ident) => {
        $(#[$doc])*
        #[must_use = "the lock is released at once if the guard is not kept"]
        pub struct $guard<'a, T, M: Mode> {
            real: parking_lot::$guard<'a, T>,
            /// After `real`, so that the real lock is free by the time that the next turn begins.
            _turn: M::IfModel<Option<Turn<'a, M>>>,
        }

        impl<T, M: Mode> RwLock<T, M> {
            #[doc = concat!("Waits until it may ", stringify!($take), ", and takes the lock for that.")]
            #[inline]
            #[track_caller]
            pub fn $take(&self) -> $guard<'_, T, M> {
                M::accessed(self, true);
                let turn = match self.turns.get() {
                    Some(turns) => turns.$take(true),
                    None => None,
                };
                $guard { real: self.real.$take(), _turn: Maybe::new(|| turn) }
            }

            #[doc = concat!("As [`", stringify!($take), "`](Self::", stringify!($take), "), if it need not wait.")]
            #[inline]
            #[track_caller]
            pub fn $try(&self) -> Option<$guard<'_, T, M>> {
                M::accessed(self, true);
                let turn = match self.turns.get() {
                    Some(turns) => Some(turns.$take(false)?),
                    None => None,
                };
                Some($guard { real: self.real.$try()?, _turn: Maybe::new(|| turn) })
            }
        }

        impl<T, M: Mode> Deref for $guard<'_, T, M> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                &self.real
            }
        }

        impl<T: fmt::Debug, M: Mode> fmt::Debug for $guard<'_, T, M> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }
    };
}

side!(/** Shares a [`RwLock`] until it is dropped. */ RwLockReadGuard, read, try_read);
side!(/** Holds a [`RwLock`] until it is dropped. */ RwLockWriteGuard, write, try_write);

impl<T, M: Mode> DerefMut for RwLockWriteGuard<'_, T, M> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.real
    }
}

impl<T, M: Mode> RwLock<T, M> {
    /// An open lock around `value`.
    pub fn new(value: T) -> Self {
        RwLock {
            real: parking_lot::RwLock::new(value),
            turns: Maybe::new(|| Turns {
                gate: Mutex::new(()),
                state: Untracked::new(0),
            }),
        }
    }

    /// The data, for whoever has the lock to themselves.
    pub fn get_mut(&mut self) -> &mut T {
        self.real.get_mut()
    }

    /// Takes the data out.
    pub fn into_inner(self) -> T {
        self.real.into_inner()
    }
}

impl<T, M: Mode> From<T> for RwLock<T, M> {
    fn from(value: T) -> Self {
        RwLock::new(value)
    }
}

impl<T: Default, M: Mode> Default for RwLock<T, M> {
    fn default() -> Self {
        RwLock::new(T::default())
    }
}

impl<T, M: Mode> fmt::Debug for RwLock<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RwLock").finish_non_exhaustive()
    }
}
