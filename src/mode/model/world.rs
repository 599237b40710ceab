//! One execution of a model: its threads, its auditors, and what it has done so far.
//!
//! A world runs on loom, on the exact engine or on a [`Scheduler`]. A model checker
//! calls [`World::begin`]; in a user's own loom test, the first `Model` object to be made does.
//!
//! Loom alone misses interleavings, and lets a read be older than an operation that has already
//! returned. So `Model` adds a *tick*, a scheduling point that orders nothing, before each pin,
//! unpin, retirement and step, and a `SeqCst` fence where an operation begins and ends.
//!
//! The first failure makes a world *over*. The engine keeps running, so that destructors can still
//! take locks and use loom's own types, but each thread unwinds at its next access and nothing that
//! happens afterwards is checked. No later panic can take the first failure's place.

use std::alloc::Layout;
use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::panic::Location;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::exact::Exact;
use super::panics::{self, LOG, Log, Payload};
use super::recorder::{Deed, Object, Recorder};
use crate::auditor::{Context, Counts, Handle, Precedents};
use crate::exact::Machine;
use crate::ghost::Address;
use crate::mode::Format;
use crate::report::{Event, EventKind, Violation};

type Place = &'static Location<'static>;

/// Runs a world's threads as coroutines, on sequentially consistent memory.
pub(crate) trait Scheduler {
    /// The index of the running thread.
    fn current(&self) -> usize;
    /// Called before every atomic access: another thread may run now.
    fn switch(&self);
    /// Called while a lock is taken: another thread must run now.
    fn wait(&self, location: Place);
}

/// What runs a world's threads.
#[derive(Clone)]
pub(crate) enum Runtime {
    Loom,
    Exact(Rc<Exact>),
    Scheduled(Rc<dyn Scheduler>),
}

#[derive(Clone)]
pub(crate) struct Settings {
    /// Record events, with the graph after each sync.
    pub trace: bool,
    /// Fence where operations begin and end. Without it a read may be stale.
    pub fences: bool,
    /// Tick before every atomic access, which is slower and sees more patterns of reads.
    pub tick_everywhere: bool,
    /// Keep a ghost graph at all.
    pub flows: bool,
    /// When to stop, even in the middle of an execution.
    pub deadline: Option<Instant>,
    pub runtime: Runtime,
    /// The flow equations that earlier executions have solved.
    pub precedents: Option<Rc<Precedents>>,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            trace: false,
            fences: true,
            tick_everywhere: false,
            flows: true,
            deadline: None,
            runtime: Runtime::Loom,
            precedents: None,
        }
    }
}

/// The thread, if any, that stands in the way of whoever waits here: a lock's holder, or a thread
/// that is to be joined.
#[derive(Clone, Debug, Default)]
pub(crate) struct Awaited(Arc<AtomicUsize>);

// Relaxed is enough, since one real thread uses it. It is atomic so that a `JoinHandle` is `Send`.
impl Awaited {
    pub fn set(&self, thread: Option<usize>) {
        self.0.store(thread.map_or(0, |id| id + 1), Relaxed);
    }

    pub(super) fn get(&self) -> Option<usize> {
        self.0.load(Relaxed).checked_sub(1)
    }
}

/// What `mock` keeps in an execution, and has to do when a thread or the whole of it ends.
pub(crate) trait Guest: Any {
    fn thread_ends(&self);
    fn execution_ends(&self);
}

/// The payload with which a thread leaves an execution that is over.
struct Abandoned;

