//! What a new node is made from: runs of older nodes' entries or children, and single new ones.
//!
//! Either is a *part*. All that a piece points to stays good for as long as the pin under which it
//! was made, which `'p` is from.

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use super::keys::{self, Style};
use super::leaf::inline_value;
use super::node::{Entry, InnerRef, LeafRef, MOST_CHILDREN, Node, is_inline};
use super::order::Order;
use crate::sync::Mode;

pub(super) enum Source<'p, K, V, M: Mode> {
    /// Entries by their rank in this order.
    Leaf(LeafRef<'p, K, V, M>, Order),
    Inner(InnerRef<'p, K, V, M>),
    /// An entry that is in no leaf yet.
    Entry(NonNull<Entry<K, V>>),
    /// A node that has no parent yet.
    Node(Node<'p, K, V, M>),
}

impl<K, V, M: Mode> Clone for Source<'_, K, V, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V, M: Mode> Copy for Source<'_, K, V, M> {}

/// Some neighbouring parts of one source. It is never empty.
pub(super) struct Piece<'p, K, V, M: Mode> {
    pub source: Source<'p, K, V, M>,
    /// Each is a place that the source has: a rank that was live with its order, a child's index, or 0.
    pub places: Range<usize>,
}

/// How many parts these pieces have.
#[inline(always)]
pub(super) fn count<K, V, M: Mode>(pieces: &[Piece<'_, K, V, M>]) -> usize {
    pieces.iter().map(|piece| piece.places.len()).sum()
}

/// Calls `f` on each part, with its index among all the pieces' parts.
#[inline(always)]
pub(super) fn each<'p, K, V, M: Mode>(
    pieces: &[Piece<'p, K, V, M>],
    mut f: impl FnMut(usize, Part<'_, 'p, K, V, M>),
) {
    let mut index = 0;
    for piece in pieces {
        // A copy, which the optimiser can tell that `f` does not write to.
        let source = piece.source;
        // A leaf gets its own copy of the loop, which takes the test of the sort out of it.
        macro_rules! all {
            () => {
                for place in piece.places.clone() {
                    f(index, Part(&source, place));
                    index += 1;
                }
            };
        }
        match source {
            Source::Leaf(..) => all!(),
            _ => all!(),
        }
    }
}

/// The part at an index among all the pieces' parts.
pub(super) fn nth<'s, 'p, K, V, M: Mode>(
    pieces: &'s [Piece<'p, K, V, M>],
    mut index: usize,
) -> Part<'s, 'p, K, V, M> {
    for piece in pieces {
        if index < piece.places.len() {
            return Part(&piece.source, piece.places.start + index);
        }
        index -= piece.places.len();
    }
    unreachable!("the pieces have that many parts")
}

/// One place of a source.
pub(super) struct Part<'s, 'p, K, V, M: Mode>(&'s Source<'p, K, V, M>, usize);

impl<K, V, M: Mode> Part<'_, '_, K, V, M> {
    /// The entry's key, or the child's lower bound, which is null for the first child of all.
    #[inline(always)]
    pub fn key(&self) -> *const K {
        // SAFETY: the place has a live slot, whose entry the pin keeps alive.
        unsafe {
            match self.0 {
                Source::Leaf(leaf, order) if is_inline::<V>() => {
                    leaf.search_key(order.slot(self.1))
                }
                Source::Leaf(leaf, order) => {
                    &raw const (*leaf.entry(order.slot(self.1)).as_ptr()).pair.0
                }
                Source::Inner(inner) => inner.fields().separators[self.1 % MOST_CHILDREN],
                Source::Entry(entry) => &raw const (*entry.as_ptr()).pair.0,
                Source::Node(node) => node.header().low,
            }
        }
    }

    /// Its search key in the source, if it has one there, and how many bytes the source skips.
    #[inline(always)]
    fn stored<T>(&self) -> Option<(*const T, u16)> {
        match self.0 {
            Source::Leaf(leaf, order) => Some((
                leaf.search_key(order.slot(self.1)),
                leaf.fields().header.skip,
            )),
            Source::Inner(inner) if self.1 > 0 => {
                Some((inner.search_key(self.1 - 1), inner.fields().header.skip))
            }
            _ => None,
        }
    }

    /// The key, or an inline clone of it, which is nearer at hand.
    #[inline(always)]
    pub fn near_key(&self) -> *const K {
        match self
            .stored()
            .filter(|_| keys::style::<K>() == Style::Inline)
        {
            Some((clone, _)) => clone,
            None => self.key(),
        }
    }

    /// # Safety
    ///
    /// The part has a key, and this tree's search keys are digests.
    #[inline(always)]
    pub unsafe fn digest(&self, skip: u16) -> u64 {
        // SAFETY: the caller's promise. A search key is written before its place is seen, and once.
        unsafe {
            match self.stored::<u64>() {
                Some((digest, own)) if own == skip || keys::style::<K>() == Style::Integer => {
                    digest.read()
                }
                _ => keys::digest::<K, K>(&*self.key(), skip).unwrap_or(0),
            }
        }
    }

    /// The fingerprint of an entry's key.
    #[inline(always)]
    pub fn fingerprint(&self) -> u8 {
        match self.0 {
            Source::Leaf(leaf, order) => leaf.fingerprint(order.slot(self.1)),
            Source::Entry(entry) => {
                // SAFETY: the entry is this thread's own.
                keys::fingerprint::<K, K>(unsafe { entry.as_ref() }.key()).unwrap_or(0)
            }
            Source::Inner(_) | Source::Node(_) => 0,
        }
    }

    /// The value of a part of an inline leaf. It may change until its source is locked.
    #[inline(always)]
    pub fn value(&self) -> u64 {
        match self.0 {
            // Relaxed: as in `pointer`.
            Source::Leaf(leaf, order) => leaf.held::<u64>(order.slot(self.1)).load(Relaxed),
            // SAFETY: the entry is this thread's own.
            Source::Entry(entry) => inline_value(unsafe { entry.as_ref() }),
            Source::Inner(_) | Source::Node(_) => 0,
        }
    }

    /// The entry or the child. It may change until its source is locked.
    #[inline(always)]
    pub fn pointer(&self) -> *mut () {
        // Relaxed is enough, since this thread holds the lock under which the source was last
        // written.
        match self.0 {
            Source::Leaf(leaf, order) => leaf.slot(order.slot(self.1)).load(Relaxed),
            Source::Inner(inner) => inner.slot(self.1).load(Relaxed),
            Source::Entry(entry) => entry.as_ptr().cast(),
            Source::Node(node) => node.pointer(),
        }
    }
}
