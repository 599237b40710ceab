//! Stand-ins for crossbeam-epoch 0.9, which free garbage as early as any collector could.
//!
//! A use after free, a double free, a leak and a free with no grace period are each reported at
//! their step. Pointers are to sized types only.
//!
//! ```
//! use flowkeep::mock::epoch::{self, Atomic, Shared};
//! use flowkeep::mock::{sync::atomic::Ordering::{AcqRel, Acquire}, thread};
//! use flowkeep::{model, report::Kind};
//!
//! let take = |waits: bool| model::exhaust(move || {
//!     let slot = Atomic::new(7);
//!     thread::scope(|scope| {
//!         scope.spawn(|| unsafe { slot.load(Acquire, &epoch::pin()).as_ref().copied() });
//!         let guard = &epoch::pin();
//!         let old = slot.swap(Shared::null(), AcqRel, guard);
//!         match waits {
//!             true => unsafe { guard.defer_destroy(old) },
//!             false => drop(unsafe { old.into_owned() }),
//!         }
//!     });
//! });
//! assert!(take(true).is_ok());
//! assert_eq!(take(false).unwrap_err().kind(), Kind::UseAfterFree);
//! ```

mod atomic;
mod grace;
mod pointer;

use std::cell::Cell;
use std::fmt;
use std::panic::Location;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::LazyLock;

use super::execution::{Here, Place};
use super::invariant::reading;
use crate::mode::model::Job;

pub use atomic::{Atomic, CompareExchangeError};
pub(super) use grace::Epochs;
pub use pointer::{Owned, Pointer, Shared};

/// A set of pins, and the garbage that waits for them alone.
#[derive(Clone, Debug, Default)]
pub struct Collector(Arc<()>);

impl Collector {
    /// A collector that is no other.
    pub fn new() -> Self {
        Collector::default()
    }

    /// A handle through which the running thread pins this collector.
    pub fn register(&self) -> LocalHandle {
        LocalHandle(Rc::new(Local {
            collector: self.clone(),
            guards: Cell::new(0),
            since: Cell::new(0),
        }))
    }
}

impl PartialEq for Collector {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Collector {}

/// The collector that [`pin`] uses.
pub fn default_collector() -> &'static Collector {
    static DEFAULT: LazyLock<Collector> = LazyLock::new(Collector::new);
    &DEFAULT
}

/// One thread's part in a collector.
#[derive(Debug)]
struct Local {
    collector: Collector,
    guards: Cell<usize>,
    /// When its pin began.
    since: Cell<u64>,
}

impl Local {
    #[track_caller]
    fn enter(&self) {
        let here = Here::now();
        if self.guards.get() == 0 {
            (self.since).set(here.epochs.pin(&here, &self.collector, Location::caller()));
        }
        self.guards.set(self.guards.get() + 1);
    }

    fn leave(&self, at: Place) {
        if self.guards.replace(self.guards.get().saturating_sub(1)) == 1
            && let Some(here) = Here::find()
        {
            here.epochs.unpin(&here, self.since.get(), at);
        }
    }
}

/// A thread's handle on a [`Collector`].
#[derive(Debug)]
pub struct LocalHandle(Rc<Local>);

impl LocalHandle {
    /// As [`pin`], on this handle's collector.
    #[track_caller]
    pub fn pin(&self) -> Guard {
        if reading::is_on() {
            return Guard(None);
        }
        self.0.enter();
        Guard(Some((self.0.clone(), Location::caller())))
    }

    /// Whether a guard from this handle is alive.
    pub fn is_pinned(&self) -> bool {
        self.0.guards.get() > 0
    }

    /// Its collector.
    pub fn collector(&self) -> &Collector {
        &self.0.collector
    }
}

#[track_caller]
fn default_handle() -> LocalHandle {
    let here = Here::now();
    let mut handles = here.epochs.handles.borrow_mut();
    let handle = (handles.entry(here.thread())).or_insert_with(|| default_collector().register());
    LocalHandle(handle.0.clone())
}

/// Pins the running thread. As in crossbeam-epoch, the outermost pin is a `SeqCst` fence.
///
/// ```
/// use flowkeep::mock::{self, epoch};
///
/// mock::model(|| {
///     let guard = epoch::pin();
///     assert!(epoch::is_pinned());
///     drop(guard);
///     assert!(!epoch::is_pinned());
/// });
/// ```
#[track_caller]
pub fn pin() -> Guard {
    match reading::is_on() {
        true => Guard(None),
        false => default_handle().pin(),
    }
}

