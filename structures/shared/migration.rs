//! How the threads of a hash map share out the move from one table to the next.
//!
//! The hashes are cut into *groups*, each of which any thread can move at any time, a second time
//! too. A write moves the next share that nobody has taken, and then its own key's group. So no
//! thread waits for another, and the old table goes once every group is moved.

use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::{PinOf, Structure};
use crate::ghost::Address;
use crate::sync::{Atomic, AtomicPtr, Mode, Untracked};

/// The words of a table that writers touch, once in a batch, on a line that readers do not load.
#[repr(align(64))]
pub(crate) struct Progress<M: Mode> {
    /// How many slots are used up. Relaxed: it only says when to resize.
    pub used: Untracked<isize, M>,
    /// The next group that no helper has taken. Relaxed: it only shares out the work.
    cursor: Untracked<usize, M>,
    /// How many groups helpers have finished.
    moved: Untracked<usize, M>,
    /// Every group before this one is moved, as a second pass has found.
    checked: Untracked<usize, M>,
}

impl<M: Mode> Progress<M> {
    pub fn new() -> Self {
        Progress {
            used: Atomic::new(0),
            cursor: Atomic::new(0),
            moved: Atomic::new(0),
            checked: Atomic::new(0),
        }
    }
}

/// The size that `reserve` asked for, below which a table does not shrink by itself.
/// Relaxed throughout: it is only advice.
pub(crate) struct LeastBits<M: Mode>(Untracked<usize, M>);

impl<M: Mode> LeastBits<M> {
    pub fn new() -> Self {
        LeastBits(Atomic::new(0))
    }

    pub fn get(&self) -> u32 {
        self.0.load(Relaxed) as u32
    }

    pub fn raise(&self, bits: u32) {
        let mut least = self.0.load(Relaxed);
        while least < bits as usize
            && let Err(newer) = (self.0).compare_exchange(least, bits as usize, Relaxed, Relaxed)
        {
            least = newer;
        }
    }

    pub fn clear(&self) {
        self.0.swap(0, Relaxed);
    }
}

/// A table whose nodes each have an equal range of hashes, in order.
pub(crate) trait HashTable<M: Mode>: Sized {
    /// The table that this one is taking its entries from, or null once it has them all.
    fn old(&self) -> &AtomicPtr<Self, M>;
    fn progress(&self) -> &Progress<M>;
    /// It has `1 << node_bits` nodes.
    fn node_bits(&self) -> u32;
    fn node(&self, index: usize) -> Address;

    fn nodes(&self) -> impl Iterator<Item = Address> {
        (0..1 << self.node_bits()).map(|index| self.node(index))
    }

    /// The nodes of `other` whose hashes meet a node's.
    #[inline(always)]
    fn counterparts(&self, index: usize, other: &Self) -> Range<usize> {
        let (own, other) = (self.node_bits(), other.node_bits());
        match other.checked_sub(own) {
            Some(more) => index << more..(index + 1) << more,
            None => index >> (own - other)..(index >> (own - other)) + 1,
        }
    }
}

/// One table of the map `R` taking over from another.
pub(crate) struct Migration<'p, 'a, R: Structure, T> {
    pub raw: &'p R,
    pub pin: &'p PinOf<'a, R>,
    pub table: &'p T,
    pub old: &'p T,
}

/// What each map's migration does in its own way.
pub(crate) trait Groups {
    /// How many groups a write moves beside its own.
    fn share() -> usize;
    /// How many it looks at in the second pass.
    fn checks() -> usize;

    fn groups(&self) -> usize;
    /// If so, this thread sees all that the move wrote.
    fn is_moved(&self, group: usize) -> bool;
    /// The caller has seen, under its pin, that the group is not moved.
    fn move_group(&self, group: usize);
    /// Asks for the memory that moving these groups will read.
    fn prefetch(&self, _share: Range<usize>) {}
}

impl<R: Structure, T: HashTable<R::Mode>> Migration<'_, '_, R, T>
where
    Self: Groups,
{
    fn move_groups(&self, groups: Range<usize>) {
        for start in groups.clone().step_by(Self::share()) {
            let share = start..groups.end.min(start + Self::share());
            self.prefetch(share.clone());
            share
                .filter(|&group| !self.is_moved(group))
                .for_each(|group| self.move_group(group));
        }
    }

    /// Moves a share of the groups, and `group`.
    #[inline(always)]
    pub fn help(&self, group: usize) {
        let (progress, groups) = (self.table.progress(), self.groups());
        if progress.cursor.load(Relaxed) < groups {
            let start = progress
                .cursor
                .fetch_add(Self::share(), Relaxed)
                .min(groups);
            let share = start..groups.min(start + Self::share());
            self.move_groups(share.clone());
            // AcqRel: the helper that counts the last share has seen all the others' work.
            if !share.is_empty()
                && progress.moved.fetch_add(share.len(), AcqRel) + share.len() == groups
            {
                self.finish();
            }
        } else {
            self.check_on();
        }
        if !self.is_moved(group) {
            self.raw.ghost().reached("help own bucket");
            self.move_group(group);
        }
    }

    /// Moves all that is left to move, a stalled helper's share too.
    pub fn settle(&self) {
        self.raw.ghost().reached("take over migration");
        self.move_groups(0..self.groups());
        self.finish();
    }

    /// Every share has been taken, but a helper may have stalled in its own. A second pass gets past
    /// that, a little with each write.
    fn check_on(&self) {
        let (checked, groups) = (&self.table.progress().checked, self.groups());
        // Acquire pairs with the Release below, so whoever checks the last groups has seen all moved.
        let start = checked.load(Acquire);
        let end = groups.min(start + Self::checks());
        (start..end)
            .filter(|&group| !self.is_moved(group))
            .for_each(|group| self.move_group(group));
        if end == groups {
            self.raw.ghost().reached("finish for a stalled helper");
            self.finish();
        } else {
            _ = checked.compare_exchange(start, end, Release, Relaxed);
        }
    }

    /// Lets go of the old table. Every group is moved.
    fn finish(&self) {
        let expected = std::ptr::from_ref(self.old).cast_mut();
        let leaving = self.old.nodes().chain([expected.into()]);
        // Release: whoever finds null here finds every group moved.
        let write = || (self.table.old()).compare_exchange(expected, null_mut(), Release, Relaxed);
        if let Ok(old) = (self.raw.ghost()).detach("finish", [self.table], leaving, write) {
            // SAFETY: this thread's swap removed the last pointer to it.
            unsafe { retire_table(self.raw, self.pin, old) };
        }
    }
}

/// Retires a table with its nodes, to be freed as soon as can be.
///
/// # Safety
///
/// The table is a box of this map's, which this thread has unlinked under `pin`.
pub(crate) unsafe fn retire_table<R: Structure, T: HashTable<R::Mode>>(
    raw: &R,
    pin: &PinOf<'_, R>,
    table: *mut T,
) {
    // SAFETY: the caller's promise.
    unsafe {
        if R::Mode::AUDITED {
            (*table).nodes().for_each(|node| raw.ghost().retire(node));
        }
        pin.retire_box(table);
    }
    pin.hurry();
}
