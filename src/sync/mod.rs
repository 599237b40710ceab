//! What a concurrent structure is built from, in every [`Mode`].
//!
//! A structure that is generic over `M: Mode` takes its atomics, locks, cells, memory and ghost
//! from here. In [`Plain`] they are std's atomics, parking_lot's mutex and crossbeam-epoch, and the
//! ghost is nothing at all. In the audited modes the same code is checked as it runs.
//!
//! | for | use |
//! | --- | --- |
//! | words that are part of the structure | [`AtomicPtr`], [`AtomicUsize`], [`AtomicU64`], [`AtomicBool`] |
//! | words that are not, such as counters | [`Untracked`] |
//! | plain data that threads share | [`Mutex`], [`UnsafeCell`] |
//! | allocating and reclaiming nodes | [`Collector`], [`Pin`] |
//! | the flow graph, and operations on a dictionary | [`Ghost`], [`Operation`] |

/// Runs `$body` with the shim that `Model` keeps in `$slot`. In other modes it compiles to nothing.
macro_rules! in_model {
    ($slot:expr, |$shim:ident| $body:expr) => {
        #[cfg(feature = "model")]
        if let Some($shim) = $crate::sync::maybe::Maybe::get(&$slot) {
            $body;
        }
    };
}

/// Runs `$body` in the audited modes. In `Plain` it compiles to nothing.
macro_rules! when_audited {
    ($mode:ty, $body:expr) => {
        #[cfg(feature = "audit")]
        if <$mode as $crate::sync::Mode>::AUDITED {
            $body;
        }
    };
}

mod atomic;
mod cell;
mod garbage;
mod ghost;
mod lock;
mod maybe;
mod mode;
mod operation;

#[cfg(feature = "audit")]
mod context;
#[cfg(feature = "audit")]
mod counted;
#[cfg(feature = "model")]
mod shim;
#[cfg(feature = "audit")]
mod watch;
#[cfg(feature = "model")]
pub(crate) mod world;

/// Stands in for the types that a build without a feature does not have.
#[cfg(not(feature = "model"))]
mod shim {
    pub type Word = ();
    pub type Lock = ();
    pub type Held<'a> = &'a ();
    pub type Witness = ();
}

#[cfg(not(feature = "audit"))]
mod watch {
    pub type Watch = ();
}

pub use atomic::{Atomic, AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Untracked, Word, fence};
pub use cell::UnsafeCell;
#[cfg(feature = "audit")]
pub use counted::Access;
pub use garbage::{Collector, Pin};
pub use ghost::Ghost;
pub use lock::{Mutex, MutexGuard};
#[cfg(feature = "model")]
pub use mode::Model;
#[cfg(feature = "audit")]
pub use mode::{Counted, Threads};
pub use mode::{Mode, Plain};
pub use operation::{End, Operation};
