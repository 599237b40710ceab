//! Concurrent maps whose shipped code is checked against a ghost flow graph.

pub mod audit;
pub mod flow;
pub mod ghost;
#[cfg(feature = "model")]
pub mod model;
#[cfg(feature = "audit")]
pub mod report;
pub mod sync;
pub mod template;

#[path = "../structures/mod.rs"]
mod structures;

pub use equivalent::{Comparable, Equivalent};
pub use hash_map::HashMap;
pub use hash_set::HashSet;
pub use list_map::ListMap;
#[cfg(feature = "audit")]
pub use report::{Summary, Violation};
pub use structures::sets::{hash as hash_set, tree as tree_set};
pub use structures::{Change, Occupied, Op, hash as hash_map, list as list_map, tree as tree_map};
#[cfg(feature = "model")]
pub use sync::Model;
#[cfg(feature = "audit")]
pub use sync::Threads;
pub use sync::{Mode, Plain};
pub use tree_map::{NotSorted, TreeMap};
pub use tree_set::TreeSet;
