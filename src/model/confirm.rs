//! Putting a failure on loom to the exact search, since loom also produces executions that the
//! memory model forbids. `docs/checking.md` has the table of outcomes.

use std::time::Duration;

use super::Scenario;
use super::execution::{self, Failure, Method, Plan, Subject, Target};
use crate::report::{EventKind, Kind, Violation};

/// How long the exact search may take over a failure that loom may have made up.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long it may take over one that stands whatever it finds, or when the time is up.
const GLANCE: Duration = Duration::from_secs(1);

/// What the exact search makes of a failure on loom.
pub(super) enum Opinion {
    /// It finds the failure too.
    Confirmed,
    /// It can neither confirm the failure nor refute it, for this reason.
    Open(&'static str),
    /// The scenario does fail, but perhaps not as loom said. This is the exact search's failure.
    FailsOtherwise(Failure),
    /// No execution of the scenario fails.
    Refuted,
}

/// The exact search of what `plan` searches on loom.
pub(super) fn exact_plan(plan: Plan) -> Plan {
    Plan {
        method: Method::Exhaustive,
        tick_everywhere: false,
        ..plan
    }
}

/// Whether loom's execution is an interleaving in which each read saw the newest write. Every memory
/// model allows that. But a loop that loom never leaves is no fault of the loop's.
fn is_beyond_doubt(violation: &Violation) -> bool {
    let mut accesses = (violation.events().iter()).filter_map(|event| event.access.as_ref());
    violation.kind() != Kind::NoProgress && !accesses.any(|access| access.stale)
}

/// What broke, and what each thread's calls returned.
fn outcome(violation: &Violation) -> (&str, Vec<(usize, &str)>) {
    let returns = (violation.events().iter()).filter(|event| event.kind == EventKind::Return);
    let mut results: Vec<_> = returns.map(|event| (event.thread, &*event.text)).collect();
    results.sort_by_key(|&(thread, _)| thread);
    (violation.message(), results)
}

/// Searches the scenario exactly. `on_loom` is its failure, with a trace, and the plan's limit is
/// the time that is left.
pub(super) fn ask<S: Subject>(
    subject: &S,
    scenario: &Scenario<S::Op>,
    plan: Plan,
    on_loom: &Violation,
) -> Opinion {
    let is_sure = is_beyond_doubt(on_loom);
    let limit = match is_sure {
        true => GLANCE,
        false => plan.limit.unwrap_or(PATIENCE).clamp(GLANCE, PATIENCE),
    };
    let mut plan = exact_plan(plan);
    plan.limit = Some(limit);
    let found = execution::search(subject, scenario, plan, Target::AtMost(u64::MAX));
    match found.failure {
        Some(failure) if failure.violation.kind().is_refusal() => {
            Opinion::Open("the exact search cannot run this model")
        }
        // Of a loop that never ends, loom's report is the one that names the line.
        Some(_) if is_sure || on_loom.kind() == Kind::NoProgress => Opinion::Confirmed,
        Some(failure) => {
            plan.limit = None;
            let traced = execution::search(subject, scenario, plan, failure.target()).failure;
            match traced.is_some_and(|it| outcome(&it.violation) == outcome(on_loom)) {
                true => Opinion::Confirmed,
                false => Opinion::FailsOtherwise(failure),
            }
        }
        None if !found.coverage.complete => Opinion::Open("the exact search ran out of time"),
        None if is_sure => {
            Opinion::Open("the exact search does not find it, though no read is stale")
        }
        None => Opinion::Refuted,
    }
}
