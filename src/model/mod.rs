//! The model checker: it runs a structure in [`Model`](crate::sync::Model) mode under many
//! schedules, and hands back what it covered or the step that broke.
//!
//! - [`Checker`] takes a structure, its operations and its sequential specification, and makes
//!   up scenarios for them. `docs/auditing.md` builds an example step by step.
//! - [`explore`] runs a closure of your own, such as application code on one of our maps.
//!
//! A search is bounded: it tries the schedules with at most so many preemptions, in small
//! scenarios. That finds most faults, and proves nothing.

// Some of the engine serves the maps alone.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod checker;
pub(crate) mod closure;
mod confirm;
mod coroutines;
mod coverage;
mod exact;
pub(crate) mod execution;
mod phases;
mod plan;
mod policy;
mod progress;
pub(crate) mod rng;
mod scenario;
pub(crate) mod search;
mod shrink;
mod stage;
mod systematic;
pub(crate) mod token;

pub use checker::Checker;
pub use closure::{JoinHandle, exhaust, explore, replay, spawn};
pub use coverage::Coverage;
pub use scenario::Scenario;
pub use search::Replay;
pub use token::TokenError;

/// The three maps' suites, for the binary, the tests and the fuzzer. No part of the stable API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod maps {
    pub use crate::suites::*;
}
