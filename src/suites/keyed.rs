//! The maps that have pins, in a scenario's terms.

use super::calls::{Ask, Map, Pin, Setting, from_both_ends, resize};
use super::keys::Key;
use super::op::{Op, Verb};
use super::outcome::{Item, Outcome};
use super::value::{Id, Value};
use crate::adapter::End::{Back, Front};
use crate::adapter::{AnyMap, AnyPin};

/// A map or a pin, and how its keys are made from numbers.
pub(super) struct Keyed<T, K>(pub T, pub fn(u32) -> K);

fn id(value: &Value) -> Id {
    value.0
}

fn item<K: Key>((key, value): (&K, &Value)) -> Item {
    (key.number(), value.0)
}

fn items<'a, K: Key>(entries: impl IntoIterator<Item = (&'a K, &'a Value)>) -> Vec<Item> {
    entries.into_iter().map(item).collect()
}

impl<M: AnyMap<Key: Key, Value = Value>> Map for Keyed<M, M::Key> {
    fn pin(&self, owned: bool) -> Box<dyn Pin + '_> {
        match owned {
            true => Box::new(Keyed(self.0.pin_owned(), self.1)),
            false => Box::new(Keyed(self.0.pin(), self.1)),
        }
    }

    fn unpinned(&self, op: Op, setting: &Setting<'_>) -> Outcome {
        Keyed::unpinned(self, op, setting)
    }

    fn exclusive(&mut self, op: Op, setting: &Setting<'_>) -> Outcome {
        Keyed::exclusive(self, op, setting)
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn reclaim(&self) -> usize {
        self.0.reclaim()
    }

    fn resize(&self, op: Op) -> Option<usize> {
        resize!(self.0, op)
    }
}

impl<P: AnyPin<K, Value>, K: Key> Pin for Keyed<P, K> {
    fn get(&self, key: u32) -> Option<Id> {
        self.0.get(&self.1(key)).map(id)
    }

    fn contains(&self, key: u32) -> bool {
        self.0.contains_key(&self.1(key))
    }

    fn insert(&self, key: u32, value: Value) -> Option<Id> {
        self.0.insert(self.1(key), value).map(id)
    }

    fn try_insert(&self, key: u32, value: Value) -> Result<Id, Id> {
        let result = self.0.try_insert(self.1(key), value);
        result.map(id).map_err(|occupied| id(occupied.current))
    }

    fn insert_if(
        &self,
        key: u32,
        value: Value,
        agrees: &mut dyn FnMut(Option<Id>) -> bool,
    ) -> Option<Id> {
        let result = self
            .0
            .insert_if(self.1(key), value, &mut |old| agrees(old.map(id)));
        result.ok().map(id)
    }

    fn get_or_insert(&self, key: u32, make: &mut dyn FnMut() -> Value) -> Id {
        id(self.0.get_or_insert_with(self.1(key), make))
    }

    fn update(&self, key: u32, f: &mut dyn FnMut(Id) -> Value) -> Option<Id> {
        self.0.update(&self.1(key), &mut |old| f(id(old))).map(id)
    }

    fn compute(
        &self,
        key: u32,
        f: &mut dyn FnMut(Option<Id>) -> crate::Op<Value>,
    ) -> [Option<Id>; 2] {
        let change = self.0.compute(self.1(key), &mut |old| f(old.map(id)));
        [change.old.map(id), change.new.map(id)]
    }

    fn remove(&self, key: u32) -> Option<Id> {
        self.0.remove(&self.1(key)).map(id)
    }

    fn remove_if(&self, key: u32, ask: Ask<'_>) -> Option<Id> {
        self.0
            .remove_if(&self.1(key), &mut |k, v| ask(item((k, v))))
            .map(id)
    }

    fn retain(&self, ask: Ask<'_>) {
        self.0.retain(&mut |k, v| ask(item((k, v))));
    }

    fn clear(&self) {
        self.0.clear();
    }

    fn scan(&self) -> Vec<Item> {
        items(self.0.iter())
    }

    fn len(&self) -> Option<usize> {
        Some(self.0.len())
    }

    fn is_empty(&self) -> Option<bool> {
        Some(self.0.is_empty())
    }

    fn repin(&mut self) {
        self.0.repin();
    }

    fn entry(&self, op: Op) -> Option<Item> {
        let key = &self.1(op.args[0]);
        match op.verb {
            Verb::GetKeyValue => self.0.get_key_value(key).map(item),
            _ => self.0.remove_entry(key).map(item),
        }
    }

    fn upsert(&self, op: Op, make: &mut dyn FnMut(Option<Id>) -> Value) -> Id {
        let (pin, key) = (&self.0, self.1(op.args[0]));
        id(match op.verb {
            Verb::GetOrInsertValue => pin.get_or_insert(key, make(None)),
            Verb::GetOrInsertRef => pin.get_or_insert_ref(&key, &mut || make(None)),
            _ => {
                let value = make(None);
                pin.update_or_insert(key, &mut |old| make(Some(id(old))), value)
            }
        })
    }

    fn keys(&self) -> Vec<u32> {
        Vec::from_iter(self.0.keys().into_iter().map(K::number))
    }

    fn values(&self) -> Vec<Id> {
        Vec::from_iter(self.0.values().into_iter().map(id))
    }

    fn entries(&self, op: Op, ask: Ask<'_>) -> Vec<Item> {
        let (pin, [low, high]) = (&self.0, &op.args.map(self.1));
        let bounds = op.bounds(self.1);
        let (from, to) = (bounds.0.as_ref(), bounds.1.as_ref());
        let ask = &mut |k: &K, v: &Value| ask(item((k, v)));
        match op.verb {
            Verb::Range => items(pin.range((from, to))),
            Verb::RangeBack => items(pin.range((from, to)).rev()),
            Verb::ScanBack => items(pin.iter().rev()),
            Verb::ScanEnds => items(from_both_ends(pin.iter())),
            Verb::First => items(pin.nearest(Front, None)),
            Verb::Last => items(pin.nearest(Back, None)),
            Verb::LowerBound => items(pin.nearest(Front, Some(from))),
            Verb::UpperBound => items(pin.nearest(Back, Some(to))),
            Verb::RangeBy => items(pin.range_by((from, to))),
            Verb::LowerBoundBy => items(pin.nearest_by(Front, from)),
            Verb::UpperBoundBy => items(pin.nearest_by(Back, to)),
            Verb::PopFirst => items(pin.pop(Front, None)),
            Verb::PopLast => items(pin.pop(Back, None)),
            Verb::PopFirstIf => items(pin.pop(Front, Some(ask))),
            Verb::PopLastIf => items(pin.pop(Back, Some(ask))),
            Verb::GetMany => {
                let keys = &[low, high][..1 + usize::from(low != high)];
                let found = keys.iter().zip(pin.get_many(keys));
                items(found.filter_map(|(&key, value)| Some((key, value?))))
            }
            Verb::Drain => {
                pin.drain();
                Vec::new()
            }
            _ => unreachable!("`{op:?}` gives no entries"),
        }
    }

    fn remove_range(&self, op: Op) -> usize {
        let (from, to) = op.bounds(self.1);
        self.0.remove_range((from.as_ref(), to.as_ref()))
    }
}
