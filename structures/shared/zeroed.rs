//! The memory of a hash table.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use super::cpu;

const LINE: usize = 64;

/// Zeroed room for some `T`s, which starts on a cache line. It drops none of them.
#[repr(C)]
pub(crate) struct Zeroed<T> {
    start: NonNull<T>,
    len: usize,
    memory: *mut u8,
}

impl<T> Zeroed<T> {
    /// One line more than is needed, so that the array can be aligned by hand. An allocator asked
    /// for the alignment itself would write the zeros, where this way fresh pages bring them.
    fn layout(len: usize) -> Option<Layout> {
        const { assert!(align_of::<T>() <= LINE) };
        Layout::from_size_align(len.checked_mul(size_of::<T>())?.checked_add(LINE)?, 8).ok()
    }

    /// Room for `1 << bits`, unless that is too much to have. None of it is touched.
    pub fn new(bits: u32) -> Option<Self> {
        let len = 1usize.checked_shl(bits)?;
        // SAFETY: the size is not zero.
        let memory = NonNull::new(unsafe { alloc::alloc_zeroed(Self::layout(len)?) })?.as_ptr();
        cpu::prefer_huge_pages(memory, size_of::<T>() * len, true);
        let start = memory.map_addr(|address| address.next_multiple_of(LINE));
        Some(Zeroed {
            start: NonNull::new(start.cast())?,
            len,
            memory,
        })
    }

    #[inline(always)]
    pub fn start(&self) -> *mut T {
        self.start.as_ptr()
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }
}

impl<T> Drop for Zeroed<T> {
    fn drop(&mut self) {
        if let Some(layout) = Self::layout(self.len) {
            // The allocator will hand this memory to others, who have not asked for huge pages.
            cpu::prefer_huge_pages(self.memory, size_of::<T>() * self.len, false);
            // SAFETY: `new` allocated it with this layout.
            unsafe { alloc::dealloc(self.memory, layout) };
        }
    }
}
