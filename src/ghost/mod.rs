//! How a structure describes itself to the auditor.
//!
//! The author of a structure picks a flow domain and implements [`Node`] for each sort of node:
//! its edges, read from the node's real fields, and its good condition. A
//! [`Ghost`] then keeps a flow graph of the whole. At each step it
//!
//! 1. describes the step's nodes afresh, so that a wrong write shows up as a wrong graph;
//! 2. applies the replacement rule, widening the region until the flow outside it is unchanged;
//! 3. checks the good condition on every node of the region.
//!
//! A step therefore costs what its region costs, however large the structure is. As a check on
//! the checker, a *sweep* compares every node with the ghost and computes all flows from nothing.
//! A *survey* makes the same checks on a structure at rest that has no ghost of its own.
//!
//! Without the `audit` feature the descriptions still compile, and nothing ever calls them.

mod address;
mod integer;
mod key;
mod node;

pub use address::Address;
pub(crate) use address::fold_pair;
pub(crate) use key::Item;
pub use key::Key;
#[cfg(feature = "audit")]
pub(crate) use node::{Declared, Targets};
pub use node::{Edges, Fault, Holder, Inspection, Node};

#[doc(no_inline)]
pub use crate::sync::Ghost;
