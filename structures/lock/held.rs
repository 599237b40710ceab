//! A hold on a key's lock, which is what every public guard owns.
//!
//! A hold has no pin, and needs none. An entry is unlinked only after it has been marked as removed,
//! and only the one holder of its lock can mark it. So an entry that is held is linked, and alive.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::holders::{Taker, Want};
use super::slot::Slot;
use crate::sync::Mode;
use crate::sync::unstable::Sleepers;

pub(super) struct Held<'a, K, V, M: Mode, const WRITE: bool> {
    pair: NonNull<(K, Slot<V, M>)>,
    sleepers: &'a Sleepers<M>,
    taker: Taker<M>,
    map: PhantomData<&'a (K, Slot<V, M>)>,
}

pub(super) type Reading<'a, K, V, M> = Held<'a, K, V, M, false>;
pub(super) type Writing<'a, K, V, M> = Held<'a, K, V, M, true>;

// SAFETY: it stands for a shared reference to the map, whose bounds these are, and any thread may
// release the lock.
unsafe impl<K: Send + Sync, V: Send + Sync, M: Mode, const WRITE: bool> Send
    for Held<'_, K, V, M, WRITE>
{
}
// SAFETY: a shared hold gives only `&K` and `&V`.
unsafe impl<K: Sync, V: Sync, M: Mode, const WRITE: bool> Sync for Held<'_, K, V, M, WRITE> {}

const HAS_A_VALUE: &str = "an entry is left without a value only as it is removed";

impl<'a, K, V, M: Mode, const WRITE: bool> Held<'a, K, V, M, WRITE> {
    pub const WANT: Want = if WRITE { Want::Write } else { Want::Read };

    /// # Safety
    ///
    /// `taker` has just got the pair's lock as `WANT` says, in the map whose sleepers these are.
    #[inline(always)]
    pub unsafe fn new(pair: &(K, Slot<V, M>), taker: Taker<M>, sleepers: &'a Sleepers<M>) -> Self {
        Held {
            pair: NonNull::from(pair),
            sleepers,
            taker,
            map: PhantomData,
        }
    }

    #[inline(always)]
    fn pair(&self) -> &(K, Slot<V, M>) {
        // SAFETY: an entry that is held is alive.
        unsafe { self.pair.as_ref() }
    }

    #[inline(always)]
    fn slot(&self) -> NonNull<Slot<V, M>> {
        NonNull::from(&self.pair().1)
    }

    #[inline(always)]
    pub fn key(&self) -> &K {
        &self.pair().0
    }

    #[inline(always)]
    pub fn value(&self) -> &V {
        let slot = &self.pair().1;
        slot.holders.access(&self.taker, false);
        // SAFETY: the lock keeps other writers out, and the borrow of `self` keeps this one out.
        slot.value
            .with(|value| unsafe { &*value })
            .as_ref()
            .expect(HAS_A_VALUE)
    }
}

impl<'a, K, V, M: Mode> Writing<'a, K, V, M> {
    /// The key, and the place for its value.
    #[inline(always)]
    pub fn place(&mut self) -> (&K, &mut Option<V>) {
        let (key, slot) = self.pair();
        slot.holders.access(&self.taker, true);
        // SAFETY: this is the only hold on the slot, and it is borrowed mutably.
        (key, slot.value.with_mut(|value| unsafe { &mut *value }))
    }

    #[inline(always)]
    pub fn pair_mut(&mut self) -> (&K, &mut V) {
        let (key, value) = self.place();
        (key, value.as_mut().expect(HAS_A_VALUE))
    }

    /// Lets readers in, with no moment at which a writer could come.
    pub fn downgrade(self) -> Reading<'a, K, V, M> {
        let this = ManuallyDrop::new(self);
        // SAFETY: this hold is a writer's. It goes on as a reader's, and its taker is moved once.
        unsafe {
            Slot::hand_on(this.slot(), &this.taker, Some(Want::Read), this.sleepers);
            Held::new(this.pair(), std::ptr::read(&this.taker), this.sleepers)
        }
    }

    /// Marks the entry as removed. The caller must see that it is unlinked.
    #[inline(always)]
    pub fn mark_removed(self) {
        let this = ManuallyDrop::new(self);
        // SAFETY: this hold is a writer's, and is not used again.
        unsafe { Slot::hand_on(this.slot(), &this.taker, Some(Want::Remove), this.sleepers) };
    }
}

impl<K, V, M: Mode, const WRITE: bool> Drop for Held<'_, K, V, M, WRITE> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this hold is of that kind, and is not used again.
        unsafe {
            match WRITE {
                true => Slot::hand_on(self.slot(), &self.taker, None, self.sleepers),
                false => Slot::leave(self.slot(), &self.taker, self.sleepers),
            }
        }
    }
}
