//! A lock-free hash map.
//!
//! # How it works
//!
//! A table is an array of 64-byte buckets, chosen by the top bits of the hash. A bucket binds a tag,
//! the hash's low byte, to each of six slots for the table's life, and a seventh slot takes the keys
//! whose tags came too late. So every key has exactly one word, and any race on it is settled by one
//! compare-and-swap. A slot points to an entry, which never moves, or to an immutable tree of the
//! entries that share it.
//!
//! To resize, a thread publishes an empty table that points back to the old one. A bucket that is
//! not ready forwards its keys there. Each write moves a few buckets over, by steps that any thread
//! can repeat, so no thread ever waits for another.
//!
//! The auditor knows the steps `claim`, `insert`, `overwrite`, `remove`, `publish`, `seal`,
//! `freeze`, `fill`, `ready` and `finish`, and the paths `grow`, `grow fourfold`, `shrink`, `rebuild`, `fork`,
//! `read forwarded`, `read after finish`, `scan forwarded`, `write meets frozen`,
//! `help own bucket`, `help frozen bucket`, `lose fill`, `lose publish` and `take over migration`.

mod bucket;
mod cloned;
mod exclusive;
mod flows;
mod fork;
mod many;
mod owned;
#[cfg(feature = "rayon")]
pub(crate) mod parallel;
mod raw;
mod reserve;
mod resize;
mod retain;
mod scan;
mod short;
mod size;
mod table;

use std::hash::{BuildHasher, Hash, RandomState};

pub use cloned::IterCloned;
use equivalent::Equivalent;
pub(crate) use exclusive::KeyAt;
pub use many::GetMany;
pub use owned::{OwnedIter, OwnedPinned};
#[cfg(feature = "rayon")]
pub use parallel::ParIter;
pub(crate) use raw::{Raw, TOO_LARGE};
pub use reserve::TryReserveError;
pub(crate) use scan::Scan;

use super::shared::{Access, Lazy, Structure};
use crate::sync::{Mode, Plain};

/// A lock-free hash map. No call waits for another thread, not even while the table is resized.
///
/// Use it through a [`pin`](HashMap::pin), whose references stay valid whatever other threads do:
///
/// ```
/// let stock = flowkeep::HashMap::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| _ = stock.pin().insert("plums", 3));
///     scope.spawn(|| _ = stock.pin().insert("pears", 5));
/// });
///
/// let pinned = stock.pin();
/// let before = pinned.get("pears").unwrap();
/// assert_eq!(pinned.update("pears", |count| count - 1), Some(&4));
/// assert_eq!(*before, 5);
/// ```
///
/// The default hasher is std's, which resists chosen keys. Where that does not matter, one such as
/// foldhash's makes calls on small keys several times faster.
pub struct HashMap<K, V, S = RandomState, M: Mode = Plain> {
    raw: Lazy<Raw<K, V, M>>,
    hasher: Hasher<S>,
}

/// Makes a map `Sync` only if its hasher is `Send` too, as for its keys and values.
struct Hasher<S>(S);

// SAFETY: this asks more than the automatic implementation would.
unsafe impl<S: Send + Sync> Sync for Hasher<S> {}

/// A pin on a [`HashMap`], through which it is read and written.
///
/// References that it gives live as long as it does, and until then the map frees nothing that is
/// removed. So keep a pin briefly, or call [`repin`](Pinned::repin) now and then.
pub struct Pinned<'a, K, V, S = RandomState, M: Mode = Plain> {
    access: Access<'a, Raw<K, V, M>>,
    hasher: &'a S,
}

map_api!(HashMap<K, V, S: BuildHasher>, key: [Hash + Eq], query: [Hash + Equivalent<K>]);
reference_api!(HashMap<K, V, S: BuildHasher>, key: [Hash + Eq], query: [Hash + Equivalent<K>]);
exclusive_api!(HashMap<K, V, S: BuildHasher>, key: [Hash + Eq], query: [Hash + Equivalent<K>]);
pinned_api!(HashMap<K, V, S: BuildHasher>, key: [Hash + Eq], query: [Hash + Equivalent<K>]);
map_iterators!(HashMap<K, V, S = RandomState>, key: [Sized]);
map_traits!(HashMap<K, V, S: BuildHasher>, key: [Hash + Eq], query: [Hash + Equivalent<K>]);

impl<K, V> HashMap<K, V> {
    /// An empty map. It allocates nothing until it is first pinned.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty map with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, V, S> HashMap<K, V, S> {
    /// An empty map that hashes with `hasher`. It allocates nothing until it is first pinned.
    pub const fn with_hasher(hasher: S) -> Self {
        HashMap {
            raw: Lazy::new(),
            hasher: Hasher(hasher),
        }
    }

    /// An empty map with room for `capacity` entries, that hashes with `hasher`.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = Self::with_hasher(hasher);
        map.reserve(capacity);
        map
    }
}

