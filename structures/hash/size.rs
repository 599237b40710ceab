//! When the table is replaced, and by one of what size.

use std::sync::atomic::Ordering::{Relaxed, Release};

use super::raw::{Raw, TOO_LARGE};
use super::table::Table;
use crate::structures::shared::PinOf;
use crate::sync::Mode;

/// Below this size a table grows fourfold, since its memory matters less than moving its entries.
const SMALL_BITS: u32 = 12;

impl<K, V, M: Mode> Raw<K, V, M> {
    /// Removals shrink no table to less than this size, which takes little time to scan.
    const FLOOR_BITS: u32 = if M::TINY { 0 } else { 6 };
    /// How often one call replaces the table, since another thread may be resizing the other way.
    const ROUNDS: u32 = if M::TINY { 8 } else { usize::BITS };

    /// Makes `new` the root in place of `current`, unless another thread has replaced that. The map
    /// has about `live` entries.
    fn publish(&self, pin: &PinOf<'_, Self>, current: &Table<M>, new: Table<M>, live: usize) {
        // The table will be freed through this pointer, which a reference to it could not do. Relaxed:
        // it is used only if it is `current`, which the caller has acquired.
        let old = self.root.load(Relaxed);
        if !std::ptr::eq(old, current) {
            return;
        }
        self.settle(pin, current);
        let names = [
            "shrink fourfold",
            "shrink",
            "rebuild",
            "grow",
            "grow fourfold",
        ];
        let name = names[(new.bits + 2 - current.bits) as usize];
        let new = pin.alloc_box(new.succeed(old, live));
        // SAFETY: the table is unmarked below, or when it is retired.
        unsafe { self.mark_table(&self.ghost, new, self.erase) };
        // Release pairs with the Acquire loads of the root.
        let swap = || self.root.compare_exchange(old, new, Release, Relaxed);
        if self.ghost.commit("publish", [&self.root], swap).is_ok() {
            self.ghost.reached(name);
        } else {
            self.ghost.reached("lose publish");
            // SAFETY: no other thread has seen it.
            unsafe {
                ((*new).buckets().iter()).for_each(|bucket| self.ghost.unmark(bucket));
                pin.free_box(new);
            }
        }
    }

    /// The same, for a table of this size. With no memory for one, the old table goes on.
    fn resize(
        &self,
        pin: &PinOf<'_, Self>,
        current: &Table<M>,
        bits: u32,
        live: usize,
    ) -> Option<()> {
        Table::new(bits, false).map(|new| self.publish(pin, current, new, live))
    }

    /// The root, once it has all its entries.
    fn settled<'p>(&self, pin: &'p PinOf<'_, Self>) -> &'p Table<M> {
        let table = self.table(pin);
        self.settle(pin, table);
        table
    }

    /// Counts used slots, and replaces a table that has too many.
    #[inline(always)]
    pub(super) fn count_used(&self, pin: &PinOf<'_, Self>, table: &Table<M>, change: isize) {
        if let Some(batch) = pin.tally(change, table.batch.into()) {
            self.add_used(pin, table, batch);
        }
    }

    #[cold]
    fn add_used(&self, pin: &PinOf<'_, Self>, table: &Table<M>, batch: isize) {
        let capacity = table.capacity();
        if table.progress.used.fetch_add(batch, Relaxed) + batch > capacity as isize {
            // The length includes the key that is going in.
            let live = self.live().saturating_sub(1);
            // Keys that have come and gone use up tags too, and then a rebuild is enough.
            let bits = match live {
                live if live > capacity / 2 => {
                    table.bits + 1 + u32::from(table.bits < SMALL_BITS && !M::TINY)
                }
                live if live < capacity / 8 && table.bits > self.least_bits.get() => table.bits - 1,
                _ => table.bits,
            };
            self.resize(pin, table, bits, live);
        }
    }

    /// How many entries the table must have room for.
    fn live(&self) -> usize {
        let uncounted = if M::TINY {
            0
        } else {
            self.uncounted.load(Relaxed)
        };
        self.collector.count().saturating_add(uncounted)
    }

