//! A collection that any thread may push to, and that one thread at a time pops from.
//!
//! Pushes go on a lock-free stack, the inbox. A pop takes from the outbox, and when that is empty moves
//! the whole inbox there first. So each call does constant work. The values of one move come out newest
//! first, and all before any that is pushed later. A pop that meets another finds nothing.

use std::ptr::{self, null_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{RaceCell, Word};
use crate::mode::Mode;

/// A pointer that one thread at a time may take out of its word, and then puts back.
pub(crate) struct Turn<T, M: Mode>(Word<*mut T, M>);

impl<T, M: Mode> Turn<T, M> {
    /// No allocation has this address.
    const TAKEN: *mut T = ptr::without_provenance_mut(usize::MAX);

    pub fn new() -> Self {
        Turn(Word::new(null_mut()))
    }

    /// Runs `f` on the pointer, unless another call has it. If `f` panics, no later call gets it.
    pub fn try_with<R>(&self, f: impl FnOnce(&mut *mut T) -> R) -> Option<R> {
        // Acquire pairs with the Release below.
        let mut pointer = self.0.swap(Self::TAKEN, Acquire);
        (pointer != Self::TAKEN).then(|| {
            let result = f(&mut pointer);
            // Release hands what `f` did on to the next call's Acquire.
            self.0.swap(pointer, Release);
            result
        })
    }

    /// Empties a word that no other thread can reach.
    pub fn take(&mut self) -> *mut T {
        let pointer = self.0.take(null_mut());
        if pointer == Self::TAKEN {
            null_mut()
        } else {
            pointer
        }
    }
}

pub(crate) struct Queue<T, M: Mode> {
    inbox: Word<*mut Link<T, M>, M>,
    outbox: Turn<Link<T, M>, M>,
}

struct Link<T, M: Mode> {
    /// The top that a push saw may be freed, and its address used again, before the push's swap. That
    /// does no harm, as long as a link names the next by its address alone, with exposed provenance.
    next: usize,
    value: T,
    uses: RaceCell<M>,
}

impl<T, M: Mode> Queue<T, M> {
    pub fn new() -> Self {
        Queue {
            inbox: Word::new(null_mut()),
            outbox: Turn::new(),
        }
    }

    pub fn push(&self, value: T) {
        let uses = RaceCell::default();
        let link = Box::into_raw(Box::new(Link {
            next: 0,
            value,
            uses,
        }));
        link.expose_provenance();
        let mut top: *mut Link<T, M> = null_mut();
        loop {
            // SAFETY: the link is still this thread's.
            unsafe {
                (*link).uses.touch();
                (*link).next = top.addr();
            }
            // Release pairs with the Acquire in `pop`.
            match self.inbox.compare_exchange(top, link, Release, Relaxed) {
                Ok(_) => return,
                Err(newer) => top = newer,
            }
        }
    }

    /// It is false while another thread is in a pop. Relaxed: it sees each push that happened before
    /// it, and is only a hint about the others.
    pub fn is_empty(&self) -> bool {
        self.inbox.load(Relaxed).is_null() && self.outbox.0.load(Relaxed).is_null()
    }

    pub fn pop(&self) -> Option<T> {
        if self.is_empty() {
            return None;
        }
        let link = self.outbox.try_with(|chain| {
            if chain.is_null() {
                // Acquire pairs with the Release of each push, since all writes to the word are swaps.
                *chain = self.inbox.swap(null_mut(), Acquire);
            }
            // SAFETY: the chain is this thread's during its turn.
            (!chain.is_null()).then(|| unsafe { Self::unlink(chain) })
        });
        link.flatten().map(|link| link.value)
    }

    /// # Safety
    ///
    /// `chain` is this thread's, and is not empty.
    unsafe fn unlink(chain: &mut *mut Link<T, M>) -> Box<Link<T, M>> {
        // SAFETY: the caller's promise. Every link is a box.
        let link = unsafe { Box::from_raw(*chain) };
        link.uses.touch();
        *chain = ptr::with_exposed_provenance_mut(link.next);
        link
    }

    /// Empties a queue that no other thread can reach.
    pub fn drain(&mut self) -> Vec<T> {
        let mut values = Vec::new();
        for mut chain in [self.outbox.take(), self.inbox.take(null_mut())] {
            while !chain.is_null() {
                // SAFETY: `&mut self` made the chain this thread's.
                values.push(unsafe { Self::unlink(&mut chain) }.value);
            }
        }
        values
    }
}
