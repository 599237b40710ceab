//! One execution of a model: its threads, its auditors, and what it has done so far.
//!
//! A world runs on loom, or on a [`Scheduler`] with sequentially consistent memory. A model checker
//! calls [`World::begin`]; in a user's own loom test, the first `Model` object to be made does.
//!
//! Loom alone misses interleavings, and lets a read be older than an operation that has already
//! returned. So `Model` adds a *tick*, a scheduling point that orders nothing, before each pin,
//! unpin, retirement and step, and a `SeqCst` fence where an operation begins and ends.

use std::alloc::Layout;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::panicking;

use super::Model;
use super::context::{self, Context, Progress};
use super::shim::Witness;
use super::watch::Watch;
use crate::audit::{Address, ByAddress};
use crate::report::{Event, EventKind, Kind, Summary, Violation};

type Place = &'static Location<'static>;

/// Runs a world's threads as coroutines of one real thread, in place of loom.
pub(crate) trait Scheduler {
    /// The index of the running thread.
    fn current(&self) -> usize;
    /// Called before every atomic access: another thread may run now.
    fn switch(&self);
    /// Called while a lock is taken: another thread must run now.
    fn wait(&self);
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
    pub scheduler: Option<Rc<dyn Scheduler>>,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            trace: false,
            fences: true,
            tick_everywhere: false,
            flows: true,
            scheduler: None,
        }
    }
}

pub(crate) struct World {
    serial: u64,
    pub(super) settings: Settings,
    /// The ticks' shared word, on loom.
    clock: Option<loom::sync::atomic::AtomicUsize>,
    concurrent: Cell<bool>,
    /// A violation unwinds with no message from the panic hook.
    quiet: bool,
    threads: RefCell<Vec<Rc<Context>>>,
    auditors: RefCell<Vec<Watch>>,
    events: RefCell<Vec<Event>>,
    failure: RefCell<Option<Violation>>,
    /// What the running thread is about to ask of loom.
    doing: Cell<&'static str>,
    /// The thread, deed and place of the access at which loom gave up.
    blamed: Cell<Option<(usize, &'static str, Place)>>,
    witnesses: RefCell<ByAddress<Witness>>,
    /// Freed memory, kept so that no address is reused and a late read can be reported.
    quarantine: RefCell<Vec<(*mut u8, Layout)>>,
}

thread_local! {
    static CURRENT: RefCell<Option<Rc<World>>> = const { RefCell::new(None) };
}

loom::thread_local! {
    static THREAD: RefCell<Option<Rc<Context>>> = RefCell::new(None);
}

loom::lazy_static! {
    // Loom resets this for each execution. Relaxed: one real thread uses it.
    static ref BEGUN: AtomicBool = AtomicBool::new(false);
}

impl World {
    /// Starts an execution. On loom, call it from inside the model, before anything else.
    pub fn begin(settings: Settings) -> Rc<World> {
        World::install(settings, true)
    }

    fn install(settings: Settings, quiet: bool) -> Rc<World> {
        static WORLDS: AtomicU64 = AtomicU64::new(1);
        let clock = settings.scheduler.is_none().then(|| {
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
            auditors: RefCell::default(),
            events: RefCell::default(),
            failure: RefCell::default(),
            doing: Cell::new(""),
            blamed: Cell::new(None),
            witnesses: RefCell::default(),
            quarantine: RefCell::default(),
        });
        CURRENT.set(Some(world.clone()));
        world
    }

    pub(super) fn serial(&self) -> u64 {
        self.serial
    }

    pub(super) fn on_loom(&self) -> bool {
        self.clock.is_some()
    }

    /// Gives the running thread its number in reports.
    pub fn name_thread(&self, name: usize) {
        Running::now().context.name.set(name);
    }

    /// Says whether several threads are running. While they are not, there are no ticks.
    pub fn set_concurrent(&self, concurrent: bool) {
        self.concurrent.set(concurrent);
    }

    /// Notes that the running thread calls an operation or returns from one, and fences there.
    pub fn event(&self, kind: EventKind, text: impl FnOnce() -> String) {
        self.fence_operation();
        Running::now().record(kind, None, text);
    }

