//! The auditor: one structure's ghost graph, and every check that is made on it.
//!
//! | files | what they check or keep |
//! | --- | --- |
//! | `engine`, `graph`, `region`, `difference` | the graph, and the sync of one step by the replacement rule |
//! | `inspect`, `edgeset` | one node's good condition and the edgeset conditions |
//! | `sweep`, `survey` | a whole structure at rest, with a graph and without one |
//! | `operations`, `contents` | what each call on a dictionary changed and answered |
//! | `ledger`, `live` | the life of each allocation, and the pins that protect it |
//! | `handle`, `context` | the lock around all that, and the thread that a check runs for |
//! | `picture`, `dangling`, `view` | the graph as reports and the templates see it |
//! | `precedents` | the flow equations that a search has solved already |
//! | `counts` | how often each step and path has been seen |
//! | `footprint` | which parts of all that a step uses, for the exact search |
//!
//! Nothing here knows of modes. A mode supplies a [`Host`], and calls in through its hooks.

mod by_address;
mod contents;
mod context;
mod counts;
mod dangling;
mod difference;
mod edgeset;
mod engine;
mod footprint;
mod graph;
mod handle;
mod inspect;
mod ledger;
mod live;
mod operations;
mod picture;
mod precedents;
mod region;
mod survey;
mod sweep;
mod view;

pub(crate) use by_address::ByAddress;
use contents::keys_differ;
pub(crate) use context::{Context, Host, Progress, Step};
pub(crate) use counts::Counts;
pub(crate) use engine::{Audit, Engine};
pub(crate) use footprint::{Footprints, Part, Use};
pub(crate) use handle::{Auditor, CloseOnDrop, Exclusion, Handle};
pub(crate) use ledger::Ledger;
use operations::Operations;
#[cfg(feature = "model")]
pub(crate) use precedents::Precedents;
pub(crate) use survey::Survey;
pub(crate) use view::View;
