//! The scan of a hash map that gives clones, and so needs no pin.

use std::hash::RandomState;
use std::iter::FusedIterator;

use super::{HashMap, Scan};
use crate::structures::shared::Access;
use crate::structures::shared::batches::HashBatches;
use crate::sync::{Mode, Plain};

/// Clones of a map's entries, from [`HashMap::iter_cloned`].
///
/// It holds no pin between its steps, so it can be returned, kept for long, sent to another thread
/// and held across an `.await`, and it holds no garbage back meanwhile.
///
/// Each key that is present throughout comes exactly once, and none twice, however the table is
/// resized. It reads ahead, so an entry may have been removed or replaced by the time that it is given.
#[must_use = "an iterator does nothing until it is used"]
pub struct IterCloned<'a, K, V, S = RandomState, M: Mode = Plain> {
    map: &'a HashMap<K, V, S, M>,
    batches: HashBatches<(K, V)>,
}

impl<K: Clone, V: Clone, S, M: Mode> HashMap<K, V, S, M> {
    /// Clones of the entries, in no particular order. See [`IterCloned`].
    ///
    /// ```
    #[doc = stock!(HashMap)]
    /// assert_eq!(stock.iter_cloned().max(), Some(("plums", 3)));
    /// ```
    pub fn iter_cloned(&self) -> IterCloned<'_, K, V, S, M> {
        IterCloned {
            map: self,
            batches: HashBatches::new(),
        }
    }
}

impl<K: Clone, V: Clone, S, M: Mode> Iterator for IterCloned<'_, K, V, S, M> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.batches.next::<M>(|from, buckets, items| {
            let access = Access::new(self.map.raw.get()?);
            Scan::new(&access).batch(from, buckets, |entry| items.push(entry.pair.clone()))
        })
    }
}

impl<K: Clone, V: Clone, S, M: Mode> FusedIterator for IterCloned<'_, K, V, S, M> {}

opaque_debug!([K, V, S, M: Mode] IterCloned<'_, K, V, S, M>);
