//! The exact engine's machine, and the state of the coroutines that run on it.
//!
//! `requests` has the threads' side, and `model::exact` resumes the coroutine that the machine names.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::VecDeque;
use std::panic::Location;
use std::sync::atomic::Ordering;

use crate::exact::{Channel, Machine, Next, Object, Op, Touch};
use crate::mode::{Grace, Write};

type Place = &'static Location<'static>;
pub(crate) type Job = Box<dyn FnOnce()>;

/// Which pins are open. Pins and unpins add to it, and whoever asks about a grace period reads it.
pub(super) const PINS: Object = Object::fixed(0);

/// The runtime of a search on the exact engine.
pub(crate) struct Exact {
    machine: RefCell<Machine>,
    /// The coroutine that has the processor.
    pub current: Cell<usize>,
    /// Why it last paused. After a failure the machine is not asked, and this is `None`.
    pub next: Cell<Option<Next>>,
    /// The threads that have been spawned and have no coroutine yet.
    pub unborn: RefCell<VecDeque<Job>>,
    /// For each thread, where it last made a request, or `None` once it has finished.
    pub places: RefCell<Vec<Option<Place>>>,
    /// Where a thread has been found in a wait loop, in any execution so far.
    pub waits: RefCell<Vec<Place>>,
    /// A bit for each thread that is blocked on a notification, and not on a lock.
    pub sleepers: Cell<u64>,
    /// Accesses are made at once, as part of the open step.
    pub(super) at_once: Cell<bool>,
    /// The open step has ended a pin or started a thread, so another thread's call may come before
    /// this one's next.
    pub(super) owes_a_switch: Cell<bool>,
}

impl Exact {
    pub fn new(machine: Machine) -> Exact {
        Exact {
            machine: RefCell::new(machine),
            current: Cell::new(0),
            next: Cell::new(None),
            unborn: RefCell::default(),
            places: RefCell::default(),
            waits: RefCell::default(),
            sleepers: Cell::new(0),
            at_once: Cell::new(false),
            owes_a_switch: Cell::new(false),
        }
    }

    #[inline]
    pub fn machine(&self) -> RefMut<'_, Machine> {
        self.machine.borrow_mut()
    }

    /// Begins an execution, whose first thread will do `job`.
    pub fn begin(&self, job: Job) {
        self.machine().begin();
        self.places.borrow_mut().clear();
        self.sleepers.set(0);
        self.add_thread(job, Location::caller());
    }

    fn add_thread(&self, job: Job, location: Place) {
        self.unborn.borrow_mut().push_back(job);
        self.places.borrow_mut().push(Some(location));
    }

    /// Starts a thread, and returns its index.
    #[track_caller]
    pub fn spawn(&self, job: Job) -> usize {
        self.add_thread(job, Location::caller());
        self.owes_a_switch.set(true);
        self.machine().spawn()
    }

    /// The coroutine of this thread has come to its end.
    pub fn end_thread(&self, thread: usize) {
        self.places.borrow_mut()[thread] = None;
        self.owes_a_switch.set(false);
    }

    pub(super) fn fence(&self, order: Ordering) {
        if !self.at_once.get() {
            self.machine().fence(order);
        }
    }

    /// A pin sees all that came before each earlier retirement. Grace periods go by which pins are open.
    pub(super) fn grace(&self, what: Grace) {
        let machine = &mut *self.machine();
        if matches!(what, Grace::Pin | Grace::Tick) {
            machine.observe(Channel::Epochs);
        }
        if matches!(what, Grace::Retire | Grace::Tick) {
            machine.publish(Channel::Epochs);
        }
        match what {
            Grace::Pin | Grace::Unpin => machine.touch(PINS, Touch::Add),
            Grace::Ask => machine.touch(PINS, Touch::Read),
            Grace::Tick => machine.touch(PINS, Touch::Write),
            Grace::Retire => {}
        }
        if matches!(what, Grace::Unpin) {
            self.owes_a_switch.set(true);
        }
    }

    /// Runs `f` with no other thread in between, with each access reading the newest value, and with
    /// no fence.
    pub(super) fn at_once(&self, f: impl FnOnce()) {
        struct Restore<'a>(&'a Cell<bool>, bool);
        impl Drop for Restore<'_> {
            fn drop(&mut self) {
                self.0.set(self.1);
            }
        }
        let _restore = Restore(&self.at_once, self.at_once.replace(true));
        f();
    }
}

#[inline]
pub(super) fn op_of(write: Write) -> Op {
    let cas = |expected, new, failure, weak| Op::Cas {
        expected,
        new,
        failure,
        weak,
    };
    match write {
        Write::Store(value) => Op::Store(value),
        Write::Swap(value) => Op::Update(|_, value| value, value),
        Write::Cas(expected, new, failure) => cas(expected, new, failure, false),
        Write::WeakCas(expected, new, failure) => cas(expected, new, failure, true),
        Write::Add(more) => Op::Update(u64::wrapping_add, more),
        Write::Or(bits) => Op::Update(|old, bits| old | bits, bits),
        Write::Apply(apply, operand) => Op::Update(apply, operand),
    }
}
