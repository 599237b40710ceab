//! The thread of a model that has the processor, and what it asks of its engine.
//!
//! All threads share one real thread, so `panicking()` is true in each of them while any one
//! unwinds. It therefore never decides what is modelled. It only says that a new panic might abort
//! the process, in which case a failure is recorded and the thread goes on.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::thread::panicking;

use super::panics::{self, Payload};
use super::recorder::{Deed, Object, Plain};
use super::world::{Awaited, BEGUN, Runtime, Settings, World};
use super::{race, seat};
use crate::auditor::{Context, Host, Progress};
use crate::exact::Channel;
use crate::report::{Event, EventKind, Kind, Violation, thread_name};

type Place = &'static Location<'static>;

/// After a failure, a thread that cannot unwind lets others run once in this many accesses,
const TURN: u32 = 64;
/// and is given up after this many.
const OVERTIME: u32 = 1_000_000;

const OUTSIDE: &str = "flowkeep: a structure in `Model` mode is used outside a model; \
    make it and use it inside one execution of `flowkeep::model`'s checker or of `loom::model`";

loom::thread_local! {
    static THREAD: RefCell<Option<Rc<Context>>> = RefCell::new(None);
}

/// One of loom's objects, with the execution that it belongs to. A scheduler needs none.
pub(super) struct Owned<T> {
    /// This is zero if the object belongs to no execution.
    execution: u64,
    pub id: Object,
    pub loom: Option<T>,
}

impl<T> Default for Owned<T> {
    fn default() -> Self {
        Owned {
            execution: 0,
            id: 0,
            loom: None,
        }
    }
}

impl<T> Owned<T> {
    #[inline]
    pub fn new(make: impl FnOnce() -> T) -> Self {
        let find = || match panicking() {
            true => Running::on_engine(),
            false => Some(Running::creating()),
        };
        let own = |Running { world, .. }: &Running| Owned {
            execution: world.serial(),
            id: world.new_object(),
            loom: world.on_loom().then(make),
        };
        Running::with_seat(|world| !world.is_over(), find, own).unwrap_or_default()
    }

    #[inline]
    pub fn is_of(&self, world: &World) -> bool {
        self.execution == world.serial()
    }
}

/// The world, and the thread of it that is running.
pub(crate) struct Running {
    pub world: Rc<World>,
    pub context: Rc<Context>,
}

impl Running {
    pub fn now() -> Running {
        Running::find(false)
    }

    /// As `now`, for making an object, which begins a world if loom's execution has none.
    pub fn creating() -> Running {
        Running::find(true)
    }

    /// The running thread, unless it is a destructor's that has outlived its engine.
    pub fn on_engine() -> Option<Running> {
        if panicking() && World::current().is_none() {
            return None;
        }
        Some(Running::now()).filter(|running| !running.world.engine_is_gone.get())
    }

    /// The running thread, if what it does is still modelled. Once the execution is over, a thread
    /// that can unwind does so here, and one that cannot gets `None`.
    #[inline(never)]
    pub fn modelled() -> Option<Running> {
        if panicking() && World::current().is_none() {
            return None;
        }
        Running::now().unless_over()
    }

    /// As `modelled`, for an access to an object.
    #[inline(never)]
    pub(super) fn using<T>(object: &Owned<T>) -> Option<Running> {
        if panicking() {
            return Running::modelled().filter(|running| object.is_of(&running.world));
        }
        let running = Running::now();
        assert!(
            object.execution != 0,
            "flowkeep: a word that `Atomic::array` was told is unused is used"
        );
        assert!(object.is_of(&running.world), "{OUTSIDE}");
        running.unless_over()
    }

    fn unless_over(self) -> Option<Running> {
        if !self.world.is_over() {
            return Some(self);
        }
        self.leave_if_over();
        // The thread may be waiting in a loop for one that has yet to unwind.
        if self.count_overtime().is_multiple_of(TURN) {
            self.let_others_run();
        }
        None
    }

    fn count_overtime(&self) -> u32 {
        let accesses = self.world.overtime.get() + 1;
        self.world.overtime.set(accesses);
        if accesses > OVERTIME {
            panics::abort(
                "a destructor waits for something that the failed execution will never do",
            );
        }
        accesses
    }