pub(crate) struct World {
    serial: u64,
    pub(super) settings: Settings,
    /// The ticks' shared word, on loom.
    pub(super) clock: Option<loom::sync::atomic::AtomicUsize>,
    pub(super) concurrent: Cell<bool>,
    /// A violation unwinds with no message from the panic hook.
    pub(super) quiet: bool,
    pub(super) threads: RefCell<Vec<Rc<Context>>>,
    /// Loom's threads that are parked until the next `wake_all`.
    pub(super) sleepers: RefCell<Vec<loom::thread::Thread>>,
    auditors: RefCell<Vec<Handle>>,
    events: RefCell<Vec<Event>>,
    pub(super) recorder: RefCell<Recorder>,
    /// The set-up's accesses are logged, but are no events.
    in_set_up: Cell<bool>,
    /// A thread seems to be going round for ever, so only calls and returns are traced.
    pub(super) is_muted: Cell<bool>,
    objects: Cell<Object>,
    pub(super) budget: Budget,
    /// What each thread that is blocked waits for, by its id.
    waits: RefCell<Vec<Option<Awaited>>>,
    /// Once the execution is over, how many panics had begun by then.
    ended: Cell<Option<usize>>,
    /// Accesses since then, by threads that could not unwind.
    pub(super) overtime: Cell<u32>,
    /// The engine has unwound or is stuck, and must not be called again.
    pub(super) engine_is_gone: Cell<bool>,
    /// Freed memory, kept so that no address is reused and a late read can be reported.
    quarantine: RefCell<Vec<(*mut u8, Layout)>>,
    pub guest: OnceCell<Rc<dyn Guest>>,
}

thread_local! {
    pub(super) static CURRENT: RefCell<Option<Rc<World>>> = const { RefCell::new(None) };
}

loom::lazy_static! {
    // Loom resets this for each execution. Relaxed: one real thread uses it.
    pub(super) static ref BEGUN: AtomicBool = AtomicBool::new(false);
}

impl World {
    /// Starts an execution. On loom, call it from inside the model, before anything else.
    pub fn begin(settings: Settings) -> Rc<World> {
        World::install(settings, true)
    }

    pub(super) fn install(settings: Settings, quiet: bool) -> Rc<World> {
        panics::install_hook();
        LOG.set(Log::default());
        static WORLDS: AtomicU64 = AtomicU64::new(1);
        let clock = matches!(settings.runtime, Runtime::Loom).then(|| {
            BEGUN.store(true, Relaxed);
            loom::sync::atomic::AtomicUsize::new(0)
        });
        let world = Rc::new(World {
            // Relaxed: the numbers only have to differ.
            serial: WORLDS.fetch_add(1, Relaxed),
            settings,
            clock,
            concurrent: Cell::new(true),
            quiet,
            threads: RefCell::default(),
            sleepers: RefCell::default(),
            auditors: RefCell::default(),
            events: RefCell::default(),
            recorder: RefCell::default(),
            in_set_up: Cell::new(false),
            is_muted: Cell::new(false),
            objects: Cell::new(0),
            budget: Budget::default(),
            waits: RefCell::default(),
            ended: Cell::new(None),
            overtime: Cell::new(0),
            engine_is_gone: Cell::new(false),
            quarantine: RefCell::new(Vec::with_capacity(32)),
            guest: OnceCell::new(),
        });
        CURRENT.set(Some(world.clone()));
        world
    }

    /// The execution that is running on this thread, or that last did in a user's own loom test.
    pub fn current() -> Option<Rc<World>> {
        CURRENT.try_with(|world| world.borrow().clone()).ok()?
    }

    #[inline]
    pub fn exact(&self) -> Option<&Exact> {
        match &self.settings.runtime {
            Runtime::Exact(exact) => Some(exact),
            Runtime::Loom | Runtime::Scheduled(_) => None,
        }
    }

    /// Whether the running thread is the only one on the exact engine, and nothing is traced or has failed.
    #[inline(always)]
    pub(super) fn is_unobserved(&self) -> bool {
        let is_alone = self.exact().is_some_and(|it| it.machine().is_alone());
        is_alone && !self.settings.trace && !self.is_over()
    }

    /// Calls the exact engine's machine, if the running execution has one.
    #[inline(always)]
    pub(super) fn with_machine<R>(f: impl FnOnce(&mut Machine) -> R) -> Option<R> {
        World::glance(
            #[inline(always)]
            |world| Some(f(&mut world.exact()?.machine())),
        )
    }

    /// The context of the running thread, unless it is loom that knows which that is.
    pub(super) fn context(&self) -> Option<Rc<Context>> {
        let index = match &self.settings.runtime {
            Runtime::Loom => return None,
            Runtime::Exact(exact) => exact.current.get(),
            Runtime::Scheduled(scheduler) => scheduler.current(),
        };
        let mut threads = self.threads.borrow_mut();
        while threads.len() <= index {
            let id = threads.len();
            threads.push(Rc::new(Context::new(id)));
        }
        Some(threads[index].clone())
    }

