//! A lock-free set as a skip list of three levels, after Fraser, and Herlihy and Shavit.
//!
//! A key is in the set while its node is linked and unmarked at level 0. A node is linked from the
//! bottom up, and marked from the top down. Any search unlinks the marked nodes that it meets.
//!
//! Every write to a link is a Release, which pairs with the Acquire of every read of one. So whoever
//! finds a node sees how it was made, and whoever sees a mark sees the marks above it.

use std::ops::Range;

use super::atomic::AtomicUsize;
use super::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use super::epoch::{self, Atomic, Guard, Owned, Shared};

pub const LEVELS: usize = 3;
/// The tag on a link whose node is being removed from that level. Such a link never changes again.
pub const MARK: usize = 1;

pub struct Node {
    /// The head has none, which is less than any.
    pub key: Option<u64>,
    pub next: Vec<Atomic<Node>>,
    /// The levels at which it is linked, or may yet be.
    levels: AtomicUsize,
}

impl Node {
    /// Half of all keys have one level, a quarter two, and a quarter three.
    pub fn new(key: Option<u64>) -> Node {
        let height = LEVELS.min(1 + key.unwrap_or(0).trailing_zeros() as usize);
        Node {
            key,
            next: (0..height).map(|_| Atomic::null()).collect(),
            levels: AtomicUsize::new(height),
        }
    }

    pub fn upper_levels(&self) -> Range<usize> {
        1..self.next.len()
    }

    /// Marks one level, and says whether this call was the first to.
    pub fn mark(&self, level: usize, guard: &Guard) -> bool {
        self.next[level].fetch_or(MARK, AcqRel, guard).tag() != MARK
    }

    /// Points a level that is not linked yet at `succ`, unless it has been marked.
    pub fn aim(&self, level: usize, succ: Shared<'_, Node>, guard: &Guard) -> bool {
        let old = self.next[level].load(Acquire, guard).with_tag(0);
        (self.next[level].compare_exchange(old, succ, AcqRel, Acquire, guard)).is_ok()
    }

    /// Counts off levels, and retires the node with its last.
    ///
    /// # Safety
    ///
    /// The caller has unlinked the node from that many levels, or is its inserter and gives them up.
    pub unsafe fn release(node: Shared<'_, Node>, levels: usize, guard: &Guard) {
        // SAFETY: the caller's levels keep the node alive.
        let left = &unsafe { node.deref() }.levels;
        // AcqRel pairs with the other calls of this, so that each unlinking comes before the retirement.
        if left.fetch_sub(levels, AcqRel) == levels {
            // SAFETY: no level leads to the node or ever will, so no later pin can reach it.
            unsafe { guard.defer_destroy(node) };
        }
    }
}

/// The place for a key at one level: `pred` has a smaller key, and `succ` has not.
#[derive(Clone, Copy)]
pub struct Gap<'g> {
    pub pred: &'g Atomic<Node>,
    pub succ: Shared<'g, Node>,
}

impl<'g> Gap<'g> {
    /// The successor, if it has this key.
    pub fn holder(&self, key: u64) -> Option<&'g Node> {
        // SAFETY: it was linked at some time under the guard, so it is not freed before that ends.
        unsafe { self.succ.as_ref() }.filter(|node| node.key == Some(key))
    }

    /// Puts `new` in the successor's place, unless the predecessor has changed or been marked.
    pub fn swing(&self, new: Shared<'_, Node>, guard: &Guard) -> bool {
        (self
            .pred
            .compare_exchange(self.succ, new, AcqRel, Acquire, guard))
        .is_ok()
    }
}

pub struct SkipList {
    pub head: Node,
}

impl SkipList {
    pub fn new() -> SkipList {
        let head = Node::new(None);
        SkipList { head }
    }

    pub fn contains(&self, key: u64) -> bool {
        self.find(key, &epoch::pin())[0].holder(key).is_some()
    }

    pub fn insert(&self, key: u64) -> bool {
        let guard = &epoch::pin();
        let Some((new, mut gaps)) = self.link_bottom(key, guard) else {
            return false;
        };
        // SAFETY: it has been linked under the guard.
        let node = unsafe { new.deref() };
        for level in node.upper_levels() {
            loop {
                if !node.aim(level, gaps[level].succ, guard) {
                    // SAFETY: it is being removed, and these levels will never be linked.
                    unsafe { Node::release(new, node.next.len() - level, guard) };
                    return true;
                }
                if gaps[level].swing(new, guard) {
                    break;
                }
                gaps = self.find(key, guard);
            }
        }
        true
    }

    pub fn remove(&self, key: u64) -> bool {
        let guard = &epoch::pin();
        let Some(node) = self.find(key, guard)[0].holder(key) else {
            return false;
        };
        for level in node.upper_levels().rev() {
            node.mark(level, guard);
        }
        let is_mine = node.mark(0, guard);
        self.find(key, guard);
        is_mine
    }

    /// The place for a key at each level.
    pub fn find<'g>(&'g self, key: u64, guard: &'g Guard) -> [Gap<'g>; LEVELS] {
        'again: loop {
            let mut pred = &self.head;
            let mut gaps = [Gap {
                pred: &pred.next[0],
                succ: Shared::null(),
            }; LEVELS];
            for (level, gap) in gaps.iter_mut().enumerate().rev() {
                gap.pred = &pred.next[level];
                gap.succ = gap.pred.load(Acquire, guard);
                if gap.succ.tag() == MARK {
                    continue 'again;
                }
                // SAFETY: it was linked at some time under the guard, as its predecessor was.
                while let Some(node) = unsafe { gap.succ.as_ref() } {
                    let next = node.next[level].load(Acquire, guard);
                    if next.tag() == MARK {
                        if !gap.swing(next.with_tag(0), guard) {
                            continue 'again;
                        }
                        // SAFETY: this thread has unlinked it from one level.
                        unsafe { Node::release(gap.succ, 1, guard) };
                    } else if node.key < Some(key) {
                        (pred, gap.pred) = (node, &node.next[level]);
                    } else {
                        break;
                    }
                    gap.succ = next.with_tag(0);
                }
            }
            return gaps;
        }
    }

    /// Links a new node at level 0, unless the key is there.
    pub fn link_bottom<'g>(
        &'g self,
        key: u64,
        guard: &'g Guard,
    ) -> Option<(Shared<'g, Node>, [Gap<'g>; LEVELS])> {
        let mut node = Owned::new(Node::new(Some(key)));
        loop {
            let gaps = self.find(key, guard);
            if gaps[0].holder(key).is_some() {
                return None;
            }
            node.next[0].store(gaps[0].succ, Relaxed);
            match gaps[0]
                .pred
                .compare_exchange(gaps[0].succ, node, AcqRel, Acquire, guard)
            {
                Ok(linked) => return Some((linked, gaps)),
                Err(lost) => node = lost.new,
            }
        }
    }
}

impl Drop for SkipList {
    fn drop(&mut self) {
        // SAFETY: no other thread has the list.
        let guard = unsafe { epoch::unprotected() };
        for level in 0..LEVELS {
            let mut next = self.head.next[level].load(Relaxed, guard);
            // SAFETY: a node that is linked at this level has not counted it off.
            while let Some(node) = unsafe { next.as_ref() } {
                let after = node.next[level].load(Relaxed, guard);
                // SAFETY: this level is not walked again.
                unsafe { Node::release(next, 1, guard) };
                next = after;
            }
        }
    }
}
