//! The hash map's invariant: that of `shared/hash_flows.rs`, with buckets as its nodes.
//!
//! Beside it, each entry lies in the slot that its hash leads to, and no slot is written before its
//! tag is claimed.

use std::marker::PhantomData;

use super::bucket::{Bucket, Control, Entry, Link};
use super::fork;
use super::raw::Raw;
use super::resize::MOST_HEIRS;
use super::table::Table;
use crate::flow::PathCount;
use crate::ghost::{Edges, Fault, Inspection, Key, Node};
use crate::structures::shared::hash_flows::{self, Flow, TableView};
use crate::structures::shared::{Erase, cpu};
use crate::sync::{Ghost, Mode};

struct BucketView<'a, K, V, M: Mode> {
    table: &'a Table<M>,
    index: usize,
    erase: Erase<K>,
    entries: PhantomData<*const Entry<K, V>>,
}

impl<K, V, M: Mode> BucketView<'_, K, V, M> {
    fn bucket(&self) -> (&Bucket<M>, Control) {
        let bucket = &self.table.buckets()[self.index];
        (bucket, Control(bucket.control.peek()))
    }

    /// Declares what lies in one slot, and says if any of it should not be there.
    fn check_slot(
        &self,
        at: &mut Inspection<'_, Flow>,
        control: Control,
        slot: usize,
        link: Link,
    ) -> Result<(), Fault> {
        let (inset, mut verdict) = (&at.flow().0, Ok(()));
        let mut visit = |link: Link| {
            if link.fork().is_some() {
                return at.points_to(link.target());
            }
            // SAFETY: what a bucket with flow points to has not been retired, or the audit would
            // have failed there and then.
            let entry = unsafe { &*link.target().cast::<Entry<K, V>>() };
            let hash = entry.head.0;
            if self.table.index_of(hash) != self.index
                || Bucket::<M>::with_slot_for(control, hash) != (control, slot)
            {
                verdict = Err(format!(
                    "slot {slot} has an entry whose hash {hash:#018x} belongs elsewhere"
                )
                .into());
            } else if inset.contains(&Key::at_rank(hash)) {
                // SAFETY: the key goes into this map's ghost.
                at.contains(entry, || unsafe { (self.erase)(hash, entry.key()) });
            } else {
                at.points_to(entry);
            }
        };
        // SAFETY: as for the entries.
        unsafe { fork::walk(link, &mut visit) };
        verdict
    }
}

impl<K, V, M: Mode> Node<Flow> for BucketView<'_, K, V, M> {
    fn kind(&self) -> &'static str {
        "bucket"
    }

    fn edges(&self, edges: &mut Edges<Flow>) {
        if !self.bucket().1.is_ready() {
            hash_flows::forward(self.table, self.index, edges);
        }
    }

    fn may_be_unreached(&self) -> bool {
        true
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        let ((bucket, control), (inset, paths)) = (self.bucket(), at.flow());
        if !control.is_ready() {
            return hash_flows::check_unready(at);
        }
        let links = || bucket.in_use(control).iter().map(|slot| Link(slot.peek()));
        links().for_each(|link| cpu::prefetch(link.target()));
        let frozen = control.is_sealed() && links().all(Link::is_frozen);
        at.label(|| {
            if frozen {
                "frozen"
            } else if control.is_sealed() {
                "sealed"
            } else {
                ""
            }
            .into()
        });
        if !frozen {
            hash_flows::check_writable(self.table, self.index, inset)?;
        }
        if *paths > PathCount::new(MOST_HEIRS as u64) {
            return Err(
                format!("{paths:?} paths reach it, and it has at most {MOST_HEIRS} heirs").into(),
            );
        }
        if bucket.slots[links().len()..]
            .iter()
            .any(|slot| !slot.peek().is_null())
        {
            return Err("a slot is written whose tag is not claimed".into());
        }
        if inset.is_empty() {
            return Ok(());
        }
        links()
            .enumerate()
            .try_for_each(|(slot, link)| self.check_slot(at, control, slot, link))
    }
}

impl<K, V, M: Mode> Raw<K, V, M> {
    /// # Safety
    ///
    /// The table stays alive for as long as it is marked, and `ghost` holds only this map.
    pub(super) unsafe fn mark_table<G: Mode>(
        &self,
        ghost: &Ghost<Flow, G>,
        table: *const Table<M>,
        erase: Option<Erase<K>>,
    ) {
        let Some(erase) = erase.filter(|_| G::AUDITED) else {
            return;
        };
        // SAFETY: the caller's promise.
        unsafe {
            ghost.mark_as(table, || TableView(&*table, PhantomData));
            for (index, bucket) in (*table).buckets().iter().enumerate() {
                ghost.mark_as(bucket, || BucketView::<K, V, M> {
                    table: &*table,
                    index,
                    erase,
                    entries: PhantomData,
                });
            }
        }
    }
}

/// The [`Erase`] of a hash map.
///
/// # Safety
///
/// As for [`Key::hashed`].
#[cfg(feature = "audit")]
pub(super) unsafe fn erase<K: Eq + Clone + std::fmt::Debug>(hash: u64, key: &K) -> Key {
    // SAFETY: the caller's promise.
    unsafe { Key::hashed(hash, key) }
}

#[cfg(feature = "audit")]
impl<K: std::hash::Hash + Eq + Clone + std::fmt::Debug, V, M: Mode> Raw<K, V, M> {
    fn roots(&self) -> [(crate::ghost::Address, Flow); 1] {
        [((&self.root).into(), hash_flows::everything())]
    }

    /// Marks every node of a map at rest, each before those that it points to.
    ///
    /// # Safety
    ///
    /// As for `mark_table`, of the map's tables and of the map itself.
    unsafe fn mark_all<G: Mode>(&self, ghost: &Ghost<Flow, G>) {
        // SAFETY: the caller's promise.
        unsafe {
            hash_flows::mark_all(ghost, &self.root, |table| {
                self.mark_table(ghost, table, Some(erase::<K>))
            });
        }
    }

    pub(super) fn start_ghost(&self) {
        // SAFETY: the map is in its box, closes its ghost before it goes, and unmarks what it frees.
        unsafe { self.mark_all(&self.ghost) };
        self.ghost.start(|| self.roots());
    }

    /// Audits a map that no other thread is using, in a ghost of its own.
    pub(super) fn survey(
        &self,
        hasher: &impl std::hash::BuildHasher,
    ) -> Result<crate::report::Summary, crate::report::Violation> {
        use crate::report::{Kind, Violation};
        let (ghost, access) = (
            hash_flows::ghost::<crate::sync::Threads>().with_borrows(),
            crate::structures::shared::Access::new(self),
        );
        // SAFETY: the ghost ends with this call, and the pin keeps the tables until then.
        let summary = ghost.survey(self.roots(), |ghost| unsafe { self.mark_all(ghost) })?;
        let mut scan = super::scan::Scan::new(&access);
        match std::iter::from_fn(|| scan.step())
            .find(|entry| self.hash(hasher, entry.key()) != entry.head.0)
        {
            Some(entry) => {
                let message = format!(
                    "the hash of key {:?} has changed since it was inserted, so no search finds it",
                    entry.key()
                );
                Err(Violation::new(Kind::Edgeset, message))
            }
            None => Ok(summary),
        }
    }
}
