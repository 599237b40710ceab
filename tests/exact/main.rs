//! The exact search: against the memory model, on loops that wait, and with the ghost.
#![cfg(feature = "model")]

mod litmus;
mod misuse;
mod oracle;
mod program;
#[cfg(feature = "cli")]
mod reduction;
mod reports;
mod waits;
