//! The calls that `stress` makes, on any map in any mode.

use std::hash::RandomState;
use std::ops::{Range, RangeBounds};

use flowkeep::adapter::{AnyMap, AnyPin, End, Order};
use flowkeep::model::maps::Structure;
use flowkeep::{
    HashMap, ListMap, LockMap, Op, Summary, Threads, TreeMap, Violation, WordHashMap, WordTreeMap,
};

/// A call on one key. A number is the value to store.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Get,
    Insert(u64),
    TryInsert(u64),
    Update(u64),
    /// A `compute` that removes the key if it is there, and else puts it.
    Toggle(u64),
    Remove,
    /// A `remove_if` that agrees to half of all values.
    RemoveIf,
}

/// A key's value before a call and after it, by the call's own account.
pub type Effect = (Option<u64>, Option<u64>);

pub trait Target: Send + Sync {
    fn call(&self, key: u64, call: Call) -> Effect;
    /// The entries in `keys`, least first. If `backwards` and the map can,
    /// they are fetched from the greatest down.
    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)>;
    /// Pops an entry, if the map has pops.
    fn pop(&self, backwards: bool) -> Option<(u64, u64)>;
    /// Reclaims garbage, and first shrinks the table if there is one. Returns what still waits.
    fn tidy(&self) -> usize;
    fn len(&self) -> usize;
    fn audit(&mut self) -> Result<Summary, Violation>;
}

pub fn new(structure: Structure, audited: bool) -> Box<dyn Target> {
    match (structure, audited) {
        (Structure::List, false) => Box::new(Adapted(ListMap::new())),
        (Structure::Hash, false) => Box::new(Adapted(HashMap::new())),
        (Structure::Tree, false) => Box::new(Adapted(TreeMap::new())),
        (Structure::Lock, false) => Box::new(LockMap::new()),
        (Structure::Lock, true) => Box::new(LockMap::<_, _, RandomState, Threads>::audited()),
        (Structure::WordHash, false) => Box::new(WordHashMap::new()),
        (Structure::WordHash, true) => Box::new(WordHashMap::<_, _, Threads>::audited()),
        (Structure::WordTree, false) => Box::new(WordTreeMap::new()),
        (Structure::WordTree, true) => Box::new(WordTreeMap::<_, _, Threads>::audited()),
        (Structure::List, true) => Box::new(Adapted(ListMap::<_, _, Threads>::audited())),
        (Structure::Hash, true) => {
            Box::new(Adapted(HashMap::<_, _, RandomState, Threads>::audited()))
        }
        (Structure::Tree, true) => Box::new(Adapted(TreeMap::<_, _, Threads>::audited())),
    }
}

fn copied((&key, &value): (&u64, &u64)) -> (u64, u64) {
    (key, value)
}

struct Adapted<M>(M);

impl<M: AnyMap<Key = u64, Value = u64> + Send + Sync> Target for Adapted<M> {
    fn call(&self, key: u64, call: Call) -> Effect {
        let (pinned, mut seen) = (self.0.pin(), None);
        let unchanged = |value: Option<&u64>| (value.copied(), value.copied());
        match call {
            Call::Get => unchanged(pinned.get(&key)),
            Call::Insert(value) => (pinned.insert(key, value).copied(), Some(value)),
            Call::TryInsert(value) => match pinned.try_insert(key, value) {
                Ok(&new) => (None, Some(new)),
                Err(occupied) => unchanged(Some(occupied.current)),
            },
            Call::Update(value) => {
                let new = pinned.update(&key, &mut |&old| {
                    seen = Some(old);
                    value
                });
                (new.and(seen), new.copied())
            }
            Call::Toggle(value) => {
                let change =
                    pinned.compute(key, &mut |old| old.map_or(Op::Put(value), |_| Op::Remove));
                (change.old.copied(), change.new.copied())
            }
            Call::Remove => (pinned.remove(&key).copied(), None),
            Call::RemoveIf => {
                let removed = pinned.remove_if(&key, &mut |_, &value| {
                    seen = Some(value).filter(|value| value.count_ones() % 2 == 1);
                    seen.is_none()
                });
                (removed.copied().or(seen), seen)
            }
        }
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        self.0.audit()
    }

    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)> {
        let (pinned, bounds) = (self.0.pin(), (keys.start_bound(), keys.end_bound()));
        let mut entries: Vec<_>;
        match M::ORDER {
            Order::Hashed => {
                entries = pinned.iter().map(copied).collect();
                entries.retain(|(key, _)| keys.contains(key));
                entries.sort_unstable();
            }
            Order::BothWays if backwards => {
                entries = pinned.range(bounds).rev().map(copied).collect();
                entries.reverse();
            }
            _ => entries = pinned.range(bounds).map(copied).collect(),
        }
        entries
    }

    fn pop(&self, backwards: bool) -> Option<(u64, u64)> {
        let end = match M::ORDER {
            Order::Hashed => return None,
            Order::BothWays if backwards => End::Back,
            _ => End::Front,
        };
        self.0.pin().pop(end, None).map(copied)
    }

    fn tidy(&self) -> usize {
        if M::ORDER == Order::Hashed {
            self.0.shrink_to_fit();
        }
        self.0.reclaim()
    }
}
