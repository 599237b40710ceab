//! Std's `Arc`, with a count beside it that the search can see.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc as Real;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use crate::mock::execution::{Here, Part, Place};
use crate::mock::signal::Signal;
use crate::report::{Kind, Violation, source};

/// The count of each `Arc` that this execution has made and not dropped, by its address.
#[derive(Default)]
struct Counts(RefCell<BTreeMap<usize, Rc<Count>>>);

struct Count {
    signal: Signal,
    what: &'static str,
    made: Place,
}

impl Part for Counts {
    fn check_empty(&self) -> Result<(), Violation> {
        // Addresses differ from run to run, so the choice goes by the place.
        let counts = self.0.borrow();
        (counts.values().min_by_key(|count| count.made)).map_or(Ok(()), |count| {
            let message = format!(
                "the {} made at {} is leaked",
                count.what,
                source(count.made)
            );
            Err(Violation::new(Kind::Leak, message))
        })
    }
}

/// As [`std::sync::Arc`], with its orderings and no stronger ones. One that is leaked is reported.
///
/// ```
/// use flowkeep::mock::{self, sync::Arc, thread};
///
/// mock::model(|| {
///     let name = Arc::new("shared");
///     let other = name.clone();
///     thread::spawn(move || assert_eq!(*other, "shared")).join().unwrap();
///     assert_eq!(Arc::try_unwrap(name), Ok("shared"));
/// });
/// ```
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Arc<T: ?Sized>(Real<T>);

impl<T> Arc<T> {
    /// The only reference to `value`.
    #[track_caller]
    pub fn new(value: T) -> Arc<T> {
        Arc::counted(Real::new(value), "Arc")
    }

    /// As [`new`](Self::new), pinned.
    #[track_caller]
    pub fn pin(value: T) -> Pin<Arc<T>> {
        // SAFETY: no call moves the value out of an `Arc` that is only reached through a `Pin`.
        unsafe { Pin::new_unchecked(Arc::new(value)) }
    }

    /// The value, if this is the only reference.
    #[track_caller]
    pub fn try_unwrap(this: Arc<T>) -> Result<T, Arc<T>> {
        this.count(0, Relaxed);
        match Real::strong_count(&this.0) {
            1 => Ok(Arc::into_inner(this).expect("no other reference can be made")),
            _ => Err(this),
        }
    }

    /// Drops a reference, and gives the value if it was the last.
    #[track_caller]
    pub fn into_inner(this: Arc<T>) -> Option<T> {
        this.count(-1, Release);
        Real::into_inner(this.into_real())
    }
}

impl<T: ?Sized> Arc<T> {
    #[track_caller]
    pub(in crate::mock) fn counted(real: Real<T>, what: &'static str) -> Arc<T> {
        if let Some(here) = Here::find() {
            let (signal, made) = (Signal::new(&here, 1), Location::caller());
            let count = Rc::new(Count { signal, what, made });
            let (counts, address) = (here.part::<Counts>(), Real::as_ptr(&real).addr());
            counts.0.borrow_mut().insert(address, count);
        }
        Arc(real)
    }

    /// Changes the count that the search sees. The real one must follow with no access in between.
    #[track_caller]
    fn count(&self, more: i64, order: Ordering) {
        let (address, at) = (Real::as_ptr(&self.0).addr(), Location::caller());
        let Some(here) = Here::find() else { return };
        let counts = here.part::<Counts>();
        let Some(count) = counts.0.borrow().get(&address).cloned() else {
            return;
        };
        if count.signal.add(&here, more, order, at) == 1 && more < 0 {
            // As in std, this fence pairs with the Release of every earlier drop.
            here.running.fence(Acquire, at);
            count.signal.log(&here, Acquire, at);
            counts.0.borrow_mut().remove(&address);
        }
    }

    fn into_real(self) -> Real<T> {
        // SAFETY: the field is read once, from a value that is never dropped.
        unsafe { std::ptr::read(&ManuallyDrop::new(self).0) }
    }

    /// Takes over one of std's, which is the way to an `Arc<dyn Trait>`.
    ///
    /// # Panics
    ///
    /// If it is not the only reference.
    #[track_caller]
    pub fn from_std(mut real: Real<T>) -> Arc<T> {
        assert!(
            Real::get_mut(&mut real).is_some(),
            "`from_std` needs the only reference"
        );
        Arc::counted(real, "Arc")
    }

    /// How many references there are. As in std, it orders nothing.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        if Here::find().is_some() {
            // A loop may wait for the count, and must end if the execution has failed.
            Here::now();
        }
        this.count(0, Relaxed);
        Real::strong_count(&this.0)
    }

    /// The value to change, if this is the only reference.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        // Acquire pairs with the Release of each drop.
        this.count(0, Acquire);
        Real::get_mut(&mut this.0)
    }

    /// Whether both refer to one allocation.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Real::ptr_eq(&this.0, &other.0)
    }

    /// Where the value is.
    pub fn as_ptr(this: &Self) -> *const T {
        Real::as_ptr(&this.0)
    }

    /// Turns a reference into a pointer, which still counts.
    pub fn into_raw(this: Self) -> *const T {
        Real::into_raw(this.into_real())
    }

    /// Turns a pointer back into a reference.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::from_raw`].
    pub unsafe fn from_raw(ptr: *const T) -> Self {
        // SAFETY: the caller vouches for the pointer.
        Arc(unsafe { Real::from_raw(ptr) })
    }

    /// Adds a reference through a pointer.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::increment_strong_count`].
    #[track_caller]
    pub unsafe fn increment_strong_count(ptr: *const T) {
        // SAFETY: the caller vouches for the pointer, whose own count is left alone.
        let this = ManuallyDrop::new(unsafe { Arc::from_raw(ptr) });
        std::mem::forget(Arc::clone(&this));
    }

    /// Drops a reference through a pointer.
    ///
    /// # Safety
    ///
    /// As for [`std::sync::Arc::decrement_strong_count`].
    pub unsafe fn decrement_strong_count(ptr: *const T) {
        // SAFETY: the caller vouches for the pointer.
        drop(unsafe { Arc::from_raw(ptr) });
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.count(1, Relaxed);
        Arc(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        self.count(-1, Release);
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> std::borrow::Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Self {
        Arc::new(T::default())
    }
}

impl<T> From<T> for Arc<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Arc::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
