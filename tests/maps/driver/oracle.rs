//! What each call should answer, by std's `BTreeMap`.
//!
//! An answer lists the numbers of all that the call returned and that its closure was shown.

use std::collections::BTreeMap;
use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;

use flowkeep::Op;

use super::call::{Bounds, Call};

/// Stands for `None` in an answer.
pub const NONE: u32 = u32::MAX;

/// Takes from the ends that the bits of `ends` name, and then checks that both have run dry.
pub fn from_both_ends<T>(mut items: impl DoubleEndedIterator<Item = T>, ends: u32) -> Vec<T> {
    let take = |turn: u32| match ends >> (turn % 16) & 1 {
        0 => items.next(),
        _ => items.next_back(),
    };
    let taken = (0..).map_while(take).collect();
    assert!(
        items.next().is_none() && items.next_back().is_none(),
        "the iterator is not fused"
    );
    taken
}

#[derive(Default)]
pub struct Oracle(pub BTreeMap<u32, u32>);

impl Oracle {
    /// Unlike `BTreeMap::range`, it takes a start that is above the end.
    fn range(&self, bounds: Bounds) -> Vec<[u32; 2]> {
        let from_start = self.0.range((bounds.0, Unbounded));
        from_start
            .take_while(|(key, _)| bounds.contains(key))
            .map(|(&key, &value)| [key, value])
            .collect()
    }

    fn value(&self, key: u32) -> u32 {
        self.0.get(&key).copied().unwrap_or(NONE)
    }

    fn pop(&mut self, key: Option<u32>, consent: Option<bool>) -> Vec<u32> {
        let Some(key) = key else { return vec![NONE; 2] };
        let pair = [key, self.value(key)];
        if consent != Some(false) {
            self.0.remove(&key);
        }
        match consent {
            None => pair.into(),
            Some(true) => [pair, pair].concat(),
            Some(false) => [pair, [NONE; 2]].concat(),
        }
    }

    pub fn answer(&mut self, call: &Call) -> Vec<u32> {
        let pair =
            |entry: Option<(&u32, &u32)>| entry.map_or([NONE; 2], |(&key, &value)| [key, value]);
        match *call {
            Call::Get(key) => pair(self.0.get_key_value(&key)).into(),
            Call::Insert(key, value) => vec![self.0.insert(key, value).unwrap_or(NONE)],
            Call::TryInsert(key, value) => match self.value(key) {
                NONE => vec![*self.0.entry(key).or_insert(value)],
                current => vec![current, value],
            },
            Call::GetOrInsertWith(key, value) | Call::GetOrInsertRef(key, value) => {
                match self.value(key) {
                    NONE => vec![NONE, *self.0.entry(key).or_insert(value)],
                    current => vec![current],
                }
            }
            Call::Update(key, value) => match self.0.get_mut(&key) {
                Some(old) => vec![std::mem::replace(old, value), value],
                None => vec![NONE],
            },
            Call::Compute(key, op) => {
                let old = self.value(key);
                match op {
                    Op::Keep => {}
                    Op::Put(value) => _ = self.0.insert(key, value),
                    Op::Remove => _ = self.0.remove(&key),
                }
                vec![old, old, self.value(key)]
            }
            Call::Remove(key) => vec![self.0.remove(&key).unwrap_or(NONE)],
            Call::RemoveIf(key, consent) => match self.value(key) {
                NONE => vec![NONE],
                value if consent => vec![key, value, self.0.remove(&key).unwrap()],
                value => vec![key, value, NONE],
            },
            Call::Extend(ref keys, value) => {
                self.0.extend(keys.iter().map(|&key| (key, value)));
                vec![]
            }
            Call::RemoveEach(ref keys) => keys
                .iter()
                .map(|key| self.0.remove(key).unwrap_or(NONE))
                .collect(),
            Call::Retain(divisor) => {
                let asked = self.0.len() as u32;
                self.0.retain(|key, _| key % divisor == 0);
                vec![asked]
            }
            Call::Clear => {
                self.0.clear();
                vec![]
            }
            Call::Scan => [
                vec![self.0.len() as u32],
                self.range((Unbounded, Unbounded)).concat(),
            ]
            .concat(),
            Call::Reclaim => vec![0],
            Call::GetMany(ref keys) => keys.iter().map(|&key| self.value(key)).collect(),
            Call::Reserve(_) | Call::ShrinkToFit => vec![],
            Call::Range(bounds) => self.range(bounds).concat(),
            Call::RemoveRange(bounds) => {
                let doomed = self.range(bounds);
                doomed.iter().for_each(|[key, _]| _ = self.0.remove(key));
                vec![doomed.len() as u32]
            }
            Call::Least(bound) => [
                pair(self.0.first_key_value()),
                pair(self.0.range((bound, Unbounded)).next()),
            ]
            .concat(),
            Call::Greatest(bound) => [
                pair(self.0.last_key_value()),
                pair(self.0.range((Unbounded, bound)).next_back()),
            ]
            .concat(),
            Call::PopFirst(consent) => self.pop(self.0.keys().next().copied(), consent),
            Call::PopLast(consent) => self.pop(self.0.keys().next_back().copied(), consent),
            Call::RangeFromBothEnds(bounds, ends) => {
                from_both_ends(self.range(bounds).into_iter(), ends).concat()
            }
        }
    }
}
