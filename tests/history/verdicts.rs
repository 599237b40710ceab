//! Verdicts and witnesses, against a search that tries every order.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use flowkeep::audit::history::{History, MapOp, Spec, Verdict};

use crate::simulate::{Call, CallOf, history, passes, simulate};
use crate::specs::{Bare, Map, Object, Queue, Store, Verb};

const LONG: Duration = Duration::from_secs(600);

/// The definition of linearizability, with nothing spared.
fn some_order_fits<S: Spec>(calls: &[&CallOf<S>], state: &S) -> bool {
    calls.iter().all(|call| call.returned.is_none())
        || calls.iter().enumerate().any(|(index, call)| {
            let waits = calls.iter().enumerate().any(|(other, earlier)| {
                let same_thread = other < index && earlier.thread == call.thread;
                (earlier.returned).is_some_and(|end| end < call.began || same_thread)
            });
            !waits && {
                let mut state = state.clone();
                let ret = state.apply(&call.op);
                let rest = [&calls[..index], &calls[index + 1..]].concat();
                call.ret.as_ref().is_none_or(|seen| *seen == ret) && some_order_fits(&rest, &state)
            }
        })
}

/// A small history with some calls lost, unseen, repeated, stretched or given another's result.
fn damaged<S: Object>(rng: &mut Rng) -> Vec<CallOf<S>> {
    let (count, threads, keys) = (rng.usize(4..=9), rng.usize(1..=4), rng.u32(1..=2));
    let sound = simulate::<S>(rng, count, threads, keys);
    let (mut calls, losses, tick) = (sound.clone(), rng.u8(..6), rng.u64(1..=3).pow(2));
    for call in &mut calls {
        let other = &sound[rng.usize(..count)];
        match rng.u8(..16) {
            0 => call.ret = None,
            1..=3 => call.ret = other.ret.clone(),
            4 => call.op = other.op.clone(),
            5 => call.returned = call.returned.map(|end| end + rng.u64(..8)),
            _ => {}
        }
        if rng.u8(..10) < losses {
            call.lose();
        }
        // A coarse clock leaves much to the order of each thread's calls.
        call.began /= tick;
        call.returned = call.returned.map(|end| end / tick);
    }
    calls
}

fn agrees_with_trying_every_order<S: Object>(histories: u64) {
    let (mut verdicts, mut owed_to_pending) = ([0; 2], 0);
    for seed in 0..histories {
        let calls = damaged::<S>(&mut Rng::with_seed(seed));
        let parts = BTreeSet::from_iter(calls.iter().map(|call| S::part(&call.op)));
        let fits = |pending: bool| {
            parts.iter().all(|&part| {
                let part = (calls.iter())
                    .filter(|call| S::part(&call.op) == part)
                    .filter(|call| pending || call.returned.is_some());
                some_order_fits(&Vec::from_iter(part), &S::default())
            })
        };
        let expected = fits(true);
        assert_eq!(passes::<S>(&calls, u64::MAX), expected, "{calls:#?}");
        // Under a constant hash every order is compared with every other, which is slow.
        if calls.len() <= 6 {
            assert_eq!(passes::<Bare<S>>(&calls, u64::MAX), expected, "{calls:#?}");
        }
        verdicts[usize::from(expected)] += 1;
        owed_to_pending += u64::from(expected && !fits(false));
    }
    let kinds = [verdicts[0], verdicts[1], owed_to_pending];
    assert!(kinds.iter().all(|&n| n > histories / 20), "{kinds:?}");
}

fn every_object_agrees(histories: u64) {
    agrees_with_trying_every_order::<Map>(histories);
    agrees_with_trying_every_order::<Store>(histories);
    agrees_with_trying_every_order::<Queue>(histories);
}

#[test]
fn small_histories_get_the_verdict_of_trying_every_order() {
    every_object_agrees(10_000);
}

#[test]
#[ignore = "takes half a minute"]
fn many_more_small_histories_do_too() {
    every_object_agrees(300_000);
}

#[test]
fn a_million_calls_pass_and_one_wrong_result_gets_a_short_witness() {
    let mut calls = simulate::<Map>(&mut Rng::with_seed(2), 1_000_000, 8, 64);
    let verdict = history(&calls).check(&Map::new(), LONG);
    assert_eq!(verdict, Verdict::Linearizable);

    calls[700_000].ret = Some(Some(u32::MAX));
    let Verdict::NotLinearizable(witness) = history(&calls).check(&Map::new(), LONG) else {
        panic!("a value that nobody wrote was accepted");
    };
    assert!(witness.calls().contains(&700_000), "{witness}");
    assert!(witness.to_string().lines().count() < 16, "{witness}");
}

#[test]
fn many_threads_on_one_key_pass() {
    let calls = simulate::<Map>(&mut Rng::with_seed(3), 20_000, 12, 1);
    let verdict = history(&calls).check(&Map::new(), LONG);
    assert_eq!(verdict, Verdict::Linearizable);
}

#[test]
fn a_pending_call_takes_effect_once_or_never() {
    let check = |reads: &[Option<u32>]| {
        let mut history = History::new();
        history.push_pending(1, MapOp::Insert(0, 5), 0);
        for (time, &read) in (1..).zip(reads) {
            history.push(2, MapOp::Get(0), read, time..=time);
        }
        history.check(&Map::new(), LONG) == Verdict::Linearizable
    };
    assert!(check(&[None, None]));
    assert!(check(&[None, Some(5)]));
    assert!(!check(&[Some(5), None]));
}

#[test]
fn of_two_pending_calls_that_fit_the_one_that_is_needed_later_is_kept() {
    let (insert, try_insert) = (MapOp::Insert(0, 5), MapOp::TryInsert(0, 5));
    for [first, second] in [[insert, try_insert], [try_insert, insert]] {
        let calls = [
            Call::pending(1, first, 0),
            Call::pending(2, second, 0),
            Call::at(1, MapOp::Insert(0, 7), Some(5)),
            Call::at(2, MapOp::Get(0), Some(5)),
        ];
        assert!(passes::<Map>(&calls, 100));
        assert!(!passes::<Map>(&calls[1..], 100));
    }
}

#[test]
fn a_witness_names_pending_calls_and_cuts_a_long_state_short() {
    let appends = (0..5000).map(|n| Call::at(n.into(), (0, Verb::Append(n)), vec![]));
    let mut calls = Vec::from_iter(appends);
    calls.push(Call::pending(1, (0, Verb::Put(7)), 5000));
    calls.push(Call::at(5001, (0, Verb::Get), vec![8]));
    let Verdict::NotLinearizable(witness) = history(&calls).check(&Store::default(), LONG) else {
        panic!("a list that nobody wrote was accepted");
    };
    assert_eq!(witness.calls(), [4997, 4998, 4999, 5001]);
    let text = witness.to_string();
    assert!(text.len() < 5000 && text.contains('…'), "{text}");
    assert!(text.ends_with("the calls that never returned lead no further"));
}

#[test]
fn the_clock_decides_where_it_contradicts_the_order_of_recording() {
    let calls = [
        Call::at(5, MapOp::Get(0), Some(2)),
        Call::at(1, MapOp::Insert(0, 2), Some(1)),
        Call::pending(0, MapOp::Insert(0, 1), 0),
    ];
    assert!(passes::<Map>(&calls, 100));
    assert!(passes::<Map>(&[], 0));
}
