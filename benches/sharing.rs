//! Counts the writes to cache lines that threads share, which is what limits a map on many cores.
//!
//! Two threads take turns on a map in `Counted` mode, which logs every atomic and lock. It fails if
//! a read writes to a shared line, or if writes keep coming back to one.

use std::collections::BTreeMap;
use std::hash::RandomState;
use std::sync::Barrier;

use flowkeep::sync::{Access, Counted};
use flowkeep::{HashMap, TreeMap};

const KEYS: u64 = 1_000_000;
const CALLS: usize = 200_000;

/// Prints how many writes of a thousand calls can take a line from the other thread, and how many
/// can take the busiest line, and returns the two.
fn row(name: &str, call: &(dyn Fn(u64) + Sync)) -> (f64, f64) {
    let together = Barrier::new(2);
    let log = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed + name.len() as u64);
        // A thread's first calls register it with the map.
        (0..1000).for_each(|_| call(random.u64(..)));
        together.wait();
        let log = Counted::record(|| (0..CALLS).for_each(|_| call(random.u64(..))));
        together.wait();
        log
    };
    let [ours, theirs]: [Vec<Access>; 2] = std::thread::scope(|scope| {
        [1 << 20, 2 << 20]
            .map(|seed| scope.spawn(move || log(seed)))
            .map(|thread| thread.join().expect("a thread panicked"))
    });
    assert!(ours.len() >= CALLS, "the accesses were not logged");
    let by_line = |log: &[Access], only_writes: bool| {
        let mut counts = BTreeMap::<usize, usize>::new();
        let counted = log.iter().filter(|access| access.write || !only_writes);
        counted.for_each(|access| *counts.entry(access.address / 64).or_default() += 1);
        counts
    };
    // A write takes a line from the other thread only if that thread has used it since the last.
    let (mut writes, used) = (by_line(&ours, true), by_line(&theirs, false));
    writes
        .iter_mut()
        .for_each(|(line, count)| *count = used.get(line).map_or(0, |&used| used.min(*count)));
    let of_a_thousand = |count: usize| count as f64 * 1000.0 / CALLS as f64;
    let (all, busiest) = (
        of_a_thousand(writes.values().sum()),
        of_a_thousand(writes.into_values().max().unwrap_or(0)),
    );
    println!("| {name} | {all:.0} | {busiest:.2} |");
    (all, busiest)
}

macro_rules! rows {
    ($name:literal, $map:expr) => {{
        let map = $map;
        let (_, growth) = row(concat!($name, " growth"), &|key| {
            _ = map.pin().insert(key, 0)
        });
        map.pin().clear();
        (0..KEYS).for_each(|key| _ = map.pin().insert(key, 0));
        map.reclaim();
        let (reads, _) = row(concat!($name, " read"), &|key| {
            _ = map.pin().get(&(key % KEYS))
        });
        let (_, overwrites) = row(concat!($name, " overwrite"), &|key| {
            _ = map.pin().insert(key % KEYS, 1)
        });
        let (_, removals) = row(concat!($name, " removal"), &|key| {
            _ = map.pin().remove(&(key % KEYS))
        });
        (reads, growth.max(overwrites).max(removals))
    }};
}

fn main() {
    println!(
        "| of 1,000 calls | writes to shared lines | to the busiest one |\n| --- | --- | --- |"
    );
    let maps = [
        rows!("hash", HashMap::<u64, u64, RandomState, Counted>::audited()),
        rows!("tree", TreeMap::<u64, u64, Counted>::audited()),
    ];
    for (reads, busiest) in maps {
        assert_eq!(reads, 0.0, "a read writes to a shared line");
        assert!(
            busiest < 1000.0 / 8.0,
            "writes keep coming back to one line"
        );
    }
}