    /// The number in reports of the thread with this id.
    pub fn name_of(&self, thread: usize) -> usize {
        (self.threads.borrow().get(thread)).map_or(thread + 1, |context| context.name.get())
    }

    pub fn time_left(&self) -> Option<Duration> {
        Some(
            self.settings
                .deadline?
                .saturating_duration_since(Instant::now()),
        )
    }

    #[inline]
    pub fn new_object(&self) -> Object {
        self.objects.replace(self.objects.get() + 1)
    }

    #[inline]
    pub fn serial(&self) -> u64 {
        self.serial
    }

    #[inline]
    pub fn on_loom(&self) -> bool {
        self.clock.is_some()
    }

    /// Says whether several threads are running. While they are not, there are no ticks.
    pub fn set_concurrent(&self, concurrent: bool) {
        self.concurrent.set(concurrent);
        self.in_set_up
            .set(!concurrent && self.events.borrow().iter().all(|event| event.thread == 0));
    }

    /// The events so far, if they are being traced.
    pub fn events(&self) -> Vec<Event> {
        self.events.borrow().clone()
    }

    pub(super) fn push_event(&self, event: Event) {
        let is_call = matches!(event.kind, EventKind::Call | EventKind::Return);
        if !self.is_over() && (is_call || !self.is_muted.get()) {
            self.events.borrow_mut().push(event);
            LOG.with_borrow_mut(|log| log.events += 1);
        }
    }

    #[inline]
    pub(super) fn is_tracing(&self) -> bool {
        self.settings.trace && !self.is_over()
    }

    pub(super) fn log(&self, thread: usize, deed: Deed, location: Place) {
        if self.is_muted.get() {
            return;
        }
        let node_name = |address| self.node_name(address);
        let slot = (!self.in_set_up.get()).then(|| self.events.borrow().len());
        let event = (self.recorder.borrow_mut()).log((thread, deed, location), slot, &node_name);
        event.into_iter().for_each(|event| self.push_event(event));
    }

    fn node_name(&self, address: usize) -> Option<String> {
        (self.auditors.borrow().iter())
            .find_map(|auditor| auditor.note(|audit| audit.name(Address(address as u64))))
    }

    /// What a report calls a pointer.
    pub fn pointer_name(&self, address: usize) -> String {
        let node_name = |address| self.node_name(address);
        (self.recorder.borrow_mut()).value(address as u64, Format::Pointer, &node_name)
    }

    pub(super) fn set_wait(&self, thread: usize, awaited: Option<Awaited>) {
        let mut waits = self.waits.borrow_mut();
        if waits.len() <= thread {
            waits.resize(thread + 1, None);
        }
        waits[thread] = awaited;
    }

    /// If a thread waits for itself, the names of the threads on the way, with its own last.
    pub(super) fn circle_from(&self, thread: usize) -> Option<Vec<usize>> {
        let waits = self.waits.borrow();
        let next = |&thread: &usize| waits.get(thread)?.as_ref()?.get();
        let chain = || std::iter::successors(next(&thread), next).take(waits.len());
        let length = chain().position(|other| other == thread)? + 1;
        let threads = self.threads.borrow();
        Some(
            chain()
                .take(length)
                .map(|id| threads[id].name.get())
                .collect(),
        )
    }

    pub(super) fn add_auditor(&self, auditor: Handle) {
        self.auditors.borrow_mut().push(auditor);
    }

    /// Sweeps the structures, but not those that may borrow unless `all` says that none is
    /// forgotten. No operation may be running. A violation unwinds.
    #[track_caller]
    pub fn sweep(&self, all: bool) {
        for auditor in self.auditors.borrow().iter() {
            if (all || !auditor.note(|audit| audit.state().may_dangle))
                && let Err(violation) = auditor.sweep(Location::caller())
            {
                auditor.host.raise(violation);
            }
        }
    }

    /// Ends an execution whose structures have been dropped. A leak unwinds.
    #[track_caller]
    pub fn finish(&self) {
        self.guest.get().inspect(|guest| guest.execution_ends());
        let location = Location::caller();
        for auditor in self.auditors.borrow().iter() {
            auditor.check(location, |audit, _| audit.state().ledger.check_empty());
        }
        self.end();
    }

