//! The calls of `stress` on the maps that have pins.

use std::ops::{Range, RangeBounds};

use flowkeep::adapter::{AnyMap, AnyPin, End, Order};
use flowkeep::{Op, Summary, Violation};

use super::data::Data;
use super::target::{Call, Effect, Target};

fn copied<D: Data>((key, value): (&D::Key, &D::Value)) -> (u64, u64) {
    (D::number(key), D::read(value))
}

pub struct Adapted<M, D>(pub M, pub D);

impl<M: AnyMap<Key = D::Key, Value = D::Value> + Send + Sync, D: Data> Target for Adapted<M, D> {
    fn call(&self, key: u64, call: Call) -> Effect {
        let (pinned, key, data, mut seen) = (self.0.pin(), D::key(key), &self.1, None);
        let unchanged = |value: Option<&D::Value>| [value.map(D::read); 2].into();
        match call {
            Call::Get => unchanged(pinned.get(&key)),
            Call::Insert(value) => (
                pinned.insert(key, data.value(value)).map(D::read),
                Some(value),
            ),
            Call::TryInsert(value) => match pinned.try_insert(key, data.value(value)) {
                Ok(new) => (None, Some(D::read(new))),
                Err(occupied) => unchanged(Some(occupied.current)),
            },
            Call::Update(value) => {
                let new = pinned.update(&key, &mut |old| {
                    seen = Some(D::read(old));
                    data.value(value)
                });
                (new.and(seen), new.map(D::read))
            }
            Call::Toggle(value) => {
                let change = pinned.compute(key, &mut |old| match old {
                    Some(_) => Op::Remove,
                    None => Op::Put(data.value(value)),
                });
                (change.old.map(D::read), change.new.map(D::read))
            }
            Call::Remove => (pinned.remove(&key).map(D::read), None),
            Call::RemoveIf => {
                let removed = pinned.remove_if(&key, &mut |_, value| {
                    seen = Some(D::read(value)).filter(|value| value.count_ones() % 2 == 1);
                    seen.is_none()
                });
                (removed.map(D::read).or(seen), seen)
            }
        }
    }

    fn store(&self, key: u64, value: u64) {
        self.0.insert(D::key(key), self.1.value(value));
    }

    fn hold(&self, key: u64, writes: &mut dyn FnMut()) -> Option<[u64; 2]> {
        let key = D::key(key);
        let value = self.0.get(&key)?;
        let before = D::read(&value);
        writes();
        Some([before, D::read(&value)])
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        self.0.audit()
    }

    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)> {
        let ends = D::key(keys.start)..D::key(keys.end);
        let (pinned, bounds) = (self.0.pin(), (ends.start_bound(), ends.end_bound()));
        let mut entries: Vec<_>;
        match M::ORDER {
            Order::Hashed => {
                entries = pinned.iter().map(copied::<D>).collect();
                entries.retain(|(key, _)| keys.contains(key));
                entries.sort_unstable();
            }
            Order::BothWays if backwards => {
                entries = pinned.range(bounds).rev().map(copied::<D>).collect();
                entries.reverse();
            }
            _ => entries = pinned.range(bounds).map(copied::<D>).collect(),
        }
        entries
    }

    fn pop(&self, backwards: bool) -> Option<(u64, u64)> {
        let end = match M::ORDER {
            Order::Hashed => return None,
            Order::BothWays if backwards => End::Back,
            _ => End::Front,
        };
        self.0.pin().pop(end, None).map(copied::<D>)
    }

    fn tidy(&self) -> usize {
        if M::ORDER == Order::Hashed {
            self.0.shrink_to_fit();
        }
        self.0.reclaim()
    }
}
