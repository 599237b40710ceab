//! A table: an array of buckets, and how far its migration from the table before has got.

use std::alloc::{self, Layout};
use std::ops::Range;

use super::bucket::{Bucket, Control};
use crate::structures::shared::cpu;
use crate::sync::{Atomic, AtomicPtr, Mode, Untracked};

#[repr(C)]
pub(super) struct Table<M: Mode> {
    buckets: *mut Bucket<M>,
    /// `1 << bits`.
    len: usize,
    pub bits: u32,
    /// How many used slots a thread counts before it adds them to `progress`.
    pub batch: u8,
    /// A mask for some bits of a hash. A removal that finds them zero checks whether the table is sparse.
    pub sample: u8,
    /// The table that this one is taking its entries from, or null once it has them all.
    pub old: AtomicPtr<Table<M>, M>,
    memory: *mut u8,
    pub progress: Progress<M>,
}

/// The words that writers touch, once in a batch, on a line that readers do not load.
#[repr(align(64))]
pub(super) struct Progress<M: Mode> {
    /// Claimed tags, and entries that have no tag to themselves. Relaxed: it only says when to resize.
    pub used: Untracked<isize, M>,
    /// The next group that no helper has taken. Relaxed: it only shares out the work.
    pub cursor: Untracked<usize, M>,
    /// How many groups helpers have finished.
    pub moved: Untracked<usize, M>,
    /// Every group before this one is moved, as a second pass has found.
    pub checked: Untracked<usize, M>,
}

impl<M: Mode> Table<M> {
    /// Used slots for each bucket, above which the table is replaced.
    pub const LOAD: usize = if M::TINY { 2 } else { 4 };

    /// The size of the least table that takes `entries`.
    pub fn bits_for(entries: usize) -> u32 {
        entries.div_ceil(Self::LOAD).next_power_of_two().ilog2()
    }

    /// One bucket more than is needed, so that the array can be aligned by hand. An allocator asked
    /// for the alignment itself would write the zeros, where this way fresh pages bring them.
    fn layout(bits: u32) -> Option<Layout> {
        let size = 1usize
            .checked_shl(bits)
            .and_then(|len| (len + 1).checked_mul(size_of::<Bucket<M>>()));
        size.and_then(|size| Layout::from_size_align(size, 8).ok())
    }

    /// An empty table, unless it is too large to have. If its buckets are not `ready`, it must
    /// [`succeed`](Self::succeed) another, and none of its memory is touched until then.
    pub fn new(bits: u32, ready: bool) -> Option<Self> {
        // A model writes each bucket, so it refuses a table that would take all the memory there is.
        if M::TINY && bits > 24 {
            return None;
        }
        // SAFETY: the size is not zero.
        let memory =
            std::ptr::NonNull::new(unsafe { alloc::alloc_zeroed(Self::layout(bits)?) })?.as_ptr();
        let buckets = memory
            .map_addr(|address| address.next_multiple_of(align_of::<Bucket<M>>()))
            .cast::<Bucket<M>>();
        cpu::prefer_huge_pages(memory, size_of::<Bucket<M>>() << bits, true);
        // Outside the tiny mode, zeroed memory is already a bucket that is not ready.
        if ready || M::TINY {
            let control = Control(if ready { Control::READY } else { 0 });
            // SAFETY: the allocation has room for this many buckets after the alignment.
            (0..1 << bits)
                .for_each(|index| unsafe { buckets.add(index).write(Bucket::new(control)) });
        }
        let progress = Progress {
            used: Atomic::new(0),
            cursor: Atomic::new(0),
            moved: Atomic::new(0),
            checked: Atomic::new(0),
        };
        Some(Table {
            buckets,
            len: 1 << bits,
            bits,
            batch: 1 << bits.saturating_sub(2).min(5),
            sample: ((1u32 << bits.saturating_sub(3).min(8)) - 1) as u8,
            old: Atomic::new(std::ptr::null_mut()),
            memory,
            progress,
        })
    }

    /// Makes it the table that is to take `used` entries over from `old`.
    pub fn succeed(mut self, old: *mut Table<M>, used: usize) -> Self {
        self.old.set(old);
        self.progress.used.set(used as isize);
        self
    }

    pub fn capacity(&self) -> usize {
        self.len * Self::LOAD
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn buckets(&self) -> &[Bucket<M>] {
        // SAFETY: `new` made this many, and they live as long as the table.
        unsafe { std::slice::from_raw_parts(self.buckets, self.len()) }
    }

    /// Buckets go by the top bits, so each has a range of hashes, and its heirs are neighbours.
    #[inline(always)]
    pub fn index_of(&self, hash: u64) -> usize {
        ((u128::from(hash) * self.len as u128) >> 64) as usize
    }

    #[inline(always)]
    pub fn bucket_of(&self, hash: u64) -> &Bucket<M> {
        // SAFETY: an index has `bits` bits.
        unsafe { &*self.buckets.add(self.index_of(hash)) }
    }

    /// The least hash of a bucket, or `None` for the one after the last.
    pub fn start_of(&self, index: usize) -> Option<u64> {
        (index < self.len()).then(|| (index as u64) << 1 << (63 - self.bits))
    }

    /// The buckets of `other` whose hashes meet a bucket's.
    #[inline(always)]
    pub fn counterparts(&self, index: usize, other: &Self) -> Range<usize> {
        match other.bits.checked_sub(self.bits) {
            Some(more) => index << more..(index + 1) << more,
            None => index >> (self.bits - other.bits)..(index >> (self.bits - other.bits)) + 1,
        }
    }
}

impl<M: Mode> Drop for Table<M> {
    fn drop(&mut self) {
        if let Some(layout) = Self::layout(self.bits) {
            // The allocator will hand this memory to others, who have not asked for huge pages.
            cpu::prefer_huge_pages(self.memory, size_of::<Bucket<M>>() << self.bits, false);
            // SAFETY: `new` allocated it with this layout. Buckets own nothing.
            unsafe { alloc::dealloc(self.memory, layout) };
        }
    }
}
