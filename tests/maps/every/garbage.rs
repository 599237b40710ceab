//! Promise 6: who drops what, and when.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Barrier, mpsc};

use super::Map;
use crate::driver::probe::{Census, Tracked};
use crate::support::{elsewhere, together};

#[test]
fn one_reclaim_drops_a_removed_value() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let pinned = map.pin();
    pinned.insert(1, census.track(1));
    pinned.remove(&1);
    assert_eq!((map.reclaim(), census.alive()), (1, 1));
    drop(pinned);
    assert_eq!((map.reclaim(), census.alive()), (0, 0));
}

#[test]
fn one_reclaim_frees_what_idle_and_exited_threads_left_whatever_other_maps_are_pinned() {
    let (census, map, other) = (
        Census::default(),
        Map::<u64, Tracked>::default(),
        super::filled(1),
    );
    let churn =
        |calls| (0..calls).for_each(|call| _ = map.pin().insert(call % 3, census.track(call)));
    elsewhere(|| churn(70));
    let barrier = Barrier::new(21);
    let outcomes = together(21, |thread| {
        let _pinned = other.pin();
        churn(thread * 50);
        barrier.wait();
        let outcome = (thread == 0).then(|| (map.reclaim(), census.alive()));
        barrier.wait();
        outcome
    });
    assert_eq!(outcomes[0], Some((0, 3)));
}

#[test]
fn one_reclaim_frees_all_that_a_long_pin_held_back() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let pinned = map.pin();
    elsewhere(|| (0..100_000).for_each(|call| _ = map.pin().insert(0, census.track(call))));
    assert_eq!((map.reclaim(), census.alive()), (99_999, 100_000));
    drop(pinned);
    assert_eq!((map.reclaim(), census.alive()), (0, 1));
}

#[test]
fn one_reclaim_is_enough_after_a_long_pin_that_freed_its_own_backlog() {
    let map = super::filled(1);
    let pinned = map.pin();
    (0..1_000_001).for_each(|call| _ = pinned.insert(0, call));
    drop(pinned);
    assert_eq!(map.reclaim(), 0);
}

#[test]
fn calls_on_one_map_drop_nothing_of_another() {
    let (census, map, other) = (
        Census::default(),
        Map::<u64, Tracked>::default(),
        super::filled(1),
    );
    (0..1_000).for_each(|call| _ = map.pin().insert(0, census.track(call)));
    let alive = census.alive();
    assert!(
        (2..1_000).contains(&alive),
        "writes free garbage as they go, but {alive} are alive"
    );
    (0..10_000).for_each(|call| _ = other.pin().insert(0, call));
    assert_eq!((other.reclaim(), census.alive()), (0, alive));
}

#[test]
fn every_channel_is_closed_once_the_map_is_dropped() {
    let map = Map::<u64, mpsc::Sender<()>>::default();
    let open = |key| {
        let (sender, receiver) = mpsc::channel();
        map.pin().insert(key, sender);
        if key % 2 == 0 {
            map.pin().remove(&key);
        }
        receiver
    };
    let receivers = together(3, |thread| {
        (0..100)
            .map(|key| open(100 * thread + key))
            .collect::<Vec<_>>()
    });
    drop(map);
    assert!(
        receivers
            .iter()
            .flatten()
            .all(|receiver| receiver.try_recv() == Err(mpsc::TryRecvError::Disconnected))
    );
}

#[test]
fn each_value_is_handed_out_once_however_removals_and_overwrites_race() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let race = |thread| {
        let call = |call| {
            let pinned = map.pin();
            let old = match thread % 2 {
                0 => pinned.insert(1, census.track(thread / 2 * 50_000 + call)),
                _ => pinned.remove(&1),
            };
            old.map(|old| old.0)
        };
        (0..50_000).filter_map(call).collect::<Vec<_>>()
    };
    let mut handed = together(4, race).concat();
    handed.extend(map.pin().get(&1).map(|last| last.0));
    handed.sort_unstable();
    assert!(handed.into_iter().eq(0..100_000));
    drop(map);
    assert_eq!(census.alive(), 0);
}

#[test]
fn reclaim_beside_writers_loses_nothing() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let write =
        |_| (0..50_000).for_each(|call| _ = map.pin().insert(call % 40, census.track(call)));
    crate::support::watched(|| _ = together(2, write), || _ = map.reclaim());
    assert_eq!((map.reclaim(), census.alive()), (0, 40));
}

#[test]
fn values_may_borrow_a_local_and_use_it_in_drop() {
    struct Borrower<'a>(&'a AtomicUsize);
    impl Drop for Borrower<'_> {
        fn drop(&mut self) {
            self.0.fetch_add(1, Relaxed);
        }
    }
    let (drops, words) = (
        AtomicUsize::new(0),
        String::from("a local text of a few words"),
    );
    let map = Map::default();
    together(2, |_| {
        words
            .split(' ')
            .for_each(|word| _ = map.pin().insert(word, Borrower(&drops)))
    });
    drop(map);
    assert_eq!(drops.into_inner(), 14);
}

#[test]
fn an_owned_iterator_drops_what_it_did_not_give() {
    let (census, mut map) = (Census::default(), Map::<u64, Tracked>::default());
    map.extend((0..300).map(|call| (call % 200, census.track(call))));
    let mut entries = map.into_iter();
    let taken = (entries.next(), entries.next_back());
    elsewhere(|| drop(entries));
    assert_eq!(census.alive(), 2);
    drop(taken);
}
