//! What is checked beside the good conditions: the edgeset conditions, operations, memory and
//! histories.
//!
//! A [`Ghost`](crate::sync::Ghost) runs the first three by itself. The history checker, which needs
//! the `audit` feature, stands alone.

mod address;
mod integer;
mod key;

pub use address::Address;
pub(crate) use key::Item;
pub use key::Key;

#[cfg(feature = "audit")]
mod contents;
#[cfg(feature = "audit")]
pub(crate) mod edgeset;
#[cfg(feature = "audit")]
pub mod history;
#[cfg(feature = "audit")]
mod ledger;
#[cfg(feature = "audit")]
mod live;
#[cfg(feature = "audit")]
mod operations;

#[cfg(feature = "audit")]
pub(crate) use {
    address::ByAddress, contents::keys_differ, ledger::Ledger, operations::Operations,
};
