//! The modes in which a structure can run.
//!
//! A mode is a set of *hooks* (`hooks.rs`), which `sync` and the collector call at each thing that
//! a structure does. Every hook is empty by default, and [`Plain`] fills in none, so shipped code
//! needs no `cfg` to be free of checks. The two audited modes share the hooks that feed the auditor
//! (`audited.rs`). `Model` also puts its own atomics, locks and cells in place of the real ones.

// What the hooks keep is `pub` only because they are supertraits of `Mode`. Nobody can name it.
#![allow(missing_debug_implementations)]

#[cfg(feature = "audit")]
mod audited;
#[cfg(feature = "audit")]
mod counted;
mod hooks;
mod maybe;
#[cfg(feature = "model")]
pub(crate) mod model;
mod plain;
#[cfg(feature = "audit")]
mod threads;

use std::cell::Cell;
use std::fmt::Debug;

#[cfg(feature = "audit")]
pub use counted::{Access, Counted};
pub(crate) use hooks::{
    AccessHooks, Answer, Format, GhostHooks, Grace, MemoryHooks, StepName, Write, Written,
};
pub(crate) use maybe::{Absent, Maybe};
#[cfg(feature = "model")]
pub use model::Model;
pub use plain::Plain;
#[cfg(feature = "audit")]
pub use threads::Threads;

/// What a structure runs on, and how closely it is watched. This trait is sealed.
pub trait Mode: Copy + Debug + Send + Sync + 'static + MemoryHooks {
    /// Whether a ghost graph is kept and checked.
    const AUDITED: bool;

    /// Whether a structure should use the smallest nodes and batches that it can, so that a few
    /// operations reach all of its paths. It must also repeat exactly: nothing random, and no
    /// decision by address.
    const TINY: bool;

    /// A limit that is `real` at real sizes. In a tiny mode it is 1, or 2 in a scenario that asks for
    /// that, since each takes paths that the other does not.
    #[doc(hidden)]
    #[inline(always)]
    fn one_or(real: usize) -> usize {
        match Self::TINY {
            true => 1 + usize::from(DOUBLED.get()),
            false => real,
        }
    }
}

thread_local! {
    /// All the threads of a model share one real thread, and so this flag.
    pub(crate) static DOUBLED: Cell<bool> = const { Cell::new(false) };
}
