//! The mode that a model checker runs, and its runtime.
//!
//! `world` is one execution, `running` is the thread of it that has the processor, and `shim` has
//! the stand-ins for atomics, locks and cells.

mod running;
mod shim;
mod world;

use std::alloc::Layout;
use std::panic::Location;
use std::sync::atomic::Ordering;
use std::thread::panicking;

pub(crate) use running::Running;
pub(crate) use world::{Scheduler, Settings, World};

use super::audited::Audited;
use super::maybe::Present;
use super::{AccessHooks, Mode, Write, Written};
use crate::auditor::{Engine, Handle, Host};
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
    type Lock = shim::Lock;
    type Held<'a> = shim::Held<'a>;
    type RaceCell = shim::RaceCell;

    #[inline]
    fn new_word(bits: impl FnOnce() -> u64, used: bool) -> shim::Word {
        match used {
            true => shim::Word::new(bits()),
            false => shim::Word::default(),
        }
    }

    #[track_caller]
    fn load(word: &shim::Word, order: Ordering) -> Option<u64> {
        word.load(order)
    }

    #[track_caller]
    fn write(word: &shim::Word, write: Write, order: Ordering) -> Option<Written> {
        word.write(write, order)
    }

    fn fence(order: Ordering) {
        if let Some(running) = running() {
            running.world.fence(order);
        }
    }

    #[track_caller]
    fn acquire<'a>(lock: &'a shim::Lock, is_locked: impl Fn() -> bool) -> shim::Held<'a> {
        lock.acquire(&is_locked, Location::caller())
    }

    #[track_caller]
    fn access_cell(cell: &shim::RaceCell, write: bool) {
        cell.access(write);
    }

    #[track_caller]
    fn tick() {
        if let Some(running) = running() {
            running.tick();
        }
    }

    fn wait() {
        Running::now().wait();
    }

    unsafe fn deallocate(memory: *mut u8, layout: Layout) {
        if let Some(running) = running() {
            // SAFETY: the caller hands the memory over, as `quarantine` asks.
            unsafe { running.world.quarantine(memory, layout) };
        }
    }
}

/// The running thread, unless it is unwinding and so may not call into loom.
fn running() -> Option<Running> {
    (!panicking()).then(Running::now)
}

impl Audited for Model {
    const HOST: &'static dyn Host = &running::ModelThreads;

    fn adopt<D: Domain + 'static>(mut engine: Engine<D>) -> Option<Handle<Engine<D>>> {
        let world = Running::creating().world;
        engine.state.tracing = world.settings.trace;
        engine.state.ledger.remembers = true;
        engine.state.operations.late_writes = world.on_loom();
        engine.state.operations.stale_reads = !world.settings.fences;
        let handle = (world.settings.flows).then(|| Handle::new(engine, Self::HOST))?;
        world.add_auditor(handle.erased());
        Some(handle)
    }

    fn fence_operation() {
        if let Some(running) = running() {
            running.world.fence_operation();
        }
    }

    fn allocated(address: Address) {
        if let Some(running) = running() {
            running.world.made(address);
        }
    }

    #[track_caller]
    fn touched(address: Address, write: bool) {
        if let Some(running) = running() {
            running.touch(address, write);
        }
    }

    #[track_caller]
    fn record(handle: &Handle, kind: EventKind, verb: &str, address: Address) {
        if let Some(running) = running()
            && running.world.settings.trace
            && let Some(name) = handle.note(|audit| audit.name(address))
        {
            running.record(kind, Some(Location::caller()), || format!("{verb} {name}"));
        }
    }
}
