//! What flowkeep's own maps need beside the public items. It is no part of the stable API.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use parking_lot_core::{DEFAULT_UNPARK_TOKEN, FilterOp, ParkToken};

pub use super::pair::AtomicPair;
use super::{Atomic, Mode, Untracked};
#[cfg(not(debug_assertions))]
use crate::mode::Maybe;

/// Threads that sleep until some lock of one structure is released: an event count on parking_lot's
/// queues. A sleeper does not touch its lock, so the lock may be freed meanwhile.
///
/// A thread takes a [`ticket`](Self::ticket), tells the lock's holder that it is waiting, and then
/// sleeps. The caller must order the ticket before the holder's [`wake`](Self::wake).
#[derive(Debug)]
pub struct Sleepers<M: Mode> {
    /// Relaxed throughout: it publishes nothing, and the queue's own lock orders a sleeper's last
    /// look at it with each wake.
    wakes: Untracked<usize, M>,
}

impl<M: Mode> Default for Sleepers<M> {
    fn default() -> Self {
        Sleepers {
            wakes: Atomic::new(0),
        }
    }
}

impl<M: Mode> Sleepers<M> {
    /// Stands for all the wakes so far.
    pub fn ticket(&self) -> usize {
        self.wakes.load(Relaxed)
    }

    /// Sleeps until a wake for `lock` that came after the ticket, or until the deadline. It may
    /// return sooner. In a model, where there is no time and no queue, it waits for any later wake.
    pub fn sleep(&self, ticket: usize, lock: usize, deadline: Option<Instant>) {
        let unchanged = || self.wakes.load(Relaxed) == ticket;
        if M::MODEL {
            while unchanged() {
                M::sleep(|| self.wakes.peek() != ticket);
            }
        } else {
            // SAFETY: the queue is named by this value's own address, and the callbacks neither
            // panic nor call parking_lot.
            unsafe {
                let token = ParkToken(lock);
                parking_lot_core::park(self.queue(), unchanged, || {}, |_, _| {}, token, deadline);
            }
        }
    }

    /// Wakes all the threads that sleep for `lock`.
    pub fn wake(&self, lock: usize) {
        self.wakes.fetch_add(1, Relaxed);
        let choose = |token: ParkToken| match token.0 == lock {
            true => FilterOp::Unpark,
            false => FilterOp::Skip,
        };
        if M::MODEL {
            M::wake_all();
        } else {
            // SAFETY: as in `sleep`.
            unsafe {
                parking_lot_core::unpark_filter(self.queue(), choose, |_| DEFAULT_UNPARK_TOKEN)
            };
        }
    }

    fn queue(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
}

/// A field that exists in debug builds and in the audited modes, and takes no room otherwise.
pub struct Checked<T, M: Mode>(
    #[cfg(debug_assertions)] (T, std::marker::PhantomData<M>),
    #[cfg(not(debug_assertions))] M::IfAudited<T>,
);

impl<T, M: Mode> Checked<T, M> {
    /// Calls `make` if the field exists.
    #[inline(always)]
    pub fn new(make: impl FnOnce() -> T) -> Self {
        #[cfg(debug_assertions)]
        return Checked((make(), std::marker::PhantomData));
        #[cfg(not(debug_assertions))]
        return Checked(Maybe::new(make));
    }

    /// The field, if it exists.
    #[inline(always)]
    pub fn get(&self) -> Option<&T> {
        #[cfg(debug_assertions)]
        return Some(&self.0.0);
        #[cfg(not(debug_assertions))]
        return self.0.get();
    }
}

impl<T: std::fmt::Debug, M: Mode> std::fmt::Debug for Checked<T, M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.get().fmt(f)
    }
}

/// A number that tells the running thread from every other, a model's threads too.
pub fn thread_number<M: Mode>() -> usize {
    static THREADS: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
    thread_local! {
        // Relaxed: the numbers only have to differ.
        static NUMBER: usize = THREADS.fetch_add(1, Relaxed);
    }
    match M::MODEL {
        true => M::thread_id(),
        false => NUMBER.with(|number| *number),
    }
}

/// Stops the thread, because a structure has broken a condition on its locks.
#[cold]
#[track_caller]
pub fn lock_fault<M: Mode>(message: &str) -> ! {
    M::lock_fault(message);
    panic!("flowkeep: {message}")
}
