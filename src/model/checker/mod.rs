//! The runner for a user's own structure.

mod make_up;

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::execution::{self, Instance, Method, Plan, Program, Stage, Subject, Target};
use super::token::{self, Token};
use super::{Coverage, Replay, Scenario, TokenError, closure, search};
use crate::history::{History, Spec};
use crate::report::{Event, Violation};

/// Checks a structure against its sequential specification `S`, and against its own ghost.
///
/// Every execution builds a fresh structure, runs a scenario on it, checks that the calls are
/// linearizable, sweeps the ghost graph, drops the structure and looks for leaks. A structure with
/// no ghost is judged by its results alone:
///
/// ```
/// use std::sync::atomic::Ordering::{Acquire, Release};
/// use flowkeep::audit::history::Spec;
/// use flowkeep::model::Checker;
/// use flowkeep::report::Kind;
/// use flowkeep::sync::{Model, Untracked};
///
/// #[derive(Clone, Debug)]
/// struct Next;
///
/// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
/// struct Counter(usize);
///
/// impl Spec for Counter {
///     type Op = Next;
///     type Ret = usize;
///     fn apply(&mut self, _: &Next) -> usize {
///         self.0 += 1;
///         self.0
///     }
/// }
///
/// let next = |word: &Untracked<usize, Model>, _: &Next| {
///     let value = word.load(Acquire) + 1;
///     word.store(value, Release); // Wrong: another thread may have stored since the load.
///     value
/// };
/// let checker = Checker::new(Counter(0), || Untracked::new(0), next).operations(|_| [Next]);
/// let violation = checker.check().unwrap_err();
/// assert_eq!(violation.kind(), Kind::NotLinearizable);
/// assert_eq!(violation.scenario(), Some("Next | Next"));
/// ```
#[must_use]
pub struct Checker<S: Spec> {
    subject: Own<S>,
    menu: Option<Menu<S::Op>>,
    roles: Vec<Role<S::Op>>,
    pairs: bool,
    given: Vec<Scenario<S::Op>>,
    threads: usize,
    ops: usize,
    count: usize,
    seed: u64,
    plan: Plan,
}

type Menu<Op> = Box<dyn Fn(u32) -> Vec<Op>>;
/// Picks out the calls that only one thread may make.
type Role<Op> = Box<dyn Fn(&Op) -> bool>;
/// A structure, as the calls that can be made on it.
type Structure<S> = Box<dyn Fn(&<S as Spec>::Op) -> <S as Spec>::Ret>;

