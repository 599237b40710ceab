//! Memory that is freed by hand.
//!
//! A double free, a wrong layout and a leak are reported. So is the use of a stand-in, such as an
//! atomic, that lies in memory which has been freed, or whose allocation or free is not ordered
//! with the use.
//!
//! ```
//! use flowkeep::mock::alloc::{Layout, alloc_zeroed, dealloc};
//! use flowkeep::mock::sync::atomic::{AtomicU32, Ordering::Relaxed};
//! use flowkeep::{model, report::Kind};
//!
//! let outcome = model::exhaust(|| unsafe {
//!     let layout = Layout::new::<AtomicU32>();
//!     let memory = alloc_zeroed(layout);
//!     dealloc(memory, layout);
//!     (*memory.cast::<AtomicU32>()).load(Relaxed);
//! });
//! assert_eq!(outcome.unwrap_err().kind(), Kind::UseAfterFree);
//! ```

use std::panic::Location;

use super::execution::Here;
use super::heap::Heap;
use super::sync::Arc;

#[doc(no_inline)]
pub use std::alloc::{Layout, handle_alloc_error};

#[track_caller]
fn watch(layout: Layout, allocate: impl FnOnce() -> *mut u8) -> *mut u8 {
    let (here, memory) = (Here::now(), allocate());
    if !memory.is_null() {
        Heap::of(&here).made(&here, memory.addr(), layout, "memory", Location::caller());
    }
    memory
}

/// Allocates memory that is watched.
///
/// # Safety
///
/// As for [`std::alloc::alloc`].
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller vouches for the layout.
    watch(layout, || unsafe { std::alloc::alloc(layout) })
}

/// Allocates zeroed memory that is watched. Zeroes are a valid atomic here too.
///
/// # Safety
///
/// As for [`std::alloc::alloc_zeroed`].
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller vouches for the layout.
    watch(layout, || unsafe { std::alloc::alloc_zeroed(layout) })
}

/// Frees memory that this module has allocated.
///
/// # Safety
///
/// As for [`std::alloc::dealloc`].
#[track_caller]
pub unsafe fn dealloc(ptr: *mut u8, layout: Layout) {
    let (here, at) = (Here::now(), Location::caller());
    let heap = Heap::of(&here);
    if heap.may_free(&here, ptr.addr(), at) {
        // SAFETY: the caller hands the memory over.
        unsafe { heap.free(&here, ptr, layout, at) };
    }
}

/// A value that is reported if it is leaked.
///
/// ```
/// use flowkeep::{mock::alloc::Track, model, report::Kind};
///
/// let outcome = model::exhaust(|| std::mem::forget(Track::new(7)));
/// assert_eq!(outcome.unwrap_err().kind(), Kind::Leak);
/// ```
#[derive(Debug)]
pub struct Track<T> {
    value: T,
    _counted: Arc<()>,
}

impl<T> Track<T> {
    /// Begins to watch `value`.
    #[track_caller]
    pub fn new(value: T) -> Track<T> {
        let _counted = Arc::counted(std::sync::Arc::new(()), "Track");
        Track { value, _counted }
    }

    /// The value.
    pub fn get_ref(&self) -> &T {
        &self.value
    }

    /// The value, to change.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// Stops watching the value.
    pub fn into_inner(self) -> T {
        self.value
    }
}
