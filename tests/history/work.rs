//! How much work a verdict takes. A step is one call applied to a state, or one copy of a state.

use fastrand::Rng;
use flowkeep::audit::history::MapOp::{self, Get, Insert, Remove};

use crate::simulate::{Call, CallOf, passes, simulate};
use crate::specs::{Bare, Map, Queue, STEPS, Store, Verb};

/// Inserts 1, begins thirty calls that never return, inserts 2, and reads 1.
fn stale_read_among(pending: fn(u32) -> MapOp<u32, u32>) -> Vec<CallOf<Map>> {
    let mut calls = vec![Call::at(0, Insert(0, 1), None)];
    calls.extend((1..=30).map(|n| Call::pending(n as usize, pending(n), 1)));
    calls.push(Call::at(2, Insert(0, 2), Some(1)));
    calls.push(Call::at(3, Get(0), Some(1)));
    calls
}

#[test]
fn pending_reads_do_not_delay_a_refutation() {
    let calls = stale_read_among(|_| Get(0));
    assert!(!passes::<Map>(&calls, 20));
    assert!(!passes::<Bare<Map>>(&calls, 100));
}

#[test]
fn pending_writes_that_hide_each_other_are_not_combined() {
    assert!(!passes::<Map>(&stale_read_among(|_| Remove(0)), 40));
    assert!(!passes::<Bare<Map>>(
        &stale_read_among(|_| Remove(0)),
        10_000
    ));
    assert!(!passes::<Map>(
        &stale_read_among(|n| Insert(0, 100 + n)),
        20_000
    ));
}

#[test]
fn equal_pending_calls_are_counted_and_not_chosen_among() {
    let with_inserts = |inserts: u64| {
        let removes = (1..=30).map(|thread| Call::pending(thread, Remove(0), 0));
        let inserts = (1..=inserts).map(|time| Call::at(time, Insert(0, 1), None));
        Vec::from_iter(removes.chain(inserts))
    };
    assert!(passes::<Map>(&with_inserts(31), 1000));
    assert!(!passes::<Map>(&with_inserts(32), 1000));
}

#[test]
fn pending_calls_that_never_took_effect_cost_nothing() {
    let mut calls = simulate::<Store>(&mut Rng::with_seed(1), 2000, 3, 1);
    assert!(passes::<Store>(&calls, 50_000));
    let without = STEPS.get();
    calls.extend((100..400).map(|n| Call::pending(n as usize, (0, Verb::Append(n << 8)), 0)));
    assert!(passes::<Store>(&calls, without));
}

#[test]
fn a_needed_pending_call_does_not_wait_for_every_other_order() {
    // Forty pairs of appends overlap, which makes 2^40 orders. None explains the read.
    let appends = (0..80).map(|n| Call {
        thread: n as usize % 2,
        ..Call::at(u64::from(n / 2), (0, Verb::Append(n)), vec![])
    });
    let mut calls = Vec::from_iter(appends);
    calls.push(Call::pending(2, (0, Verb::Put(7)), 0));
    calls.push(Call::at(50, (0, Verb::Get), vec![7]));
    assert!(passes::<Store>(&calls, 5000));
}

#[test]
fn long_histories_with_lost_replies_pass() {
    for seed in 0..10 {
        let mut rng = Rng::with_seed(seed);
        let mut calls = simulate::<Map>(&mut rng, 2000, 5, 1);
        for _ in 0..50 {
            calls[rng.usize(..2000)].lose();
        }
        assert!(passes::<Map>(&calls, 20_000));
    }
}

#[test]
fn stores_with_up_to_fifty_clients_get_their_verdicts() {
    // Fifty clients can overlap so many appends on one key that no search tries all their orders.
    // This seed gives a history that takes about a million steps.
    for (clients, seed) in [(1, 1), (10, 1), (10, 2), (10, 3), (50, 1)] {
        let mut rng = Rng::with_seed(seed);
        let mut calls = simulate::<Store>(&mut rng, 2000, clients, 10);
        assert!(passes::<Store>(
            &calls,
            600 * (clients * clients) as u64 + 2000
        ));
        // Now and then, a read finds an append done twice.
        for list in calls.iter_mut().filter_map(|call| call.ret.as_mut()) {
            if rng.u8(..30) == 0 {
                list.extend(list.last().copied());
            }
        }
        assert!(!passes::<Store>(&calls, 25_000));
    }
}

/// `width` appends that overlap, and then a read of them in the order that the search tries last.
fn reversed_appends(key: u32, width: u32) -> Vec<CallOf<Store>> {
    let appends = (0..width).map(|n| Call {
        thread: n as usize,
        ..Call::at(0, (key, Verb::Append(n)), vec![])
    });
    let read = Call::at(1, (key, Verb::Get), (0..width).rev().collect());
    appends.chain([read]).collect()
}

#[test]
fn hard_parts_do_not_hide_an_easy_refutation() {
    let mut easy = reversed_appends(0, 6);
    easy.push(Call::at(2, (0, Verb::Get), vec![]));
    assert!(!passes::<Store>(&easy, 10_000));
    let alone = STEPS.get();
    for key in 0..4 {
        let hard = (0..4).filter(|&other| other != key);
        let mut calls = Vec::from_iter(hard.flat_map(|other| reversed_appends(other, 20)));
        calls.extend(easy.iter().map(|call| Call {
            op: (key, call.op.1),
            ..call.clone()
        }));
        assert!(!passes::<Store>(&calls, 25 * alone));
    }
}

#[test]
fn a_part_goes_on_from_where_its_last_turn_ended() {
    assert!(passes::<Store>(&reversed_appends(0, 7), 100_000));
    let alone = STEPS.get();
    let calls = Vec::from_iter((0..3).flat_map(|key| reversed_appends(key, 7)));
    assert!(passes::<Store>(&calls, 3 * alone + alone / 10));
}

#[test]
fn calls_that_come_one_at_a_time_copy_the_state_once() {
    let calls = simulate::<Queue>(&mut Rng::with_seed(1), 10_000, 1, 1);
    assert!(passes::<Queue>(&calls, 10_001));
}

#[test]
fn backing_out_of_a_long_history_is_near_linear() {
    let mut calls = simulate::<Map>(&mut Rng::with_seed(1), 50_000, 3, 1);
    calls.push(Call::at(u64::MAX, Get(0), Some(u32::MAX)));
    assert!(!passes::<Map>(&calls, 20 * 50_000));
}
