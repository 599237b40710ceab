//! Stands in for crossbeam-epoch, which is far too costly to search. A ticket passes at the first
//! `flush` that epochs could allow, so that an early free shows in the smallest scenario. It orders only
//! what crossbeam does: a fence with each guard and flush, and a guard's end before the tickets it held.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::epoch::grace::{Grace, Handle, Ticket};
use crate::epoch::word::{self, Word, fence};
use crate::mode::{self, Mode};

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

pub(in crate::epoch) fn stand_in<M: Mode>() -> Box<dyn Grace> {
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
