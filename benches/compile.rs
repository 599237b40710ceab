//! A user's program with four types of map, whose compile time is what is measured.
//!
//! It uses `HashMap`, or another map with the feature `compile-tree` or `compile-papaya`. Run this
//! twice, so that the second run compiles only this file:
//!
//! ```sh
//! touch benches/compile.rs; time cargo build --manifest-path benches/Cargo.toml --release --bench compile
//! ```

use std::hash::Hash;
use std::hint::black_box;

#[cfg(not(any(feature = "compile-tree", feature = "compile-papaya")))]
use flowkeep::HashMap as Map;
#[cfg(all(feature = "compile-tree", not(feature = "compile-papaya")))]
use flowkeep::TreeMap as Map;
#[cfg(feature = "compile-papaya")]
use papaya::HashMap as Map;

fn exercise<K: Ord + Hash + Clone, V: Clone>(key: K, value: V) {
    let map = Map::new();
    let (pinned, key) = (black_box(&map).pin(), black_box(key));
    black_box(pinned.insert(key.clone(), value.clone()));
    black_box(pinned.get(&key));
    black_box(pinned.get_or_insert_with(key.clone(), || value));
    black_box(pinned.update_or_insert_with(key.clone(), V::clone, || unreachable!()));
    black_box(pinned.iter().count());
    black_box(pinned.remove(&key));
}

fn main() {
    exercise(1u64, 1u64);
    exercise(String::new(), 1u32);
    exercise(1u32, String::new());
    exercise((1u32, 1u64), vec![1u8]);
}
