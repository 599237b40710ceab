//! Slots for a structure's main type, cut from pages.
//!
//! A free slot is only ever named in a list, a *magazine*: in one thread's bin, or on the pool's
//! stack. Allocating and freeing touch nothing shared until a magazine runs out or overflows.
//! `trim` gives back each page whose slots it finds all free. No step waits for another thread: one
//! that finds the stacks empty makes a new page.

use std::alloc::Layout;
use std::sync::atomic::Ordering::Relaxed;

use super::memory::{allocate, deallocate, nonzero};
use super::stack::Stack;
use crate::sync::{Mode, Untracked};

pub(super) type Magazine<T> = Vec<*mut T>;

struct Page {
    start: *mut u8,
    slots: usize,
}

/// Both counts are Relaxed: they only decide when to trim and how large a page to make.
pub(super) struct Pool<T, M: Mode> {
    pages: Stack<Page, M>,
    magazines: Stack<Magazine<T>, M>,
    /// Slots in all pages.
    slots: Untracked<isize, M>,
    /// Slots in `magazines`.
    idle: Untracked<isize, M>,
}

impl<T, M: Mode> Pool<T, M> {
    const SLOT: Layout = nonzero(Layout::new::<T>());
    /// Larger values get an allocation each, so that a page with one survivor stays small.
    pub const IN_USE: bool = size_of::<T>() <= 256;
    const LEAST_PAGE: usize = if M::TINY { 2 } else { 4 };
    const MOST_PAGE: usize = if M::TINY { 4 } else { 256 };
    /// How many free slots a thread keeps to itself.
    pub const CACHED: usize = if M::TINY { 2 } else { 512 };

    pub fn new() -> Self {
        let count = || Untracked::new(0);
        Pool {
            pages: Stack::new(),
            magazines: Stack::new(),
            slots: count(),
            idle: count(),
        }
    }

    fn layout(slots: usize) -> Layout {
        Layout::from_size_align(Self::SLOT.size() * slots, Self::SLOT.align())
            .expect("a page is small")
    }

    /// Fills an empty magazine.
    #[cold]
    pub fn refill(&self, magazine: &mut Magazine<T>) {
        // Another thread's `pop` hides the stack for a moment, which is no reason for a new page.
        let retry = |_| {
            std::hint::spin_loop();
            self.magazines.pop()
        };
        let tries = (0..if M::TINY { 0 } else { 64 }).take_while(|_| self.idle.load(Relaxed) > 0);
        if let Some(full) = self.magazines.pop().or_else(|| { tries }.find_map(retry)) {
            self.idle.fetch_add(-(full.len() as isize), Relaxed);
            *magazine = full;
            return;
        }
        let slots = (self.slots.load(Relaxed) / 2)
            .clamp(Self::LEAST_PAGE as isize, Self::MOST_PAGE as isize)
            as usize;
        let start = allocate(Self::layout(slots));
        magazine.extend(
            (0..slots)
                .rev()
                .map(|slot| start.wrapping_add(slot * Self::SLOT.size()).cast()),
        );
        magazine.iter().for_each(|&slot| poison(slot, true));
        self.slots.fetch_add(slots as isize, Relaxed);
        self.pages.push(Page { start, slots });
    }

    /// Takes the slots that a thread has no room for.
    pub fn store(&self, magazine: Magazine<T>) {
        let count = magazine.len() as isize;
        if count > 0 {
            self.magazines.push(magazine);
        }
        self.idle.fetch_add(count, Relaxed);
    }

    /// Gives back every page whose slots are all idle, unless there are hardly any idle slots.
    pub fn trim(&self) {
        if self.idle.load(Relaxed) <= self.slots.load(Relaxed) / 64 {
            return;
        }
        let idle = self.magazines.take_all().concat();
        self.idle.fetch_add(-(idle.len() as isize), Relaxed);
        let pages = self.pages.take_all();
        // Sorted apart from `pages`, so that addresses decide no order that a model could see.
        let mut sorted: Vec<_> = pages
            .iter()
            .map(|page| page.start.addr())
            .zip(0..)
            .collect();
        sorted.sort_unstable();
        // A slot's page may be missing: another thread that is trimming can have it.
        let page_of = |slot: *mut T| {
            let (start, index): (usize, usize) = sorted[sorted
                .partition_point(|page| page.0 <= slot.addr())
                .checked_sub(1)?];
            (slot.addr() - start < pages[index].slots * Self::SLOT.size()).then_some(index)
        };
        let homes: Vec<_> = idle.iter().map(|&slot| page_of(slot)).collect();
        let mut in_use: Vec<_> = pages.iter().map(|page| page.slots).collect();
        homes.iter().flatten().for_each(|&page| in_use[page] -= 1);
        let stays = |home: Option<usize>| home.is_none_or(|page| in_use[page] > 0);
        let stuck: Vec<_> = idle
            .into_iter()
            .zip(homes)
            .filter(|&(_, home)| stays(home))
            .map(|(slot, _)| slot)
            .collect();
        let mut freed = 0;
        for (page, in_use) in pages.into_iter().zip(in_use) {
            if in_use > 0 {
                self.pages.push(page);
            } else {
                freed += page.slots as isize;
                // SAFETY: this thread took the page and every one of its slots off the stacks.
                unsafe { deallocate::<M>(page.start, Self::layout(page.slots)) };
            }
        }
        self.slots.fetch_add(-freed, Relaxed);
        stuck
            .chunks(Self::MOST_PAGE)
            .for_each(|magazine| self.store(magazine.to_vec()));
    }

    /// # Safety
    ///
    /// No slot is used again.
    pub unsafe fn release_all(&mut self) {
        self.magazines.drain();
        for page in self.pages.drain() {
            // SAFETY: the caller's promise.
            unsafe { deallocate::<M>(page.start, Self::layout(page.slots)) };
        }
    }
}

/// Tells the address sanitizer whether a slot is free, so that pooling hides no use after free.
#[inline(always)]
pub(super) fn poison<T>(_slot: *mut T, _free: bool) {
    #[cfg(address_sanitizer)]
    {
        unsafe extern "C" {
            fn __asan_poison_memory_region(start: *const u8, size: usize);
            fn __asan_unpoison_memory_region(start: *const u8, size: usize);
        }
        let mark = if _free {
            __asan_poison_memory_region
        } else {
            __asan_unpoison_memory_region
        };
        // SAFETY: the sanitizer's runtime is linked in, and the slot is part of a live page.
        unsafe { mark(_slot.cast(), size_of::<T>()) };
    }
}
