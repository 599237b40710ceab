//! The linearizability checker, against a search that tries every order.

use std::time::Duration;

use flowkeep::audit::history::{History, MapOp, MapSpec, Spec, Verdict};

type Map = MapSpec<u32, u32>;
const LONG: Duration = Duration::from_secs(600);

#[derive(Clone, Debug)]
struct Call {
    thread: usize,
    op: MapOp<u32, u32>,
    ret: Option<Option<u32>>,
    began: u64,
    returned: Option<u64>,
}

fn history(calls: &[Call]) -> History<Map> {
    let mut history = History::new();
    for call in calls {
        match (call.ret, call.returned) {
            (Some(ret), Some(end)) => history.push(call.thread, call.op, ret, call.began..=end),
            (None, Some(end)) => history.push_unseen(call.thread, call.op, call.began..=end),
            (_, None) => history.push_pending(call.thread, call.op, call.began),
        }
    }
    history
}

/// A linearizable history: each call begins, takes effect and returns at three random moments.
fn simulate(rng: &mut fastrand::Rng, count: usize, threads: usize, keys: u32) -> Vec<Call> {
    let mut states = vec![Map::new(); keys as usize];
    let mut running: Vec<Option<usize>> = vec![None; threads];
    let mut calls: Vec<Call> = Vec::new();
    let mut clock = 0;
    while calls.len() < count || running.iter().any(Option::is_some) {
        let thread = rng.usize(..threads);
        // Some calls share an instant.
        clock += rng.u64(..2);
        match running[thread].map(|index| &mut calls[index]) {
            Some(call) if call.ret.is_none() => {
                call.ret = Some(states[*call.op.key() as usize].apply(&call.op));
            }
            Some(call) => (call.returned, running[thread]) = (Some(clock), None),
            None => {
                if calls.len() == count {
                    continue;
                }
                let (key, value) = (rng.u32(..keys), calls.len() as u32);
                let op = match rng.u8(..7) {
                    0 | 1 => MapOp::Insert(key, value),
                    2 => MapOp::TryInsert(key, value),
                    3 => MapOp::Remove(key),
                    4 => MapOp::RemoveValue(key, rng.u32(..=value)),
                    5 => MapOp::Contains(key, 0),
                    _ => MapOp::Get(key),
                };
                running[thread] = Some(calls.len());
                calls.push(Call {
                    thread,
                    op,
                    ret: None,
                    began: clock,
                    returned: None,
                });
            }
        }
    }
    calls
}

fn some_order_fits(calls: &[Call], state: &Map) -> bool {
    calls.iter().all(|call| call.returned.is_none())
        || calls.iter().enumerate().any(|(index, call)| {
            let waits = calls.iter().enumerate().any(|(other, earlier)| {
                let same_thread = other < index && earlier.thread == call.thread;
                earlier
                    .returned
                    .is_some_and(|end| end < call.began || same_thread)
            });
            let mut state = state.clone();
            let ret = state.apply(&call.op);
            let rest = [&calls[..index], &calls[index + 1..]].concat();
            !waits && call.ret.is_none_or(|seen| seen == ret) && some_order_fits(&rest, &state)
        })
}

#[test]
fn agrees_with_trying_every_order() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut verdicts = [0; 2];
    for _ in 0..5_000 {
        let mut calls = simulate(&mut rng, 7, 3, 1);
        for call in &mut calls {
            match rng.u8(..16) {
                0 => (call.ret, call.returned) = (None, None),
                1 => call.ret = None,
                2 => call.ret = Some(rng.bool().then(|| rng.u32(..7))),
                _ => {}
            }
        }
        let expected = some_order_fits(&calls, &Map::new());
        let verdict = history(&calls).check(&Map::new(), LONG);
        assert_ne!(verdict, Verdict::Unknown);
        assert_eq!(verdict == Verdict::Linearizable, expected, "{calls:#?}");
        verdicts[usize::from(expected)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 500), "{verdicts:?}");
}

#[test]
fn a_million_calls_pass_and_one_wrong_result_gets_a_short_witness() {
    let mut calls = simulate(&mut fastrand::Rng::with_seed(2), 1_000_000, 8, 64);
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
    let calls = simulate(&mut fastrand::Rng::with_seed(3), 20_000, 12, 1);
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
fn a_search_that_runs_out_of_time_says_unknown() {
    let mut history = History::new();
    for thread in 0..60 {
        history.push_unseen(thread, MapOp::Insert(0, thread as u32), 0..=1);
    }
    history.push(0, MapOp::Get(0), None, 2..=3);
    let verdict = history.check(&Map::new(), Duration::from_millis(20));
    assert_eq!(verdict, Verdict::Unknown);
}
