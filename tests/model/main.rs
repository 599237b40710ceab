//! The model checker and its reports.
#![cfg(feature = "model")]

#[path = "../../examples/michael_scott_queue.rs"]
mod michael_scott_queue;
#[path = "../../examples/treiber_stack.rs"]
#[expect(dead_code, reason = "its `main` reads the command line")]
mod treiber_stack;

mod aborts;
mod application;
mod checks;
mod confirming;
mod dangling;
mod findings;
mod limits;
mod memory_model;
mod misuse;
mod reports;
mod rooms;
mod runner;
#[cfg(feature = "cli")]
mod scenarios;
#[cfg(feature = "cli")]
mod suites;
mod survey;
mod unwinding;
