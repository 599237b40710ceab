//! Slots for a structure's main type, cut from pages.
//!
//! A free slot is in a cache, in one of the lists that caches have returned, or marked in its page. The
//! first two cost nothing for each slot. The third costs a search of the directory, and is what lets a
//! page go. No step waits: a thread that finds the lists and the directory in use makes a new page.

use std::alloc::Layout;
use std::sync::atomic::Ordering::Relaxed;

use super::pages::{Page, Pages};
use super::raw::{allocate, poison};
use crate::epoch::{Queue, RaceCell, Turn, Word};
use crate::mode::Mode;

/// Both counts are Relaxed: they only decide when to give slots back and how large a page to make.
pub(super) struct Pool<M: Mode> {
    returned: Queue<Vec<*mut u8>, M>,
    /// The slots in `returned`. It may be negative for a moment.
    idle: Word<u64, M>,
    /// The slots in all pages.
    slots: Word<u64, M>,
    /// Pages that are not in the directory yet. Only a thread that has the directory pops them.
    fresh: Queue<(*mut u8, usize), M>,
    /// Null until it is first needed.
    directory: Turn<(Pages, RaceCell<M>), M>,
}

/// The layout of a page of slots.
fn layout(slot: Layout, slots: usize) -> Layout {
    Layout::from_size_align(slot.size() * slots, slot.align()).expect("a page is small")
}

impl<M: Mode> Pool<M> {
    const LEAST_PAGE: usize = if M::TINY { 2 } else { 4 };
    /// A pool with fewer slots than this is not worth a directory, and keeps its pages.
    const SMALL: u64 = if M::TINY { 4 } else { 128 };
    /// How many lists one call sorts into their pages, and how many fresh pages it enters for each.
    const SHARE: usize = 4;

    pub fn new() -> Self {
        Pool {
            returned: Queue::new(),
            idle: Word::new(0),
            slots: Word::new(0),
            fresh: Queue::new(),
            directory: Turn::new(),
        }
    }

    pub fn slots(&self) -> usize {
        self.slots.load(Relaxed) as usize
    }

    fn with_directory<R>(&self, f: impl FnOnce(&mut Pages) -> R) -> Option<R> {
        self.directory.try_with(|directory| {
            if directory.is_null() {
                *directory = Box::into_raw(Box::default());
            }
            // SAFETY: the box is this thread's during its turn.
            let (pages, uses) = unsafe { &mut **directory };
            uses.touch();
            f(pages)
        })
    }

    /// Enters up to `most` fresh pages, and says whether that was all of them.
    fn enter_fresh(&self, pages: &mut Pages, most: usize) -> bool {
        let fresh = std::iter::from_fn(|| self.fresh.pop()).take(most);
        let entered = fresh.map(|(start, slots)| pages.insert(Page::new(start, slots)));
        entered.count() < most
    }

    fn pop_returned(&self) -> Option<Vec<*mut u8>> {
        let slots = self.returned.pop()?;
        (self.idle).fetch_add((slots.len() as u64).wrapping_neg(), Relaxed);
        Some(slots)
    }

    fn push_returned(&self, slots: Vec<*mut u8>) {
        self.idle.fetch_add(slots.len() as u64, Relaxed);
        self.returned.push(slots);
    }

    /// Fills an empty list with slots that have been free before. Says whether there were any.
    pub fn reuse(&self, spare: &mut Vec<*mut u8>, slot: Layout, scale: usize) -> bool {
        if let Some(slots) = self.pop_returned() {
            *spare = slots;
        } else if self.slots.load(Relaxed) >= Self::SMALL {
            self.with_directory(|pages| {
                self.enter_fresh(pages, Self::SHARE);
                pages.take(spare, scale.div_ceil(4), slot.size());
            });
        }
        !spare.is_empty()
    }

    /// Fills a list with the slots of a new page, which has at most `most`.
    pub fn grow(&self, spare: &mut Vec<*mut u8>, slot: Layout, most: usize) {
        let slots = (self.slots.load(Relaxed) as usize / 2)
            .min(most)
            .max(Self::LEAST_PAGE);
        let start = allocate(layout(slot, slots));
        poison(start, slots * slot.size(), true);
        self.slots.fetch_add(slots as u64, Relaxed);
        self.fresh.push((start, slots));
        spare.extend(
            (0..slots)
                .rev()
                .map(|at| start.wrapping_add(at * slot.size())),
        );
    }

    /// Takes free slots that a cache has no room for. If the lists then hold more than `kept`, a few of
    /// them go back to their pages.
    pub fn give(&self, slots: Vec<*mut u8>, kept: usize, slot: Layout, ledger: &M::Ledger) {
        if !slots.is_empty() {
            self.push_returned(slots);
            self.trim(kept, Self::SHARE, slot, ledger);
        }
    }

    /// Sorts up to `most` lists into their pages, until no more than `kept` slots are in lists.
    pub fn trim(&self, kept: usize, most: usize, slot: Layout, ledger: &M::Ledger) {
        let has_surplus = || self.idle.load(Relaxed) as i64 > kept as i64;
        if !has_surplus() || self.slots.load(Relaxed) < Self::SMALL {
            return;
        }
        let release = |page: Page| {
            let layout = layout(slot, page.slots.into());
            M::releasing(ledger, page.start.into(), layout.size());
            (self.slots).fetch_add(u64::from(page.slots).wrapping_neg(), Relaxed);
            // SAFETY: each of the page's slots has been given back, and it has left the directory.
            unsafe { M::deallocate(page.start, layout) };
        };
        self.with_directory(|pages| {
            // The lists that are there now: other threads may go on returning more for ever.
            let mut left = self.idle.load(Relaxed) as i64 - kept as i64;
            for _ in 0..most {
                let Some(slots) = (left > 0).then(|| self.pop_returned()).flatten() else {
                    break;
                };
                // A page is pushed before its slots are used, so the list's pages are all entered now.
                if !self.enter_fresh(pages, most.saturating_mul(Self::SHARE)) {
                    return self.push_returned(slots);
                }
                left -= slots.len() as i64;
                pages.free(&slots, slot.size(), release);
            }
        });
    }

    /// # Safety
    ///
    /// No slot is used again.
    pub unsafe fn release_all(&mut self, slot: Layout) {
        let idle: usize = self.returned.drain().iter().map(Vec::len).sum();
        let directory = self.directory.take();
        // SAFETY: it is a box, and `&mut self` means that no other thread has it.
        let directory = (!directory.is_null()).then(|| unsafe { Box::from_raw(directory) });
        let entered = directory.into_iter().flat_map(|it| it.0.into_pages());
        let entered = entered.map(|page| (page.start, page.slots.into()));
        let mut all = 0;
        for (start, slots) in entered.chain(self.fresh.drain()) {
            all += slots;
            // SAFETY: the caller's promise.
            unsafe { M::deallocate(start, layout(slot, slots)) };
        }
        if M::MODEL && !std::thread::panicking() {
            let counts = [self.idle.peek(), self.slots.peek()];
            assert!(
                counts == [idle as u64, all as u64],
                "a pool has miscounted its slots"
            );
        }
    }
}
