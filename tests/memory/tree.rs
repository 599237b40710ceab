//! `TreeMap`.

#[path = "every.rs"]
mod every;

use flowkeep::TreeMap as Map;

use crate::heap::{self, MIB};
use crate::support::orders;
use every::{MILLION, filled, peaks};

/// How many keys stay while others come and go.
const LIVE: u64 = 1_000;
/// How many keys a crowd of writers overwrites.
const CONTESTED: u64 = 10_000;
const WRITES_ARE_LOCK_FREE: bool = false;

/// A tree has no table.
fn shrink(_: &Map<u64, u64>) {}

#[test]
fn a_million_pairs_take_at_most_50_bytes_each_in_any_order() {
    let heap = heap::alone();
    for order in orders(MILLION) {
        let (before, map) = (heap.own(), Map::new());
        order.iter().for_each(|&key| _ = map.pin().insert(key, key));
        let bytes = heap.own() - before;
        assert!(bytes <= 50 * MILLION as isize, "{bytes} bytes");
    }
}

#[test]
fn a_queue_stays_flat() {
    let heap = heap::alone();
    for length in [1, 5_000] {
        let map = filled(length);
        let peaks = peaks(&heap, MILLION / 4, |call| {
            let pinned = map.pin();
            pinned.insert(call + length, call + length);
            assert_eq!(pinned.pop_first(), Some((&call, &call)));
        });
        assert!(peaks[4] <= peaks[0] * 5 / 4 && peaks[0] < MIB, "{peaks:?}");
    }
}
