//! Which coroutine runs next: by chance, or so as to stop one thread at each of its steps.

use super::rng::Rng;
use crate::exact::{Decision, Guide, Move, Pick, State};

/// Chooses the schedules of a search. Threads are counted from 0 here.
pub(super) trait Policy {
    /// Prepares the next execution. False if there is none.
    fn begin(&mut self) -> bool;

    /// The thread to run next, out of `ready`, which is not empty. `None` if the thread that is
    /// being held is all that can run, although others have not finished.
    fn pick(&mut self, ready: &[usize], unfinished: usize) -> Option<usize>;

    /// The thread that is being held, and after how many of its steps.
    fn held(&self) -> Option<(usize, usize)> {
        None
    }
}

/// A thread that runs this long without a break is spinning, and must let the others on.
const SPIN: usize = 2_000;

/// Random schedules, of two sorts in turn.
///
/// One switches threads at random. The other is PCT (Burckhardt et al., ASPLOS 2010): the thread
/// of highest priority runs, and at a few random steps it drops to the lowest.
pub(super) struct Random {
    left: u64,
    rng: Rng,
    /// The threads, from the highest priority to the lowest.
    ranks: Vec<usize>,
    /// Under PCT, the steps at which the running thread drops.
    drops: Vec<usize>,
    /// Otherwise, one step in this many is a switch.
    odds: Option<usize>,
    steps: usize,
}

impl Random {
    pub fn new(threads: usize, schedules: u64, seed: u64) -> Self {
        Random {
            left: schedules,
            rng: Rng(seed),
            ranks: (0..threads).collect(),
            drops: Vec::new(),
            odds: None,
            steps: 0,
        }
    }

    fn shuffle(&mut self) {
        for last in 1..self.ranks.len() {
            self.ranks.swap(last, self.rng.below(last + 1));
        }
    }
}

impl Policy for Random {
    fn begin(&mut self) -> bool {
        // The execution before is the best guess at this one's length.
        let length = std::mem::take(&mut self.steps);
        self.shuffle();
        self.odds = (length == 0 || self.odds.is_none()).then(|| 1 << self.rng.below(5));
        let drops = if self.odds.is_none() {
            1 + self.rng.below(5)
        } else {
            0
        };
        self.drops = (0..drops).map(|_| 1 + self.rng.below(length)).collect();
        self.left
            .checked_sub(1)
            .map(|left| self.left = left)
            .is_some()
    }

    fn pick(&mut self, ready: &[usize], _unfinished: usize) -> Option<usize> {
        self.steps += 1;
        // A closure starts its own threads, so they get their ranks as they appear.
        while ready.iter().any(|&thread| thread >= self.ranks.len()) {
            let thread = self.ranks.len();
            self.ranks.insert(self.rng.below(thread + 1), thread);
        }
        if self.odds.is_some_and(|odds| self.rng.below(odds) == 0) {
            self.shuffle();
        }
        let rank = self
            .ranks
            .iter()
            .position(|thread| ready.contains(thread))?;
        let thread = self.ranks[rank];
        if self.drops.contains(&self.steps) || self.steps.is_multiple_of(SPIN) {
            self.ranks[rank..].rotate_left(1);
        }
        Some(thread)
    }
}

/// Random schedules in which each access picks at random among the writes that it may.
pub(super) struct Chance {
    schedules: Random,
    rng: Rng,
    /// In this execution, one access in so many picks any write, and the others the newest.
    odds: usize,
    ready: Vec<usize>,
    picks: Vec<Pick>,
}

impl Chance {
    pub fn new(schedules: Random, seed: u64) -> Self {
        Chance {
            schedules,
            rng: Rng(!seed),
            odds: 1,
            ready: Vec::new(),
            picks: Vec::new(),
        }
    }

    /// As [`Policy::begin`].
    pub fn begin(&mut self) -> bool {
        self.odds = *self.rng.pick(&[1, 2, 8, 1_000]);
        self.schedules.begin()
    }
}

impl Guide for Chance {
    fn decide(&mut self, state: &mut State) -> Decision {
        self.ready.clear();
        self.ready.extend(state.ready());
        let Some(thread) = self.schedules.pick(&self.ready, state.unfinished()) else {
            return Decision::Any;
        };
        state.picks(thread, &mut self.picks);
        let pick = match self.rng.below(self.odds) {
            0 => *self.rng.pick(&self.picks),
            _ => self.picks[0],
        };
        Decision::Repeat(Move { thread, pick })
    }
}

/// Runs one thread up to a step and holds it there until all the others have finished.
pub(super) struct Stall {
    threads: usize,
    victim: usize,
    /// How many steps the victim may take, and how many it has taken.
    allowed: usize,
    taken: usize,
    /// Whether the victim had more steps to take when it was stopped.
    stopped_early: bool,
    holding: bool,
    turn: usize,
}

impl Stall {
    pub fn new(threads: usize) -> Self {
        Stall {
            threads,
            victim: 0,
            allowed: 0,
            taken: 0,
            stopped_early: true,
            holding: false,
            turn: 0,
        }
    }
}

impl Policy for Stall {
    fn begin(&mut self) -> bool {
        if !self.stopped_early {
            (self.victim, self.allowed) = (self.victim + 1, 0);
        }
        self.allowed += 1;
        (self.taken, self.turn, self.stopped_early) = (0, 0, false);
        self.victim < self.threads
    }

    fn pick(&mut self, ready: &[usize], unfinished: usize) -> Option<usize> {
        let victim_ready = ready.contains(&self.victim);
        if victim_ready && self.taken < self.allowed {
            self.taken += 1;
            self.holding = false;
            return Some(self.victim);
        }
        self.stopped_early |= victim_ready;
        self.holding = victim_ready && unfinished > 1;
        // The others take turns, so that only the victim can keep one of them waiting.
        self.turn += 1;
        let others = ready
            .iter()
            .filter(|&&thread| !self.holding || thread != self.victim);
        let place = self.turn.checked_rem(others.clone().count())?;
        others.copied().nth(place)
    }

    fn held(&self) -> Option<(usize, usize)> {
        // Its first turn only brings it to its first atomic access.
        self.holding.then_some((self.victim, self.allowed - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::{Policy, Random};

    #[test]
    fn random_schedules_run_threads_that_were_not_announced() {
        let (mut random, mut first) = (Random::new(0, 100, 0), [0; 3]);
        while random.begin() {
            first[random.pick(&[0, 1, 2], 3).unwrap()] += 1;
        }
        assert!(first.iter().all(|&count| count > 10), "{first:?}");
    }
}