    fn find(creating: bool) -> Running {
        let world = World::current();
        match (world.as_ref().and_then(|world| world.context()), world) {
            (Some(context), Some(world)) => Running { world, context },
            (_, world) => Running::find_on_loom(world, creating),
        }
    }

    #[inline(never)]
    fn find_on_loom(world: Option<Rc<World>>, creating: bool) -> Running {
        let Some(world) = world.filter(|_| panicking()) else {
            return Running::on_loom(creating);
        };
        // When a panic reaches loom, it drops the other threads' stacks outside its execution.
        // The only way to learn that is to call it, and see whether it panics.
        let found =
            (!world.engine_is_gone.get()).then(|| panics::catch(|| Running::on_loom(false)));
        found.and_then(Result::ok).unwrap_or_else(|| {
            world.lose_engine();
            let context = Rc::new(Context::new(world.threads.borrow().len()));
            Running { world, context }
        })
    }

    fn on_loom(creating: bool) -> Running {
        assert!(generator::is_generator(), "{OUTSIDE}");
        let context = THREAD.with(|thread| thread.borrow().clone());
        let context = context.unwrap_or_else(|| {
            if creating && !BEGUN.load(Relaxed) {
                World::install(Settings::default(), false);
            }
            let world = World::current().expect(OUTSIDE);
            let context = Rc::new(Context::new(world.threads.borrow().len()));
            // Reports keep 0 for a set-up.
            context.name.set(context.id + 1);
            world.threads.borrow_mut().push(context.clone());
            THREAD.with(|thread| thread.replace(Some(context.clone())));
            context
        });
        Running {
            world: World::current().expect(OUTSIDE),
            context,
        }
    }

    /// A scheduling point that adds no ordering. A scheduler needs none, since it may switch
    /// threads at every access.
    pub fn tick(&self, location: Place) {
        if let Some(clock) = &self.world.clock
            && self.world.concurrent.get()
        {
            self.context.has_ticked.set(true);
            // Relaxed, so that it pairs with nothing.
            self.call_loom(location, || clock.fetch_add(1, Relaxed));
        }
    }

    /// Lets another thread run now, on either engine.
    fn switch(&self, location: Place) {
        match &self.world.settings.runtime {
            Runtime::Loom => self.tick(location),
            _ if !self.world.concurrent.get() => {}
            Runtime::Scheduled(scheduler) => {
                self.call_engine(location, None, || scheduler.switch());
            }
            // The machine may switch threads at every access, and needs no more until it is left alone.
            Runtime::Exact(exact) if self.world.is_over() => {
                self.call_engine(location, None, || exact.pause(&self.world, None));
            }
            Runtime::Exact(_) => {}
        }
    }

    #[inline]
    fn watch_the_time(&self) {
        if self.world.budget.is_late(self.world.settings.deadline) {
            self.world.stop();
            self.leave_if_over();
        }
    }

    #[inline(always)]
    pub fn before_access(&self, location: Place) {
        if self.context.step.get() == Some(Progress::Written) {
            <dyn Host>::goes_on_after_write(&ModelThreads, location);
        }
        self.watch_the_time();
        if self.world.exact().is_none()
            && (!self.world.on_loom() || self.world.settings.tick_everywhere)
        {
            self.switch(location);
        }
    }

    /// Whether the thread is alone on the exact engine, and [`Running::before_access`] has nothing to say.
    #[inline(always)]
    pub(super) fn may_access_unobserved(&self) -> bool {
        self.world.is_unobserved()
            && self.context.step.get() != Some(Progress::Written)
            && self.world.budget.is_between_looks()
    }

    pub fn fence(&self, order: Ordering, location: Place) {
        if self.world.on_loom() {
            self.call_loom(location, || loom::sync::atomic::fence(order));
        } else if let Some(exact) = self.world.exact() {
            exact.fence(order);
        }
        self.log(Deed::Fence(order), location);
    }

    /// The fence where an operation begins or ends.
    pub fn fence_operation(&self, begins: bool) {
        match self.world.exact() {
            _ if !self.world.settings.fences || !self.world.concurrent.get() => {}
            Some(exact) if begins => exact.machine().observe(Channel::Calls),
            Some(exact) => exact.machine().publish(Channel::Calls),
            None => self.fence(SeqCst, Location::caller()),
        }
    }

