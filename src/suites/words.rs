//! The word maps in a scenario's terms. They have no pin, so the calls of one go to the map.
//!
//! A value's word is a number, and stands for some plain memory that is written when the value is made
//! and read whenever the map gives it back. So a value that is not published is a data race.

use std::cell::RefCell;
use std::rc::Rc;

use super::calls::{Ask, Map, Pin, Setting, from_both_ends, resize};
use super::keys::Key;
use super::op::{Op, Verb};
use super::outcome::{Item, Outcome};
use super::value::{Id, Value};
use crate::mode::Model;
use crate::sync::UnsafeCell;
use crate::{WordHashMap, WordTreeMap};

type Payload = Rc<UnsafeCell<Id, Model>>;

/// What `fetch_add` adds. The bits below it number a payload from 1, or are zero in a sum.
const ADDEND: u64 = 1 << 32;

pub(super) struct Words<T> {
    map: T,
    payloads: RefCell<Vec<Payload>>,
}

impl<T> Words<T> {
    pub fn new(map: T) -> Self {
        Words {
            map,
            payloads: RefCell::default(),
        }
    }

    fn word(&self, value: Value) -> u64 {
        let payload = Rc::new(UnsafeCell::new(value.0));
        payload.with_mut(|_| ());
        let mut payloads = self.payloads.borrow_mut();
        payloads.push(payload);
        payloads.len() as u64
    }

    fn id(&self, word: u64) -> Id {
        let additions = (word / ADDEND) as usize;
        let Some(index) = (word % ADDEND).checked_sub(1) else {
            return Id::ZERO.plus(additions);
        };
        let payload = self.payloads.borrow().get(index as usize).cloned();
        // SAFETY: a payload never changes.
        let id = (payload.expect("the map gives the values that it was given"))
            .with(|id| unsafe { *id });
        id.plus(additions)
    }

    fn items(&self, pairs: impl IntoIterator<Item = (u64, u64)>) -> Vec<Item> {
        let item = |(key, word): (u64, u64)| (key.number(), self.id(word));
        pairs.into_iter().map(item).collect()
    }
}

