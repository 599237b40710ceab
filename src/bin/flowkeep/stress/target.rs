//! The calls that `stress` makes, on any map in any mode.

use std::hash::RandomState;
use std::ops::{Range, RangeBounds};

use flowkeep::adapter::{AnyMap, AnyPin, End, Order};
use flowkeep::model::maps::Structure;
use flowkeep::{
    HashMap, ListMap, LockMap, Op, Summary, Threads, TreeMap, Violation, WordHashMap, WordTreeMap,
};

use super::data::{Data, Ledger, Numbers};
use super::locked::Locked;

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
    /// Takes a reference to the key's value, if the map gives any, and reads it before and after
    /// `writes`. A map whose references lock their keys leaves the writing to other threads.
    fn hold(&self, _key: u64, _writes: &mut dyn FnMut()) -> Option<[u64; 2]> {
        None
    }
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
        (Structure::List, false) => Box::new(Adapted(ListMap::new(), Numbers)),
        (Structure::Hash, false) => Box::new(Adapted(HashMap::new(), Numbers)),
        (Structure::Tree, false) => Box::new(Adapted(TreeMap::new(), Numbers)),
        (Structure::Lock, false) => Box::new(Locked(LockMap::new(), Numbers)),
        (Structure::Lock, true) => Box::new(Locked(
            LockMap::<_, _, RandomState, Threads>::audited(),
            Numbers,
        )),
        (Structure::List, true) => Box::new(Adapted(ListMap::<_, _, Threads>::audited(), Numbers)),
        (Structure::Hash, true) => Box::new(Adapted(
            HashMap::<_, _, RandomState, Threads>::audited(),
            Numbers,
        )),
        (Structure::Tree, true) => Box::new(Adapted(TreeMap::<_, _, Threads>::audited(), Numbers)),
        (Structure::WordHash, false) => Box::new(WordHashMap::new()),
        (Structure::WordHash, true) => Box::new(WordHashMap::<_, _, Threads>::audited()),
        (Structure::WordTree, false) => Box::new(WordTreeMap::new()),
        (Structure::WordTree, true) => Box::new(WordTreeMap::<_, _, Threads>::audited()),
    }
}

/// A map of strings to values that `ledger` counts, with that ledger. A map that cannot hold such
/// things has numbers, and no ledger.
pub fn owning(
    structure: Structure,
    ledger: &'static Ledger,
) -> (Box<dyn Target>, Option<&'static Ledger>) {
    let map: Box<dyn Target> = match structure {
        Structure::List => Box::new(Adapted(ListMap::new(), ledger)),
        Structure::Hash => Box::new(Adapted(HashMap::new(), ledger)),
        Structure::Tree => Box::new(Adapted(TreeMap::new(), ledger)),
        Structure::Lock => Box::new(Locked(LockMap::new(), ledger)),
        Structure::WordHash | Structure::WordTree => return (new(structure, false), None),
    };
    (map, Some(ledger))
}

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
