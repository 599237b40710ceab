//! Running a model.

use std::time::Duration;

use crate::model::closure;
use crate::model::execution::{Method, Plan};

/// Runs every execution of `model` that Rust's memory model allows.
///
/// [`exhaust`](crate::model::exhaust) is the same search, and returns its outcome. The loops that it
/// [took to be waits](crate::model::Coverage::waits) are named on standard error.
///
/// ```should_panic
/// use flowkeep::mock::{self, sync::Arc};
///
/// mock::model(|| std::mem::forget(Arc::new(7)));
/// ```
///
/// # Panics
///
/// With the report, if an execution fails, and also if the search had to leave any out.
#[track_caller]
pub fn model(model: impl Fn() + 'static) {
    Builder::new().check(model);
}

/// A model's settings.
///
/// ```
/// let mut builder = flowkeep::mock::model::Builder::new();
/// builder.max_duration = Some(std::time::Duration::from_secs(60));
/// builder.check(flowkeep::mock::thread::yield_now);
/// ```
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Builder {
    /// When to stop, and pass with a warning if nothing has failed.
    pub max_duration: Option<Duration>,
    /// It has no effect: every schedule is searched.
    pub preemption_bound: Option<usize>,
    /// It has no effect: a loop that never ends is reported as such.
    pub max_branches: usize,
    /// It has no effect: a model may start eight threads.
    pub max_threads: usize,
    /// It has no effect: only `max_duration` cuts a search short.
    pub max_permutations: Option<usize>,
    /// It has no effect: a report always gives the lines.
    pub location: bool,
    /// It has no effect: a report always gives the steps.
    pub log: bool,
}

impl Builder {
    /// No limit on time.
    pub fn new() -> Builder {
        Builder::default()
    }

    /// As [`model()`], with these settings.
    #[track_caller]
    pub fn check(&self, model: impl Fn() + 'static) {
        let mut plan = Plan::new(Method::Exhaustive);
        plan.limit = self.max_duration;
        match closure::check(plan, model) {
            Err(violation) => panic!("{violation}"),
            Ok(coverage) if coverage.complete && coverage.waits.is_empty() => {}
            Ok(coverage) if coverage.complete || plan.limit.is_some() => {
                eprintln!("flowkeep: {coverage}");
            }
            Ok(coverage) => panic!("no verdict: the search left executions out\n{coverage}"),
        }
    }
}
