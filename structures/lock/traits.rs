//! The std traits. Those that read the whole map lock one key at a time.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::LockMap;
use super::slot::Refusal;
use crate::structures::hash::Scan;
use crate::structures::shared::Access;
use crate::sync::Mode;

impl<K, V, S: Default> Default for LockMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K: Hash + Eq + Clone, V: Clone, S: BuildHasher + Clone> Clone for LockMap<K, V, S> {
    fn clone(&self) -> Self {
        let mut clone = Self::with_hasher(self.hasher().clone());
        clone.extend(
            self.iter()
                .map(|entry| (entry.key().clone(), entry.value().clone())),
        );
        clone
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S, M: Mode> fmt::Debug for LockMap<K, V, S, M> {
    /// It waits for no guard: a value that a writer holds is shown as `<locked>`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entries = f.debug_map();
        if let Some(table) = self.table() {
            let access = Access::new(table.raw);
            let mut scan = Scan::new(&access);
            while let Some(entry) = scan.step() {
                match table.try_hold::<false>(&entry.pair) {
                    Ok(held) => entries.entry(held.key(), held.value()),
                    Err(Refusal::Busy) => entries.entry(entry.key(), &format_args!("<locked>")),
                    Err(Refusal::Removed) => continue,
                };
            }
        }
        entries.finish()
    }
}

impl<K: Hash + Eq + Clone, V: PartialEq, S: BuildHasher, M: Mode> PartialEq
    for LockMap<K, V, S, M>
{
    /// It holds a read guard in each map at once, on equal keys.
    fn eq(&self, other: &Self) -> bool {
        let agrees = |key: &K, ours: &V| other.get(key).is_some_and(|theirs| *ours == *theirs);
        self.len() == other.len() && self.iter().all(|ours| agrees(ours.key(), ours.value()))
    }
}

impl<K: Hash + Eq + Clone, V: Eq, S: BuildHasher, M: Mode> Eq for LockMap<K, V, S, M> {}

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> Extend<(K, V)> for &LockMap<K, V, S, M> {
    /// Of the values of equal keys, the last stays.
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, pairs: I) {
        for (key, value) in pairs {
            self.insert(key, value);
        }
    }
}

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> Extend<(K, V)> for LockMap<K, V, S, M> {
    /// Of the values of equal keys, the last stays.
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, pairs: I) {
        (&*self).extend(pairs);
    }
}

impl<K: Hash + Eq, V, S: BuildHasher + Default> FromIterator<(K, V)> for LockMap<K, V, S> {
    /// Of the values of equal keys, the last stays.
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let mut map = Self::default();
        map.extend(pairs);
        map
    }
}

impl<K: Hash + Eq, V, const N: usize> From<[(K, V); N]> for LockMap<K, V> {
    /// Of the values of equal keys, the last stays.
    fn from(pairs: [(K, V); N]) -> Self {
        Self::from_iter(pairs)
    }
}
