//! The list's invariant.
//!
//! The paper counts two kinds of path: along `next` from the head, and along `fnext` from the free
//! list's head. Its good condition is that each count is at most one and not both are zero, that a
//! free node is marked, that only the marking thread appends, that the tail is on the free list, and
//! that a node which is not there has no `fnext`. This file extends that in four ways:
//!
//! - A key set flows along `next`, for order and contents. An unmarked node contains its key and
//!   passes on the keys above it. A marked one contains nothing and passes on its own key too, since
//!   its copy may follow. Every node's key must be in its inset, so unmarked keys strictly rise.
//! - The tail pointer is a node, and a third count says which node it names.
//! - Another thread may unlink a node before its marker has appended it. Until it does, the marker
//!   stands as a root for the node, which may have no flow, though not once the list is at rest.
//! - An unlinked node's `next` is no edge, since its target may be drained first.

use std::marker::PhantomData;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::node::{Entry, Link, Links, is_marked, unmarked};
use super::raw::Raw;
use crate::flow::{KeySet, PathCount};
use crate::ghost::{Edges, Fault, Inspection, Key, Node};
use crate::structures::shared::Erase;
use crate::sync::{AtomicPtr, Ghost, Mode};

/// The keys that arrive, and the paths from the head, from the free list's head, and from the tail.
pub(super) type Flow = (KeySet<Key>, PathCount, PathCount, PathCount);

const ZERO: PathCount = PathCount::ZERO;
const ONE: PathCount = PathCount::ONE;

fn along_next(keys: KeySet<Key>) -> Flow {
    (keys, ONE, ZERO, ZERO)
}

fn along_fnext() -> Flow {
    (KeySet::empty(), ZERO, ONE, ZERO)
}

fn from_tail() -> Flow {
    (KeySet::empty(), ZERO, ZERO, ONE)
}

pub(super) fn ghost<M: Mode>() -> Ghost<Flow, M> {
    Ghost::dictionary(|flow: &Flow| &flow.0).with_borrows()
}

/// A node's ghost state.
mod memo {
    pub const OFF_MAIN: u64 = 1;
    pub const APPENDED: u64 = 2;
    /// Once it is marked: bits of its marker's number, with one set, and bits of its `next`.
    pub const MARKER: u64 = 0xff_fffc;
    pub const NEXT: u64 = !0xff_ffff;
}

struct View<K, V, M: Mode> {
    node: Link<M>,
    erase: Erase<K>,
    entry: PhantomData<*const Entry<K, V, M>>,
}

impl<K, V, M: Mode> View<K, V, M> {
    fn links(&self) -> &Links<M> {
        // SAFETY: a node is alive for as long as it is marked in the ghost.
        unsafe { &*self.node }
    }

    fn key(&self) -> Option<Key> {
        // SAFETY: a node that is not hollow is an entry, and its key goes into this map's ghost.
        (!self.links().hollow)
            .then(|| unsafe { (self.erase)(0, (*self.node.cast::<Entry<K, V, M>>()).key()) })
    }

    /// Keeps the ghost state up to date, and checks that a mark is for good and that only the
    /// marking thread appends.
    fn check_marker(
        &self,
        at: &mut Inspection<'_, Flow>,
        marked: bool,
        main: bool,
        free: bool,
    ) -> Result<(), Fault> {
        let marker = ((at.thread() as u64) << 3 | 4) & memo::MARKER;
        let next = (self.links().next.peek().addr() as u64) << 21 & memo::NEXT;
        let mut state = at.memo();
        if marked && state & memo::MARKER == 0 {
            state |= marker | next;
        }
        if state & memo::MARKER != 0 && (!marked || state & memo::NEXT != next) {
            return Err(
                "its `next` has changed since it was marked, so what is linked there can be lost"
                    .into(),
            );
        }
        if free && state & memo::APPENDED == 0 && state & memo::MARKER != marker {
            return Err("it is appended to the free list by a thread that did not mark it".into());
        }
        if !free && state & memo::APPENDED != 0 {
            return Err("it has dropped off the free list without being drained".into());
        }
        if main && state & memo::OFF_MAIN != 0 {
            return Err("it is back on the main list after it was unlinked".into());
        }
        at.set_memo(
            state | if free { memo::APPENDED } else { 0 } | if main { 0 } else { memo::OFF_MAIN },
        );
        Ok(())
    }
}