    /// Ends an execution with no further check, so that this thread can run other models.
    pub fn end(&self) {
        CURRENT.with_borrow_mut(|current| current.take_if(|world| world.serial == self.serial));
    }

    /// Adds to `total` what the auditors of this execution have covered, and says how much that is.
    pub fn count(&self, total: &mut Counts) -> u64 {
        let count = |auditor: &Handle| auditor.note(|audit| total.add(&audit.state().counts));
        self.auditors.borrow().iter().map(count).sum()
    }

    /// Whether the execution has failed, or has run out of time.
    #[inline]
    pub fn is_over(&self) -> bool {
        self.ended.get().is_some()
    }

    /// Makes the execution over, with no failure unless it has one already.
    pub fn stop(&self) {
        let panics = LOG.with_borrow(|log| log.panics.len());
        self.ended.set(self.ended.get().or(Some(panics)));
    }

    /// Makes the execution over with this failure, unless it is over already.
    pub fn fail(&self, violation: Violation) {
        if !self.is_over() {
            self.stop();
            if !self.quiet && std::thread::panicking() {
                // A user's own loom test has nobody to collect it, and may never come to a panic.
                eprintln!("{violation}");
            }
            LOG.with_borrow_mut(|log| log.failure = Some(violation));
        }
    }

    pub(super) fn lose_engine(&self) {
        self.engine_is_gone.set(true);
        self.stop();
    }

    /// Takes the running thread out of an execution that is over.
    #[cold]
    pub(crate) fn unwind(&self) -> ! {
        match LOG.with_borrow(|log| log.failure.clone().filter(|_| !self.quiet)) {
            Some(violation) => panic!("{violation}"),
            None => std::panic::resume_unwind(Box::new(Abandoned)),
        }
    }

    /// A panic has reached the bottom of a thread, or has come out of the engine.
    ///
    /// It is the failure if it began before the execution was over, since anything else that has
    /// failed meanwhile did so while this panic was unwinding.
    pub fn panicked(&self, payload: &Payload, thread: Option<usize>) {
        if payload.is::<Abandoned>() {
            return;
        }
        let mut violation = panics::translate(&**payload);
        violation.0.thread = violation.0.thread.or(thread);
        let origin = panics::origin(&**payload);
        let is_first = match (self.ended.get(), &origin) {
            (None, _) => true,
            (Some(ended), Some(origin)) => origin.index < ended,
            // An engine that unwinds cancels its threads before anybody hears why.
            (Some(_), None) => self.engine_is_gone.get() && !self.has_failure(),
        };
        if is_first {
            self.stop();
            if let Some(origin) = origin {
                self.ended.set(Some(origin.index));
                self.events.borrow_mut().truncate(origin.events);
            }
            LOG.with_borrow_mut(|log| log.failure = Some(violation));
        }
    }

    pub fn has_failure(&self) -> bool {
        LOG.with_borrow(|log| log.failure.is_some())
    }

    /// Whether nothing has gone wrong so far that would make an engine unwind.
    pub fn is_untroubled(&self) -> bool {
        !self.is_over() && LOG.with_borrow(|log| log.panics.is_empty())
    }

    /// Ends the execution, and gives its failure with the trace that led there.
    pub fn take_failure(&self) -> Option<Violation> {
        self.end();
        let mut violation = LOG.with_borrow_mut(|log| log.failure.take())?;
        violation.0.events = self.events.take();
        violation.close_trace();
        Some(violation)
    }

    /// # Safety
    ///
    /// The memory is from the global allocator with this layout, and nobody else will free it.
    pub(super) unsafe fn quarantine(&self, memory: *mut u8, layout: Layout) {
        let mut quarantine = self.quarantine.borrow_mut();
        // With the flow audit off, nothing else stops a planted double free.
        if self.settings.flows || quarantine.iter().all(|held| held.0 != memory) {
            quarantine.push((memory, layout));
        }
    }
}

impl Drop for World {
    fn drop(&mut self) {
        for (memory, layout) in self.quarantine.take() {
            // SAFETY: `quarantine`'s caller handed the memory over.
            unsafe { std::alloc::dealloc(memory, layout) };
        }
    }
}
