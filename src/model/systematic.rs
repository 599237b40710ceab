//! The engine that lets loom choose the schedules, and what each read sees.
//!
//! Loom has five threads, and the first has a stack too small for an audit. So that one only
//! starts the others, and thread 1 also runs the set-up and the final checks.

use std::cell::Cell;

use loom::thread::{self, JoinHandle};

use super::phases::{self, STACK, Search};
use crate::mode::model::Runtime;
use crate::mode::model::budget::LOOM_CALLS;

/// An access branches on the thread that runs and on the write that is read. With room for a few
/// more, `Model`'s own limit on an execution comes first, and can say where it was reached.
const MAX_BRANCHES: usize = 2 * LOOM_CALLS as usize + 10_000;

thread_local! {
    /// Threads 2 and up, for thread 1 to join.
    static OTHERS: Cell<Vec<JoinHandle<()>>> = const { Cell::new(Vec::new()) };
}

pub(super) fn run(preemptions: usize) {
    // `Builder::new` reads its fields from environment variables, so each one is set here.
    let mut loom = loom::model::Builder::new();
    loom.max_threads = loom::MAX_THREADS;
    loom.max_branches = MAX_BRANCHES;
    loom.max_permutations = None;
    loom.max_duration = None;
    loom.preemption_bound = Some(preemptions);
    loom.checkpoint_file = None;
    loom.checkpoint_interval = usize::MAX;
    loom.expect_explicit_explore = true;
    loom.location = false;
    loom.log = false;
    loom.check(conduct);
}

/// When a thread overflows its stack, loom unwinds and drops the threads in order, so the first
/// thread's destructors are the last code that runs while the overflowed stack is still there.
struct AbortOnOverflow;

impl Drop for AbortOnOverflow {
    fn drop(&mut self) {
        // Every other reason for loom to unwind begins with a panic or a failure.
        if std::thread::panicking() && Search::current().stage().world.is_untroubled() {
            phases::overflowed();
        }
    }
}

fn conduct() {
    Search::current().stop_if_done();
    let _abort_on_overflow = AbortOnOverflow;
    let conductor = thread::current();
    let first = spawn(move || {
        let search = Search::current();
        search.set_up(Runtime::Loom);
        conductor.unpark();
        thread::park();

        search.race(1);
        for other in OTHERS.take() {
            other.join().expect("a panic ends the whole model");
        }
        search.conclude();
        conductor.unpark();
    });
    thread::park();

    // All threads become ready while the conductor is parked, so loom can start with any of them
    // and not count that as a preemption.
    let others = 2..=Search::current().threads;
    OTHERS.set(
        others
            .map(|n| spawn(move || Search::current().race(n)))
            .collect(),
    );
    first.thread().unpark();
    loom::explore();
    thread::park();
}

/// Starts a loom thread with a stack that is large enough for the auditor.
pub(super) fn spawn<T: Send + 'static>(f: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let spawned = thread::Builder::new().stack_size(STACK).spawn(f);
    spawned.expect("loom's threads always start")
}
