//! Choosing a child of an inner node.

use std::sync::atomic::Ordering::Acquire;

use equivalent::Comparable;

use super::keys::{self, Style};
use super::node::{Entry, Inner, InnerRef, Leaf, MOST_CHILDREN, Node};
use crate::structures::shared::cpu;
use crate::sync::{AtomicPtr, Mode, Pin};

impl<'p, K, V, M: Mode> InnerRef<'p, K, V, M> {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.fields().header.children.into()
    }

    #[inline(always)]
    pub fn slot(self, index: usize) -> &'p AtomicPtr<(), M> {
        &self.fields().children[index % MOST_CHILDREN]
    }

    /// # Safety
    ///
    /// `index` is below `len`, and `'p` is from `pin`.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn child(self, pin: &'p Pin<'_, Entry<K, V>, M>, index: usize) -> Node<'p, K, V, M> {
        // Acquire pairs with the Release that publishes a node.
        let child = self.slot(index).load(Acquire);
        if self.fields().header.level == 1 {
            Self::prefetch_leaf(child);
        } else if keys::style::<K>() == Style::Inline && self.fields().header.level == 2 {
            // A binary search would miss on one line after another. Higher nodes are few, and cached.
            let children = std::mem::offset_of!(Inner<K, M>, children);
            let keys = size_of::<Inner<K, M>>()..Node::<K, V, M>::layout(1).size();
            let lines = (children..children + size_of_val(&self.fields().children)).step_by(64);
            keys.step_by(64)
                .chain(lines)
                .for_each(|offset| cpu::prefetch(child.wrapping_byte_add(offset)));
        }
        // SAFETY: it is this node's child now, or was when this node was replaced.
        unsafe { Node::read(pin, child) }
    }

    /// Asks for all of a leaf at once, since which of its lines are wanted depends on the first.
    #[inline(always)]
    pub fn prefetch_leaf(leaf: *mut ()) {
        let size = Node::<K, V, M>::layout(0)
            .size()
            .min(size_of::<Leaf<K, M>>() + 512);
        (0..=size / 64).for_each(|line| cpu::prefetch(leaf.wrapping_byte_add(64 * line)));
    }

    /// # Safety
    ///
    /// `index + 1` is below `len`, and `'p` is from `pin`.
    #[inline(always)]
    unsafe fn separator(self, pin: &'p Pin<'_, Entry<K, V>, M>, index: usize) -> &'p K {
        // SAFETY: a separator is retired only with the last node that borrows it.
        unsafe { pin.read(self.fields().separators[(index + 1) % MOST_CHILDREN]) }
    }

    /// The digests, of which those past the last separator are all ones.
    ///
    /// # Safety
    ///
    /// This tree's search keys are digests.
    #[inline(always)]
    pub unsafe fn digests(self) -> &'p [u64; MOST_CHILDREN] {
        // SAFETY: all were written before the node was published.
        unsafe { &*self.search_key::<u64>(0).cast() }
    }

    /// As `route`, with one comparison first that settles a key at the end of the map, as in an append.
    ///
    /// # Safety
    ///
    /// As for `route`.
    #[inline(always)]
    pub unsafe fn route_to_end<Q: Comparable<K> + ?Sized>(
        self,
        pin: &'p Pin<'_, Entry<K, V>, M>,
        key: &Q,
    ) -> usize {
        let last = self.len() - 1;
        // SAFETY: the caller's promise; an inner node has two children or more, and so a separator.
        unsafe {
            let is_last = self.fields().header.high.is_null()
                && match (keys::style::<K>(), keys::integer(key)) {
                    (Style::Integer, Some(digest)) => {
                        digest >= self.digests()[(last - 1) % MOST_CHILDREN]
                    }
                    _ => key.compare(self.separator(pin, last - 1)).is_ge(),
                };
            if is_last { last } else { self.route(pin, key) }
        }
    }

    /// The child whose range has `key`. Whatever `key` answers, the result is below `len`.
    ///
    /// # Safety
    ///
    /// `'p` is from `pin`.
    #[inline(always)]
    pub unsafe fn route<Q: Comparable<K> + ?Sized>(
        self,
        pin: &'p Pin<'_, Entry<K, V>, M>,
        key: &Q,
    ) -> usize {
        let (header, last) = (&self.fields().header, self.len() - 1);
        // SAFETY: every index below is under `last`.
        let separator = |index: usize| unsafe { self.separator(pin, index) };
        let passes = |index: usize| key.compare(separator(index)).is_ge();
        let Some(digest) = keys::digest::<K, Q>(key, header.skip) else {
            return match keys::style::<K>() {
                Style::Inline => keys::count_branchless(last, |index| {
                    // SAFETY: there is a clone for each separator.
                    key.compare(unsafe { &*self.search_key::<K>(index) })
                        .is_ge()
                }),
                _ => keys::count_branching(last, passes),
            };
        };
        if let Some(bytes) = keys::bytes(key).filter(|_| header.is_at_end() && header.skip > 0) {
            // A node with no bound skips what its separators share, which this key may not.
            let prefix = &keys::bytes(separator(0)).unwrap_or_default()[..header.skip.into()];
            if !bytes.starts_with(prefix) {
                return if bytes < prefix { 0 } else { last };
            }
        }
        // SAFETY: there is a digest only in a tree whose search keys are digests.
        let digests = unsafe { self.digests() };
        let count = |some: &[u64]| {
            some.iter()
                .map(|&other| usize::from(other <= digest))
                .sum::<usize>()
        };
        let group = 8 * count(&self.fields().index);
        // The child's line is wanted next, and need not wait for the digests' line.
        [group, group + 7]
            .into_iter()
            .for_each(|child| cpu::prefetch(self.slot(child)));
        let passed = (group + count(&digests[group % MOST_CHILDREN..][..7])).min(last);
        if keys::style::<K>() == Style::Integer
            || passed == 0
            || digests[(passed - 1) % MOST_CHILDREN] != digest
        {
            return passed;
        }
        let surely = digests[..passed].partition_point(|&other| other < digest);
        surely + keys::count_branching(passed - surely, |index| passes(surely + index))
    }
}
