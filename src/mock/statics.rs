//! Thread-locals and lazy statics, which each execution makes anew.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::fmt;
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::execution::{Here, Id, Part};
use super::signal::{OPEN, Signal};

/// The thread-locals of one execution, in the order in which they were made.
#[derive(Default)]
struct Statics(RefCell<Vec<Local>>);

struct Local {
    thread: usize,
    key: u64,
    /// `None` once it has been dropped. A failed execution leaks it.
    value: Option<ManuallyDrop<Rc<dyn Any>>>,
}

impl Part for Statics {
    /// Drops the running thread's, and those that their destructors make.
    fn thread_ends(&self, here: &Here) {
        let next = || {
            let mut locals = self.0.borrow_mut();
            let mut own = locals.iter_mut().filter(|it| it.thread == here.thread());
            own.find_map(|local| local.value.take())
        };
        std::iter::from_fn(next).for_each(|value| drop(ManuallyDrop::into_inner(value)));
    }
}

/// A thread-local is used during or after its destructor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessError;

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the thread-local has been dropped")
    }
}

impl std::error::Error for AccessError {}

/// What [`thread_local!`](super::thread_local) declares.
#[derive(Debug)]
pub struct LocalKey<T>(Id, fn() -> T);

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(make: fn() -> T) -> Self {
        LocalKey(Id::new(), make)
    }

    /// Calls `f` with the running thread's value.
    ///
    /// # Panics
    ///
    /// If that has been dropped.
    #[track_caller]
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.try_with(f)
            .expect("a thread-local is used after it was dropped")
    }

    /// As [`with`](Self::with), with an error in place of the panic.
    #[track_caller]
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> Result<R, AccessError> {
        let here = Here::now();
        let statics = here.part::<Statics>();
        let (thread, key, locals) = (here.thread(), self.0.get(), &statics.0);
        let is_own = |it: &&Local| (it.thread, it.key) == (thread, key);
        let found = (locals.borrow().iter().find(is_own)).map(|it| it.value.as_deref().cloned());
        let value = found.unwrap_or_else(|| {
            let made: Rc<dyn Any> = Rc::new((self.1)());
            let value = Some(ManuallyDrop::new(made.clone()));
            locals.borrow_mut().push(Local { thread, key, value });
            Some(made)
        });
        let value = value.ok_or(AccessError)?;
        Ok(f(value.downcast_ref().expect("a key has one type")))
    }
}

/// What `lazy_static!` declares.
#[derive(Debug)]
pub struct Lazy<T>(Id, fn() -> T);

struct Once<T: 'static> {
    lock: Signal,
    value: Cell<Option<&'static T>>,
    /// The threads that have seen it made.
    seen_by: RefCell<Vec<usize>>,
}

impl<T: 'static> Lazy<T> {
    #[doc(hidden)]
    pub const fn new(make: fn() -> T) -> Self {
        Lazy(Id::new(), make)
    }

    #[doc(hidden)]
    #[track_caller]
    pub fn get(&'static self) -> &'static T {
        let (here, at) = (Here::now(), Location::caller());
        let once = here.state(&self.0, || Once::<T> {
            lock: Signal::new(&here, OPEN),
            value: Cell::new(None),
            seen_by: RefCell::default(),
        });
        if !once.seen_by.borrow().contains(&here.thread()) {
            // Acquire pairs with the maker's Release. The others order nothing among themselves.
            once.lock.pass(&here, Acquire, at);
            let mut order = Relaxed;
            if once.value.get().is_none() {
                // Safe code may keep the reference for ever, so the value can never be dropped.
                once.value.set(Some(Box::leak(Box::new((self.1)()))));
                here.may_leak
                    .set(here.may_leak.get() || std::mem::needs_drop::<T>());
                order = Release;
            }
            once.lock.swap(&here, OPEN, order, at);
            once.seen_by.borrow_mut().push(here.thread());
        }
        once.value.get().expect("it has been made")
    }
}

/// As [`std::thread_local!`], with a value for each thread of each execution.
///
/// ```
/// use std::cell::Cell;
/// use flowkeep::mock;
///
/// mock::thread_local!(static DEPTH: Cell<u32> = const { Cell::new(0) });
/// mock::model(|| {
///     DEPTH.with(|depth| depth.set(1));
///     mock::thread::spawn(|| assert_eq!(DEPTH.with(Cell::get), 0));
/// });
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __mock_thread_local {
    ($($(#[$attr:meta])* $vis:vis static $name:ident: $type:ty = $make:expr);* $(;)?) => {$(
        $(#[$attr])*
        $vis static $name: $crate::mock::thread::LocalKey<$type> =
            $crate::mock::thread::LocalKey::new(|| $make);
    )*};
}

/// Declares statics that each execution makes when it first uses them.
///
/// As in a real program they are never dropped. An execution that makes one with a destructor is
/// not checked for leaks, since the static may own what is left.
///
/// ```
/// use flowkeep::mock::{self, sync::Mutex};
///
/// mock::lazy_static! {
///     static ref LOG: Mutex<Vec<u32>> = Mutex::new(Vec::new());
/// }
/// mock::model(|| {
///     mock::thread::spawn(|| LOG.lock().unwrap().push(1));
///     assert!(LOG.lock().unwrap().len() <= 1);
/// });
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __mock_lazy_static {
    ($($(#[$attr:meta])* $vis:vis static ref $name:ident: $type:ty = $make:expr;)*) => {$(
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, missing_docs)]
        #[derive(Debug)]
        $vis struct $name {}

        $(#[$attr])*
        $vis static $name: $name = $name {};

        impl ::core::ops::Deref for $name {
            type Target = $type;

            #[track_caller]
            fn deref(&self) -> &$type {
                static LAZY: $crate::mock::Lazy<$type> = $crate::mock::Lazy::new(|| $make);
                LAZY.get()
            }
        }
    )*};
}
