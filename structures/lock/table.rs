//! The steps of the map: find a key's entry in the hash map and lock it, add one, or remove one.
//!
//! A pin lasts only from the search to the attempt on the lock. It ends before the call waits or runs
//! a closure. It also ends before a result is returned, since its end may run a key's destructor, and
//! a panic there would leak the result. A pin that ends while its call holds a lock collects nothing,
//! because that destructor might ask for the very key.
//!
//! `len` counts values, and not entries, so a vacant entry never shows in it.
//!
//! A key is absent if it has no entry, or one that is marked as removed. The thread that marks an
//! entry then unlinks it, unless a thread that inserts the key has replaced it first. It finds the
//! entry by its address, so a key that lies or panics cannot make it unlink another.

use equivalent::Equivalent;

use super::TryResult;
use super::held::{Held, Writing};
use super::holders::Want;
use super::slot::{Refusal, Slot};
use super::wait::Waiter;
use crate::structures::hash::{self, KeyAt};
use crate::structures::shared::{
    Access, CountedIn, EntryOf, Exchange, OperationOf, Search, Structure,
};
use crate::sync::Mode;
use crate::sync::unstable::Sleepers;

pub(super) type Raw<K, V, M> = hash::Raw<K, Slot<V, M>, M>;
type Pinned<'a, K, V, M> = Access<'a, Raw<K, V, M>>;
type Spot<K, V, M> = <Raw<K, V, M> as Exchange>::Spot;

/// A map, without its hasher.
pub(super) struct Table<'a, K, V, M: Mode> {
    pub raw: &'a Raw<K, V, M>,
    pub sleepers: &'a Sleepers<M>,
}

impl<K, V, M: Mode> Clone for Table<'_, K, V, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V, M: Mode> Copy for Table<'_, K, V, M> {}

// SAFETY: it stands for a shared reference to the map, whose bounds these are.
unsafe impl<K: Send + Sync, V: Send + Sync, M: Mode> Send for Table<'_, K, V, M> {}
// SAFETY: as above.
unsafe impl<K: Send + Sync, V: Send + Sync, M: Mode> Sync for Table<'_, K, V, M> {}

/// What a call does about a key that is locked.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfBusy {
    Wait,
    Return,
}

/// A key that was to be added is present: its lock unless that is busy, and what was not stored.
pub(super) struct Present<'a, K, V, M: Mode> {
    pub held: Option<Writing<'a, K, V, M>>,
    pub key: K,
    pub value: Option<V>,
}

impl<'a, K, V, M: Mode> Table<'a, K, V, M> {
    /// Makes an attempt on the entry that `find` finds, again and again while it is busy.
    #[inline(always)]
    fn attempt<T>(
        self,
        (want, if_busy): (Want, IfBusy),
        find: impl for<'p> Fn(&'p Pinned<'_, K, V, M>) -> Option<&'p EntryOf<Raw<K, V, M>>>,
        attempt: impl Fn(&(K, Slot<V, M>)) -> Result<T, Refusal>,
    ) -> TryResult<T> {
        let mut waiter = Waiter::default();
        loop {
            let access = Access::new(self.raw);
            let Some(entry) = find(&access) else {
                return TryResult::Absent;
            };
            match attempt(&entry.pair) {
                Ok(result) => {
                    access.pin.end_without_collecting();
                    return TryResult::Present(result);
                }
                Err(Refusal::Removed) => return TryResult::Absent,
                Err(Refusal::Busy) if if_busy == IfBusy::Return => return TryResult::Locked,
                Err(Refusal::Busy) => {
                    let pause = waiter.plan(entry.value(), want, self.sleepers);
                    drop(access);
                    pause.take(self.sleepers);
                }
            }
        }
    }

