//! Promise 2: what a scan gives while the map changes.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::{SIZE, filled};
use crate::support::{together, watched};

/// Checks that no key came twice, and that every multiple of `step` came.
fn check(mut keys: Vec<u64>, step: u64) {
    keys.sort_unstable();
    assert!(keys.is_sorted_by(|a, b| a < b), "a key came twice");
    assert!(
        keys.into_iter()
            .filter(|key| *key < SIZE && key % step == 0)
            .eq((0..SIZE).step_by(step as usize))
    );
}

#[test]
fn a_scan_has_the_keys_that_stay_and_none_whose_removal_has_returned() {
    for _ in 0..10 {
        let (map, removed) = (filled(SIZE), AtomicU64::new(0));
        let remove = |key| {
            map.pin().remove(&key).unwrap();
            removed.store(key, Release);
        };
        watched(
            || (0..SIZE).filter(|key| key % 100 != 0).for_each(remove),
            || {
                let gone = removed.load(Acquire);
                let keys: Vec<_> = map.pin().keys().copied().collect();
                assert!(keys.iter().all(|key| *key > gone || key % 100 == 0));
                assert_eq!(map.contains_key(&gone), gone == 0);
                check(keys, 100);
            },
        );
    }
}

#[test]
fn no_key_comes_twice_while_others_are_removed_put_back_and_overwritten() {
    let map = filled(SIZE);
    let churn = |thread| {
        let mut random = fastrand::Rng::with_seed(thread);
        for _ in 0..30_000 {
            let (pinned, key) = (map.pin(), random.u64(..SIZE));
            match key % 10 == 0 || random.bool() {
                true => _ = pinned.insert(key, 0),
                false => _ = pinned.remove(&key),
            }
        }
    };
    watched(
        || _ = together(2, churn),
        || check(map.pin().keys().copied().collect(), 10),
    );
}

#[test]
fn a_scan_goes_on_after_any_change_between_two_of_its_steps() {
    let mut random = fastrand::Rng::with_seed(6);
    for burst in [1, 10, SIZE] {
        let map = filled(SIZE);
        let (pinned, mut keys) = (map.pin(), Vec::new());
        for &key in pinned.keys() {
            keys.push(key);
            if key % 10 != 0 {
                pinned.remove(&key);
            }
            pinned.insert(key, 1);
            if random.u64(..burst) < 4 {
                let (start, grow) = (random.u64(..2 * SIZE), random.bool());
                for key in (start..start + burst).filter(|key| key % 10 != 0) {
                    match grow {
                        true => _ = pinned.insert(key, 2),
                        false => _ = pinned.remove(&key),
                    }
                }
            }
        }
        check(keys, 10);
    }
}

#[test]
fn a_scan_that_has_ended_stays_ended() {
    let map = filled(2);
    let pinned = map.pin();
    let mut scan = pinned.iter();
    assert_eq!(scan.by_ref().count(), 2);
    (2..100).for_each(|key| _ = pinned.insert(key, key));
    assert_eq!(scan.next(), None);
}
