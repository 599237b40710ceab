//! The tree's invariant: the paper's, on key sets times a path count.
//!
//! An inner node's edge to a child has the keys between two separators, with the outer ends open.
//! The auditor itself checks GS1 to GS3, that a node is changed only by the holder of its lock, and
//! that a replaced node is never changed again. Beside those, at every step and locked or not:
//!
//! - exactly one path reaches a node (`good::tree`), and its stored range is its inset;
//! - its keys strictly rise, and it is neither too full nor too empty;
//! - its children are one level down, so all leaves have the same depth;
//! - its search keys agree with the real ones.
//!
//! `good::b_plus_tree` is the paper's condition to the letter. It takes a node's keys as a slice, and a
//! leaf here has only pointers to them, so this file states the clauses on keys itself.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::domain::Flow;
use super::keys::{self, Style};
use super::node::{Entry, Fill, InnerRef, LeafRef, Node, Opened, is_inline};
use super::raw::Raw;
use crate::flow::{KeySet, PathCount, good};
use crate::ghost::{self, Address, Edges, Fault, Holder, Inspection, Key};
use crate::structures::shared::{Erase, cpu};
use crate::sync::{AtomicPtr, Ghost, Mode};

fn require(holds: bool, otherwise: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

struct View<'p, K, V, M: Mode> {
    node: Node<'p, K, V, M>,
    erase: Erase<K>,
}

