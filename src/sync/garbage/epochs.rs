//! The one question that a collector asks of its epochs: has a grace period passed?
//!
//! This file and `registration.rs` hold all that relies on crossbeam-epoch:
//! - A `LocalHandle` is not `Send` only because its counts are plain cells. It keeps nothing in
//!   thread-local storage, so a thread may take one over, or drop its `Guard`, while no other thread
//!   uses either.
//! - `flush` moves what was deferred to the shared queue, stamped after a `SeqCst` fence, and then
//!   tries to advance the epoch and runs up to eight expired bags.
//! - Every 128th pin runs expired bags too, and keeps their 2 KiB queue nodes as its own garbage.
//!   So does `flush`. Dropping a handle hands that garbage to the shared queue.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::registration::Registration;
use super::standing::{self, Demand, Standing};
use super::{OwnLine, number};
use crate::sync::Plain;

/// A moment. It has *passed* once every thread that was pinned then has unpinned.
pub type Ticket = u64;

pub trait Epochs {
    /// One thread's registration.
    type Handle;
    /// The thread is pinned until this is dropped.
    type Guard;
    /// The thread keeps its number until this is dropped.
    type Lease: Clone;

    fn new() -> Self;
    /// The running thread's number.
    fn enter(&self) -> (Self::Lease, usize);
    fn register(&self) -> Self::Handle;
    /// # Safety
    ///
    /// The guard is dropped, if at all, while the handle is alive and has not moved.
    unsafe fn pin(&self, handle: &Self::Handle) -> Self::Guard;
    /// A thread may stay pinned between its guards. This ends that, now or with its last guard.
    fn renew(&self, _handle: &Self::Handle) {}
    /// Does the same for other threads, without their help if they have no guard.
    fn evict<'a>(&self, _handles: impl Iterator<Item = &'a Self::Handle>, _demand: Demand)
    where
        Self: 'a,
    {
    }
    /// A ticket that passes once every thread that is pinned now has unpinned.
    fn ticket(&self, handle: &Self::Handle) -> Ticket;
    fn has_passed(&self, ticket: Ticket) -> bool;
    /// About how many tickets have yet to pass.
    fn queued(&self) -> usize;
    /// How many more calls to `advance` it may take to get past what a backlog has left behind.
    fn clutter(&self) -> usize {
        0
    }
    /// Helps tickets to pass. With nobody pinned, three calls pass the oldest one.
    fn advance(&self, handle: &Self::Handle);
    /// Renews, and hands on the epochs' own garbage, so that a thread that only reads holds up neither.
    fn tidy(&self, handle: &Self::Handle);
}

#[derive(Debug)]
pub struct Crossbeam {
    collector: crossbeam_epoch::Collector,
    tickets: Arc<OwnLine<Tickets>>,
}

#[derive(Debug, Default)]
struct Tickets {
    newest: AtomicU64,
    newest_passed: AtomicU64,
    /// The most tickets that have waited at once, less one for each ticket since. Running their
    /// bags queues an eighth as many again, with no tickets in them. Relaxed: it only limits a loop.
    backlog: AtomicU64,
}

type Pins = Standing<Registration, Plain>;

pub struct Handle {
    pins: Pins,
    tickets_seen: Cell<Ticket>,
    /// Whether the thread has taken a ticket since it last tidied.
    has_flushed: Cell<bool>,
}

impl std::fmt::Debug for Handle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Handle").finish_non_exhaustive()
    }
}

impl Handle {
    #[inline(always)]
    fn pin(&self) -> Guard {
        self.pins.enter();
        Guard(NonNull::from(&self.pins))
    }

    /// Pins, runs `f` on crossbeam's guard, and unpins.
    fn with_guard(&self, f: impl FnOnce(&crossbeam_epoch::Guard)) {
        let _pinned = self.pin();
        // SAFETY: that pin's `enter` is open.
        unsafe { self.pins.with_guard(f) }
    }
}

#[derive(Debug)]
pub struct Guard(NonNull<Pins>);

impl Drop for Guard {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the handle is still there, and this guard was made for one `enter`.
        unsafe { self.0.as_ref().leave() }
    }
}

impl Epochs for Crossbeam {
    type Handle = Handle;
    type Guard = Guard;
    type Lease = number::Lease;

    fn new() -> Self {
        Crossbeam {
            collector: crossbeam_epoch::Collector::new(),
            tickets: Arc::new(OwnLine(Tickets::default())),
        }
    }

