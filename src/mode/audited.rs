//! The hooks that feed the auditor, which `Threads` and `Model` share.

use std::panic::Location;

use super::hooks::{AccessHooks, Answer, GhostHooks, Grace, MemoryHooks, StepName};
use super::maybe::Present;
use crate::auditor::{
    Audit, Auditor, CloseOnDrop, Engine, Exclusion, Handle, Host, Progress, Step,
};
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Key, Node};
use crate::report::EventKind;

/// What differs between the audited modes. The defaults suit real threads.
pub(super) trait Audited: AccessHooks {
    const HOST: &'static dyn Host;

    /// Puts a new auditor to work, unless the flow audit is off.
    fn adopt<D: Domain + 'static>(engine: Engine<D>) -> Option<Handle<Engine<D>>> {
        Some(Handle::new(engine, Self::HOST))
    }

    /// An operation on a dictionary begins or ends.
    fn fence_operation(_begins: bool) {}

    /// As [`MemoryHooks::grace`].
    #[track_caller]
    fn on_grace(_what: Grace) {}

    /// Whether an earlier execution took the same decisions as far as this, and passed. A check that
    /// changes nothing has had its answer then.
    fn is_repeat() -> bool {
        false
    }

    /// As [`MemoryHooks::in_passing`].
    fn at_once(accesses: impl FnOnce()) {
        accesses();
    }

    /// The running thread has made an allocation, and so has written it.
    fn allocated(_address: Address) {}

    /// The running thread reads an allocation, or frees it, which counts as a write.
    fn touched(_address: Address, _write: bool) {}

    /// Adds to the trace what is done to a node.
    fn record(_handle: &Handle, _kind: EventKind, _verb: &str, _address: Address) {}
}

/// A step between its opening and the end of its sync.
#[derive(Default)]
pub struct OpenStep<'a> {
    _exclusion: Option<Exclusion<'a>>,
    host: Option<&'static dyn Host>,
}

impl Drop for OpenStep<'_> {
    /// If the step's write panics, the thread must be able to open other steps afterwards.
    fn drop(&mut self) {
        if let Some(host) = self.host.filter(|_| std::thread::panicking()) {
            host.replace_step(None);
        }
    }
}

impl<M: Audited> GhostHooks for M {
    type IfAudited<T> = Present<T>;
    type Auditor<D> = Auditor<D>;
    type OpenStep<'a> = OpenStep<'a>;

    fn thread_id() -> usize {
        (M::HOST.checker()).unwrap_or_else(|| M::HOST.with(|context| context.id))
    }

    #[track_caller]
    fn misuse(message: &str) {
        M::HOST.misuse(message, Location::caller());
    }

    #[track_caller]
    fn lock_fault(message: &str) {
        M::HOST.blame(crate::report::Kind::Lock, message, Location::caller());
    }