impl<K: Ord, V, M: Mode> View<'_, K, V, M> {
    fn key(&self, key: &K) -> Key {
        // SAFETY: the key goes into this map's ghost.
        unsafe { (self.erase)(0, key) }
    }

    fn bound(&self, separator: *const K, bound: fn(Key) -> Bound<Key>) -> Bound<Key> {
        // SAFETY: a separator is not retired while a live node points to it, or the audit would have
        // failed there and then.
        unsafe { separator.as_ref() }.map_or(Unbounded, |key| bound(self.key(key)))
    }

    fn check_fill(&self, len: usize) -> Result<(), Fault> {
        let (least, most) = (
            self.node.header().least(),
            Fill::of::<M>(self.node.header().level).most,
        );
        match (least..=most).contains(&len) {
            true => Ok(()),
            false => Err(format!("it holds {len}, and must hold {least} to {most}").into()),
        }
    }

    /// # Safety
    ///
    /// A search key has been written at `stored`.
    unsafe fn check_search_key(&self, stored: *const u8, key: &K) -> Result<(), Fault> {
        // SAFETY: the caller's promise.
        let agrees = unsafe {
            match keys::digest::<K, K>(key, self.node.header().skip) {
                Some(digest) => stored.cast::<u64>().read() == digest,
                None => keys::style::<K>() != Style::Inline || *stored.cast::<K>() == *key,
            }
        };
        if agrees {
            Ok(())
        } else {
            Err(format!(
                "its search key for {:?} does not agree with the real key",
                self.key(key)
            )
            .into())
        }
    }

    /// Digests order keys only if all the keys that reach them share the bytes that are skipped.
    fn check_skip(&self, low: Option<&K>, high: Option<&K>) -> Result<(), Fault> {
        let shared = low
            .zip(high)
            .map_or(0, |(low, high)| keys::shared_prefix(low, high));
        require(
            self.node.header().skip <= shared,
            "its digests skip bytes that its keys do not share",
        )
    }

    /// The key in a live slot, and the name of its value.
    fn item<'p>(leaf: LeafRef<'p, K, V, M>, slot: usize) -> Result<(Address, &'p K), Fault> {
        if is_inline::<V>() {
            // SAFETY: such a tree's keys are their own search keys, and a live slot has been written.
            let (key, word) = unsafe { (&*leaf.search_key(slot), *leaf.search_key::<u64>(slot)) };
            return Ok((Address::of_pair(word, leaf.held(slot).peek()), key));
        }
        // SAFETY: nothing is retired while a live node points to it, or the audit would have failed.
        let entry = unsafe { leaf.slot(slot).peek().cast::<Entry<K, V>>().as_ref() };
        let entry =
            entry.ok_or("a live slot has no entry: the leaf can be seen before it is filled")?;
        Ok((entry.into(), entry.key()))
    }

    fn check_leaf(
        &self,
        leaf: LeafRef<'_, K, V, M>,
        at: &mut Inspection<'_, Flow>,
    ) -> Result<(), Fault> {
        let (state, order) = leaf.peek();
        self.check_fill(state.len())?;
        let slots = || (0..state.len()).map(|rank| order.slot(rank));
        let listed = slots().fold(0u32, |bits, slot| bits | 1 << slot);
        require(
            listed == state.live() && listed.count_ones() as usize == state.len(),
            "its order does not list its live slots, each once",
        )?;
        require(
            slots().all(|slot| slot < state.written()),
            "a slot is live that has not been written",
        )?;
        if !is_inline::<V>() {
            slots().for_each(|slot| cpu::prefetch(leaf.slot(slot).peek()));
        }
        let mut before = None;
        for slot in slots() {
            let (name, key) = Self::item(leaf, slot)?;
            at.contains(name, || self.key(key));
            if let Some(before) = before.replace(key).filter(|&before| before >= key) {
                return Err(format!(
                    "its keys do not strictly rise: {:?} comes before {:?}",
                    self.key(before),
                    self.key(key)
                )
                .into());
            }
            // SAFETY: the slot has been written.
            unsafe { self.check_search_key(leaf.search_key(slot * keys::stride::<K>()), key) }?;
            let stored = leaf.fields().fingerprints[slot / 8].peek().to_le_bytes()[slot % 8];
            require(
                keys::fingerprint::<K, K>(key).is_none_or(|real| real == stored),
                "a fingerprint does not agree with its key",
            )?;
        }
        let header = self.node.header();
        // SAFETY: nothing is retired while a live node points to it, or the audit would have failed.
        unsafe { self.check_skip(header.low.as_ref(), header.high.as_ref()) }
    }

    fn check_inner(
        &self,
        inner: InnerRef<'_, K, V, M>,
        at: &mut Inspection<'_, Flow>,
    ) -> Result<(), Fault> {
        let (fields, len) = (inner.fields(), inner.len());
        self.check_fill(len)?;
        require(
            at.edges().len() == len,
            "a child is missing: the node can be seen before it is filled",
        )?;
        require(
            at.edges().iter().all(|edge| !edge.0.is_empty()),
            "its separators do not strictly rise",
        )?;
        for index in 0..len {
            // SAFETY: the auditor has found each child to be a live node, or this is a survey of a
            // map at rest, which owns all that it points to.
            let child = unsafe { Node::<K, V, M>::new(inner.slot(index).peek()) }.header();
            require(
                child.level + 1 == fields.header.level,
                "a child is not one level below it, so the leaves differ in depth",
            )?;
            require(
                child.low == fields.separators[index],
                "a child's range does not start at its separator",
            )?;
        }
        // SAFETY: as for a separator; each but the first is there, and has a search key.
        unsafe {
            for (index, &separator) in fields.separators[1..len].iter().enumerate() {
                at.points_to(separator);
                self.check_search_key(inner.search_key(index * keys::stride::<K>()), &*separator)?;
            }
            if matches!(keys::style::<K>(), Style::Integer | Style::Bytes) {
                let digests = inner.digests();
                let indexed = fields
                    .index
                    .iter()
                    .eq(digests.iter().skip(7).step_by(8).take(7));
                require(
                    indexed && digests[len - 1..].iter().all(|&digest| digest == u64::MAX),
                    "its index does not agree with its digests",
                )?;
            }
            match fields.header.is_at_end() {
                true => self.check_skip(
                    fields.separators[1].as_ref(),
                    fields.separators[len - 1].as_ref(),
                ),
                false => self.check_skip(fields.header.low.as_ref(), fields.header.high.as_ref()),
            }
        }
    }
}

