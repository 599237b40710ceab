//! Raw allocation.

use std::alloc::{self, Layout};

use crate::sync::Mode;

/// Every allocation has a size, and so an address of its own.
pub(super) const fn nonzero(layout: Layout) -> Layout {
    match Layout::from_size_align(layout.align(), layout.align()) {
        Ok(least) if layout.size() == 0 => least,
        _ => layout,
    }
}

#[inline]
pub(super) fn allocate(layout: Layout) -> *mut u8 {
    // SAFETY: the size is not zero.
    let memory = unsafe { alloc::alloc(nonzero(layout)) };
    if memory.is_null() {
        alloc::handle_alloc_error(layout);
    }
    memory
}

/// # Safety
///
/// `memory` is from `allocate` with this layout, and is not used again.
#[inline]
pub(super) unsafe fn deallocate<M: Mode>(memory: *mut u8, layout: Layout) {
    // SAFETY: the caller's promise.
    unsafe { M::deallocate(memory, nonzero(layout)) };
}

/// Runs a destructor, and then frees its memory even if it panics, as a `Box` would.
///
/// # Safety
///
/// As for `deallocate`, once `destructor` has run.
#[inline]
pub(super) unsafe fn drop_and_deallocate<M: Mode>(
    memory: *mut u8,
    layout: Layout,
    destructor: impl FnOnce(),
) {
    struct Afterwards(unsafe fn(*mut u8, Layout), *mut u8, Layout);
    impl Drop for Afterwards {
        #[inline]
        fn drop(&mut self) {
            // SAFETY: the caller's promise.
            unsafe { (self.0)(self.1, self.2) }
        }
    }
    let _afterwards = Afterwards(deallocate::<M>, memory, layout);
    destructor();
}
