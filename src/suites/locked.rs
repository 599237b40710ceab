//! `LockMap` in a scenario's terms. It has no pin, so the calls of one go to the map.

use std::cell::RefCell;

use super::calls::{Ask, Map, Pin, Setting, resize};
use super::keys::Placed;
use super::op::{Op, Verb};
use super::outcome::{Answer, Item, Outcome};
use super::value::{Id, Value};
use crate::LockMap;
use crate::history::MapOp;
use crate::lock_map::{Entry, TryResult};
use crate::mode::Model;
use crate::report::Kind;

pub(super) struct Locked(LockMap<u32, Value, Placed, Model>);

impl Locked {
    #[inline]
    pub fn new() -> Self {
        Locked(LockMap::audited())
    }
}

/// A thread's use of the map, with the entry that `hold` took.
struct User<'a> {
    map: &'a LockMap<u32, Value, Placed, Model>,
    held: RefCell<Option<Entry<'a, u32, Value, Model>>>,
}

fn value_of(entry: &Entry<'_, u32, Value, Model>) -> Option<Id> {
    match entry {
        Entry::Occupied(entry) => Some(entry.get().0),
        Entry::Vacant(_) => None,
    }
}

impl Map for Locked {
    #[inline]
    fn pin(&self, _owned: bool) -> Box<dyn Pin + '_> {
        let (map, held) = (&self.0, RefCell::new(None));
        Box::new(User { map, held })
    }

    #[inline]
    fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn reclaim(&self) -> usize {
        self.0.reclaim()
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    fn resize(&self, op: Op) -> Option<usize> {
        resize!(self.0, op)
    }

    #[inline]
    fn unpinned(&self, op: Op, setting: &Setting<'_>) -> Outcome {
        let (map, key, mut outcome) = (&self.0, op.args[0], Outcome::default());
        outcome.answer = match op.verb {
            Verb::TryGet | Verb::TryGetMut => {
                let found = match op.verb {
                    Verb::TryGet => seen(map.try_get(&key), |guard| guard.value().0),
                    _ => seen(map.try_get_mut(&key), |guard| guard.value().0),
                };
                found.map_or(Answer::Truth(false), |value| {
                    outcome.saw(MapOp::Get(key), value)
                })
            }
            Verb::TryEntry => match map.try_entry(key) {
                Some(entry) => outcome.saw(MapOp::Get(key), value_of(&entry)),
                None => Answer::Truth(false),
            },
            Verb::Abandon => outcome.saw(MapOp::Get(key), value_of(&map.entry(key))),
            Verb::Alter => {
                let mut step = (MapOp::Get(key), None);
                map.alter(&key, |_, old| {
                    let new = Value::fresh();
                    step = (MapOp::Insert(key, new.0), Some(old.0));
                    new
                });
                outcome.saw(step.0, step.1)
            }
            Verb::AlterAll => {
                map.alter_all(|&key, old| {
                    let new = Value::fresh();
                    outcome.saw(MapOp::Insert(key, new.0), Some(old.0));
                    new
                });
                outcome.absent_unless_met(setting.keys)
            }
            Verb::Downgrade => {
                let (entry, value) = (map.entry(key), Value::fresh());
                let (old, new) = (value_of(&entry), value.0);
                let guard = entry.insert(value).downgrade();
                (setting.pause)();
                outcome.require(guard.value().0 == new, Kind::Lock, "lets a writer in");
                outcome.saw(MapOp::Insert(key, new), old)
            }
            _ => {
                let entries = || {
                    map.iter_mut()
                        .map(|mut guard| (*guard.key(), guard.value_mut().0))
                };
                outcome.walk(setting.structure, op, setting.keys, &mut |_| {
                    entries().collect()
                })
            }
        };
        outcome
    }

    #[inline]
    fn exclusive(&mut self, op: Op, _: &Setting<'_>) -> Outcome {
        unreachable!("the parser refuses `{op:?}` for this map")
    }

    #[inline]
    fn audit_locks(&mut self) -> Result<(), crate::Violation> {
        self.0.audit_locks()
    }
}

/// The value that a call which does not wait has seen, unless its key was locked.
fn seen<G>(result: TryResult<G>, value: impl FnOnce(G) -> Id) -> Option<Option<Id>> {
    (!result.is_locked()).then(|| result.try_unwrap().map(value))
}

impl Pin for User<'_> {
    #[inline]
    fn get(&self, key: u32) -> Option<Id> {
        self.map.view(&key, |_, value| value.0)
    }

    #[inline]
    fn contains(&self, key: u32) -> bool {
        self.map.contains_key(&key)
    }

    #[inline]
    fn insert(&self, key: u32, value: Value) -> Option<Id> {
        self.map.insert(key, value).map(|old| old.0)
    }

    #[inline]
    fn try_insert(&self, key: u32, value: Value) -> Result<Id, Id> {
        match self.map.entry(key) {
            Entry::Occupied(entry) => Err(entry.get().0),
            Entry::Vacant(entry) => Ok(entry.insert(value).value().0),
        }
    }

    #[inline]
    fn get_or_insert(&self, key: u32, make: &mut dyn FnMut() -> Value) -> Id {
        self.map.entry(key).or_insert_with(make).value().0
    }

    #[inline]
    fn update(&self, key: u32, f: &mut dyn FnMut(Id) -> Value) -> Option<Id> {
        let mut guard = self.map.get_mut(&key)?;
        *guard = f(guard.value().0);
        Some(guard.value().0)
    }

    #[inline]
    fn compute(
        &self,
        key: u32,
        f: &mut dyn FnMut(Option<Id>) -> crate::Op<Value>,
    ) -> [Option<Id>; 2] {
        let entry = self.map.entry(key);
        let old = value_of(&entry);
        match (f(old), entry) {
            (crate::Op::Put(value), entry) => [old, Some(entry.insert(value).value().0)],
            (crate::Op::Remove, Entry::Occupied(entry)) => [Some(entry.remove().0), None],
            _ => [old, old],
        }
    }

    #[inline]
    fn remove(&self, key: u32) -> Option<Id> {
        self.map.remove(&key).map(|(_, old)| old.0)
    }

    #[inline]
    fn remove_if(&self, key: u32, ask: Ask<'_>) -> Option<Id> {
        (self.map.remove_if(&key, |&key, value| ask((key, value.0)))).map(|(_, old)| old.0)
    }

    #[inline]
    fn retain(&self, ask: Ask<'_>) {
        self.map.retain(|&key, value| ask((key, value.0)));
    }

    #[inline]
    fn clear(&self) {
        self.map.clear();
    }

    #[inline]
    fn scan(&self) -> Vec<Item> {
        Vec::from_iter(self.map.iter().map(|guard| (*guard.key(), guard.value().0)))
    }

    #[inline]
    fn hold(&self, key: u32) -> Option<Id> {
        self.held.take();
        value_of(self.held.borrow_mut().insert(self.map.entry(key)))
    }
}
