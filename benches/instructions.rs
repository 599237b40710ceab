//! A fixed run of calls on the three `Plain` maps, whose instructions callgrind counts.

use std::hash::{BuildHasherDefault, DefaultHasher};
use std::hint::black_box;

use flowkeep::{HashMap, ListMap, TreeMap};

macro_rules! exercise {
    ($map:expr, $keys:expr) => {{
        let map = $map;
        for turn in 0..200_000u64 {
            let (key, pinned) = (turn.wrapping_mul(0x9e37_79b9) % $keys, map.pin());
            black_box(match turn % 7 {
                0..3 => pinned.insert(key, turn),
                3 => pinned.update(&key, |value| value + 1),
                4 => pinned.remove(&key),
                _ => pinned.get(&key),
            });
        }
        black_box(map.pin().iter().count());
        map
    }};
}

#[inline(never)]
fn counted_work() -> impl Sized {
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    (
        exercise!(HashMap::with_hasher(hasher), 30_000),
        exercise!(TreeMap::new(), 30_000),
        exercise!(ListMap::new(), 30),
    )
}

fn main() {
    // On a thread of its own, whose heap is the same whatever was allocated before `main`.
    std::thread::spawn(|| drop(counted_work()))
        .join()
        .expect("the work panicked");
}
