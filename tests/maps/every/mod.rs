//! What holds of every map. The parent module says which `Map`, and the `SIZE` that suits it.

mod atomicity;
mod backlog;
mod busy;
mod calls;
mod garbage;
mod pins;
mod scans;
mod sequences;
mod user_code;

use super::{COST, Map, Pinned, SIZE};

/// Built from the greatest key down, which is quick for a list too.
fn filled(keys: u64) -> Map<u64, u64> {
    let mut map = Map::default();
    map.extend((0..keys).rev().map(|key| (key, key)));
    map
}
