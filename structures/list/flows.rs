//! The list's invariant.
//!
//! The paper counts two kinds of path: along `next` from the head, and along `fnext` from the free
//! list's head. [`good::harris_list`] is its good condition, γ in section 6, which says of each node:
//!
//! | clause | what must hold |
//! | --- | --- |
//! | γ1 | its label names at most one thread, and names one exactly if its `next` is marked |
//! | γ2 | it is on one of the lists or on both, and on neither of them twice |
//! | γ3 | if it is on the free list, it is marked |
//! | γ4 | if the tail names it, it is on the free list |
//! | γ5 | if it is not on the free list, its `fnext` is null |
//! | γ6 | its edges are its `next` and its `fnext` |
//!
//! The paper also limits what a step may do: a marked `next` never changes (A1), and only the thread
//! that marked a node appends it (A2).
//!
//! Its list has no keys, no helping and no drain. For those, this file departs from it as follows:
//!
//! | clause | what must hold |
//! | --- | --- |
//! | E1 | A key set flows along `next`, and each node's key is in its inset. An unmarked node contains its key and passes on those above it, so unmarked keys strictly rise. A marked one contains nothing and passes on its own key too, since its copy may follow. |
//! | E2 | The tail pointer is a node, and a third count says which node it names. |
//! | E3 | Another thread may unlink a node before its marker has appended it. Until then the marker stands as a root for it in γ2. At rest, every marked node has been appended. |
//! | E4 | An unlinked node's `next` is no edge in γ6, since its target may be drained first. |
//! | E5 | A node is flagged only once it has left the main list, and at rest every such node is. |
//! | E6 | A node never returns to the main list, and leaves the free list only by the drain. |

use std::marker::PhantomData;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::domain::Flow;
use super::node::{Entry, Link, Links, is_marked, unmarked};
use super::raw::Raw;
use crate::flow::{Domain, KeySet, PathCount, good};
use crate::ghost::{Edges, Fault, Inspection, Key, Node};
use crate::structures::shared::Erase;
use crate::sync::{AtomicPtr, Ghost, Mode};

const ZERO: PathCount = PathCount::ZERO;
const ONE: PathCount = PathCount::ONE;

fn along_next(keys: KeySet<Key>) -> Flow {
    (keys, ONE, ZERO, ZERO)
}

fn along_fnext() -> Flow {
    (KeySet::empty(), ZERO, ONE, ZERO)
}

#[cfg_attr(not(feature = "audit"), allow(dead_code))]
fn from_tail() -> Flow {
    (KeySet::empty(), ZERO, ZERO, ONE)
}

/// The fields of a node's ghost state, which is one word.
mod memo {
    /// It has left the main list.
    pub const OFF_MAIN: u64 = 1;
    /// It has been on the free list.
    pub const APPENDED: u64 = 2;
    /// It has been marked. This and `MARKER` are the paper's node label.
    pub const MARKED: u64 = 4;
    /// The number of the thread that marked it.
    pub const MARKER: u64 = 0xff_fff8;
    /// Its `next` when it was marked, counted in words.
    pub const NEXT: u64 = !0xff_ffff;

    /// As many of the low bits of `value` as fit, moved into a field.
    pub fn place(value: usize, field: u64) -> u64 {
        (value as u64) << field.trailing_zeros() & field
    }
}

/// Fails with the reason of the first rule that is broken.
fn forbid<const N: usize>(rules: [(bool, &str); N]) -> Result<(), Fault> {
    match rules.into_iter().find(|&(broken, _)| broken) {
        Some((_, reason)) => Err(reason.into()),
        None => Ok(()),
    }
}

/// γ1 to γ5, for a node whose ghost state is up to date.
fn check_shape(at: &Inspection<'_, Flow>, marked: bool) -> Result<(), Fault> {
    let &(_, main, free, tail) = at.flow();
    let node = good::HarrisNode {
        marked,
        markers: usize::from(at.memo() & memo::MARKED != 0),
        // E2
        is_free_tail: tail != ZERO,
    };
    // E3. If the node is not marked, the auditor reports it as lost.
    let paths = if (main, free) == (ZERO, ZERO) {
        (ONE, ZERO)
    } else {
        (main, free)
    };
    let edges = (at.edges().iter()).fold((ZERO, ZERO), |sum, edge| sum.plus(&(edge.1, edge.2)));
    Ok(good::harris_list(node, &paths, &[edges])?)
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

    /// Brings the ghost state up to date, and checks the clauses that compare a node with its past.
    fn check_history(
        &self,
        at: &mut Inspection<'_, Flow>,
        main: bool,
        free: bool,
    ) -> Result<(), Fault> {
        let link = self.links().next.peek();
        let (thread, next) = (
            memo::place(at.thread(), memo::MARKER),
            memo::place(link.addr() / 8, memo::NEXT),
        );
        let mut state = at.memo();
        if is_marked(link) && state & memo::MARKED == 0 {
            state |= memo::MARKED | thread | next;
        }
        let has = |flag| state & flag != 0;
        forbid([
            // A1
            (
                has(memo::MARKED) && state & memo::NEXT != next,
                "its `next` has changed since it was marked, so what is linked there can be lost",
            ),
            // A2
            (
                free && has(memo::MARKED) && !has(memo::APPENDED) && state & memo::MARKER != thread,
                "it is appended to the free list by a thread that did not mark it",
            ),
            // E6
            (
                !free && has(memo::APPENDED),
                "it has dropped off the free list without being drained",
            ),
            (
                main && has(memo::OFF_MAIN),
                "it is back on the main list after it was unlinked",
            ),
        ])?;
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

    /// γ6, with E1 and E4.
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
        let (links, key, (inset, main, free, _)) = (self.links(), self.key(), at.flow());
        let marked = is_marked(links.next.peek());
        at.label(|| {
            key.as_ref()
                .filter(|_| marked)
                .map_or(String::new(), |key| format!("{key:?} marked"))
        });
        let (main, free, flagged) = (*main != ZERO, *free != ZERO, links.unlinked.peek());
        self.check_history(at, main, free)?;
        check_shape(at, marked)?;
        forbid([
            // E3
            (
                !free && marked && at.at_rest(),
                "it is marked, but was never appended to the free list, so it leaks",
            ),
            // E5
            (
                main && flagged,
                "it is flagged as unlinked, but is still on the main list",
            ),
            (
                !main && !flagged && at.at_rest(),
                "it is unlinked, but was never flagged, so it blocks the drain",
            ),
            // E1
            (
                main && key.as_ref().is_some_and(|key| !inset.contains(key)),
                "its key is not above those before it",
            ),
        ])?;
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
        Ok(())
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