impl<S: Spec<Op: Clone> + 'static> Checker<S> {
    /// A checker for the structures that `build` makes, on which `run` performs an operation.
    ///
    /// They are to behave as `spec` does from its present state. Both closures must do the same
    /// in every execution: no clock, no random hasher, no decision by address.
    pub fn new<T: 'static>(
        spec: S,
        build: impl Fn() -> T + 'static,
        run: impl Fn(&T, &S::Op) -> S::Ret + 'static,
    ) -> Self {
        let run = Rc::new(run);
        let build = move || -> Structure<S> {
            let (structure, run) = (build(), run.clone());
            Box::new(move |op| run(&structure, op))
        };
        Checker {
            subject: Own {
                spec,
                build: Rc::new(build),
                finally: Vec::new(),
            },
            menu: None,
            roles: Vec::new(),
            pairs: false,
            given: Vec::new(),
            threads: 2,
            ops: 2,
            count: 50,
            seed: 0,
            plan: Plan::new(Method::Systematic { preemptions: 2 }),
        }
    }

    /// The operations from which scenarios are made up.
    ///
    /// `menu` is called for each place in a scenario with a new number, from 1. Write that number,
    /// as in `|n| [Push(n), Pop]`, so that every write can be told from every other.
    pub fn operations<I>(mut self, menu: impl Fn(u32) -> I + 'static) -> Self
    where
        I: IntoIterator<Item = S::Op>,
    {
        self.menu = Some(Box::new(move |number| menu(number).into_iter().collect()));
        self
    }

    /// Adds a scenario of your own. These run before those that are made up.
    pub fn scenario(mut self, scenario: Scenario<S::Op>) -> Self {
        self.given.push(scenario);
        self
    }

    /// Operations to run when the threads have finished, so that the history shows what is left.
    pub fn finally(mut self, ops: impl IntoIterator<Item = S::Op>) -> Self {
        self.subject.finally = ops.into_iter().collect();
        self
    }

    /// How many threads a made-up scenario has. The default is 2, and loom runs at most 4; the exact
    /// search runs 8.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// How many operations each of those threads makes. The default is 2.
    pub fn ops(mut self, ops: usize) -> Self {
        self.ops = ops;
        self
    }

    /// How many scenarios to make up, if there are so many. The default is 50.
    pub fn scenarios(mut self, count: usize) -> Self {
        self.count = count;
        self
    }

    /// Picks other scenarios, and other random schedules.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Has loom search with this preemption bound. The default is 2; each one more costs about
    /// ten times as much.
    pub fn preemptions(mut self, preemptions: usize) -> Self {
        self.plan.method = Method::Systematic { preemptions };
        self
    }

    /// Runs every execution that Rust's memory model allows, in place of loom's search.
    ///
    /// There is no bound on preemptions, and a scenario may have up to 8 threads. It is the search
    /// of [`exhaust`](super::exhaust), which says what it covers.
    ///
    /// ```
    /// use std::sync::atomic::Ordering::Relaxed;
    /// use flowkeep::audit::history::Spec;
    /// use flowkeep::model::Checker;
    /// use flowkeep::sync::{Model, Untracked};
    ///
    /// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
    /// struct Counter(usize);
    ///
    /// impl Spec for Counter {
    ///     type Op = ();
    ///     type Ret = usize;
    ///     fn apply(&mut self, _: &()) -> usize {
    ///         self.0 += 1;
    ///         self.0
    ///     }
    /// }
    ///
    /// let next = |word: &Untracked<usize, Model>, _: &()| word.fetch_add(1, Relaxed) + 1;
    /// let checker = Checker::new(Counter(0), || Untracked::new(0), next).operations(|_| [()]);
    /// assert!(checker.threads(3).ops(1).exhaustive().check().unwrap().complete);
    /// ```
    pub fn exhaustive(mut self) -> Self {
        self.plan.method = Method::Exhaustive;
        self
    }

    /// Runs each scenario under this many random schedules, in place of loom's search.
    ///
    /// That suits large scenarios, of up to 64 threads. Reads are as stale as their orderings allow,
    /// at random too. The structure must use `Model`'s atomics and locks only.
    pub fn random(mut self, schedules: u64) -> Self {
        self.plan.method = Method::Random { schedules, seed: 0 };
        self
    }

    /// Tests for lock-freedom, in place of loom's search: each thread is stopped at each of its
    /// atomic accesses in turn, and the others must finish. Memory is sequentially consistent.
    pub fn lock_free(mut self) -> Self {
        self.plan.method = Method::Stall;
        self
    }

    /// Lets loom switch threads at every atomic access. It costs about three times as much, and
    /// sees more patterns of reads.
    pub fn every_access(mut self) -> Self {
        self.plan.tick_everywhere = true;
        self
    }

    /// Stops after this long, with [`Coverage::complete`] false. By default there is no limit.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.plan.limit = Some(limit);
        self
    }

    /// Searches the scenarios in turn.
    ///
    /// # Errors
    ///
    /// The first violation, shrunk to the fewest threads, operations and preemptions. If a scenario
    /// could not be searched, its kind [is a refusal](crate::report::Kind::is_refusal).
    ///
    /// # Panics
    ///
    /// If there is no scenario, or the search cannot run so many threads or preemptions.
    #[track_caller]
    pub fn check(&self) -> Result<Coverage, Violation> {
        let scenarios = self.all_scenarios();
        assert!(
            !scenarios.is_empty(),
            "flowkeep: nothing to check; give the checker `operations` or a `scenario`"
        );
        let mut plan = self.plan;
        if let Method::Random { seed, .. } = &mut plan.method {
            *seed = self.seed;
        }
        if let Err(why) = scenarios
            .iter()
            .try_for_each(|s| plan.admits(s.threads.len()))
        {
            panic!("flowkeep: {why}");
        }
        let started = Instant::now();
        let mut total = Coverage::new(plan.preemptions());
        for scenario in &scenarios {
            plan.limit = self
                .plan
                .limit
                .map(|limit| limit.saturating_sub(started.elapsed()));
            match search::check(&self.subject, scenario, plan) {
                (_, Some(violation)) => return Err(violation),
                (coverage, None) => total.merge(coverage),
            }
        }
        Ok(total)
    }

    /// Shows `watch` each execution of the exact search of the first scenario, with its reduction or
    /// without. It is public for the test of that reduction, and is no part of the stable API.
    #[doc(hidden)]
    pub fn watch(
        &self,
        reduced: bool,
        watch: impl Fn(&[Event]) + 'static,
    ) -> Result<Coverage, Violation> {
        let plan = Plan {
            method: Method::Exhaustive,
            reduced,
            ..self.plan
        };
        let target = Target::Watch(Rc::new(watch));
        let found = execution::search(&self.subject, &self.given[0], plan, target);
        (found.failure).map_or(Ok(found.coverage), |failure| Err(failure.violation))
    }

    /// Runs again the execution that a [`Violation::replay`] token names.
    ///
    /// # Errors
    ///
    /// If the token is damaged, or names an operation that is in none of this checker's scenarios.
    pub fn replay(&self, token: &str) -> Result<Replay, TokenError> {
        let token = Token::decode(token)?;
        if token.subject == closure::SUBJECT {
            return Err(TokenError(
                "it is for a closure, so give it to `model::replay`".to_owned(),
            ));
        }
        let scenarios = self.all_scenarios();
        let ops = scenarios.iter().flat_map(Scenario::ops);
        let known: HashMap<_, _> = ops.map(|op| (token::spelling(op), op)).collect();
        let scenario = token.scenario.try_map(|text| match known.get(text) {
            Some(&op) => Ok(op.clone()),
            None => Err(TokenError(format!(
                "this checker has no operation `{text}`"
            ))),
        })?;
        let (exact, coverage, violation) = search::replay(&self.subject, scenario, &token);
        let outcome = violation.map_or(Ok(coverage), Err);
        Ok(Replay { exact, outcome })
    }
}

