//! A table: slots in lines, and lines in blocks.
//!
//! The top bits of a hash choose its *home*, the first slot of a line. A key's *way* goes on from
//! there slot by slot, and wraps inside its block. The key takes the first empty slot on its way, so
//! it has one slot, and a search may stop at an empty one.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::slot::{EMPTY, HEAD, Head, Slot};
use crate::ghost::Address;
use crate::structures::shared::cpu;
use crate::structures::shared::migration::{HashTable, Progress};
use crate::structures::shared::zeroed::Zeroed;
use crate::sync::{Atomic, AtomicBool, AtomicPtr, Mode};

/// There are `1 << bits` slots, and `1 << block_bits` in a block.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape {
    pub bits: u32,
    pub block_bits: u32,
}

impl Shape {
    /// Whether the blocks are as few as they can be. With eight, a place tells three bits of a hash.
    pub fn is_widest(self) -> bool {
        self.bits - self.block_bits == Head::FLAG_BITS
    }

    /// The same slots in half as many blocks.
    pub fn widened(self) -> Shape {
        Shape {
            block_bits: self.block_bits + 1,
            ..self
        }
    }
}

#[repr(C)]
pub(crate) struct Table<M: Mode> {
    slots: Zeroed<Slot<M>>,
    pub(super) shape: Shape,
    /// How many bits of a hash do not choose its line, and a block's size less one.
    shift: u32,
    wrap: usize,
    /// The table that this one is taking its pairs from, or null once it has them all.
    pub(super) old: AtomicPtr<Table<M>, M>,
    /// How many bound slots a thread counts before it adds them to `progress`.
    pub(super) batch: u8,
    /// A mask for some bits of a hash. A removal that finds them zero checks whether the table is sparse.
    pub(super) sample: u8,
    /// For each group, whether it has been moved here. A table that was built whole has none.
    pub(super) ready: Box<[AtomicBool<M>]>,
    /// Its used slots are the bound ones.
    pub(super) progress: Progress<M>,
}

impl<M: Mode> Table<M> {
    /// The slots in a line, which at real sizes is a cache line.
    const LINE: usize = if M::TINY { 2 } else { 4 };
    const LEAST_BITS: u32 = Self::LINE.ilog2() + Head::FLAG_BITS;
    const BLOCK_BITS: u32 = if M::TINY { 2 } else { 8 };
    /// The eighths of its slots that may be bound before a table is replaced.
    const LOAD: usize = if M::TINY { 1 } else { 6 };

    /// The size of the least table that takes so many pairs.
    pub(super) fn bits_for(pairs: usize) -> u32 {
        let eighth = pairs.div_ceil(Self::LOAD).checked_next_power_of_two();
        (eighth.map_or(usize::BITS, usize::ilog2) + 3).max(Self::LEAST_BITS)
    }

    /// The usual shape for a size, but with blocks of no fewer than `1 << block_bits` slots.
    pub(super) fn shape(bits: u32, block_bits: u32) -> Shape {
        Shape {
            bits,
            block_bits: (bits - Head::FLAG_BITS).min(Self::BLOCK_BITS.max(block_bits)),
        }
    }

    /// An empty table, unless it is too large to have.
    pub(super) fn new(shape: Shape) -> Option<Self> {
        // A model writes each slot, so it refuses a table that would take all the memory there is.
        if M::TINY && shape.bits > 20 {
            return None;
        }
        let slots = Zeroed::<Slot<M>>::new(shape.bits)?;
        // Outside the tiny mode, zeroed memory is already an empty slot.
        if M::TINY {
            // SAFETY: there is room for this many.
            (0..slots.len())
                .for_each(|at| unsafe { slots.start().add(at).write(Slot::new(EMPTY)) });
        }
        Some(Table {
            slots,
            shape,
            shift: 64 - shape.bits + Self::LINE.ilog2(),
            wrap: (1 << shape.block_bits) - 1,
            old: Atomic::new(std::ptr::null_mut()),
            batch: 1 << shape.bits.saturating_sub(6).min(6),
            sample: ((1u32 << shape.bits.saturating_sub(7).min(8)) - 1) as u8,
            ready: Box::default(),
            progress: Progress::new(),
        })
    }

    /// Makes it the table that is to take `used` pairs over from `old`, which is at `pointer`.
    pub(super) fn succeed(mut self, old: &Self, pointer: *mut Self, used: usize) -> Self {
        let groups = 1 << self.node_bits().min(old.node_bits());
        self.ready = (0..groups).map(|_: usize| Atomic::new(false)).collect();
        self.old.set(pointer);
        self.progress.used.set(used as isize);
        self
    }

