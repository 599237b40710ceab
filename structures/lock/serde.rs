//! serde's traits, in the shape of std's map.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::iter::Walk;
use super::table::IfBusy;
use super::{LockMap, Ref, TryResult};
use crate::structures::serde::Entries;
use crate::sync::Mode;

impl<K: Eq + Clone, V, S, M: Mode> LockMap<K, V, S, M> {
    /// A read guard on every entry.
    ///
    /// It never waits while it holds one, or a writer who holds one key and asks for another could
    /// deadlock with it. It lets go of them all, waits for the key that was busy, and starts again.
    fn read_all(&self) -> Vec<Ref<'_, K, V, M>> {
        let mut guards = Vec::new();
        let mut walk = Walk::new(self.table(), 0..=u64::MAX);
        while let Some((table, hash, place)) = walk.next_place() {
            let attempt = || table.lock_again(hash, &place, IfBusy::Return);
            let mut found = attempt();
            // Most guards are brief, so a few more attempts save starting again.
            for _ in 0..100 {
                if found.is_locked() {
                    std::thread::yield_now();
                    found = attempt();
                }
            }
            match found {
                TryResult::Present(held) => guards.push(Ref(held)),
                TryResult::Absent => {}
                TryResult::Locked => {
                    guards.clear();
                    table.lock_again::<false>(hash, &place, IfBusy::Wait);
                    walk = Walk::new(self.table(), 0..=u64::MAX);
                }
            }
        }
        guards
    }
}

impl<K: Eq + Clone + Serialize, V: Serialize, S, M: Mode> Serialize for LockMap<K, V, S, M> {
    /// Writes a valid document whatever other threads do.
    ///
    /// For a format that people read, such as JSON, it locks one key at a time. Other formats may
    /// write the length first, so for them it holds a read guard on every key while it writes.
    fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
        if !serializer.is_human_readable() {
            return serializer.collect_map(self.read_all().iter().map(Ref::pair));
        }
        let mut entries = serializer.serialize_map(None)?;
        for entry in self {
            entries.serialize_entry(entry.key(), entry.value())?;
        }
        entries.end()
    }
}

impl<'de, K, V, S> Deserialize<'de> for LockMap<K, V, S>
where
    K: Hash + Eq + Deserialize<'de>,
    V: Deserialize<'de>,
    S: BuildHasher + Default,
{
    /// Of the values of equal keys, the last stays.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries::<Self, K, V>(PhantomData))
    }
}