impl<S: Spec> fmt::Debug for Checker<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Checker"))
            .field("spec", &self.subject.spec)
            .field("threads", &self.threads)
            .field("ops", &self.ops)
            .field("method", &self.plan.method)
            .finish_non_exhaustive()
    }
}

/// A user's kind of structure.
struct Own<S: Spec> {
    spec: S,
    build: Rc<dyn Fn() -> Structure<S>>,
    finally: Vec<S::Op>,
}

impl<S: Spec<Op: Clone> + 'static> Subject for Own<S> {
    type Op = S::Op;
    const MAY_SPIN: bool = true;

    fn name(&self) -> &str {
        ""
    }

    fn again(&self, token: &str) -> String {
        format!("checker.replay(\"{token}\")")
    }

    fn program(&self, scenario: &Scenario<S::Op>) -> Program {
        let build = self.build.clone();
        let script = Rc::new(Script {
            spec: self.spec.clone(),
            scenario: scenario.clone(),
            finally: self.finally.clone(),
        });
        Box::new(move |_| {
            Box::new(Run {
                script: script.clone(),
                structure: RefCell::new(Some(build())),
                history: RefCell::default(),
            })
        })
    }
}

struct Script<S: Spec> {
    spec: S,
    scenario: Scenario<S::Op>,
    finally: Vec<S::Op>,
}

struct Run<S: Spec> {
    script: Rc<Script<S>>,
    structure: RefCell<Option<Structure<S>>>,
    history: RefCell<History<S>>,
}

impl<S: Spec<Op: Clone>> Run<S> {
    fn perform(&self, stage: &Stage, thread: usize, ops: &[S::Op]) {
        let structure = self.structure.borrow();
        let structure = structure.as_ref().expect("it is dropped last");
        for op in ops {
            // This tick lets another thread make a whole call between two of this thread's.
            stage.world.tick();
            let call = || {
                let ret = structure(op);
                stage.world.let_calls_overlap();
                ret
            };
            let (ret, time) = stage.call(op, call, |ret| format!("{ret:?}"));
            self.history
                .borrow_mut()
                .push(thread, op.clone(), ret, time);
        }
    }
}

impl<S: Spec<Op: Clone>> Instance for Run<S> {
    fn run(&self, stage: &Stage, thread: usize) {
        self.perform(stage, thread, self.script.scenario.part(thread));
    }

    fn conclude(&self, stage: &Stage) -> Result<(), Violation> {
        stage.world.sweep(false);
        self.perform(stage, 0, &self.script.finally);
        stage.judge(&self.history.borrow(), &self.script.spec)?;
        drop(self.structure.take());
        Ok(())
    }
}
