//! A search under way, and the phases that each of its executions goes through.
//!
//! An execution builds the structure and runs the set-up ([`Search::set_up`]), lets the threads
//! race ([`Search::race`]), and checks what is left ([`Search::conclude`]). The engines,
//! `systematic`, `exact` and `coroutines`, only decide where and when those run.

use std::cell::RefCell;
use std::panic::AssertUnwindSafe;
use std::rc::Rc;
use std::time::Instant;

use super::Coverage;
use super::plan::{Method, Plan};
use super::stage::{Instance, Program, Stage};
use crate::exact::Script;
use crate::mode::model::{Counts, Precedents, Running, Runtime, Settings, World, panics};
use crate::report::{Event, Violation};

/// A thread's stack in words, as `generator` counts: 1 MiB, mapped as it is touched.
pub(crate) const STACK: usize = (1 << 20) / size_of::<usize>();

type Watcher = Rc<dyn Fn(&[Event])>;

/// Where a search stops, if nothing fails first.
#[derive(Clone)]
pub(crate) enum Target {
    /// After this many executions.
    AtMost(u64),
    /// After this execution, which is traced. If there is a script, no other is run.
    Trace(u64, Option<Script>),
    /// At the end of this piece of an exact search, or between executions once time is up.
    Piece(Vec<u64>),
    /// At the end. Every execution is traced, and shown to this function.
    Watch(Watcher),
}

#[derive(Clone)]
pub(crate) struct Failure {
    pub violation: Violation,
    /// Counted from 1.
    pub execution: u64,
    /// Its decisions, if the exact search took them.
    pub script: Option<Script>,
}

impl Failure {
    /// The target that runs it again.
    pub fn target(&self) -> Target {
        Target::Trace(self.execution, self.script.clone())
    }
}

pub(crate) struct Found {
    pub coverage: Coverage,
    pub failure: Option<Failure>,
    /// The steps of the traced execution, if it passed.
    pub events: Vec<Event>,
    /// The execution in which most happened, and how much that was.
    pub busiest: (Target, u64),
    /// What is left of a [`Target::Piece`].
    pub rest: Vec<u64>,
}

/// A search under way.
pub(crate) struct Search {
    pub threads: usize,
    program: Program,
    plan: Plan,
    pub(super) target: Target,
    started: Instant,
    stage: RefCell<Option<Rc<Stage>>>,
    instance: RefCell<Option<Rc<dyn Instance>>>,
    pub(super) found: RefCell<Found>,
    /// What the auditors covered in the executions that passed.
    counts: RefCell<Counts>,
    precedents: Rc<Precedents>,
}

thread_local! {
    // Coroutines find their search here. If they captured it, one that is cancelled before it
    // starts could drop a structure outside its model.
    static SEARCH: RefCell<Option<Rc<Search>>> = const { RefCell::new(None) };
}

/// The panic payload that ends a search early.
struct Stop;

/// Makes a search, whose executions `engine` runs.
pub(super) fn conduct(
    program: Program,
    threads: usize,
    plan: Plan,
    target: Target,
    engine: &dyn Fn(),
) -> Found {
    assert!(
        Search::running().is_none(),
        "flowkeep: a model is started inside another"
    );
    let empty = || Found {
        coverage: Coverage::new(plan.preemptions()),
        failure: None,
        events: Vec::new(),
        busiest: (Target::Trace(1, None), 0),
        rest: Vec::new(),
    };
    let search = Rc::new(Search {
        threads,
        program,
        plan,
        target,
        started: Instant::now(),
        stage: RefCell::new(None),
        instance: RefCell::new(None),
        found: RefCell::new(empty()),
        counts: RefCell::default(),
        precedents: Rc::new(Precedents::new()),
    });
    if let Target::Trace(execution, Some(_)) = search.target {
        search.found.borrow_mut().coverage.executions = execution.saturating_sub(1);
    }
    SEARCH.set(Some(search.clone()));
    let result = panics::catch(engine);
    SEARCH.set(None);

    if let Err(payload) = result {
        if let Some(generator::Error::StackErr) = payload.downcast_ref() {
            overflowed();
        }
        search.found.borrow_mut().coverage.complete = false;
        match &*search.stage.borrow() {
            _ if payload.is::<Stop>() => {}
            Some(stage) => stage.world.panicked(&payload, None),
            None => std::panic::resume_unwind(payload),
        }
    }
    search.set_failure_aside();
    let mut found = search.found.replace(empty());
    found.coverage.scenarios = 1;
    found.coverage.add(search.counts.borrow().summary());
    found
}

/// A thread has overflowed its stack, and was left without running its destructors. Whatever
/// borrows from its frames, such as a scoped thread, would go on to read freed memory.
pub(crate) fn overflowed() -> ! {
    panics::abort("a thread of the model has overflowed its stack of 1 MiB")
}

impl Search {
    pub fn running() -> Option<Rc<Search>> {
        SEARCH.with_borrow(Option::clone)
    }

    pub fn current() -> Rc<Search> {
        Search::running().expect("only a search starts coroutines")
    }

    pub fn stage(&self) -> Rc<Stage> {
        self.stage.borrow().clone().expect("an execution has begun")
    }

