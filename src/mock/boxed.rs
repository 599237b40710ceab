//! A stand-in for [`std::boxed::Box`], for a structure that makes its nodes with `Box::into_raw`.
//!
//! Std's `Box` is not watched. This one is, as memory from [`alloc`](super::alloc) is, and importing
//! it hides std's. It holds sized values only, and `*boxed` cannot move the value out.
//!
//! ```
//! use flowkeep::mock::boxed::Box;
//! use flowkeep::mock::sync::atomic::{AtomicU32, Ordering::Relaxed};
//! use flowkeep::{model, report::Kind};
//!
//! let outcome = model::exhaust(|| unsafe {
//!     let node = Box::into_raw(Box::new(AtomicU32::new(7)));
//!     drop(Box::from_raw(node));
//!     (*node).load(Relaxed);
//! });
//! assert_eq!(outcome.unwrap_err().kind(), Kind::UseAfterFree);
//! ```

use std::fmt;
use std::ops::{Deref, DerefMut};

use super::epoch::{Owned, Pointer};

/// As [`std::boxed::Box`], in watched memory.
///
/// ```
/// use flowkeep::mock::{self, boxed::Box};
///
/// mock::model(|| {
///     let mut name = Box::new(String::from("n"));
///     name.push('1');
///     assert_eq!(Box::into_inner(name), "n1");
/// });
/// ```
pub struct Box<T>(Owned<T>);

impl<T> Box<T> {
    /// Allocates `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Box(Owned::new(value))
    }

    /// Gives up ownership. The memory is still watched.
    pub fn into_raw(this: Self) -> *mut T {
        std::ptr::with_exposed_provenance_mut(this.0.into_usize())
    }

    /// Takes over a box that was turned into a pointer.
    ///
    /// # Safety
    ///
    /// As for [`std::boxed::Box::from_raw`].
    #[track_caller]
    pub unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: the caller vouches for the pointer.
        Box(unsafe { Owned::from_raw(raw) })
    }

    /// As [`into_raw`](Self::into_raw), as a reference. Unless it is freed, it is reported as a leak.
    pub fn leak<'a>(this: Self) -> &'a mut T {
        // SAFETY: the value was owned, and only `from_raw` can free it now.
        unsafe { &mut *Box::into_raw(this) }
    }

    /// Frees the box and gives its value, as `*this` does with std's.
    pub fn into_inner(this: Self) -> T {
        *this.0.into_box()
    }
}

impl<T> Deref for Box<T> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Box<T> {
    #[track_caller]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> AsRef<T> for Box<T> {
    #[track_caller]
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T> AsMut<T> for Box<T> {
    #[track_caller]
    fn as_mut(&mut self) -> &mut T {
        self
    }
}

impl<T> From<T> for Box<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Box::new(value)
    }
}

impl<T: Default> Default for Box<T> {
    #[track_caller]
    fn default() -> Self {
        Box::new(T::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Box<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
