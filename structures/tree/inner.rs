//! Choosing a child of an inner node.

use std::sync::atomic::Ordering::Acquire;

use equivalent::Comparable;

use super::keys::{self, Style};
use super::lanes;
use super::node::{Entry, Inner, InnerRef, Leaf, MOST_CHILDREN, Node};
use super::order::MOST_SLOTS;
use crate::structures::shared::cpu;
use crate::sync::{AtomicPtr, Mode, Pin};

/// What a call will read of a leaf before it reads an entry.
#[derive(Clone, Copy)]
pub(super) enum Lines {
    Entries,
    /// The search keys too.
    All,
}

#[inline(always)]
fn prefetch(node: *mut (), bytes: std::ops::Range<usize>) {
    // A node is aligned to 16 bytes, so it may begin up to 48 bytes into a cache line.
    (bytes.start..bytes.end + 48)
        .step_by(64)
        .for_each(|offset| cpu::prefetch(node.wrapping_byte_add(offset)));
}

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
        // SAFETY: the caller's promise.
        let child = unsafe { self.fields().children.get_unchecked(index) }.load(Acquire);
        // SAFETY: it is this node's child now, or was when this node was replaced.
        unsafe { Node::read(pin, child) }
    }

    /// Prefetches each cache line of a leaf that a search may read. The search would learn which it
    /// needs only from the first line, and would then wait a second time.
    #[inline(always)]
    pub fn prefetch_leaf(leaf: *mut (), lines: Lines) {
        let keys = match lines {
            Lines::Entries => 0,
            Lines::All => (MOST_SLOTS * keys::stride::<K>()).min(512),
        };
        prefetch(leaf, 0..size_of::<Leaf<K, M>>() + keys);
    }

    /// Prefetches a parent of leaves, if its keys take a binary search. The nodes above it are so few
    /// that they stay in the cache.
    #[inline(always)]
    pub fn prefetch_inner(inner: *mut ()) {
        if keys::style::<K>() == Style::Inline {
            prefetch(
                inner,
                size_of::<Inner<K, M>>()..Node::<K, V, M>::layout(1).size(),
            );
            prefetch(inner, 0..std::mem::offset_of!(Inner<K, M>, separators));
        }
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

    /// Whether one comparison shows that `key` goes to the last child, as it does in an append.
    ///
    /// # Safety
    ///
    /// As for `route`.
    #[inline(always)]
    pub unsafe fn ends_with<Q: Comparable<K> + ?Sized>(
        self,
        pin: &'p Pin<'_, Entry<K, V>, M>,
        key: &Q,
    ) -> bool {
        let last = self.len() - 2;
        // SAFETY: the caller's promise; an inner node has two children or more, and so a separator.
        unsafe {
            match (keys::style::<K>(), keys::integer(key)) {
                (Style::Integer, Some(digest)) => digest >= self.digests()[last % MOST_CHILDREN],
                _ => key.compare(self.separator(pin, last)).is_ge(),
            }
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
        // SAFETY: this function asks only for indices below `last`, each of which has a separator.
        let separator = |index: usize| unsafe { self.separator(pin, index) };
        let passes = |index: usize| key.compare(separator(index)).is_ge();
        let Some(digest) = keys::digest::<K, Q>(key, header.skip) else {
            // SAFETY: inline keys have a clone for each separator, and wide ones repeat the last to the end.
            let passes_clone =
                |index| keys::compare(key, unsafe { &*self.search_key::<K>(index) }).is_ge();
            return match keys::style::<K>() {
                Style::Inline if keys::is_wide::<K, Q>(key) => {
                    keys::count_by_quarters(last < 16, passes_clone).min(last)
                }
                Style::Inline => keys::count_branchless::<K>(last, passes_clone),
                _ => keys::count_branching(last, passes),
            };
        };
        if let Some(bytes) = keys::bytes(key).filter(|_| header.is_at_end() && header.skip > 0) {
            // A node at an end of the tree skips the prefix that its separators share. A key that
            // reaches it may lack that prefix, and then lies before or after all of them.
            let prefix = &keys::bytes(separator(0)).unwrap_or_default()[..header.skip.into()];
            if !bytes.starts_with(prefix) {
                return if bytes < prefix { 0 } else { last };
            }
        }
        // SAFETY: there is a digest only in a tree whose search keys are digests.
        let digests = unsafe { self.digests() };
        let group = 8 * lanes::passed(&self.fields().index, digest);
        // The child is one of these eight. Their pointers are fetched now, at the same time as the
        // digests that say which.
        let children = self.fields().children.as_ptr().wrapping_add(group);
        [children, children.wrapping_add(7)]
            .into_iter()
            .for_each(cpu::prefetch);
        // SAFETY: the index has seven digests, so `group / 8` is at most 7, and there are 8 groups.
        let [seven @ .., _] = unsafe { digests.as_chunks::<8>().0.get_unchecked(group / 8) };
        let mut passed = group + lanes::passed(seven, digest);
        if digest == u64::MAX {
            // The unused digests are all ones, so this digest alone has counted them as passed.
            cpu::cold_path();
            passed = std::hint::black_box(last);
        }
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
