//! Who takes the decisions of an execution.

use super::state::{Move, State};
use super::steps::Deed;

/// What a guide says.
#[derive(Clone, Copy, Debug)]
pub enum Decision {
    /// Make this move.
    Repeat(Move),
    /// Make this move, and report what it did.
    Watch(Move),
    /// Make any move, now and from now on.
    Any,
    /// The execution has not done what it did before.
    Lost,
}

/// Takes the decisions of an execution.
pub trait Guide {
    fn decide(&mut self, state: &mut State) -> Decision;

    /// How many steps of the execution that begins an earlier one has taken to their end.
    fn repeats(&self) -> usize {
        0
    }

    /// The step that it asked to watch has ended.
    fn watched(&mut self, _deed: &Deed) {}

    /// If the thread that ran last is known to have ended a round of a wait loop before this step,
    /// the loop's period. Otherwise 0.
    fn known_loop(&mut self, _step: usize) -> usize {
        0
    }

    /// The running thread is in a wait loop, whose later rounds began at these steps. The site is
    /// that of a round's first step. True if the thread should now run on alone, to show whether it gives up.
    fn found_loop(&mut self, _period: usize, _rounds: &[u32], _site: usize) -> bool {
        false
    }

    /// The execution has ended. False if it should have gone on.
    fn ended(&mut self, _steps: usize) -> bool {
        true
    }
}