    /// An entry that the length leaves out has come or gone, as `LockMap`'s vacant ones do. One hash in
    /// 32 stands for the rest, so that threads seldom write the word. A model's few entries need no room.
    #[inline(always)]
    pub(crate) fn note_uncounted(&self, hash: u64, comes: bool) {
        const SAMPLE: usize = 32;
        if !M::TINY && ((hash >> 8) as usize).is_multiple_of(SAMPLE) {
            let change = if comes { SAMPLE } else { SAMPLE.wrapping_neg() };
            self.uncounted.fetch_add(change, Relaxed);
        }
    }

    /// Replaces the table by one of a quarter of its size, if that would be about a quarter full or less.
    fn shrink_fourfold(&self, pin: &PinOf<'_, Self>, table: &Table<M>) -> Option<()> {
        let bits = (table.bits.checked_sub(2))
            .filter(|&bits| bits >= Self::FLOOR_BITS && bits >= self.least_bits.get())?;
        let live = self.live();
        (live <= table.capacity() / 16 + 1).then(|| self.resize(pin, table, bits, live))?
    }

    /// An entry with this hash has been removed. Summing the length is too costly to do each time, so
    /// only some hashes have the table shrunk if it is sparse.
    #[inline(always)]
    pub(super) fn count_removal(&self, pin: &PinOf<'_, Self>, table: &Table<M>, hash: u64) {
        if (hash >> 8) as u8 & table.sample == 0 && table.bits >= Self::FLOOR_BITS + 2 {
            self.shrink_if_sparse(pin, table);
        }
    }

    #[cold]
    fn shrink_if_sparse(&self, pin: &PinOf<'_, Self>, table: &Table<M>) {
        if Self::old_table(table, pin).is_none() {
            self.shrink_fourfold(pin, table);
        }
    }

    /// Shrinks the table for as long as it is sparse, after many removals.
    pub(super) fn shrink_while_sparse(&self, pin: &PinOf<'_, Self>) {
        (0..Self::ROUNDS).find(|_| self.shrink_fourfold(pin, self.settled(pin)).is_none());
    }

    pub(super) fn capacity(&self) -> usize {
        self.table(&self.collector.pin()).capacity()
    }

    pub(super) fn reserve(&self, additional: usize) {
        assert!(self.try_reserve(additional), "{TOO_LARGE}");
    }

    /// Says whether such a table can be had. If not, nothing has changed, unless another thread
    /// was resizing the table too.
    pub(super) fn try_reserve(&self, additional: usize) -> bool {
        let wanted = Table::<M>::bits_for(self.live().saturating_add(additional));
        // The tables on the way there, smallest last. All are allocated before the first is used.
        let tables = |bits: u32| -> Option<Vec<_>> {
            let sizes = (bits + 1..=wanted).rev().step_by(2);
            sizes.map(|bits| Table::new(bits, false)).collect()
        };
        let Some(mut ahead) = tables(self.table(&self.collector.pin()).bits) else {
            return false;
        };
        self.least_bits.raise(wanted);
        for _ in 0..Self::ROUNDS {
            // A fresh pin each time lets the table before go.
            let pin = &self.collector.pin();
            let table = self.table(pin);
            if table.bits >= wanted {
                self.settle(pin, table);
                break;
            }
            // Another thread may have resized it meanwhile.
            ahead.retain(|new| new.bits > table.bits);
            if ahead.last().is_none_or(|new| new.bits > table.bits + 2) {
                let Some(again) = tables(table.bits) else {
                    return false;
                };
                ahead = again;
            }
            let new = ahead.pop().expect("the table is too small");
            self.publish(pin, table, new, self.live());
        }
        true
    }

    pub(super) fn shrink_to_fit(&self) {
        self.least_bits.clear();
        let live = self.live();
        let wanted = Table::<M>::bits_for(live);
        let round = || {
            let pin = &self.collector.pin();
            let table = self.settled(pin);
            (table.bits > wanted).then(|| self.resize(pin, table, table.bits - 1, live))?
        };
        (0..Self::ROUNDS).find(|_| round().is_none());
    }

    pub(super) fn reclaim(&self) -> usize {
        self.settled(&self.collector.pin());
        self.collector.reclaim()
    }
}
