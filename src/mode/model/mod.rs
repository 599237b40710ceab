//! The mode that a model checker runs, and its runtime.
//!
//! | file | job |
//! | --- | --- |
//! | `world` | one execution, and how it ends |
//! | `running` | the thread that has the processor, and its calls into the engine |
//! | `seat` | the short way to that thread |
//! | `shim`, `lock` | the stand-ins for atomics, cells and locks |
//! | `exact`, `requests` | the exact engine's machine, and what a thread asks of it |
//! | `budget` | the limits on an execution's time and size |
//! | `panics` | what each panic means, and what is printed before an abort |
//! | `recorder`, `race` | each access of a traced execution, and the two sides of a race |

pub(crate) mod budget;
mod exact;
mod lock;
pub(crate) mod panics;
mod race;
pub(crate) mod recorder;
mod requests;
mod running;
mod seat;
mod shim;
mod world;

use std::alloc::Layout;
use std::cell::RefCell;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering;

pub(crate) use crate::auditor::{Counts, Precedents};
pub(crate) use exact::{Exact, Job};
pub(crate) use requests::Paused;
pub(crate) use running::Running;
pub(crate) use shim::Word;
pub(crate) use world::{Awaited, Guest, Runtime, Scheduler, Settings, World};

use self::recorder::Plain;
use super::audited::Audited;
use super::maybe::Present;
use super::{AccessHooks, Format, Grace, Mode, Write, Written};
use crate::auditor::{ByAddress, Engine, Footprints, Handle, Host};
use crate::flow::Domain;
use crate::ghost::Address;
use crate::report::EventKind;

/// Tiny nodes under loom, with a ghost that loom cannot see.
///
/// It finds wrong interleavings and wrong memory orderings. A structure in this mode must be made
/// and used inside one execution of a model.
#[derive(Clone, Copy, Debug)]
pub enum Model {}

impl Mode for Model {
    const AUDITED: bool = true;
    const TINY: bool = true;
}

impl AccessHooks for Model {
    const MODEL: bool = true;
    type IfModel<T> = Present<T>;
    type Word = shim::Word;
    type Lock = lock::Lock;
    type Held<'a> = lock::Held<'a>;
    type RaceCell = shim::RaceCell;

    #[inline]
    fn new_word(
        bits: impl FnOnce() -> u64,
        format: Format,
        used: bool,
        tracked: bool,
        made: &'static Location<'static>,
    ) -> shim::Word {
        match used {
            true => shim::Word::new(bits(), format, tracked, made),
            false => shim::Word::default(),
        }
    }

    #[track_caller]
    fn load(word: &shim::Word, newest: &dyn Fn() -> u64, order: Ordering) -> Option<u64> {
        word.load(newest, order)
    }

    #[track_caller]
    fn write(
        word: &shim::Word,
        newest: &dyn Fn() -> u64,
        write: Write,
        order: Ordering,
    ) -> Option<Written> {
        word.write(newest, write, order)
    }

    #[track_caller]
    fn fence(order: Ordering) {
        let location = Location::caller();
        Running::if_modelled(|running| running.fence(order, location));
    }

    #[track_caller]
    fn acquire<'a>(lock: &'a lock::Lock, is_locked: impl Fn() -> bool) -> lock::Held<'a> {
        lock.acquire(&is_locked, Location::caller())
    }

    #[track_caller]
    fn try_acquire<'a>(lock: &'a lock::Lock) -> Option<lock::Held<'a>> {
        lock.try_acquire(Location::caller())
    }

    #[track_caller]
    fn new_cell() -> shim::RaceCell {
        shim::RaceCell::new()
    }

    #[track_caller]
    fn enter_cell(cell: &shim::RaceCell, write: bool) {
        cell.access(Plain::Enters { write });
    }

    #[track_caller]
    fn leave_cell(cell: &shim::RaceCell, write: bool) {
        cell.access(Plain::Leaves { write });
    }

    #[track_caller]
    fn tick() {
        let location = Location::caller();
        Running::if_modelled(|running| match running.world.exact() {
            // A tick is a place to switch threads only if it comes after a pin or a spawn.
            Some(exact) if !exact.owes_a_switch.get() => {}
            Some(_) => running.wait(location),
            None => running.tick(location),
        });
    }

    #[track_caller]
    fn wait() {
        if let Some(running) = Running::modelled() {
            running.wait(Location::caller());
        }
    }

    /// On loom it blocks. Two threads that only yielded there could take turns for ever.
    #[track_caller]
    fn sleep(is_due: impl Fn() -> bool) {
        match Running::modelled() {
            Some(running) if running.world.on_loom() && !is_due() => {
                running.call_engine(Location::caller(), None, || {
                    running
                        .world
                        .sleepers
                        .borrow_mut()
                        .push(loom::thread::current());
                    loom::thread::park();
                });
            }
            _ => Self::wait(),
        }
    }

    fn wake_all() {
        if let Some(running) = Running::on_engine() {
            running
                .world
                .sleepers
                .take()
                .iter()
                .for_each(loom::thread::Thread::unpark);
        }
    }

    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        // With no world left to keep it, the memory is leaked.
        if let Some(world) = World::current() {
            // SAFETY: the caller hands the memory over, as `quarantine` asks.
            unsafe { world.quarantine(memory, layout) };
        }
    }
}

