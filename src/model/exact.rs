//! The engine that runs threads as coroutines on the memory of [`crate::exact`].
//!
//! As on loom, thread 1 also runs the set-up and the final checks.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::rc::Rc;

use generator::{Generator, Gn};

use super::coroutines;
use super::phases::{STACK, Search, Target};
use super::policy::{Chance, Random};
use super::progress::Progress;
use crate::exact::{Explorer, Guide, Machine, Next, Script, Stuck};
use crate::mode::model::{Exact, Job, Paused, Runtime};
use crate::report::{Kind, Violation, source, thread_name};

thread_local! {
    /// What the coroutine that is about to start will do.
    static JOB: Cell<Option<Job>> = const { Cell::new(None) };
    /// Coroutines that have ended. Mapping a stack costs as much as a small search does.
    static IDLE: Cell<Vec<Coroutine>> = const { Cell::new(Vec::new()) };
}

type Coroutine = Generator<'static, (), Paused>;

/// Runs every execution, or as much as the search's target asks for.
pub(super) fn exhaust(unreduced: bool) {
    let search = Search::current();
    let explorer = match &search.target {
        Target::Trace(_, Some(script)) => return follow(script),
        Target::Piece(piece) => Explorer::resume(piece).expect("a dealer made the piece"),
        Target::AtMost(_) | Target::Trace(..) | Target::Watch(_) => Explorer::default(),
    };
    let explorer = Rc::new(RefCell::new(explorer.unreduced(unreduced)));
    let mut runner = Runner::new(explorer.clone(), true);
    let (mut is_whole, mut progress) = (true, Progress::new());
    let left = |explorer: &Explorer| explorer.estimate().max(1.0) as u64;
    let is_finished = loop {
        let is_probing = explorer.borrow().is_probing();
        if is_probing && search.has_failed() {
            // The next execution is this one without the rounds of waiting, and reads far better.
            search.set_failure_aside();
        }
        if search.is_done() && (!is_probing || search.is_over()) {
            break !search.is_over() && explorer.borrow().is_finished();
        }
        if !explorer.borrow_mut().advance() {
            break true;
        }
        runner.execute(&search);
        is_whole &= !runner.exact.machine().is_in_doubt();
        let executions = search.found.borrow().coverage.executions;
        progress.show(executions, || left(&explorer.borrow()));
    };
    let (mut explorer, mut found) = (explorer.borrow_mut(), search.found.borrow_mut());
    found.coverage.complete &= is_whole && !explorer.gave_up();
    let waits = runner.exact.waits.take();
    (found.coverage.waits).extend(waits.into_iter().map(source));
    if let Target::Piece(_) = search.target {
        found.rest = explorer.suspend();
    } else if !is_finished {
        found.coverage.complete = false;
        found.coverage.left = Some(left(&explorer));
    }
}

fn follow(script: &Script) {
    Runner::new(Rc::new(RefCell::new(script.clone())), true).execute(&Search::current());
}

/// Runs random schedules, in which reads may be stale.
pub(super) fn sample(schedules: Random, seed: u64) {
    let search = Search::current();
    let chance = Rc::new(RefCell::new(Chance::new(schedules, seed)));
    let mut runner = Runner::new(chance.clone(), false);
    while chance.borrow_mut().begin() {
        search.stop_if_done();
        runner.execute(&search);
    }
}

struct Runner {
    exact: Rc<Exact>,
    threads: Vec<Coroutine>,
}

impl Drop for Runner {
    fn drop(&mut self) {
        // Only a panic of the engine itself leaves a thread half way. Dropping that would unwind
        // its stack, from which a scoped thread may borrow.
        let unfinished = self.threads.extract_if(.., |thread| !thread.is_done());
        unfinished.for_each(std::mem::forget);
        _ = IDLE.try_with(|idle| idle.set(std::mem::take(&mut self.threads)));
    }
}

impl Runner {
    fn new(guide: Rc<RefCell<dyn Guide>>, is_exact: bool) -> Runner {
        Runner {
            exact: Rc::new(Exact::new(Machine::new(guide, is_exact))),
            threads: IDLE.try_with(Cell::take).unwrap_or_default(),
        }
    }

