//! The history checker, the model checker and their reports.
#![cfg(feature = "model")]

mod history;
