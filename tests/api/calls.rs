//! The maps' short forms: upserts, `remove_entry`, the owning iterators and `try_reserve`.

use std::sync::Arc;

use crate::sorted;

for_each_map! {
    #[test]
    fn get_or_insert_keeps_what_is_there() {
        let map = <Map>::new();
        let pinned: module::Pinned<'_, _, _> = map.pin();
        assert_eq!([pinned.get_or_insert(7, 1), pinned.get_or_insert(7, 2)], [&1; 2]);
        assert_eq!(pinned[&7], 1);
    }

    #[test]
    #[should_panic = "the key is not in the map"]
    fn indexing_by_an_absent_key_panics() {
        _ = std::hint::black_box(<Map>::from([(1, 1)]).pin()[&2]);
    }

    #[test]
    fn update_or_insert_loses_no_count() {
        let (map, threads, rounds) = (<Map>::new(), 4, 5000);
        // Removals make the threads race on absent keys too.
        let count = || {
            let removed = (0..rounds).filter_map(|round| {
                let pinned = map.pin();
                pinned.update_or_insert(round % 3, |count| count + 1, 1);
                (round % 5 == 0).then(|| pinned.remove(&(round % 3)).copied())?
            });
            removed.sum::<u32>()
        };
        let removed: u32 = std::thread::scope(|scope| {
            let threads = Vec::from_iter((0..threads).map(|_| scope.spawn(count)));
            threads.into_iter().map(|thread| thread.join().unwrap()).sum()
        });
        assert_eq!(removed + map.into_values().sum::<u32>(), threads * rounds);
    }

    #[test]
    fn a_made_value_that_loses_a_race_is_kept_for_the_next_try() {
        let map = <Map>::new();
        let pinned = map.pin();
        let make = || *pinned.get_or_insert(1, 10) + 1;
        let update = |_: &u32| *pinned.remove(&1).unwrap() + 2;
        assert_eq!(pinned.update_or_insert_with(1, update, make), &11);
        assert_eq!(pinned.update_or_insert_with(1, |old| old * 2, || unreachable!()), &22);
        assert_eq!(map.len(), 1);
    }

    #[test]
    fn remove_entry_gives_the_stored_key() {
        let stored: String = "key".into();
        let address = stored.as_ptr();
        let map = Map::<_, u32>::from([(stored, 1)]);
        let pinned = map.pin();
        let (key, value) = pinned.remove_entry("key").unwrap();
        assert_eq!((key.as_ptr(), value), (address, &1));
        assert_eq!(pinned.remove_entry("key"), None);
    }

    #[test]
    fn retain_and_clear_need_no_pin() {
        let map = <Map>::from_iter((0..6).map(|n| (n, n * n)));
        map.retain(|key, value| key % 2 == 1 && *value > 1);
        assert_eq!(sorted(map.clone().into_keys()), [3, 5]);
        assert_eq!(sorted(map.clone().into_values()), [9, 25]);
        map.clear();
        assert_eq!((map.len(), map.pin().iter().count()), (0, 0));
    }

    #[test]
    fn owning_iterators_drop_what_they_do_not_give() {
        let value = Arc::new(());
        let mut keys = Map::from_iter((0..5u32).map(|n| (n, value.clone()))).into_keys();
        assert_ne!(keys.next(), keys.next_back());
        assert_eq!((keys.len(), Arc::strong_count(&value)), (3, 4));
        drop(keys);
        assert_eq!(Arc::strong_count(&value), 1);
    }
}

#[test]
fn try_reserve_makes_room_or_leaves_the_map_as_it_was() {
    let map = flowkeep::HashMap::<u32, u32>::new();
    assert_eq!((map.try_reserve(0), map.capacity()), (Ok(()), 0));
    map.pin().insert(1, 1);
    map.try_reserve(1000).unwrap();
    let capacity = map.capacity();
    assert!(capacity > 1000);
    for too_many in [usize::MAX, usize::MAX / 2, usize::MAX / 8] {
        assert!(map.try_reserve(too_many).is_err());
    }
    assert_eq!((map.capacity(), map.get_cloned(&1)), (capacity, Some(1)));
}
