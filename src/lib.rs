//! Concurrent maps whose shipped code is checked against a ghost flow graph.

pub mod audit;
pub mod flow;
pub mod ghost;
#[cfg(feature = "model")]
pub mod model;
#[cfg(feature = "audit")]
pub mod report;
pub mod sync;
