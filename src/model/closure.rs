//! Model-checking a closure that starts its own threads.

use std::cell::Cell;
use std::rc::Rc;

use super::execution::{self, Instance, Method, Plan, Program, Search, Stage, Target};
use super::{Coverage, search, systematic};
use crate::report::Violation;

thread_local! {
    /// Threads started in this execution, the closure's own included, and those not yet joined.
    static THREADS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Runs `model` under every schedule that loom finds with at most `preemptions` preemptions.
///
/// It is `loom::model` with a bound, large stacks and a report. Make maps inside the closure, in
/// `Model` mode; share them by `std::sync::Arc`; and start up to three threads with [`spawn`].
///
/// ```
/// use std::sync::Arc;
/// use flowkeep::{TreeMap, model, sync::Model};
///
/// let outcome = model::explore(2, || {
///     let seats = Arc::new(TreeMap::<u32, &str, Model>::audited());
///     let book = |name| {
///         let seats = seats.clone();
///         // Wrong: another thread can take the seat between the two calls.
///         model::spawn(move || !seats.contains_key(&7) && { seats.pin().insert(7, name); true })
///     };
///     let (first, second) = (book("first"), book("second"));
///     assert_ne!(first.join(), second.join(), "the seat is booked twice");
/// });
/// assert!(outcome.unwrap_err().message().contains("booked twice"));
/// ```
///
/// # Errors
///
/// A panic in any thread, a data race, a deadlock, or what a structure's auditor found.
///
/// # Panics
///
/// If `preemptions` is above 16.
#[track_caller]
pub fn explore(preemptions: usize, model: impl Fn() + 'static) -> Result<Coverage, Violation> {
    let plan = Plan::new(Method::Systematic { preemptions });
    if let Err(why) = plan.admits(1) {
        panic!("flowkeep: {why}");
    }
    let model: Rc<dyn Fn()> = Rc::new(model);
    let run = |target| {
        let model = model.clone();
        let program: Program = Box::new(move |_| Box::new(Closure(model.clone())));
        execution::run(program, 1, plan, target)
    };
    let found = run(Target::AtMost(u64::MAX));
    let Some(failure) = found.failure else {
        return Ok(found.coverage);
    };
    let again = run(Target::Trace(failure.execution)).failure;
    let mut failure = search::with_steps(failure, again);
    failure.violation.0.search = Some(search::whereabouts(plan, failure.execution));
    Err(failure.violation)
}

struct Closure(Rc<dyn Fn()>);

impl Instance for Closure {
    fn run(&self, _: &Stage, thread: usize) {
        if thread == 1 {
            THREADS.set((1, 0));
            (self.0)();
            assert!(
                THREADS.get().1 == 0,
                "the model returns without joining a thread"
            );
        }
    }

    fn conclude(&self, _: &Stage) -> Result<(), Violation> {
        Ok(())
    }
}

/// Starts a thread of a model, inside [`explore`] or your own `loom::model`.
///
/// Its stack is 1 MiB, where loom's own 32 KiB can be too small for an audit.
pub fn spawn<T: Send + 'static>(f: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let (started, running) = THREADS.get();
    THREADS.set((started + 1, running + 1));
    assert!(
        Search::running().is_none() || started < systematic::MAX_THREADS,
        "a model can start at most {} threads",
        systematic::MAX_THREADS - 1
    );
    JoinHandle(systematic::spawn(move || match Search::running() {
        Some(search) => search.as_thread(started + 1, f),
        None => f(),
    }))
}

/// A thread that [`spawn`] started.
#[derive(Debug)]
#[must_use = "a model must join its threads"]
pub struct JoinHandle<T>(loom::thread::JoinHandle<T>);

impl<T> JoinHandle<T> {
    /// Waits for the thread's result. If it panics, the whole execution ends.
    pub fn join(self) -> T {
        let result = self.0.join().expect("a panic ends the whole model");
        let (started, running) = THREADS.get();
        THREADS.set((started, running.saturating_sub(1)));
        result
    }
}
