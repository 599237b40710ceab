//! Stand-ins for crossbeam-epoch 0.9, which free garbage as early as any collector could.
//!
//! A use after free, a double free, a leak and a free with no grace period are each reported at
//! their step. Pointers are to sized types only.
//!
//! ```
//! use flowkeep::mock::epoch::{self, Atomic, Shared};
//! use flowkeep::mock::{sync::atomic::Ordering::{AcqRel, Acquire}, thread};
//! use flowkeep::{model, report::Kind};
//!
//! let take = |waits: bool| model::exhaust(move || {
//!     let slot = Atomic::new(7);
//!     thread::scope(|scope| {
//!         scope.spawn(|| unsafe { slot.load(Acquire, &epoch::pin()).as_ref().copied() });
//!         let guard = &epoch::pin();
//!         let old = slot.swap(Shared::null(), AcqRel, guard);
//!         match waits {
//!             true => unsafe { guard.defer_destroy(old) },
//!             false => drop(unsafe { old.into_owned() }),
//!         }
//!     });
//! });
//! assert!(take(true).is_ok());
//! assert_eq!(take(false).unwrap_err().kind(), Kind::UseAfterFree);
//! ```

mod atomic;
mod grace;
mod guard;
mod pointer;

pub use atomic::{Atomic, CompareExchangeError};
pub use guard::{Collector, Guard, LocalHandle, default_collector, is_pinned, pin, unprotected};
pub use pointer::{Owned, Pointer, Shared};
