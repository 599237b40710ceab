//! The five rules of `LockMap`'s documentation.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use flowkeep::LockMap;

use crate::{Map, in_time, panics};

#[test]
fn a_guard_blocks_no_other_key_no_resize_and_no_len() {
    in_time(|| {
        let map = Map::from([(0, 0), (1, 1)]);
        let (read, mut written, vacant) =
            (map.get(&0).unwrap(), map.get_mut(&1).unwrap(), map.entry(2));
        (3..20_000).for_each(|key| _ = map.insert(key, 0));
        assert_eq!(map.len(), 19_999);
        (3..20_000).for_each(|key| _ = map.remove(&key).unwrap());
        map.shrink_to_fit();
        *written += *read + *vacant.or_insert(5);
        assert_eq!((map.len(), *written), (3, 6));
    });
}

#[test]
fn vacant_entries_get_room_and_never_show_in_the_length() {
    let map = Map::new();
    let entries = thread::scope(|scope| {
        let filler = scope.spawn(|| Vec::from_iter((0..20_000).map(|key| map.entry(key))));
        while !filler.is_finished() {
            assert!(map.is_empty());
        }
        filler.join().unwrap()
    });
    assert!(map.capacity() >= 10_000 && map.is_empty());
    drop(entries);
    map.shrink_to_fit();
    assert!(map.capacity() < 100);
}

#[test]
fn the_body_of_a_loop_may_write_other_keys() {
    in_time(|| {
        let map = Map::from_iter((0..1000).map(|key| (key, 0)));
        for entry in &map {
            map.remove(&(entry.key() ^ 1)).unwrap();
        }
        assert_eq!(map.len(), 500);
    });
}

#[test]
fn a_closure_that_panics_releases_its_key_and_leaves_nothing_behind() {
    in_time(|| {
        let map = Map::from([(1, 1), (2, 2)]);
        assert!(panics(|| _ = map.entry(0).or_insert_with(|| panic!())));
        assert!(panics(|| _ = map.entry(1).and_modify(|_| panic!())));
        assert!(panics(|| _ = map.remove_if(&1, |_, _| panic!())));
        assert!(panics(|| _ = map.view(&1, |_, _| panic!())));
        assert!(panics(|| map.retain(|_, _| panic!())));
        assert!(panics(|| map.alter(&2, |_, _| panic!())));
        assert!(map.try_get_mut(&0).is_absent() && map.try_get_mut(&2).is_absent());
        assert_eq!((*map.try_get_mut(&1).unwrap(), map.len()), (1, 1));
        assert_eq!(
            (map.reclaim(), format!("{map:?}")),
            (0, "{1: 1}".to_owned())
        );
    });
}

#[test]
fn a_value_goes_inside_the_call_that_removes_it() {
    let (map, value) = (LockMap::new(), Arc::new(()));
    type Removal = fn(&LockMap<u32, Arc<()>>);
    let removals: [Removal; 8] = [
        |map| _ = map.remove(&1),
        |map| _ = map.remove_if(&1, |_, _| true),
        |map| _ = map.insert(1, Arc::new(())),
        |map| _ = map.entry(1).insert(Arc::new(())),
        |map| _ = map.entry(1).insert_entry(Arc::new(())).remove(),
        |map| map.alter(&1, |_, _| Arc::new(())),
        |map| map.retain(|_, _| false),
        |map| map.clear(),
    ];
    for removal in removals {
        map.insert(1, value.clone());
        removal(&map);
        assert_eq!(Arc::strong_count(&value), 1);
    }
    map.insert(1, value.clone());
    drop(map);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn a_guard_holds_no_garbage_back_and_nor_do_its_waiters() {
    in_time(|| {
        let map = Map::from([(0, 0), (1, 0)]);
        thread::scope(|scope| {
            let (guard, _paused) = (map.get_mut(&0), map.iter());
            scope.spawn(|| map.get(&0).is_some());
            scope.spawn(|| map.insert(0, 1));
            scope.spawn(|| map.remove(&0));
            scope.spawn(|| map.iter().count());
            thread::sleep(Duration::from_millis(50));
            for key in 2..1000 {
                map.insert(key, 0);
                map.remove(&key);
            }
            // A waiter may not have fallen asleep yet.
            while map.reclaim() > 0 {
                thread::yield_now();
            }
            drop(guard);
        });
    });
}

#[cfg(debug_assertions)]
#[test]
fn asking_for_ones_own_key_panics_and_says_so() {
    in_time(|| {
        let mistakes: [fn(&Map); 5] = [
            |map| _ = (map.get(&1), map.get_mut(&1)),
            |map| _ = (map.get_mut(&1), map.get(&1)),
            |map| _ = (map.entry(2), map.insert(2, 2)),
            |map| _ = (map.get(&1), map.clear()),
            |map| map.iter().for_each(|entry| _ = map.remove(entry.key())),
        ];
        let maps = mistakes.map(|_| Map::from([(1, 1)]));
        thread::scope(|scope| {
            let threads = Vec::from_iter(
                mistakes
                    .iter()
                    .zip(&maps)
                    .map(|(mistake, map)| scope.spawn(|| mistake(map))),
            );
            for thread in threads {
                let message = thread.join().unwrap_err().downcast::<String>().unwrap();
                assert!(message.contains("a key that it already holds"), "{message}");
            }
        });
        assert!(
            maps.iter()
                .all(|map| map.remove(&1).is_some() && map.is_empty())
        );
    });
}

#[test]
fn a_reader_may_read_again_while_a_writer_waits() {
    in_time(|| {
        let map = Map::from([(1, 1)]);
        thread::scope(|scope| {
            let first = map.get(&1).unwrap();
            scope.spawn(|| map.insert(1, 2));
            thread::sleep(Duration::from_millis(20));
            assert_eq!((*first, *map.get(&1).unwrap()), (1, 1));
        });
        assert_eq!(*map.get(&1).unwrap(), 2);
    });
}

#[test]
fn a_guard_that_went_to_another_thread_is_waited_for() {
    in_time(|| {
        let map = Map::new();
        thread::scope(|scope| {
            let vacant = map.entry(1);
            scope.spawn(move || {
                thread::sleep(Duration::from_millis(5));
                vacant.or_insert(7);
            });
            assert_eq!(*map.get(&1).unwrap(), 7);
        });
    });
}