thread_local! {
    /// A cell for each allocation of the execution with this serial number, through which the
    /// engine sees whether accesses to the allocation are ordered.
    static ALLOCATIONS: RefCell<(u64, ByAddress<Rc<shim::RaceCell>>)> = RefCell::default();
}

/// Runs `f` on the cells of the running execution's allocations.
fn with_allocations<R>(f: impl FnOnce(&mut ByAddress<Rc<shim::RaceCell>>) -> R) -> Option<R> {
    let execution = World::glance(|world| Some(world.serial()))?;
    Some(ALLOCATIONS.with_borrow_mut(|(serial, cells)| {
        if std::mem::replace(serial, execution) != execution {
            cells.clear();
        }
        f(cells)
    }))
}

impl Audited for Model {
    const HOST: &'static dyn Host = &running::ModelThreads;

    fn adopt<D: Domain + 'static>(mut engine: Engine<D>) -> Option<Handle<Engine<D>>> {
        let world = Running::creating().world;
        engine.state.tracing = world.settings.trace;
        engine.expect_a_short_run();
        engine.state.operations.late_writes = world.on_loom() || world.exact().is_some();
        if world.exact().is_some() {
            engine.leave_footprints(Footprints(Some((requests::touch, world.new_object()))));
        }
        engine.state.operations.stale_reads = !world.settings.fences;
        if let Some(precedents) = &world.settings.precedents {
            engine.follow(precedents);
        }
        let handle = (world.settings.flows).then(|| Handle::new(engine, Self::HOST))?;
        world.add_auditor(handle.erased());
        Some(handle)
    }

    fn fence_operation(begins: bool) {
        Running::if_modelled(|running| running.fence_operation(begins));
    }

    #[track_caller]
    fn on_grace(what: Grace) {
        let on_exact = World::glance(|world| world.exact().map(|exact| exact.grace(what)));
        if let (None, Grace::Retire) = (on_exact, what) {
            Model::tick();
            // Real epochs fence before they start a grace period, so that a pin that begins later
            // cannot reach the garbage. A model frees as early as it may, and so fences at once.
            Model::fence(Ordering::SeqCst);
        }
    }

    #[inline]
    fn is_repeat() -> bool {
        World::with_machine(|machine| machine.is_repeating()) == Some(true)
    }

    fn at_once(accesses: impl FnOnce()) {
        let world = World::current();
        match world.as_ref().and_then(|world| world.exact()) {
            Some(exact) => exact.at_once(accesses),
            None => accesses(),
        }
    }

    #[track_caller]
    fn allocated(address: Address) {
        let cell = Rc::new(shim::RaceCell::new());
        with_allocations(|cells| cells.insert(address, cell));
    }

    #[track_caller]
    fn touched(address: Address, write: bool) {
        // A thread that is alone races with nothing.
        if World::glance(|world| Some(world.is_unobserved())) != Some(true)
            && let Some(Some(cell)) = with_allocations(|cells| cells.get(&address).cloned())
        {
            cell.access(if write { Plain::Frees } else { Plain::Follows });
        }
    }

    #[inline]
    #[track_caller]
    fn record(handle: &Handle, kind: EventKind, verb: &str, address: Address) {
        if World::glance(|world| Some(world.is_tracing())) == Some(true) {
            record_traced(handle, kind, verb, address);
        }
    }
}

#[cold]
#[track_caller]
fn record_traced(handle: &Handle, kind: EventKind, verb: &str, address: Address) {
    if let Some(running) = Running::modelled()
        && let Some(name) = handle.note(|audit| audit.name(address))
    {
        running.record(kind, Some(Location::caller()), || format!("{verb} {name}"));
    }
}
