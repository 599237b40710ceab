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
