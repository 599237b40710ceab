//! Threads that have pinned often enough to get a local, and so cache their guard between pins.

use std::sync::Barrier;

use super::Map;
use crate::driver::probe::{Census, Tracked};
use crate::support::{elsewhere, together, watched};

fn get_busy(map: &Map<u64, Tracked>) {
    (0..5_000).for_each(|_| drop(map.pin()));
}

#[test]
fn one_that_has_gone_idle_or_exited_holds_back_few_values() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let barrier = Barrier::new(3);
    let most_alive = together(4, |thread| {
        get_busy(&map);
        if thread == 3 {
            return 0;
        }
        barrier.wait();
        let write = |call| {
            map.pin().insert(0, census.track(call));
            census.alive()
        };
        let most = (thread == 0).then(|| (0..20_000).map(write).skip(15_000).max());
        barrier.wait();
        most.flatten().unwrap_or(0)
    });
    assert!((1..1_000).contains(&most_alive[0]), "{most_alive:?}");
}

#[test]
fn a_bulk_removal_is_freed_when_its_pin_ends() {
    let (census, mut map) = (Census::default(), Map::<u64, Tracked>::default());
    map.extend((0..5_000).rev().map(|key| (key, census.track(key))));
    get_busy(&map);
    elsewhere(|| map.pin().clear());
    assert!(census.alive() < 200, "{} are alive", census.alive());
}

#[test]
fn one_reclaim_is_enough_beside_an_idle_one() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    for _ in 0..3 {
        map.pin().insert(0, census.track(0));
        get_busy(&map);
        map.pin().remove(&0);
        elsewhere(|| assert_eq!((map.reclaim(), census.alive()), (0, 0)));
    }
}

#[test]
fn its_pin_keeps_a_value_however_often_it_is_asked_to_let_go() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let hold = |round| {
        get_busy(&map);
        let (own, pinned) = (Census::default(), map.pin());
        let held = pinned.get_or_insert_with(1, || own.track(round));
        pinned.remove(&1);
        // These nested pins collect too.
        (0..600).for_each(|call| _ = map.pin().insert(0, census.track(call)));
        assert_eq!((held.0, own.alive()), (round, 1));
    };
    watched(|| (0..100).for_each(hold), || _ = map.reclaim());
    assert_eq!((map.reclaim(), census.alive()), (0, 1));
}

#[test]
fn garbage_goes_although_every_collection_falls_in_a_nested_pin() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    get_busy(&map);
    for call in 0..20_000 {
        let _outer = map.pin();
        map.pin().insert(0, census.track(call));
    }
    assert!(census.alive() < 2_000, "{} are alive", census.alive());
}
