//! The sequential specification of a map, partitioned by key.

use std::fmt::{self, Debug};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::Spec;

/// A call on one key of a map. Each returns the value that the key had before it.
///
/// A call on many keys that is atomic for each, such as a scan, is recorded as one call for each
/// key, all with the same times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MapOp<K, V> {
    /// Changes nothing.
    Get(K),
    /// Stores the value.
    Insert(K, V),
    /// Stores the value if the key is absent.
    TryInsert(K, V),
    /// Removes the key.
    Remove(K),
    /// Removes the key if it has this very value.
    RemoveValue(K, V),
    /// Changes nothing, and returns the given value in place of the key's own. It records a call
    /// that shows only whether the key is present.
    Contains(K, V),
}

impl<K, V> MapOp<K, V> {
    /// The key that the call concerns.
    pub fn key(&self) -> &K {
        match self {
            MapOp::Get(key)
            | MapOp::Insert(key, _)
            | MapOp::TryInsert(key, _)
            | MapOp::Remove(key)
            | MapOp::RemoveValue(key, _)
            | MapOp::Contains(key, _) => key,
        }
    }
}

/// The [`Spec`] of a map.
///
/// The search copies the state whenever it steps back. So start a long history from an empty map, and
/// record what it held at first as inserts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct MapSpec<K, V> {
    /// Sorted by key.
    entries: Vec<(K, V)>,
}

impl<K, V> MapSpec<K, V> {
    /// An empty map.
    pub const fn new() -> Self {
        MapSpec {
            entries: Vec::new(),
        }
    }
}

impl<K, V> Default for MapSpec<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Debug, V: Debug> Debug for MapSpec<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries = self.entries.iter().map(|(key, value)| (key, value));
        f.debug_map().entries(entries).finish()
    }
}

impl<K: Clone + Ord + Hash + Debug, V: Clone + Eq + Hash + Debug> Spec for MapSpec<K, V> {
    type Op = MapOp<K, V>;
    type Ret = Option<V>;

    fn apply(&mut self, op: &MapOp<K, V>) -> Option<V> {
        let entries = &mut self.entries;
        match (op, entries.binary_search_by(|(key, _)| key.cmp(op.key()))) {
            (MapOp::Insert(key, value) | MapOp::TryInsert(key, value), Err(place)) => {
                entries.insert(place, (key.clone(), value.clone()));
                None
            }
            (_, Err(_)) => None,
            (MapOp::Insert(_, value), Ok(place)) => {
                Some(std::mem::replace(&mut entries[place].1, value.clone()))
            }
            (MapOp::Remove(_), Ok(place)) => Some(entries.remove(place).1),
            (MapOp::RemoveValue(_, value), Ok(place)) if entries[place].1 == *value => {
                Some(entries.remove(place).1)
            }
            (MapOp::Contains(_, mark), Ok(_)) => Some(mark.clone()),
            (MapOp::Get(_) | MapOp::TryInsert(..) | MapOp::RemoveValue(..), Ok(place)) => {
                Some(entries[place].1.clone())
            }
        }
    }

    fn part(op: &MapOp<K, V>) -> u64 {
        let mut hasher = DefaultHasher::new();
        op.key().hash(&mut hasher);
        hasher.finish()
    }

    fn reads_only(op: &MapOp<K, V>, ret: &Option<V>) -> bool {
        match op {
            MapOp::Get(_) | MapOp::Contains(..) => true,
            MapOp::Insert(..) => false,
            MapOp::TryInsert(..) => ret.is_some(),
            MapOp::Remove(_) => ret.is_none(),
            MapOp::RemoveValue(_, value) => ret.as_ref() != Some(value),
        }
    }

    fn op_key(op: &MapOp<K, V>) -> Option<impl Eq + Hash> {
        Some(op)
    }
}
