//! Each [`Call`] on each real map.

use std::fmt::Debug;
use std::hash::Hash;
use std::ops::Bound;
use std::sync::Arc;

use flowkeep::{HashMap, ListMap, Mode, Op, Summary, TreeMap, Violation};

use super::call::{Bounds, Call, Family};
use super::keys::{Hashing, table};
use super::oracle::{NONE, from_both_ends};
use super::probe::{Census, Code, Value, user_code};

pub trait Subject: Send + Sync {
    fn family(&self) -> Family;
    /// How many keys there are to choose from.
    fn keys(&self) -> u32;
    /// What `number` becomes when it is stored as a value.
    fn storable(&self, number: u32) -> u32;
    fn answer(&self, call: &Call) -> Vec<u32>;
    fn audit(&mut self) -> Result<Summary, Violation>;
}

pub struct Harness<Map, K> {
    map: Map,
    keys: Arc<[K]>,
    census: Census,
}

impl<Map, K: Ord> Harness<Map, K> {
    pub fn new(map: Map, keys: Vec<K>, census: &Census) -> Box<Self> {
        Self::with_table(map, table(keys), census)
    }

    /// As `new`, with keys from [`table`], which many maps can share.
    pub fn with_table(map: Map, keys: Arc<[K]>, census: &Census) -> Box<Self> {
        Box::new(Harness {
            map,
            keys,
            census: census.clone(),
        })
    }

    fn key(&self, number: u32) -> &K {
        &self.keys[number as usize]
    }

    fn bounds(&self, (start, end): Bounds) -> (Bound<&K>, Bound<&K>) {
        (start.map(|key| self.key(key)), end.map(|key| self.key(key)))
    }

    #[inline(never)]
    fn pair<V: Value>(&self, entry: Option<(&K, &V)>) -> [u32; 2] {
        let place = |key| super::probe::honestly(|| self.keys.partition_point(|other| other < key));
        entry.map_or([NONE; 2], |(key, value)| {
            [place(key) as u32, value.number()]
        })
    }
}

fn number<V: Value>(value: Option<&V>) -> u32 {
    value.map_or(NONE, V::number)
}

/// Notes in the answer what a closure was shown.
fn shown<R>(answer: &mut Vec<u32>, numbers: &[u32], result: R) -> R {
    user_code(Code::Closure);
    answer.extend(numbers);
    result
}

macro_rules! subject {
    ($family:ident, $Map:ty, |$this:ident, $pinned:ident, $call:ident, $answer:ident| $rest:expr) => {
        impl<K, V: Value, M: Mode> Subject for Harness<$Map, K>
        where
            K: Ord + Hash + Clone + Debug + Send + Sync,
        {
            fn family(&self) -> Family {
                Family::$family
            }

            fn keys(&self) -> u32 {
                self.keys.len() as u32
            }

            fn storable(&self, number: u32) -> u32 {
                if size_of::<V>() == 0 { 0 } else { number }
            }

            fn audit(&mut self) -> Result<Summary, Violation> {
                self.map.audit()
            }

            fn answer(&self, $call: &Call) -> Vec<u32> {
                if let Call::Reclaim = $call {
                    return vec![self.map.reclaim() as u32];
                }
                let ($this, mut $pinned, mut $answer) = (self, self.map.pin(), Vec::new());
                let (owned, make) = (
                    |key| self.key(key).clone(),
                    |value| V::new(value, &self.census),
                );
                let returned: Vec<u32> = match *$call {
                    Call::Get(key) => {
                        let (key, lies) = (self.key(key), super::probe::lies_told());
                        let pair = self.pair($pinned.get_key_value(key));
                        let values = [
                            number($pinned.get(key)),
                            number(self.map.get_cloned(key).as_ref()),
                        ];
                        let present = self.map.contains_key(key);
                        let agreed = values == [pair[1]; 2] && present == (pair[1] != NONE);
                        assert!(
                            agreed || lies != super::probe::lies_told(),
                            "lookups of {key:?} differ"
                        );
                        pair.into()
                    }
                    Call::Insert(key, value) => {
                        vec![number($pinned.insert(owned(key), make(value)))]
                    }
                    Call::TryInsert(key, value) => {
                        match $pinned.try_insert(owned(key), make(value)) {
                            Ok(new) => vec![new.number()],
                            Err(occupied) => {
                                let numbers = [occupied.current, &occupied.rejected].map(V::number);
                                // As for the pin below: this may panic, and would leak the answer.
                                drop(occupied);
                                numbers.into()
                            }
                        }
                    }
                    Call::GetOrInsertWith(key, value) => {
                        let make = || make(shown(&mut $answer, &[NONE], value));
                        vec![$pinned.get_or_insert_with(owned(key), make).number()]
                    }
                    Call::GetOrInsertRef(key, value) => {
                        let make = || make(shown(&mut $answer, &[NONE], value));
                        vec![$pinned.get_or_insert_ref(self.key(key), make).number()]
                    }
                    Call::Update(key, value) => {
                        let next = |old: &V| make(shown(&mut $answer, &[old.number()], value));
                        vec![number($pinned.update(self.key(key), next))]
                    }
                    Call::Compute(key, op) => {
                        let change = $pinned.compute(owned(key), |old| {
                            match shown(&mut $answer, &[number(old)], op) {
                                Op::Keep => Op::Keep,
                                Op::Put(value) => Op::Put(make(value)),
                                Op::Remove => Op::Remove,
                            }
                        });
                        vec![number(change.old), number(change.new)]
                    }
                    Call::Remove(key) => vec![number($pinned.remove(self.key(key)))],
                    Call::RemoveIf(key, consent) => {
                        let ask = |key: &K, value: &V| {
                            shown(&mut $answer, &self.pair(Some((key, value))), consent)
                        };
                        vec![number($pinned.remove_if(self.key(key), ask))]
                    }
                    Call::Extend(ref keys, value) => {
                        (&mut &self.map).extend(keys.iter().map(|&key| (owned(key), make(value))));
                        vec![]
                    }
                    Call::RemoveEach(ref keys) => {
                        let remove = |&key| {
                            $pinned.repin();
                            number($pinned.remove(self.key(key)))
                        };
                        keys.iter().map(remove).collect()
                    }
                    Call::Retain(divisor) => {
                        let mut asked = 0;
                        $pinned.retain(|key, value| {
                            asked += 1;
                            shown(
                                &mut $answer,
                                &[],
                                self.pair(Some((key, value)))[0] % divisor == 0,
                            )
                        });
                        vec![asked]
                    }
                    Call::Clear => {
                        $pinned.clear();
                        vec![]
                    }
                    Call::Scan => {
                        let mut pairs: Vec<_> =
                            $pinned.iter().map(|entry| self.pair(Some(entry))).collect();
                        if Family::$family == Family::Hash {
                            pairs.sort_unstable();
                        }
                        $answer.push($pinned.len() as u32);
                        pairs.concat()
                    }
                    _ => $rest,
                };
                // Rust leaks a return value if a local panics as it is dropped, and a pin may.
                drop($pinned);
                [$answer, returned].concat()
            }
        }
    };
}

