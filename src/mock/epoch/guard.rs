//! Collectors, and the guards that pin them.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fmt;
use std::panic::Location;
use std::rc::Rc;
use std::sync::LazyLock;

use super::grace::Epochs;
use crate::mock::execution::{Here, Id, Part, Place};
use crate::mock::reading;
use crate::mode::model::Job;

/// A set of pins, and the garbage that waits for them alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Collector(u64);

impl Default for Collector {
    fn default() -> Self {
        Collector::new()
    }
}

impl Collector {
    /// A collector that is no other.
    pub fn new() -> Self {
        Collector(Id::new().get())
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
            let (epochs, at) = (here.part::<Epochs>(), Location::caller());
            self.since.set(epochs.pin(&here, self.collector.0, at));
        }
        self.guards.set(self.guards.get() + 1);
    }

    fn leave(&self, at: Place) {
        if self.guards.replace(self.guards.get().saturating_sub(1)) == 1
            && let Some(here) = Here::find()
        {
            here.part::<Epochs>().unpin(&here, self.since.get(), at);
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

/// Each thread's handle on the default collector.
#[derive(Default)]
struct Handles(RefCell<BTreeMap<usize, LocalHandle>>);

impl Part for Handles {}

#[track_caller]
fn default_handle() -> LocalHandle {
    let here = Here::now();
    let handles = here.part::<Handles>();
    let mut handles = handles.0.borrow_mut();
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
        let (here, at) = (Here::now(), Location::caller());
        (here.part::<Epochs>()).defer(&here, local.collector.0, job, at);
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
