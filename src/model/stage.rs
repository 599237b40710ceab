//! What a search asks of the structure under test, and what it offers in each execution.

use std::cell::Cell;
use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::Duration;

use super::Scenario;
use super::plan::Plan;
use crate::history::{History, Spec, Verdict};
use crate::mode::model::World;
use crate::report::{EventKind, Kind, Violation};

/// How long the history of one execution may be searched.
const HISTORY_LIMIT: Duration = Duration::from_secs(10);
/// It gets this long even if the search has run out of time.
const LEAST_HISTORY_TIME: Duration = Duration::from_millis(100);

/// A kind of structure, with the operations that scenarios can ask of it.
pub(crate) trait Subject {
    type Op: Clone + Debug;
    /// Whether a loop may wait for another thread without saying so. In our own maps it may not:
    /// such a loop is a retry that should have helped.
    const MAY_SPIN: bool = false;

    /// What replay tokens call it.
    fn name(&self) -> &str;
    /// The command or call that replays a token.
    fn again(&self, token: &str) -> String;
    fn program(&self, scenario: &Scenario<Self::Op>) -> Program;
    /// The scenario as a report gives it.
    fn show(&self, scenario: &Scenario<Self::Op>) -> Option<String> {
        Some(scenario.to_string())
    }
}

/// Builds a fresh structure, ready to run a scenario.
pub(crate) type Program = Box<dyn Fn(&Stage) -> Box<dyn Instance>>;

/// A structure and its scenario, for one execution.
pub(crate) trait Instance {
    /// Makes one thread's calls, or the set-up's for thread 0.
    fn run(&self, stage: &Stage, thread: usize);
    /// Judges the calls, sweeps the structure and drops it.
    fn conclude(&self, stage: &Stage) -> Result<(), Violation>;
}

/// What an [`Instance`] sees of its execution.
pub(crate) struct Stage {
    pub world: Rc<World>,
    pub plan: Plan,
    clock: Cell<u64>,
    /// The history checker has run out of time.
    pub(super) undecided: Cell<bool>,
}

impl Stage {
    pub(super) fn new(world: Rc<World>, plan: Plan) -> Stage {
        Stage {
            world,
            plan,
            clock: Cell::new(0),
            undecided: Cell::new(false),
        }
    }

    /// How many times a call has begun or returned.
    pub fn time(&self) -> u64 {
        self.clock.get()
    }

    /// Makes a call, and gives its result and when it began and returned.
    pub fn call<R>(
        &self,
        op: &impl Debug,
        call: impl FnOnce() -> R,
        describe: impl FnOnce(&R) -> String,
    ) -> (R, RangeInclusive<u64>) {
        let now = || self.clock.replace(self.clock.get() + 1);
        self.world.event(EventKind::Call, || format!("{op:?}"));
        let began = now();
        let result = call();
        self.world.event(EventKind::Return, || describe(&result));
        (result, began..=now())
    }

    /// Asks the history checker for its opinion.
    pub fn judge<S: Spec>(&self, history: &History<S>, initial: &S) -> Result<(), Violation> {
        if history.is_plainly_explained(initial) {
            return Ok(());
        }
        let left = self.world.time_left().unwrap_or(HISTORY_LIMIT);
        match history.check(initial, left.clamp(LEAST_HISTORY_TIME, HISTORY_LIMIT)) {
            Verdict::Linearizable => {}
            Verdict::Unknown => self.undecided.set(true),
            Verdict::NotLinearizable(witness) => {
                let message = "no sequential order of the calls explains what they returned";
                let mut violation = Violation::new(Kind::NotLinearizable, message);
                violation.0.notes.push(witness.to_string());
                return Err(violation);
            }
        }
        Ok(())
    }
}