macro_rules! pop {
    ($this:ident, $pinned:ident.$pop:ident / $pop_if:ident, $consent:ident, $answer:ident) => {
        Vec::from($this.pair(match $consent {
            None => $pinned.$pop(),
            Some(consent) => $pinned.$pop_if(|key, value| {
                shown(&mut $answer, &$this.pair(Some((key, value))), consent)
            }),
        }))
    };
}

macro_rules! forwards {
    ($this:ident, $pinned:ident, $call:ident, $answer:ident) => {
        match *$call {
            Call::Range(bounds) => $pinned
                .range::<K, _>($this.bounds(bounds))
                .flat_map(|entry| $this.pair(Some(entry)))
                .collect(),
            Call::RemoveRange(bounds) => {
                vec![$pinned.remove_range::<K, _>($this.bounds(bounds)) as u32]
            }
            Call::Least(bound) => {
                let least = $pinned.lower_bound(bound.map(|key| $this.key(key)));
                [$this.pair($pinned.first()), $this.pair(least)].concat()
            }
            Call::PopFirst(consent) => {
                pop!($this, $pinned.pop_first / pop_first_if, consent, $answer)
            }
            _ => panic!("this map has no {:?}", $call),
        }
    };
}

subject!(List, ListMap<K, V, M>, |this, pinned, call, answer| forwards!(this, pinned, call, answer));

subject!(Tree, TreeMap<K, V, M>, |this, pinned, call, answer| match *call {
    Call::RangeFromBothEnds(bounds, ends) => {
        let entries = from_both_ends(pinned.range::<K, _>(this.bounds(bounds)), ends);
        entries.into_iter().flat_map(|entry| this.pair(Some(entry))).collect()
    }
    Call::Greatest(bound) => {
        let greatest = pinned.upper_bound(bound.map(|key| this.key(key)));
        [this.pair(pinned.last()), this.pair(greatest)].concat()
    }
    Call::PopLast(consent) => pop!(this, pinned.pop_last / pop_last_if, consent, answer),
    _ => forwards!(this, pinned, call, answer),
});

subject!(Hash, HashMap<K, V, Hashing, M>, |this, pinned, call, answer| match *call {
    Call::GetMany(ref keys) => pinned.get_many(keys.iter().map(|&key| this.key(key))).map(number).collect(),
    Call::Reserve(additional) => {
        this.map.reserve(additional as usize);
        vec![]
    }
    Call::ShrinkToFit => {
        this.map.shrink_to_fit();
        vec![]
    }
    _ => panic!("the hash map has no {call:?}"),
});
