//! Loom's paths and signatures on the exact search, and crossbeam-epoch's too.
//!
//! Where a crate has `use loom::..` under a `cfg`, `use flowkeep::mock as loom;` moves its tests
//! over. Everything here also works inside [`exhaust`](crate::model::exhaust) and a
//! [`Checker`](crate::model::Checker). [`invariant`] checks a flow invariant at each of a structure's
//! writes. `docs/mock.md` lists the differences from loom.
//!
//! ```
//! use flowkeep::mock as loom;
//! use loom::sync::atomic::{AtomicUsize, Ordering::Relaxed};
//!
//! // Each execution finds it at 0.
//! static VISITS: AtomicUsize = AtomicUsize::new(0);
//!
//! loom::model(|| {
//!     let other = loom::thread::spawn(|| VISITS.fetch_add(1, Relaxed));
//!     assert_ne!(VISITS.fetch_add(1, Relaxed), other.join().unwrap());
//!     assert_eq!(VISITS.load(Relaxed), 2);
//! });
//! ```

pub mod alloc;
pub mod boxed;
pub mod cell;
pub mod epoch;
mod execution;
mod heap;
pub mod hint;
pub mod invariant;
pub mod model;
mod reading;
mod signal;
mod statics;
pub mod sync;
pub mod thread;
mod watch;

#[doc(inline)]
pub use crate::{__mock_lazy_static as lazy_static, __mock_thread_local as thread_local};
pub use model::model;
#[doc(hidden)]
pub use statics::Lazy;