    /// Lets another thread run now, on either engine.
    pub fn tick(&self) {
        match &self.settings.scheduler {
            Some(scheduler) if self.concurrent.get() => scheduler.switch(),
            _ => tick(),
        }
    }

    /// The events so far, if they are being traced.
    pub fn events(&self) -> Vec<Event> {
        self.events.borrow().clone()
    }

    pub(super) fn push_event(&self, event: Event) {
        self.events.borrow_mut().push(event);
    }

    pub(super) fn fence_operation(&self) {
        if self.settings.fences && self.concurrent.get() {
            super::shim::fence(SeqCst);
        }
    }

    pub(super) fn add_auditor(&self, auditor: Watch) {
        self.auditors.borrow_mut().push(auditor);
    }

    /// Sweeps the structures, but not those that may borrow unless `all` says that none is
    /// forgotten. No operation may be running. A violation unwinds.
    #[track_caller]
    pub fn sweep(&self, all: bool) {
        for auditor in self.auditors.borrow().iter() {
            if all || !auditor.note(|audit| audit.books().may_dangle) {
                auditor.sweep::<Model>(Location::caller());
            }
        }
    }

    /// Ends an execution whose structures have been dropped. A leak unwinds.
    #[track_caller]
    pub fn finish(&self) {
        let location = Location::caller();
        for auditor in self.auditors.borrow().iter() {
            auditor.check::<Model>(location, |audit, _| audit.books().check_empty());
        }
        self.end();
    }

    /// Ends an execution with no further check, so that this thread can run other models.
    pub fn end(&self) {
        CURRENT.with_borrow_mut(|current| current.take_if(|world| world.serial == self.serial));
    }

    /// What the auditors of this execution have covered.
    pub fn summary(&self) -> Summary {
        let mut total = Summary::default();
        self.auditors
            .borrow()
            .iter()
            .for_each(|auditor| total.add(&auditor.counts()));
        total
    }

    /// Ends an execution that panicked, and says why it did.
    pub fn explain(&self, payload: Box<dyn Any + Send>) -> Violation {
        self.end();
        let mut violation = self
            .failure
            .take()
            .unwrap_or_else(|| self.translate(payload));
        violation.0.events = self.events.take();
        violation
    }

    /// Puts a panic that is not the auditor's into the auditor's form.
    fn translate(&self, payload: Box<dyn Any + Send>) -> Violation {
        let payload = match payload.downcast::<Violation>() {
            Ok(violation) => return *violation,
            Err(payload) => payload,
        };
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text
            .or(payload.downcast_ref::<&str>().copied())
            .unwrap_or("a panic with no message");
        let blamed = self.blamed.get();
        let mut violation = if text.contains("Causality violation") {
            let deed = blamed.map_or("accesses memory", |(_, deed, _)| deed);
            let message = format!(
                "data race: a thread {deed}, and nothing orders that after another thread's access to it"
            );
            let mut violation = Violation::new(Kind::DataRace, message);
            let hint = "Publish memory with a `Release` write, and reach it through an `Acquire` read of that word.";
            violation.0.notes.push(hint.into());
            violation
        } else if text.starts_with("deadlock") {
            Violation::new(
                Kind::Deadlock,
                "deadlock: every thread that has not finished is waiting",
            )
        } else if text.contains("exceeded maximum number of branches") {
            Violation::new(
                Kind::NoProgress,
                "a thread runs on without finishing, past the limit on branches",
            )
        } else {
            Violation::new(Kind::Panic, format!("a thread panicked: {}", text.trim()))
        };
        violation.0.thread = blamed.map(|(thread, ..)| thread);
        violation.0.location = blamed.map(|(.., place)| place);
        violation
    }

    /// New memory: its first write is by the running thread, now.
    pub(super) fn made(&self, address: Address) {
        let witness = Witness::default();
        self.witnesses.borrow_mut().insert(address, witness);
    }

