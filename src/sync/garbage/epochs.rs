//! The one question that a collector asks of its epochs: has a grace period passed?
//!
//! This file holds all that relies on crossbeam-epoch:
//! - A `LocalHandle` is not `Send` only because its counts are plain cells. It keeps nothing in
//!   thread-local storage, so a thread may take one over once the last owner has no guard left.
//! - `flush` moves what was deferred to the shared queue, stamped after a `SeqCst` fence, and then
//!   tries to advance the epoch and runs up to eight expired bags.
//! - Every 128th pin runs expired bags too, and keeps their 2 KiB queue nodes as its own garbage.
//! - A handle may be dropped while a forgotten guard exists; the collector then leaks.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::{OwnLine, number};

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
    fn pin(&self, handle: &Self::Handle) -> Self::Guard;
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
    /// Hands on the epochs' own garbage, so that a thread that only reads does not sit on it.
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

#[derive(Debug)]
pub struct Handle {
    local: crossbeam_epoch::LocalHandle,
    tickets_seen: Cell<Ticket>,
}

impl Epochs for Crossbeam {
    type Handle = Handle;
    type Guard = crossbeam_epoch::Guard;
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
            local: self.collector.register(),
            tickets_seen: Cell::new(0),
        }
    }

    #[inline(always)]
    fn pin(&self, handle: &Handle) -> Self::Guard {
        handle.local.pin()
    }

    fn ticket(&self, handle: &Handle) -> Ticket {
        // AcqRel: what was unlinked before an earlier ticket comes before this one's fence too, so
        // when this one passes, so have they.
        let ticket = self.tickets.0.newest.fetch_add(1, AcqRel) + 1;
        let (guard, tickets) = (handle.local.pin(), self.tickets.clone());
        // Release pairs with the Acquire in `has_passed`, and hands on the unpins that crossbeam saw.
        // Not `fetch_max`, which the thread sanitizer does not see.
        let raise = move |passed: Ticket| Some(passed.max(ticket));
        guard.defer(move || tickets.0.newest_passed.try_update(Release, Relaxed, raise));
        guard.flush();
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
        handle.local.pin().flush();
    }

    fn tidy(&self, handle: &Handle) {
        // Relaxed: it is only a hint.
        let tickets = self.tickets.0.newest.load(Relaxed);
        if handle.tickets_seen.replace(tickets) != tickets {
            self.advance(handle);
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
        let guard = epochs.pin(&reader);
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
        drop(epochs.pin(&moved.0));
        let pin_for_good = |moved: Moved| {
            let guard = epochs.pin(&moved.0);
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
