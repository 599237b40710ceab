//! A lock-free hash set.

use std::hash::{BuildHasher, Hash, RandomState};

use equivalent::Equivalent;

use crate::structures::hash::{self as map, TryReserveError};
use crate::sync::{Mode, Plain};

/// A lock-free hash set: a [`HashMap`](crate::HashMap) with no values, and the same promises.
///
/// ```
/// let seen = flowkeep::HashSet::new();
/// let firsts = std::thread::scope(|scope| {
///     let visits = [(); 4].map(|()| scope.spawn(|| seen.insert("/index.html")));
///     visits.map(|visit| visit.join().unwrap())
/// });
/// assert_eq!(firsts.iter().filter(|&&first| first).count(), 1);
/// ```
pub struct HashSet<K, S = RandomState, M: Mode = Plain> {
    map: map::HashMap<K, (), S, M>,
}

/// A pin on a [`HashSet`], through which it is read and written.
///
/// References that it gives live as long as it does, and until then the set frees nothing that is
/// removed. So keep a pin briefly, or call [`repin`](Pinned::repin) now and then.
pub struct Pinned<'a, K, S = RandomState, M: Mode = Plain> {
    map: map::Pinned<'a, K, (), S, M>,
}

set_api! {
    HashSet<K, S: BuildHasher = RandomState> on HashMap,
    key: [Hash + Eq], query: [Hash + Equivalent<K>]
}

unpinned_set_api! {
    HashSet<K, S: BuildHasher = RandomState>, key: [Hash + Eq], query: [Hash + Equivalent<K>]
}

owned_set_api! {
    HashSet<K, S: BuildHasher = RandomState>, key: [Hash + Eq], query: [Hash + Equivalent<K>]
}

impl<K> HashSet<K> {
    /// An empty set. It allocates nothing until it is first pinned.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty set with room for `capacity` keys.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K, S> HashSet<K, S> {
    /// An empty set that hashes with `hasher`. It allocates nothing until it is first pinned.
    pub const fn with_hasher(hasher: S) -> Self {
        let map = map::HashMap::with_hasher(hasher);
        HashSet { map }
    }

    /// An empty set with room for `capacity` keys, that hashes with `hasher`.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = map::HashMap::with_capacity_and_hasher(capacity, hasher);
        HashSet { map }
    }
}

impl<K, S, M: Mode> HashSet<K, S, M> {
    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }

    /// How many keys the present table takes before it grows.
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// Makes room for `additional` more keys. Other threads go on meanwhile.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate. The set is then as it was.
    pub fn reserve(&self, additional: usize) {
        self.map.reserve(additional);
    }

    /// As [`reserve`](Self::reserve), for a number that is not trusted.
    ///
    /// # Errors
    ///
    /// If the table would be too large to allocate. The set is then as it was.
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.map.try_reserve(additional)
    }

    /// Shrinks the table to fit the keys. Other threads go on meanwhile.
    pub fn shrink_to_fit(&self) {
        self.map.shrink_to_fit();
    }
}

#[cfg(feature = "audit")]
impl<K: Hash + Eq + Clone + std::fmt::Debug, S: BuildHasher, M: Mode> HashSet<K, S, M> {
    /// As [`audited`](Self::audited), with a hasher, which in `Model` must not be random.
    pub fn audited_with_hasher(hasher: S) -> Self {
        let map = map::HashMap::audited_with_hasher(hasher);
        HashSet { map }
    }
}
