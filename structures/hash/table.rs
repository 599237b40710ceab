//! A table: an array of buckets, and how far its migration from the table before has got.

use super::bucket::{Bucket, Control};
use crate::ghost::Address;
use crate::structures::shared::migration::{HashTable, Progress};
use crate::structures::shared::zeroed::Zeroed;
use crate::sync::{Atomic, AtomicPtr, Mode};

#[repr(C)]
pub(super) struct Table<M: Mode> {
    /// `1 << bits` of them.
    buckets: Zeroed<Bucket<M>>,
    pub bits: u32,
    /// How many used slots a thread counts before it adds them to `progress`.
    pub batch: u8,
    /// A mask for some bits of a hash. A removal that finds them zero checks whether the table is sparse.
    pub sample: u8,
    /// The table that this one is taking its entries from, or null once it has them all.
    pub old: AtomicPtr<Table<M>, M>,
    /// Its used slots are claimed tags, and entries that have no tag to themselves.
    pub progress: Progress<M>,
}

impl<M: Mode> Table<M> {
    /// Used slots for each bucket, above which the table is replaced.
    pub const LOAD: usize = if M::TINY { 2 } else { 4 };

    /// The size of the least table that takes `entries`.
    pub fn bits_for(entries: usize) -> u32 {
        entries.div_ceil(Self::LOAD).next_power_of_two().ilog2()
    }

    /// An empty table, unless it is too large to have. If its buckets are not `ready`, it must
    /// [`succeed`](Self::succeed) another, and none of its memory is touched until then.
    pub fn new(bits: u32, ready: bool) -> Option<Self> {
        // A model writes each bucket, so it refuses a table that would take all the memory there is.
        if M::TINY && bits > 24 {
            return None;
        }
        let buckets = Zeroed::<Bucket<M>>::new(bits)?;
        // Outside the tiny mode, zeroed memory is already a bucket that is not ready.
        if ready || M::TINY {
            let control = Control(if ready { Control::READY } else { 0 });
            // SAFETY: the allocation has room for this many buckets after the alignment.
            (0..1 << bits).for_each(|index| unsafe {
                buckets.start().add(index).write(Bucket::new(control))
            });
        }
        Some(Table {
            buckets,
            bits,
            batch: 1 << bits.saturating_sub(2).min(5),
            sample: ((1u32 << bits.saturating_sub(3).min(8)) - 1) as u8,
            old: Atomic::new(std::ptr::null_mut()),
            progress: Progress::new(),
        })
    }

    /// Makes it the table that is to take `used` entries over from `old`.
    pub fn succeed(mut self, old: *mut Table<M>, used: usize) -> Self {
        self.old.set(old);
        self.progress.used.set(used as isize);
        self
    }

    pub fn capacity(&self) -> usize {
        self.len() * Self::LOAD
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.buckets.len()
    }

    #[inline(always)]
    pub fn buckets(&self) -> &[Bucket<M>] {
        // SAFETY: `new` made this many, and they live as long as the table.
        unsafe { std::slice::from_raw_parts(self.buckets.start(), self.len()) }
    }

    /// Buckets go by the top bits, so each has a range of hashes, and its heirs are neighbours.
    #[inline(always)]
    pub fn index_of(&self, hash: u64) -> usize {
        ((u128::from(hash) * self.len() as u128) >> 64) as usize
    }

    #[inline(always)]
    pub fn bucket_of(&self, hash: u64) -> &Bucket<M> {
        // SAFETY: an index has `bits` bits.
        unsafe { &*self.buckets.start().add(self.index_of(hash)) }
    }

    /// The least hash of a bucket, or `None` for the one after the last.
    pub fn start_of(&self, index: usize) -> Option<u64> {
        (index < self.len()).then(|| (index as u64) << 1 << (63 - self.bits))
    }
}

impl<M: Mode> HashTable<M> for Table<M> {
    fn old(&self) -> &AtomicPtr<Self, M> {
        &self.old
    }

    fn progress(&self) -> &Progress<M> {
        &self.progress
    }

    #[inline(always)]
    fn node_bits(&self) -> u32 {
        self.bits
    }

    fn node(&self, index: usize) -> Address {
        (&self.buckets()[index]).into()
    }
}
