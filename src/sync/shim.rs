//! `Model`'s atomics, locks and cells, on loom or on a scheduler.
//!
//! While a thread unwinds, each of them leaves loom alone and acts on the real memory only, since
//! a second panic would abort the process.

use std::mem::ManuallyDrop;
use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::thread::panicking;

use super::atomic::Write;
use super::world::Running;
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

pub struct Word(Owned<loom::sync::atomic::AtomicU64>);

impl Word {
    pub(super) fn new(bits: u64, used: bool) -> Self {
        match used {
            true => Word(Owned::new(|| loom::sync::atomic::AtomicU64::new(bits))),
            false => Word(Owned {
                execution: 0,
                loom: None,
            }),
        }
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
    #[inline(never)]
    pub(super) fn load<T: super::Word>(&self, real: &T::Real, order: Ordering) -> T {
        let location = Location::caller();
        match self.enter("loads a word") {
            Some((word, running)) => T::from_bits(running.blame(location, || word.load(order))),
            None => T::load(real, Relaxed),
        }
    }

    #[track_caller]
    #[inline(never)]
    pub(super) fn write<T: super::Word>(
        &self,
        real: &T::Real,
        write: Write<T>,
        order: Ordering,
    ) -> Result<T, T> {
        let location = Location::caller();
        let old = match self.enter("writes a word") {
            None => T::load(real, Relaxed),
            Some((word, running)) => T::from_bits(running.blame(location, || match write {
                Write::Store(value) => {
                    word.store(value.to_bits(), order);
                    value.to_bits()
                }
                Write::Swap(value) => word.swap(value.to_bits(), order),
                Write::Cas(old, new, failure) => {
                    let (Ok(found) | Err(found)) =
                        word.compare_exchange(old.to_bits(), new.to_bits(), order, failure);
                    found
                }
                Write::Add(more) => word.fetch_add(more, order),
                Write::Or(bits) => word.fetch_or(bits, order),
            })),
        };
        // Relaxed: all the threads of a model share one real thread.
        write
            .outcome(old)
            .map(|new| T::store(real, new, Relaxed))
            .map(|()| old)
            .ok_or(old)
    }
}

pub struct Lock(Owned<loom::sync::Mutex<()>>);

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
pub struct Witness(Owned<loom::cell::UnsafeCell<()>>);

impl Default for Witness {
    fn default() -> Self {
        Witness(Owned::new(|| loom::cell::UnsafeCell::new(())))
    }
}

impl Witness {
    #[track_caller]
    pub(super) fn access(&self, write: bool) {
        if panicking() {
            return;
        }
        let running = Running::in_execution(self.0.execution);
        if let Some(cell) = &self.0.loom {
            running.doing(if write {
                "writes plain memory"
            } else {
                "reads plain memory"
            });
            running.blame(Location::caller(), || {
                if write {
                    cell.with_mut(|_| ())
                } else {
                    cell.with(|_| ())
                }
            });
        }
    }
}

pub(super) fn fence(order: Ordering) {
    if !panicking() && Running::now().world.on_loom() {
        loom::sync::atomic::fence(order);
    }
}
