//! `Model`'s stand-in for crossbeam-epoch, which is far too costly to run under loom.
//!
//! A ticket passes at the first instant that epochs would allow, so that an early free shows in the
//! smallest scenario. It orders only what crossbeam does: a `SeqCst` fence at each outermost pin
//! and each ticket, and an unpin before the frees that waited for it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::thread::panicking;

use super::Epochs;
use crate::mode::model::Running;
use crate::sync::{Model, Untracked, fence};

#[derive(Debug)]
pub struct Eager {
    execution: u64,
    clock: Cell<u64>,
    threads: RefCell<Vec<Rc<Thread>>>,
}

#[derive(Debug)]
pub struct Thread {
    depth: Cell<usize>,
    since: Cell<u64>,
    /// When the first pin that has since ended began, or 0.
    unpinned: Cell<u64>,
    unpins: Untracked<usize, Model>,
}

#[derive(Debug)]
pub struct Guard(Rc<Thread>);

impl Eager {
    fn now(&self) -> u64 {
        self.clock.set(self.clock.get() + 1);
        self.clock.get()
    }
}

impl Epochs for Eager {
    type Handle = Rc<Thread>;
    type Guard = Guard;
    type Lease = ();

    fn new() -> Self {
        Eager {
            execution: Running::creating().world.serial(),
            clock: Cell::new(0),
            threads: RefCell::default(),
        }
    }

    /// Everything else here comes after this call, which refuses any thread but the model's.
    fn enter(&self) -> ((), usize) {
        ((), Running::in_execution(self.execution).context.id)
    }

    fn register(&self) -> Rc<Thread> {
        let thread = Rc::new(Thread {
            depth: Cell::new(0),
            since: Cell::new(0),
            unpinned: Cell::new(0),
            unpins: Untracked::new(0),
        });
        self.threads.borrow_mut().push(thread.clone());
        thread
    }

    unsafe fn pin(&self, thread: &Rc<Thread>) -> Guard {
        if thread.depth.get() == 0 {
            thread.since.set(self.now());
            fence::<Model>(SeqCst);
        }
        thread.depth.set(thread.depth.get() + 1);
        Guard(thread.clone())
    }

    fn ticket(&self, _: &Rc<Thread>) -> u64 {
        fence::<Model>(SeqCst);
        self.now()
    }

    fn has_passed(&self, ticket: u64) -> bool {
        let threads = self.threads.borrow().clone();
        if threads
            .iter()
            .any(|thread| thread.depth.get() > 0 && thread.since.get() < ticket)
        {
            return false;
        }
        // Acquire pairs with the Release in `Guard::drop`. An update always reads the newest value.
        let unpinned = threads
            .iter()
            .filter(|thread| thread.unpinned.get() > 0 && thread.unpinned.get() < ticket);
        unpinned.for_each(|thread| _ = thread.unpins.fetch_add(0, Acquire));
        true
    }

    fn queued(&self) -> usize {
        0
    }

    fn advance(&self, _: &Rc<Thread>) {}

    fn tidy(&self, _: &Rc<Thread>) {}
}

impl Drop for Guard {
    fn drop(&mut self) {
        let thread = &self.0;
        if thread.depth.get() == 1 && !panicking() {
            // Release pairs with the Acquire in `has_passed`.
            thread.unpins.fetch_add(1, Release);
            if thread.unpinned.get() == 0 {
                thread.unpinned.set(thread.since.get());
            }
        }
        thread.depth.set(thread.depth.get() - 1);
    }
}
