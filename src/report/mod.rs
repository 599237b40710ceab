//! What an audit found, as data and as text.

mod dot;
mod draw;
mod draw_layout;
mod draw_page;
mod escape;
pub(crate) mod html;
mod json;
mod text;
mod timeline;
mod trace;
mod violation;

pub use draw_page::Page;
#[cfg(feature = "model")]
pub(crate) use timeline::{source, thread_name};
pub(crate) use trace::PICTURED;
pub use trace::{Access, Edge, Event, EventKind, Node, Snapshot};
pub use violation::{Kind, Summary, Violation};
