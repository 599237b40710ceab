//! A lock-free stack that is only ever pushed to or emptied whole.
//!
//! The top that a push saw may be freed, and its address used again, before the push's swap. That
//! does no harm, as long as a link names the next by its address alone, with exposed provenance.

use std::ptr::{null_mut, with_exposed_provenance_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::sync::{Mode, UnsafeCell, Untracked};

pub(super) struct Stack<T, M: Mode> {
    top: Untracked<*mut Link<T, M>, M>,
}

/// A link belongs to one thread, or to the stack.
struct Link<T, M: Mode> {
    next: UnsafeCell<usize, M>,
    value: T,
}

impl<T, M: Mode> Stack<T, M> {
    pub fn new() -> Self {
        Stack {
            top: Untracked::new(null_mut()),
        }
    }

    pub fn push(&self, value: T) {
        let link = Box::into_raw(Box::new(Link {
            next: UnsafeCell::new(0),
            value,
        }));
        link.expose_provenance();
        let mut top: *mut Link<T, M> = null_mut();
        loop {
            // SAFETY: the link is still this thread's.
            unsafe { (*link).next.with_mut(|next| *next = top.addr()) };
            // Release pairs with the Acquire in `take_chain`.
            match self.top.compare_exchange(top, link, Release, Relaxed) {
                Ok(_) => return,
                Err(newer) => top = newer,
            }
        }
    }

    fn take_chain(&self) -> *mut Link<T, M> {
        // Relaxed: a look that spares the cache line of an empty stack.
        if self.top.load(Relaxed).is_null() {
            return null_mut();
        }
        // Acquire pairs with the Release in `push` and `pop`.
        self.top.swap(null_mut(), Acquire)
    }

    /// # Safety
    ///
    /// `link` is null or this thread's. It is freed, and `link` moves on to the next.
    unsafe fn unlink(link: &mut *mut Link<T, M>) -> Option<T> {
        // SAFETY: the caller's promise; every link is a box.
        let Link { next, value } = *(!link.is_null()).then(|| unsafe { Box::from_raw(*link) })?;
        // SAFETY: the cell is this thread's.
        *link = with_exposed_provenance_mut(next.with(|next| unsafe { *next }));
        Some(value)
    }

    pub fn take_all(&self) -> Vec<T> {
        let mut chain = self.take_chain();
        // SAFETY: the swap made the chain this thread's.
        std::iter::from_fn(|| unsafe { Self::unlink(&mut chain) }).collect()
    }

    /// Takes one value. Meanwhile other threads may find the stack empty.
    pub fn pop(&self) -> Option<T> {
        let mut rest = self.take_chain();
        // SAFETY: the swap made the chain this thread's.
        let value = unsafe { Self::unlink(&mut rest) };
        // Release pairs with the Acquire in `take_chain`. Loom misses Release: it matters only for a
        // link that is written below, which takes a third thread.
        while !rest.is_null()
            && self
                .top
                .compare_exchange(null_mut(), rest, Release, Relaxed)
                .is_err()
        {
            // Others have pushed since. Their chain is the short one, so it goes in front.
            let newer = self.take_chain();
            let mut last = newer;
            while !last.is_null() {
                // SAFETY: both chains are this thread's.
                let next: *mut Link<T, M> =
                    with_exposed_provenance_mut(unsafe { (*last).next.with(|next| *next) });
                if next.is_null() {
                    // SAFETY: as above.
                    unsafe { (*last).next.with_mut(|next| *next = rest.addr()) };
                    rest = newer;
                }
                last = next;
            }
        }
        value
    }

    /// Empties a stack that no other thread can reach.
    pub fn drain(&mut self) -> Vec<T> {
        let mut chain = self.top.peek();
        self.top.set(null_mut());
        // SAFETY: `&mut self` makes the chain this thread's.
        std::iter::from_fn(|| unsafe { Self::unlink(&mut chain) }).collect()
    }
}
