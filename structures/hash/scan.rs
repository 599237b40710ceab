//! A scan: each bucket of one table in turn, and each slot once.
//!
//! It keeps to the table that was the root when it began, which its pin keeps alive. A key has one
//! slot there, or one in the old table if its bucket is not ready, so no resize can repeat it.

use std::cmp::Ordering;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Acquire;

use super::bucket::{Bucket, Control, Entry, Link, MOST_SLOTS};
use super::raw::Raw;
use super::table::Table;
use crate::structures::shared::migration::HashTable;
use crate::structures::shared::{Access, OperationOf, cpu};
use crate::sync::Mode;

pub(crate) struct Scan<'a, K, V, M: Mode> {
    access: &'a Access<'a, Raw<K, V, M>>,
    operation: OperationOf<'a, Raw<K, V, M>>,
    table: &'a Table<M>,
    /// The first bucket, the next to read, and the one to stop at.
    first: usize,
    next: usize,
    end: usize,
    /// What the last bucket's slots held, and the sides of forks that are still to be opened.
    /// In a shrink, one bucket stands for up to four old ones.
    links: [Link; 4 * MOST_SLOTS],
    count: usize,
    sides: Vec<Link>,
}

impl<'a, K, V, M: Mode> Scan<'a, K, V, M> {
    /// How many buckets ahead the entries are asked for.
    const AHEAD: usize = 4;

    pub fn new(access: &'a Access<'a, Raw<K, V, M>>) -> Self {
        let operation = access.raw.ghost.operation();
        let table = access.raw.table(&access.pin);
        Scan {
            access,
            operation,
            table,
            first: 0,
            next: 0,
            end: table.len(),
            links: [Link::UNWRITTEN; 4 * MOST_SLOTS],
            count: 0,
            sides: Vec::new(),
        }
    }

    /// Keeps a new scan to the buckets that have these hashes.
    #[cfg(feature = "rayon")]
    pub fn within(mut self, hashes: &std::ops::RangeInclusive<u64>) -> Self {
        self.first = self.table.index_of(*hashes.start());
        self.next = self.first;
        self.end = self.table.index_of(*hashes.end()) + 1;
        self
    }

    /// Keeps a new scan to `buckets` buckets, and gives `each` their entries whose hashes are `from` or
    /// more. Returns the least hash of the next bucket, if there is one.
    pub fn batch(
        mut self,
        from: u64,
        buckets: usize,
        each: impl FnMut(&'a Entry<K, V>),
    ) -> Option<u64> {
        self.first = self.table.index_of(from);
        (self.next, self.end) = (self.first, self.end.min(self.first + buckets));
        // The table may have shrunk since `from` was the start of a bucket.
        let entries = std::iter::from_fn(|| self.step());
        entries.filter(|entry| entry.head.0 >= from).for_each(each);
        self.table.start_of(self.end)
    }

    /// For the auditor: where a hash lies from the scan's buckets.
    fn place(&self, hash: u64) -> Ordering {
        let index = self.table.index_of(hash);
        index.cmp(&index.clamp(self.first, self.end - 1))
    }

    fn read_bucket(&mut self, bucket: &Bucket<M>, control: Control) {
        for slot in bucket.in_use(control) {
            // Acquire pairs with the Release that wrote the slot.
            let link = Link(slot.load(Acquire));
            self.links[self.count] = link;
            self.count += usize::from(!link.is_empty());
        }
    }

    fn read_next(&mut self) -> Option<()> {
        let (index, buckets) = (self.next, &self.table.buckets()[..self.end]);
        let bucket = buckets.get(index)?;
        self.next += 1;
        if let Some(ahead) = buckets.get(index + Self::AHEAD) {
            ahead
                .in_use(Control(ahead.control.peek()))
                .iter()
                .for_each(|slot| cpu::prefetch(slot.peek()));
        }
        // Acquire pairs with the Release that marks a bucket ready, or claims a tag.
        let control = |bucket: &Bucket<M>| Control(bucket.control.load(Acquire));
        let seen = control(bucket);
        if seen.is_ready() {
            self.read_bucket(bucket, seen);
        } else if let Some(old) = Raw::<K, V, M>::old_table(self.table, &self.access.pin) {
            self.access.raw.ghost.reached("scan forwarded");
            old.buckets()[self.table.counterparts(index, old)]
                .iter()
                .for_each(|old| self.read_bucket(old, control(old)));
        } else {
            self.read_bucket(bucket, control(bucket));
        }
        Some(())
    }

    #[inline]
    pub fn step(&mut self) -> Option<&'a Entry<K, V>> {
        // SAFETY: `next` has read the entry under the pin that this scan borrows.
        self.next().map(|entry| unsafe { entry.as_ref() })
    }
}

impl<K, V, M: Mode> Iterator for Scan<'_, K, V, M> {
    type Item = NonNull<Entry<K, V>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let pin = &self.access.pin;
        loop {
            let link = if let Some(side) = self.sides.pop() {
                side
            } else if self.count > 0 {
                self.count -= 1;
                self.links[self.count]
            } else if self.read_next().is_some() {
                continue;
            } else {
                self.operation.covered(|key| Some(self.place(key.rank())));
                return None;
            };
            if let Some(fork) = link.fork() {
                // SAFETY: the link was read under this pin, from a bucket that searches could still
                // reach after the pin began.
                self.sides.extend(unsafe { pin.read(fork) }.sides);
            } else if let Some(entry) = link.entry::<K, V>() {
                // An old bucket has its other heir's entries too.
                if self
                    .table
                    // SAFETY: as above.
                    .index_of(unsafe { pin.read(entry.as_ptr()) }.head.0)
                    == self.next - 1
                {
                    self.operation.yielded(entry.as_ptr(), None);
                    return Some(entry);
                }
            }
        }
    }
}
