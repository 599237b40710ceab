//! `ListMap`.

#[path = "every/mod.rs"]
mod every;
#[path = "ordered.rs"]
mod ordered;

use flowkeep::list_map::{ListMap as Map, Pinned};

use crate::driver::audited_len;

const SIZE: u64 = 400;
/// Comparisons for a call, at that size.
const COST: u64 = SIZE / 2;

#[test]
fn a_drain_takes_removed_nodes_and_leaves_the_contents() {
    let mut map = ordered::of(0..10);
    let pinned = map.pin();
    assert_eq!(pinned.drain(), 0);
    (0..5).for_each(|key| _ = pinned.remove(&key));
    // The last node stays, since the tail names it.
    assert_eq!((pinned.drain(), pinned.drain()), (4, 0));
    assert_eq!(ordered::keys_of(pinned.iter()), [5, 6, 7, 8, 9]);
    drop(pinned);
    assert_eq!((map.reclaim(), audited_len(&mut map)), (0, 5));
}
