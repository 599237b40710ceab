//! What a model has in place of the process's threads and of crossbeam-epoch.

mod stand_in;
mod summary;

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, ThreadId};

pub(super) use stand_in::stand_in;

use super::tenant::{Numbers, Tenant};
use super::thread::Thread;
use super::{Counter, word};
use crate::mode::Mode;
use crate::sync::{UnsafeCell, Untracked};

/// What a thread's last call on a structure left for its next.
#[derive(Default)]
pub(crate) struct Notes {
    pub tally: Cell<isize>,
    pub hunch: Cell<bool>,
}

/// The threads of one execution, as one collector sees them.
pub(super) struct ModelThreads<M: Mode> {
    pub numbers: Numbers<M>,
    /// By the model's own number for each. A box stays until this value is dropped.
    #[allow(clippy::vec_box)]
    threads: RefCell<Vec<Box<ModelThread>>>,
    /// Reading it refuses any thread but those of the execution that made it, unless that thread unwinds.
    home: UnsafeCell<(), M>,
    /// The real thread of that execution, which is then the only one let in.
    real: ThreadId,
    summary: Option<Summary<M>>,
    /// Each tenant that a thread has been, and the greatest generation and `passed` that have been seen.
    tenants: RefCell<Vec<Tenant>>,
    time: Cell<[u64; 2]>,
}

pub(super) struct ModelThread {
    pub thread: Thread,
    notes: Notes,
}

/// All that a search sees of bookkeeping which is hidden from it: the order that a grace period
/// gives, and the length that a structure may act on. Threads share these words only if they are many.
struct Summary<M: Mode> {
    unpins: [Untracked<usize, M>; WORDS],
    entries: [Untracked<isize, M>; WORDS],
}

const WORDS: usize = 4;

/// Which of a summary's words is the running thread's.
fn share<M: Mode>() -> usize {
    M::thread_id() % WORDS
}

impl<M: Mode> ModelThreads<M> {
    pub fn new() -> Self {
        ModelThreads {
            numbers: Numbers::new(),
            threads: RefCell::default(),
            home: UnsafeCell::new(()),
            real: thread::current().id(),
            tenants: RefCell::default(),
            time: Cell::default(),
            summary: (!word::is_searched()).then(|| Summary {
                unpins: [(); WORDS].map(|()| Untracked::new(0)),
                entries: [(); WORDS].map(|()| Untracked::new(0)),
            }),
        }
    }

    /// The running thread's number. No thread before it may have been the same tenant.
    pub fn take_number(&self) -> Tenant {
        let own = &self.current().thread.tenant;
        let is_new = own.get() == Tenant::NONE;
        let tenant = self.numbers.keep_in(own);
        if is_new {
            let mut tenants = self.tenants.borrow_mut();
            assert!(
                !tenants.contains(&tenant),
                "two threads are the same tenant"
            );
            tenants.push(tenant);
        }
        tenant
    }

    pub fn current(&self) -> &ModelThread {
        self.home.with(|_| ());
        assert!(
            !thread::panicking() || thread::current().id() == self.real,
            "flowkeep: a structure in `Model` mode is used on a thread that is not its model's"
        );
        let (id, mut threads) = (M::thread_id(), self.threads.borrow_mut());
        while threads.len() <= id {
            threads.push(Box::new(ModelThread {
                thread: Thread::new(),
                notes: Notes::default(),
            }));
        }
        // SAFETY: the box lives as long as `self`, and is never borrowed mutably.
        unsafe { &*std::ptr::from_ref(&*threads[id]) }
    }

    pub fn add(&self, counter: Counter, change: isize) {
        if let (Some(summary), Counter::Entries) = (&self.summary, counter) {
            // Relaxed: as for any length, it is exact only once something else has ordered the writes.
            summary.entries[share::<M>()].fetch_add(change, Relaxed);
        }
    }
}
