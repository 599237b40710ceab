//! A map that nobody can write, and that therefore gives plain references.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use equivalent::Equivalent;

use super::LockMap;
use super::slot::Slot;
use crate::structures::hash::Scan;
use crate::structures::shared::Access;
use crate::structures::shared::batches::HashBatches;
use crate::sync::{Mode, Plain};

/// A [`LockMap`] that can only be read, with no lock taken.
///
/// ```
#[doc = stock!(LockMap)]
/// let view = stock.into_read_only();
/// assert_eq!((view.get("pears"), view.len()), (Some(&5), 2));
/// assert_eq!(view.values().sum::<i32>(), 8);
/// view.into_inner().clear();
/// ```
pub struct ReadOnlyView<K, V, S = RandomState, M: Mode = Plain>(LockMap<K, V, S, M>);

impl<K, V, S, M: Mode> LockMap<K, V, S, M> {
    /// Gives up writing, for plain references. [`ReadOnlyView`] has an example.
    pub fn into_read_only(self) -> ReadOnlyView<K, V, S, M> {
        ReadOnlyView(self)
    }
}

impl<K, V, S, M: Mode> ReadOnlyView<K, V, S, M> {
    /// The key and the value of an entry, unless it is a vacant one that was forgotten.
    ///
    /// # Safety
    ///
    /// The pair has been found in this view's map.
    unsafe fn lend(&self, pair: *const (K, Slot<V, M>)) -> Option<(&K, &V)> {
        // SAFETY: no guard outlasts the move into a view, and the view makes none. So for as long as
        // it is borrowed, no entry is removed and no value is written.
        unsafe {
            let (key, slot) = &*pair;
            Some((key, slot.value.with(|value| &*value).as_ref()?))
        }
    }

    /// The map, to be written again.
    pub fn into_inner(self) -> LockMap<K, V, S, M> {
        self.0
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many entries the table has room for.
    pub fn capacity(&self) -> usize {
        self.0.capacity()
    }

    /// The entries, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        let mut batches = HashBatches::new();
        std::iter::from_fn(move || {
            batches.next::<M>(|from, buckets, pairs| {
                let access = Access::new(self.0.table()?.raw);
                Scan::new(&access).batch(from, buckets, |entry| {
                    // SAFETY: the scan is of this view's map.
                    pairs.extend(unsafe { self.lend(&entry.pair) })
                })
            })
        })
    }

    /// The keys, as [`iter`](Self::iter) gives them.
    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.iter().map(|pair| pair.0)
    }

    /// The values, as [`iter`](Self::iter) gives them.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.iter().map(|pair| pair.1)
    }
}

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> ReadOnlyView<K, V, S, M> {
    /// The stored key, with its value.
    #[inline]
    pub fn get_key_value<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(&K, &V)> {
        let access = Access::new(self.0.table()?.raw);
        let entry = access.get(self.0.map.stored_hash(access.raw, key), key)?;
        // SAFETY: the search was of this view's map.
        unsafe { self.lend(&entry.pair) }
    }

    /// The key's value.
    #[inline]
    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<&V> {
        self.get_key_value(key).map(|pair| pair.1)
    }

    /// Whether the key is present.
    #[inline]
    pub fn contains_key<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        self.get(key).is_some()
    }
}

impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for ReadOnlyView<K, V, S> {
    fn clone(&self) -> Self {
        ReadOnlyView(self.0.clone())
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S, M: Mode> fmt::Debug for ReadOnlyView<K, V, S, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
