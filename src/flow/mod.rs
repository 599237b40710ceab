//! The flow framework of "Go with the Flow" (Krishna, Shasha and Wies, POPL 2018), executable.
//!
//! Label a graph's edges with values of a [`Domain`] and feed an inflow in at its roots. The *flow*
//! at a node is then the sum, over all paths to it, of the product of their labels. A global shape
//! becomes a condition on each node's own flow ([`good`]), and a change needs checking only where
//! it happens.
//!
//! The domains and conditions are always there. The `audit` feature adds `Graph`, `FlowGraph`,
//! `Interface` and `check_laws`:
//!
//! ```
//! # #[cfg(feature = "audit")] {
//! use flowkeep::flow::{Graph, PathCount, good};
//!
//! let one = PathCount::ONE;
//! let list = Graph::from_edges(["h", "l", "r"], [("h", "l", one), ("l", "r", one)])?
//!     .with_inflow([("h", one)])?;
//!
//! // Insert n after l. Outside the region {l}, no flow changes.
//! let new = Graph::from_edges(["l", "n"], [("l", "n", one), ("n", "r", one)])?;
//! let insert = list.replace(&["l"], &new)?;
//! insert.verdict?;
//! insert.after.check(|node| good::list(node.flow, node.edges))?;
//!
//! // Forget to point n at r, and the rule says what is lost.
//! let new = Graph::from_edges(["l", "n"], [("l", "n", one)])?;
//! assert_eq!(
//!     list.replace(&["l"], &new)?.verdict.unwrap_err().to_string(),
//!     r#"the capacity from source "l" to sink "r" was 1 and is now 0"#
//! );
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bounds;
mod domain;
pub mod good;
mod key_set;
mod last_edge;
mod path_count;

#[cfg(feature = "audit")]
mod compose;
#[cfg(feature = "audit")]
mod error;
#[cfg(feature = "audit")]
mod flow_graph;
#[cfg(feature = "audit")]
mod graph;
#[cfg(feature = "audit")]
mod interface;
#[cfg(feature = "audit")]
mod laws;
#[cfg(feature = "audit")]
mod replace;
#[cfg(feature = "audit")]
pub(crate) mod solve;

pub use bounds::{LowerBound, UpperBound};
pub use domain::{Domain, Subtract};
pub use key_set::KeySet;
pub use last_edge::LastEdge;
pub use path_count::PathCount;

#[cfg(feature = "audit")]
pub use {
    error::Error,
    flow_graph::{FlowGraph, NodeView},
    graph::{Graph, Name},
    interface::{Interface, Label},
    laws::{BrokenLaw, check_laws, check_subtraction},
    replace::Replacement,
    solve::settle,
};

/// Runs the guide's example as a test.
#[cfg(all(doctest, feature = "audit"))]
#[doc = include_str!("../../docs/flows.md")]
struct Guide;
