//! What the auditor knows of the thread that is running, real or modelled.

use std::cell::Cell;
use std::panic::Location;

use crate::report::{Event, Kind, Violation};

/// Who syncs, where, and on whose behalf.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub name: &'static str,
    pub location: &'static Location<'static>,
    pub thread: usize,
    /// The operation whose change to the contents this may be.
    pub operation: Option<u64>,
    pub at_rest: bool,
}

impl Step {
    /// A look at the whole structure while no operation is running.
    pub fn at_rest(
        name: &'static str,
        location: &'static Location<'static>,
        thread: usize,
    ) -> Step {
        Step {
            name,
            location,
            thread,
            operation: None,
            at_rest: true,
        }
    }
}

/// How far an open step has got with its one write.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Progress {
    NotTried,
    /// A compare-and-swap failed, or a word was given the value that it had.
    Unchanged,
    Written,
}

pub(crate) struct Context {
    /// Tells the thread from every other, as the holder of a lock or the author of a step.
    pub id: usize,
    /// The thread's number in reports.
    pub name: Cell<usize>,
    pub step: Cell<Option<Progress>>,
    /// In a model, whether the thread has ticked since its call began or it last used a cell.
    #[cfg_attr(not(feature = "model"), expect(dead_code))]
    pub has_ticked: Cell<bool>,
}

impl Context {
    pub fn new(id: usize) -> Self {
        Context {
            id,
            name: Cell::new(id),
            step: Cell::new(None),
            has_ticked: Cell::new(false),
        }
    }
}

/// What runs the threads of an audited mode: the operating system, or a model checker.
pub(crate) trait Host {
    /// Calls `f` once, with the context of the running thread.
    fn with_context(&self, f: &mut dyn FnMut(&Context));

    /// Stops the running thread with a violation. It returns if the thread may be unwinding
    /// already, since a second panic would abort the process.
    fn raise(&self, violation: Violation);

    /// Adds an event to the trace of the execution, if one is kept.
    fn trace(&self, _event: Event) {}

    /// The running thread's id, unless its execution [is abandoned](Host::is_abandoned).
    fn checker(&self) -> Option<usize>;

    /// Whether a model's execution has failed, after which nothing is checked or freed.
    fn is_abandoned(&self) -> bool {
        false
    }
}

impl dyn Host {
    /// What `f` makes of the running thread's context.
    #[inline]
    pub fn with<R>(&self, f: impl Fn(&Context) -> R) -> R {
        let mut result = None;
        self.with_context(&mut |context| result = Some(f(context)));
        result.expect("a host always has a running thread")
    }

    #[cold]
    pub fn misuse(&self, message: &str, location: &'static Location<'static>) {
        self.blame(Kind::Misuse, message, location);
    }

    /// Raises a violation of the running thread's.
    #[cold]
    pub fn blame(&self, kind: Kind, message: &str, location: &'static Location<'static>) {
        let mut violation = Violation::new(kind, message);
        violation.0.location = Some(location);
        violation.0.thread = Some(self.with(|context| context.name.get()));
        self.raise(violation);
    }

    /// Sets the progress of the running thread's step, and returns what it was.
    pub fn replace_step(&self, progress: Option<Progress>) -> Option<Progress> {
        match self.is_abandoned() {
            true => None,
            false => self.with(|context| context.step.replace(progress)),
        }
    }

    /// Accounts for a write to a word of the structure, which must be the only one of an open step.
    #[track_caller]
    pub fn wrote(&self, changed: bool) {
        if self.is_abandoned() {
            return;
        }
        let progress = match changed {
            true => Progress::Written,
            false => Progress::Unchanged,
        };
        let before = self.with(|context| {
            let before = context.step.get();
            if matches!(before, Some(Progress::NotTried | Progress::Unchanged)) {
                context.step.set(Some(progress));
            }
            before
        });
        match before {
            None => self.misuse(NO_STEP, Location::caller()),
            Some(Progress::Written) => self.goes_on_after_write(Location::caller()),
            Some(_) => {}
        }
    }

    /// Reports an access that comes after the write of an open step.
    pub fn goes_on_after_write(&self, location: &'static Location<'static>) {
        self.misuse(ONE_WRITE, location);
    }
}

const NO_STEP: &str = "a word of the structure is written with no sync: put the write inside \
    `Ghost::commit`, or make the word `Untracked` if no node's description reads it";

const ONE_WRITE: &str = "a step goes on after its write, and other threads could run in between: \
    give each write a `commit` of its own, and end the step with it";
