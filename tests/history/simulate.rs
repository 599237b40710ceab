//! Histories as plain data: made up from a seed, and handed to the checker.

use std::time::Duration;

use fastrand::Rng;
use flowkeep::audit::history::{History, Spec, Verdict};

use crate::specs::{Counted, MOST_STEPS, Object, STEPS};

#[derive(Clone, Debug)]
pub struct Call<Op, Ret> {
    pub thread: usize,
    pub op: Op,
    pub ret: Option<Ret>,
    pub began: u64,
    pub returned: Option<u64>,
}

pub type CallOf<S> = Call<<S as Spec>::Op, <S as Spec>::Ret>;

impl<Op, Ret> Call<Op, Ret> {
    /// A call of thread 0 that takes the one instant `time`.
    pub fn at(time: u64, op: Op, ret: Ret) -> Self {
        Call {
            thread: 0,
            op,
            ret: Some(ret),
            began: time,
            returned: Some(time),
        }
    }

    pub fn pending(thread: usize, op: Op, began: u64) -> Self {
        Call {
            thread,
            op,
            ret: None,
            began,
            returned: None,
        }
    }

    /// Makes it a call that never returned, whether or not it took effect.
    pub fn lose(&mut self) {
        (self.ret, self.returned) = (None, None);
    }
}

pub fn history<S: Spec<Op: Clone, Ret: Clone>>(calls: &[CallOf<S>]) -> History<S> {
    let mut history = History::new();
    for call in calls.iter().cloned() {
        match (call.ret, call.returned) {
            (Some(ret), Some(end)) => history.push(call.thread, call.op, ret, call.began..=end),
            (None, Some(end)) => history.push_unseen(call.thread, call.op, call.began..=end),
            (_, None) => history.push_pending(call.thread, call.op, call.began),
        }
    }
    history
}

/// Whether the calls are linearizable. It panics if the search takes more than `most_steps`.
#[track_caller]
pub fn passes<S: Spec<Op: Clone, Ret: Clone> + Default>(
    calls: &[CallOf<S>],
    most_steps: u64,
) -> bool {
    STEPS.set(0);
    MOST_STEPS.set(most_steps);
    let verdict = history(calls).check(&Counted::<S>::default(), Duration::MAX);
    assert_ne!(verdict, Verdict::Unknown);
    verdict == Verdict::Linearizable
}

/// A linearizable history: each call begins, takes effect and returns at three random moments.
pub fn simulate<S: Object>(
    rng: &mut Rng,
    count: usize,
    threads: usize,
    keys: u32,
) -> Vec<CallOf<S>> {
    let mut state = S::default();
    let mut running: Vec<Option<usize>> = vec![None; threads];
    let mut calls: Vec<CallOf<S>> = Vec::new();
    let mut clock = 0;
    while calls.len() < count || running.iter().any(Option::is_some) {
        let (thread, made) = (rng.usize(..threads), calls.len());
        // Some calls share an instant.
        clock += rng.u64(..2);
        match running[thread].map(|index| &mut calls[index]) {
            Some(call) if call.ret.is_none() => call.ret = Some(state.apply(&call.op)),
            Some(call) => (call.returned, running[thread]) = (Some(clock), None),
            None if made == count => {}
            None => {
                let key = rng.u32(..keys);
                running[thread] = Some(made);
                let op = S::some_op(rng, key, made as u32);
                calls.push(Call::pending(thread, op, clock));
            }
        }
    }
    calls
}