    fn execute(&mut self, search: &Search) {
        let exact = self.exact.clone();
        self.exact.begin(Box::new(move || conduct(exact)));
        let mut next = Some(Next::Run(0));
        let mut jobs = Vec::new();
        loop {
            jobs.extend(self.exact.unborn.borrow_mut().drain(..).map(Some));
            let thread = match next {
                Some(Next::Run(thread)) => thread,
                Some(Next::Finished) => return,
                Some(Next::Stuck(stuck)) => {
                    self.fail(search, stuck);
                    next = None;
                    continue;
                }
                // The execution is over, and the threads unwind in turn.
                None => match self.next_unfinished() {
                    Some(thread) => thread,
                    None => return,
                },
            };
            if let Some(job) = jobs[thread].take() {
                self.start(thread, job);
            }
            self.exact.current.set(thread);
            next = match coroutines::resume(&mut self.threads[thread]) {
                _ if !self.threads[thread].is_done() => self.exact.next.get(),
                _ => {
                    self.exact.end_thread(thread);
                    (!search.is_over()).then(|| self.exact.machine().finish())
                }
            };
        }
    }

    fn start(&mut self, thread: usize, job: Job) {
        while self.threads.len() <= thread {
            let mut idle = Gn::new_opt(STACK, || Paused);
            idle.resume();
            self.threads.push(idle);
        }
        JOB.set(Some(job));
        self.threads[thread].init_code(do_job);
    }

    fn next_unfinished(&self) -> Option<usize> {
        let (places, last) = (self.exact.places.borrow(), self.exact.current.get());
        let mut threads = (1..=places.len()).map(|later| (last + later) % places.len());
        threads.find(|&thread| places[thread].is_some())
    }

    fn fail(&self, search: &Search, stuck: Stuck) {
        let world = search.stage().world.clone();
        let (kind, thread, deed) = match stuck {
            Stuck::Deadlock(thread) if self.exact.sleepers.get() >> thread & 1 == 1 => (
                Kind::Deadlock,
                thread,
                "waits for a notification that no thread will send",
            ),
            Stuck::Deadlock(thread) => (
                Kind::Deadlock,
                thread,
                "waits for a lock that no thread will release",
            ),
            Stuck::Waiting(thread) => (
                Kind::NoProgress,
                thread,
                "waits in a loop, and no thread is left that could end it",
            ),
            Stuck::NotLockFree(thread) => (
                Kind::NoProgress,
                thread,
                "repeats its last accesses until another thread's write reaches it",
            ),
            Stuck::Endless(thread) => (Kind::NoProgress, thread, "runs on without finishing"),
            Stuck::Lost => {
                let message = "the model does not repeat: under the same schedule it made other accesses than before";
                let mut violation = Violation::new(Kind::Misuse, message);
                let cause = "Something in it decides by an address, a clock or a random number, or by state that outlives an execution.";
                violation.0.notes.push(cause.to_owned());
                return world.fail(violation);
            }
        };
        let name = world.name_of(thread);
        let prefix = match stuck {
            Stuck::Deadlock(_) => "deadlock: ",
            Stuck::NotLockFree(_) => "not lock-free: ",
            _ => "",
        };
        let mut violation = Violation::new(kind, format!("{prefix}{} {deed}", thread_name(name)));
        violation.0.thread = Some(name);
        violation.0.location = self.exact.places.borrow()[thread];
        world.fail(violation);
    }
}

/// All that a coroutine does. No panic gets out of it, not even one from dropping a thread's result or
/// another panic's payload, so the other threads always unwind in their turn.
fn do_job() -> Paused {
    let job = JOB.take().expect("it has just been set");
    if let Err(payload) = catch_unwind(AssertUnwindSafe(job)) {
        let world = Search::current().stage().world.clone();
        world.panicked(&payload, None);
        world.stop();
        // Its destructor might panic too.
        std::mem::forget(payload);
    }
    Paused
}

/// The work of the first thread.
fn conduct(exact: Rc<Exact>) {
    let search = Search::current();
    search.set_up(Runtime::Exact(exact.clone()));
    let race = |thread| exact.spawn(Box::new(move || Search::current().race(thread)));
    let others: Vec<_> = (2..=search.threads).map(race).collect();
    search.race(1);
    let stage = search.stage();
    for other in others {
        exact.join(&stage.world, other, Location::caller());
    }
    search.conclude();
}
