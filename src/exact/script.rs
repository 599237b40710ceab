//! The decisions of one execution, in a form that is short enough for a replay token.

use super::guide::{Decision, Guide};
use super::state::{Move, State};
use super::write::Pick;

/// In place of a thread: the pick is the period of a wait loop that the last thread is in.
const LOOP: u32 = 0xff;
/// In place of a thread: the last thread has been found in a wait loop, and runs on alone.
const TRIAL: u32 = 0xfe;

/// Moves that are alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Run {
    thread: u32,
    /// 0 for the newest, and otherwise one more than the pick.
    pick: u32,
    count: u32,
}

/// A [`Guide`] to one execution.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Script {
    runs: Vec<Run>,
    /// The run that is being followed, and how much of it has been.
    at: (usize, u32),
}

impl Script {
    pub(super) fn clear(&mut self) {
        self.runs.clear();
    }

    fn push(&mut self, thread: u32, pick: u32) {
        match self.runs.last_mut() {
            Some(run) if (run.thread, run.pick) == (thread, pick) => run.count += 1,
            _ => self.runs.push(Run {
                thread,
                pick,
                count: 1,
            }),
        }
    }

    pub(super) fn push_move(&mut self, state: &State, Move { thread, pick }: Move) {
        let newest = state.newest(thread) == Some(pick);
        self.push(thread as u32, if newest { 0 } else { pick.0 + 1 });
    }

    pub(super) fn push_loop(&mut self, period: usize) {
        self.push(LOOP, period as u32);
    }

    pub(super) fn push_trial(&mut self) {
        self.push(TRIAL, 0);
    }

    pub fn to_numbers(&self) -> Vec<u32> {
        let numbers = |run: &Run| [run.pick << 8 | run.thread, run.count];
        self.runs.iter().flat_map(numbers).collect()
    }

    pub fn from_numbers(numbers: &[u32]) -> Option<Script> {
        let run = |pair: &[u32]| match *pair {
            [what, count] if count > 0 => Some(Run {
                thread: what & 0xff,
                pick: what >> 8,
                count,
            }),
            _ => None,
        };
        let runs = numbers.chunks(2).map(run).collect::<Option<_>>()?;
        Some(Script { runs, at: (0, 0) })
    }

    fn take(&mut self) -> Option<Run> {
        let (index, taken) = self.at;
        let run = *self.runs.get(index)?;
        self.at = match taken + 1 == run.count {
            true => (index + 1, 0),
            false => (index, taken + 1),
        };
        Some(run)
    }
}

impl Guide for Script {
    fn known_loop(&mut self, _: usize) -> usize {
        match self.runs.get(self.at.0) {
            Some(run) if run.thread == LOOP => self.take().map_or(0, |run| run.pick as usize),
            _ => 0,
        }
    }

    fn found_loop(&mut self, _: usize, _: &[u32], _: usize) -> bool {
        self.runs
            .get(self.at.0)
            .is_some_and(|run| run.thread == TRIAL)
            && self.take().is_some()
    }

    fn decide(&mut self, state: &mut State) -> Decision {
        let Some(run) = self.take() else {
            return Decision::Any;
        };
        // A token may come from anywhere, so it gets only what the memory model allows.
        let (thread, mut picks) = (run.thread as usize, Vec::new());
        if state.is_ready(thread) {
            state.picks(thread, &mut picks);
        }
        let wanted = |pick: &Pick| run.pick == 0 || pick.0 == run.pick - 1;
        let pick = picks.into_iter().find(wanted);
        pick.map_or(Decision::Lost, |pick| {
            Decision::Repeat(Move { thread, pick })
        })
    }
}
