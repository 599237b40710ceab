//! A box that the first thread to need it makes, so that a new structure allocates nothing.

use std::fmt;
use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::epoch::Word;
use crate::mode::Mode;

/// Threads that find it empty race to fill it, and none waits for another. It must be emptied with
/// [`take`](OnceBox::take), or its box is leaked.
#[doc(hidden)]
pub struct OnceBox<T, M: Mode> {
    pointer: Word<*mut T, M>,
    /// It is neither `Send` nor `Sync`, so that its owner says when it is.
    owns: PhantomData<(Box<T>, *mut T)>,
}

impl<T, M: Mode> OnceBox<T, M> {
    /// An empty one, which can be in a `static`.
    pub const fn empty() -> Self {
        OnceBox {
            pointer: Word::null(),
            owns: PhantomData,
        }
    }

    pub fn new(value: Option<T>) -> Self {
        OnceBox {
            pointer: Word::new(value.map_or(null_mut(), |value| Box::into_raw(Box::new(value)))),
            owns: PhantomData,
        }
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: the box lives as long as `self`. Acquire pairs with the Release that published it.
        unsafe { self.pointer.load(Acquire).as_ref() }
    }

    /// Moves the box of `own` here, unless another thread was first.
    pub fn publish(&self, own: &mut Self) {
        let new = own.pointer.peek();
        // Release pairs with the Acquire in `get`, which a thread that loses must call too.
        if self
            .pointer
            .compare_exchange(null_mut(), new, Release, Relaxed)
            .is_ok()
        {
            own.take();
        }
    }

    /// The box, for the caller to free.
    pub fn take(&mut self) -> Option<NonNull<T>> {
        NonNull::new(self.pointer.take(null_mut()))
    }
}

impl<T, M: Mode> fmt::Debug for OnceBox<T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OnceBox").finish_non_exhaustive()
    }
}