impl<K, V, S, M: Mode> HashMap<K, V, S, M> {
    /// Pins the map for this thread. It takes a few nanoseconds and no lock.
    #[inline(always)]
    pub fn pin(&self) -> Pinned<'_, K, V, S, M> {
        Pinned {
            access: Access::new(self.raw.force()),
            hasher: &self.hasher.0,
        }
    }

    #[inline(always)]
    pub(crate) fn raw(&self) -> &Lazy<Raw<K, V, M>> {
        &self.raw
    }

    /// The key's hash as it is stored in `raw`, which is this map's.
    #[inline(always)]
    pub(crate) fn stored_hash<Q: Hash + ?Sized>(&self, raw: &Raw<K, V, M>, key: &Q) -> u64
    where
        S: BuildHasher,
    {
        raw.hash(&self.hasher.0, key)
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher.0
    }

    /// How many entries the present table takes before it grows.
    pub fn capacity(&self) -> usize {
        self.raw.get().map_or(0, Raw::capacity)
    }

    /// Makes room for `additional` more entries. Other threads go on meanwhile.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate. The map is then as it was.
    pub fn reserve(&self, additional: usize) {
        if additional > 0 {
            let raw = self
                .raw
                .get()
                .unwrap_or_else(|| self.raw.publish(|| Raw::with_capacity(additional, None)));
            raw.reserve(additional);
        }
    }

    /// Shrinks the table to fit the entries. Other threads go on meanwhile.
    pub fn shrink_to_fit(&self) {
        if let Some(raw) = self.raw.get() {
            raw.shrink_to_fit();
        }
    }
}

impl<K, V, S: BuildHasher, M: Mode> Pinned<'_, K, V, S, M> {
    #[inline(always)]
    fn hint<Q: Hash + ?Sized>(&self, key: &Q) -> u64 {
        self.access.raw.hash(self.hasher, key)
    }

    fn scan(&self) -> Scan<'_, K, V, M> {
        Scan::new(&self.access)
    }
}

#[cfg(feature = "audit")]
impl<K: Hash + Eq + Clone + std::fmt::Debug, V, S: BuildHasher, M: Mode> HashMap<K, V, S, M> {
    /// An empty map in any mode. In `Threads` and `Model`, every step of it is audited.
    ///
    /// A model's executions must repeat exactly, so in `Model` the hasher must not be random. There
    /// std's `RandomState` is replaced by fixed keys, and hashes are used as they come: the top bits
    /// choose the bucket, and the low byte is the tag.
    pub fn audited() -> Self
    where
        S: Default,
    {
        Self::audited_with_hasher(S::default())
    }

    /// As [`audited`](Self::audited), with a hasher.
    pub fn audited_with_hasher(hasher: S) -> Self {
        let raw = Lazy::of(Raw::empty(Some(flows::erase::<K>)));
        raw.force().start_ghost();
        HashMap {
            raw,
            hasher: Hasher(hasher),
        }
    }

    /// Checks the whole map at rest against its invariant, with flows computed from nothing.
    ///
    /// # Errors
    ///
    /// The first thing that does not hold, such as a key whose hash has changed.
    pub fn audit(&mut self) -> Result<crate::report::Summary, crate::report::Violation> {
        let Some(raw) = self.raw.get() else {
            return Ok(Default::default());
        };
        super::shared::audit(raw, |raw| raw.survey(&self.hasher.0))
    }
}

impl<K, V, S: Default> Default for HashMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for HashMap<K, V, S> {
    fn clone(&self) -> Self {
        let clone = Self::with_hasher(self.hasher.0.clone());
        if self.raw.get().is_some() {
            clone.fill(
                self.len(),
                self.pin()
                    .iter()
                    .map(|(key, value)| (key.clone(), value.clone())),
            );
        }
        clone
    }
}

impl<K: Hash + Eq, V, S: BuildHasher + Default> FromIterator<(K, V)> for HashMap<K, V, S> {
    /// Of equal keys, the last stays.
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let (map, pairs) = (Self::default(), pairs.into_iter());
        // The pairs may all have one key, so a large hint is not believed in full.
        map.fill(pairs.size_hint().0.min(1 << 12), pairs);
        map
    }
}

impl<K: Hash + Eq, V, S: BuildHasher> HashMap<K, V, S> {
    /// Fills a new map, starting with a table for `expected` entries that is free to shrink.
    fn fill(&self, expected: usize, pairs: impl Iterator<Item = (K, V)>) {
        if expected > 0 {
            self.raw.publish(|| Raw::with_capacity(expected, None));
        }
        self.insert_all(pairs);
    }
}

impl<K: Hash + Eq, V: PartialEq, S: BuildHasher, M: Mode> PartialEq for HashMap<K, V, S, M> {
    fn eq(&self, other: &Self) -> bool {
        if self.raw.get().is_none() || other.raw.get().is_none() {
            return self.is_empty() && other.is_empty();
        }
        let (ours, theirs) = (self.pin(), other.pin());
        ours.len() == theirs.len()
            && ours
                .iter()
                .all(|(key, value)| theirs.get(key) == Some(value))
    }
}
