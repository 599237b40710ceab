//! Model-checking a closure that starts its own threads.

use std::cell::Cell;
use std::panic::Location;
use std::rc::Rc;
use std::sync::Arc;

use parking_lot::Mutex;

use super::execution::{Instance, Method, Plan, Program, Search, Stage, Subject};
use super::plan::{EXACT_THREADS, LOOM_THREADS};
use super::token::Token;
use super::{Coverage, Replay, Scenario, TokenError, search, systematic};
use crate::mode::model::recorder::{Deed, Object};
use crate::mode::model::{Awaited, Running};
use crate::report::Violation;

/// What replay tokens call a closure.
pub(super) const SUBJECT: &str = "closure";

thread_local! {
    /// Threads started in this execution, the closure's own included, and those not yet joined.
    static THREADS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Runs `model` under every schedule that loom finds with at most `preemptions` preemptions.
///
/// It is `loom::model` with a bound, large stacks, a possible switch at every access, and a report
/// with a token for [`replay`].
///
/// Make maps inside the closure, in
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
    let plan = Plan {
        // Loom remembers only the last access to each word, and so would miss plain interleavings.
        tick_everywhere: true,
        ..Plan::new(Method::Systematic { preemptions })
    };
    if let Err(why) = plan.admits(1) {
        panic!("flowkeep: {why}");
    }
    check(plan, model)
}

/// Runs every execution of `model` that Rust's memory model allows, and no other.
///
/// It is used as [`explore`] is, but has no bound on preemptions, and `model` may [`spawn`] eight
/// threads. It sees the atomics, locks and cells of `Model` mode, and not std's or loom's.
///
/// The memory model is RC11, which is C++20's without load buffering. A loop that waits needs no
/// hint: it is known by going round 128 times with no change, and then blocks its thread.
/// On a terminal, a long search prints its progress every ten seconds. `docs/exact-search.md` has the rest.
///
/// ```
/// use std::sync::{Arc, atomic::Ordering::{self, Acquire, Release, SeqCst}};
/// use flowkeep::model;
/// use flowkeep::sync::{Model, Untracked};
///
/// // Each thread raises its own flag and looks at the other's.
/// let one_sees_the_other = |store: Ordering, load: Ordering| model::exhaust(move || {
///     let flags = Arc::new([false; 2].map(Untracked::<bool, Model>::new));
///     let [first, second] = [0, 1].map(|own| {
///         let flags = flags.clone();
///         model::spawn(move || {
///             flags[own].store(true, store);
///             flags[1 - own].load(load)
///         })
///     });
///     assert!(first.join() | second.join());
/// });
/// assert!(one_sees_the_other(SeqCst, SeqCst).unwrap().complete);
/// assert!(one_sees_the_other(Release, Acquire).is_err());
/// ```
///
/// # Errors
///
/// A panic in any thread, a data race, a deadlock, a wait that can never end, or what a structure's
/// auditor found.
pub fn exhaust(model: impl Fn() + 'static) -> Result<Coverage, Violation> {
    let plan = Plan::new(Method::Exhaustive);
    check(plan, model)
}

/// Runs again the execution of `model` that a [`Violation::replay`] token from [`explore`] or
/// [`exhaust`] names.
///
/// ```
/// use std::sync::{Arc, atomic::Ordering::SeqCst};
/// use flowkeep::model;
/// use flowkeep::sync::{Model, Untracked};
///
/// fn too_soon() {
///     let done = Arc::new(Untracked::<bool, Model>::new(false));
///     let shared = done.clone();
///     let other = model::spawn(move || shared.store(true, SeqCst));
///     assert!(!done.load(SeqCst), "the other thread came first");
///     other.join();
/// }
/// let violation = model::explore(2, too_soon).unwrap_err();
/// let again = model::replay(violation.replay().unwrap(), too_soon).unwrap();
/// assert!(again.exact && again.outcome.is_err());
/// ```
///
/// # Errors
///
/// If the token is damaged, or is not one of a closure.
pub fn replay(token: &str, model: impl Fn() + 'static) -> Result<Replay, TokenError> {
    let token = Token::decode(token)?;
    if token.subject != SUBJECT {
        let why =
            "it is not for a closure, so give it to `Checker::replay` or `flowkeep check --replay`";
        return Err(TokenError(why.to_owned()));
    }
    let (exact, coverage, violation) =
        search::replay(&Closure(Rc::new(model)), one_thread(), &token);
    let outcome = violation.map_or(Ok(coverage), Err);
    Ok(Replay { exact, outcome })
}