    /// The thread cannot go on until another has run.
    pub fn wait(&self, location: Place) {
        self.watch_the_time();
        if self.world.is_over() {
            self.count_overtime();
        }
        if !self.world.engine_is_gone.get() {
            self.call_engine(location, None, || match &self.world.settings.runtime {
                Runtime::Exact(exact) => exact.give_way(&self.world, location),
                Runtime::Scheduled(scheduler) => scheduler.wait(location),
                Runtime::Loom => loom::thread::yield_now(),
            });
        }
    }

    /// As `wait`, for a thread that may well be the only one.
    fn let_others_run(&self) {
        match self.world.on_loom() {
            _ if self.world.engine_is_gone.get() => {}
            true => _ = self.call_engine(Location::caller(), None, loom::thread::yield_now),
            false => self.switch(Location::caller()),
        }
    }

    /// Runs `block`, which returns once the thread that is `awaited` lets it.
    ///
    /// A circle of waiting threads is reported from here, before the last of them blocks. Loom would
    /// find it too, but could not run the threads' destructors afterwards.
    pub fn waiting_for<R>(
        &self,
        awaited: &Awaited,
        location: Place,
        block: impl FnOnce() -> R,
    ) -> R {
        struct Done<'a>(&'a Running);
        impl Drop for Done<'_> {
            fn drop(&mut self) {
                self.0.world.set_wait(self.0.context.id, None);
            }
        }
        self.world.set_wait(self.context.id, Some(awaited.clone()));
        let _done = Done(self);
        if let Some(circle) = self.world.circle_from(self.context.id) {
            let others: Vec<_> = circle.into_iter().map(thread_name).collect();
            let me = thread_name(self.context.name.get());
            let message = match others.len() {
                1 => format!("deadlock: {me} waits for a lock that it holds"),
                _ => format!(
                    "deadlock: {me} waits for {}",
                    others.join(", which waits for ")
                ),
            };
            self.require(Err(Violation::new(Kind::Deadlock, message)), location);
            panics::abort("a destructor is in a deadlock, and its thread is unwinding already");
        }
        block()
    }

    /// Calls into loom, within the size that loom can take.
    pub fn call_loom<R>(&self, location: Place, call: impl FnOnce() -> R) -> Option<R> {
        self.require(self.world.budget.call_loom(), location);
        self.call_engine(location, None, call)
    }

    /// As `call_loom`, for an access at which loom may find a race.
    pub fn access_on_loom<R>(
        &self,
        object: Object,
        how: Plain,
        location: Place,
        call: impl FnOnce() -> R,
    ) -> Option<R> {
        self.require(self.world.budget.call_loom(), location);
        self.call_engine(location, Some((object, how)), call)
    }

    /// Calls into the engine, which may run other threads meanwhile. If the engine panics, the
    /// execution fails, and this thread unwinds or gets `None`.
    #[inline]
    pub fn call_engine<R>(
        &self,
        location: Place,
        access: Option<(Object, Plain)>,
        call: impl FnOnce() -> R,
    ) -> Option<R> {
        if self.world.engine_is_gone.get() {
            return None;
        }
        let may_unwind = !panicking();
        match catch_unwind(AssertUnwindSafe(call)) {
            Ok(result) => {
                self.leave_if_over();
                Some(result)
            }
            Err(payload) => {
                self.engine_panicked(&payload, location, access);
                match may_unwind {
                    true if self.world.quiet && !payload.is::<generator::Error>() => {
                        self.world.unwind()
                    }
                    true => resume_unwind(payload),
                    false => None,
                }
            }
        }
    }

    #[cold]
    fn engine_panicked(&self, payload: &Payload, location: Place, access: Option<(Object, Plain)>) {
        if payload.is::<generator::Error>() {
            // The coroutine is cancelled, by an engine that is unwinding itself.
            return self.world.lose_engine();
        }
        let violation = panics::translate(&**payload);
        let kind = violation.kind();
        self.world.fail(match access {
            Some((object, how)) if kind == Kind::DataRace => self.race(object, how, location),
            _ => self.blamed(violation, location),
        });
        if kind == Kind::Deadlock && self.world.on_loom() {
            self.world.lose_engine();
        }
    }

    /// The report of a race, of which this thread's access to `object` is the later side.
    pub fn race(&self, object: Object, how: Plain, location: Place) -> Violation {
        let mut violation =
            self.blamed(Violation::new(Kind::DataRace, race::message(how)), location);
        (self.world.recorder.borrow_mut()).explain_race(object, how, &mut violation);
        violation
    }

    #[cold]
    pub(super) fn fail_on_race(&self, object: Object, how: Plain, location: Place) {
        self.fail(self.race(object, how, location));
    }

    fn blamed(&self, mut violation: Violation, location: Place) -> Violation {
        violation.0.thread.get_or_insert(self.context.name.get());
        violation.0.location.get_or_insert(location);
        violation
    }

    /// Fails the execution at this thread and place, if the verdict is a violation.
    pub fn require(&self, verdict: Result<(), Violation>, location: Place) {
        if let Err(violation) = verdict {
            self.fail(self.blamed(violation, location));
        }
    }

    /// Fails the execution, and unwinds. It returns only if this thread may be unwinding already.
    #[cold]
    pub fn fail(&self, violation: Violation) {
        let is_first = !self.world.is_over();
        self.world.fail(violation);
        // If the thread that is unwinding is another one, it will soon have finished.
        for _ in (0..TURN).take_while(|_| is_first && panicking()) {
            self.let_others_run();
        }
        self.leave_if_over();
    }

    #[inline]
    fn leave_if_over(&self) {
        if self.world.is_over() && !panicking() {
            self.world.unwind();
        }
    }

    /// Adds a deed to the log of a traced execution.
    #[inline]
    pub fn log(&self, deed: Deed, location: Place) {
        if self.world.is_tracing() {
            self.world.log(self.context.name.get(), deed, location);
        }
    }

    #[inline]
    pub fn record(&self, kind: EventKind, location: Option<Place>, text: impl FnOnce() -> String) {
        if self.world.is_tracing() {
            (self.world).push_event(Event::new(self.context.name.get(), kind, text(), location));
        }
    }
}

