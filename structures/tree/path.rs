//! The way from the root to a leaf.

use std::mem::MaybeUninit;

use super::node::{InnerRef, Node};
use crate::sync::Mode;

/// The inner nodes above a leaf, from the root down, each with the child that was taken.
///
/// Inner nodes have 16 children or more, but for the two at the ends of a level, so a tree with
/// this many levels would have over 2^44 entries. With tiny nodes it takes some 12,000.
pub(super) struct Path {
    nodes: [MaybeUninit<*mut ()>; 12],
    children: [u8; 12],
    len: usize,
}

impl Path {
    #[inline(always)]
    pub fn new() -> Path {
        Path {
            nodes: [MaybeUninit::uninit(); _],
            children: [0; _],
            len: 0,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    #[inline(always)]
    pub fn push<K, V, M: Mode>(&mut self, node: InnerRef<'_, K, V, M>, child: usize) {
        self.nodes[self.len].write(node.node().pointer());
        self.children[self.len] = child as u8;
        self.len += 1;
    }

    /// # Safety
    ///
    /// The path was recorded in a tree of these types, under a pin that lasts for `'p`.
    #[inline(always)]
    pub unsafe fn get<'p, K, V, M: Mode>(
        &self,
        depth: usize,
    ) -> Option<(InnerRef<'p, K, V, M>, usize)> {
        (depth < self.len).then(|| {
            (
                // SAFETY: the first `len` are inner nodes, and the caller vouches that they are alive.
                unsafe { InnerRef::new(Node::new(self.nodes[depth].assume_init())) },
                self.children[depth].into(),
            )
        })
    }
}
