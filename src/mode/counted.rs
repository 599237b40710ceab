//! The mode that logs which words each thread touches.

use std::cell::RefCell;

use super::{Absent, AccessHooks, GhostHooks, MemoryHooks, Mode};

/// [`Plain`](super::Plain), with a log for each thread of the atomics and locks that it touches.
///
/// It shows which cache lines threads share. See [`Counted::record`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Counted {}

impl Mode for Counted {
    const AUDITED: bool = false;
    const TINY: bool = false;
}

impl AccessHooks for Counted {
    type IfModel<T> = Absent<T>;
    type Word = ();
    type Lock = ();
    type Held<'a> = ();
    type RaceCell = ();

    fn accessed<T>(word: &T, write: bool) {
        let address = std::ptr::from_ref(word).addr();
        // A thread that is exiting has no log left, and is not recording.
        _ = LOG.try_with(|log| {
            if let Some(log) = &mut *log.borrow_mut() {
                log.push(Access { address, write });
            }
        });
    }
}

impl GhostHooks for Counted {
    type IfAudited<T> = Absent<T>;
    type Auditor<D> = ();
    type OpenStep<'a> = ();
}

impl MemoryHooks for Counted {
    type Ledger = ();
    type PinToken = ();
}

/// One access to an atomic or a lock.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The address of the word.
    pub address: usize,
    /// Whether the access needs its cache line exclusively: a store, a swap of any kind, or a lock.
    pub write: bool,
}

thread_local! {
    static LOG: RefCell<Option<Vec<Access>>> = const { RefCell::new(None) };
}

impl Counted {
    /// Runs `work`, and returns what this thread accessed meanwhile in `Counted` structures.
    ///
    /// Accesses inside the epochs and the system allocator are not seen.
    pub fn record(work: impl FnOnce()) -> Vec<Access> {
        let outer = LOG.replace(Some(Vec::new()));
        work();
        LOG.replace(outer).unwrap_or_default()
    }
}