impl World {
    /// Notes that the running thread calls an operation or returns from one, and fences there.
    pub fn event(&self, kind: EventKind, text: impl FnOnce() -> String) {
        Running::if_modelled(|running| {
            self.budget.progress();
            running.context.has_ticked.set(false);
            let (begins, location) = (kind == EventKind::Call, Location::caller());
            if let Some(exact) = self.exact().filter(|_| begins) {
                exact.machine().progress();
                running.call_engine(location, None, || exact.give_way(self, location));
            }
            running.fence_operation(begins);
            running.record(kind, None, text);
        });
    }

    /// Comes just before a call returns. On loom the fence at the return orders the call before
    /// every later one, so a race with it shows only if another call can begin first.
    pub fn let_calls_overlap(&self) {
        if let Some(running) = Running::modelled().filter(|it| !it.context.has_ticked.get()) {
            running.tick(Location::caller());
        }
    }

    /// Lets another thread run now, on either engine.
    #[track_caller]
    pub fn tick(&self) {
        if let Some(running) = Running::modelled() {
            running.switch(Location::caller());
        }
    }
}

/// The host of `Model`'s auditors.
pub(super) struct ModelThreads;

impl Host for ModelThreads {
    fn with_context(&self, f: &mut dyn FnMut(&Context)) {
        let find = || (!panicking() || World::current().is_some()).then(Running::now);
        if Running::with_seat(|_| true, find, |running| f(&running.context)).is_none() {
            f(&Context::new(0));
        }
    }

    fn raise(&self, violation: Violation) {
        if let Some(running) = Running::modelled() {
            running.fail(violation);
        }
    }

    #[inline]
    fn checker(&self) -> Option<usize> {
        let find = || (!self.is_abandoned()).then(|| <dyn Host>::with(self, |context| context.id));
        Running::if_seated(|it| (!it.world.is_over()).then_some(it.context.id))
            .or_else(|| seat::apart(find))
    }

    fn trace(&self, event: Event) {
        World::current().inspect(|world| world.push_event(event));
    }

    fn is_abandoned(&self) -> bool {
        match panicking() {
            true => Running::on_engine().is_none_or(|running| running.world.is_over()),
            false => World::glance(|world| Some(world.is_over())) == Some(true),
        }
    }
}
