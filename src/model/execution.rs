//! One search of one scenario, on the engine that its plan asks for.

use super::policy::{Random, Stall};
use super::{Scenario, coroutines, exact, phases, systematic};

pub(crate) use super::phases::{Failure, Found, Search, Target};
pub use super::plan::{Method, Plan};
pub(crate) use super::stage::{Instance, Program, Stage, Subject};

pub(crate) fn search<S: Subject>(
    subject: &S,
    scenario: &Scenario<S::Op>,
    plan: Plan,
    target: Target,
) -> Found {
    run(
        subject.program(scenario),
        scenario.threads.len(),
        plan,
        target,
    )
}

pub(crate) fn run(program: Program, threads: usize, plan: Plan, target: Target) -> Found {
    let engine = || match plan.method {
        Method::Systematic { preemptions } => systematic::run(preemptions),
        Method::Exhaustive => exact::exhaust(!plan.reduced),
        Method::Random { schedules, seed } if plan.weak => {
            exact::sample(Random::new(threads, schedules, seed), seed)
        }
        Method::Random { schedules, seed } => {
            coroutines::run(&mut Random::new(threads, schedules, seed))
        }
        Method::Stall => coroutines::run(&mut Stall::new(threads)),
    };
    phases::conduct(program, threads, plan, target, &engine)
}
