//! Making a failing scenario as small as it can be while it fails in the same way.

use std::time::{Duration, Instant};

use super::Scenario;
use super::execution::{self, Failure, Method, Plan, Subject, Target};
use super::plan::LOOM_THREADS;

/// Shrinking stops after this long, with the best that it has.
const PATIENCE: Duration = Duration::from_secs(30);
/// A smaller scenario gets this many executions to fail, and twice what the larger one took.
const EXECUTIONS: u64 = 5_000;
/// Loom takes over from random schedules at this many racing operations.
const FEW_OPS: usize = 5;

/// A scenario, and the search in which it fails.
#[derive(Clone)]
pub(super) struct Case<Op> {
    pub scenario: Scenario<Op>,
    pub plan: Plan,
    pub failure: Failure,
}

pub(super) fn shrink<S: Subject>(
    subject: &S,
    mut best: Case<S::Op>,
    time_left: Option<Duration>,
    may_use_loom: bool,
) -> Case<S::Op> {
    let patience = time_left.map_or(PATIENCE, |left| left.min(PATIENCE));
    let started = Instant::now();
    loop {
        let by_plan = cheaper(&best)
            .into_iter()
            .filter(|_| may_use_loom)
            .map(|plan| (best.scenario.clone(), plan));
        let by_scenario = smaller(&best.scenario)
            .into_iter()
            .map(|scenario| (scenario, best.plan));
        let better = by_plan.chain(by_scenario).find_map(|(scenario, plan)| {
            let limit = Some(patience.checked_sub(started.elapsed())?);
            let target = Target::AtMost(EXECUTIONS + 2 * best.failure.execution);
            let found = execution::search(subject, &scenario, Plan { limit, ..plan }, target);
            let failure = found.failure?;
            let same = failure.violation.kind() == best.failure.violation.kind();
            same.then_some(Case {
                scenario,
                plan,
                failure,
            })
        });
        match better {
            Some(case) => best = case,
            None => return best,
        }
    }
}

/// Searches that need fewer preemptions, the fewest first.
fn cheaper<Op>(case: &Case<Op>) -> Vec<Plan> {
    let threads = &case.scenario.threads;
    let few = threads.len() <= LOOM_THREADS && threads.iter().flatten().count() <= FEW_OPS;
    let below = match case.plan.method {
        Method::Systematic { preemptions } => preemptions,
        Method::Random { .. } if few => 3,
        Method::Exhaustive | Method::Random { .. } | Method::Stall => 0,
    };
    let plan = |preemptions| Plan {
        method: Method::Systematic { preemptions },
        ..case.plan
    };
    (0..below).map(plan).collect()
}

/// Every scenario that is one cut smaller, the deepest cuts first.
fn smaller<Op: Clone>(scenario: &Scenario<Op>) -> Vec<Scenario<Op>> {
    let mut all = Vec::new();
    let mut offer = |cut: &dyn Fn(&mut Scenario<Op>)| {
        let mut scenario = scenario.clone();
        cut(&mut scenario);
        scenario.threads.retain(|ops| !ops.is_empty());
        if !scenario.threads.is_empty() {
            all.push(scenario);
        }
    };
    let threads = || scenario.threads.iter().enumerate();
    for (thread, _) in threads() {
        offer(&|s| s.threads[thread].clear());
    }
    for (thread, ops) in threads().filter(|(_, ops)| ops.len() > 1) {
        for op in (0..ops.len()).rev() {
            offer(&|s| drop(s.threads[thread].remove(op)));
        }
    }
    for op in (0..scenario.setup.len()).rev() {
        offer(&|s| drop(s.setup.remove(op)));
    }
    // An operation may be needed for the failure without having to race, so try it in the set-up.
    for (thread, _) in threads().filter(|(_, ops)| !ops.is_empty()) {
        offer(&|s| s.setup.push(s.threads[thread].remove(0)));
    }
    all
}
