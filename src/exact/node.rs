//! One point of decision in a search, and what is left to try there.

use smallvec::SmallVec;

use super::state::{Move, Threads};
use super::steps::Footprint;
use super::write::Pick;

/// A move whose executions are covered elsewhere, until a step clashes with its footprint.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sleeper {
    pub thread: usize,
    /// `None` for a store, which takes every place in its word's order wherever it runs.
    pub pick: Option<Pick>,
    pub footprint: Footprint,
}

impl Sleeper {
    pub fn covers(&self, thread: usize, pick: Pick) -> bool {
        self.thread == thread && self.pick.is_none_or(|own| own == pick)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    /// The move that the present execution makes here.
    pub taken: Move,
    /// The picks of its thread that are left, the next one last.
    pub picks: SmallVec<[Pick; 2]>,
    /// The threads that have a move here that is not asleep.
    pub awake: Threads,
    /// Those of them that must be tried, and those that have been.
    pub wanted: Threads,
    pub tried: Threads,
    /// The threads that have a sleeping move with a footprint.
    pub drowsy: Threads,
    /// The moves that were asleep on arrival, and then those that have been made here.
    pub sleep: SmallVec<[Sleeper; 1]>,
    /// If not 0, the thread that ran last has just ended a round of a wait loop, of so many steps.
    pub period: u32,
    /// How many moves have been made here, and how many executions ended under all but the last.
    pub moves: u32,
    pub executions: u64,
}

impl Node {
    /// How many moves are known to be left, taking one for each thread.
    pub fn left(&self) -> u32 {
        self.picks.len() as u32 + (self.wanted & !self.tried).count_ones()
    }

    /// Appends it to a message between processes.
    pub fn encode(&self, out: &mut Vec<u64>) {
        out.extend([self.taken.thread as u64, self.taken.pick.0.into()]);
        out.extend([self.awake, self.wanted, self.tried, self.drowsy]);
        out.extend([self.period.into(), self.moves.into(), self.executions]);
        out.push(self.picks.len() as u64);
        out.extend(self.picks.iter().map(|pick| u64::from(pick.0)));
        out.push(self.sleep.len() as u64);
        for sleeper in &self.sleep {
            let pick = sleeper.pick.map_or(0, |pick| u64::from(pick.0) + 1);
            let footprint = &sleeper.footprint.0;
            out.extend([sleeper.thread as u64, pick, footprint.len() as u64]);
            out.extend(footprint.iter().map(|&entry| u64::from(entry)));
        }
    }

    pub fn decode(input: &mut impl Iterator<Item = u64>) -> Option<Node> {
        let mut next = || input.next();
        let thread = next()? as usize;
        let pick = Pick(next()? as u32);
        let (awake, wanted, tried, drowsy) = (next()?, next()?, next()?, next()?);
        let (period, moves, executions) = (next()? as u32, next()? as u32, next()?);
        let picks = (0..next()?).map(|_| Some(Pick(next()? as u32)));
        let picks = picks.collect::<Option<_>>()?;
        let sleep = (0..next()?).map(|_| {
            let thread = next()? as usize;
            let pick = next()?.checked_sub(1).map(|pick| Pick(pick as u32));
            let footprint = (0..next()?).map(|_| Some(next()? as u32));
            let footprint = Footprint(footprint.collect::<Option<_>>()?);
            Some(Sleeper {
                thread,
                pick,
                footprint,
            })
        });
        Some(Node {
            taken: Move { thread, pick },
            picks,
            awake,
            wanted,
            tried,
            drowsy,
            sleep: sleep.collect::<Option<_>>()?,
            period,
            moves,
            executions,
        })
    }
}
