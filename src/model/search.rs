//! From a search to a report: shrink what failed, run it again with a trace, confirm it and name it.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use super::confirm::{self, Opinion};
use super::execution::{self, Failure, Found, Method, Plan, Subject, Target};
use super::shrink::{self, Case};
use super::token::{self, Token};
use super::{Coverage, Scenario};
use crate::report::{Kind, Violation, source};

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
    let Some(failure) = found.failure.take() else {
        return (found, None);
    };
    let time_left = || limit.map(|limit| limit.saturating_sub(started.elapsed()));
    let case = Case {
        scenario: scenario.clone(),
        plan,
        failure,
    };
    let doubted = match settle(subject, case, &time_left) {
        Ok(violation) => return (found, Some(violation)),
        Err(doubted) => doubted,
    };
    let exact = Plan {
        limit: time_left(),
        ..confirm::exact_plan(plan)
    };
    let (mut second, violation) = check_until(subject, scenario, exact, Target::AtMost(u64::MAX));
    if violation.as_ref().is_some_and(|it| it.kind().is_refusal()) && doubted.kind().is_refusal() {
        return (found, Some(refusal(subject, scenario, plan, doubted)));
    }
    let place = (doubted.location()).map_or_else(String::new, |at| format!(" (at {})", source(at)));
    second
        .coverage
        .overruled
        .push(format!("{}{place}", doubted.message()));
    (second, violation)
}

/// Makes the report of a failure. It gives the failure back as an error if that was loom's own
/// fault, so that the exact search must give the verdict.
fn settle<S: Subject>(
    subject: &S,
    case: Case<S::Op>,
    time_left: &dyn Fn() -> Option<Duration>,
) -> Result<Violation, Violation> {
    let (original, on_loom) = (case.clone(), case.plan.preemptions().is_some());
    let ask = |case: &Case<S::Op>| {
        let plan = Plan {
            limit: time_left(),
            ..case.plan
        };
        confirm::ask(subject, &case.scenario, plan, &case.failure.violation)
    };
    let mut opinion = None;
    match case.failure.violation.kind() {
        Kind::CheckerError if on_loom => return Err(case.failure.violation),
        kind if kind.is_refusal() => {
            return Ok(refusal(
                subject,
                &case.scenario,
                case.plan,
                case.failure.violation,
            ));
        }
        // Shrinking could take away the very thread that ends the wait, so this is asked first.
        Kind::NoProgress if on_loom => match ask(&case) {
            Opinion::Refuted if S::MAY_SPIN => return Err(case.failure.violation),
            // The loop ends, but only once another thread has run, and that is the fault.
            Opinion::Refuted => opinion = Some(Opinion::Confirmed),
            // For all that is known the loop is only long.
            Opinion::Open(_) => {
                let mut why = case.failure.violation;
                why.0.kind = Kind::TooLarge;
                return Ok(refusal(subject, &case.scenario, case.plan, why));
            }
            other => opinion = Some(other),
        },
        _ => {}
    }
    let smallest = |case, may_use_loom| {
        let mut case = shrink::shrink(subject, case, time_left(), may_use_loom);
        case.plan.limit = None;
        let traced = execution::search(subject, &case.scenario, case.plan, case.failure.target());
        case.failure = with_steps(case.failure, traced.failure);
        case
    };
    let mut case = smallest(case, true);
    let mut standing = None;
    if case.plan.preemptions().is_some() {
        match opinion.unwrap_or_else(|| ask(&case)) {
            Opinion::Confirmed => standing = Some("confirmed by the exact search".to_owned()),
            Opinion::Open(why) => standing = Some(format!("not confirmed: {why}")),
            Opinion::FailsOtherwise(failure) => {
                (case.plan, case.failure) = (confirm::exact_plan(case.plan), failure);
                case = smallest(case, false);
            }
            Opinion::Refuted if on_loom => return Err(case.failure.violation),
            // The failure is real, but shrinking it on loom has led to one that is not.
            Opinion::Refuted => case = smallest(original.clone(), false),
        }
    }
    let (was, is) = (original.scenario.size(), case.scenario.size());
    let mut violation = report(subject, case, (was != is).then_some(was));
    if let (Some(search), Some(standing)) = (&mut violation.0.search, standing) {
        *search += &format!("; {standing}");
    }
    Ok(violation)
}

/// The report of a scenario on which there is no verdict. It has no steps and no token.
fn refusal<S: Subject>(
    subject: &S,
    scenario: &Scenario<S::Op>,
    plan: Plan,
    mut why: Violation,
) -> Violation {
    why.0.search = Some(method(plan));
    why.0.scenario = subject.show(scenario);
    why.0.events.clear();
    why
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

/// Which search this was.
fn method(plan: Plan) -> String {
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
    format!("{method}{fences}")
}

/// Which execution of which search this was.
pub(crate) fn whereabouts(plan: Plan, execution: u64) -> String {
    match plan.method {
        // Each worker counts the executions of its own pieces.
        Method::Exhaustive => method(plan),
        _ => format!("{}; execution {execution}", method(plan)),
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
