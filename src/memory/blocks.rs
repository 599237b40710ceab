//! Freed boxes that a cache keeps for its next allocations.
//!
//! Garbage is freed by the bag, which overflow an allocator's own cache for the thread, and a tree's
//! nodes are too large for its quick lists. `Model` and the address sanitizer must see every free,
//! so nothing is kept under them.

use std::alloc::{self, Layout};

use crate::mode::Mode;

/// Blocks of the first two large layouts that were freed.
#[derive(Default)]
pub(super) struct Blocks([(Option<Layout>, Vec<*mut u8>); 2]);

impl Blocks {
    /// Whether blocks of this layout are worth keeping.
    #[inline(always)]
    pub fn suits<M: Mode>(layout: Layout) -> bool {
        !M::MODEL && !cfg!(address_sanitizer) && (320..=6 << 10).contains(&layout.size())
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|(_, blocks)| blocks.is_empty())
    }

    #[inline(always)]
    pub fn take(&mut self, layout: Layout) -> Option<*mut u8> {
        let (_, blocks) = self.0.iter_mut().find(|kept| kept.0 == Some(layout))?;
        blocks.pop()
    }

    /// Keeps a block, or frees it if `most` bytes of its layout are kept already.
    ///
    /// # Safety
    ///
    /// It is from `allocate` with this layout, which `suits`, and is not used again.
    pub unsafe fn give(&mut self, block: *mut u8, layout: Layout, most: usize) {
        let is_home = |kept: &&mut (Option<Layout>, _)| kept.0.is_none_or(|own| own == layout);
        match self.0.iter_mut().find(is_home) {
            Some((own, blocks)) if blocks.len() * layout.size() < most => {
                *own = Some(layout);
                blocks.push(block);
            }
            // SAFETY: the caller's promise.
            _ => unsafe { alloc::dealloc(block, layout) },
        }
    }
}

impl Drop for Blocks {
    fn drop(&mut self) {
        for (layout, blocks) in &self.0 {
            let Some(layout) = *layout else { continue };
            for &block in blocks {
                // SAFETY: `give`'s caller handed it over, with this layout.
                unsafe { alloc::dealloc(block, layout) };
            }
        }
    }
}
