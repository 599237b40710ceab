//! What the invariants of the two hash maps have in common.
//!
//! The root, the tables and their buckets or blocks are nodes, and edgesets are ranges of hashes. The
//! root sends every hash to its table, and a table sends each node its range, by edges that never
//! change. A node that is not ready forwards its range to the old table's nodes, so an old node's
//! inset is the hashes whose heirs are not ready, and its path count is the number of those heirs.
//!
//! A ready node contains the entries whose hashes are in its inset. If that is less than its whole
//! range, the node must be frozen, or a write to it could be lost.

use std::ops::Bound::{Excluded, Included, Unbounded};

use super::migration::HashTable;
use crate::flow::{KeySet, PathCount};
use crate::ghost::{Edges, Fault, Inspection, Key, Node};
use crate::sync::{AtomicPtr, Ghost, Mode};

pub(crate) type Flow = (KeySet<Key>, PathCount);

pub(crate) fn ghost<M: Mode>() -> Ghost<Flow, M> {
    Ghost::dictionary(|flow: &Flow| &flow.0).with_parts(&["keys", "paths"])
}

#[cfg_attr(not(feature = "audit"), allow(dead_code))]
pub(crate) fn everything() -> Flow {
    (KeySet::all(), PathCount::ONE)
}

/// The hashes of one node.
pub(crate) fn range<M: Mode>(table: &impl HashTable<M>, index: usize) -> KeySet<Key> {
    let bits = table.node_bits();
    let start_of = |index: usize| {
        (index > 0 && index < 1 << bits).then(|| Key::at_rank((index as u64) << (64 - bits)))
    };
    KeySet::from_bounds(
        start_of(index).map_or(Unbounded, Included),
        start_of(index + 1).map_or(Unbounded, Excluded),
    )
}

#[cfg_attr(not(feature = "audit"), allow(dead_code))]
struct Root<'a, T, M: Mode>(&'a AtomicPtr<T, M>);

impl<T, M: Mode> Node<Flow> for Root<'_, T, M> {
    fn kind(&self) -> &'static str {
        "root"
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(self.0.peek(), everything());
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        if at.edges().is_empty() {
            Err("it has no table".into())
        } else {
            Ok(())
        }
    }
}

/// Describes a table as a node.
pub(crate) struct TableView<'a, T, M>(pub &'a T, pub std::marker::PhantomData<M>);

impl<T: HashTable<M>, M: Mode> Node<Flow> for TableView<'_, T, M> {
    fn kind(&self) -> &'static str {
        "table"
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        for (index, node) in self.0.nodes().enumerate() {
            edges.to(node, (range(self.0, index), PathCount::ONE));
        }
    }

    /// An old table has no flow: its nodes get theirs from their heirs.
    fn may_be_unreached(&self) -> bool {
        true
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        let old = self.0.old().peek();
        at.label(|| if old.is_null() { "" } else { "migrating" }.into());
        at.points_to(old);
        if !old.is_null() && at.flow().1 != PathCount::ONE {
            return Err(
                "it was replaced before it had all the entries of the table before it".into(),
            );
        }
        Ok(())
    }
}

/// The edges of a node that is not ready.
pub(crate) fn forward<M: Mode>(table: &impl HashTable<M>, index: usize, edges: &mut Edges<Flow>) {
    // SAFETY: a table is not retired while another points to it.
    let Some(old) = (unsafe { table.old().peek().as_ref() }) else {
        return;
    };
    for other in table.counterparts(index, old) {
        let forwarded = range(table, index).intersection(&range(old, other));
        edges.to(old.node(other), (forwarded, PathCount::ONE));
    }
}

/// The good condition of a node that is not ready.
pub(crate) fn check_unready(at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
    at.label(|| "not ready".into());
    match at.edges().is_empty() {
        true => Err("it is not ready, and has no old table to forward to".into()),
        false => Ok(()),
    }
}

/// What must hold of a ready node that is not frozen.
pub(crate) fn check_writable<M: Mode>(
    table: &impl HashTable<M>,
    index: usize,
    inset: &KeySet<Key>,
) -> Result<(), Fault> {
    let lost =
        "its keys have gone to an heir although it is not frozen, so a write to it would be lost";
    match range(table, index).is_subset(inset) {
        true => Ok(()),
        false => Err(lost.into()),
    }
}

/// Marks the root of a map at rest, and then has its tables marked, the newer first.
///
/// # Safety
///
/// The map and its tables stay in place for as long as they are marked.
#[cfg(feature = "audit")]
pub(crate) unsafe fn mark_all<T: HashTable<M>, M: Mode, G: Mode>(
    ghost: &crate::sync::Ghost<Flow, G>,
    root: &AtomicPtr<T, M>,
    mark_table: impl FnMut(*mut T),
) {
    // SAFETY: the caller's promise.
    let old = unsafe {
        ghost.mark_as(root, || Root(root));
        (*root.peek()).old().peek()
    };
    let tables = [root.peek(), old].into_iter();
    tables.filter(|table| !table.is_null()).for_each(mark_table);
}
