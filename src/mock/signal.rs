//! The word under each lock, count and wait, which reports do not show.
//!
//! Every access to it is a read-modify-write. The search therefore runs any two of them in both
//! orders, and plain state that is changed straight after one needs no ordering of its own.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use super::execution::{Here, Place};
use crate::exact::{Access, Op, WordId};
use crate::mode::model::recorder::{Deed, Object};
use crate::mode::model::{Awaited, Running};

/// The values of a signal that is used as a lock.
pub(super) const OPEN: u64 = 0;
pub(super) const SHUT: u64 = 1;

pub(super) struct Signal {
    word: Option<WordId>,
    object: Object,
    /// This decides where memory is sequentially consistent, and after a failure.
    value: Cell<u64>,
    /// The thread that must go on before this opens, if that is known.
    pub holder: Awaited,
    /// One shut signal for each thread that waits here.
    sleepers: RefCell<VecDeque<Rc<Signal>>>,
}

impl Signal {
    pub fn new(here: &Here, value: u64) -> Signal {
        let world = here.world();
        Signal {
            word: (world.exact()).map(|exact| exact.machine().new_word(value, false)),
            object: world.new_object(),
            value: Cell::new(value),
            holder: Awaited::default(),
            sleepers: RefCell::default(),
        }
    }

    /// Has the exact engine make the access, if it is there and the execution goes on.
    fn request(&self, here: &Here, op: Op, order: Ordering, at: Place) -> bool {
        let world = here.world();
        match (world.exact(), self.word) {
            _ if world.is_over() => false,
            (Some(exact), Some(word)) => {
                exact.access(world, (word, false), op, order, at);
                !world.is_over()
            }
            _ => {
                here.running.before_access(at);
                false
            }
        }
    }

    /// Tells the explainer of races what an access orders.
    pub fn log(&self, here: &Here, order: Ordering, at: Place) {
        match order {
            Acquire => here.running.log(Deed::Acquire(self.object), at),
            Release => here.running.log(Deed::Release(self.object), at),
            _ => {}
        }
    }

    /// Returns the value before. It is made after a failure too, so that no lock stays shut.
    pub fn update(
        &self,
        here: &Here,
        (apply, operand): (fn(u64, u64) -> u64, u64),
        order: Ordering,
        at: Place,
    ) -> u64 {
        self.request(here, Op::Update(apply, operand), order, at);
        self.log(here, order, at);
        self.value.replace(apply(self.value.get(), operand))
    }

    pub fn add(&self, here: &Here, more: i64, order: Ordering, at: Place) -> u64 {
        self.update(here, (u64::wrapping_add, more.cast_unsigned()), order, at)
    }

    pub fn swap(&self, here: &Here, value: u64, order: Ordering, at: Place) -> u64 {
        self.update(here, (|_, value| value, value), order, at)
    }

    /// Tries to take a lock by an update, and says whether that changed it. A failure orders nothing.
    pub fn attempt(&self, here: &Here, take: fn(u64, u64) -> u64, at: Place) -> bool {
        let old = self.update(here, (take, 0), Relaxed, at);
        let is_taken = take(old, 0) != old;
        if is_taken {
            self.access_at_once(here, Op::Load, Acquire, at);
        }
        is_taken
    }

    /// Acquires what the word holds, or releases into it, as part of the open step.
    pub fn access_at_once(&self, here: &Here, op: Op, order: Ordering, at: Place) {
        if let (Some(exact), Some(word)) = (here.world().exact(), self.word) {
            let (in_turn, site) = (false, 0);
            exact.machine().access_at_once(&Access {
                word,
                op,
                order,
                in_turn,
                site,
            });
        }
        self.log(here, order, at);
    }

    pub fn is_open(&self) -> bool {
        self.value.get() == OPEN
    }

    /// Waits until it is open, and shuts it.
    pub fn pass(&self, here: &Here, order: Ordering, at: Place) {
        here.running.waiting_for(&self.holder, at, || {
            if !self.request(here, Op::Lock, order, at) {
                Running::modelled();
                while !self.is_open() {
                    here.running.wait(at);
                }
            }
        });
        self.value.set(SHUT);
        self.log(here, order, at);
    }

    /// As `pass`, for a wait that may end for no reason, and does once the execution has failed.
    pub fn doze(&self, here: &Here, order: Ordering, at: Place) {
        match here.world().exact() {
            Some(_) if self.request(here, Op::Lock, order, at) => {
                self.value.set(SHUT);
                self.log(here, order, at);
            }
            None if !here.world().is_over() => self.pass(here, order, at),
            _ => _ = Running::modelled(),
        }
    }

    /// As `doze`, where a report should speak of a notification.
    pub fn await_notice(&self, here: &Here, order: Ordering, at: Place) {
        let exact = here.world().exact();
        let flip = || exact.inspect(|it| it.sleepers.update(|bits| bits ^ 1 << it.current.get()));
        flip();
        self.doze(here, order, at);
        flip();
    }

    /// Gives a signal that a later `wake` opens. Call it straight after an update.
    pub fn enqueue(&self, here: &Here) -> Rc<Signal> {
        let sleeper = Rc::new(Signal::new(here, SHUT));
        self.sleepers.borrow_mut().push_back(sleeper.clone());
        sleeper
    }

    /// Wakes the `most` that have waited longest. Call it straight after an update.
    pub fn wake(&self, here: &Here, most: usize, at: Place) {
        let count = most.min(self.sleepers.borrow().len());
        let woken: Vec<_> = self.sleepers.borrow_mut().drain(..count).collect();
        for sleeper in woken {
            sleeper.swap(here, OPEN, Relaxed, at);
        }
    }
}
