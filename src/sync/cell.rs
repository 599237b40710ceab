//! Plain shared memory, whose accesses loom checks for data races.

use std::fmt;

use crate::mode::Mode;

/// Data that threads share without a lock of its own. In `Model`, an unordered access is reported.
///
/// An access lasts as long as its closure, so a write that publishes the data belongs after the
/// closure, not inside it.
pub struct UnsafeCell<T, M: Mode> {
    value: std::cell::UnsafeCell<T>,
    race_cell: M::RaceCell,
}

// SAFETY: it owns a `T`, and the race cell refuses any thread but its model's.
unsafe impl<T: Send, M: Mode> Send for UnsafeCell<T, M> {}

impl<T, M: Mode> UnsafeCell<T, M> {
    /// A cell that holds `value`.
    #[inline(always)]
    #[track_caller]
    pub fn new(value: T) -> Self {
        UnsafeCell {
            value: value.into(),
            race_cell: M::new_cell(),
        }
    }

    /// Reads through `f`.
    #[inline(always)]
    #[track_caller]
    pub fn with<R>(&self, f: impl FnOnce(*const T) -> R) -> R {
        M::enter_cell(&self.race_cell, false);
        let result = f(self.value.get());
        M::leave_cell(&self.race_cell, false);
        result
    }

    /// Writes through `f`.
    #[inline(always)]
    #[track_caller]
    pub fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        M::enter_cell(&self.race_cell, true);
        let result = f(self.value.get());
        M::leave_cell(&self.race_cell, true);
        result
    }

    /// The data, reached where loom does not see it. This is for a node's description.
    #[inline(always)]
    pub fn peek(&self) -> *const T {
        self.value.get()
    }

    /// Takes the data out.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T, M: Mode> fmt::Debug for UnsafeCell<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnsafeCell").finish_non_exhaustive()
    }
}
