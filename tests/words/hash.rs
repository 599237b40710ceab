//! `WordHashMap`.

#[path = "both.rs"]
mod both;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use flowkeep::WordHashMap as Map;

fn reshape(map: &Map<u64, u64>, round: u64) {
    match round % 2 {
        0 => map.reserve(5_000),
        _ => map.shrink_to_fit(),
    }
}

#[test]
fn get_many_answers_as_get_does() {
    let map: Map<u64, u64> = (0..100).map(|key| (2 * key, key)).collect();
    for count in [0, 1, 15, 16, 17, 200] {
        let keys = Vec::from_iter(0..count);
        assert_eq!(map.get_many(&keys).size_hint().0, keys.len());
        assert!(map.get_many(&keys).eq(keys.iter().map(|&key| map.get(key))));
    }
}

#[test]
fn a_table_that_cannot_be_had_is_refused_and_nothing_is_lost() {
    let map = Map::<u64, u64>::from([(1, 2)]);
    for pairs in [usize::MAX, usize::MAX / 2, usize::MAX / 16] {
        assert!(map.try_reserve(pairs).is_err());
    }
    let panic = std::panic::catch_unwind(|| map.reserve(usize::MAX)).unwrap_err();
    assert!((panic.downcast_ref::<String>().unwrap()).contains("capacity overflow"));
    assert_eq!((map.insert(1, 3), map.capacity()), (Some(2), 24));
}

#[test]
fn removals_shrink_the_table_but_not_below_what_was_reserved() {
    for (reserved, capacities) in [(0, 0..2_000), (20_000, 20_000..100_000)] {
        let map = Map::<u64, u64>::with_capacity(reserved);
        (0..40_000).for_each(|key| _ = map.insert(key, key));
        (10..40_000).for_each(|key| _ = map.remove(key));
        // Only some removals look at the length.
        (40_000..50_000).for_each(|key| _ = (map.insert(key, key), map.remove(key)));
        assert!(capacities.contains(&map.capacity()), "{}", map.capacity());
    }
}

#[test]
fn a_table_shrinks_beside_a_writer() {
    let (map, done) = (
        Map::<u64, u64>::with_capacity(100_000),
        AtomicBool::new(false),
    );
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let running = (0..).take_while(|_| !done.load(Relaxed));
            running
                .inspect(|round| _ = map.fetch_add(round % 50, 1))
                .count()
        });
        while map.is_empty() {
            std::thread::yield_now();
        }
        map.shrink_to_fit();
        done.store(true, Relaxed);
        assert_eq!(writer.join().unwrap() as u64, map.values().sum::<u64>());
    });
    assert!(map.capacity() < 2_000);
}

#[test]
fn no_pattern_of_keys_makes_the_table_large() {
    let other: Map<u64, u64> = (0..10_000).map(|key| (key, 0)).collect();
    let strided = (0..=50)
        .step_by(5)
        .map(|shift| Vec::from_iter((0..10_000).map(|key| key << shift)));
    for keys in strided.chain([other.keys().collect()]) {
        let map: Map<u64, u64> = keys.iter().map(|&key| (key, 0)).collect();
        assert!(
            map.capacity() < 30_000,
            "{} for {:?}",
            map.capacity(),
            &keys[..3]
        );
    }
}
