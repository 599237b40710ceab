//! The limits on one execution: its time, its size on loom, and loops that get nowhere.

use std::cell::Cell;
use std::time::Instant;

use crate::report::{Kind, Violation};

/// Loom's clocks have 16 bits and wrap silently, after which it sees races that are not there. Each
/// call into loom moves one clock by one. The rest is left for calls that a user makes directly.
pub(crate) const LOOM_CALLS: u32 = 60_000;
/// A thread that comes to one word this often, while no word changes, is taken to be in a loop.
const SPINS: u32 = 5_000;
/// The time is read once in this many accesses.
const ACCESSES_PER_LOOK: u32 = 1024;

/// How much an execution has done.
#[derive(Default)]
pub(super) struct Budget {
    accesses: Cell<u32>,
    loom_calls: Cell<u32>,
    /// Moves on whenever a word changes, or a call begins or ends.
    round: Cell<u32>,
}

/// In which round a word was last accessed, and how often in that round.
#[derive(Default)]
pub(super) struct Visits(Cell<(u32, u32)>);

impl Budget {
    /// Counts an access, and says whether the deadline has passed.
    #[inline]
    pub fn is_late(&self, deadline: Option<Instant>) -> bool {
        let accesses = self.accesses.get().wrapping_add(1);
        self.accesses.set(accesses);
        accesses.is_multiple_of(ACCESSES_PER_LOOK)
            && deadline.is_some_and(|at| Instant::now() >= at)
    }

    /// Counts an access, unless it is the one at which [`Budget::is_late`] reads the time.
    #[inline]
    pub fn is_between_looks(&self) -> bool {
        let accesses = self.accesses.get().wrapping_add(1);
        let is_between = !accesses.is_multiple_of(ACCESSES_PER_LOOK);
        if is_between {
            self.accesses.set(accesses);
        }
        is_between
    }

    /// A word has changed, or a call on the structure begins or returns.
    pub fn progress(&self) {
        self.round.set(self.round.get().wrapping_add(1));
    }

    /// Counts an access to a word on loom.
    pub fn visit(&self, visits: &Visits) -> Result<(), Violation> {
        let (round, count) = visits.0.get();
        let count = if round == self.round.get() {
            count + 1
        } else {
            1
        };
        visits.0.set((self.round.get(), count));
        if count < SPINS {
            return Ok(());
        }
        let message = format!(
            "a loop runs on without finishing: it has come to one word {SPINS} times, and no word has changed"
        );
        let mut violation = Violation::new(Kind::NoProgress, message);
        let cure = "Loom never leaves a thread that can go on.\nA loop that waits for another thread must call `flowkeep::sync::yield_now`.";
        violation.0.notes.push(cure.into());
        Err(violation)
    }

    /// Counts a call into loom.
    pub fn call_loom(&self) -> Result<(), Violation> {
        let calls = self.loom_calls.get() + 1;
        self.loom_calls.set(calls);
        if calls <= LOOM_CALLS {
            return Ok(());
        }
        let message = format!(
            "the scenario is too large for loom, whose clocks allow {LOOM_CALLS} accesses in one execution"
        );
        let mut violation = Violation::new(Kind::TooLarge, message);
        let cure = "Make it smaller, or run it under random schedules.\nIf the line above is in a loop that waits, the loop must call `flowkeep::sync::yield_now`.";
        violation.0.notes.push(cure.into());
        Err(violation)
    }
}
