//! Each promised signature, with no more bounds than it promises. These functions are generic, so
//! they fail to compile if a call asks for more or gives another type.

#![allow(
    dead_code,
    clippy::extra_unused_type_parameters,
    clippy::type_complexity
)]

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use flowkeep::{
    Change, Comparable, Equivalent, HashMap, HashSet, ListMap, Mode, NotSorted, Occupied, Op,
    Plain, TreeMap, TreeSet, hash_map, hash_set, list_map, tree_map, tree_set,
};

fn any<T>() -> T {
    unreachable!("these functions are only compiled")
}

fn gives<T>(_: impl FusedIterator<Item = T>) {}
fn gives_both_ways<T>(_: impl FusedIterator<Item = T> + DoubleEndedIterator) {}

macro_rules! map_calls {
    ($name:ident, $module:ident::$Map:ident$(<$S:ident>)?, [$($key:tt)*], [$($query:tt)*]) => {
        mod $name {
            use super::*;

            fn on_the_map<K: $($key)*, V, Q: $($query)* + ?Sized, $($S: BuildHasher,)? M: Mode>(
                map: &$Map<K, V, $($S,)? M>,
                key: &Q,
            ) {
                let _: $Map<K, V> = $Map::new();
                let _: (usize, bool, bool) = (map.len(), map.is_empty(), map.contains_key(key));
                let _: usize = map.reclaim();
                let mut pinned: $module::Pinned<'_, K, V, $($S,)? M> = map.pin();
                let _: Option<&V> = pinned.get(key);
                let _: Option<(&K, &V)> = pinned.get_key_value(key);
                let _: (usize, bool, bool) = (pinned.len(), pinned.is_empty(), pinned.contains_key(key));
                let _: Option<&V> = pinned.insert(any::<K>(), any::<V>());
                let _: Result<&V, Occupied<'_, V>> = pinned.try_insert(any::<K>(), any::<V>());
                let once: V = any();
                let _: &V = pinned.get_or_insert_with(any::<K>(), move || once);
                let mut calls = 0;
                let _: Change<'_, V> = pinned.compute(any::<K>(), |_: Option<&V>| {
                    calls += 1;
                    any::<Op<V>>()
                });
                let _: Option<&V> = pinned.remove(key);
                let _: Option<&V> = pinned.remove_if(key, |_: &K, _: &V| std::mem::take(&mut calls) > 0);
                let () = pinned.retain(|_: &K, _: &V| std::mem::take(&mut calls) > 0);
                let () = pinned.clear();
                gives::<(&K, &V)>(pinned.iter() as $module::Iter<'_, K, V, $($S,)? M>);
                gives::<&K>(pinned.keys() as $module::Keys<'_, K, V, $($S,)? M>);
                gives::<&V>(pinned.values() as $module::Values<'_, K, V, $($S,)? M>);
                gives::<(K, V)>(any::<$Map<K, V, $($S,)? M>>().into_iter());
                let () = pinned.repin();
            }

            fn with_clones<K: $($key)* + Clone, V: Clone, Q: $($query)* + ?Sized>(map: &$Map<K, V>, key: &Q) {
                let _: Option<V> = map.get_cloned(key);
                let _: $Map<K, V> = map.clone();
            }

            fn update<K: $($key)* + Clone, V, Q: $($query)* + ?Sized>(pinned: $module::Pinned<'_, K, V>, key: &Q) {
                let _: Option<&V> = pinned.update(key, |_: &V| any::<V>());
            }

            fn by_reference<K: $($key)*, V, Q: $($query)* + ToOwned<Owned = K> + ?Sized>(map: &$Map<K, V>, key: &Q) {
                let _: &V = map.pin().get_or_insert_ref(key, any::<V>);
            }

            #[cfg(feature = "audit")]
            fn audit<K: $($key)* + Clone + std::fmt::Debug, V, $($S: BuildHasher + Default,)? M: Mode>() {
                let mut map: $Map<K, V, $($S,)? M> = $Map::audited();
                let _: Result<flowkeep::Summary, flowkeep::Violation> = map.audit();
            }
        }
    };
}

map_calls!(
    hash,
    hash_map::HashMap<S>,
    [Hash + Eq],
    [Hash + Equivalent<K>]
);
map_calls!(tree, tree_map::TreeMap, [Ord + Clone], [Comparable<K>]);
map_calls!(list, list_map::ListMap, [Ord], [Comparable<K>]);

fn outcomes<V>(change: Change<'_, V>, occupied: Occupied<'_, V>, op: Op<V>) {
    let Change { old, new } = change;
    let Occupied { current, rejected } = occupied;
    let _: ([Option<&V>; 2], &V, V) = ([old, new], current, rejected);
    let (Op::Keep | Op::Put(_) | Op::Remove) = op;
}

const fn constant<K, V, S>(hasher: S) -> (HashMap<K, V, S>, TreeMap<K, V>, ListMap<K, V>) {
    (HashMap::with_hasher(hasher), TreeMap::new(), ListMap::new())
}

fn hash_only<'q, K: Hash + Eq, V, S: BuildHasher, Q: Hash + Equivalent<K> + ?Sized + 'q>(
    keys: impl IntoIterator<Item = &'q Q>,
) {
    let _: HashMap<K, V, RandomState, Plain> = HashMap::with_capacity(1);
    let map: HashMap<K, V, S> = HashMap::with_capacity_and_hasher(1, any::<S>());
    let ((), ()) = (map.reserve(1), map.shrink_to_fit());
    gives::<Option<&V>>(map.pin().get_many(keys));
}

macro_rules! forward_calls {
    ($pinned:ident, $Item:ty, $test:expr) => {
        gives::<$Item>($pinned.range::<Q, R>(any()));
        let _: usize = $pinned.remove_range::<Q, R>(any());
        let _: [Option<$Item>; 4] = [
            $pinned.first(),
            $pinned.lower_bound(any::<Bound<&Q>>()),
            $pinned.pop_first(),
            $pinned.pop_first_if($test),
        ];
    };
}

macro_rules! backward_calls {
    ($pinned:ident, $Item:ty, $test:expr) => {
        gives_both_ways::<$Item>($pinned.range::<Q, R>(any()));
        gives_both_ways::<$Item>($pinned.iter());
        let _: [Option<$Item>; 4] = [
            $pinned.last(),
            $pinned.upper_bound(any::<Bound<&Q>>()),
            $pinned.pop_last(),
            $pinned.pop_last_if($test),
        ];
    };
}

fn tree_only<K: Ord + Clone + Borrow<Q>, V, Q: Ord + ?Sized, R: RangeBounds<Q>, M: Mode>(
    map: tree_map::Pinned<'_, K, V, M>,
    set: tree_set::Pinned<'_, K, M>,
) {
    let _: Result<TreeMap<K, V, Plain>, NotSorted> = TreeMap::from_sorted(any::<Vec<(K, V)>>());
    let _: Result<TreeSet<K, Plain>, NotSorted> = TreeSet::from_sorted(any::<Vec<K>>());
    forward_calls!(map, (&K, &V), |_: &K, _: &V| true);
    backward_calls!(map, (&K, &V), |_: &K, _: &V| true);
    forward_calls!(set, &K, |_: &K| true);
    backward_calls!(set, &K, |_: &K| true);
}

fn list_only<K: Ord + Borrow<Q>, V, Q: Ord + ?Sized, R: RangeBounds<Q>, M: Mode>(
    map: list_map::Pinned<'_, K, V, M>,
) {
    forward_calls!(map, (&K, &V), |_: &K, _: &V| true);
}

macro_rules! set_calls {
    ($pinned:ident, $key:ident) => {
        let _: [bool; 3] = [
            $pinned.insert(any::<K>()),
            $pinned.remove($key),
            $pinned.contains($key),
        ];
        let _: Option<&K> = $pinned.get($key);
        gives::<&K>($pinned.iter());
    };
}

fn hash_set<K: Hash + Eq, Q: Hash + Equivalent<K> + ?Sized, S: BuildHasher, M: Mode>(
    set: &HashSet<K, S, M>,
    key: &Q,
) {
    let pinned: hash_set::Pinned<'_, K, S, M> = set.pin();
    set_calls!(pinned, key);
}

fn tree_set<K: Ord + Clone, Q: Comparable<K> + ?Sized, M: Mode>(set: &TreeSet<K, M>, key: &Q) {
    let pinned: tree_set::Pinned<'_, K, M> = set.pin();
    set_calls!(pinned, key);
}

/// Gives the same expression to `BTreeMap::range` and to ours, with no type written down.
macro_rules! same_ranges {
    ($keys:expr; $($range:expr),*) => {{
        let std: std::collections::BTreeMap<_, _> = $keys.into_iter().zip(0u32..).collect();
        let (tree, list) = (TreeMap::from_iter(std.clone()), ListMap::from_iter(std.clone()));
        let set = TreeSet::from_iter(std.keys().cloned());
        $(
            let expected: Vec<_> = std.range($range).collect();
            assert!(!expected.is_empty());
            assert_eq!(Vec::from_iter(tree.pin().range($range)), expected);
            assert_eq!(Vec::from_iter(list.pin().range($range)), expected);
            assert!(set.pin().range($range).eq(expected.iter().map(|entry| entry.0)));
        )*
    }};
}

#[test]
fn range_accepts_what_btree_map_does() {
    same_ranges!(0u32..9; .., 2..5, 2..=5, 2.., ..5, ..=5, &2..&5, &2.., ..=&5);
    same_ranges!(0u32..9; (Excluded(2), Included(5)), (Excluded(&2), Unbounded));
    let words: TreeMap<String, u32> = ["a", "b", "c"]
        .map(String::from)
        .into_iter()
        .zip(0..)
        .collect();
    let pinned = words.pin();
    let found = pinned.range::<str, _>((Excluded("a"), Included("b")));
    assert!(found.map(|entry| entry.1).eq(&[1]));
}

fn more_ranges(bytes: TreeSet<Vec<u8>>, from: &[u8]) {
    same_ranges!([(1, 'a'), (1, 'b'), (2, 'a')]; (1, 'b')..(3, 'a'));
    same_ranges!(["a", "b", "c"]; "a".."c", "b"..);
    same_ranges!(["a", "b"].map(String::from); "b".to_string()..);
    gives::<&Vec<u8>>(bytes.pin().range::<[u8], _>((Included(from), Unbounded)));
}
