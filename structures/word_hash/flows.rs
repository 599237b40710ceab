//! The word hash map's invariant: that of `shared/hash_flows.rs`, with blocks as its nodes.
//!
//! Beside it, a search finds each bound slot of a ready block: the slot's home is in the block, and
//! every slot on the way there is bound to another key. So no key has two slots.

use std::marker::PhantomData;

use super::raw::Raw;
use super::slot::{EMPTY, Head, Mixer};
use super::table::Table;
use crate::ghost::{Address, Edges, Fault, Inspection, Key, Node};
use crate::structures::shared::hash_flows::{self, Flow, TableView};
use crate::structures::shared::migration::HashTable;
use crate::sync::{Ghost, Mode};

struct BlockView<'a, M: Mode> {
    table: &'a Table<M>,
    index: usize,
    mixer: Mixer<M>,
}

impl<M: Mode> BlockView<'_, M> {
    fn is_ready(&self) -> bool {
        let group = (self.index * self.table.ready.len()) >> self.table.node_bits();
        (self.table.ready.get(group)).is_none_or(|ready| ready.peek())
    }

    /// Says why a search for the hash would not end at slot `at`, among the block's `pairs`.
    fn check_way(&self, pairs: &[[u64; 2]], at: usize, hash: u64) -> Result<(), &'static str> {
        let (block, mut step) = (self.table.block_at(at), self.table.home(hash));
        if !block.contains(&step) {
            return Err("belongs in another block");
        }
        while step != at {
            match Head(pairs[step - block.start][0]) {
                head if head.is_empty() => return Err("lies past an empty slot on its way"),
                head if head.is_for(hash) => return Err("has two slots"),
                _ => step = self.table.after(step, 1),
            }
        }
        Ok(())
    }
}

impl<M: Mode> Node<Flow> for BlockView<'_, M> {
    fn kind(&self) -> &'static str {
        "block"
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        if !self.is_ready() {
            hash_flows::forward(self.table, self.index, edges);
        }
    }

    fn may_be_unreached(&self) -> bool {
        true
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        if !self.is_ready() {
            return hash_flows::check_unready(at);
        }
        let (table, inset) = (self.table, &at.flow().0);
        let places = table.block_at(self.index << table.shape.block_bits);
        let pairs = Vec::from_iter(table.slots()[places.clone()].iter().map(|slot| slot.peek()));
        let frozen = pairs.iter().all(|pair| Head(pair[0]).is_frozen());
        at.label(|| if frozen { "frozen" } else { "" }.into());
        if !frozen {
            hash_flows::check_writable(table, self.index, inset)?;
        }
        for (&[head, value], place) in pairs.iter().zip(places) {
            let head = Head(head);
            if head.is_empty() {
                if [head.thawed().0, value] != EMPTY {
                    return Err(format!("slot {place} is written but not bound").into());
                }
                continue;
            }
            let hash = table.hash_at(place, head);
            let key = self.mixer.key(hash);
            (self.check_way(&pairs, place, hash)).map_err(|why| format!("key {key} {why}"))?;
            // A group is moved whole, so a block has all its range or none of it.
            if head.is_live() && !inset.is_empty() {
                // SAFETY: an integer borrows nothing.
                at.contains(Address::of_pair(key, value), || unsafe {
                    Key::hashed(hash, &key)
                });
            }
        }
        Ok(())
    }
}

impl<M: Mode> Raw<M> {
    /// # Safety
    ///
    /// The table stays alive for as long as it is marked, and `ghost` holds only this map.
    pub(super) unsafe fn mark_table<G: Mode>(
        &self,
        ghost: &Ghost<Flow, G>,
        table: *const Table<M>,
    ) {
        if G::AUDITED {
            // SAFETY: the caller's promise.
            unsafe {
                let (table, mixer) = (&*table, self.mixer);
                ghost.mark_as(table, || TableView(table, PhantomData));
                for (index, block) in table.nodes().enumerate() {
                    ghost.mark_as(block, || BlockView {
                        table,
                        index,
                        mixer,
                    });
                }
            }
        }
    }
}

#[cfg(feature = "audit")]
impl<M: Mode> Raw<M> {
    pub(super) fn for_audit() -> Self {
        crate::structures::shared::Structure::empty(None)
    }

    fn roots(&self) -> [(Address, Flow); 1] {
        [((&self.root).into(), hash_flows::everything())]
    }

    /// Marks every node of a map at rest, each before those that it points to.
    ///
    /// # Safety
    ///
    /// As for `mark_table`, of the map's tables and of the map itself.
    unsafe fn mark_all<G: Mode>(&self, ghost: &Ghost<Flow, G>) {
        // SAFETY: the caller's promise.
        unsafe { hash_flows::mark_all(ghost, &self.root, |table| self.mark_table(ghost, table)) }
    }

    pub(super) fn start_ghost(&self) {
        // SAFETY: the map is in its box, closes its ghost before it goes, and unmarks what it frees.
        unsafe { self.mark_all(&self.ghost) };
        self.ghost.start(|| self.roots());
    }

    /// Audits a map that no other thread is using, in a ghost of its own.
    pub(super) fn survey(&self) -> Result<crate::report::Summary, crate::report::Violation> {
        // SAFETY: the ghost ends with this call, and nothing changes the map until then.
        hash_flows::ghost::<crate::sync::Threads>()
            .survey(self.roots(), |ghost| unsafe { self.mark_all(ghost) })
    }
}
