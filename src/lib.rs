//! Concurrent maps whose shipped code is checked against a ghost flow graph.

#[cfg(feature = "audit")]
pub mod audit;
pub mod flow;
#[cfg(feature = "audit")]
pub mod report;
