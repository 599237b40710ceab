//! The maps' calls in a scenario's terms: numbered keys and values.

use super::op::{Op, Structure};
use super::outcome::{Item, Outcome};
use super::value::{Id, Value};

/// A closure of the scenario's, which the map asks whether to keep or take an entry.
pub(super) type Ask<'a> = &'a mut dyn FnMut(Item) -> bool;

/// What a call that is not on a pin needs beside its map.
pub(super) struct Setting<'a> {
    pub structure: Structure,
    /// All the keys that the scenario can insert, in order.
    pub keys: &'a [u32],
    /// Lets another thread run.
    pub pause: &'a dyn Fn(),
}

pub(super) trait Map {
    fn pin(&self, owned: bool) -> Box<dyn Pin + '_>;
    fn len(&self) -> usize;
    fn is_empty(&self) -> bool;
    fn reclaim(&self) -> usize;
    /// Makes a call on the size of a hash table, and gives the answer of `capacity`.
    fn resize(&self, op: Op) -> Option<usize>;
    fn unpinned(&self, op: Op, setting: &Setting<'_>) -> Outcome;
    fn exclusive(&mut self, op: Op, setting: &Setting<'_>) -> Outcome;
    /// Checks that a map at rest has no key locked.
    fn audit_locks(&mut self) -> Result<(), crate::Violation> {
        Ok(())
    }
}

/// The parser refuses the calls that a map lacks.
pub(super) trait Pin {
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

    /// What `len` and `is_empty` say, if the pin has them and not just its map.
    fn len(&self) -> Option<usize> {
        None
    }
    fn is_empty(&self) -> Option<bool> {
        None
    }
    fn repin(&mut self) {
        lacks("repin")
    }
    /// The entry that `get_key_value` or `remove_entry` gives.
    fn entry(&self, _op: Op) -> Option<Item> {
        lacks("entries")
    }
    /// Makes a call that stores what `make` makes of the key's value, or keeps the value. It gives the one that is left.
    fn upsert(&self, _op: Op, _make: &mut dyn FnMut(Option<Id>) -> Value) -> Id {
        lacks("such inserts")
    }
    fn keys(&self) -> Vec<u32> {
        lacks("keys")
    }
    fn values(&self) -> Vec<Id> {
        lacks("values")
    }
    /// The value that was added to.
    fn fetch_add(&self, _key: u32) -> Option<Id> {
        lacks("fetch_add")
    }
    /// The value stored, unless `agrees` refuses.
    fn insert_if(
        &self,
        _key: u32,
        _value: Value,
        _agrees: &mut dyn FnMut(Option<Id>) -> bool,
    ) -> Option<Id> {
        lacks("insert_if")
    }
    /// Makes a call that gives entries, and returns them in the order in which they came.
    fn entries(&self, _op: Op, _ask: Ask<'_>) -> Vec<Item> {
        lacks("ordered calls")
    }
    fn remove_range(&self, _op: Op) -> usize {
        lacks("remove_range")
    }
    /// Locks the key until this ends or holds another, and gives its value.
    fn hold(&self, _key: u32) -> Option<Id> {
        lacks("hold")
    }
}

/// The body of [`Map::resize`].
macro_rules! resize {
    ($map:expr, $op:expr) => {{
        let additional = $op.args[0] as usize;
        match $op.verb {
            Verb::Reserve => $map.reserve(additional),
            Verb::TryReserve => $map.try_reserve(additional).expect("a few entries fit"),
            Verb::Shrink => $map.shrink_to_fit(),
            _ => return Some($map.capacity()),
        }
        None
    }};
}
pub(super) use resize;

fn lacks(what: &str) -> ! {
    unreachable!("the parser refuses {what} for this map")
}

/// Takes from each end of a scan in turn, and gives all in the order of the front.
pub(super) fn from_both_ends<T>(mut both: impl DoubleEndedIterator<Item = T>) -> Vec<T> {
    let (mut front, mut back) = (Vec::new(), Vec::new());
    while let Some(entry) = both.next() {
        front.push(entry);
        back.extend(both.next_back());
    }
    front.extend(back.into_iter().rev());
    front
}
