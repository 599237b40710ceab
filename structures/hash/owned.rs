//! The scan of a hash map under a pin that belongs to no thread.

use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use equivalent::Equivalent;

use super::{HashMap, Pinned, Raw, Scan};
use crate::structures::shared::batches::HashBatches;
use crate::structures::shared::{Access, Structure};
use crate::sync::{Mode, Plain};

owned_api! {
    HashMap<K, V, S: BuildHasher = RandomState>, key: [Hash + Eq], query: [Hash + Equivalent<K>], Iterator
}

/// The entries of a map, from an [`OwnedPinned`].
///
/// It promises what [`Pinned::iter`] does. It reads ahead, as [`IterCloned`](super::IterCloned) does.
#[must_use = "an iterator does nothing until it is used"]
pub struct OwnedIter<'a, K, V, S = RandomState, M: Mode = Plain> {
    owned: &'a OwnedPinned<'a, K, V, S, M>,
    batches: HashBatches<(&'a K, &'a V)>,
}

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> OwnedPinned<'_, K, V, S, M> {
    /// As [`Pinned::iter`].
    pub fn iter(&self) -> OwnedIter<'_, K, V, S, M> {
        OwnedIter {
            owned: self,
            batches: HashBatches::new(),
        }
    }

    /// As [`Pinned::get_many`], but it looks all the keys up at once.
    pub fn get_many<'q, Q, I>(&self, keys: I) -> std::vec::IntoIter<Option<&V>>
    where
        Q: Hash + Equivalent<K> + ?Sized + 'q,
        I: IntoIterator<Item = &'q Q>,
    {
        // SAFETY: the owned pin keeps alive what was read under the inner one.
        let lend = |value: Option<&V>| value.map(|value| unsafe { &*std::ptr::from_ref(value) });
        Vec::from_iter(self.pinned().get_many(keys).map(lend)).into_iter()
    }
}

impl<'a, K, V, S, M: Mode> Iterator for OwnedIter<'a, K, V, S, M> {
    type Item = (&'a K, &'a V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.batches.next::<M>(|from, buckets, items| {
            Scan::new(&self.owned.pinned().access).batch(from, buckets, |entry| {
                // SAFETY: the owned pin keeps alive what was read under the inner one.
                items.push(unsafe { &*std::ptr::from_ref(entry) }.both());
            })
        })
    }
}

impl<K, V, S, M: Mode> FusedIterator for OwnedIter<'_, K, V, S, M> {}
