//! `Model`'s side of the exact engine: a thread's requests to the machine, and its pauses.
//!
//! `model::exact` has the other side, which resumes the coroutine that the machine names.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::VecDeque;
use std::panic::Location;
use std::sync::atomic::Ordering;

use super::world::{Scheduler, World};
use crate::auditor::{Part, Use};
use crate::exact::{Access, Channel, Machine, Next, Object, Op, Outcome, Request, Touch, WordId};
use crate::mode::{Grace, Write};

type Place = &'static Location<'static>;
pub(crate) type Job = Box<dyn FnOnce()>;

/// Which pins are open. Pins and unpins add to it, and whoever asks about a grace period reads it.
const PINS: Object = Object::fixed(0);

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
    /// Accesses are made at once, as part of the open step.
    at_once: Cell<bool>,
    /// The open step has ended a pin.
    unpinned: Cell<bool>,
}

impl Exact {
    pub fn new(machine: Machine) -> Exact {
        Exact {
            machine: RefCell::new(machine),
            current: Cell::new(0),
            next: Cell::new(None),
            unborn: RefCell::default(),
            places: RefCell::default(),
            at_once: Cell::new(false),
            unpinned: Cell::new(false),
        }
    }

    pub fn machine(&self) -> RefMut<'_, Machine> {
        self.machine.borrow_mut()
    }

    /// Begins an execution, whose first thread will do `job`.
    pub fn begin(&self, job: Job) {
        self.machine().begin();
        self.places.borrow_mut().clear();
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
        self.machine().spawn()
    }

    /// Returns once the thread with this index has finished.
    pub fn join(&self, world: &World, thread: usize, location: Place) {
        self.meet(world, Request::Join(thread), location);
        while self.places.borrow()[thread].is_some() {
            self.pause(None);
        }
    }

    fn pause(&self, next: Option<Next>) {
        self.next.set(next);
        #[expect(
            deprecated,
            reason = "a scope cannot reach into the structure's frames"
        )]
        generator::yield_with(());
    }

    /// Returns once the request has been met, or the execution is over.
    fn meet(&self, world: &World, request: Request, location: Place) {
        if world.is_over() {
            return self.pause(None);
        }
        self.unpinned.set(false);
        let (me, mut machine) = (self.current.get(), self.machine());
        let next = machine.request(request);
        world.is_muted.set(machine.is_straying());
        drop(machine);
        if next != Next::Run(me) {
            self.places.borrow_mut()[me] = Some(location);
            self.pause(Some(next));
        }
    }

    /// Lets the other threads run.
    pub(super) fn give_way(&self, world: &World, location: Place) {
        self.meet(world, Request::Pause(site(location)), location);
    }

    /// Makes an access. The outcome means nothing if the execution is over by then.
    pub(crate) fn access(
        &self,
        world: &World,
        (word, in_turn): (WordId, bool),
        op: Op,
        order: Ordering,
        location: Place,
    ) -> Outcome {
        let access = Access {
            word,
            op,
            order,
            in_turn,
            site: site(location),
        };
        if self.at_once.get() {
            return self.machine().access_at_once(&access);
        }
        self.meet(world, Request::Access(access), location);
        self.machine().outcome()
    }

    /// A tick is a place to switch threads only if it comes between two pins.
    pub(super) fn tick(&self, world: &World, location: Place) {
        if self.unpinned.get() {
            self.give_way(world, location);
        }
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
        self.unpinned
            .set(self.unpinned.get() || matches!(what, Grace::Unpin));
    }

    /// Runs `f` with no other thread in between, with each access reading the newest value, and with
    /// no fence.
    pub(super) fn at_once(&self, f: impl FnOnce()) {
        let before = self.at_once.replace(true);
        f();
        self.at_once.set(before);
    }
}

impl Scheduler for Exact {
    fn current(&self) -> usize {
        self.current.get()
    }

    /// The machine may switch threads at every access, and needs no more until it is left alone.
    fn switch(&self) {
        if World::current().is_some_and(|world| world.is_over()) {
            self.pause(None);
        }
    }

    fn wait(&self, location: Place) {
        World::current().inspect(|world| self.give_way(world, location));
    }

    fn exact(&self) -> Option<&Exact> {
        Some(self)
    }
}

fn site(location: Place) -> usize {
    std::ptr::from_ref(location).addr()
}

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

/// Tells the machine that the running thread uses a part of the state of auditor number `auditor`.
pub(super) fn touch(auditor: u32, part: Part, how: Use) {
    // Parts that come to the same number are only run in more orders than they need.
    let named =
        |serial: u64, facet: u32| Object::named(auditor << 20 ^ (serial as u32) << 2 ^ facet);
    let object = match part {
        Part::Node(serial) => named(serial, 0),
        Part::Stage(serial) => named(serial, 1),
        Part::Allocation(serial) => named(serial, 2),
        Part::Contents => named(0, 3),
        Part::Pins => PINS,
    };
    let touch = match how {
        Use::Read => Touch::Read,
        Use::Add => Touch::Add,
        Use::Write => Touch::Write,
    };
    World::with_machine(|machine| machine.touch(object, touch));
}
