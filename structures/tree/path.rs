//! The way from the root to a leaf.

use std::mem::MaybeUninit;

use super::node::{InnerRef, MOST_LEVELS, Node};
use crate::sync::Mode;

/// For each level below the root, the parent of the node there and the node's place in it.
pub(super) struct Path {
    parents: [MaybeUninit<*mut ()>; MOST_LEVELS],
    places: [MaybeUninit<u8>; MOST_LEVELS],
    /// The root's level.
    height: u8,
}

impl Path {
    #[inline(always)]
    pub fn new() -> Path {
        Path {
            parents: [const { MaybeUninit::uninit() }; MOST_LEVELS],
            places: [const { MaybeUninit::uninit() }; MOST_LEVELS],
            height: 0,
        }
    }

    #[inline(always)]
    pub fn height(&self) -> u8 {
        self.height
    }

    /// Records the step from `parent` down to `level`, and returns `place`.
    ///
    /// # Safety
    ///
    /// `level` is the one below `parent`'s.
    #[inline(always)]
    pub unsafe fn step<K, V, M: Mode>(
        &mut self,
        level: u8,
        parent: InnerRef<'_, K, V, M>,
        place: usize,
    ) -> usize {
        // SAFETY: no node has a level above `MOST_LEVELS`.
        unsafe {
            (self.parents.get_unchecked_mut(usize::from(level))).write(parent.node().pointer());
            (self.places.get_unchecked_mut(usize::from(level))).write(place as u8);
        }
        place
    }

    /// # Safety
    ///
    /// A step has been recorded for each level below `height`.
    #[inline(always)]
    pub unsafe fn complete(&mut self, height: u8) {
        self.height = height;
    }

    /// The parent of the node at `level`, and the node's place there. The root has none.
    ///
    /// # Safety
    ///
    /// The path was recorded in a tree of these types, under a pin that lasts for `'p`.
    #[inline(always)]
    pub unsafe fn above<'p, K, V, M: Mode>(
        &self,
        level: u8,
    ) -> Option<(InnerRef<'p, K, V, M>, usize)> {
        let index = usize::from(level);
        // SAFETY: these steps are recorded, and the caller vouches that their nodes are alive.
        (level < self.height).then(|| unsafe {
            (
                InnerRef::new(Node::new(self.parents[index].assume_init())),
                self.places[index].assume_init().into(),
            )
        })
    }
}
