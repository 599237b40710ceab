//! The calls that need no pin: plain writes, `Ref`, cloning scans, and access through `&mut`.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use flowkeep::{Comparable, Equivalent, HashMap, ListMap, TreeMap, TreeSet};

use crate::{beside_a_writer, sorted};

for_each_map! {
    #[test]
    fn a_ref_can_be_returned_and_outlasts_its_key() {
        fn find(map: &Map<u32, Arc<()>>) -> module::Ref<'_, u32, Arc<()>> {
            map.get(&1).unwrap()
        }
        let (map, value) = (Map::new(), Arc::new(()));
        assert!(map.get(&1).is_none() && !map.remove(&1) && map.remove_cloned(&1).is_none());
        assert!(map.insert(1, value.clone()));
        let found = find(&map);
        assert!(map.remove_cloned(&1).is_some_and(|removed| Arc::ptr_eq(&removed, &value)));
        assert_eq!((map.reclaim(), found.key(), Arc::strong_count(&found)), (1, &1, 2));
        drop(found);
        assert_eq!((map.reclaim(), Arc::strong_count(&value)), (0, 1));
    }

    #[test]
    fn a_large_map_is_changed_in_place_and_drained_from_the_back() {
        let mut map: Map = (0..300).map(|n| (n, n)).collect();
        for (_, value) in &mut map {
            *value += 1;
        }
        let pairs = Vec::from_iter(map.iter_mut().map(|(&key, &mut value)| (key, value)));
        assert!(map.drain().rev().eq(pairs.iter().copied().rev()) && map.is_empty());
        assert!(sorted(pairs).into_iter().eq((0..300).map(|n| (n, n + 1))));
    }

    #[test]
    fn insert_if_never_lowers_a_maximum() {
        let map = <Map>::new();
        let raise = || {
            for to in 0..5000 {
                let pinned = map.pin();
                let result = pinned.insert_if(0, to, |now| now.is_none_or(|&now| now < to));
                assert_eq!(result.copied().unwrap_or_else(|back| back), to);
                assert!(pinned[&0] >= to);
            }
        };
        std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(raise)));
        assert_eq!(map.get_cloned(&0), Some(4999));
    }

    #[test]
    fn a_cloning_scan_gives_each_lasting_key_once_beside_a_writer() {
        let map: Map = (0..300).map(|n| (4 * n, n)).collect();
        let churn = |n: u32| match (n / 900 % 2, n % 900 * 4 / 3) {
            (_, key) if key % 4 == 0 => _ = map.insert(key, n),
            (0, key) => _ = map.insert(key, n),
            (_, key) => _ = map.remove(&key),
        };
        beside_a_writer(churn, || {
            for _ in 0..100 {
                let keys = sorted(map.iter_cloned().map(|(key, _)| key));
                assert!(keys.is_sorted_by(|a, b| a < b));
                assert_eq!(keys.iter().filter(|&key| key % 4 == 0).count(), 300);
            }
        });
    }

    #[test]
    fn a_paused_cloning_scan_holds_no_garbage_back_and_can_change_threads() {
        let map: Map = (0..1000).map(|n| (n, n)).collect();
        let mut scan = map.iter_cloned();
        let first = scan.next();
        (0..1000).for_each(|n| _ = map.insert(n, 0));
        assert_eq!(map.reclaim(), 0);
        let rest = std::thread::scope(|scope| scope.spawn(|| Vec::from_iter(scan)).join().unwrap());
        assert_eq!(sorted(first.into_iter().chain(rest).map(|(key, _)| key)), Vec::from_iter(0..1000));
    }

    #[test]
    fn exclusive_calls_agree_with_a_btree_map_and_drop_each_value_once() {
        let (mut random, token) = (fastrand::Rng::with_seed(20), Arc::new(()));
        let (mut map, mut model) = (Map::<u32, Arc<()>>::new(), BTreeMap::new());
        let address = |value: &Arc<()>| Arc::as_ptr(value);
        for round in 0..20_000 {
            let key = random.u32(..300);
            match random.u8(..8) {
                0..4 => assert_eq!(map.insert(key, token.clone()), model.insert(key, token.clone()).is_none()),
                4 => assert_eq!(map.remove(&key), model.remove(&key).is_some()),
                5 => {
                    let fresh = Arc::new(());
                    let values = [map.get_mut(&key), model.get_mut(&key)];
                    let [ours, theirs] = values.map(|value| value.map(|value| std::mem::replace(value, fresh.clone())));
                    assert_eq!(ours.as_ref().map(address), theirs.as_ref().map(address));
                }
                _ => {
                    let [ours, theirs] = [map.take(&key), model.remove_entry(&key)]
                        .map(|pair| pair.map(|(key, value)| (key, address(&value))));
                    assert_eq!(ours, theirs);
                }
            }
            if round % 2000 == 1999 {
                #[cfg(feature = "audit")]
                map.audit().unwrap();
                map.iter_mut().for_each(|(_, value)| *value = token.clone());
                map.reclaim();
                let keys = Vec::from_iter(std::mem::take(&mut model).into_keys());
                assert_eq!(Arc::strong_count(&token), 1 + keys.len());
                assert_eq!(sorted(map.drain().map(|(key, _)| key)), keys);
                assert_eq!((map.len(), Arc::strong_count(&token)), (0, 1));
            }
        }
    }
}