/// Whether the running thread holds a guard from [`pin`].
#[track_caller]
pub fn is_pinned() -> bool {
    default_handle().is_pinned()
}

/// A guard that pins nothing, and runs at once what is deferred on it.
///
/// # Safety
///
/// No other thread may free, or still use, what is reached or freed through it.
pub unsafe fn unprotected() -> &'static Guard {
    struct Unprotected(Guard);
    // SAFETY: this guard holds nothing.
    unsafe impl Sync for Unprotected {}
    static UNPROTECTED: Unprotected = Unprotected(Guard(None));
    &UNPROTECTED.0
}

/// Keeps its thread pinned until it is dropped.
pub struct Guard(Option<(Rc<Local>, Place)>);

impl Guard {
    /// Runs `f` as soon as every pin that is open now has ended, on the thread that ends the last.
    #[track_caller]
    pub fn defer<F: FnOnce() -> R + Send + 'static, R>(&self, f: F) {
        // SAFETY: `f` borrows nothing, and may run on any thread.
        unsafe { self.defer_unchecked(f) }
    }

    /// As [`defer`](Self::defer), with no bounds on `f`.
    ///
    /// # Safety
    ///
    /// It must be sound to run `f` later, on any thread.
    #[track_caller]
    pub unsafe fn defer_unchecked<F: FnOnce() -> R, R>(&self, f: F) {
        let Some((local, _)) = &self.0 else {
            return drop(f());
        };
        let job: Box<dyn FnOnce() + '_> = Box::new(|| drop(f()));
        // SAFETY: only the lifetime changes, for which the caller vouches.
        let job = unsafe { std::mem::transmute::<Box<dyn FnOnce() + '_>, Job>(job) };
        let here = Here::now();
        here.epochs
            .defer(&here, &local.collector, job, Location::caller());
    }

    /// Drops and frees what `ptr` points to, when [`defer`](Self::defer) would.
    ///
    /// ```
    /// use flowkeep::mock::epoch::{self, Owned};
    /// use flowkeep::{model, report::Kind};
    ///
    /// let outcome = model::exhaust(|| {
    ///     let guard = &epoch::pin();
    ///     let node = Owned::new(7).into_shared(guard);
    ///     unsafe { guard.defer_destroy(node) };
    ///     unsafe { guard.defer_destroy(node) };
    /// });
    /// assert_eq!(outcome.unwrap_err().kind(), Kind::DoubleFree);
    /// ```
    ///
    /// # Safety
    ///
    /// No later pin may reach it, and any thread may drop it.
    #[track_caller]
    pub unsafe fn defer_destroy<T>(&self, ptr: Shared<'_, T>) {
        let (here, at) = (Here::now(), Location::caller());
        // SAFETY: the caller hands it over. It is not dropped before its time, even by an unwind.
        let owned = std::mem::ManuallyDrop::new(unsafe { ptr.take(at) });
        here.heap.retire(&here, ptr.as_raw().addr(), at);
        // SAFETY: the caller vouches that any thread may drop it.
        unsafe { self.defer_unchecked(move || std::mem::ManuallyDrop::into_inner(owned)) }
    }

    /// It has no effect, since no garbage waits longer than it must.
    pub fn flush(&self) {}

    /// Unpins and pins again, if this is the thread's only guard.
    #[track_caller]
    pub fn repin(&mut self) {
        self.repin_after(|| ());
    }

    /// As [`repin`](Self::repin), with `f` in between.
    #[track_caller]
    pub fn repin_after<F: FnOnce() -> R, R>(&mut self, f: F) -> R {
        let Some((local, at)) = self.0.clone() else {
            return f();
        };
        local.leave(at);
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(f));
        local.enter();
        result.unwrap_or_else(|payload| std::panic::resume_unwind(payload))
    }

    /// Its collector, unless it is [`unprotected`].
    pub fn collector(&self) -> Option<&Collector> {
        self.0.as_ref().map(|(local, _)| &local.collector)
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if let Some((local, at)) = &self.0 {
            local.leave(at);
        }
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}
