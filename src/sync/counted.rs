//! The log that [`Counted`] mode keeps.

use std::cell::RefCell;

use super::Counted;

/// One access to an atomic or a lock.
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

pub(super) fn log(address: usize, write: bool) {
    // A thread that is exiting has no log left, and is not recording.
    _ = LOG.try_with(|log| {
        log.borrow_mut()
            .as_mut()
            .map(|log| log.push(Access { address, write }))
    });
}

impl Counted {
    /// Runs `work`, and returns what this thread accessed meanwhile in `Counted` structures.
    ///
    /// Accesses inside crossbeam-epoch and the system allocator are not seen.
    pub fn record(work: impl FnOnce()) -> Vec<Access> {
        let outer = LOG.replace(Some(Vec::new()));
        work();
        LOG.replace(outer).unwrap_or_default()
    }
}
