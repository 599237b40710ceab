//! When the table is replaced, and by one of what shape.
//!
//! A table grows only if it is dense, or if one of its eight widest blocks is. Keys that crowd a smaller
//! block get wider blocks in the same room, so no choice of keys takes over 22 slots for each.

use std::sync::atomic::Ordering::Relaxed;

use super::raw::Raw;
use super::table::{Shape, Table};
use super::walk::Walk;
use crate::structures::hash::TOO_LARGE;
use crate::structures::shared::PinOf;
use crate::sync::Mode;

/// Below this size a table grows fourfold, since its memory matters less than moving its pairs.
const SMALL_BITS: u32 = 12;

impl<M: Mode> Raw<M> {
    /// Removals shrink no table to less than this size, which takes little time to scan.
    const FLOOR_BITS: u32 = if M::TINY { 4 } else { 8 };
    /// How often `reserve` replaces the table, since another thread may be resizing the other way.
    const ROUNDS: u32 = 8;

    /// A larger shape if over half of what the table takes is live.
    fn shape_if_dense(&self, table: &Table<M>) -> Option<Shape> {
        let Shape { bits, block_bits } = table.shape;
        // The length includes the key that is going in.
        (self.collector.count() > table.capacity() / 2 + 1).then(|| {
            Table::<M>::shape(
                bits + 1 + u32::from(bits < SMALL_BITS && !M::TINY),
                block_bits,
            )
        })
    }

    /// Counts a slot if a write has bound it, and replaces a table that has too many.
    #[inline(always)]
    pub(super) fn count_bound(&self, pin: &PinOf<'_, Self>, table: &Table<M>, is_new: bool) {
        if let Some(batch) = pin.tally(is_new.into(), table.batch.into()) {
            pin.aside(move |pin| self.add_bound(pin, table, batch));
        }
    }

    #[cold]
    fn add_bound(&self, pin: &PinOf<'_, Self>, table: &Table<M>, batch: isize) {
        // Keys that have come and gone use up slots too, and then a rebuild is enough. With no memory
        // for one, the old table goes on.
        if table.progress.used.fetch_add(batch, Relaxed) + batch > table.capacity() as isize
            && let Some(new) = Table::new(self.shape_if_dense(table).unwrap_or(table.shape))
        {
            self.migrate(pin, table, new);
        }
    }

    /// Replaces a table in which the block of `hash` is full.
    #[cold]
    pub(super) fn make_room(&self, pin: &PinOf<'_, Self>, table: &Table<M>, hash: u64) {
        self.ghost.reached("block full");
        let (shape, block) = (table.shape, table.block_at(table.home(hash)));
        let mut walk = Walk::new(block.clone());
        let is_crowded = 4 * std::iter::from_fn(|| walk.next(table)).count() > 3 * block.len();
        // A rebuild pays for itself only once it frees many slots.
        let is_early = table.progress.used.load(Relaxed) < (table.capacity() / 2) as isize;
        let shape = self
            .shape_if_dense(table)
            .unwrap_or(match shape.is_widest() {
                true if is_crowded => Table::<M>::shape(shape.bits + 1, shape.block_bits + 1),
                false if is_crowded || is_early => shape.widened(),
                _ => shape,
            });
        self.migrate(pin, table, Table::new(shape).expect(TOO_LARGE));
    }

    /// A write has met a frozen slot. Its Acquire shows the newer root if a migration froze it, so a
    /// table that is still the root is being compacted, by a thread that may have stalled.
    #[cold]
    pub(super) fn get_past_frozen(&self, pin: &PinOf<'_, Self>, table: &Table<M>) {
        self.compact(pin, table, self.roomy_bits().min(table.shape.bits))
            .expect(TOO_LARGE);
    }

    /// The size to shrink to, which leaves room to grow again.
    fn roomy_bits(&self) -> u32 {
        let least = Self::FLOOR_BITS.max(self.least_bits.get());
        Table::<M>::bits_for(self.collector.count().saturating_mul(2)).max(least)
    }

    /// A pair with this hash has been removed. Summing the length is too costly to do each time, so
    /// only some hashes have the table shrunk if it is sparse.
    #[inline(always)]
    pub(super) fn count_removal(&self, pin: &PinOf<'_, Self>, table: &Table<M>, hash: u64) {
        if (hash >> 24) as u8 & table.sample == 0 {
            pin.aside(move |pin| self.shrink_if_sparse(pin, table));
        }
    }

    #[cold]
    pub(super) fn shrink_if_sparse(&self, pin: &PinOf<'_, Self>, table: &Table<M>) {
        if table.shape.bits >= Self::FLOOR_BITS + 2
            && self.collector.count() <= table.capacity() / 32 + 1
            && let bits = self.roomy_bits()
            && bits + 2 <= table.shape.bits
        {
            // The removal has taken effect, so it must not fail for want of memory.
            _ = self.compact(pin, table, bits);
        }
    }

    pub(super) fn capacity(&self) -> usize {
        self.root(&self.collector.pin()).capacity()
    }

    /// Says whether such a table can be had. If not, nothing has changed.
    pub(super) fn try_reserve(&self, additional: usize) -> bool {
        let wanted = Table::<M>::bits_for(self.collector.count().saturating_add(additional));
        for _ in 0..Self::ROUNDS {
            // A fresh pin each time lets the table before go.
            let pin = &self.collector.pin();
            let table = self.settled(pin);
            if table.shape.bits >= wanted {
                break;
            }
            match Table::new(Table::<M>::shape(wanted, table.shape.block_bits)) {
                Some(new) => self.migrate(pin, table, new),
                None => return false,
            }
        }
        self.least_bits.raise(wanted);
        true
    }

    pub(super) fn shrink_to_fit(&self) {
        self.least_bits.clear();
        let wanted = Table::<M>::bits_for(self.collector.count());
        let pin = &self.collector.pin();
        let table = self.settled(pin);
        if table.shape.bits > wanted {
            self.compact(pin, table, wanted).expect(TOO_LARGE);
        }
    }

    pub(super) fn reclaim(&self) -> usize {
        self.settled(&self.collector.pin());
        self.collector.reclaim()
    }
}
