//! Plain memory whose accesses are checked for data races.

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use super::execution::Here;
use super::heap::Heap;
use crate::mode::{AccessHooks, Model};
use crate::report::{Kind, Violation};

struct State {
    race: <Model as AccessHooks>::RaceCell,
    /// The reads that are open, less `WRITE` for each write. Relaxed: one real thread uses it.
    open: AtomicIsize,
}

const WRITE: isize = 1 << 16;

// SAFETY: the race cell refuses any thread but its model's.
unsafe impl Send for State {}
// SAFETY: as above.
unsafe impl Sync for State {}

/// An access, from its start to its end.
struct Access {
    state: Arc<State>,
    write: bool,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Access {
    fn weight(write: bool) -> isize {
        if write { -WRITE } else { 1 }
    }

    #[track_caller]
    fn begin(here: &Here, state: &Arc<State>, write: bool) -> Access {
        Model::enter_cell(&state.race, write);
        let open = state.open.fetch_add(Access::weight(write), Relaxed);
        if open < 0 || (write && open > 0) {
            let message = "data race: a cell is accessed while another access to it is open, and one of them writes";
            (here.running).require(
                Err(Violation::new(Kind::DataRace, message)),
                Location::caller(),
            );
        }
        Access {
            state: state.clone(),
            write,
            stays_on_its_thread: PhantomData,
        }
    }

    #[track_caller]
    fn around<R>(self, f: impl FnOnce() -> R) -> R {
        let result = f();
        // The destructor does this too, but cannot name the caller's line.
        Model::leave_cell(&self.state.race, self.write);
        result
    }
}

impl Drop for Access {
    fn drop(&mut self) {
        self.state
            .open
            .fetch_sub(Access::weight(self.write), Relaxed);
    }
}

/// Checked [`std::cell::UnsafeCell`]. Making it counts as a write.
///
/// ```
/// use flowkeep::mock::{cell::UnsafeCell, thread};
/// use flowkeep::{model, report::Kind};
///
/// let outcome = model::exhaust(|| {
///     let cell = std::rc::Rc::new(UnsafeCell::new(0));
///     let shared = cell.clone();
///     thread::spawn(move || shared.with_mut(|value| unsafe { *value = 1 }));
///     cell.with(|value| unsafe { *value });
/// });
/// assert_eq!(outcome.unwrap_err().kind(), Kind::DataRace);
/// ```
pub struct UnsafeCell<T: ?Sized> {
    state: Arc<State>,
    value: std::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Here::now();
        let (race, open) = (Model::new_cell(), AtomicIsize::new(0));
        UnsafeCell {
            state: Arc::new(State { race, open }),
            value: value.into(),
        }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    #[track_caller]
    fn begin(&self, write: bool) -> Access {
        let here = Here::now();
        Heap::uses(&here, std::ptr::from_ref(self).addr(), Location::caller());
        Access::begin(&here, &self.state, write)
    }

    /// Reads, for as long as `f` runs.
    #[track_caller]
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        self.begin(false).around(|| f(self.value.get()))
    }

    /// Writes, for as long as `f` runs.
    #[track_caller]
    pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        self.begin(true).around(|| f(self.value.get()))
    }

    /// Reads, until the pointer is dropped.
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr(Held(self.begin(false)), self.value.get())
    }

    /// Writes, until the pointer is dropped.
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        MutPtr(Held(self.begin(true)), self.value.get())
    }
}

impl<T: Default> Default for UnsafeCell<T> {
    #[track_caller]
    fn default() -> Self {
        UnsafeCell::new(T::default())
    }
}

impl<T> From<T> for UnsafeCell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        UnsafeCell::new(value)
    }
}

impl<T: ?Sized> fmt::Debug for UnsafeCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnsafeCell").finish_non_exhaustive()
    }
}

/// An access that ends when it is dropped.
struct Held(Access);

impl Drop for Held {
    fn drop(&mut self) {
        Model::leave_cell(&self.0.state.race, self.0.write);
    }
}

impl fmt::Debug for Held {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("open")
    }
}

/// A read of an [`UnsafeCell`] that lasts until this is dropped.
#[derive(Debug)]
pub struct ConstPtr<T: ?Sized>(#[expect(dead_code)] Held, *const T);

impl<T: ?Sized> ConstPtr<T> {
    /// The value.
    ///
    /// # Safety
    ///
    /// As for following a raw pointer: the cell must be where it was.
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller vouches for the cell, and a write meanwhile fails the execution.
        unsafe { &*self.1 }
    }

    /// Calls `f` with the raw pointer.
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        f(self.1)
    }
}

/// A write to an [`UnsafeCell`] that lasts until this is dropped.
#[derive(Debug)]
pub struct MutPtr<T: ?Sized>(#[expect(dead_code)] Held, *mut T);

impl<T: ?Sized> MutPtr<T> {
    /// The value.
    ///
    /// # Safety
    ///
    /// The cell must be where it was, and no other reference from this call may be in use.
    #[expect(clippy::mut_from_ref, reason = "it is loom's signature")]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller vouches for the cell, and another access fails the execution.
        unsafe { &mut *self.1 }
    }

    /// Calls `f` with the raw pointer.
    pub fn with<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        f(self.1)
    }
}

/// Checked [`std::cell::Cell`].
///
/// ```
/// use flowkeep::mock::{self, cell::Cell};
///
/// mock::model(|| {
///     let cell = Cell::new(1);
///     assert_eq!((cell.replace(2), cell.take(), cell.get()), (1, 2, 0));
/// });
/// ```
#[derive(Debug, Default)]
pub struct Cell<T>(UnsafeCell<T>);

impl<T> Cell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Cell(UnsafeCell::new(value))
    }

    /// Puts `value` in, and returns what was there.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        // SAFETY: a cell lends out no reference to its value, and is not `Sync`.
        self.0.with_mut(|place| unsafe { place.replace(value) })
    }

    /// Puts `value` in.
    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    /// Exchanges the values of two cells.
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        if !std::ptr::eq(self, other) {
            let (own, other) = (self.0.get_mut(), other.0.get_mut());
            // SAFETY: as in `replace`, and two cells of one type cannot overlap.
            unsafe { std::ptr::swap(own.1, other.1) };
        }
    }

    /// A copy of the value.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: as in `replace`.
        self.0.with(|place| unsafe { *place })
    }

    /// Takes the value, and leaves the default.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T> From<T> for Cell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Cell::new(value)
    }
}

impl<T: Copy> Clone for Cell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Cell::new(self.get())
    }
}

impl<T: Copy + PartialEq> PartialEq for Cell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Copy + Eq> Eq for Cell<T> {}

impl<T: Copy + PartialOrd> PartialOrd for Cell<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Copy + Ord> Ord for Cell<T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.get().cmp(&other.get())
    }
}
