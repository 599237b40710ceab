//! What is checked beside the good conditions: the edgeset conditions, operations, memory and
//! histories.
//!
//! A [`Ghost`](crate::sync::Ghost) runs the first three by itself. The history checker, which needs
//! the `audit` feature, stands alone.

#[cfg(feature = "audit")]
pub mod history;

#[doc(no_inline)]
pub use crate::ghost::{Address, Key};
