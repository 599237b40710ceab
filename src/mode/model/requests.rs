//! What a thread asks of the exact engine's machine. It may lose the processor over a request.

use std::panic::{Location, catch_unwind};
use std::sync::atomic::Ordering;

use super::exact::{Exact, PINS};
use super::world::World;
use super::{panics, seat};
use crate::auditor::{Part, Use};
use crate::exact::{Access, Next, Object, Op, Outcome, Request, Touch, WordId};
use crate::report::{Kind, Violation};

type Place = &'static Location<'static>;

/// What the engine's coroutines yield. No other coroutine has this type, so a yield that would go to
/// another's scheduler fails.
pub(crate) struct Paused;

impl Exact {
    /// Returns once the thread with this index has finished.
    pub fn join(&self, world: &World, thread: usize, location: Place) {
        self.meet(world, Request::Join(thread), location);
        while self.places.borrow()[thread].is_some() {
            if !self.pause(world, None) {
                // To return or unwind would free what that thread borrows.
                panics::abort("a thread is joined inside a coroutine that is not the model's");
            }
        }
    }

    /// Gives up the processor. With no `next`, the threads take turns. If it cannot, the execution
    /// fails and this gives false.
    pub(super) fn pause(&self, world: &World, next: Option<Next>) -> bool {
        self.next.set(next);
        #[expect(
            deprecated,
            reason = "a scope cannot reach into the structure's frames"
        )]
        let refused = seat::vacate(|| catch_unwind(|| generator::yield_with(Paused)).is_err());
        if refused {
            let message = "the model's threads and words are used inside another coroutine, such as one of `loom::model`";
            world.fail(Violation::new(Kind::Misuse, message));
        }
        !refused
    }

    /// Returns once the request has been met, or the execution is over.
    fn meet(&self, world: &World, request: Request, location: Place) {
        if world.is_over() {
            self.pause(world, None);
            return;
        }
        self.owes_a_switch.set(false);
        let (me, mut machine) = (self.current.get(), self.machine());
        let next = machine.request(request);
        world
            .is_muted
            .set(world.settings.trace && machine.is_straying());
        if machine.has_entered_loop() && !self.waits.borrow().contains(&location) {
            self.waits.borrow_mut().push(location);
        }
        drop(machine);
        if next != Next::Run(me) {
            self.places.borrow_mut()[me] = Some(location);
            self.pause(world, Some(next));
        }
    }

    /// Lets the other threads run.
    pub(super) fn give_way(&self, world: &World, location: Place) {
        self.meet(world, Request::Pause(site(location)), location);
    }

    /// Makes an access of a thread that is alone, unless it has to ask as others do.
    #[inline(always)]
    pub(super) fn access_alone(&self, word: WordId, op: Op) -> Option<Outcome> {
        if self.at_once.get() {
            return None;
        }
        self.owes_a_switch.set(false);
        self.machine().access_alone(word, op)
    }

    /// Makes an access. The outcome means nothing if the execution is over by then.
    #[inline(always)]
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
}

fn site(location: Place) -> usize {
    std::ptr::from_ref(location).addr()
}

/// Tells the machine that the running thread uses a part of the state of auditor number `auditor`.
pub(super) fn touch(auditor: u32, how: Use, part: &dyn Fn() -> Part) {
    if World::with_machine(|machine| machine.is_watching()) == Some(true) {
        touch_watched(auditor, how, part);
    }
}

#[inline(never)]
fn touch_watched(auditor: u32, how: Use, part: &dyn Fn() -> Part) {
    // Parts that come to the same number are only run in more orders than they need.
    let named =
        |serial: u64, facet: u32| Object::named(auditor << 20 ^ (serial as u32) << 2 ^ facet);
    World::with_machine(|machine| {
        let object = match part() {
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
        machine.touch(object, touch);
    });
}
