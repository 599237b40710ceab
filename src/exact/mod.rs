//! The exact search: every execution that RC11 allows, for threads that someone else runs.
//!
//! It imports nothing from the rest of the crate. `docs/exact-search.md` argues why it is right.
//!
//! - A [`Machine`] holds one execution. A thread asks it for each access, and is told who runs.
//! - Its memory (`memory.rs`, `seq_cst.rs`) says which writes a read may see, and finds races.
//! - A [`Guide`] takes the decisions: an [`Explorer`] all of them in turn, a [`Script`] as told.
//! - `waits.rs` tells a wait loop from other code, and `share.rs` deals a search out to workers.

mod access;
mod explorer;
mod guide;
mod machine;
mod memory;
mod node;
mod script;
mod seq_cst;
// Only the command line has workers.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod share;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod view;
mod waits;
mod write;

pub use access::{Access, CellId, Object, Op, Outcome, Request, Touch, WordId};
pub use explorer::Explorer;
pub use guide::{Decision, Guide};
pub use machine::{Machine, Next, Stuck};
pub use memory::Channel;
pub use script::Script;
#[cfg_attr(not(feature = "cli"), allow(unused_imports))]
pub use share::{Dealer, Ticket};
pub use state::{Move, State};
pub use write::Pick;
