//! What the auditor knows of the thread that is running, real or modelled.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Mode;
use crate::report::{Kind, Violation};

/// How far an open step has got with its one write.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    NotTried,
    /// A compare-and-swap failed, or a word was given the value that it had.
    Unchanged,
    Written,
}

pub(super) struct Context {
    pub id: usize,
    /// The thread's number in reports.
    pub name: Cell<usize>,
    pub step: Cell<Option<Progress>>,
}

impl Context {
    pub fn new(id: usize) -> Self {
        Context {
            id,
            name: Cell::new(id),
            step: Cell::new(None),
        }
    }
}

pub(super) fn with<M: Mode, R>(f: impl FnOnce(&Context) -> R) -> R {
    static THREADS: AtomicUsize = AtomicUsize::new(1);
    thread_local! {
        // Relaxed: the numbers only have to differ. No destructor, so it works during thread exit.
        static REAL: Context = Context::new(THREADS.fetch_add(1, Relaxed));
    }
    if M::MODEL {
        #[cfg(feature = "model")]
        return f(&super::world::Running::now().context);
    }
    REAL.with(f)
}

/// Stops the thread with a violation. A model checker picks it up from the world.
#[cold]
pub(super) fn raise<M: Mode>(violation: Violation) -> ! {
    if M::MODEL {
        #[cfg(feature = "model")]
        super::world::Running::now().fail(violation);
    }
    panic!("{violation}");
}

#[cold]
pub(super) fn misuse<M: Mode>(message: &str, location: &'static Location<'static>) -> ! {
    let mut violation = Violation::new(Kind::Misuse, message);
    violation.0.location = Some(location);
    violation.0.thread = Some(with::<M, _>(|context| context.name.get()));
    raise::<M>(violation)
}

/// Accounts for a write to a word of the structure, which must be the only one of an open step.
#[track_caller]
pub(super) fn wrote<M: Mode>(changed: bool) {
    if M::MODEL && std::thread::panicking() {
        return;
    }
    let location = Location::caller();
    with::<M, _>(|context| match context.step.get() {
        None => misuse::<M>(
            "a word of the structure is written with no sync: put the write inside `Ghost::commit`, \
             or make the word `Untracked` if no node's description reads it",
            location,
        ),
        Some(Progress::Written) => misuse::<M>(ONE_WRITE, location),
        Some(_) => context.step.set(Some(if changed {
            Progress::Written
        } else {
            Progress::Unchanged
        })),
    });
}

pub(super) const ONE_WRITE: &str = "a step goes on after its write, and other threads could run in between: \
    give each write a `commit` of its own, and end the step with it";