    fn new_auditor<D: Domain + 'static>(keys: Option<fn(&D) -> &KeySet<Key>>) -> Auditor<D> {
        let handle = M::adopt(Engine::new(keys));
        let erased = CloseOnDrop(handle.as_ref().map(Handle::erased));
        Auditor { handle, erased }
    }

    fn auditor<D>(ghost: &Auditor<D>) -> Option<&Auditor<D>> {
        Some(ghost)
    }

    fn may_borrow<D: Domain + 'static>(ghost: &Auditor<D>) {
        if let Some(handle) = &ghost.handle {
            handle.note(|engine| engine.state.may_dangle = true);
        }
    }

    fn name_parts<D: Domain + 'static>(ghost: &Auditor<D>, names: &'static [&'static str]) {
        if let Some(handle) = &ghost.handle {
            handle.note(|engine| engine.part_names = names);
        }
    }

    #[track_caller]
    unsafe fn mark<D: Domain + 'static, N: Node<D>>(
        ghost: &Auditor<D>,
        node: Address,
        view: impl FnOnce() -> N,
    ) {
        if let Some(handle) = &ghost.handle {
            let view: Box<dyn Node<D> + '_> = Box::new(view());
            // SAFETY: only the lifetime changes, and the caller keeps the view valid while marked.
            let view =
                unsafe { std::mem::transmute::<Box<dyn Node<D> + '_>, Box<dyn Node<D>>>(view) };
            handle.check(Location::caller(), |engine, _| engine.mark(node, view));
        }
    }

    #[track_caller]
    fn unmark<D: Domain + 'static>(ghost: &Auditor<D>, node: Address, verb: &'static str) {
        if let Some(handle) = &ghost.handle {
            handle.check(Location::caller(), |engine, _| engine.unmark(node, verb));
        }
    }

    #[track_caller]
    fn start<D: Domain + 'static>(ghost: &Auditor<D>, roots: Vec<(Address, D)>) {
        if let (Some(handle), location) = (&ghost.handle, Location::caller()) {
            handle.check(location, |engine, thread| {
                engine.start(&Step::at_rest("start", location, thread), roots)
            });
        }
    }

    #[track_caller]
    #[inline(never)]
    fn open_step<D>(ghost: &Auditor<D>) -> OpenStep<'_> {
        M::tick();
        // A model's threads share one real thread, where the lock would keep nobody out.
        let exclusion = (ghost.erased.0.as_ref().filter(|_| !M::MODEL)).map(Handle::lock);
        if M::HOST.replace_step(Some(Progress::NotTried)).is_some() {
            let message = "a step is opened inside another: give each write a `commit` of its own";
            M::HOST.misuse(message, Location::caller());
        }
        OpenStep {
            _exclusion: exclusion,
            host: Some(M::HOST),
        }
    }

    #[track_caller]
    fn wrote(changed: bool) {
        M::HOST.wrote(changed);
    }

    fn step_has_changes() -> bool {
        M::HOST.replace_step(None) != Some(Progress::Unchanged)
    }

    #[track_caller]
    #[inline(never)]
    fn close_step<D: Domain + 'static>(
        ghost: &Auditor<D>,
        StepName { name, operation }: StepName,
        region: &[Address],
        leaving: &[Address],
    ) {
        let (Some(handle), location) = (&ghost.handle, Location::caller()) else {
            return;
        };
        handle.check(location, |engine, thread| {
            let step = Step {
                name,
                location,
                thread,
                operation,
                at_rest: false,
            };
            (engine.sync(&step, region, leaving)).map_err(|mut violation| {
                violation.0.step = Some(name);
                violation
            })
        });
    }

    fn reached<D: Domain + 'static>(ghost: &Auditor<D>, path: &'static str) {
        if let Some(handle) = &ghost.handle {
            handle.note(|engine| engine.state.counts.path(path));
        }
    }

    #[track_caller]
    fn trace_read<D>(ghost: &Auditor<D>, node: Address) {
        if let Some(handle) = &ghost.erased.0 {
            M::record(handle, EventKind::Read, "reads", node);
        }
    }

    fn begin_operation<D: Domain + 'static>(ghost: &Auditor<D>) -> u64 {
        M::fence_operation(true);
        let begin = |engine: &mut Engine<D>| engine.state.operations.begin();
        ghost.handle.as_ref().map_or(0, |handle| handle.note(begin))
    }

    #[track_caller]
    fn answered<D>(ghost: &Auditor<D>, operation: u64, answer: Answer<'_>) {
        let Some(handle) = &ghost.erased.0 else {
            return;
        };
        if M::is_repeat() && !matches!(answer, Answer::Yielded(..)) {
            return;
        }
        handle.check(Location::caller(), |audit, _| {
            let operations = &mut audit.state().operations;
            match answer {
                Answer::Found(probe, entry) => operations.found(operation, probe, entry),
                Answer::Wrote(old, new) => operations.wrote(operation, old, new),
                Answer::Yielded(entry, end) => operations.yielded(operation, entry, end),
                Answer::Covered(probe) => operations.covered(operation, probe),
            }
        });
    }

    fn end_operation<D: Domain + 'static>(ghost: &Auditor<D>, operation: u64) {
        if let Some(handle) = &ghost.handle {
            handle.note(|engine| engine.state.operations.end(operation));
        }
        M::fence_operation(false);
    }

    fn close_ghost<D: Domain + 'static>(ghost: &Auditor<D>) -> bool {
        if let Some(handle) = &ghost.handle {
            handle.note(|engine| engine.close());
            if handle.has_failed() {
                return false;
            }
        }
        !M::HOST.is_abandoned()
    }
}