    fn instance(&self) -> Rc<dyn Instance> {
        self.instance
            .borrow()
            .clone()
            .expect("an execution has begun")
    }

    /// Whether the execution has failed or run out of time.
    pub fn is_over(&self) -> bool {
        (self.stage.borrow().as_ref()).is_some_and(|stage| stage.world.is_over())
    }

    pub fn has_failed(&self) -> bool {
        (self.stage.borrow().as_ref()).is_some_and(|stage| stage.world.has_failure())
    }

    fn deadline(&self) -> Option<Instant> {
        self.started.checked_add(self.plan.limit?)
    }

    /// Whether the search has failed or has reached a limit.
    pub fn is_done(&self) -> bool {
        let executions = self.found.borrow().coverage.executions;
        let late = executions > 0 && self.deadline().is_some_and(|at| Instant::now() >= at);
        let enough = match self.target {
            Target::AtMost(last) | Target::Trace(last, _) => executions >= last,
            Target::Piece(_) | Target::Watch(_) => false,
        };
        enough || late || self.is_over()
    }

    /// Unwinds out of the engine, if the search is done.
    pub fn stop_if_done(&self) {
        if self.is_done() {
            std::panic::resume_unwind(Box::new(Stop));
        }
    }

    /// The decisions of this execution so far, if they are the exact search's.
    fn script(&self, world: &World) -> Option<Script> {
        let exact = world
            .exact()
            .filter(|_| self.plan.method == Method::Exhaustive)?;
        Some(exact.machine().script().clone())
    }

    /// If the execution has failed, takes that for the search's failure until a later one fails.
    pub fn set_failure_aside(&self) {
        let stage = self
            .stage
            .borrow_mut()
            .take_if(|stage| stage.world.is_over());
        let Some(stage) = stage else { return };
        // A structure that has failed may be too broken to drop.
        std::mem::forget(self.instance.take());
        let found = &mut *self.found.borrow_mut();
        found.coverage.complete = false;
        if let Some(violation) = stage.world.take_failure() {
            found.failure = Some(Failure {
                violation,
                execution: found.coverage.executions,
                script: self.script(&stage.world),
            });
        }
    }

    /// Begins an execution.
    pub fn set_up(&self, runtime: Runtime) {
        let Plan {
            flows,
            fences,
            tick_everywhere,
            ..
        } = self.plan;
        let execution = self.found.borrow().coverage.executions + 1;
        self.found.borrow_mut().coverage.executions = execution;

        let trace = match self.target {
            Target::Trace(traced, _) => traced == execution,
            Target::Watch(_) => true,
            Target::AtMost(_) | Target::Piece(_) => false,
        };
        let is_piece = matches!(self.target, Target::Piece(_));
        let world = World::begin(Settings {
            trace,
            fences,
            tick_everywhere,
            flows,
            deadline: self.deadline().filter(|_| !is_piece),
            runtime,
            precedents: (!trace).then(|| self.precedents.clone()),
        });
        let stage = Rc::new(Stage::new(world, self.plan));
        self.stage.replace(Some(stage.clone()));
        stage.world.set_concurrent(false);
        self.as_thread(0, || {
            self.instance.replace(Some((self.program)(&stage).into()));
            self.instance().run(&stage, 0);
        });
        stage.world.set_concurrent(true);
    }

    /// Runs one thread, counted from 1.
    pub fn race(&self, thread: usize) {
        self.as_thread(thread, || self.instance().run(&self.stage(), thread));
    }

    /// Runs `f` under this thread's number, unless the execution is over. A panic in it fails the
    /// execution, and goes no further, so the engine can let the other threads unwind in turn.
    pub fn as_thread<R>(&self, thread: usize, f: impl FnOnce() -> R) -> Option<R> {
        let world = self.stage().world.clone();
        let run = AssertUnwindSafe(|| {
            let running = Running::now();
            running.context.name.set(thread);
            running.seated(|| {
                let result = (!world.is_over()).then(f)?;
                if let Some(guest) = world.guest.get().filter(|_| thread != 0) {
                    guest.thread_ends();
                }
                Some(result)
            })
        });
        std::panic::catch_unwind(run).unwrap_or_else(|payload| {
            if payload.is::<generator::Error>() {
                // The engine is cancelling this coroutine.
                std::panic::resume_unwind(payload);
            }
            world.panicked(&payload, Some(thread));
            None
        })
    }

    /// Ends an execution whose threads have finished.
    pub fn conclude(&self) {
        let stage = self.stage();
        stage.world.set_concurrent(false);
        self.as_thread(0, || match self.instance().conclude(&stage) {
            Err(violation) => stage.world.fail(violation),
            Ok(()) => {
                drop(self.instance.take());
                stage.world.finish();
            }
        });
        if self.is_over() {
            return;
        }

        let work = stage.world.count(&mut self.counts.borrow_mut());
        let found = &mut *self.found.borrow_mut();
        if work >= found.busiest.1 {
            let script = self.script(&stage.world);
            found.busiest = (Target::Trace(found.coverage.executions, script), work);
        }
        found.coverage.complete &= !stage.undecided.get();
        found.events = stage.world.events();
        if let Target::Watch(watch) = &self.target {
            watch(&found.events);
        }
    }
}
