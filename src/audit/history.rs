//! A linearizability checker that knows nothing of flows.
//!
//! Record each call with the times at which it began and returned, then ask whether some order
//! of the calls respects those times and a sequential [`Spec`].
//!
//! ```
//! use std::time::Duration;
//! use flowkeep::audit::history::{History, MapOp, MapSpec, Verdict};
//!
//! let mut history = History::new();
//! history.push(1, MapOp::Insert("k", 7), None, 0..=1);
//! // This read began after the insert had returned, yet it found nothing.
//! history.push(2, MapOp::Get("k"), None, 2..=3);
//!
//! let verdict = history.check(&MapSpec::new(), Duration::from_secs(1));
//! assert!(matches!(verdict, Verdict::NotLinearizable(_)));
//! ```

pub use crate::history::{History, MapOp, MapSpec, Spec, Verdict, Witness};