/// Writes the calls that both maps have, beside those that are given.
macro_rules! calls {
    ($Map:ident, map: { $($of_map:tt)* }, pin: { $($of_pin:tt)* }) => {
        impl Map for Words<$Map<u64, u64, Model>> {
            $($of_map)*

            #[inline]
            fn pin(&self, _owned: bool) -> Box<dyn Pin + '_> {
                Box::new(self)
            }

            #[inline]
            fn len(&self) -> usize {
                self.map.len()
            }

            #[inline]
            fn is_empty(&self) -> bool {
                self.map.is_empty()
            }

            #[inline]
            fn reclaim(&self) -> usize {
                self.map.reclaim()
            }

            fn unpinned(&self, op: Op, _: &Setting<'_>) -> Outcome {
                unreachable!("the parser refuses `{op:?}` for this map")
            }

            fn exclusive(&mut self, op: Op, setting: &Setting<'_>) -> Outcome {
                self.unpinned(op, setting)
            }
        }

        impl Pin for &Words<$Map<u64, u64, Model>> {
            $($of_pin)*

            #[inline]
            fn get(&self, key: u32) -> Option<Id> {
                self.map.get(u64::of(key)).map(|word| self.id(word))
            }

            #[inline]
            fn contains(&self, key: u32) -> bool {
                self.map.contains_key(u64::of(key))
            }

            #[inline]
            fn insert(&self, key: u32, value: Value) -> Option<Id> {
                self.map.insert(u64::of(key), self.word(value)).map(|word| self.id(word))
            }

            #[inline]
            fn try_insert(&self, key: u32, value: Value) -> Result<Id, Id> {
                let new = value.0;
                match self.map.compare_exchange(u64::of(key), None, Some(self.word(value))) {
                    Err(Some(word)) => Err(self.id(word)),
                    _ => Ok(new),
                }
            }

            #[inline]
            fn get_or_insert(&self, key: u32, make: &mut dyn FnMut() -> Value) -> Id {
                let found = self.get(key).ok_or(());
                found.unwrap_or_else(|()| self.try_insert(key, make()).unwrap_or_else(|old| old))
            }

            #[inline]
            fn update(&self, key: u32, f: &mut dyn FnMut(Id) -> Value) -> Option<Id> {
                let put = &mut |old: Option<Id>| old.map_or(crate::Op::Keep, |old| crate::Op::Put(f(old)));
                self.compute(key, put)[1]
            }

            #[inline]
            fn compute(&self, key: u32, f: &mut dyn FnMut(Option<Id>) -> crate::Op<Value>) -> [Option<Id>; 2] {
                let mut new = None;
                let old = self.map.compute(u64::of(key), |old| {
                    new = match f(old.map(|word| self.id(word))) {
                        crate::Op::Keep => old,
                        crate::Op::Put(value) => Some(self.word(value)),
                        crate::Op::Remove => None,
                    };
                    new
                });
                [old, new].map(|word| word.map(|word| self.id(word)))
            }

            #[inline]
            fn remove(&self, key: u32) -> Option<Id> {
                self.map.remove(u64::of(key)).map(|word| self.id(word))
            }

            #[inline]
            fn remove_if(&self, key: u32, ask: Ask<'_>) -> Option<Id> {
                let mut seen = self.map.get(u64::of(key));
                loop {
                    let id = Some(self.id(seen?)).filter(|&id| ask((key, id)))?;
                    match self.map.compare_exchange(u64::of(key), seen, None) {
                        Ok(()) => return Some(id),
                        Err(now) => seen = now,
                    }
                }
            }

            #[inline]
            fn retain(&self, ask: Ask<'_>) {
                self.map.retain(|key, word| ask((key.number(), self.id(word))));
            }

            #[inline]
            fn clear(&self) {
                self.map.clear();
            }

            #[inline]
            fn scan(&self) -> Vec<Item> {
                self.items(&self.map)
            }

            #[inline]
            fn keys(&self) -> Vec<u32> {
                Vec::from_iter(self.map.keys().map(|key| key.number()))
            }

            #[inline]
            fn values(&self) -> Vec<Id> {
                Vec::from_iter(self.map.values().map(|word| self.id(word)))
            }

            #[inline]
            fn fetch_add(&self, key: u32) -> Option<Id> {
                let old = self.map.fetch_add(u64::of(key), ADDEND);
                (old != 0).then(|| self.id(old))
            }
        }
    };
}

calls!(WordHashMap, map: {
    #[inline]
    fn resize(&self, op: Op) -> Option<usize> {
        resize!(self.map, op)
    }
}, pin: {
    #[inline]
    fn entries(&self, Op { args, .. }: Op, _: Ask<'_>) -> Vec<Item> {
        let keys = &args.map(u64::of)[..1 + usize::from(args[0] != args[1])];
        let found = keys.iter().zip(self.map.get_many(keys));
        self.items(found.filter_map(|(&key, word)| Some((key, word?))))
    }
});

calls!(WordTreeMap, map: {
    fn resize(&self, op: Op) -> Option<usize> {
        unreachable!("the parser refuses `{op:?}` for this map")
    }
}, pin: {
    #[inline]
    fn entries(&self, op: Op, ask: Ask<'_>) -> Vec<Item> {
        let (map, (from, to)) = (&self.map, op.bounds(u64::of));
        let ask = |key: u64, word| ask((key.number(), self.id(word)));
        match op.verb {
            Verb::Range => self.items(map.range((from, to))),
            Verb::RangeBack => self.items(map.range((from, to)).rev()),
            Verb::ScanBack => self.items(map.iter().rev()),
            Verb::ScanEnds => self.items(from_both_ends(map.iter())),
            Verb::First => self.items(map.first()),
            Verb::Last => self.items(map.last()),
            Verb::LowerBound => self.items(map.lower_bound(from)),
            Verb::UpperBound => self.items(map.upper_bound(to)),
            Verb::PopFirst => self.items(map.pop_first()),
            Verb::PopLast => self.items(map.pop_last()),
            Verb::PopFirstIf => self.items(map.pop_first_if(ask)),
            Verb::PopLastIf => self.items(map.pop_last_if(ask)),
            _ => unreachable!("`{op:?}` gives no entries"),
        }
    }

    #[inline]
    fn remove_range(&self, op: Op) -> usize {
        self.map.remove_range(op.bounds(u64::of))
    }
});
