//! The maps behind one pair of traits, in a scenario's terms: numbered keys and values.

use std::ops::Bound::Included;

use super::keys::{Key, Placed};
use super::op::{Op, Structure, Verb};
use super::value::{Id, Value};
use crate::mode::Model;
use crate::{HashMap, ListMap, TreeMap, hash_map, list_map, tree_map};

pub(super) type Item = (u32, Id);
/// A closure of the scenario's, which the map asks whether to keep or take an entry.
pub(super) type Ask<'a> = &'a mut dyn FnMut(Item) -> bool;

pub(super) trait Map {
    fn pin(&self) -> Box<dyn Pin + '_>;
    fn len(&self) -> usize;
    fn reclaim(&self) -> usize;
    /// The hash map's `reserve` and `shrink_to_fit`.
    fn resize(&self, op: Op) {
        unreachable!("the parser refuses `{op:?}` for this map");
    }
}

/// The calls that all three maps have.
pub(super) trait Pin: Particular {
    fn get(&self, key: u32) -> Option<Id>;
    fn contains(&self, key: u32) -> bool;
    fn insert(&self, key: u32, value: Value) -> Option<Id>;
    /// The value stored, or else the one in the way.
    fn try_insert(&self, key: u32, value: Value) -> Result<Id, Id>;
    fn get_or_insert(&self, key: u32, make: &mut dyn FnMut() -> Value) -> Id;
    fn update(&self, key: u32, f: &mut dyn FnMut(Id) -> Value) -> Option<Id>;
    /// The values before and after.
    fn compute(
        &self,
        key: u32,
        f: &mut dyn FnMut(Option<Id>) -> crate::Op<Value>,
    ) -> [Option<Id>; 2];
    fn remove(&self, key: u32) -> Option<Id>;
    fn remove_if(&self, key: u32, ask: Ask<'_>) -> Option<Id>;
    fn retain(&self, ask: Ask<'_>);
    fn clear(&self);
    fn scan(&self) -> Vec<Item>;
    fn repin(&mut self);
}

/// The calls that only some maps have.
pub(super) trait Particular {
    /// Makes a call that gives entries, and returns them in the order in which they came.
    fn entries(&self, op: Op, ask: Ask<'_>) -> Vec<Item>;
    fn remove_range(&self, low: u32, high: u32) -> usize {
        unreachable!("the parser refuses `remove_range {low} {high}` for this map");
    }
}

/// A new map, with the type of key that the set-up chooses.
#[inline]
pub(super) fn build(structure: Structure, setup: &[Op]) -> Box<dyn Map> {
    fn tree<K: Key>(long: bool) -> Box<dyn Map> {
        Box::new(Keyed(TreeMap::<K, Value, Model>::audited(), long))
    }
    let keys = setup
        .iter()
        .map(|op| op.verb)
        .rfind(|verb| verb.chooses_keys());
    match (structure, keys) {
        (Structure::List, _) => Box::new(Keyed(ListMap::<u32, Value, Model>::audited(), false)),
        (Structure::Hash, _) => Box::new(Keyed(
            HashMap::<u32, Value, Placed, Model>::audited(),
            false,
        )),
        (Structure::Tree, Some(Verb::StringKeys)) => tree::<String>(false),
        (Structure::Tree, Some(Verb::LongKeys)) => tree::<String>(true),
        (Structure::Tree, Some(Verb::PairKeys)) => tree::<(u16, u16)>(false),
        (Structure::Tree, Some(Verb::BoxedKeys)) => tree::<Box<u32>>(false),
        (Structure::Tree, _) => tree::<u32>(false),
    }
}

/// A map or a pin, and whether its keys are long.
struct Keyed<T>(T, bool);

fn id(value: &Value) -> Id {
    value.0
}

fn item<K: Key>((key, value): (&K, &Value)) -> Item {
    (key.number(), value.0)
}

fn items<'a, K: Key>(entries: impl IntoIterator<Item = (&'a K, &'a Value)>) -> Vec<Item> {
    entries.into_iter().map(item).collect()
}

macro_rules! common_calls {
    ([$($generics:tt)*] $key:ty, $map:ty, $pinned:ty $(, $resize:item)?) => {
        impl<$($generics)*> Map for Keyed<$map> {
            fn pin(&self) -> Box<dyn Pin + '_> {
                Box::new(Keyed(self.0.pin(), self.1))
            }
            fn len(&self) -> usize {
                self.0.len()
            }
            fn reclaim(&self) -> usize {
                self.0.reclaim()
            }
            $($resize)?
        }

        impl<$($generics)*> Pin for Keyed<$pinned> {
            fn get(&self, key: u32) -> Option<Id> {
                self.0.get(&<$key>::of(key, self.1)).map(id)
            }
            fn contains(&self, key: u32) -> bool {
                self.0.contains_key(&<$key>::of(key, self.1))
            }
            fn insert(&self, key: u32, value: Value) -> Option<Id> {
                self.0.insert(Key::of(key, self.1), value).map(id)
            }
            fn try_insert(&self, key: u32, value: Value) -> Result<Id, Id> {
                let result = self.0.try_insert(Key::of(key, self.1), value);
                result.map(id).map_err(|occupied| id(occupied.current))
            }
            fn get_or_insert(&self, key: u32, make: &mut dyn FnMut() -> Value) -> Id {
                id(self.0.get_or_insert_with(Key::of(key, self.1), make))
            }
            fn update(&self, key: u32, f: &mut dyn FnMut(Id) -> Value) -> Option<Id> {
                self.0.update(&<$key>::of(key, self.1), |old| f(id(old))).map(id)
            }
            fn compute(
                &self,
                key: u32,
                f: &mut dyn FnMut(Option<Id>) -> crate::Op<Value>,
            ) -> [Option<Id>; 2] {
                let change = self.0.compute(Key::of(key, self.1), |old| f(old.map(id)));
                [change.old.map(id), change.new.map(id)]
            }
            fn remove(&self, key: u32) -> Option<Id> {
                self.0.remove(&<$key>::of(key, self.1)).map(id)
            }
            fn remove_if(&self, key: u32, ask: Ask<'_>) -> Option<Id> {
                self.0.remove_if(&<$key>::of(key, self.1), |k, v| ask(item((k, v)))).map(id)
            }
            fn retain(&self, ask: Ask<'_>) {
                self.0.retain(|k, v| ask(item((k, v))));
            }
            fn clear(&self) {
                self.0.clear();
            }
            fn scan(&self) -> Vec<Item> {
                items(self.0.iter())
            }
            fn repin(&mut self) {
                self.0.repin();
            }
        }
    };
}

common_calls!([] u32, ListMap<u32, Value, Model>, list_map::Pinned<'_, u32, Value, Model>);
common_calls!([K: Key] K, TreeMap<K, Value, Model>, tree_map::Pinned<'_, K, Value, Model>);
common_calls!(
    [] u32,
    HashMap<u32, Value, Placed, Model>,
    hash_map::Pinned<'_, u32, Value, Placed, Model>,
    fn resize(&self, op: Op) {
        match op.verb {
            Verb::Reserve => self.0.reserve(op.args[0] as usize),
            _ => self.0.shrink_to_fit(),
        }
    }
);

impl Particular for Keyed<hash_map::Pinned<'_, u32, Value, Placed, Model>> {
    fn entries(&self, op: Op, _: Ask<'_>) -> Vec<Item> {
        let keys = &op.args[..1 + usize::from(op.args[0] != op.args[1])];
        let found = keys.iter().zip(self.0.get_many(keys));
        items(found.filter_map(|(key, value)| Some((key, value?))))
    }
}

impl Particular for Keyed<list_map::Pinned<'_, u32, Value, Model>> {
    fn entries(&self, op: Op, ask: Ask<'_>) -> Vec<Item> {
        let (pin, [low, high]) = (&self.0, op.args);
        match op.verb {
            Verb::Range => items(pin.range(low..=high)),
            Verb::First => items(pin.first()),
            Verb::LowerBound => items(pin.lower_bound(Included(&low))),
            Verb::PopFirst => items(pin.pop_first()),
            Verb::PopFirstIf => items(pin.pop_first_if(|k, v| ask(item((k, v))))),
            Verb::Drain => {
                pin.drain();
                Vec::new()
            }
            _ => unreachable!("the parser refuses `{op:?}` for the list"),
        }
    }

    fn remove_range(&self, low: u32, high: u32) -> usize {
        self.0.remove_range(low..=high)
    }
}

impl<K: Key> Particular for Keyed<tree_map::Pinned<'_, K, Value, Model>> {
    fn entries(&self, op: Op, ask: Ask<'_>) -> Vec<Item> {
        let (pin, [low, high]) = (&self.0, op.args.map(|key| K::of(key, self.1)));
        match op.verb {
            Verb::Range => items(pin.range(low..=high)),
            Verb::RangeBack => items(pin.range(low..=high).rev()),
            Verb::ScanBack => items(pin.iter().rev()),
            Verb::ScanEnds => {
                let (mut both, mut front, mut back) = (pin.iter(), Vec::new(), Vec::new());
                while let Some(entry) = both.next() {
                    front.push(entry);
                    back.extend(both.next_back());
                }
                items(front.into_iter().chain(back.into_iter().rev()))
            }
            Verb::First => items(pin.first()),
            Verb::Last => items(pin.last()),
            Verb::LowerBound => items(pin.lower_bound(Included(&low))),
            Verb::UpperBound => items(pin.upper_bound(Included(&low))),
            Verb::PopFirst => items(pin.pop_first()),
            Verb::PopLast => items(pin.pop_last()),
            Verb::PopFirstIf => items(pin.pop_first_if(|k, v| ask(item((k, v))))),
            Verb::PopLastIf => items(pin.pop_last_if(|k, v| ask(item((k, v))))),
            _ => unreachable!("the parser refuses `{op:?}` for the tree"),
        }
    }

    fn remove_range(&self, low: u32, high: u32) -> usize {
        self.0
            .remove_range(K::of(low, self.1)..=K::of(high, self.1))
    }
}
