//! Each [`Call`] on a real map.

use std::fmt::Debug;
use std::sync::Arc;

use flowkeep::Op;
use flowkeep::adapter::{self, AnyMap, AnyPin, End, Order};

use super::call::{Bounds, Call};
use super::keys::table;
use super::oracle::{NONE, from_both_ends};
use super::probe::{Census, Code, Value, honestly, lies_told, user_code};

pub trait Subject: Send + Sync {
    fn order(&self) -> Order;
    /// How many keys there are to choose from.
    fn keys(&self) -> u32;
    /// What `number` becomes when it is stored as a value.
    fn storable(&self, number: u32) -> u32;
    fn answer(&self, call: &Call) -> Vec<u32>;
    /// As [`audited_len`].
    fn audited_len(&mut self) -> usize;
    #[cfg(feature = "audit")]
    fn audit(&mut self) -> Result<flowkeep::Summary, flowkeep::Violation>;
}

/// How many entries a map has, by an audit that it must pass. With no auditor, by a scan.
#[track_caller]
pub fn audited_len(map: &mut impl AnyMap) -> usize {
    #[cfg(feature = "audit")]
    return map.audit().unwrap().entries;
    #[cfg(not(feature = "audit"))]
    return map.pin().iter().count();
}

pub struct Harness<Map: AnyMap> {
    map: Map,
    table: Table<Map::Key>,
}

impl<Map: AnyMap<Key: Ord>> Harness<Map> {
    pub fn new(map: Map, keys: Vec<Map::Key>, census: &Census) -> Box<Self> {
        Self::with_table(map, table(keys), census)
    }

    /// As `new`, with keys from [`table`], which many maps can share.
    pub fn with_table(map: Map, keys: Arc<[Map::Key]>, census: &Census) -> Box<Self> {
        let census = census.clone();
        let table = Table { keys, census };
        Box::new(Harness { map, table })
    }
}

impl<Map, K, V> Subject for Harness<Map>
where
    Map: AnyMap<Key = K, Value = V> + Send + Sync,
    K: Ord + Clone + Debug + Send + Sync,
    V: Value,
{
    fn order(&self) -> Order {
        Map::ORDER
    }

    fn keys(&self) -> u32 {
        self.table.keys.len() as u32
    }

    fn storable(&self, number: u32) -> u32 {
        if size_of::<V>() == 0 { 0 } else { number }
    }

    fn audited_len(&mut self) -> usize {
        audited_len(&mut self.map)
    }

    #[cfg(feature = "audit")]
    fn audit(&mut self) -> Result<flowkeep::Summary, flowkeep::Violation> {
        self.map.audit()
    }

    fn answer(&self, call: &Call) -> Vec<u32> {
        let Harness { map, table } = self;
        if let Call::Reclaim = call {
            return vec![map.reclaim() as u32];
        }
        let (mut pinned, mut answer) = (map.pin(), Vec::new());
        match *call {
            Call::Get(key) => {
                let (key, lies) = (table.key(key), lies_told());
                let pair = table.pair(pinned.get_key_value(key));
                let values = [pinned.get(key), map.get_cloned(key).as_ref()].map(number);
                let agreed = map.contains_key(key) == (pair[1] != NONE) && values == [pair[1]; 2];
                assert!(agreed || lies != lies_told(), "lookups of {key:?} differ");
                answer.extend(pair);
            }
            Call::Extend(ref keys, value) => {
                let pair = |&key| (table.key(key).clone(), V::new(value, &table.census));
                map.extend(&mut keys.iter().map(pair));
            }
            Call::Reserve(additional) => map.reserve(additional as usize),
            Call::ShrinkToFit => map.shrink_to_fit(),
            _ => answer = table.answer(&mut pinned, Map::ORDER, call),
        }
        // Rust leaks a return value if a local panics as it is dropped, and a pin may.
        drop(pinned);
        answer
    }
}

/// What turns a call's numbers into keys and values, and back.
struct Table<K> {
    keys: Arc<[K]>,
    census: Census,
}

fn number<V: Value>(value: Option<&V>) -> u32 {
    value.map_or(NONE, V::number)
}

impl<K: Ord + Clone> Table<K> {
    fn key(&self, number: u32) -> &K {
        &self.keys[number as usize]
    }

