//! Each map behind one trait, used in its fastest ordinary way: one pin for each operation, and
//! foldhash for every hash map.

use std::collections::BTreeMap;

use parking_lot::{Mutex, MutexGuard, RwLock};

use super::contender::{Contender, Role, contender};
use super::keys::Key;

pub type Hasher = foldhash::fast::RandomState;

pub trait Map<K>: Sync + 'static {
    /// What a burst of operations runs on: the map itself, or the lock of a single-threaded one.
    type Handle<'a>;
    fn new() -> Self;
    fn handle(&self) -> Self::Handle<'_>;
    fn get(map: &mut Self::Handle<'_>, key: &K) -> Option<u64>;
    fn put(map: &mut Self::Handle<'_>, key: K, value: u64);
    fn remove(map: &mut Self::Handle<'_>, key: &K);
    /// The values of the keys, folded into one word.
    #[inline(always)]
    fn get_many(map: &mut Self::Handle<'_>, keys: &[K]) -> u64 {
        fold(keys.iter().map(|key| Self::get(map, key)))
    }
    /// The sum of the values of `SCAN` entries from `key` on. Hash maps are never asked.
    fn scan(_map: &mut Self::Handle<'_>, _key: &K) -> u64 {
        unreachable!("only ordered maps are scanned")
    }
}

pub const SCAN: usize = 100;

fn total(values: impl Iterator<Item = u64>) -> u64 {
    values.take(SCAN).fold(0, u64::wrapping_add)
}

#[inline(always)]
fn fold(values: impl Iterator<Item = Option<u64>>) -> u64 {
    values.fold(0, |sum, value| sum ^ value.unwrap_or(1))
}

macro_rules! map {
    ($Map:ty $(where K: $bound:path)?, $new:expr, |$map:ident, $key:ident, $value:ident| $($calls:tt)*) => {
        map!($Map $(where K: $bound)?, $new, &'a Self, |map| map, |$map, $key, $value| $($calls)*);
    };
    ($Map:ty $(where K: $bound:path)?, $new:expr, $Handle:ty, |$own:ident| $handle:expr, |$map:ident, $key:ident, $value:ident|
     get $get:expr; put $put:expr; remove $remove:expr; $(scan $scan:expr;)? $(many $many:expr;)?) => {
        impl<K: Key $(+ $bound)?> Map<K> for $Map {
            type Handle<'a> = $Handle;
            fn new() -> Self {
                $new
            }
            #[inline(always)]
            fn handle(&self) -> Self::Handle<'_> {
                let $own = self;
                $handle
            }
            #[inline(always)]
            fn get($map: &mut Self::Handle<'_>, $key: &K) -> Option<u64> {
                $get
            }
            #[inline(always)]
            fn put($map: &mut Self::Handle<'_>, $key: K, $value: u64) {
                _ = $put;
            }
            #[inline(always)]
            fn remove($map: &mut Self::Handle<'_>, $key: &K) {
                _ = $remove;
            }
            $(fn scan($map: &mut Self::Handle<'_>, $key: &K) -> u64 {
                $scan
            })?
            $(fn get_many($map: &mut Self::Handle<'_>, $key: &[K]) -> u64 {
                $many
            })?
        }
    };
}

macro_rules! cursor_total {
    ($map:ident, $key:ident) => {{
        let mut cursor = $map.raw_iter();
        cursor.seek($key);
        total(std::iter::from_fn(|| cursor.next().map(|entry| *entry.1)))
    }};
}

map!(flowkeep::HashMap<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.pin().get(key).copied(); put map.pin().insert(key, value); remove map.pin().remove(key);
    many fold(map.pin().get_many(key).map(|value| value.copied())););
map!(papaya::HashMap<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.pin().get(key).copied(); put map.pin().insert(key, value); remove map.pin().remove(key););
map!(dashmap::DashMap<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.get(key).map(|value| *value); put map.insert(key, value); remove map.remove(key););
map!(flowkeep::LockMap<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.get(key).map(|value| *value); put map.insert(key, value); remove map.remove(key););
map!(scc::HashMap<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.read_sync(key, |_, value| *value); put map.upsert_sync(key, value); remove map.remove_sync(key););
map!(scc::HashIndex<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.peek_with(key, |_, value| *value);
    put match map.entry_sync(key) {
        scc::hash_index::Entry::Occupied(mut entry) => entry.update(value),
        scc::hash_index::Entry::Vacant(entry) => drop(entry.insert_entry(value)),
    };
    remove map.remove_sync(key););
map!(Mutex<hashbrown::HashMap<K, u64, Hasher>>, Self::default(),
    MutexGuard<'a, hashbrown::HashMap<K, u64, Hasher>>, |map| map.lock(), |map, key, value|
    get map.get(key).copied(); put map.insert(key, value); remove map.remove(key););

map!(flowkeep::TreeMap<K, u64>, Self::new(), |map, key, value|
    get map.pin().get(key).copied(); put map.pin().insert(key, value); remove map.pin().remove(key);
    scan total(map.pin().range(key..).map(|entry| *entry.1)););
map!(flowkeep::ListMap<K, u64>, Self::new(), |map, key, value|
    get map.pin().get(key).copied(); put map.pin().insert(key, value); remove map.pin().remove(key););
map!(bplustree::BPlusTree<K, u64>, Self::new(), |map, key, value|
    get map.lookup(key, |value| *value); put map.insert(key, value); remove map.remove(key);
    scan cursor_total!(map, key););
map!(ferntree::Tree<K, u64> where K: ferntree::OptimisticRead, Self::new(), |map, key, value|
    get map.get_optimistic(key); put map.insert_defer(key, value); remove map.remove_defer(key);
    scan cursor_total!(map, key););
map!(scc::TreeIndex<K, u64>, Self::new(), |map, key, value|
    get map.peek_with(key, |_, value| *value); put map.upsert_sync(key, value); remove map.remove_sync(key);
    scan total(map.range::<K, _>(key.., &scc::Guard::new()).map(|entry| *entry.1)););
map!(crossbeam_skiplist::SkipMap<K, u64>, Self::new(), |map, key, value|
    get map.get(key).map(|entry| *entry.value()); put map.insert(key, value); remove map.remove(key);
    scan total(map.range(key..).map(|entry| *entry.value())););
map!(RwLock<BTreeMap<K, u64>>, Self::default(), |map, key, value|
    get map.read().get(key).copied(); put map.write().insert(key, value); remove map.write().remove(key);
    scan total(map.read().range(key..).map(|entry| *entry.1)););
map!(Mutex<BTreeMap<K, u64>>, Self::default(), MutexGuard<'a, BTreeMap<K, u64>>, |map| map.lock(), |map, key, value|
    get map.get(key).copied(); put map.insert(key, value); remove map.remove(key);
    scan total(map.range(key..).map(|entry| *entry.1)););

/// The key of the maps that take only integers.
pub trait Number: Copy {
    fn get(self) -> u64;
}

impl Number for u64 {
    #[inline(always)]
    fn get(self) -> u64 {
        self
    }
}

map!(flowkeep::WordHashMap<u64, u64> where K: Number, Self::new(), |map, key, value|
    get map.get(key.get()); put map.insert(key.get(), value); remove map.remove(key.get());
    many fold(map.get_many(key.iter().map(|key| key.get()))););
map!(clashmap::ClashMap<K, u64, Hasher>, Self::default(), |map, key, value|
    get map.get(key).map(|value| *value); put map.insert(key, value); remove map.remove(key););
// It reserves the two largest values.
map!(leapfrog::LeapMap<u64, u64, Hasher> where K: Number, Self::with_capacity_and_hasher(8, Hasher::default()), |map, key, value|
    get map.get(&key.get()).and_then(|mut found| found.value());
    put map.insert(key.get(), value >> 1); remove map.remove(&key.get()););

map!(flowkeep::WordTreeMap<u64, u64> where K: Number, Self::new(), |map, key, value|
    get map.get(key.get()); put map.insert(key.get(), value); remove map.remove(key.get());
    scan total(map.range(key.get()..).map(|pair| pair.1)););
map!(arctic::ConcurrentMap<u64, u64> where K: Number, Self::new(), |map, key, value|
    get map.get(&key.get()).map(|value| *value); put map.upsert(key.get(), value); remove map.remove(&key.get());
    scan total(map.range(key.get()..).values(arctic::Order::Ascend)););
map!(congee::Congee<usize, usize> where K: Number, Self::default(), |map, key, value|
    get map.get(&(key.get() as usize), &map.pin()).map(|value| value as u64);
    put map.insert(key.get() as usize, value as usize >> 2, &map.pin());
    remove map.remove(&(key.get() as usize), &map.pin());
    scan {
        let mut pairs = [(0, 0); SCAN];
        let count = map.range(&(key.get() as usize), &usize::MAX, &mut pairs, &map.pin());
        total(pairs[..count].iter().map(|pair| pair.1 as u64))
    };);
map!(masstree::MassTree<u64> where K: Number, Self::new(), |map, key, value|
    get map.get(&key.get().to_be_bytes());
    put map.insert(&key.get().to_be_bytes(), value); remove map.remove(&key.get().to_be_bytes());
    scan {
        use masstree::RangeBound::{Included, Unbounded};
        let (mut sum, mut count, from) = (0u64, 0, key.get().to_be_bytes());
        let add = |value| {
            (sum, count) = (sum.wrapping_add(value), count + 1);
            count < SCAN
        };
        map.scan_values(Included(&from), Unbounded, add, &map.guard());
        sum
    };);

/// The hash maps that take any key, and those that take only integers.
pub fn u64_hash_maps() -> Vec<Contender<u64>> {
    let mut maps = hash_maps();
    maps.extend([
        contender::<u64, flowkeep::WordHashMap<u64, u64>>("WordHashMap", Role::Ours),
        contender::<u64, leapfrog::LeapMap<u64, u64, Hasher>>("leapfrog", Role::Peer),
    ]);
    maps.sort_by_key(|map| map.role);
    maps
}

/// The same of the ordered maps.
pub fn u64_trees() -> Vec<Contender<u64>> {
    let mut maps = trees();
    maps.extend([
        contender::<u64, flowkeep::WordTreeMap<u64, u64>>("WordTreeMap", Role::Ours),
        contender::<u64, arctic::ConcurrentMap<u64, u64>>("arctic-map", Role::Peer),
        contender::<u64, congee::Congee<usize, usize>>("congee", Role::Peer),
        contender::<u64, masstree::MassTree<u64>>("masstree", Role::Peer),
    ]);
    maps.sort_by_key(|map| map.role);
    maps
}

/// Leaves out those that run on one thread only.
pub fn concurrent<K>(mut maps: Vec<Contender<K>>) -> Vec<Contender<K>> {
    maps.retain(|map| map.role != Role::Limit);
    maps
}

#[path = "../../examples/give_up/tree.rs"]
mod give_up;

map!(give_up::Tree<K, u64> where K: std::fmt::Debug, Self::new(), |map, key, value|
    get map.get(key); put map.insert(key, value); remove map.remove(key););

/// `TreeMap` beside the paper's algorithm to the letter.
pub fn two_give_up_trees() -> Vec<Contender<u64>> {
    vec![
        contender::<u64, flowkeep::TreeMap<u64, u64>>("TreeMap", Role::Ours),
        contender::<u64, give_up::Tree<u64, u64>>("the give_up example", Role::Peer),
    ]
}

pub fn hash_maps<K: Key>() -> Vec<Contender<K>> {
    vec![
        contender::<K, flowkeep::HashMap<K, u64, Hasher>>("HashMap", Role::Ours),
        contender::<K, dashmap::DashMap<K, u64, Hasher>>("dashmap", Role::Peer),
        contender::<K, clashmap::ClashMap<K, u64, Hasher>>("clashmap", Role::Peer),
        contender::<K, scc::HashMap<K, u64, Hasher>>("scc HashMap", Role::Peer),
        contender::<K, scc::HashIndex<K, u64, Hasher>>("scc HashIndex", Role::Peer),
        contender::<K, papaya::HashMap<K, u64, Hasher>>("papaya", Role::Peer),
        contender::<K, Mutex<hashbrown::HashMap<K, u64, Hasher>>>("hashbrown", Role::Limit),
    ]
}

pub fn lock_maps<K: Key>() -> Vec<Contender<K>> {
    vec![
        contender::<K, flowkeep::LockMap<K, u64, Hasher>>("LockMap", Role::Ours),
        contender::<K, dashmap::DashMap<K, u64, Hasher>>("dashmap", Role::Peer),
    ]
}

/// The two that take any key.
pub fn two_trees<K: Key>() -> Vec<Contender<K>> {
    vec![
        contender::<K, flowkeep::TreeMap<K, u64>>("TreeMap", Role::Ours),
        contender::<K, bplustree::BPlusTree<K, u64>>("bplustree", Role::Peer),
    ]
}

pub fn trees<K: Key + ferntree::OptimisticRead>() -> Vec<Contender<K>> {
    let mut trees = two_trees();
    trees.push(contender::<K, ferntree::Tree<K, u64>>(
        "ferntree",
        Role::Peer,
    ));
    trees.push(contender::<K, scc::TreeIndex<K, u64>>(
        "scc TreeIndex",
        Role::Peer,
    ));
    trees.extend(locked_and_skip_list());
    trees.push(contender::<K, Mutex<BTreeMap<K, u64>>>(
        "BTreeMap",
        Role::Limit,
    ));
    trees
}

pub fn lists() -> Vec<Contender<u64>> {
    let ours = contender::<u64, flowkeep::ListMap<u64, u64>>("ListMap", Role::Ours);
    [ours].into_iter().chain(locked_and_skip_list()).collect()
}

fn locked_and_skip_list<K: Key>() -> [Contender<K>; 2] {
    [
        contender::<K, RwLock<BTreeMap<K, u64>>>("RwLock<BTreeMap>", Role::Peer),
        contender::<K, crossbeam_skiplist::SkipMap<K, u64>>("crossbeam-skiplist", Role::Peer),
    ]
}
