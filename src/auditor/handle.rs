//! The shared handle on one structure's auditor, and how its verdicts reach the running thread.

use std::cell::RefCell;
use std::panic::Location;
use std::sync::Arc;

use parking_lot::{ReentrantMutex, ReentrantMutexGuard};

use super::engine::State;
use super::{Audit, Engine, Host, Step};
use crate::report::{Event, Kind, Summary, Violation};

type Place = &'static Location<'static>;
type Check<'a, A> = &'a mut dyn FnMut(&mut A) -> Result<(), Violation>;

/// How often a thread tries the ghost lock before it sleeps.
const TRIES: u32 = 256;
/// The pauses between two tries, since each try takes the lock's cache line from its holder.
const PAUSES: u32 = 64;

/// An auditor behind the ghost lock. The lock is reentrant so that a step's write may read nodes.
pub(crate) struct Handle<A: ?Sized = dyn Audit> {
    auditor: Arc<ReentrantMutex<RefCell<A>>>,
    pub host: &'static dyn Host,
}

/// Keeps every other thread's steps out until it is dropped.
pub(crate) type Exclusion<'a, A = dyn Audit> = ReentrantMutexGuard<'a, RefCell<A>>;

impl<A: Audit + 'static> Handle<A> {
    pub fn new(auditor: A, host: &'static dyn Host) -> Self {
        let auditor = Arc::new(ReentrantMutex::new(RefCell::new(auditor)));
        Handle { auditor, host }
    }

    /// Another handle on the same auditor, which does not name its flow domain.
    pub fn erased(&self) -> Handle {
        Handle {
            auditor: self.auditor.clone(),
            host: self.host,
        }
    }
}

impl<A: Audit + ?Sized> Handle<A> {
    /// Takes the ghost lock. A call takes it many times, each for less time than a thread needs to
    /// fall asleep and wake, so a thread that finds it held tries for a while before it sleeps.
    #[inline]
    pub fn lock(&self) -> Exclusion<'_, A> {
        self.auditor
            .try_lock()
            .unwrap_or_else(|| self.lock_when_free())
    }

    #[cold]
    fn lock_when_free(&self) -> Exclusion<'_, A> {
        for _ in 0..TRIES {
            if let Some(guard) = self.auditor.try_lock() {
                return guard;
            }
            (0..PAUSES).for_each(|_| std::hint::spin_loop());
            std::thread::yield_now();
        }
        self.auditor.lock()
    }

    /// Bookkeeping that cannot fail and runs no user code.
    #[inline(never)]
    pub fn note<R>(&self, f: impl FnOnce(&mut A) -> R) -> R {
        f(&mut self.lock().borrow_mut())
    }

    /// Whether an audit has failed, so that the structure may be in any state.
    pub fn has_failed(&self) -> bool {
        self.note(|audit| audit.state().failure.is_some() || audit.state().busy)
    }

    /// Runs a check for the running thread, whose id it is given. After one failure all fail.
    pub fn attempt(
        &self,
        location: Place,
        check: impl FnOnce(&mut A, usize) -> Result<(), Violation>,
    ) -> Result<(), Violation> {
        self.attempt_as(self.host.with(|context| context.id), location, check)
    }

    #[inline(always)]
    fn attempt_as(
        &self,
        thread: usize,
        location: Place,
        check: impl FnOnce(&mut A, usize) -> Result<(), Violation>,
    ) -> Result<(), Violation> {
        let mut check = Some(check);
        self.attempt_dyn(location, &mut |audit| {
            check.take().map_or(Ok(()), |check| check(audit, thread))
        })
    }

    /// This is compiled once for each auditor, and not for each check.
    #[inline(never)]
    fn attempt_dyn(&self, location: Place, check: Check<'_, A>) -> Result<(), Violation> {
        let lock = self.lock();
        let audit = &mut *lock.borrow_mut();
        let state = audit.state();
        if state.busy || state.failure.is_some() {
            return Err(earlier_failure(state));
        }
        state.busy = true;
        let verdict = check(audit);
        let state = audit.state();
        state.busy = false;
        match verdict {
            Ok(()) if !state.tracing => Ok(()),
            verdict => sign(state, self.host, location, verdict),
        }
    }

    /// As `attempt`, but a violation stops the thread, unless it is unwinding already.
    #[inline(never)]
    pub fn check(
        &self,
        location: Place,
        check: impl FnOnce(&mut A, usize) -> Result<(), Violation>,
    ) {
        if let Some(thread) = self.host.checker()
            && let Err(violation) = self.attempt_as(thread, location, check)
        {
            self.host.raise(violation);
        }
    }

    pub fn sweep(&self, location: Place) -> Result<(), Violation> {
        self.attempt(location, |audit, thread| match audit.state().closed {
            true => Ok(()),
            false => audit.sweep(&Step::at_rest("sweep", location, thread)),
        })
    }

    pub fn try_sweep(&self, location: Place) -> Result<Summary, Violation> {
        self.sweep(location)?;
        Ok(self.note(|audit| audit.summary()))
    }
}

/// The failure of an auditor that has failed a check, or was left in the middle of one.
#[cold]
fn earlier_failure(state: &mut State) -> Violation {
    let message =
        "a node's description, or a key's `Clone`, `Ord` or `Debug`, panicked inside the auditor";
    let panicked = || Violation::new(Kind::Panic, message);
    state.failure.get_or_insert_with(panicked).clone()
}

/// Puts the running thread's name to a check's event and to its violation, and hands them on.
#[cold]
fn sign(
    state: &mut State,
    host: &'static dyn Host,
    location: Place,
    mut verdict: Result<(), Violation>,
) -> Result<(), Violation> {
    let thread = host.with(|context| context.name.get());
    if let Some(event) = state.event.take() {
        host.trace(Event { thread, ..event });
    }
    if let Err(violation) = &mut verdict {
        violation.0.thread = Some(thread);
        violation.0.location = Some(location);
        state.failure = Some(violation.clone());
    }
    verdict
}

/// What a ghost holds in the audited modes. Both handles are absent while the flow audit is off.
#[allow(missing_debug_implementations, reason = "no user can name it")]
pub struct Auditor<D> {
    pub(crate) handle: Option<Handle<Engine<D>>>,
    pub(crate) erased: CloseOnDrop,
}

impl<D> Default for Auditor<D> {
    fn default() -> Self {
        Auditor {
            handle: None,
            erased: CloseOnDrop(None),
        }
    }
}

/// A model keeps the auditor after the ghost is gone, and must then find no node or key in it.
pub(crate) struct CloseOnDrop(pub Option<Handle>);

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        if let Some(handle) = &self.0 {
            handle.note(|audit| audit.close());
        }
    }
}
