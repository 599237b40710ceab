//! The pin that belongs to no thread, and the code of async and skip-list users that needs no other.

use std::collections::BTreeSet;
use std::sync::Arc;

use flowkeep::{HashMap, ListMap, TreeMap, TreeSet, tree_map};

use crate::{beside_a_writer, sorted};

for_each_map! {
    #[test]
    fn an_owned_pin_keeps_what_any_thread_read_under_it() {
        let (map, value) = (Map::<u32, Arc<()>>::new(), Arc::new(()));
        let mut pinned: module::OwnedPinned<'_, _, _> = map.pin_owned();
        // The thread that reads the value has ended by the time that the value is used.
        let read = std::thread::scope(|scope| scope.spawn(|| pinned.get_or_insert(1, value.clone())).join());
        assert!(map.remove(&1));
        assert_eq!((map.reclaim(), Arc::strong_count(read.unwrap())), (1, 2));
        pinned.repin();
        assert_eq!((map.reclaim(), Arc::strong_count(&value)), (0, 1));
        pinned.insert(1, value.clone());
        pinned.clear();
        std::thread::scope(|scope| _ = scope.spawn(move || drop(pinned)));
        assert_eq!((map.reclaim(), Arc::strong_count(&value)), (0, 1));
    }

    #[test]
    fn an_owned_pin_reads_as_a_collection() {
        let map = <Map>::new();
        let pinned = map.pin_owned();
        assert!(pinned.is_empty());
        pinned.insert(1, 2);
        assert_eq!((pinned.len(), pinned.is_empty(), pinned[&1]), (1, false, 2));
        assert!(pinned.values().eq(&[2]) && (&pinned).into_iter().eq([(&1, &2)]));
        assert_eq!(format!("{pinned:?} {:?}", map.get(&1).unwrap()), "{1: 2} Ref { key: 1, value: 2 }");
    }

    #[test]
    fn a_spawned_task_awaits_beside_the_map() {
        let (map, runtime) = (Arc::new(<Map>::from_iter((0..100).map(|n| (n, n)))), tokio::runtime::Runtime::new().unwrap());
        let task = runtime.spawn(async move {
            let mut sum = 0;
            if let Some(last) = map.remove_cloned(&99) {
                tokio::task::yield_now().await;
                sum += last;
            }
            let pinned = map.pin_owned();
            for ((_, borrowed), (_, cloned)) in pinned.iter().zip(map.iter_cloned()) {
                tokio::task::yield_now().await;
                sum += borrowed + cloned;
            }
            sum
        });
        assert_eq!(runtime.block_on(task).unwrap(), 99 * 99);
    }

    #[test]
    fn an_owned_scan_gives_each_lasting_key_once_beside_a_writer() {
        let map: Map = (0..200).map(|n| (2 * n, n)).collect();
        let churn = |n: u32| _ = map.insert(n % 400, n) || n.is_multiple_of(2) || map.remove(&(n % 400));
        beside_a_writer(churn, || {
            for _ in 0..50 {
                let keys = sorted(map.pin_owned().keys().copied());
                assert!(keys.is_sorted_by(|a, b| a < b));
                assert_eq!(keys.iter().filter(|&key| key % 2 == 0).count(), 200);
            }
        });
    }
}

for_each_set! {
    #[test]
    fn both_pins_of_a_set_thin_it_and_let_its_garbage_go() {
        let set: Set = (0..4).collect();
        let mut owned = set.pin_owned();
        owned.retain(|&key| key == 3);
        assert!((&owned).into_iter().eq(&[3]));
        assert_eq!(format!("{owned:?} {:?}", set.get(&3).unwrap()), "{3} Ref(3)");
        assert_ne!(set.reclaim(), 0);
        owned.repin();
        assert_eq!(set.reclaim(), 0);
        drop(owned);
        let mut pinned = set.pin();
        assert!(!pinned.is_empty());
        pinned.clear();
        assert!(pinned.is_empty() && set.reclaim() > 0);
        pinned.repin();
        assert_eq!(set.reclaim(), 0);
    }

    #[test]
    fn a_set_has_an_owned_pin() {
        let set: Set = (0..100).collect();
        let pinned = set.pin_owned();
        let (taken, keys) = (pinned.take(&0), pinned.iter());
        let rest = std::thread::scope(|scope| scope.spawn(|| sorted(keys.copied())).join().unwrap());
        assert_eq!((taken, rest), (Some(&0), Vec::from_iter(1..100)));
    }
}

#[test]
fn an_owned_range_has_the_keys_of_the_range() {
    let keys = BTreeSet::from_iter((0..90).step_by(3));
    let tree = TreeSet::from_iter(keys.iter().copied());
    let list: ListMap<u32, u32> = keys.iter().map(|&key| (key, key)).collect();
    let (tree, list) = (tree.pin_owned(), list.pin_owned());
    for range in (0..95).flat_map(|start| (start..95).map(move |end| start..end)) {
        let expected = keys.range(range.clone());
        assert!(
            list.range(range.clone())
                .map(|entry| entry.0)
                .eq(expected.clone())
        );
        assert!(tree.range(range).rev().eq(expected.rev()));
    }
}

#[test]
fn an_owned_pin_gets_many() {
    let map = HashMap::<u32, u32>::from([(1, 2)]);
    assert!(map.pin_owned().get_many(&[0, 1]).eq([None, Some(&2)]));
}

#[test]
fn a_method_can_return_a_range() {
    struct Memtable(TreeMap<u32, u32>);
    impl Memtable {
        fn from(&self, key: u32) -> tree_map::RangeCloned<'_, u32, u32> {
            self.0.range_cloned(key..)
        }
    }
    let table = Memtable((0..5).map(|n| (n, n)).collect());
    assert!(table.from(3).rev().eq([(4, 4), (3, 3)]));
}

#[test]
fn insert_if_gives_back_a_value_that_cannot_be_cloned() {
    #[derive(Debug, PartialEq)]
    struct Version(u32);
    let map = TreeMap::new();
    let pinned = map.pin();
    let offer = |new| pinned.insert_if(0u32, Version(new), |old| old.is_none_or(|old| old.0 < new));
    assert_eq!(
        [2, 1, 3].map(offer),
        [Ok(&Version(2)), Err(Version(1)), Ok(&Version(3))]
    );
}
