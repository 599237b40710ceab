//! From a search to a report: shrink what failed, run it again with a trace, and name it.

use std::convert::Infallible;
use std::time::Instant;

use super::execution::{self, Failure, Found, Method, Plan, Subject, Target};
use super::shrink::{self, Case};
use super::token::{self, Token};
use super::{Coverage, Scenario};
use crate::report::Violation;

/// What came of a replay token.
#[derive(Debug)]
#[non_exhaustive]
pub struct Replay {
    /// Whether the token's execution ran again step for step. If not, the token came from
    /// another build, and its scenario was searched again in the same way.
    pub exact: bool,
    /// The violation, or what the new search covered.
    pub outcome: Result<Coverage, Violation>,
}

/// Searches one scenario. It gives what was covered, up to the violation if there is one.
pub(crate) fn check<S: Subject>(
    subject: &S,
    scenario: &Scenario<S::Op>,
    plan: Plan,
) -> (Coverage, Option<Violation>) {
    let (found, violation) = check_until(subject, scenario, plan, Target::AtMost(u64::MAX));
    (found.coverage, violation)
}

/// As [`check`], as far as the target.
pub(crate) fn check_until<S: Subject>(
    subject: &S,
    scenario: &Scenario<S::Op>,
    plan: Plan,
    target: Target,
) -> (Found, Option<Violation>) {
    let started = Instant::now();
    // A piece's limit says only when to hand it back.
    let limit = plan.limit.filter(|_| !matches!(target, Target::Piece(_)));
    let mut found = execution::search(subject, scenario, plan, target);
    let violation = found.failure.take().map(|mut failure| {
        if failure.violation.kind().is_refusal() {
            failure.violation.0.search = Some(whereabouts(plan, failure.execution));
            failure.violation.0.scenario = subject.show(scenario);
            failure.violation.0.events.clear();
            return failure.violation;
        }
        let case = Case {
            scenario: scenario.clone(),
            plan,
            failure,
        };
        let time_left = limit.map(|limit| limit.saturating_sub(started.elapsed()));
        let mut case = shrink::shrink(subject, case, time_left);
        case.plan.limit = None;
        let target = case.failure.target();
        let traced = execution::search(subject, &case.scenario, case.plan, target);
        case.failure = with_steps(case.failure, traced.failure);
        let (was, is) = (scenario.size(), case.scenario.size());
        report(subject, case, (was != is).then_some(was))
    });
    (found, violation)
}

/// The failure of the traced run, if that is the same one.
fn with_steps(mut failure: Failure, traced: Option<Failure>) -> Failure {
    traced
        .filter(|traced| traced.execution == failure.execution)
        .unwrap_or_else(|| {
            let note = "A second run went another way, so no steps are shown. Something decides by \
                    an address, a clock or a random number.";
            failure.violation.0.notes.push(note.to_owned());
            failure
        })
}

/// Runs a token's execution, whose `scenario` the caller has read from it.
pub(crate) fn replay<S: Subject>(
    subject: &S,
    scenario: Scenario<S::Op>,
    token: &Token,
) -> (bool, Coverage, Option<Violation>) {
    let plan = token.plan;
    let target = Target::Trace(token.execution, token.script.clone());
    let found = execution::search(subject, &scenario, plan, target);
    match found.failure {
        Some(failure) if token::fingerprint(&failure.violation) == token.fingerprint => {
            let case = Case {
                scenario,
                plan,
                failure,
            };
            (true, found.coverage, Some(report(subject, case, None)))
        }
        _ => {
            let (coverage, violation) = check(subject, &scenario, plan);
            (false, coverage, violation)
        }
    }
}

/// Which execution of which search this was.
pub(crate) fn whereabouts(plan: Plan, execution: u64) -> String {
    let method = match plan.method {
        Method::Systematic { preemptions } => format!("preemption bound {preemptions}"),
        Method::Exhaustive => "exact search".to_owned(),
        Method::Random { seed, .. } => format!("random schedules from seed {seed}"),
        Method::Stall => "one thread stopped at each step in turn".to_owned(),
    };
    let fences = if plan.fences {
        ""
    } else {
        "; no fence between calls"
    };
    match plan.method {
        // Each worker counts the executions of its own pieces.
        Method::Exhaustive => format!("{method}{fences}"),
        _ => format!("{method}{fences}; execution {execution}"),
    }
}

fn report<S: Subject>(subject: &S, case: Case<S::Op>, shrunk_from: Option<String>) -> Violation {
    let Failure {
        mut violation,
        execution,
        script,
    } = case.failure;
    let Ok(scenario) = case
        .scenario
        .try_map(|op| Ok::<_, Infallible>(token::spelling(op)));
    let token = Token {
        subject: subject.name().to_owned(),
        plan: case.plan,
        execution,
        script,
        fingerprint: token::fingerprint(&violation),
        scenario,
    };
    let token = token.encode();
    let shrunk = shrunk_from.map_or_else(String::new, |size| format!("shrunk from {size}; "));
    let details = &mut *violation.0;
    details.scenario = subject.show(&case.scenario);
    details.search = Some(shrunk + &whereabouts(case.plan, execution));
    details.again = Some(subject.again(&token));
    details.replay = Some(token);
    violation
}
