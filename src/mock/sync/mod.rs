//! Stand-ins for [`std::sync`]. No lock is ever poisoned, since a panic fails the execution.

mod arc;
pub mod atomic;
mod lock;
mod plain;
mod wait;
mod word;

pub use arc::Arc;
pub use lock::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
#[doc(no_inline)]
pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};
pub use wait::{Condvar, Notify, WaitTimeoutResult};