    /// Takes the lock of an entry that was found in this map, unless it is busy or removed.
    #[inline(always)]
    pub fn try_hold<const WRITE: bool>(
        self,
        pair: &(K, Slot<V, M>),
    ) -> Result<Held<'a, K, V, M, WRITE>, Refusal> {
        let taker = pair.1.try_lock(Held::<K, V, M, WRITE>::WANT)?;
        // SAFETY: that is the lock which was just taken.
        Ok(unsafe { Held::new(pair, taker, self.sleepers) })
    }

    #[inline(always)]
    pub fn lock<Q: Equivalent<K> + ?Sized, const WRITE: bool>(
        self,
        hash: u64,
        key: &Q,
        if_busy: IfBusy,
    ) -> TryResult<Held<'a, K, V, M, WRITE>> {
        self.attempt(
            (Held::<K, V, M, WRITE>::WANT, if_busy),
            #[inline(always)]
            |access| access.get(hash, key),
            #[inline(always)]
            |pair| self.try_hold(pair),
        )
    }

    /// As `lock`, for a query that the auditor cannot compare with its own clones of the keys.
    pub fn lock_again<const WRITE: bool>(
        self,
        hash: u64,
        place: &impl Equivalent<K>,
        if_busy: IfBusy,
    ) -> TryResult<Held<'a, K, V, M, WRITE>> {
        self.attempt(
            (Held::<K, V, M, WRITE>::WANT, if_busy),
            |access| access.raw.find(&access.pin, hash, place),
            |pair| self.try_hold(pair),
        )
    }

    /// It waits for a writer as a reader does, so that it sees all of what a guard does or none.
    #[inline(always)]
    pub fn contains<Q: Equivalent<K> + ?Sized>(self, hash: u64, key: &Q) -> bool {
        self.attempt(
            (Want::Read, IfBusy::Wait),
            #[inline(always)]
            |access| access.get(hash, key),
            #[inline(always)]
            |pair| pair.1.look(),
        )
        .is_present()
    }

    /// Adds an entry for a key that was absent, and gives its slot to `added`.
    ///
    /// # Errors
    ///
    /// If the key is present by now. It tries that entry's lock, since a key that lies might never be
    /// found by a second search.
    #[inline(always)]
    pub fn add<T>(
        self,
        hash: u64,
        (mut key, mut value): (K, Option<V>),
        added: impl FnOnce(&(K, Slot<V, M>)) -> T,
    ) -> Result<T, Present<'a, K, V, M>>
    where
        K: Eq,
    {
        let (access, mut spot) = (Access::new(self.raw), Spot::default());
        let (operation, stores) = (access.begin(hash, &key, &mut spot), value.is_some());
        let result = loop {
            match access.entry(&spot).map(|entry| self.try_hold(&entry.pair)) {
                None | Some(Err(Refusal::Removed)) => {}
                Some(held) => {
                    break Err(Present {
                        held: held.ok(),
                        key,
                        value,
                    });
                }
            }
            let counted = stores.then(|| CountedIn::<Raw<K, V, M>>::new(&access.pin));
            match access.put_as::<false>(&operation, &mut spot, hash, (key, Slot::new(value))) {
                Ok(pair) => {
                    std::mem::forget(counted);
                    break Ok(added(pair));
                }
                Err((back, slot)) => (key, value) = (back, slot.value.into_inner()),
            }
        };
        drop(operation);
        match stores && result.is_ok() {
            true => drop(access),
            false => access.pin.end_without_collecting(),
        }
        result
    }

    /// As `add`, for an entry with a value, which is not locked.
    #[inline(always)]
    pub fn add_value(self, hash: u64, key: K, value: V) -> Result<(), Present<'a, K, V, M>>
    where
        K: Eq,
    {
        self.add(hash, (key, Some(value)), |_| {})
    }

    /// Removes the key in two updates, where locking it first would take three.
    #[inline(always)]
    pub fn remove<Q: Equivalent<K> + ?Sized>(self, hash: u64, key: &Q) -> Option<(K, V)>
    where
        K: Eq + Clone,
    {
        let mut waiter = Waiter::default();
        loop {
            let (access, mut spot) = (Access::new(self.raw), Spot::default());
            let operation = access.begin(hash, key, &mut spot);
            let (stored, slot) = access.entry(&spot)?.both();
            // First, so that nothing has changed if it panics.
            let clone = stored.clone();
            match slot.try_lock(Want::Remove) {
                Ok(taker) => {
                    slot.holders.access(&taker, true);
                    // SAFETY: this thread has the lock, and nobody will have it again.
                    let value = slot.value.with_mut(|value| unsafe { (*value).take() });
                    access.pin.count(-1);
                    Self::unlink(&access, &operation, hash, KeyAt::of(stored), &mut spot);
                    drop(operation);
                    drop(access);
                    return value.map(|value| (clone, value));
                }
                Err(Refusal::Removed) => return None,
                Err(Refusal::Busy) => {
                    let pause = waiter.plan(slot, Want::Remove, self.sleepers);
                    drop(operation);
                    drop(access);
                    pause.take(self.sleepers);
                }
            }
        }
    }

    /// Removes an entry that is held. `counted` says whether `len` counts it.
    pub fn remove_held(self, hash: u64, held: Writing<'a, K, V, M>, counted: bool) {
        // The pin comes before the mark, so that the entry's address is not used again meanwhile.
        let (access, mut spot) = (Access::new(self.raw), Spot::default());
        let (operation, at) = (self.raw.ghost().operation(), KeyAt::of(held.key()));
        held.mark_removed();
        match counted {
            true => access.pin.count(-1),
            false => self.raw.note_uncounted(hash, false),
        }
        self.raw.locate(&access.pin, hash, &at, &mut spot);
        if access.entry(&spot).is_some() {
            Self::unlink(&access, &operation, hash, at, &mut spot);
        }
    }

    /// Unlinks the spot's entry, which is marked as removed, unless another thread replaces it first.
    #[inline(always)]
    fn unlink(
        access: &Pinned<'_, K, V, M>,
        operation: &OperationOf<'_, Raw<K, V, M>>,
        hash: u64,
        at: KeyAt,
        spot: &mut Spot<K, V, M>,
    ) {
        let locate = |spot: &mut _| access.raw.locate(&access.pin, hash, &at, spot);
        // SAFETY: the spot is this pin's.
        unsafe { access.exchange_or_retry::<false>(operation, spot, None, locate) };
    }

    /// Has `len` count an entry that was vacant.
    #[inline(never)]
    pub fn count_filled(self, hash: u64) {
        self.raw.note_uncounted(hash, false);
        let pin = self.raw.collector().pin();
        pin.count(1);
        pin.end_without_collecting();
    }
}