    fn bounds(&self, (start, end): Bounds) -> adapter::Bounds<'_, K> {
        (start.map(|key| self.key(key)), end.map(|key| self.key(key)))
    }

    fn pair<V: Value>(&self, entry: Option<(&K, &V)>) -> [u32; 2] {
        let place = |key| honestly(|| self.keys.partition_point(|other| other < key));
        entry.map_or([NONE; 2], |(key, value)| {
            [place(key) as u32, value.number()]
        })
    }

    /// The calls that need only a pin. One copy of this serves all maps of these keys and values.
    fn answer<V: Value>(&self, pin: &mut dyn AnyPin<K, V>, order: Order, call: &Call) -> Vec<u32> {
        let mut shown = Vec::<u32>::new();
        let mut show = |numbers: &[u32]| {
            user_code(Code::Closure);
            shown.extend(numbers);
        };
        let owned = |key| self.key(key).clone();
        let make = |value| V::new(value, &self.census);
        let pair = |entry: (&K, &V)| self.pair(Some(entry));
        let end = match call {
            Call::Greatest(_) | Call::PopLast(_) => End::Back,
            _ => End::Front,
        };
        let returned: Vec<u32> = match *call {
            Call::Insert(key, value) => vec![number(pin.insert(owned(key), make(value)))],
            Call::TryInsert(key, value) => match pin.try_insert(owned(key), make(value)) {
                Ok(new) => vec![new.number()],
                Err(occupied) => {
                    let numbers = [occupied.current, &occupied.rejected].map(V::number);
                    // This may panic, which would leak an answer that had been made already.
                    drop(occupied);
                    numbers.into()
                }
            },
            Call::GetOrInsertWith(key, value) | Call::GetOrInsertRef(key, value) => {
                let make = &mut || {
                    show(&[NONE]);
                    make(value)
                };
                let stored = match call {
                    Call::GetOrInsertWith(..) => pin.get_or_insert_with(owned(key), make),
                    _ => pin.get_or_insert_ref(self.key(key), make),
                };
                vec![stored.number()]
            }
            Call::Update(key, value) => vec![number(pin.update(self.key(key), &mut |old| {
                show(&[old.number()]);
                make(value)
            }))],
            Call::Compute(key, op) => {
                let change = pin.compute(owned(key), &mut |old| {
                    show(&[number(old)]);
                    match op {
                        Op::Keep => Op::Keep,
                        Op::Put(value) => Op::Put(make(value)),
                        Op::Remove => Op::Remove,
                    }
                });
                vec![number(change.old), number(change.new)]
            }
            Call::Remove(key) => vec![number(pin.remove(self.key(key)))],
            Call::RemoveIf(key, consent) => {
                vec![number(pin.remove_if(self.key(key), &mut |key, value| {
                    show(&pair((key, value)));
                    consent
                }))]
            }
            Call::RemoveEach(ref keys) => {
                let remove = |&key| {
                    pin.repin();
                    number(pin.remove(self.key(key)))
                };
                keys.iter().map(remove).collect()
            }
            Call::Retain(divisor) => {
                let mut asked = 0;
                pin.retain(&mut |key, value| {
                    asked += 1;
                    show(&[]);
                    pair((key, value))[0] % divisor == 0
                });
                vec![asked]
            }
            Call::Clear => {
                pin.clear();
                vec![]
            }
            Call::Scan => {
                let mut pairs: Vec<_> = pin.iter().map(pair).collect();
                if order == Order::Hashed {
                    pairs.sort_unstable();
                }
                [&[pin.len() as u32], pairs.as_flattened()].concat()
            }
            Call::GetMany(ref keys) => {
                let keys: Vec<_> = keys.iter().map(|&key| self.key(key)).collect();
                pin.get_many(&keys).into_iter().map(number).collect()
            }
            Call::Range(bounds) => pin.range(self.bounds(bounds)).flat_map(pair).collect(),
            Call::RangeFromBothEnds(bounds, ends) => {
                let entries = from_both_ends(pin.range(self.bounds(bounds)), ends);
                entries.into_iter().flat_map(pair).collect()
            }
            Call::RemoveRange(bounds) => vec![pin.remove_range(self.bounds(bounds)) as u32],
            Call::Least(bound) | Call::Greatest(bound) => {
                let bounds = [None, Some(bound.map(|key| self.key(key)))];
                let found = bounds.map(|bound| self.pair(pin.nearest(end, bound)));
                found.concat()
            }
            Call::PopFirst(consent) | Call::PopLast(consent) => {
                let ask: adapter::Ask<'_, K, V> = &mut |key, value| {
                    show(&pair((key, value)));
                    consent == Some(true)
                };
                self.pair(pin.pop(end, consent.and(Some(ask)))).into()
            }
            Call::Get(_)
            | Call::Extend(..)
            | Call::Reclaim
            | Call::Reserve(_)
            | Call::ShrinkToFit => unreachable!("{call:?} needs the map itself"),
        };
        [shown, returned].concat()
    }
}
