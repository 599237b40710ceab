//! The search for a linearization of one part: depth first, remembering dead ends.
//!
//! Calls are sorted by when they began. A position in the search is the state, how many calls
//! have been admitted, and which of those are still *open* (not yet placed in the order). A call
//! is admitted once no open call returned before it began, so a position's size follows the
//! number of overlapping calls, not the length of the history.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use super::{Call, Spec, Verdict, Witness};

/// Positions remembered beyond one for each call, before the search gives up.
const MEMORY: usize = 1 << 22;
/// How many of the calls placed before a dead end a witness shows.
const CONTEXT: usize = 3;

pub(super) struct Search<'a, S: Spec> {
    calls: &'a [Call<S>],
    deadline: Option<Instant>,
    steps: u64,
    /// The part's calls, as indices of `calls`.
    part: Vec<usize>,
    /// The calls placed so far, in order.
    placed: Vec<usize>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Position<S> {
    state: S,
    admitted: usize,
    /// Sorted by return, so that the most urgent call is tried first.
    open: Vec<usize>,
}

/// A position with choices left to try.
struct Fork<S> {
    position: Position<S>,
    placed: usize,
    next_choice: usize,
}

/// The dead end that explained the most calls.
struct DeadEnd<S> {
    position: Position<S>,
    placed: usize,
    last: Vec<usize>,
}

impl<'a, S: Spec> Search<'a, S> {
    pub fn new(calls: &'a [Call<S>], limit: Duration) -> Self {
        Search {
            calls,
            deadline: Instant::now().checked_add(limit),
            steps: 0,
            part: Vec::new(),
            placed: Vec::new(),
        }
    }

    /// Checks one part, whose calls come in the order in which they began.
    pub fn run(&mut self, part: impl Iterator<Item = usize>, initial: &S) -> Verdict {
        self.part.clear();
        self.part.extend(part);
        self.placed.clear();

        let mut seen = HashSet::new();
        let mut forks: Vec<Fork<S>> = Vec::new();
        let mut deepest: Option<DeadEnd<S>> = None;
        let mut at = Position {
            state: initial.clone(),
            admitted: 0,
            open: Vec::new(),
        };
        loop {
            self.admit(&mut at);
            // Whatever never returned need never take effect.
            if at.open.iter().all(|&call| self.end(call).0) {
                return Verdict::Linearizable;
            }
            if self.out_of_time() || seen.len() > self.part.len() + MEMORY {
                return Verdict::Unknown;
            }

            // The only open call, or a read that fits, can be placed with no choice to remember.
            let forced = (0..at.open.len()).find_map(|choice| {
                let forced = at.open.len() == 1 || self.reads_only(at.open[choice]);
                forced.then(|| Some((choice, self.attempt(&at, choice)?)))?
            });
            if let Some((choice, state)) = forced {
                at.state = state;
                self.placed.push(at.open.remove(choice));
                continue;
            }

            if seen.insert(at.clone()) {
                let placed = self.placed.len();
                let stuck = || (0..at.open.len()).all(|choice| self.attempt(&at, choice).is_none());
                if deepest.as_ref().is_none_or(|end| placed > end.placed) && stuck() {
                    deepest = Some(DeadEnd {
                        position: at.clone(),
                        placed,
                        last: self.placed[placed.saturating_sub(CONTEXT)..].to_vec(),
                    });
                }
                forks.push(Fork {
                    position: at,
                    placed,
                    next_choice: 0,
                });
            }
            match self.next_choice(&mut forks) {
                Some(position) => at = position,
                None => {
                    let DeadEnd { position, last, .. } = deepest.expect("some path ended");
                    let witness = Witness::new(self.calls, &last, &position.state, &position.open);
                    return Verdict::NotLinearizable(witness);
                }
            }
        }
    }

    /// Takes the next untried choice of the latest fork that has one.
    fn next_choice(&mut self, forks: &mut Vec<Fork<S>>) -> Option<Position<S>> {
        loop {
            let fork = forks.last_mut()?;
            let choice = fork.next_choice;
            fork.next_choice += 1;
            if choice == fork.position.open.len() {
                forks.pop();
            } else if let Some(state) = self.attempt(&fork.position, choice) {
                let mut open = fork.position.open.clone();
                self.placed.truncate(fork.placed);
                self.placed.push(open.remove(choice));
                return Some(Position {
                    state,
                    admitted: fork.position.admitted,
                    open,
                });
            }
        }
    }

    fn admit(&self, at: &mut Position<S>) {
        while let Some(&call) = self.part.get(at.admitted) {
            let earliest = at.open.first().and_then(|&open| self.calls[open].returned);
            if earliest.is_some_and(|returned| returned < self.calls[call].began) {
                break;
            }
            let place = (at.open).partition_point(|&open| self.end(open) <= self.end(call));
            at.open.insert(place, call);
            at.admitted += 1;
        }
    }

    /// The state after the open call `choice`, if it may come next and gives its recorded result.
    fn attempt(&self, at: &Position<S>, choice: usize) -> Option<S> {
        let index = at.open[choice];
        let call = &self.calls[index];
        let must_wait = at.open.iter().any(|&other| {
            let earlier = &self.calls[other];
            other < index && earlier.thread == call.thread && earlier.returned.is_some()
        });
        if must_wait {
            return None;
        }
        let mut state = at.state.clone();
        let ret = state.apply(&call.op);
        (call.ret.as_ref().is_none_or(|recorded| *recorded == ret)).then_some(state)
    }

    /// Orders calls by their return. The flag is set for those that never returned.
    fn end(&self, call: usize) -> (bool, Option<u64>) {
        let returned = self.calls[call].returned;
        (returned.is_none(), returned)
    }

    fn reads_only(&self, call: usize) -> bool {
        let Call { op, ret, .. } = &self.calls[call];
        ret.as_ref().is_some_and(|ret| S::reads_only(op, ret))
    }

    fn out_of_time(&mut self) -> bool {
        self.steps += 1;
        self.steps.is_multiple_of(256) && self.deadline.is_some_and(|end| Instant::now() >= end)
    }
}
