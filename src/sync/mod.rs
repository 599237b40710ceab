//! What a concurrent structure is built from, in every [`Mode`].
//!
//! A structure that is generic over `M: Mode` takes its atomics, locks, cells, memory and ghost
//! from here. In [`Plain`] they are std's atomics, parking_lot's mutex and flowkeep's epochs, and the
//! ghost is nothing at all. In the audited modes the same code is checked as it runs.
//!
//! | for | use |
//! | --- | --- |
//! | words that are part of the structure | [`AtomicPtr`], [`AtomicUsize`], [`AtomicU64`], [`AtomicBool`] |
//! | words that are not, such as counters | [`Untracked`] |
//! | plain data that threads share | [`Mutex`], [`RwLock`], [`UnsafeCell`] |
//! | allocating and reclaiming nodes | [`Collector`], [`Pin`], [`OwnedPin`] |
//! | the flow graph, and operations on a dictionary | [`Ghost`], [`Operation`] |

mod atomic;
mod cell;
mod ghost;
mod lock;
mod operation;
mod pair;
mod rw_lock;
#[doc(hidden)]
pub mod unstable;
#[cfg(feature = "audit")]
mod verdicts;

pub use atomic::{
    Atomic, AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Untracked, Word, fence, yield_now,
};
#[cfg(feature = "model")]
pub(crate) use atomic::{Bits, try_update};
pub use cell::UnsafeCell;
pub use ghost::Ghost;
pub use lock::{Mutex, MutexGuard};
pub use operation::{End, Operation};
pub use rw_lock::{RwLock, RwLockReadGuard, RwLockWriteGuard};

#[cfg(feature = "model")]
pub use crate::mode::Model;
#[cfg(feature = "audit")]
pub use crate::mode::{Access, Counted, Threads};
pub use crate::mode::{Mode, Plain};

pub use crate::memory::{Collector, OwnedPin, Pin};
#[doc(hidden)]
pub use crate::{epoch::search_collector, memory::OnceBox};
