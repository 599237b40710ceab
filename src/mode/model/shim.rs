//! `Model`'s atomics, locks and cells, on loom or on a scheduler.
//!
//! While a thread unwinds, each of them leaves loom alone and acts on the real memory only, since
//! a second panic would abort the process.

use std::mem::ManuallyDrop;
use std::panic::Location;
use std::sync::atomic::Ordering;
use std::thread::panicking;

use super::running::Running;
use crate::mode::{Write, Written};
use crate::report::EventKind;

/// One of loom's objects, with the execution that it belongs to. A scheduler needs none.
struct Owned<T> {
    execution: u64,
    loom: Option<T>,
}

impl<T> Owned<T> {
    fn new(make: impl FnOnce() -> T) -> Self {
        if panicking() {
            return Owned {
                execution: 0,
                loom: None,
            };
        }
        let world = Running::creating().world;
        Owned {
            execution: world.serial(),
            loom: world.on_loom().then(make),
        }
    }
}

/// The stand-in for one atomic. The default is a word that must never be used.
pub struct Word(Owned<loom::sync::atomic::AtomicU64>);

impl Default for Word {
    fn default() -> Self {
        Word(Owned {
            execution: 0,
            loom: None,
        })
    }
}

impl Word {
    pub(super) fn new(bits: u64) -> Self {
        Word(Owned::new(|| loom::sync::atomic::AtomicU64::new(bits)))
    }

    /// Lets other threads run, and gives the loom word if the access is loom's to make.
    #[track_caller]
    fn enter(&self, what: &'static str) -> Option<(&loom::sync::atomic::AtomicU64, Running)> {
        if panicking() {
            return None;
        }
        let running = Running::in_execution(self.0.execution);
        running.before_access(what, Location::caller());
        Some((self.0.loom.as_ref()?, running))
    }

    #[track_caller]
    pub(super) fn load(&self, order: Ordering) -> Option<u64> {
        let (word, running) = self.enter("loads a word")?;
        Some(running.blame(Location::caller(), || word.load(order)))
    }

    #[track_caller]
    pub(super) fn write(&self, write: Write, order: Ordering) -> Option<Written> {
        let (word, running) = self.enter("writes a word")?;
        let found = running.blame(Location::caller(), || match write {
            Write::Store(value) => {
                word.store(value, order);
                value
            }
            Write::Swap(value) => word.swap(value, order),
            Write::Cas(old, new, failure) => {
                let (Ok(found) | Err(found)) = word.compare_exchange(old, new, order, failure);
                found
            }
            Write::Add(more) => word.fetch_add(more, order),
            Write::Or(bits) => word.fetch_or(bits, order),
        });
        // On loom an update always reads the newest value, and a write always becomes it.
        let outcome = write.outcome(found);
        Some(Written {
            found: outcome.map(|_| found).ok_or(found),
            newest: outcome.unwrap_or(found),
        })
    }
}

pub struct Lock(Owned<loom::sync::Mutex<()>>);

#[derive(Default)]
pub struct Held<'a>(Option<ManuallyDrop<loom::sync::MutexGuard<'a, ()>>>);

impl Default for Lock {
    fn default() -> Self {
        Lock(Owned::new(|| loom::sync::Mutex::new(())))
    }
}

impl Lock {
    /// Returns once the real lock, which `is_locked` reads, is free.
    pub(super) fn acquire(
        &self,
        is_locked: &dyn Fn() -> bool,
        location: &'static Location<'static>,
    ) -> Held<'_> {
        let running = Running::in_execution(self.0.execution);
        running.before_access("waits for a lock", location);
        running.record(EventKind::Lock, Some(location), || {
            if is_locked() {
                "waits for a lock"
            } else {
                "locks"
            }
            .into()
        });
        let guard = self
            .0
            .loom
            .as_ref()
            .map(|lock| running.blame(location, || lock.lock()));
        while is_locked() {
            running.wait();
        }
        Held(
            guard
                .map(|guard| ManuallyDrop::new(guard.unwrap_or_else(|poison| poison.into_inner()))),
        )
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        if !panicking() {
            Running::now().record(EventKind::Lock, None, || "unlocks".into());
            drop(self.0.take().map(ManuallyDrop::into_inner));
        }
    }
}

/// Stands for some plain memory, so that loom can tell whether accesses to it are ordered.
pub struct RaceCell(Owned<loom::cell::UnsafeCell<()>>);

impl Default for RaceCell {
    fn default() -> Self {
        RaceCell(Owned::new(|| loom::cell::UnsafeCell::new(())))
    }
}

impl RaceCell {
    #[track_caller]
    pub(super) fn access(&self, write: bool) {
        if panicking() {
            return;
        }
        let running = Running::in_execution(self.0.execution);
        if let Some(cell) = &self.0.loom {
            running.access_cell(cell, write);
        }
    }
}
