//! Waiting for another thread's word. No wait ends for no reason, or by a time limit.

use std::panic::Location;
use std::rc::Rc;
use std::sync::LockResult;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::lock::MutexGuard;
use crate::mock::execution::{Here, Id, Place};
use crate::mock::heap::Heap;
use crate::mock::signal::{OPEN, SHUT, Signal};

#[track_caller]
fn enter(id: &Id, deed: &str) -> (Here, Rc<Signal>, Place) {
    let (here, at) = (Here::now(), Location::caller());
    Heap::uses(&here, std::ptr::from_ref(id).addr(), at);
    here.note(deed, at);
    let signal = here.state(id, || Signal::new(&here, SHUT));
    (here, signal, at)
}

/// As [`std::sync::Condvar`]. A notification that comes too early is reported as a deadlock.
///
/// ```
/// use flowkeep::mock::sync::{Condvar, Mutex};
/// use flowkeep::mock::{self, thread};
///
/// mock::model(|| {
///     let (ready, changed) = (Mutex::new(false), Condvar::new());
///     thread::scope(|scope| {
///         scope.spawn(|| {
///             *ready.lock().unwrap() = true;
///             changed.notify_one();
///         });
///         assert!(*changed.wait_while(ready.lock().unwrap(), |ready| !*ready).unwrap());
///     });
/// });
/// ```
#[derive(Debug, Default)]
pub struct Condvar(Id);

/// Whether [`Condvar::wait_timeout`] ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(());

impl WaitTimeoutResult {
    /// Always false: a model has no clock.
    pub fn timed_out(&self) -> bool {
        false
    }
}

// Relaxed throughout: only the mutex orders a waiter with its notifier.
impl Condvar {
    /// One that nobody waits for.
    pub const fn new() -> Condvar {
        Condvar(Id::new())
    }

    /// Unlocks, waits for a notification, and locks again.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (here, signal, at) = enter(&self.0, "waits for a notification");
        signal.add(&here, 0, Relaxed, at);
        let (sleeper, mutex) = (signal.enqueue(&here), guard.0);
        drop(guard);
        sleeper.await_notice(&here, Relaxed, at);
        mutex.lock()
    }

    /// Waits for as long as `condition` holds.
    #[track_caller]
    pub fn wait_while<'a, T, F: FnMut(&mut T) -> bool>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// As [`wait`](Self::wait): the time never runs out.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        _limit: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let guard = self
            .wait(guard)
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        Ok((guard, WaitTimeoutResult(())))
    }

    #[track_caller]
    fn notify(&self, most: usize) {
        let (here, signal, at) = enter(&self.0, "notifies");
        signal.add(&here, 0, Relaxed, at);
        signal.wake(&here, most, at);
    }

    /// Wakes the thread that has waited longest.
    #[track_caller]
    pub fn notify_one(&self) {
        self.notify(1);
    }

    /// Wakes every thread that waits.
    #[track_caller]
    pub fn notify_all(&self) {
        self.notify(usize::MAX);
    }
}

/// A token that one thread waits for and others give, as in parking.
///
/// ```
/// use flowkeep::mock::{self, sync::Notify};
///
/// mock::model(|| {
///     let token = Notify::new();
///     token.notify();
///     token.wait();
/// });
/// ```
#[derive(Debug, Default)]
pub struct Notify(Id);

impl Notify {
    /// One whose token has not been given.
    pub const fn new() -> Notify {
        Notify(Id::new())
    }

    /// Gives the token.
    #[track_caller]
    pub fn notify(&self) {
        let (here, signal, at) = enter(&self.0, "notifies");
        // Release pairs with the Acquire in `wait`.
        signal.swap(&here, OPEN, Release, at);
    }

    /// Waits for the token, and takes it.
    #[track_caller]
    pub fn wait(&self) {
        let (here, signal, at) = enter(&self.0, "waits for a notification");
        signal.await_notice(&here, Acquire, at);
    }
}
