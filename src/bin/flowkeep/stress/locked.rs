//! The calls of `stress` on a `LockMap`, through its guards and entries.

use std::hash::{Hash, RandomState};
use std::ops::Range;

use flowkeep::lock_map::Entry;
use flowkeep::{LockMap, Mode, Summary, Violation};

use super::data::Data;
use super::target::{Call, Effect, Target};

pub struct Locked<D: Data, M: Mode>(pub LockMap<D::Key, D::Value, RandomState, M>, pub D);

impl<D: Data, M: Mode> Target for Locked<D, M>
where
    D::Key: Hash + Ord + Clone + std::fmt::Debug + Send + Sync + 'static,
    D::Value: Send + Sync + 'static,
{
    fn call(&self, key: u64, call: Call) -> Effect {
        let (Locked(map, data), key) = (self, D::key(key));
        let (unchanged, taken) = (|value| (value, value), |value| D::read(&value));
        match call {
            Call::Get => unchanged(map.view(&key, |_, value| D::read(value))),
            Call::Insert(value) => (map.insert(key, data.value(value)).map(taken), Some(value)),
            Call::TryInsert(value) => {
                let mut old = None;
                let entry = map.entry(key).and_modify(|now| old = Some(D::read(now)));
                let new = D::read(&entry.or_insert(data.value(value)).downgrade());
                (old, Some(new))
            }
            Call::Update(value) => match map.entry(key) {
                Entry::Occupied(mut entry) => {
                    (Some(taken(entry.insert(data.value(value)))), Some(value))
                }
                Entry::Vacant(_) => unchanged(None),
            },
            Call::Toggle(value) => match map.entry(key) {
                Entry::Occupied(entry) => (Some(taken(entry.remove())), None),
                Entry::Vacant(entry) => (None, Some(D::read(&entry.insert(data.value(value))))),
            },
            Call::Remove => (map.remove(&key).map(|pair| taken(pair.1)), None),
            Call::RemoveIf => {
                let mut kept = None;
                let removed = map.remove_if(&key, |_, value| {
                    kept = Some(D::read(value)).filter(|value| value.count_ones() % 2 == 1);
                    kept.is_none()
                });
                (removed.map(|pair| taken(pair.1)).or(kept), kept)
            }
        }
    }

    fn hold(&self, key: u64, _writes: &mut dyn FnMut()) -> Option<[u64; 2]> {
        let value = self.0.get(&D::key(key))?;
        let before = D::read(&value);
        std::thread::yield_now();
        Some([before, D::read(&value)])
    }

    fn scan(&self, keys: Range<u64>, for_writing: bool) -> Vec<(u64, u64)> {
        let mut entries: Vec<_> = match for_writing {
            true => (self.0.iter_mut())
                .map(|entry| (D::number(entry.key()), D::read(&entry)))
                .collect(),
            false => (self.0.iter())
                .map(|entry| (D::number(entry.key()), D::read(&entry)))
                .collect(),
        };
        entries.retain(|(key, _)| keys.contains(key));
        entries.sort_unstable();
        entries
    }

    fn pop(&self, _backwards: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        self.0.shrink_to_fit();
        self.0.reclaim()
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        self.0.audit()
    }
}
