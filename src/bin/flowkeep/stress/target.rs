//! The three maps behind one trait, in any mode.

use std::hash::RandomState;
use std::ops::Range;

use flowkeep::model::maps::Structure;
use flowkeep::{HashMap, ListMap, Mode, Op, Summary, Threads, TreeMap, Violation};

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
        (Structure::List, false) => Box::new(ListMap::new()),
        (Structure::Hash, false) => Box::new(HashMap::new()),
        (Structure::Tree, false) => Box::new(TreeMap::new()),
        (Structure::List, true) => Box::new(ListMap::<_, _, Threads>::audited()),
        (Structure::Hash, true) => Box::new(HashMap::<_, _, _, Threads>::audited()),
        (Structure::Tree, true) => Box::new(TreeMap::<_, _, Threads>::audited()),
    }
}

fn copied((&key, &value): (&u64, &u64)) -> (u64, u64) {
    (key, value)
}

macro_rules! common_calls {
    () => {
        fn call(&self, key: u64, call: Call) -> Effect {
            let (pinned, mut seen) = (self.pin(), None);
            let unchanged = |value: Option<&u64>| (value.copied(), value.copied());
            match call {
                Call::Get => unchanged(pinned.get(&key)),
                Call::Insert(value) => (pinned.insert(key, value).copied(), Some(value)),
                Call::TryInsert(value) => match pinned.try_insert(key, value) {
                    Ok(&new) => (None, Some(new)),
                    Err(occupied) => unchanged(Some(occupied.current)),
                },
                Call::Update(value) => {
                    let new = pinned.update(&key, |&old| {
                        seen = Some(old);
                        value
                    });
                    (new.and(seen), new.copied())
                }
                Call::Toggle(value) => {
                    let change =
                        pinned.compute(key, |old| old.map_or(Op::Put(value), |_| Op::Remove));
                    (change.old.copied(), change.new.copied())
                }
                Call::Remove => (pinned.remove(&key).copied(), None),
                Call::RemoveIf => {
                    let removed = pinned.remove_if(&key, |_, &value| {
                        seen = Some(value).filter(|value| value.count_ones() % 2 == 1);
                        seen.is_none()
                    });
                    (removed.copied().or(seen), seen)
                }
            }
        }

        fn len(&self) -> usize {
            self.len()
        }

        fn audit(&mut self) -> Result<Summary, Violation> {
            self.audit()
        }
    };
}

impl<M: Mode> Target for ListMap<u64, u64, M> {
    common_calls!();

    fn scan(&self, keys: Range<u64>, _: bool) -> Vec<(u64, u64)> {
        self.pin().range(keys).map(copied).collect()
    }

    fn pop(&self, _: bool) -> Option<(u64, u64)> {
        self.pin().pop_first().map(copied)
    }

    fn tidy(&self) -> usize {
        self.reclaim()
    }
}

impl<M: Mode> Target for TreeMap<u64, u64, M> {
    common_calls!();

    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)> {
        if !backwards {
            return self.pin().range(keys).map(copied).collect();
        }
        let mut entries: Vec<_> = self.pin().range(keys).rev().map(copied).collect();
        entries.reverse();
        entries
    }

    fn pop(&self, backwards: bool) -> Option<(u64, u64)> {
        let pinned = self.pin();
        if backwards {
            pinned.pop_last()
        } else {
            pinned.pop_first()
        }
        .map(copied)
    }

    fn tidy(&self) -> usize {
        self.reclaim()
    }
}

impl<M: Mode> Target for HashMap<u64, u64, RandomState, M> {
    common_calls!();

    fn scan(&self, keys: Range<u64>, _: bool) -> Vec<(u64, u64)> {
        let mut entries: Vec<_> = self.pin().iter().map(copied).collect();
        entries.retain(|(key, _)| keys.contains(key));
        entries.sort_unstable();
        entries
    }

    fn pop(&self, _: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        self.shrink_to_fit();
        self.reclaim()
    }
}
