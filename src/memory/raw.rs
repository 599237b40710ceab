//! Untyped memory: what it takes to allocate, drop and free a value whose type is not known.

use std::alloc::{self, Layout};
use std::marker::PhantomData;

use crate::mode::Mode;

/// Drops the value at an address.
pub(super) type Destructor = unsafe fn(*mut u8);

/// Words that a structure may keep after some of its main values. The other values pay nothing for them.
pub(super) type Note = [u64; 3];

/// All that the collector knows of a type.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// Its size is never zero, so that each value has an address of its own.
    pub layout: Layout,
    /// `None` if the values need no dropping.
    pub destructor: Option<Destructor>,
}

pub(super) struct ShapeOf<T>(PhantomData<T>);

impl<T> ShapeOf<T> {
    pub const SHAPE: &'static Shape = &Shape::of::<T>(Layout::new::<T>());
}

impl Shape {
    /// The shape of a `T` in memory of this layout.
    ///
    /// # Panics
    ///
    /// If the layout is empty, and so strictly aligned that no memory with a size can have it.
    #[inline(always)]
    pub const fn of<T>(layout: Layout) -> Shape {
        /// # Safety
        ///
        /// `memory` holds a `T` that is not used again.
        unsafe fn drop<T>(memory: *mut u8) {
            // SAFETY: the caller's promise.
            unsafe { memory.cast::<T>().drop_in_place() }
        }
        let layout = match Layout::from_size_align(layout.align(), layout.align()) {
            _ if layout.size() > 0 => layout,
            Ok(least) => least,
            Err(_) => panic!("the layout's alignment is too large to allocate"),
        };
        let destructor: Option<Destructor> = match std::mem::needs_drop::<T>() {
            true => Some(drop::<T>),
            false => None,
        };
        Shape { layout, destructor }
    }

    /// Whether a structure's main values of this shape come from pages. Larger ones get an allocation
    /// each, so that a page with one survivor stays small.
    #[inline(always)]
    pub const fn is_pooled(&self) -> bool {
        self.layout.size() <= 256
    }

    /// Whether values of this shape may have notes. A note that lies further off would be a cache miss too.
    #[inline(always)]
    pub const fn takes_notes(&self) -> bool {
        self.destructor.is_some()
            && self.layout.align() == 8
            && self.layout.size() + size_of::<Note>() <= 128
    }

    /// The layout of a value with its note. One that is as long as a cache line lies in one.
    pub fn noted_layout(&self) -> Layout {
        let size = self.layout.size() + size_of::<Note>();
        let align = if size.is_power_of_two() {
            size
        } else {
            self.layout.align()
        };
        Layout::from_size_align(size, align).expect("it is small")
    }

    /// Drops a value, and then frees its memory even if that panics, as a `Box` would.
    ///
    /// # Safety
    ///
    /// `memory` is from `allocate` with this layout, holds a value of this shape, and is not used again.
    pub unsafe fn destroy<M: Mode>(&self, memory: *mut u8) {
        struct Afterwards<M: Mode>(*mut u8, Layout, PhantomData<M>);
        impl<M: Mode> Drop for Afterwards<M> {
            fn drop(&mut self) {
                // SAFETY: the promise of `destroy`'s caller.
                unsafe { M::deallocate(self.0, self.1) }
            }
        }
        let _afterwards = Afterwards::<M>(memory, self.layout, PhantomData);
        if let Some(destructor) = self.destructor {
            // SAFETY: the caller's promise.
            unsafe { destructor(memory) }
        }
    }
}

/// # Panics
///
/// If the layout is empty.
#[inline]
pub(super) fn allocate(layout: Layout) -> *mut u8 {
    assert!(layout.size() > 0);
    // SAFETY: the size is not zero.
    let memory = unsafe { alloc::alloc(layout) };
    if memory.is_null() {
        alloc::handle_alloc_error(layout);
    }
    memory
}

/// Tells the address sanitizer whether a slot is free, so that pooling hides no use after free.
#[inline(always)]
pub(super) fn poison(_slot: *mut u8, _size: usize, _is_free: bool) {
    #[cfg(address_sanitizer)]
    {
        unsafe extern "C" {
            fn __asan_poison_memory_region(start: *const u8, size: usize);
            fn __asan_unpoison_memory_region(start: *const u8, size: usize);
        }
        let mark = match _is_free {
            true => __asan_poison_memory_region,
            false => __asan_unpoison_memory_region,
        };
        // SAFETY: the sanitizer's runtime is linked in, and the slot is part of a live page.
        unsafe { mark(_slot, _size) };
    }
}
