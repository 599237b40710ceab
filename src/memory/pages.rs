//! The pool's directory: which slots of each page are free. One thread uses it at a time.

use std::collections::BTreeMap;

/// A page has at most this many slots.
pub(super) const MOST_SLOTS: usize = 256;

pub(super) struct Page {
    pub start: *mut u8,
    pub slots: u16,
    /// Tells the pages of a pool apart in the order of their making, so that no address decides
    /// which one is filled first.
    serial: u64,
    /// A bit for each slot that has been given back to the directory, and how many those are.
    free: [u64; MOST_SLOTS / 64],
    free_count: u16,
}

impl Page {
    /// A page whose slots are all in use.
    pub fn new(start: *mut u8, slots: usize) -> Self {
        Page {
            start,
            slots: slots as u16,
            serial: 0,
            free: Default::default(),
            free_count: 0,
        }
    }
}

#[derive(Default)]
pub(super) struct Pages {
    by_address: BTreeMap<usize, Page>,
    /// The address of each page that has a free slot, by its serial.
    with_room: BTreeMap<u64, usize>,
    serials: u64,
}

impl Pages {
    pub fn insert(&mut self, mut page: Page) {
        self.serials += 1;
        page.serial = self.serials;
        self.by_address.insert(page.start.addr(), page);
    }

    /// Marks slots of `size` bytes as free, and hands each page that this empties to `release`.
    pub fn free(&mut self, slots: &[*mut u8], size: usize, mut release: impl FnMut(Page)) {
        let mut slots = slots.iter().map(|slot| slot.addr()).peekable();
        while let Some(&first) = slots.peek() {
            let (&start, page) = (self.by_address.range_mut(..=first).next_back())
                .filter(|(start, page)| first - **start < usize::from(page.slots) * size)
                .expect("a slot is given back to the pool that it came from");
            if page.free_count == 0 {
                self.with_room.insert(page.serial, start);
            }
            let extent = start..start + usize::from(page.slots) * size;
            while let Some(slot) = slots.next_if(|slot| extent.contains(slot)) {
                let index = (slot - start) as u32 / size as u32;
                page.free[index as usize / 64] |= 1 << (index % 64);
                page.free_count += 1;
            }
            if page.free_count == page.slots {
                self.with_room.remove(&page.serial);
                self.by_address.remove(&start).map(&mut release);
            }
        }
    }

    /// Moves the free slots of the oldest pages that have any to `spare`, until that has `enough`.
    pub fn take(&mut self, spare: &mut Vec<*mut u8>, enough: usize, size: usize) {
        while spare.len() < enough
            && let Some((_, start)) = self.with_room.pop_first()
        {
            let page = self.by_address.get_mut(&start).expect("it is listed");
            page.free_count = 0;
            for (word, mut bits) in std::mem::take(&mut page.free).into_iter().enumerate().rev() {
                while let Some(bit) = bits.checked_ilog2() {
                    bits ^= 1 << bit;
                    spare.push(page.start.wrapping_add((64 * word + bit as usize) * size));
                }
            }
        }
    }

    pub fn into_pages(self) -> impl Iterator<Item = Page> {
        self.by_address.into_values()
    }
}
