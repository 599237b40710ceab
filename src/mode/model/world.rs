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
use std::sync::atomic::Ordering::{self, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::auditor::{ByAddress, Context, Handle};
use crate::ghost::Address;
use crate::report::{Event, Kind, Summary, Violation};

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
    pub(super) clock: Option<loom::sync::atomic::AtomicUsize>,
    pub(super) concurrent: Cell<bool>,
    /// A violation unwinds with no message from the panic hook.
    pub(super) quiet: bool,
    pub(super) threads: RefCell<Vec<Rc<Context>>>,
    auditors: RefCell<Vec<Handle>>,
    events: RefCell<Vec<Event>>,
    pub(super) failure: RefCell<Option<Violation>>,
    /// What the running thread is about to ask of loom.
    pub(super) doing: Cell<&'static str>,
    /// The thread, deed and place of the access at which loom gave up.
    pub(super) blamed: Cell<Option<(usize, &'static str, Place)>>,
    /// For each allocation, a cell through which loom sees whether accesses to it are ordered.
    pub(super) race_cells: RefCell<ByAddress<loom::cell::UnsafeCell<()>>>,
    /// Freed memory, kept so that no address is reused and a late read can be reported.
    quarantine: RefCell<Vec<(*mut u8, Layout)>>,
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
            race_cells: RefCell::default(),
            quarantine: RefCell::default(),
        });
        CURRENT.set(Some(world.clone()));
        world
    }

    pub fn serial(&self) -> u64 {
        self.serial
    }

    pub(super) fn on_loom(&self) -> bool {
        self.clock.is_some()
    }

    /// Says whether several threads are running. While they are not, there are no ticks.
    pub fn set_concurrent(&self, concurrent: bool) {
        self.concurrent.set(concurrent);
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
            self.fence(SeqCst);
        }
    }

    pub(super) fn fence(&self, order: Ordering) {
        if self.on_loom() {
            loom::sync::atomic::fence(order);
        }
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
                && let Err(violation) = auditor.try_sweep(Location::caller())
            {
                auditor.host.raise(violation);
            }
        }
    }

    /// Ends an execution whose structures have been dropped. A leak unwinds.
    #[track_caller]
    pub fn finish(&self) {
        let location = Location::caller();
        for auditor in self.auditors.borrow().iter() {
            auditor.check(location, |audit, _| audit.state().check_empty());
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
            .for_each(|auditor| total.add(&auditor.note(|audit| audit.state().summary.clone())));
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
        if self.on_loom() {
            let cell = loom::cell::UnsafeCell::new(());
            self.race_cells.borrow_mut().insert(address, cell);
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
