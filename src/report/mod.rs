//! What an audit found, as data and as text.

mod json;
mod text;
mod timeline;
mod trace;
mod violation;

pub use trace::{Edge, Event, EventKind, Node, Snapshot};
pub use violation::{Kind, Summary, Violation};
