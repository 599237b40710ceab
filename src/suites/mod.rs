//! The maps as subjects of the model checker. This is what `flowkeep check` runs.
//!
//! It is public, as `model::maps`, for the binary, the tests and the fuzzer, and is no part of the stable API.
//!
//! Every function on the way to `build` is `#[inline]`. The maps are then compiled in `Model`
//! mode by the crate that checks them, and not by everyone who turns the feature on. With `cli` they are
//! needed for certain, so this crate compiles them once, for the binary and all the tests.

mod bounds;
mod build;
mod calls;
mod flag;
mod generate;
mod keyed;
mod keys;
mod locked;
mod op;
mod outcome;
mod parse;
mod perform;
mod run;
mod suite;
mod unpinned;
mod value;
mod words;

pub use crate::exact::{Dealer, Ticket};
pub use crate::model::execution::{Method, Plan};
pub use crate::model::rng::Rng;
pub use generate::{Generated, generate};
pub use op::{Op, Structure};
pub use parse::{ParseError, parse};
pub use suite::{collector_races, made_up, suite};

use crate::model::execution::{self, Target};
use crate::model::token::Token;
use crate::model::{Coverage, Scenario, TokenError, search};
use crate::report::Violation;
use op::Verb;

/// Searches one scenario. It gives what was covered, up to the violation if there is one.
#[inline]
pub fn check(
    structure: Structure,
    scenario: &Scenario<Op>,
    plan: Plan,
) -> (Coverage, Option<Violation>) {
    check_at_most(structure, scenario, plan, u64::MAX)
}

/// As [`check`], but each of its [`plans`] is cut short after this many executions.
#[cfg_attr(not(feature = "cli"), inline)]
pub fn check_at_most(
    structure: Structure,
    scenario: &Scenario<Op>,
    plan: Plan,
    executions: u64,
) -> (Coverage, Option<Violation>) {
    let mut total = Coverage::new(plan.preemptions());
    let violation = plans(scenario, plan).into_iter().find_map(|plan| {
        let (found, violation) =
            search::check_until(&structure, scenario, plan, Target::AtMost(executions));
        total.merge(found.coverage);
        violation
    });
    total.scenarios = 1;
    (total, violation)
}

/// The searches that [`check`] makes of a scenario.
///
/// Loom and the exact search go through one that holds a pin twice. The second time there is no fence
/// between calls, as there is none in `Plain`, and each key's history is judged in program order alone.
pub fn plans(scenario: &Scenario<Op>, plan: Plan) -> Vec<Plan> {
    let holds_a_pin =
        (scenario.threads.iter().flatten()).any(|op| matches!(op.verb, Verb::Pin | Verb::PinOwned));
    let twice =
        holds_a_pin && matches!(plan.method, Method::Systematic { .. } | Method::Exhaustive);
    let unfenced = twice.then_some(Plan {
        fences: false,
        ..plan
    });
    [plan].into_iter().chain(unfenced).collect()
}

/// Searches a piece from a [`Dealer`], until the plan's limit. It also gives what is left of it.
#[cfg_attr(not(feature = "cli"), inline)]
pub fn check_piece(
    structure: Structure,
    scenario: &Scenario<Op>,
    plan: Plan,
    piece: Vec<u64>,
) -> (Coverage, Option<Violation>, Vec<u64>) {
    let (found, violation) = search::check_until(&structure, scenario, plan, Target::Piece(piece));
    (found.coverage, violation, found.rest)
}

/// An HTML page that steps through the scenario's busiest execution.
#[cfg_attr(not(feature = "cli"), inline)]
pub fn illustrate(structure: Structure, scenario: &Scenario<Op>, plan: Plan) -> String {
    let found = execution::search(&structure, scenario, plan, Target::AtMost(u64::MAX));
    let (busiest, _) = found.busiest;
    let plan = Plan {
        limit: None,
        ..plan
    };
    let traced = execution::search(&structure, scenario, plan, busiest);
    let title = format!("{}: this execution keeps every invariant", structure.name());
    let facts = [
        format!("scenario: {scenario}"),
        search::whereabouts(plan, traced.coverage.executions),
    ];
    crate::report::html::page(&title, &facts, &traced.events, None)
}

/// A replay token of one of the maps, read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// The map.
    pub structure: Structure,
    /// The scenario that failed.
    pub scenario: Scenario<Op>,
    token: Token,
}

impl Recording {
    /// Reads a token that `flowkeep check` printed.
    pub fn decode(token: &str) -> Result<Recording, TokenError> {
        let token = Token::decode(token)?;
        let foreign =
            "it is for a structure of your own, so give it to `Checker::replay` or `model::replay`";
        let structure = Structure::named(&token.subject).ok_or(TokenError(foreign.to_owned()))?;
        let Scenario { setup, threads } = &token.scenario;
        let threads: Vec<_> = threads.iter().map(|ops| ops.join("; ")).collect();
        let text = format!("{} : {}", setup.join("; "), threads.join(" | "));
        let scenario = parse(structure, &text).map_err(|error| TokenError(error.to_string()))?;
        token
            .plan
            .admits(scenario.threads.len())
            .map_err(TokenError)?;
        Ok(Recording {
            structure,
            scenario,
            token,
        })
    }

    /// The search that found it.
    pub fn plan(&self) -> Plan {
        self.token.plan
    }

    /// Whether the execution ran again step for step, and then as for [`check`]. If it did not,
    /// the scenario was searched again.
    #[cfg_attr(not(feature = "cli"), inline)]
    pub fn replay(&self) -> (bool, Coverage, Option<Violation>) {
        search::replay(&self.structure, self.scenario.clone(), &self.token)
    }
}
