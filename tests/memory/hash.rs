//! `HashMap`.

#[path = "every.rs"]
mod every;

use std::hash::{BuildHasherDefault, Hasher};

use flowkeep::HashMap as Map;

use crate::heap::{self, MIB};
use every::{MILLION, filled};

/// How many keys stay while others come and go.
const LIVE: u64 = 1_000;
/// How many keys a crowd of writers overwrites.
const CONTESTED: u64 = 10_000;
const WRITES_ARE_LOCK_FREE: bool = true;

fn shrink(map: &Map<u64, u64>) {
    map.shrink_to_fit();
}

#[test]
fn a_million_pairs_take_at_most_44_bytes_each() {
    let heap = heap::alone();
    let _map = filled(MILLION);
    assert!(heap.own() <= 44 * MILLION as isize, "{} bytes", heap.own());
}

#[test]
fn only_short_keys_pay_for_a_copy_and_both_sizes_of_entry_are_given_back() {
    const KEYS: usize = 20_000;
    let heap = heap::alone();
    let key = |number: usize, len: usize| String::from(format!("{number:0len$}").as_str());
    let [short, long] = [24, 25].map(|len| {
        let map = Map::<_, _>::from_iter((0..KEYS).map(|number| (key(number, len), 0u64)));
        map.reclaim();
        heap.own() / KEYS as isize - len as isize
    });
    assert!((23..=25).contains(&(short - long)), "{short} and {long}");

    let mut map = Map::new();
    let mixed = |number| key(number, 20 + number % 10);
    for round in 0..3u64 {
        (0..KEYS).for_each(|number| _ = map.pin().insert(mixed(number), round));
    }
    for number in 0..KEYS {
        let value = match number % 3 {
            0 => map.take(&*mixed(number)).map(|(_, value)| value),
            _ => map.pin().remove(&*mixed(number)).copied(),
        };
        assert_eq!(value, Some(2));
    }
    map.shrink_to_fit();
    map.reclaim();
    assert!(heap.own() < MIB / 16, "{} bytes", heap.own());
}

#[test]
fn ten_thousand_equal_hashes_under_one_pin_take_megabytes() {
    #[derive(Default)]
    struct Constant;
    impl Hasher for Constant {
        fn write(&mut self, _: &[u8]) {}
        fn finish(&self) -> u64 {
            0
        }
    }
    let heap = heap::alone();
    let map = Map::with_hasher(BuildHasherDefault::<Constant>::new());
    let pinned = map.pin();
    (0..10_000u64).for_each(|key| _ = pinned.insert(key, key));
    assert!(heap.own() < 16 * MIB, "{} bytes", heap.own());
    drop(pinned);
    map.reclaim();
    assert!(heap.own() < MIB, "{} bytes", heap.own());
}

#[test]
fn the_most_that_was_reserved_outlasts_churn_and_clear() {
    let _heap = heap::alone();
    let map = Map::<u64, u64>::with_capacity(10_000);
    map.reserve(1);
    for key in 0..200_000 {
        map.pin().insert(key, key);
        map.pin().remove(&key);
    }
    map.pin().insert(0, 0);
    map.clear();
    assert!(map.capacity() >= 10_000, "{}", map.capacity());
}

#[test]
fn a_reservation_that_cannot_be_had_leaves_the_map_as_it_was() {
    let _heap = heap::alone();
    let map = filled(100);
    let capacity = map.capacity();
    heap::LARGEST.set(20 << 20);
    let refused = map.try_reserve(4_000_000);
    heap::LARGEST.set(usize::MAX);
    assert!(refused.is_err());
    assert_eq!((map.capacity(), map.len()), (capacity, 100));
    assert_eq!(map.try_reserve(100_000), Ok(()));
    assert!(map.capacity() >= 100_100);
}

#[test]
fn the_table_shrinks_as_its_keys_go() {
    let _heap = heap::alone();
    let (cleared, thinned) = (filled(200_000), filled(200_000));
    cleared.clear();
    (1_000..200_000).for_each(|key| _ = thinned.pin().remove(&key));
    assert!(cleared.capacity() <= 512, "{}", cleared.capacity());
    assert!(thinned.capacity() <= 65_536, "{}", thinned.capacity());
}

#[test]
fn a_map_copied_in_the_order_of_a_scan_is_no_larger() {
    let heap = heap::alone();
    let (map, copy) = (filled(100_000), Map::new());
    map.reclaim();
    let original = heap.own();
    map.pin()
        .iter()
        .for_each(|(&key, &value)| _ = copy.pin().insert(key, value));
    copy.reclaim();
    assert!(
        heap.own() - original <= original * 11 / 10,
        "{original} bytes, then {}",
        heap.own()
    );
}
