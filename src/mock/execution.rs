//! All that the stand-ins know of one execution.
//!
//! A stand-in holds only an [`Id`], and its state is kept here. That is why its constructor can be
//! `const`, why zeroed memory is a valid one, and why a static begins anew in each execution, even
//! while tests on other real threads use it too.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Deref;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::reading;
use crate::exact::{Object, Touch};
use crate::mode::model::{Guest, Running, World};
use crate::model::execution::Search;
use crate::report::{EventKind, Kind, Violation};

pub(super) type Place = &'static Location<'static>;

/// Names a stand-in wherever it is moved to. It is 0 until it is first used.
#[derive(Debug, Default)]
pub(super) struct Id(AtomicU64);

impl Id {
    pub const fn new() -> Id {
        Id(AtomicU64::new(0))
    }

    /// Relaxed throughout, since the numbers only have to differ.
    pub fn get(&self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        if self.0.load(Relaxed) == 0 {
            _ = (self.0).compare_exchange(0, NEXT.fetch_add(1, Relaxed), Relaxed, Relaxed);
        }
        self.0.load(Relaxed)
    }
}

/// What one kind of stand-in keeps for a whole execution, such as the heap or the threads.
pub(super) trait Part: Any {
    /// The running thread has returned.
    fn thread_ends(&self, _: &Here) {}

    /// The first thread has nothing left to do. Others may still run.
    fn execution_ends(&self, _: &Here) {}

    /// Every thread has finished, so whatever is left has been leaked.
    fn check_empty(&self) -> Result<(), Violation> {
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Execution {
    /// The state of each stand-in that has been used. None has a user's destructor.
    states: RefCell<BTreeMap<u64, Rc<dyn Any>>>,
    parts: RefCell<Vec<Rc<dyn Part>>>,
    /// Something that is never dropped may own memory.
    pub may_leak: Cell<bool>,
}

impl Execution {
    /// The part of this type, which is made at its first use.
    pub fn part<P: Part + Default>(&self) -> Rc<P> {
        let mut parts = self.parts.borrow_mut();
        let known = parts.iter().find(|it| (&***it as &dyn Any).is::<P>());
        let known = known.and_then(|it| (it.clone() as Rc<dyn Any>).downcast().ok());
        known.unwrap_or_else(|| {
            let part = Rc::new(P::default());
            parts.push(part.clone());
            part
        })
    }

    /// All the parts, those that are made meanwhile included.
    fn parts(&self) -> impl Iterator<Item = Rc<dyn Part>> {
        (0..).map_while(|nth| self.parts.borrow().get(nth).cloned())
    }
}

impl Guest for Execution {
    fn thread_ends(&self) {
        let here = Here::now();
        self.parts().for_each(|part| part.thread_ends(&here));
    }

    fn execution_ends(&self) {
        self.thread_ends();
        let here = Here::now();
        self.parts().for_each(|part| part.execution_ends(&here));
        if !self.may_leak.get() {
            let leaks = self.parts().try_for_each(|part| part.check_empty());
            leaks.unwrap_or_else(|leak| here.running.fail(leak));
        }
    }
}

/// The running thread, and its execution.
pub(super) struct Here {
    pub running: Running,
    execution: Rc<Execution>,
}

impl Deref for Here {
    type Target = Execution;

    fn deref(&self) -> &Execution {
        &self.execution
    }
}

impl Here {
    /// `None` outside a model. This is for destructors: it goes on after a failure.
    pub fn find() -> Option<Here> {
        assert!(
            !reading::is_on() || std::thread::panicking(),
            "flowkeep: a node's description may load atomics, pin and follow pointers, \
            but may not write, allocate a stand-in, or use a lock, a cell or an `Arc`'s count"
        );
        Here::even_in_a_description()
    }

    /// As `find`, for what makes no access.
    pub fn even_in_a_description() -> Option<Here> {
        let world = World::current()?;
        Search::running()?;
        let guest = world.guest.get_or_init(|| Rc::new(Execution::default()));
        let execution = (guest.clone() as Rc<dyn Any>).downcast().ok()?;
        let running = Running::now();
        if world.on_loom() && !world.is_over() {
            // A checker answers this by searching the scenario exactly.
            let why = "loom cannot run `flowkeep::mock`, which needs the exact search";
            running.fail(Violation::new(Kind::CheckerError, why));
        }
        Some(Here { running, execution })
    }

    /// If the execution has failed, a thread that can unwind does so here.
    #[track_caller]
    pub fn now() -> Here {
        let here = Here::find().expect(
            "flowkeep: a type of `flowkeep::mock` is used outside a model; \
            use it inside `mock::model`, `model::exhaust` or a `Checker`",
        );
        Running::modelled();
        here
    }

    pub fn world(&self) -> &World {
        &self.running.world
    }

    /// Tells the running thread from all others, and the set-up from the thread that it runs on.
    pub fn thread(&self) -> usize {
        let context = &self.running.context;
        context.id * 2 + usize::from(context.name.get() != 0)
    }

    /// Tells the exact search that the open step uses something which it cannot see.
    pub fn touch(&self, object: Object, how: Touch) {
        (self.world().exact()).inspect(|exact| exact.machine().touch(object, how));
    }

    /// Whether every other thread is sure to see what this one has done.
    pub fn is_alone(&self) -> bool {
        (self.world().exact()).is_none_or(|exact| exact.machine().is_alone())
    }

    /// The state of a stand-in, if this execution has used it.
    pub fn known<S: 'static>(&self, id: &Id) -> Option<Rc<S>> {
        self.states.borrow().get(&id.get())?.clone().downcast().ok()
    }

    /// The state of a stand-in, which `make` makes at its first use in this execution.
    pub fn state<S: 'static>(&self, id: &Id, make: impl FnOnce() -> S) -> Rc<S> {
        self.known(id)
            .unwrap_or_else(|| self.share(id, Rc::new(make())))
    }

    pub fn share<S: 'static>(&self, id: &Id, state: Rc<S>) -> Rc<S> {
        self.states.borrow_mut().insert(id.get(), state.clone());
        state
    }

    /// Shows in a report what the running thread does with a lock or another thread.
    pub fn note(&self, text: &str, at: Place) {
        self.running
            .record(EventKind::Lock, Some(at), || text.to_owned());
    }
}
