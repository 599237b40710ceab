//! The calls of `stress` on a `LockMap`, through its guards and entries.

use std::hash::RandomState;
use std::ops::Range;

use flowkeep::lock_map::Entry;
use flowkeep::{LockMap, Mode, Summary, Violation};

use super::target::{Call, Effect, Target};

impl<M: Mode> Target for LockMap<u64, u64, RandomState, M> {
    fn call(&self, key: u64, call: Call) -> Effect {
        let unchanged = |value| (value, value);
        match call {
            Call::Get => unchanged(self.view(&key, |_, &value| value)),
            Call::Insert(value) => (self.insert(key, value), Some(value)),
            Call::TryInsert(value) => {
                let mut old = None;
                let new = *self
                    .entry(key)
                    .and_modify(|now| old = Some(*now))
                    .or_insert(value)
                    .downgrade();
                (old, Some(new))
            }
            Call::Update(value) => match self.entry(key) {
                Entry::Occupied(mut entry) => (Some(entry.insert(value)), Some(value)),
                Entry::Vacant(_) => unchanged(None),
            },
            Call::Toggle(value) => match self.entry(key) {
                Entry::Occupied(entry) => (Some(entry.remove()), None),
                Entry::Vacant(entry) => (None, Some(*entry.insert(value))),
            },
            Call::Remove => (self.remove(&key).map(|pair| pair.1), None),
            Call::RemoveIf => {
                let mut kept = None;
                let removed = self.remove_if(&key, |_, &value| {
                    kept = Some(value).filter(|value| value.count_ones() % 2 == 1);
                    kept.is_none()
                });
                (removed.map(|pair| pair.1).or(kept), kept)
            }
        }
    }

    fn scan(&self, keys: Range<u64>, for_writing: bool) -> Vec<(u64, u64)> {
        let mut entries: Vec<_> = match for_writing {
            true => self
                .iter_mut()
                .map(|entry| (*entry.key(), *entry))
                .collect(),
            false => self.iter().map(|entry| (*entry.key(), *entry)).collect(),
        };
        entries.retain(|(key, _)| keys.contains(key));
        entries.sort_unstable();
        entries
    }

    fn pop(&self, _backwards: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        self.shrink_to_fit();
        self.reclaim()
    }

    fn len(&self) -> usize {
        LockMap::len(self)
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        LockMap::audit(self)
    }
}
