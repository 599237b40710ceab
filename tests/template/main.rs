//! The give-up, link and lock-coupling templates.
#![cfg(feature = "model")]
#![allow(clippy::duplicate_mod, reason = "each example has its own `shared`")]

#[path = "../../examples/give_up/main.rs"]
mod give_up;
#[path = "../../examples/link/main.rs"]
mod link;
#[path = "../../examples/lock_coupling/main.rs"]
mod lock_coupling;

mod faults;
mod handles;
mod models;
mod shard;
mod stress;