impl<K: Ord, V, M: Mode> ghost::Node<Flow> for View<'_, K, V, M> {
    fn kind(&self) -> &'static str {
        if self.node.header().level == 0 {
            "leaf"
        } else {
            "inner"
        }
    }

    fn lock(&self) -> Option<Holder> {
        Some(self.node.header().lock.holder())
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        let Opened::Inner(inner) = self.node.open() else {
            return;
        };
        for index in 0..inner.len() {
            cpu::prefetch(inner.fields().separators[index]);
            cpu::prefetch(inner.slot(index).peek());
        }
        let mut start = Unbounded;
        for index in 0..inner.len() {
            let next = if index + 1 < inner.len() {
                inner.fields().separators[index + 1]
            } else {
                std::ptr::null()
            };
            let end = self.bound(next, Excluded);
            let next_start = if let Excluded(key) = &end {
                Included(key.clone())
            } else {
                Unbounded
            };
            let keys = KeySet::from_bounds(std::mem::replace(&mut start, next_start), end);
            edges.to(inner.slot(index).peek(), (keys, PathCount::ONE));
        }
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        let (header, (inset, paths)) = (self.node.header(), at.flow());
        good::tree(paths)?;
        let range = KeySet::from_bounds(
            self.bound(header.low, Included),
            self.bound(header.high, Excluded),
        );
        if range != *inset {
            return Err(format!(
                "its stored range is {range:?}, but the keys that reach it are {inset:?}"
            )
            .into());
        }
        at.points_to(header.low);
        at.points_to(header.high);
        match self.node.open() {
            Opened::Leaf(leaf) => self.check_leaf(leaf, at),
            Opened::Inner(inner) => self.check_inner(inner, at),
        }
    }
}

#[cfg_attr(not(feature = "audit"), allow(dead_code))]
struct Root<'a, M: Mode>(&'a AtomicPtr<(), M>);

impl<M: Mode> ghost::Node<Flow> for Root<'_, M> {
    fn kind(&self) -> &'static str {
        "root"
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(self.0.peek(), (KeySet::all(), PathCount::ONE));
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        require(!at.edges().is_empty(), "it points to no node")
    }
}

impl<K: Ord, V, M: Mode> Raw<K, V, M> {
    /// # Safety
    ///
    /// The node stays alive for as long as it is marked, and `ghost` holds only this map.
    #[inline(always)]
    pub(super) unsafe fn mark_node<G: Mode>(
        ghost: &Ghost<Flow, G>,
        node: Node<'_, K, V, M>,
        erase: Option<Erase<K>>,
    ) {
        if let Some(erase) = erase {
            // SAFETY: the caller's promise.
            unsafe { ghost.mark_as(node.pointer(), || View { node, erase }) };
        }
    }

    #[cfg(feature = "audit")]
    pub(super) fn roots(&self) -> [(ghost::Address, Flow); 1] {
        [((&self.root).into(), (KeySet::all(), PathCount::ONE))]
    }

    /// Marks every node of a map at rest, each before its children.
    ///
    /// # Safety
    ///
    /// As for `mark_node`, of every node and of the map itself.
    #[cfg(feature = "audit")]
    pub(super) unsafe fn mark_all<G: Mode>(&self, ghost: &Ghost<Flow, G>, erase: Erase<K>) {
        // SAFETY: the caller's promise.
        unsafe {
            ghost.mark_as(&self.root, || Root(&self.root));
            let mut pending = vec![self.root.peek()];
            while let Some(node) = pending.pop().map(|pointer| Node::<K, V, M>::new(pointer)) {
                Self::mark_node(ghost, node, Some(erase));
                if let Opened::Inner(inner) = node.open() {
                    pending.extend((0..inner.len()).rev().map(|index| inner.slot(index).peek()));
                }
            }
        }
    }
}