    #[inline(always)]
    fn enter(&self) -> (number::Lease, usize) {
        let lease = number::Lease::of_this_thread();
        let number = lease.number();
        (lease, number)
    }

    fn register(&self) -> Handle {
        Handle {
            pins: Standing::new(Registration::new(self.collector.clone())),
            tickets_seen: Cell::new(0),
            has_flushed: Cell::new(false),
        }
    }

    #[inline(always)]
    unsafe fn pin(&self, handle: &Handle) -> Guard {
        handle.pin()
    }

    fn renew(&self, handle: &Handle) {
        handle.pins.renew();
    }

    fn evict<'a>(&self, handles: impl Iterator<Item = &'a Handle>, demand: Demand) {
        standing::evict(handles.map(|handle| &handle.pins), demand);
    }

    fn ticket(&self, handle: &Handle) -> Ticket {
        // AcqRel: what was unlinked before an earlier ticket comes before this one's fence too, so
        // when this one passes, so have they.
        let ticket = self.tickets.0.newest.fetch_add(1, AcqRel) + 1;
        let tickets = self.tickets.clone();
        // Release pairs with the Acquire in `has_passed`, and hands on the unpins that crossbeam saw.
        // Not `fetch_max`, which the thread sanitizer does not see.
        let raise = move |passed: Ticket| Some(passed.max(ticket));
        handle.with_guard(|guard| {
            guard.defer(move || {
                tickets
                    .0
                    .newest_passed
                    .fetch_update(Release, Relaxed, raise)
            });
            guard.flush();
        });
        handle.has_flushed.set(true);
        handle.tickets_seen.set(ticket);
        let Tickets {
            newest_passed,
            backlog,
            ..
        } = &self.tickets.0;
        let waiting = ticket.saturating_sub(newest_passed.load(Relaxed));
        backlog.store(
            waiting.max(backlog.load(Relaxed).saturating_sub(1)),
            Relaxed,
        );
        ticket
    }

    fn has_passed(&self, ticket: Ticket) -> bool {
        // Acquire pairs with the Release in `ticket`.
        ticket <= self.tickets.0.newest_passed.load(Acquire)
    }

    fn queued(&self) -> usize {
        // Relaxed: it only limits a loop.
        let passed = self.tickets.0.newest_passed.load(Relaxed);
        self.tickets.0.newest.load(Relaxed).saturating_sub(passed) as usize
    }

    fn clutter(&self) -> usize {
        (self.tickets.0.backlog.load(Relaxed) / 32) as usize
    }

    fn advance(&self, handle: &Handle) {
        self.renew(handle);
        handle.with_guard(|guard| guard.flush());
    }

    fn tidy(&self, handle: &Handle) {
        // Relaxed: it is only a hint.
        let tickets = self.tickets.0.newest.load(Relaxed);
        let news = handle.tickets_seen.replace(tickets) != tickets;
        // Crossbeam would advance at every 128th guard, but a busy thread takes few.
        if !handle.has_flushed.replace(false) && (news || self.queued() > 0) {
            self.advance(handle);
        } else {
            self.renew(handle);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_waits_for_a_pin_and_then_passes_in_three_advances() {
        let epochs = Crossbeam::new();
        let (reader, writer) = (epochs.register(), epochs.register());
        let guard = reader.pin();
        let ticket = epochs.ticket(&writer);
        (0..10).for_each(|_| epochs.advance(&writer));
        assert!(!epochs.has_passed(ticket));
        drop(guard);
        (0..3).for_each(|_| epochs.advance(&writer));
        assert!(epochs.has_passed(ticket));
    }

    #[test]
    fn a_handle_works_on_the_thread_that_takes_it_over() {
        struct Moved(Handle);
        // SAFETY: this is the reliance under test; no guard exists while it moves.
        unsafe impl Send for Moved {}
        let epochs = Crossbeam::new();
        let (moved, writer) = (Moved(epochs.register()), epochs.register());
        drop(moved.0.pin());
        let pin_for_good = |moved: Moved| {
            let guard = moved.0.pin();
            let ticket = epochs.ticket(&moved.0);
            (0..10).for_each(|_| epochs.advance(&moved.0));
            assert!(!epochs.has_passed(ticket));
            drop(guard);
            ticket
        };
        let ticket =
            std::thread::scope(|scope| scope.spawn(|| pin_for_good(moved)).join().unwrap());
        (0..3).for_each(|_| epochs.advance(&writer));
        assert!(epochs.has_passed(ticket));
    }
}
