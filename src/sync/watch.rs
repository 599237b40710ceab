//! The shared handle on one structure's auditor, and how its verdicts reach the running thread.

use std::cell::RefCell;
use std::panic::Location;
use std::sync::Arc;
use std::thread::panicking;

use parking_lot::{ReentrantMutex, ReentrantMutexGuard};

use super::{Mode, context};
use crate::ghost::{Audit, Step};
use crate::report::{Kind, Summary, Violation};

type Place = &'static Location<'static>;
type Check<'a, A> = &'a mut dyn FnMut(&mut A, usize) -> Result<(), Violation>;

/// How often a thread tries the ghost lock before it sleeps.
const TRIES: u32 = 256;
/// The pauses between two tries, since each try takes the lock's cache line from its holder.
const PAUSES: u32 = 64;

/// An auditor behind the ghost lock. The lock is reentrant so that a step's write may read nodes.
pub struct Watch<A: ?Sized = dyn Audit>(Arc<ReentrantMutex<RefCell<A>>>);

impl<A: ?Sized> Clone for Watch<A> {
    fn clone(&self) -> Self {
        Watch(self.0.clone())
    }
}

impl<A: Audit + 'static> Watch<A> {
    pub(super) fn new(auditor: A) -> Self {
        Watch(Arc::new(ReentrantMutex::new(RefCell::new(auditor))))
    }

    pub(super) fn erased(&self) -> Watch {
        Watch(self.0.clone())
    }
}

impl<A: Audit + ?Sized> Watch<A> {
    /// Takes the ghost lock. A call takes it many times, each for less time than a thread needs to
    /// fall asleep and wake, so a thread that finds it held tries for a while before it sleeps.
    fn lock(&self) -> ReentrantMutexGuard<'_, RefCell<A>> {
        for _ in 0..TRIES {
            if let Some(guard) = self.0.try_lock() {
                return guard;
            }
            (0..PAUSES).for_each(|_| std::hint::spin_loop());
            std::thread::yield_now();
        }
        self.0.lock()
    }

    /// Keeps every other thread's steps out until the result is dropped.
    pub(super) fn exclude(&self) -> impl Sized {
        self.lock()
    }

    /// Bookkeeping that cannot fail and runs no user code.
    #[inline(never)]
    pub(super) fn note<R>(&self, f: impl FnOnce(&mut A) -> R) -> R {
        f(&mut self.lock().borrow_mut())
    }

    /// Whether an audit has failed, so that the structure may be in any state.
    pub(super) fn has_failed(&self) -> bool {
        self.note(|audit| audit.books().failure.is_some() || audit.books().busy)
    }

    /// The syncs, regions and paths so far.
    #[cfg(feature = "model")]
    pub(super) fn counts(&self) -> Summary {
        self.note(|audit| audit.books().summary.clone())
    }

    /// Runs a check for the running thread, whose id it is given. After one failure all fail.
    pub(super) fn attempt<M: Mode>(
        &self,
        location: Place,
        check: impl FnOnce(&mut A, usize) -> Result<(), Violation>,
    ) -> Result<(), Violation> {
        let mut check = Some(check);
        self.attempt_dyn::<M>(location, &mut |audit, thread| {
            check.take().map_or(Ok(()), |check| check(audit, thread))
        })
    }

    /// Compiled once for each mode, and not for each check.
    #[inline(never)]
    fn attempt_dyn<M: Mode>(&self, location: Place, check: Check<'_, A>) -> Result<(), Violation> {
        let (id, name) = context::with::<M, _>(|context| (context.id, context.name.get()));
        let lock = self.lock();
        let audit = &mut *lock.borrow_mut();
        let books = audit.books();
        if books.busy {
            let message = "a node's description, or a key's `Clone`, `Ord` or `Debug`, panicked inside the auditor";
            books
                .failure
                .get_or_insert_with(|| Violation::new(Kind::Panic, message));
        }
        if let Some(failure) = &books.failure {
            return Err(failure.clone());
        }
        books.busy = true;
        let mut verdict = check(audit, id);
        let books = audit.books();
        books.busy = false;
        #[cfg(feature = "model")]
        if let Some(event) = books.event.take() {
            super::world::Running::now()
                .world
                .push_event(crate::report::Event {
                    thread: name,
                    ..event
                });
        }
        if let Err(violation) = &mut verdict {
            violation.0.thread = Some(name);
            violation.0.location = Some(location);
            books.failure = Some(violation.clone());
        }
        verdict
    }

    /// As `attempt`, but a violation stops the thread, unless it is unwinding already.
    #[inline(never)]
    pub(super) fn check<M: Mode>(
        &self,
        location: Place,
        check: impl FnOnce(&mut A, usize) -> Result<(), Violation>,
    ) {
        if M::MODEL && panicking() {
            return self.note(|audit| audit.books().interrupted = true);
        }
        if let Err(violation) = self.attempt::<M>(location, check)
            && !panicking()
        {
            context::raise::<M>(violation);
        }
    }

    pub(super) fn try_sweep<M: Mode>(&self, location: Place) -> Result<Summary, Violation> {
        self.attempt::<M>(location, |audit, thread| match audit.books().closed {
            true => Ok(()),
            false => audit.sweep(&Step::at_rest("sweep", location, thread)),
        })?;
        Ok(self.note(|audit| audit.summary()))
    }

    #[cfg(feature = "model")]
    pub(super) fn sweep<M: Mode>(&self, location: Place) {
        if let Err(violation) = self.try_sweep::<M>(location) {
            context::raise::<M>(violation);
        }
    }
}
