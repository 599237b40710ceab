//! How much garbage waits, who takes it over, and how much of it one call frees.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::Map;
use crate::driver::probe::{Census, Tracked};
use crate::support::{elsewhere, together, watched};

fn tracked(keys: u64) -> (Census, Map<u64, Tracked>) {
    let (census, mut map) = (Census::default(), Map::default());
    map.extend((0..keys).rev().map(|key| (key, census.track(key))));
    (census, map)
}

/// A map whose keys another thread has removed, and then exited, while a pin was open.
fn with_backlog(keys: u64) -> (Census, Map<u64, Tracked>) {
    let (census, map) = tracked(keys);
    let pinned = map.pin();
    elsewhere(|| map.clear());
    assert_eq!(census.alive(), keys as isize);
    drop(pinned);
    (census, map)
}

#[test]
fn writers_take_over_what_a_thread_that_has_exited_left() {
    let ((census, map), other) = (with_backlog(50_000), Census::default());
    (0..50_000).for_each(|call| _ = map.pin().insert(0, other.track(call)));
    assert_eq!(census.alive(), 0);
}

#[test]
fn no_call_frees_more_than_a_few_bags_of_a_backlog() {
    let (census, map) = with_backlog(50_000);
    let mut alive = 50_000;
    for _ in 0..50_000 {
        let before = std::mem::replace(&mut alive, census.alive());
        assert!(before - alive <= 128, "one call dropped {}", before - alive);
        assert!(!map.contains_key(&0));
    }
    // The list's last removed entry stays until the next removal, or `reclaim`.
    assert!(alive <= 1, "{alive}");
}

#[test]
fn pins_that_overlap_without_end_hold_back_only_what_they_could_see() {
    let (census, map) = tracked(1);
    let (mut pinned, mut most) = (map.pin(), 0);
    for call in 0..20_000 {
        pinned.insert(0, census.track(call));
        pinned = map.pin();
        most = most.max(census.alive());
    }
    let mut other = map.pin();
    for call in 0..20_000 {
        pinned.insert(0, census.track(call));
        pinned.repin();
        other.repin();
        most = most.max(census.alive());
    }
    assert!(most < 200, "{most} values were alive");
}

#[test]
fn one_reclaim_is_enough_after_many_that_a_pin_held_back() {
    let (census, map) = tracked(2);
    let pinned = map.pin();
    watched(
        || _ = together(8, |_| (0..5_000).all(|_| map.contains_key(&0))),
        || _ = map.reclaim(),
    );
    (0..1_000).for_each(|_| assert_eq!(map.reclaim(), 0));
    drop(pinned);
    map.pin().remove(&1);
    assert_eq!((map.reclaim(), census.alive()), (0, 1));
}

#[test]
fn reclaim_frees_everything_during_a_panic_too() {
    struct Reclaims<'a>(&'a Map<u64, Tracked>, &'a mut Option<usize>);
    impl Drop for Reclaims<'_> {
        fn drop(&mut self) {
            *self.1 = Some(self.0.reclaim());
        }
    }
    let ((census, map), mut waiting) = (tracked(3), None);
    map.pin().remove(&1);
    let unwound = catch_unwind(AssertUnwindSafe(|| {
        let _reclaims = Reclaims(&map, &mut waiting);
        std::panic::resume_unwind(Box::new(()));
    }));
    assert_eq!(
        (unwound.is_err(), waiting, census.alive()),
        (true, Some(0), 2)
    );
}

#[test]
fn one_writer_keeps_at_most_64_old_values_that_have_destructors() {
    for keys in [1, 5_000] {
        let (census, map) = tracked(keys);
        let overwrite = || {
            for call in 0..10_000 {
                map.pin().insert(0, census.track(call));
                let old = census.alive() - keys as isize;
                assert!(old <= 64, "{old} old values after {call} calls");
            }
        };
        overwrite();
        // The first thread is idle now, and may have a guard cached.
        map.reclaim();
        (0..5_000).for_each(|_| drop(map.pin()));
        elsewhere(overwrite);
    }
}

#[test]
fn len_never_misses_a_key_that_stays_and_is_off_only_by_the_writes_that_it_overlaps() {
    let (map, removed) = (super::filled(100), AtomicU64::new(0));
    // One thread inserts a key, and the other removes it, so their own counts drift apart.
    let pass_keys = |thread| {
        let mut passed = 0;
        while removed.load(Relaxed) < 20_000 && passed < 1_000_000 {
            passed += 1;
            match thread {
                0 => _ = map.pin().insert(100 + passed % 50, 0),
                _ if map.pin().remove(&(100 + passed % 50)).is_some() => {
                    removed.fetch_add(1, Relaxed);
                }
                _ => {}
            }
        }
    };
    let watch = || {
        let (before, len, is_empty) = (removed.load(Relaxed), map.len() as u64, map.is_empty());
        let most = 150 + 2 + (removed.load(Relaxed) - before);
        assert!(!is_empty && (100..=most).contains(&len), "{len}");
    };
    watched(|| _ = together(2, pass_keys), watch);
}

#[test]
fn len_is_exact_while_readers_come_and_are_evicted() {
    let map = super::filled(20);
    let work = || {
        together(3, |_| {
            (0..20_000).for_each(|_| assert_eq!(map.pin().len(), 20));
        });
    };
    together(3, |_| (0..2_000).for_each(|_| _ = map.pin().insert(0, 0)));
    // The readers' pins could hold this garbage back.
    assert_eq!(map.reclaim(), 0);
    watched(work, || assert_eq!((map.reclaim(), map.len()), (0, 20)));
}
