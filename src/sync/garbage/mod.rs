//! Memory for one structure: allocation, retirement, and freeing after a grace period.
//!
//! crossbeam-epoch's global collector would let values outlive their structure and drop them on
//! unrelated threads, and no thread can run an idle thread's bag. So each structure has a collector
//! of its own, keeps its garbage itself, and asks crossbeam only whether a grace period has passed.
//!
//! - Each thread has a *seat* in the collector (`seat.rs`), found by its number (`number.rs`).
//! - A seat's garbage and spare slots are in its *bin* (`bin.rs`), which lies on an atomic shelf
//!   from which `reclaim` can take it (`seated.rs`, `reclaim.rs`).
//! - A full batch is sealed with a *ticket* (`epochs.rs`), which passes after a grace period.
//! - A busy thread keeps its epoch guard between pins (`standing.rs`), and so pays no fence.
//! - Destructors run when a pin ends (`tend.rs`): outside crossbeam, and outside any lock.
//! - Values of the structure's main type come from pages (`pool.rs`).

mod barrier;
mod bin;
mod blocks;
mod collector;
#[cfg(feature = "model")]
mod eager;
mod epochs;
mod memory;
mod number;
mod pin;
mod pool;
mod reclaim;
mod registration;
mod seat;
mod seated;
mod stack;
mod standing;
#[cfg(all(test, feature = "model"))]
mod standing_tests;
mod tend;

pub use collector::Collector;
#[cfg(feature = "model")]
pub use eager::Eager;
pub use epochs::{Crossbeam, Epochs};
pub use pin::Pin;

/// Which epochs a mode runs on.
pub trait PicksEpochs {
    type Epochs: Epochs;
}

impl PicksEpochs for super::Plain {
    type Epochs = Crossbeam;
}

#[cfg(feature = "audit")]
impl PicksEpochs for super::Threads {
    type Epochs = Crossbeam;
}

#[cfg(feature = "audit")]
impl PicksEpochs for super::Counted {
    type Epochs = Crossbeam;
}

#[cfg(feature = "model")]
impl PicksEpochs for super::Model {
    type Epochs = Eager;
}

/// Keeps words that are written apart from words that are only read. Processors fetch cache lines
/// in pairs.
#[derive(Debug)]
#[repr(align(128))]
struct OwnLine<T>(T);
