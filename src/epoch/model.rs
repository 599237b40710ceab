//! What a model has in place of the process's threads and of crossbeam-epoch.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::grace::{Grace, Handle, Ticket};
use super::thread::{Numbers, Thread};
use super::word::fence;
use super::{Counter, Epochs, Word, word};
use crate::mode::{self, Mode};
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
    /// Reading it refuses any thread but those of the execution that made it.
    home: UnsafeCell<(), M>,
    summary: Option<Summary<M>>,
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
            summary: (!word::is_searched()).then(|| Summary {
                unpins: [(); WORDS].map(|()| Untracked::new(0)),
                entries: [(); WORDS].map(|()| Untracked::new(0)),
            }),
        }
    }

    pub fn current(&self) -> &ModelThread {
        self.home.with(|_| ());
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

/// These do nothing unless a model runs the bookkeeping without searching it. What a structure does
/// then depends only on its own thread's past and on words that the search sees.
impl<D: Default, M: Mode> Epochs<D, M> {
    #[inline(always)]
    fn summary(&self) -> Option<(&ModelThreads<M>, &Summary<M>)> {
        let model = self.threads.model()?;
        Some((model, model.summary.as_ref()?))
    }

    #[inline(always)]
    pub fn summary_notes(&self) -> Option<&Notes> {
        self.summary().map(|(model, _)| &model.current().notes)
    }

    #[inline(always)]
    pub fn summary_entries(&self) -> Option<usize> {
        let shares = self.summary()?.1.entries.iter();
        Some(
            shares
                .map(|share| share.load(Relaxed))
                .sum::<isize>()
                .max(0) as usize,
        )
    }

    /// A pin has begun.
    #[inline(always)]
    pub fn summary_pin(&self) {
        if M::MODEL {
            // It pairs with the fence that a model makes when something is retired. A search of the
            // bookkeeping needs it too, since the ledger dates the pin from here and not from its own fence.
            M::in_passing(|| M::fence(SeqCst));
        }
    }

    /// A pin is about to end.
    #[inline(always)]
    pub fn summary_unpin(&self) {
        if let Some((_, summary)) = self.summary() {
            // Release pairs with the Acquire in `summary_expiry`.
            M::in_passing(|| _ = summary.unpins[share::<M>()].fetch_add(1, Release));
        }
    }

    /// Garbage has expired, and is about to be freed.
    #[inline(always)]
    pub fn summary_expiry(&self) {
        if let Some((model, summary)) = self.summary() {
            let is_own = |index| index == share::<M>() && model.threads.borrow().len() <= WORDS;
            let others = (summary.unpins.iter().enumerate())
                .filter(|&(index, word)| !is_own(index) && word.peek() > 0);
            // Acquire pairs with the Release in `summary_unpin`. An update reads the newest value.
            M::in_passing(|| others.for_each(|(_, word)| _ = word.fetch_add(0, Acquire)));
        }
    }

    /// Does to the running thread of a model what its exit does to a real one.
    #[cfg(any(feature = "cli", all(test, feature = "model")))]
    pub fn exit_thread(&self) {
        let model = self.threads.model().expect("only a model's threads can");
        let tenant = model.current().thread.forget_number();
        if tenant != super::thread::Tenant::NONE {
            model.numbers.give_back(tenant);
        }
    }
}

/// Stands in for crossbeam-epoch, which is far too costly to search. A ticket passes at the first
/// `flush` that epochs could allow, so that an early free shows in the smallest scenario. It orders only
/// what crossbeam does: a fence with each guard and flush, and a guard's end before the tickets it held.
struct StandIn<M: Mode> {
    clock: Cell<u64>,
    /// When each guard that exists was taken.
    guards: RefCell<Vec<u64>>,
    tickets: RefCell<Vec<(u64, Ticket)>>,
    ends: Word<u64, M>,
}

struct StandInHandle<M: Mode> {
    shared: Rc<StandIn<M>>,
    /// When its guard was taken, if it has one.
    since: Option<u64>,
}

pub(super) fn stand_in<M: Mode>() -> Box<dyn Grace> {
    Box::new(Rc::new(StandIn::<M> {
        clock: Cell::new(0),
        guards: RefCell::default(),
        tickets: RefCell::default(),
        ends: Word::new(0),
    }))
}

impl<M: Mode> StandIn<M> {
    fn now(&self) -> u64 {
        fence::<M>();
        if word::is_searched() {
            M::grace(mode::Grace::Tick);
        }
        self.clock.replace(self.clock.get() + 1)
    }

    fn take_guard(&self) -> u64 {
        let since = self.now();
        self.guards.borrow_mut().push(since);
        since
    }

    fn end_guard(&self, since: u64) {
        // Release pairs with the Acquire in `flush`.
        self.ends.fetch_add(1, Release);
        if word::is_searched() {
            M::grace(mode::Grace::Unpin);
        }
        self.guards.borrow_mut().retain(|&other| other != since);
    }
}

impl<M: Mode> Grace for Rc<StandIn<M>> {
    fn register(&self) -> Box<dyn Handle> {
        Box::new(StandInHandle {
            shared: self.clone(),
            since: None,
        })
    }
}

impl<M: Mode> Handle for StandInHandle<M> {
    fn pin(&mut self) {
        self.unpin();
        self.since = Some(self.shared.take_guard());
    }

    fn unpin(&mut self) {
        if let Some(since) = self.since.take() {
            self.shared.end_guard(since);
        }
    }

    fn defer(&mut self, ticket: Ticket) {
        let now = self.shared.now();
        self.shared.tickets.borrow_mut().push((now, ticket));
    }

    fn flush(&mut self) {
        let shared = &self.shared;
        if word::is_searched() {
            M::grace(mode::Grace::Ask);
        }
        let oldest = shared.guards.borrow().iter().copied().min();
        let mut tickets = shared.tickets.borrow_mut();
        let due: Vec<_> = (tickets.extract_if(.., |(time, _)| Some(*time) < oldest)).collect();
        drop(tickets);
        // Acquire pairs with the Release in `end_guard`. An update reads the newest value.
        shared.ends.fetch_add(0, Acquire);
        due.into_iter().for_each(|(_, ticket)| ticket.pass());
    }
}
