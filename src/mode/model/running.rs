//! The thread of a model that has the processor, and what it asks of its engine.

use std::cell::RefCell;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::panicking;

use super::world::{BEGUN, CURRENT, Settings, World};
use crate::auditor::{Context, Host, Progress};
use crate::ghost::Address;
use crate::report::{Event, EventKind, Violation};

type Place = &'static Location<'static>;

loom::thread_local! {
    static THREAD: RefCell<Option<Rc<Context>>> = RefCell::new(None);
}

/// The world, and the thread of it that is running.
pub(crate) struct Running {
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
        assert!(running.world.serial() == execution, "{OUTSIDE}");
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
            <dyn Host>::goes_on_after_write(&ModelThreads, location);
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

    /// The running thread reads an allocation, or frees it, which counts as a write.
    #[track_caller]
    pub fn touch(&self, address: Address, write: bool) {
        if let Some(cell) = self.world.race_cells.borrow().get(&address) {
            self.access_cell(cell, write);
        }
    }

    #[track_caller]
    pub fn access_cell(&self, cell: &loom::cell::UnsafeCell<()>, write: bool) {
        self.doing(match write {
            true => "writes plain memory",
            false => "reads plain memory",
        });
        self.blame(Location::caller(), || match write {
            true => cell.with_mut(|_| ()),
            false => cell.with(|_| ()),
        });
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

impl World {
    /// Gives the running thread its number in reports.
    pub fn name_thread(&self, name: usize) {
        Running::now().context.name.set(name);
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
            _ if panicking() => {}
            _ => Running::now().tick(),
        }
    }
}

/// The host of `Model`'s auditors.
pub(super) struct ModelThreads;

impl Host for ModelThreads {
    fn with_context(&self, f: &mut dyn FnMut(&Context)) {
        f(&Running::now().context);
    }

    fn raise(&self, violation: Violation) -> ! {
        Running::now().fail(violation)
    }

    fn trace(&self, event: Event) {
        Running::now().world.push_event(event);
    }

    fn is_abandoned(&self) -> bool {
        panicking()
    }
}
