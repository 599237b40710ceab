//! A fixed run of calls on the three `Plain` maps, whose instructions callgrind counts.

use std::hash::{BuildHasherDefault, DefaultHasher};
use std::hint::black_box;

use flowkeep::{HashMap, ListMap, TreeMap};

/// Compiles each call on its own, so that one does not change how another's registers are used.
#[inline(never)]
fn apart<T>(call: impl FnOnce() -> T) {
    black_box(call());
}

macro_rules! exercise {
    ($map:expr, $keys:expr) => {{
        let map = $map;
        for turn in 0..200_000u64 {
            let key = turn.wrapping_mul(0x9e37_79b9) % $keys;
            match turn % 7 {
                0..3 => apart(|| map.pin().insert(key, turn).copied()),
                3 => apart(|| map.pin().update(&key, |value| value + 1).copied()),
                4 => apart(|| map.pin().remove(&key).copied()),
                _ => apart(|| map.pin().get(&key).copied()),
            }
        }
        apart(|| map.pin().iter().count());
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
