//! Moving the pairs to a new table, by steps that any thread can finish.
//!
//! A *migration* goes to a table whose blocks are no smaller, and take no more old blocks than they have
//! room for, so every pair fits. A group is a block of the table that has fewer, with its counterparts
//! in the other. To move a group a thread
//!
//! 1. freezes every old slot;
//! 2. works out a place for each live pair, as every other helper will;
//! 3. fills those places by compare-and-swap from zero, and sets the group's ready flag.
//!
//! A smaller table may have too little room in some block, and only frozen pairs can be counted. So a
//! *compaction* freezes the whole root, builds a table aside, and publishes it full. A writer that meets
//! a frozen root does the same, and the first to finish wins.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::raw::Raw;
use super::slot::{EMPTY, Head, Slot};
use super::table::{Plan, Table};
use super::walk::Walk;
use crate::structures::shared::PinOf;
use crate::structures::shared::migration::{Groups, HashTable, Migration, retire_table};
use crate::sync::Mode;

impl<M: Mode> Groups for Migration<'_, '_, Raw<M>, Table<M>> {
    fn share() -> usize {
        1
    }

    fn checks() -> usize {
        if M::TINY { 4 } else { 64 }
    }

    fn groups(&self) -> usize {
        self.table.ready.len()
    }

    fn is_moved(&self, group: usize) -> bool {
        // Acquire pairs with the Release that sets the flag.
        self.table.ready[group].load(Acquire)
    }

    fn move_group(&self, group: usize) {
        let (ghost, table) = (&self.raw.ghost, self.table);
        let [sources, heirs] = [self.old, table].map(|of| of.part(group, self.groups()));
        // The locked instructions to come would keep these misses from overlapping.
        for (of, places) in [(self.old, &sources), (table, &heirs)] {
            (places.clone().step_by(4).take(256)).for_each(|at| of.prefetch(at));
        }
        let mut plan = Plan::new::<M>(heirs.clone());
        for (hash, value) in self.raw.freezing(self.old, sources) {
            let at = plan.place(table, hash).expect("an heir has room");
            let fill = || table.slots()[at].compare_and_swap(EMPTY, [Head::live(hash).0, value]);
            // A loser has seen the slot written, so whoever sees its ready flag will too.
            if !ghost.commit("fill", [table.node_at(at)], fill) {
                ghost.reached("lose fill");
            }
        }
        let blocks = (heirs.step_by(1 << table.shape.block_bits)).map(|at| table.node_at(at));
        // Release pairs with the Acquire loads of the flag.
        let ready = || table.ready[group].compare_exchange(false, true, Release, Relaxed);
        _ = ghost.commit("ready", blocks, ready);
    }
}

impl<M: Mode> Raw<M> {
    /// Freezes these places as it goes, and gives the hashes and values that are live there, in order.
    #[inline(always)]
    fn freezing(&self, table: &Table<M>, places: Range<usize>) -> impl Iterator<Item = (u64, u64)> {
        let freeze = move |at, slot: &Slot<M>| {
            self.ghost
                .commit("freeze", [table.node_at(at)], || slot.mark())
        };
        let mut walk = Walk::new(places);
        std::iter::from_fn(
            #[inline(always)]
            move || walk.next_by::<false, M>(table, freeze),
        )
    }

    /// Moves a share of the groups, and the one that `hash` is in.
    #[cold]
    pub(super) fn help(&self, pin: &PinOf<'_, Self>, table: &Table<M>, old: &Table<M>, hash: u64) {
        let migration = Migration {
            raw: self,
            pin,
            table,
            old,
        };
        migration.help(table.group_of(hash));
    }

    /// The root, once it has all its pairs.
    pub(super) fn settled<'p>(&self, pin: &'p PinOf<'_, Self>) -> &'p Table<M> {
        let (table, old) = self.tables(pin);
        if let Some(old) = old {
            let migration = Migration {
                raw: self,
                pin,
                table,
                old,
            };
            migration.settle();
        }
        table
    }

    /// The pointer to `table` through which it can be freed, if it is still the root. It then has all
    /// its pairs.
    pub(super) fn if_root(&self, pin: &PinOf<'_, Self>, table: &Table<M>) -> Option<*mut Table<M>> {
        // Relaxed: it is used only if it is `table`, which the caller has acquired.
        let root = self.root.load(Relaxed);
        (std::ptr::eq(root, table) && std::ptr::eq(self.settled(pin), table)).then_some(root)
    }

    /// Starts a migration to `new`, unless another thread has replaced `table`.
    pub(super) fn migrate(&self, pin: &PinOf<'_, Self>, table: &Table<M>, new: Table<M>) {
        if let Some(old) = self.if_root(pin, table) {
            let path = match new.shape {
                shape if shape.bits > table.shape.bits => "grow",
                shape if shape == table.shape => "rebuild",
                _ => "widen",
            };
            let new = new.succeed(table, old, self.collector.count());
            // SAFETY: `old` is from `if_root`.
            if unsafe { self.publish(pin, "publish", old, new) } {
                self.ghost.reached(path);
            }
        }
    }

    /// Replaces `table`, if it is still the root, by the least one that has `1 << bits` slots or more
    /// and takes its pairs.
    ///
    /// It gives `None` if there is no memory for that. The map can then still be read, and a write that
    /// finds it frozen tries again.
    pub(super) fn compact(&self, pin: &PinOf<'_, Self>, table: &Table<M>, bits: u32) -> Option<()> {
        let Some(old) = self.if_root(pin, table) else {
            return Some(());
        };
        let mut shape = Table::<M>::shape(bits, 0);
        let new = loop {
            let pairs = self.freezing(table, 0..table.len());
            if let Some(new) = Table::new(shape)?.filled(pairs) {
                break new;
            }
            self.ghost.reached("compact again");
            shape = match shape.is_widest() {
                true => Table::<M>::shape(shape.bits + 1, shape.block_bits + 1),
                false => shape.widened(),
            };
        };
        // SAFETY: `old` is from `if_root`.
        if unsafe { self.publish(pin, "compact", old, new) } {
            // SAFETY: this thread's swap removed the only pointer to it.
            unsafe { retire_table(self, pin, old) };
        }
        Some(())
    }

    /// Makes `new` the root in place of `old`, which leaves the map unless `new` points to it.
    ///
    /// # Safety
    ///
    /// `old` was the root at some time under `pin`.
    unsafe fn publish(
        &self,
        pin: &PinOf<'_, Self>,
        step: &'static str,
        old: *mut Table<M>,
        new: Table<M>,
    ) -> bool {
        // SAFETY: the caller's promise.
        let dropped = new.old.peek().is_null().then(|| unsafe { &*old });
        let leaving = (dropped.into_iter()).flat_map(|old| old.nodes().chain([old.into()]));
        let new = pin.alloc_box(new);
        // SAFETY: the table is unmarked below, or when it is retired.
        unsafe { self.mark_table(&self.ghost, new) };
        // Release pairs with the Acquire loads of the root.
        let swap = || self.root.compare_exchange(old, new, Release, Relaxed);
        let won = (self.ghost.detach(step, [&self.root], leaving, swap)).is_ok();
        if !won {
            self.ghost.reached("lose publish");
            // SAFETY: no other thread has seen it.
            unsafe {
                (*new).nodes().for_each(|node| self.ghost.unmark(node));
                pin.free_box(new);
            }
        }
        won
    }
}