impl<K, V, M: Mode> Node<Flow> for View<K, V, M> {
    fn kind(&self) -> &'static str {
        match (self.links().hollow, is_marked(self.links().next.peek())) {
            (false, _) => "n",
            (true, false) => "head",
            (true, true) => "free",
        }
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        let (links, next) = (self.links(), self.links().next.peek());
        if !links.unlinked.peek() && edges.memo() & memo::OFF_MAIN == 0 && !unmarked(next).is_null()
        {
            let start = self
                .key()
                .map_or(Unbounded, if is_marked(next) { Included } else { Excluded });
            edges.to(
                unmarked(next),
                along_next(KeySet::from_bounds(start, Unbounded)),
            );
        }
        edges.to(links.fnext.peek(), along_fnext());
    }

    fn may_be_unreached(&self) -> bool {
        is_marked(self.links().next.peek())
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        let (links, key, (inset, main, free, tail)) = (self.links(), self.key(), at.flow());
        let marked = is_marked(links.next.peek());
        at.label(|| {
            key.as_ref()
                .filter(|_| marked)
                .map_or(String::new(), |key| format!("{key:?} marked"))
        });
        if *main > ONE || *free > ONE {
            return Err(format!(
                "it is on the {} list more than once",
                if *main > ONE { "main" } else { "free" }
            )
            .into());
        }
        let (main, free) = (*main == ONE, *free == ONE);
        let rules = [
            (free && !marked, "it is on the free list, but is not marked"),
            (
                !free && *tail != ZERO,
                "the tail names it, but it is not on the free list",
            ),
            (
                !free && !links.fnext.peek().is_null(),
                "it has an `fnext`, but is not on the free list",
            ),
            (
                !free && marked && at.at_rest(),
                "it is marked, but was never appended to the free list, so it leaks",
            ),
            (
                main && links.unlinked.peek(),
                "it is flagged as unlinked, but is still on the main list",
            ),
            (
                !main && at.at_rest() && !links.unlinked.peek(),
                "it is unlinked, but was never flagged, so it blocks the drain",
            ),
            (
                main && key.as_ref().is_some_and(|key| !inset.contains(key)),
                "its key is not above those before it",
            ),
        ];
        if let Some((_, broken)) = rules.into_iter().find(|rule| rule.0) {
            return Err(broken.into());
        }
        if main == free {
            at.reached(if main {
                "in both lists"
            } else {
                "in neither list"
            });
        }
        if let Some(key) = key.filter(|_| !marked) {
            at.contains(self.node, || key);
        }
        self.check_marker(at, marked, main, free)
    }
}

#[cfg_attr(not(feature = "audit"), allow(dead_code))]
struct TailView<'a, M: Mode>(&'a AtomicPtr<Links<M>, M>);

impl<M: Mode> Node<Flow> for TailView<'_, M> {
    fn kind(&self) -> &'static str {
        "tail"
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(self.0.peek(), from_tail());
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        if at.edges().is_empty() {
            Err("it names no node".into())
        } else {
            Ok(())
        }
    }
}

impl<K, V, M: Mode> Raw<K, V, M> {
    /// # Safety
    ///
    /// The node stays alive for as long as it is marked, and `ghost` holds only this map.
    #[inline(always)]
    pub(super) unsafe fn mark_node<G: Mode>(
        ghost: &Ghost<Flow, G>,
        node: Link<M>,
        erase: Option<Erase<K>>,
    ) {
        if let Some(erase) = erase {
            // SAFETY: the caller's promise.
            unsafe {
                ghost.mark_as(node, || View::<K, V, M> {
                    node,
                    erase,
                    entry: PhantomData,
                })
            };
        }
    }

    #[cfg(feature = "audit")]
    pub(super) fn roots(&self) -> [(crate::ghost::Address, Flow); 3] {
        [
            (self.head.into(), along_next(KeySet::all())),
            (self.free_head.into(), along_fnext()),
            ((&self.free_tail.0).into(), from_tail()),
        ]
    }

    /// Marks every node of a map at rest. Unless one is on both lists, each comes before those that
    /// it points to.
    ///
    /// # Safety
    ///
    /// As for `mark_node`, of every node and of the map itself.
    #[cfg(feature = "audit")]
    pub(super) unsafe fn mark_all<G: Mode>(&self, ghost: &Ghost<Flow, G>, erase: Erase<K>) {
        let tail = &self.free_tail.0;
        // SAFETY: the caller's promise.
        unsafe {
            let chain = |first: Link<M>, step: fn(&Links<M>) -> Link<M>| {
                // A cycle is for the auditor to report, so the walk must end.
                let mut seen = std::collections::HashSet::new();
                std::iter::successors(Some(first), move |&node| {
                    Some(step(&*node)).filter(|next| !next.is_null())
                })
                .take_while(move |&node| seen.insert(node))
            };
            let free = || chain(self.free_head, |links| links.fnext.peek());
            let appended: std::collections::HashSet<_> = free().collect();
            let mark = |node| Self::mark_node(ghost, node, Some(erase));
            chain(self.head, |links| unmarked(links.next.peek()))
                .filter(|node| !appended.contains(node))
                .for_each(mark);
            ghost.mark_as(tail, || TailView(tail));
            free().for_each(mark);
        }
    }
}
