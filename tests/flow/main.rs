//! The flow framework: domains, the solver, the paper's theorems, good conditions and the command.
#![cfg(feature = "audit")]

mod choices;
#[cfg(feature = "cli")]
mod command;
mod conditions;
mod domains;
mod heap;
mod lemmas;
mod random;
mod solver;
mod theorems;