    /// Fills a table that no other thread can reach, unless a block is too small for its pairs.
    pub(super) fn filled(mut self, pairs: impl Iterator<Item = (u64, u64)>) -> Option<Self> {
        let (mut plan, mut used) = (Plan::new::<M>(0..self.len()), 0);
        for (hash, value) in pairs {
            let at = plan.place(&self, hash)?;
            // SAFETY: the place is one of the slots, which are this thread's alone.
            unsafe { *self.slots.start().add(at) = Slot::new([Head::live(hash).0, value]) };
            used += 1;
        }
        self.progress.used.set(used);
        Some(self)
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn capacity(&self) -> usize {
        self.len() / 8 * Self::LOAD
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> &[Slot<M>] {
        // SAFETY: `new` made this many, and they live as long as the table.
        unsafe { std::slice::from_raw_parts(self.slots.start(), self.len()) }
    }

    #[inline(always)]
    pub(super) fn home(&self, hash: u64) -> usize {
        (hash >> self.shift) as usize * Self::LINE
    }

    /// The place that is `steps` further on a way.
    #[inline(always)]
    pub(super) fn after(&self, at: usize, steps: usize) -> usize {
        at & !self.wrap | (at + steps) & self.wrap
    }

    /// The block that has a place.
    #[inline(always)]
    pub(super) fn block_at(&self, at: usize) -> Range<usize> {
        at & !self.wrap..(at | self.wrap) + 1
    }

    /// For the auditor: the node that has a place.
    #[inline(always)]
    pub(super) fn node_at(&self, at: usize) -> Address {
        self.slots.start().wrapping_add(at & !self.wrap).into()
    }

    /// The places of one of `parts` equal ranges of hashes.
    #[inline(always)]
    pub(super) fn part(&self, part: usize, parts: usize) -> Range<usize> {
        let len = self.len() >> parts.trailing_zeros();
        part * len..(part + 1) * len
    }

    #[inline(always)]
    pub(super) fn group_of(&self, hash: u64) -> usize {
        ((u128::from(hash) * self.ready.len() as u128) >> 64) as usize
    }

    /// The hash that a bound slot is for.
    #[inline(always)]
    pub(super) fn hash_at(&self, at: usize, head: Head) -> u64 {
        let place = ((at / Self::LINE) as u64) << self.shift;
        place & !(u64::MAX >> Head::FLAG_BITS) | head.0 >> Head::FLAG_BITS
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, at: usize) {
        cpu::prefetch(self.slots.start().wrapping_add(at));
    }

    /// The place of one of the slots.
    #[inline(always)]
    pub(super) fn place_of(&self, slot: &Slot<M>) -> usize {
        (std::ptr::from_ref(slot).addr() - self.slots.start().addr()) / size_of::<Slot<M>>()
    }

    /// The key's slot and its head. If the key has none it gives an empty one, which is the first on its
    /// way if `FIRST`. If the block is full it gives some slot and [`Head::FULL`].
    #[inline(always)]
    pub(super) fn search<const FIRST: bool>(&self, hash: u64) -> (&Slot<M>, Head) {
        let slot = self.candidate::<FIRST>(self.home(hash), hash);
        let head = Head(slot.load::<HEAD>());
        if head.stops(hash) {
            return (slot, head);
        }
        self.search_on::<FIRST>(hash, slot)
    }

    /// The rest of a search that has met another key in `slot`.
    #[cold]
    #[inline(never)]
    fn search_on<'t, const FIRST: bool>(
        &'t self,
        hash: u64,
        mut slot: &'t Slot<M>,
    ) -> (&'t Slot<M>, Head) {
        loop {
            let next = self.after(self.place_of(slot), 1);
            if next == self.home(hash) {
                return (slot, Head::FULL);
            }
            slot = match next % Self::LINE {
                0 => self.candidate::<FIRST>(next, hash),
                _ => &self.slots()[next],
            };
            let head = Head(slot.load::<HEAD>());
            if head.stops(hash) {
                return (slot, head);
            }
        }
    }

    /// The first slot at which a search may stop, in the line from `start` on. It has no branch.
    ///
    /// A line is filled from its first slot on, so unless `FIRST` its last slot tells whether it has room.
    /// Only a part of each head is compared, so the slot may be another key's.
    #[inline(always)]
    fn candidate<const FIRST: bool>(&self, start: usize, hash: u64) -> &Slot<M> {
        debug_assert!(start.is_multiple_of(Self::LINE) && start < self.len());
        // SAFETY: both callers give the first place of a line: a home, or a later line of a home's block.
        let line = unsafe { self.slots().get_unchecked(start..start + Self::LINE) };
        Slot::sift::<FIRST>(line, Head::live(hash).0)
    }
}

impl<M: Mode> HashTable<M> for Table<M> {
    fn old(&self) -> &AtomicPtr<Self, M> {
        &self.old
    }

    fn progress(&self) -> &Progress<M> {
        &self.progress
    }

    fn node_bits(&self) -> u32 {
        self.shape.bits - self.shape.block_bits
    }

    fn node(&self, index: usize) -> Address {
        self.node_at(index << self.shape.block_bits)
    }
}

impl<M: Mode> Drop for Table<M> {
    fn drop(&mut self) {
        let slots = std::ptr::slice_from_raw_parts_mut(self.slots.start(), self.len());
        // SAFETY: the slots are valid, and are not used again. Only a model's own anything.
        unsafe { slots.drop_in_place() };
    }
}

/// Works out where pairs go in some empty blocks. The same hashes in the same order get the same places.
pub(super) struct Plan {
    start: usize,
    /// How many slots of each line are taken.
    taken: SmallVec<[u8; 256]>,
}

impl Plan {
    pub fn new<M: Mode>(places: Range<usize>) -> Plan {
        Plan {
            start: places.start,
            taken: smallvec![0; places.len() / Table::<M>::LINE],
        }
    }

    /// The first free place on the hash's way, unless its block is full.
    #[inline(always)]
    pub fn place<M: Mode>(&mut self, table: &Table<M>, hash: u64) -> Option<usize> {
        let (home, size) = (table.home(hash), Table::<M>::LINE);
        let mut line = home;
        loop {
            let taken = &mut self.taken[(line - self.start) / size];
            if usize::from(*taken) < size {
                *taken += 1;
                return Some(line + usize::from(*taken) - 1);
            }
            line = table.after(line, size);
            if line == home {
                return None;
            }
        }
    }
}