    /// The running thread reads memory, or frees it, which counts as a write.
    #[track_caller]
    pub(super) fn touch(&self, address: Address, write: bool) {
        if let Some(witness) = self.witnesses.borrow().get(&address) {
            witness.access(write);
        }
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

/// The world, and the thread of it that is running.
pub(super) struct Running {
    pub world: Rc<World>,
    pub context: Rc<Context>,
}

const OUTSIDE: &str = "flowkeep: a structure in `Model` mode is used outside a model; \
    make it and use it inside one execution of `flowkeep::model`'s checker or of `loom::model`";

impl Running {
    pub fn now() -> Running {
        Running::find(false)
    }

    /// As `now`, for making an object, which begins a world if loom's execution has none.
    pub fn creating() -> Running {
        Running::find(true)
    }

    /// As `now`, for using an object that was made in this execution.
    pub fn in_execution(execution: u64) -> Running {
        let running = Running::now();
        assert!(
            execution != 0,
            "flowkeep: a word that `Atomic::array` was told is unused is used"
        );
        assert!(running.world.serial == execution, "{OUTSIDE}");
        running
    }

    fn find(creating: bool) -> Running {
        let current = || CURRENT.with_borrow(Option::clone);
        if let Some(world) = current()
            && let Some(scheduler) = &world.settings.scheduler
        {
            let (index, mut threads) = (scheduler.current(), world.threads.borrow_mut());
            let known = threads.len();
            threads.extend((known..=index).map(|id| Rc::new(Context::new(id))));
            return Running {
                context: threads[index].clone(),
                world: world.clone(),
            };
        }
        assert!(generator::is_generator(), "{OUTSIDE}");
        let context = THREAD
            .with(|thread| thread.borrow().clone())
            .unwrap_or_else(|| {
                if creating && !BEGUN.load(Relaxed) {
                    World::install(Settings::default(), false);
                }
                let world = current().expect(OUTSIDE);
                let context = Rc::new(Context::new(world.threads.borrow().len()));
                // Reports keep 0 for a set-up.
                context.name.set(context.id + 1);
                world.threads.borrow_mut().push(context.clone());
                THREAD.with(|thread| thread.replace(Some(context.clone())));
                context
            });
        Running {
            world: current().expect(OUTSIDE),
            context,
        }
    }

    /// A scheduling point that adds no ordering.
    #[track_caller]
    pub fn tick(&self) {
        if let Some(clock) = &self.world.clock
            && self.world.concurrent.get()
        {
            // Relaxed, so that it pairs with nothing.
            self.blame(Location::caller(), || clock.fetch_add(1, Relaxed));
        }
    }

    pub fn before_access(&self, deed: &'static str, location: Place) {
        if self.context.step.get() == Some(Progress::Written) {
            context::misuse::<Model>(context::ONE_WRITE, location);
        }
        match &self.world.settings.scheduler {
            Some(scheduler) if self.world.concurrent.get() => scheduler.switch(),
            None if self.world.settings.tick_everywhere => self.tick(),
            _ => {}
        }
        self.doing(deed);
    }

    pub fn wait(&self) {
        match &self.world.settings.scheduler {
            Some(scheduler) => scheduler.wait(),
            None => loom::thread::yield_now(),
        }
    }

    pub fn doing(&self, deed: &'static str) {
        self.world.doing.set(deed);
    }

    /// Calls into loom. If loom panics, the report will name this thread and this place.
    pub fn blame<R>(&self, location: Place, call: impl FnOnce() -> R) -> R {
        struct OnUnwind<'a>(&'a World, (usize, &'static str, Place));
        impl Drop for OnUnwind<'_> {
            fn drop(&mut self) {
                if panicking() && self.0.blamed.get().is_none() {
                    self.0.blamed.set(Some(self.1));
                }
            }
        }
        let _guard = OnUnwind(
            &self.world,
            (self.context.name.get(), self.world.doing.get(), location),
        );
        call()
    }

    pub fn record(&self, kind: EventKind, location: Option<Place>, text: impl FnOnce() -> String) {
        if self.world.settings.trace {
            let thread = self.context.name.get();
            self.world.push_event(Event {
                thread,
                kind,
                text: text(),
                location,
                region: Vec::new(),
                graph: None,
            });
        }
    }

    pub fn fail(self, violation: Violation) -> ! {
        self.world
            .failure
            .borrow_mut()
            .get_or_insert_with(|| violation.clone());
        if self.world.quiet {
            std::panic::resume_unwind(Box::new(violation));
        }
        panic!("{violation}");
    }
}

/// Ticks in `Model`, unless the thread is unwinding.
#[track_caller]
pub(super) fn tick() {
    if !panicking() {
        Running::now().tick();
    }
}
