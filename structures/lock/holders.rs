//! The map's own conditions, which debug builds and the audited modes check.
//!
//! Each slot keeps a record of who holds it, apart from its lock word:
//!
//! 1. A slot has one writer or some readers, never both.
//! 2. Only its writer changes a value, and only a holder reads it.
//! 3. A removed entry is never locked again with success.
//!
//! The record also tells a waiting thread that it is waiting for itself. A model does not see it, so
//! it orders nothing there.

use parking_lot::Mutex;
use smallvec::SmallVec;

use crate::sync::Mode;
use crate::sync::unstable::{Checked, lock_fault, thread_number};

/// What a thread wants of a slot.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Want {
    Read,
    Write,
    /// To take the lock as a writer would, and mark the entry as removed in the same step.
    Remove,
}

/// The thread that took a lock. Its guard may have moved to another since.
pub(super) struct Taker<M: Mode>(Checked<usize, M>);

impl<M: Mode> Taker<M> {
    #[inline(always)]
    pub fn this_thread() -> Self {
        Taker(Checked::new(thread_number::<M>))
    }
}

#[derive(Default)]
struct Record {
    threads: SmallVec<[usize; 2]>,
    /// The one thread may write.
    exclusive: bool,
    removed: bool,
}

impl Record {
    fn enter(&mut self, thread: usize, want: Want) -> Result<(), &'static str> {
        if self.removed {
            return Err("a removed entry is locked again, so what is written to it is lost");
        }
        if self.exclusive || (want != Want::Read && !self.threads.is_empty()) {
            return Err("a key's lock is given to a writer and to another thread at once");
        }
        self.threads.push(thread);
        (self.exclusive, self.removed) = (want != Want::Read, want == Want::Remove);
        Ok(())
    }

    fn leave(&mut self, thread: usize) -> Result<(), &'static str> {
        let index = self.threads.iter().position(|&holder| holder == thread);
        self.threads
            .swap_remove(index.ok_or("a key's lock is released by a guard that does not hold it")?);
        self.exclusive = false;
        Ok(())
    }

    fn access(&self, thread: usize, write: bool) -> Result<(), &'static str> {
        match (self.threads.contains(&thread), write) {
            (false, false) => Err("a value is read without its key's lock"),
            (held, true) if !(held && self.exclusive) => {
                Err("a value is changed by a guard that does not hold its key's lock for writing")
            }
            _ => Ok(()),
        }
    }
}

pub(super) struct Holders<M: Mode>(Checked<Mutex<Record>, M>);

impl<M: Mode> Holders<M> {
    /// The record of a new slot, which is free or which this thread has `locked` for writing.
    #[inline(always)]
    pub fn new(locked: bool) -> Self {
        let holders = Holders(Checked::new(Mutex::default));
        if locked {
            holders.enter(Want::Write);
        }
        holders
    }

    #[inline(always)]
    #[track_caller]
    fn check(
        &self,
        taker: &Taker<M>,
        check: impl FnOnce(&mut Record, usize) -> Result<(), &'static str>,
    ) {
        if let (Some(record), Some(&thread)) = (self.0.get(), taker.0.get()) {
            let verdict = check(&mut record.lock(), thread);
            // Guards are dropped as a violation unwinds, and a second one would abort.
            if let Err(fault) = verdict
                && !std::thread::panicking()
            {
                lock_fault::<M>(fault);
            }
        }
    }

    /// The lock word has let this thread in.
    #[inline(always)]
    #[track_caller]
    pub fn enter(&self, want: Want) -> Taker<M> {
        let taker = Taker::this_thread();
        self.check(&taker, |record, thread| record.enter(thread, want));
        taker
    }

    /// A reader is about to leave.
    #[inline(always)]
    #[track_caller]
    pub fn leave(&self, taker: &Taker<M>) {
        self.check(taker, Record::leave);
    }

    /// A writer is about to leave, or to go on as `next` says.
    #[inline(always)]
    #[track_caller]
    pub fn hand_on(&self, taker: &Taker<M>, next: Option<Want>) {
        self.check(taker, |record, thread| {
            record.leave(thread)?;
            next.map_or(Ok(()), |next| record.enter(thread, next))
        });
    }

    /// The value is about to be read or written.
    #[inline(always)]
    #[track_caller]
    pub fn access(&self, taker: &Taker<M>, write: bool) {
        self.check(taker, |record, thread| record.access(thread, write));
    }

    /// Whether this thread took one of the slot's guards. Without a record, it says no.
    pub fn include_this_thread(&self) -> bool {
        (self.0.get()).is_some_and(|record| record.lock().threads.contains(&thread_number::<M>()))
    }
}
