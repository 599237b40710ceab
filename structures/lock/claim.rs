//! A writer's hold that may leave its entry without a value.
//!
//! If a claim ends while the entry has none, the entry is removed. That is how a key is removed under
//! its lock, and how a vacant entry or a closure that panics leaves nothing behind.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use super::held::{Held, Writing};
use super::holders::Taker;
use super::table::{Present, Table};
use crate::sync::Mode;

pub(super) struct Claim<'a, K, V, M: Mode> {
    held: ManuallyDrop<Writing<'a, K, V, M>>,
    table: Table<'a, K, V, M>,
    hash: u64,
    /// Whether `len` counts the entry, which it does not until the entry first has a value.
    counted: bool,
}

impl<'a, K, V, M: Mode> Claim<'a, K, V, M> {
    /// A claim on an entry of `table` that has a value.
    #[inline(always)]
    pub fn present(table: Table<'a, K, V, M>, hash: u64, held: Writing<'a, K, V, M>) -> Self {
        Claim {
            held: ManuallyDrop::new(held),
            table,
            hash,
            counted: true,
        }
    }

    /// As `Table::add`, for an entry that is locked and has no value.
    #[inline(never)]
    pub fn vacant(
        table: Table<'a, K, V, M>,
        hash: u64,
        key: K,
    ) -> Result<Self, Present<'a, K, V, M>>
    where
        K: Eq,
    {
        table.add(hash, (key, None), |pair| {
            table.raw.note_uncounted(hash, true);
            // SAFETY: this thread made the slot with no value, and so holds it.
            let held = unsafe { Held::new(pair, Taker::this_thread(), table.sleepers) };
            let mut claim = Self::present(table, hash, held);
            claim.counted = false;
            claim
        })
    }

    /// Gives a vacant entry its value.
    #[inline(always)]
    pub fn fill(&mut self, value: V) {
        *self.place().1 = Some(value);
        self.counted = true;
        self.table.count_filled(self.hash);
    }

    /// The hold on an entry that has a value.
    #[inline(always)]
    pub fn keep(self) -> Writing<'a, K, V, M> {
        // SAFETY: the claim is not dropped, so the hold is taken once.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).held) }
    }

    pub fn alter(mut self, f: impl FnOnce(&K, V) -> V) {
        let (key, place) = self.place();
        *place = place.take().map(|value| f(key, value));
    }

    pub fn remove(mut self) -> V {
        let value = self.place().1.take();
        // First, because a key's destructor that panics later would leak the return value.
        drop(self);
        value.expect("the entry is not vacant")
    }

    pub fn remove_entry(self) -> (K, V)
    where
        K: Clone,
    {
        (self.key().clone(), self.remove())
    }
}

impl<'a, K, V, M: Mode> Deref for Claim<'a, K, V, M> {
    type Target = Writing<'a, K, V, M>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.held
    }
}

impl<K, V, M: Mode> DerefMut for Claim<'_, K, V, M> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.held
    }
}

impl<K, V, M: Mode> Drop for Claim<'_, K, V, M> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the claim is going.
        let mut held = unsafe { ManuallyDrop::take(&mut self.held) };
        if held.place().1.is_none() {
            self.table.remove_held(self.hash, held, self.counted);
        }
    }
}
