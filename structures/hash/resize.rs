//! Moving the entries to a new table, by steps that any thread can finish.
//!
//! A new table is from a quarter to four times the size of the old. A *group* is one bucket of the smaller
//! of the two, with its counterparts in the other. To move a group a thread
//!
//! 1. seals the old buckets and freezes their slots;
//! 2. works out the heirs from what it froze, as every other helper will;
//! 3. fills each heir's slots by compare-and-swap from null, and marks the heir ready.
//!
//! No word returns to null, so all that a late helper writes fails. No thread writes to an heir
//! before the group's last heir is ready, so whoever finds one that is not may still read every
//! entry of the old buckets.

use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::bucket::{Bucket, Control, Link, MOST_SLOTS};
use super::fork::Forks;
use super::raw::Raw;
use super::table::Table;
use crate::structures::shared::migration::{Groups, HashTable, Migration};
use crate::structures::shared::{PinOf, cpu};
use crate::sync::Mode;

pub(super) const MOST_HEIRS: usize = 4;

/// What an heir is to hold.
#[derive(Clone, Copy)]
struct Plan {
    control: Control,
    links: [Link; MOST_SLOTS],
}

impl<K, V, M: Mode> Groups for Migration<'_, '_, Raw<K, V, M>, Table<M>> {
    fn share() -> usize {
        M::one_or(16)
    }

    fn checks() -> usize {
        M::one_or(64)
    }

    fn groups(&self) -> usize {
        self.smaller().len()
    }

    fn is_moved(&self, group: usize) -> bool {
        // Acquire pairs with the Release that marks an heir ready.
        self.members(group, self.table)
            .last()
            .is_some_and(|last| Control(last.control.load(Acquire)).is_ready())
    }

    /// Each entry's hash is a cache miss, and the swaps to come would keep them from overlapping.
    fn prefetch(&self, share: Range<usize>) {
        share
            .flat_map(|group| self.members(group, self.old))
            .flat_map(|bucket| &bucket.slots)
            .for_each(|slot| cpu::prefetch(slot.peek()));
    }

    fn move_group(&self, group: usize) {
        let (ghost, pin) = (&self.raw.ghost, self.pin);
        // SAFETY: the group was not moved when the pin had begun, so nothing in it was retired.
        let forks = unsafe { Forks::new(pin) };
        let (mut frozen, mut count) = ([Link::UNWRITTEN; MOST_HEIRS * MOST_SLOTS], 0);
        for bucket in self.members(group, self.old) {
            // Release hands the new root on to a writer that meets the flag.
            let control = Control(ghost.commit("seal", [bucket], || {
                bucket.control.fetch_or(Control::SEALED, Release)
            }));
            if control.is_sealed() {
                ghost.reached("help frozen bucket");
            }
            for slot in bucket.in_use(control) {
                // Acquire pairs with the slot's writers, and Release does as it does for the seal.
                frozen[count] =
                    Link(ghost.commit("freeze", [bucket], || slot.fetch_or(Link::FROZEN, AcqRel)));
                count += 1;
            }
        }
        let heirs = self.members(group, self.table);
        let mut plans = [Plan {
            control: Control(Control::READY),
            links: [Link::UNWRITTEN; MOST_SLOTS],
        }; MOST_HEIRS];
        for &link in &frozen[..count] {
            forks.for_each(link, &mut |entry| {
                // SAFETY: as for `forks`.
                let hash = unsafe { pin.read(entry.as_ptr()) }.head.0;
                let plan =
                    &mut plans[self.table.index_of(hash) & (heirs.len() - 1) & (MOST_HEIRS - 1)];
                let (control, slot) = Bucket::<M>::with_slot_for(plan.control, hash);
                let (there, entry) = (plan.links[slot], Link::to_entry(entry));
                plan.links[slot] = if there.is_empty() {
                    entry
                } else {
                    forks.push_private(there, entry)
                };
                plan.control = control;
            });
        }
        let mut finished_it = false;
        for (heir, plan) in heirs.iter().zip(&plans) {
            finished_it = self.fill(heir, plan, &forks);
        }
        if finished_it {
            for &link in frozen[..count].iter().filter(|link| link.fork().is_some()) {
                // SAFETY: with the last heir ready, no search is sent to the old buckets.
                forks.for_each_fork(link, &mut |fork| unsafe { pin.retire_box(fork) });
            }
        }
    }
}

impl<K, V, M: Mode> Migration<'_, '_, Raw<K, V, M>, Table<M>> {
    fn smaller(&self) -> &Table<M> {
        if self.old.bits < self.table.bits {
            self.old
        } else {
            self.table
        }
    }

    fn members<'t>(&self, group: usize, of: &'t Table<M>) -> &'t [Bucket<M>] {
        &of.buckets()[self.smaller().counterparts(group, of)]
    }

    /// Says whether it was this thread that marked the heir ready.
    #[inline(always)]
    fn fill(&self, heir: &Bucket<M>, plan: &Plan, forks: &Forks<'_, '_, K, V, M>) -> bool {
        let ghost = &self.raw.ghost;
        for (slot, &link) in heir
            .slots
            .iter()
            .zip(&plan.links)
            .take_while(|(_, link)| !link.is_empty())
        {
            // Release pairs with the Acquire loads of the slot. A loser has seen the slot written,
            // so whoever sees its ready mark will too.
            if ghost
                .commit("fill", [heir], || {
                    slot.compare_exchange(null_mut(), link.0, Release, Relaxed)
                })
                .is_err()
            {
                ghost.reached("lose fill");
                // SAFETY: this thread built these forks, and nobody has seen them.
                forks.for_each_fork(link, &mut |fork| unsafe { self.pin.free_box(fork) });
            }
        }
        // Release pairs with the Acquire loads of the control word.
        ghost
            .commit("ready", [heir], || {
                heir.control
                    .compare_exchange(0, plan.control.0, Release, Relaxed)
            })
            .is_ok()
    }
}

impl<K, V, M: Mode> Raw<K, V, M> {
    /// Moves a share of the groups, and the one that `hash` is in.
    #[cold]
    pub(super) fn help(&self, pin: &PinOf<'_, Self>, table: &Table<M>, old: &Table<M>, hash: u64) {
        let migration = Migration {
            raw: self,
            pin,
            table,
            old,
        };
        migration.help(migration.smaller().index_of(hash));
    }

    /// Moves all that is left to move into `table`, a stalled helper's share too.
    pub(super) fn settle(&self, pin: &PinOf<'_, Self>, table: &Table<M>) {
        if let Some(old) = Self::old_table(table, pin) {
            let migration = Migration {
                raw: self,
                pin,
                table,
                old,
            };
            migration.settle();
        }
    }
}