/// A collector's handle on its structure's auditor. It is empty while the flow audit is off.
#[derive(Default)]
pub struct Ledger(Option<Handle>);

impl<M: Audited> MemoryHooks for M {
    type Ledger = Ledger;
    type PinToken = u64;

    fn ledger<D: Domain + 'static>(ghost: &Auditor<D>) -> Ledger {
        Ledger(ghost.handle.as_ref().map(Handle::erased))
    }

    #[track_caller]
    fn pinned(ledger: &Ledger) -> u64 {
        M::on_grace(Grace::Pin);
        let mut pin = 0;
        if let Some(handle) = &ledger.0 {
            // This is a check so that, once the audit has failed, no thread gets into the structure.
            handle.check(Location::caller(), |audit, _| {
                pin = audit.state().ledger.pin();
                Ok(())
            });
        }
        pin
    }

    fn grace(what: Grace) {
        M::on_grace(what);
    }

    fn in_passing(accesses: impl FnOnce()) {
        M::at_once(accesses);
    }

    fn unpinned(ledger: &Ledger, pin: u64) {
        M::on_grace(Grace::Unpin);
        if let Some(handle) = &ledger.0 {
            handle.note(|audit| audit.state().ledger.unpin(pin));
        }
    }

    #[track_caller]
    fn made(ledger: &Ledger, address: Address, what: &'static str) {
        if let (Some(handle), location) = (&ledger.0, Location::caller()) {
            handle.note(|audit| audit.state().ledger.made(address, what, location));
        }
        M::allocated(address);
    }

    #[track_caller]
    fn read(ledger: &Ledger, pin: u64, address: Address) {
        if let Some(handle) = &ledger.0 {
            M::record(handle, EventKind::Read, "reads", address);
            if !M::is_repeat() {
                handle.check(Location::caller(), |audit, _| audit.read(address, pin));
            }
        }
        M::touched(address, false);
    }

    #[track_caller]
    fn retired(ledger: &Ledger, address: Address) {
        M::on_grace(Grace::Retire);
        if let Some(handle) = &ledger.0 {
            M::record(handle, EventKind::Memory, "retires", address);
            handle.check(Location::caller(), |audit, _| {
                audit.unmark(address, "retired")?;
                audit.state().ledger.retire(address)
            });
        }
    }

    #[track_caller]
    fn freed(ledger: &Ledger, own: Option<u64>, address: Address) {
        if let Some(handle) = &ledger.0 {
            M::record(handle, EventKind::Memory, "frees", address);
            handle.check(Location::caller(), |audit, _| {
                audit.unmark(address, "freed")?;
                audit.state().ledger.free(address, own)
            });
        }
        M::touched(address, true);
    }

    #[track_caller]
    fn releasing(ledger: &Ledger, start: Address, bytes: usize) {
        if let Some(handle) = &ledger.0 {
            handle.check(Location::caller(), |audit, _| {
                audit.state().ledger.release_range(start, bytes)
            });
        }
    }

    fn has_failed(ledger: &Ledger) -> bool {
        M::HOST.is_abandoned() || ledger.0.as_ref().is_some_and(Handle::has_failed)
    }

    fn close_ledger(ledger: &Ledger) {
        if let Some(handle) = &ledger.0 {
            handle.note(|audit| audit.close());
        }
    }

    #[track_caller]
    fn check_empty(ledger: &Ledger) {
        if let Some(handle) = &ledger.0 {
            handle.check(Location::caller(), |audit, _| {
                audit.state().ledger.check_empty()
            });
        }
    }
}