for_each_set! {
    #[test]
    fn a_set_needs_no_pin_either() {
        let mut set: Set = (0..100).collect();
        assert_eq!((set.get(&7).as_deref(), set.get(&100).as_deref()), (Some(&7), None));
        assert_eq!((set.remove_cloned(&0), set.take(&1), set.take(&1)), (Some(0), Some(1), None));
        assert_eq!(sorted(set.iter_cloned()), Vec::from_iter(2..100));
        assert_eq!(sorted(set.drain()), Vec::from_iter(2..100));
        assert!(set.is_empty());
    }
}

#[test]
fn a_cloning_scan_of_a_hash_map_survives_growing_and_shrinking() {
    let map: HashMap<u32, u32> = (0..2000).map(|n| (n, n)).collect();
    let resize = |(index, (key, _))| {
        match index % 200 {
            0 => map.reserve(30_000),
            100 => map.shrink_to_fit(),
            _ => {}
        }
        key
    };
    let keys = sorted(map.iter_cloned().enumerate().map(resize));
    assert_eq!(keys, Vec::from_iter(0..2000));
}

fn any_bound(random: &mut fastrand::Rng) -> Bound<u32> {
    let key = random.u32(..130);
    [Included(key), Excluded(key), Unbounded][random.usize(..3)]
}

/// Steps from both ends and seeks at random. The model is the set of keys that the back has not given.
#[test]
fn a_cursor_agrees_with_a_model_whatever_it_is_asked() {
    let mut random = fastrand::Rng::with_seed(15);
    let keys = Vec::from_iter((0..128).filter(|key| key % 3 != 0));
    let tree: TreeMap<u32, u32> = keys.iter().map(|&key| (key, key)).collect();
    let list: ListMap<u32, u32> = keys.iter().map(|&key| (key, key)).collect();
    for round in 0..2000 {
        let range = (any_bound(&mut random), any_bound(&mut random));
        let mut left = Vec::from_iter(keys.iter().copied().filter(|key| range.contains(key)));
        let (mut front, mut cursor) = (0, tree.range_cloned(range));
        let mut one_ended = (round % 4 == 0).then(|| list.range_cloned(range));
        for _ in 0..120 {
            match random.u8(..40) {
                0 => {
                    let from = any_bound(&mut random);
                    front = left.partition_point(|key| !(from, Unbounded).contains(key));
                    cursor.seek(from);
                    one_ended.iter_mut().for_each(|cursor| cursor.seek(from));
                }
                1..20 if one_ended.is_none() => {
                    let expected = (front < left.len()).then(|| left.pop().unwrap());
                    assert_eq!(cursor.next_back().map(|pair| pair.0), expected);
                }
                _ => {
                    let expected = left.get(front).map(|&key| (key, key));
                    front += usize::from(expected.is_some());
                    assert_eq!(cursor.next(), expected);
                    assert!(one_ended.iter_mut().all(|cursor| cursor.next() == expected));
                }
            }
        }
    }
}

#[test]
fn a_seek_sees_the_map_as_it_is_now() {
    let set = TreeSet::from([1u32, 2]);
    let mut cursor = set.iter_cloned();
    assert_eq!(cursor.by_ref().count(), 2);
    set.insert(3);
    assert_eq!(cursor.next(), None);
    cursor.seek(Excluded(2));
    assert_eq!(cursor.next(), Some(3));
}

/// Stands for all the keys with this many tens.
struct Tens(u32);

impl Equivalent<u32> for Tens {
    fn equivalent(&self, _: &u32) -> bool {
        false
    }
}

impl Comparable<u32> for Tens {
    fn compare(&self, key: &u32) -> Ordering {
        self.0.cmp(&(key / 10)).then(Ordering::Less)
    }
}

#[test]
fn a_bound_need_not_be_a_borrowed_key() {
    let tree: TreeMap<u32, u32> = (0..1000).map(|n| (n, n)).collect();
    let list: ListMap<u32, u32> = (0..1000).map(|n| (n, n)).collect();
    let (tree, list) = (tree.pin(), list.pin());
    let key = |(&key, _): (&u32, &u32)| key;
    for tens in 1..99 {
        let (bound, keys) = (Included(&Tens(tens)), 10 * tens..10 * tens + 10);
        let range = || Tens(tens)..Tens(tens + 1);
        assert!(tree.range_by(range()).rev().map(key).eq(keys.clone().rev()));
        assert!(list.range_by(range()).map(key).eq(keys.clone()));
        assert_eq!(tree.lower_bound_by(bound).map(key), Some(keys.start));
        assert_eq!(list.lower_bound_by(bound).map(key), Some(keys.start));
        assert_eq!(tree.upper_bound_by(bound).map(key), Some(keys.start - 1));
    }
}
