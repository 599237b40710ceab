//! Grace periods from crossbeam-epoch. No other file names that crate.
//!
//! Beyond what crossbeam documents, soundness relies on two things:
//!
//! - A `LocalHandle` and its `Guard` are not `Send` only because their counts are plain cells. They
//!   keep nothing in thread-local storage, so any thread may use or drop them while no other does.
//! - `pin` and `flush` each order as a `SeqCst` fence does, so a guard that does not delay a ticket was
//!   taken after the ticket was flushed, and its thread sees all that came before.
//!
//! Progress relies on a third: each `flush` tries to advance the epoch, and runs some of what has
//! expired. Nothing counts on how many calls that takes. With no guard left, the collector is dropped
//! whole and no ticket is needed. The memory of a handle that is dropped waits for the epoch too, which
//! is why the roster uses handles again.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::Release;

use crossbeam_epoch::{Collector, Guard, LocalHandle};

use super::Word;
use crate::mode::Mode;

/// A source of grace periods: crossbeam's collector, or a model's stand-in for it.
pub(super) trait Grace {
    fn register(&self) -> Box<dyn Handle>;
}

/// One thread's handle. Only `pin` may be called while it has no guard.
pub(super) trait Handle {
    /// Takes a new guard, after dropping the one that it has.
    fn pin(&mut self);
    fn unpin(&mut self);
    /// Has the ticket passed once every guard that exists now is gone. A `flush` must follow.
    fn defer(&mut self, ticket: Ticket);
    /// Helps tickets to pass.
    fn flush(&mut self);
}

/// Raises a word to a generation when it passes.
pub(super) struct Ticket {
    word: NonNull<()>,
    generation: u64,
    raise: unsafe fn(NonNull<()>, u64),
}

impl Ticket {
    /// # Safety
    ///
    /// `passed` outlives the [`Grace`] that gets the ticket, and all of its handles.
    pub unsafe fn new<M: Mode>(passed: &Word<u64, M>, generation: u64) -> Self {
        Ticket {
            word: NonNull::from(passed).cast(),
            generation,
            raise: |word, generation| {
                // Release hands the ends of the guards on to the Acquire in `Roster::passed`.
                // SAFETY: `pass` gives the word above, which the caller of `new` keeps alive.
                unsafe { word.cast::<Word<u64, M>>().as_ref() }.raise(generation, Release);
            },
        }
    }

    pub fn pass(self) {
        // SAFETY: `new` made the function for this word.
        unsafe { (self.raise)(self.word, self.generation) }
    }
}

pub(super) fn crossbeam() -> Box<dyn Grace> {
    Box::new(Collector::new())
}

struct Registered {
    guard: Option<Guard>,
    handle: LocalHandle,
}

impl Grace for Collector {
    fn register(&self) -> Box<dyn Handle> {
        let handle = Collector::register(self);
        Box::new(Registered {
            guard: None,
            handle,
        })
    }
}

impl Handle for Registered {
    fn pin(&mut self) {
        self.unpin();
        self.guard = Some(self.handle.pin());
    }

    fn unpin(&mut self) {
        self.guard = None;
    }

    fn defer(&mut self, ticket: Ticket) {
        let guard = self.guard.as_ref().expect("it has been pinned");
        // SAFETY: any thread may raise the word, and it outlives the collector that runs this.
        unsafe { guard.defer_unchecked(move || ticket.pass()) };
    }

    fn flush(&mut self) {
        self.guard.as_ref().expect("it has been pinned").flush();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mode::Plain;

    #[test]
    fn a_ticket_waits_for_a_guard_that_another_thread_then_drops() {
        struct Moved(Box<dyn Handle>);
        // SAFETY: this is the reliance under test.
        unsafe impl Send for Moved {}

        let passed = Word::<u64, Plain>::new(0);
        let grace = crossbeam();
        let (mut reader, mut writer) = (Moved(grace.register()), grace.register());
        reader.0.pin();
        writer.pin();
        // SAFETY: the word is dropped last.
        writer.defer(unsafe { Ticket::new(&passed, 7) });
        let mut push_on = || {
            for _ in 0..20 {
                writer.flush();
                writer.pin();
            }
            passed.peek()
        };
        assert_eq!(push_on(), 0);
        std::thread::spawn(move || drop(reader)).join().unwrap();
        assert_eq!(push_on(), 7);
    }
}
