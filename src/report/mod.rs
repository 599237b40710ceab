//! What an audit found, as data and as text.

mod text;
mod trace;
mod violation;

pub use trace::{Edge, Event, EventKind, Node, Snapshot};
pub use violation::{Kind, Summary, Violation};