/// A closure's scenario: its first thread, which starts the others itself.
pub(crate) fn check(plan: Plan, model: impl Fn() + 'static) -> Result<Coverage, Violation> {
    let (coverage, violation) = search::check(&Closure(Rc::new(model)), &one_thread(), plan);
    violation.map_or(Ok(coverage), Err)
}

fn one_thread() -> Scenario<()> {
    Scenario::new([]).thread([])
}

#[derive(Clone)]
struct Closure(Rc<dyn Fn()>);

impl Subject for Closure {
    type Op = ();
    const MAY_SPIN: bool = true;

    fn name(&self) -> &str {
        SUBJECT
    }

    fn again(&self, token: &str) -> String {
        format!("model::replay(\"{token}\", closure)")
    }

    fn program(&self, _: &Scenario<()>) -> Program {
        let closure = self.clone();
        Box::new(move |_| Box::new(closure.clone()))
    }

    fn show(&self, _: &Scenario<()>) -> Option<String> {
        None
    }
}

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

/// Starts a thread of a model, inside [`explore`], [`exhaust`] or your own `loom::model`.
///
/// Its stack is 1 MiB, where loom's own 32 KiB can be too small for an audit.
#[track_caller]
pub fn spawn<T: Send + 'static>(f: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let (started, running) = THREADS.get();
    THREADS.set((started + 1, running + 1));
    let Some(search) = Search::running() else {
        let thread = systematic::spawn(move || Some(f()));
        return JoinHandle(Thread::Loom(thread), None);
    };
    let world = search.stage().world.clone();
    let most = (world.exact()).map_or(LOOM_THREADS - 1, |_| EXACT_THREADS);
    assert!(started <= most, "a model can start at most {most} threads");
    let life = Life {
        object: world.new_object(),
        thread: Awaited::default(),
    };
    let (own, location) = (life.clone(), Location::caller());
    let log = move |deed| Running::now().log(deed, location);
    log(Deed::Release(life.object));
    let work = move || {
        let result = Search::current().as_thread(started + 1, || {
            own.thread.set(Some(Running::now().context.id));
            log(Deed::Acquire(own.object));
            let result = f();
            log(Deed::Release(own.object));
            result
        });
        own.thread.set(None);
        result
    };
    let thread = match world.exact() {
        Some(exact) => {
            let result = Arc::new(Mutex::new(None));
            let shared = result.clone();
            let job = move || *shared.lock() = work();
            Thread::Exact(exact.spawn(Box::new(job)), result)
        }
        None => Thread::Loom(systematic::spawn(work)),
    };
    JoinHandle(thread, Some(life))
}

#[derive(Debug)]
enum Thread<T> {
    Loom(loom::thread::JoinHandle<Option<T>>),
    /// Its index, and its result once it has finished.
    Exact(usize, Arc<Mutex<Option<T>>>),
}

/// What a search knows of a thread, to find deadlocks through a join and to explain races.
#[derive(Clone, Debug)]
struct Life {
    object: Object,
    /// The thread's id, for as long as it runs.
    thread: Awaited,
}

/// A thread that [`spawn`] started.
#[derive(Debug)]
#[must_use = "a model must join its threads"]
pub struct JoinHandle<T>(Thread<T>, Option<Life>);

// A handle can only be joined, so a panic leaves nothing of it half changed.
impl<T> std::panic::UnwindSafe for JoinHandle<T> {}
impl<T> std::panic::RefUnwindSafe for JoinHandle<T> {}

impl<T> JoinHandle<T> {
    /// Waits for the thread's result. If it panics, the whole execution ends.
    #[track_caller]
    pub fn join(self) -> T {
        let location = Location::caller();
        let join = || match self.0 {
            Thread::Loom(thread) => thread.join().expect("a panic ends the whole model"),
            Thread::Exact(thread, result) => {
                let world = Running::now().world;
                world.exact()?.join(&world, thread, location);
                result.lock().take()
            }
        };
        let (started, running) = THREADS.get();
        THREADS.set((started, running.saturating_sub(1)));
        let Some(life) = self.1 else {
            return join().expect("only a search catches a thread's panic");
        };
        let running = Running::now();
        let result = running.waiting_for(&life.thread, location, || {
            running.call_engine(location, None, join)
        });
        running.log(Deed::Acquire(life.object), location);
        result.flatten().unwrap_or_else(|| running.world.unwind())
    }
}
