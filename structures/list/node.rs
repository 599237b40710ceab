//! A node's links, and the mark bit.
//!
//! Invariants that this file owns:
//! - A marked `next` never changes, and `fnext` changes once, from null.
//! - `unlinked` is set only after the node has left the main list.
//! - A node that is not hollow is the head of an [`Entry`].

use std::ptr::null_mut;

use crate::structures::shared;
use crate::sync::{Atomic, AtomicBool, AtomicPtr, Mode};

pub(super) type Entry<K, V, M> = shared::Entry<K, V, Links<M>>;

/// A pointer to a node. Read from a `next`, its low bit is that field's mark.
pub(super) type Link<M> = *mut Links<M>;

pub(crate) struct Links<M: Mode> {
    pub(super) next: AtomicPtr<Links<M>, M>,
    pub(super) fnext: AtomicPtr<Links<M>, M>,
    pub(super) unlinked: AtomicBool<M>,
    /// A box with no key and no value: one of the two heads, or a filler on the free list.
    pub(super) hollow: bool,
}

impl<M: Mode> Links<M> {
    #[inline(always)]
    pub(super) fn new(hollow: bool) -> Self {
        Links {
            next: Atomic::new(null_mut()),
            fnext: Atomic::new(null_mut()),
            unlinked: Atomic::new(false),
            hollow,
        }
    }

    /// A hollow node for the free list: marked, and never on the main list.
    pub(super) fn filler() -> Self {
        Links {
            next: Atomic::new(marked(null_mut())),
            fnext: Atomic::new(null_mut()),
            unlinked: Atomic::new(true),
            hollow: true,
        }
    }
}

#[inline(always)]
pub(super) fn is_marked<M: Mode>(link: Link<M>) -> bool {
    link.addr() & 1 != 0
}

#[inline(always)]
pub(super) fn marked<M: Mode>(link: Link<M>) -> Link<M> {
    link.map_addr(|address| address | 1)
}

#[inline(always)]
pub(super) fn unmarked<M: Mode>(link: Link<M>) -> Link<M> {
    link.map_addr(|address| address & !1)
}
