//! The calls that are on a map and not on a pin, and what each shows of its keys.

use std::ops::Bound::Unbounded;

use super::calls::Setting;
use super::keyed::Keyed;
use super::keys::Key;
use super::op::{Op, Verb};
use super::outcome::{Answer, Item, Outcome};
use super::value::{Id, Value};
use crate::adapter::AnyMap;
use crate::history::MapOp;
use crate::report::Kind;

impl<M: AnyMap<Key: Key, Value = Value>> Keyed<M, M::Key> {
    /// Makes a call that leaves no pin behind.
    pub fn unpinned(&self, op: Op, setting: &Setting<'_>) -> Outcome {
        let (map, number, low) = (&self.0, op.args[0], self.1(op.args[0]));
        let mut outcome = Outcome::default();
        outcome.answer = match op.verb {
            Verb::MapInsert => {
                let value = Value::fresh();
                let (step, absent) = (MapOp::Insert(number, value.0), map.insert(low, value));
                outcome.saw_presence(step, !absent);
                Answer::Truth(absent)
            }
            Verb::MapRemove => {
                let present = map.remove(&low);
                outcome.saw_presence(MapOp::Remove(number), present);
                Answer::Truth(present)
            }
            Verb::MapContains => {
                let present = map.contains_key(&low);
                outcome.saw(
                    MapOp::Contains(number, Id::SOME),
                    present.then_some(Id::SOME),
                );
                Answer::Truth(present)
            }
            Verb::MapRetain => outcome.retain(number, setting.keys, &|ask| {
                map.retain(&mut |key, value| ask((key.number(), value.0)));
            }),
            Verb::MapClear => {
                map.clear();
                outcome.cleared(setting.keys)
            }
            Verb::GetCloned => outcome.saw(MapOp::Get(number), map.get_cloned(&low).map(|it| it.0)),
            Verb::Exit => {
                map.exit_thread();
                Answer::Nothing
            }
            Verb::RemoveCloned => {
                let removed = map.remove_cloned(&low).map(|value| value.0);
                outcome.saw(MapOp::Remove(number), removed)
            }
            Verb::GetRef => {
                let found = map.get(&low);
                (setting.pause)();
                let value = found.as_ref().map(|value| value.0);
                let fault = "gives a `Ref` whose value is dropped while it lives";
                outcome.require(
                    value.is_none_or(|value| value.drops() == 0),
                    Kind::UseAfterFree,
                    fault,
                );
                outcome.saw(MapOp::Get(number), value)
            }
            _ => {
                let (from, to) = op.bounds(self.1);
                let range = (from.as_ref(), to.as_ref());
                let entries = match op.verb {
                    Verb::ScanCloned => items(map.iter_cloned()),
                    Verb::RangeCloned => items(map.range_cloned(range)),
                    Verb::RangeClonedBack => items(map.range_cloned(range).rev()),
                    _ => {
                        let mut cursor = map.range_cloned((Unbounded, Unbounded));
                        cursor.nth(1);
                        cursor.seek(from);
                        items(cursor)
                    }
                };
                outcome.walk(setting.structure, op, setting.keys, &mut |_| {
                    entries.clone()
                })
            }
        };
        outcome
    }

    /// Makes a call that needs the map to itself.
    pub fn exclusive(&mut self, op: Op, setting: &Setting<'_>) -> Outcome {
        let (map, number, key) = (&mut self.0, op.args[0], self.1(op.args[0]));
        let mut outcome = Outcome::default();
        let mut renew = |key: u32, value: &mut Value| {
            let old = std::mem::replace(value, Value::fresh()).0;
            outcome.saw(MapOp::Insert(key, value.0), Some(old));
            (key, old)
        };
        let entries: Vec<Item> = match op.verb {
            Verb::GetMut => Vec::from_iter(map.get_mut(&key).map(|value| renew(number, value))),
            Verb::IterMut => Vec::from_iter(
                map.iter_mut()
                    .map(|(key, value)| renew(key.number(), value)),
            ),
            Verb::Take => items(map.take(&key)),
            _ => items(map.drain()),
        };
        if matches!(op.verb, Verb::Take | Verb::DrainAll) {
            for &(key, value) in &entries {
                outcome.saw(MapOp::Remove(key), Some(value));
                outcome.require(
                    value.drops() == 1,
                    Kind::DoubleFree,
                    "does not hand its value over",
                );
            }
        }
        let asked = setting
            .keys
            .iter()
            .filter(|&&key| op.verb.entry().arity == 0 || key == number);
        for &key in asked.filter(|&&key| entries.iter().all(|entry| entry.0 != key)) {
            outcome.saw(MapOp::Get(key), None);
        }
        outcome.answer = Answer::Entries(entries);
        outcome
    }
}

fn items<K: Key>(entries: impl IntoIterator<Item = (K, Value)>) -> Vec<Item> {
    Vec::from_iter(
        entries
            .into_iter()
            .map(|(key, value)| (key.number(), value.0)),
    )
}

impl Outcome {
    /// A step that says whether its key was present, but not what value that had.
    fn saw_presence(&mut self, step: MapOp<u32, Id>, present: bool) {
        if present {
            self.saw(MapOp::Contains(*step.key(), Id::SOME), Some(Id::SOME));
            self.facts.push((step, None));
        } else {
            self.saw(step, None);
        }
    }
}
