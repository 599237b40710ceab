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
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::{OwnLine, number};

pub trait Epochs {
    /// One thread's registration.
    type Handle;
    /// The thread is pinned until this is dropped.
    type Guard;
    type Ticket;

    fn new() -> Self;
    /// The running thread's number, which is its own until the matching `leave`.
    fn enter(&self) -> usize;
    fn leave(&self);
    fn register(&self) -> Self::Handle;
    fn pin(&self, handle: &Self::Handle) -> Self::Guard;
    /// A ticket that passes once every thread that is pinned now has unpinned.
    fn ticket(&self, handle: &Self::Handle) -> Self::Ticket;
    fn has_passed(&self, ticket: &Self::Ticket) -> bool;
    /// Helps tickets to pass. With nobody pinned, three calls pass the oldest one.
    fn advance(&self, handle: &Self::Handle);
    /// Hands on the epochs' own garbage, so that a thread that only reads does not sit on it.
    fn tidy(&self, handle: &Self::Handle);
}

#[derive(Debug)]
pub struct Crossbeam {
    collector: crossbeam_epoch::Collector,
    /// How many tickets there have been. Relaxed: it is only a hint for `tidy`.
    tickets: OwnLine<AtomicUsize>,
}

#[derive(Debug)]
pub struct Handle {
    local: crossbeam_epoch::LocalHandle,
    tickets_seen: Cell<usize>,
}

impl Epochs for Crossbeam {
    type Handle = Handle;
    type Guard = crossbeam_epoch::Guard;
    type Ticket = Arc<AtomicBool>;

    fn new() -> Self {
        Crossbeam {
            collector: crossbeam_epoch::Collector::new(),
            tickets: OwnLine(AtomicUsize::new(0)),
        }
    }

    #[inline(always)]
    fn enter(&self) -> usize {
        number::enter()
    }

    #[inline(always)]
    fn leave(&self) {
        number::leave();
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

    fn ticket(&self, handle: &Handle) -> Self::Ticket {
        let ticket = Arc::new(AtomicBool::new(false));
        let (guard, passed) = (handle.local.pin(), ticket.clone());
        // Release pairs with the Acquire in `has_passed`, and hands on the unpins that crossbeam saw.
        guard.defer(move || passed.store(true, Release));
        guard.flush();
        handle
            .tickets_seen
            .set(self.tickets.0.fetch_add(1, Relaxed).wrapping_add(1));
        ticket
    }

    fn has_passed(&self, ticket: &Self::Ticket) -> bool {
        // Acquire pairs with the Release in `ticket`.
        ticket.load(Acquire)
    }

    fn advance(&self, handle: &Handle) {
        handle.local.pin().flush();
    }

    fn tidy(&self, handle: &Handle) {
        let tickets = self.tickets.0.load(Relaxed);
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
        assert!(!epochs.has_passed(&ticket));
        drop(guard);
        (0..3).for_each(|_| epochs.advance(&writer));
        assert!(epochs.has_passed(&ticket));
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
            assert!(!epochs.has_passed(&ticket));
            drop(guard);
            ticket
        };
        let ticket =
            std::thread::scope(|scope| scope.spawn(|| pin_for_good(moved)).join().unwrap());
        (0..3).for_each(|_| epochs.advance(&writer));
        assert!(epochs.has_passed(&ticket));
    }
}
