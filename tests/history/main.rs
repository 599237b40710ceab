//! The history checker: its verdicts, the work that they take, and its limits.
#![cfg(feature = "audit")]

mod limits;
mod simulate;
mod specs;
mod verdicts;
mod work;
