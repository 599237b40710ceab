//! A hash map with a lock for each key, and dashmap's API.
//!
//! # How it works
//!
//! It is a lock-free [`HashMap`] whose values are *slots*: a value, and a reader-writer lock of one
//! word. A call pins the map, finds its key's slot, takes the lock and unpins. The guard needs no pin,
//! because only the holder of a slot's lock can remove its entry. A thread that finds the lock busy
//! unpins too, sleeps in one of parking_lot's queues, and then looks its key up again.
//!
//! A vacant entry is a slot that is inserted locked and with no value. To remove a key, its holder
//! takes the value out and marks the slot as removed, for good. The empty entry is then garbage.
//!
//! The auditor checks the hash map's steps as ever, and the lock's conditions as well: only the
//! holder changes a value, and a removed entry is never locked again with success.

mod bulk;
mod claim;
mod entry;
mod guards;
mod held;
mod holders;
mod iter;
#[cfg(feature = "rayon")]
mod parallel;
mod read_only;
#[cfg(feature = "serde")]
mod serde;
mod slot;
mod table;
mod traits;
mod wait;

use std::hash::{BuildHasher, Hash, RandomState};

use claim::Claim;
pub use entry::{Entry, OccupiedEntry, VacantEntry};
use equivalent::Equivalent;
pub use guards::{MappedRef, MappedRefMut, Ref, RefMulti, RefMut, RefMutMulti, TryResult};
use held::Held;
pub use iter::{IntoIter, Iter, IterMut};
#[cfg(feature = "rayon")]
pub use parallel::{ParIter, ParIterMut};
pub use read_only::ReadOnlyView;
use slot::Slot;
use table::{IfBusy, Table};

use super::hash::HashMap;
pub use super::hash::TryReserveError;
use crate::sync::unstable::Sleepers;
use crate::sync::{Mode, Plain};

/// A concurrent hash map with a lock for each key. It has dashmap's calls, and their results.
///
/// ```
/// let visits = flowkeep::LockMap::new();
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| *visits.entry("/").or_insert(0) += 1);
///     }
/// });
///
/// // With a lock for each shard, this deadlocks whenever the two keys share one.
/// let home = visits.get("/").unwrap();
/// visits.insert("/copy", *home);
/// assert_eq!(visits.remove("/copy"), Some(("/copy", 4)));
/// ```
///
/// 1. A guard on one key never blocks a call on another, a resize or [`len`](Self::len).
/// 2. A closure runs exactly once, under its key's lock. If it panics, the lock is released and the
///    map still works.
/// 3. A value is handed over or dropped inside the call that removes or replaces it. A removed *key*
///    is dropped later, as in a [`HashMap`], and calls that give a key back give a clone. So a call on
///    one key may drop an old copy of another, on which the caller may hold a guard.
/// 4. A guard holds no garbage back, however long it lives, and nor does a thread that waits for it.
/// 5. A thread that asks for a key which it holds already would wait for ever. In a debug build it
///    panics after a second, and says so. A guard counts as held by the thread that took it, even
///    after it was sent to another. Any number of read guards on one key are fine.
///
/// Calls on all the keys, such as [`iter`](Self::iter) and [`clear`](Self::clear), lock one key at a
/// time, so they wait for each guard in turn. Two threads that each hold one key and ask for the
/// other's still deadlock, as with any locks.
pub struct LockMap<K, V, S = RandomState, M: Mode = Plain> {
    map: HashMap<K, Slot<V, M>, S, M>,
    sleepers: Sleepers<M>,
}

impl<K, V> LockMap<K, V> {
    /// An empty map. It allocates nothing until it is first written.
    ///
    /// ```
    /// assert!(flowkeep::LockMap::<&str, i32>::new().is_empty());
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty map with room for `capacity` entries.
    ///
    /// ```
    /// assert!(flowkeep::LockMap::<&str, i32>::with_capacity(100).capacity() >= 100);
    /// ```
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }

    /// The same as [`new`](Self::new), for code that comes from dashmap. There are no shards.
    pub fn with_shard_amount(_shards: usize) -> Self {
        Self::new()
    }

    /// The same as [`with_capacity`](Self::with_capacity), for code that comes from dashmap.
    pub fn with_capacity_and_shard_amount(capacity: usize, _shards: usize) -> Self {
        Self::with_capacity(capacity)
    }
}

impl<K, V, S> LockMap<K, V, S> {
    /// An empty map that hashes with `hasher`.
    ///
    /// ```
    /// let stock = flowkeep::LockMap::with_hasher(std::hash::RandomState::new());
    /// assert_eq!(stock.insert("pears", 5), None);
    /// ```
    pub fn with_hasher(hasher: S) -> Self {
        Self::on(HashMap::with_hasher(hasher))
    }

    /// As [`with_hasher`](Self::with_hasher), with room for `capacity` entries.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self::on(HashMap::with_capacity_and_hasher(capacity, hasher))
    }

    /// The same as [`with_hasher`](Self::with_hasher), for code that comes from dashmap.
    pub fn with_hasher_and_shard_amount(hasher: S, _shards: usize) -> Self {
        Self::with_hasher(hasher)
    }

    /// The same as [`with_capacity_and_hasher`](Self::with_capacity_and_hasher), for code that comes
    /// from dashmap.
    pub fn with_capacity_and_hasher_and_shard_amount(
        capacity: usize,
        hasher: S,
        _shards: usize,
    ) -> Self {
        Self::with_capacity_and_hasher(capacity, hasher)
    }
}

#[cfg(feature = "audit")]
impl<K: Hash + Eq + Clone + std::fmt::Debug, V, S: BuildHasher, M: Mode> LockMap<K, V, S, M> {
    /// An empty map in any mode, as from [`HashMap::audited`].
    ///
    /// ```
    /// use flowkeep::{LockMap, Threads};
    /// let mut stock = LockMap::<&str, i32, std::hash::RandomState, Threads>::audited();
    /// *stock.entry("pears").or_default() += 5;
    /// assert_eq!(stock.audit().unwrap().entries, 1);
    /// ```
    pub fn audited() -> Self
    where
        S: Default,
    {
        Self::on(HashMap::audited())
    }

    /// As [`audited`](Self::audited), with a hasher.
    pub fn audited_with_hasher(hasher: S) -> Self {
        Self::on(HashMap::audited_with_hasher(hasher))
    }

    /// Checks the whole map at rest, as [`HashMap::audit`] does, and that every entry is unlocked.
    /// [`audited`](Self::audited) has an example.
    ///
    /// # Errors
    ///
    /// The first thing that does not hold, such as a lock whose guard was forgotten.
    pub fn audit(&mut self) -> Result<crate::report::Summary, crate::report::Violation> {
        self.audit_locks()?;
        self.map.audit()
    }

    /// The part of [`audit`](Self::audit) that is about the locks.
    #[doc(hidden)]
    pub fn audit_locks(&mut self) -> Result<(), crate::report::Violation> {
        use crate::report::{Kind, Violation};
        for (key, slot) in &self.map.pin() {
            if let Some(fault) = slot.fault_at_rest() {
                return Err(Violation::new(
                    Kind::Lock,
                    format!("at rest, key {key:?} {fault}"),
                ));
            }
        }
        Ok(())
    }
}

impl<K, V, S, M: Mode> LockMap<K, V, S, M> {
    fn on(map: HashMap<K, Slot<V, M>, S, M>) -> Self {
        let sleepers = Sleepers::default();
        LockMap { map, sleepers }
    }

    /// The map's table, unless nothing has ever been written.
    #[inline(always)]
    fn table(&self) -> Option<Table<'_, K, V, M>> {
        let (raw, sleepers) = (self.map.raw().get()?, &self.sleepers);
        Some(Table { raw, sleepers })
    }

    #[inline(always)]
    fn table_to_write(&self) -> Table<'_, K, V, M> {
        let (raw, sleepers) = (self.map.raw().force(), &self.sleepers);
        Table { raw, sleepers }
    }

    /// The number of entries. It waits for no guard, and is exact while no write is running.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let _figs = stock.entry("figs");
    /// assert_eq!(stock.len(), 2); // A vacant entry does not count.
    /// ```
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }

    /// How many entries the present table takes before it grows.
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// Makes room for `additional` more entries. It waits for no guard.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let pears = stock.get_mut("pears").unwrap();
    /// stock.reserve(1000);
    /// assert!(stock.try_reserve(usize::MAX).is_err());
    /// stock.shrink_to_fit();
    /// assert!(stock.capacity() < 1000 && *pears == 5);
    /// ```
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate. The map is then as it was.
    pub fn reserve(&self, additional: usize) {
        self.map.reserve(additional);
    }

    /// As [`reserve`](Self::reserve), for a number that is not trusted.
    ///
    /// # Errors
    ///
    /// If the table would be too large to allocate. The map is then as it was.
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        self.map.try_reserve(additional)
    }

    /// Shrinks the table to fit the entries. Like [`reserve`](Self::reserve), it waits for no guard.
    pub fn shrink_to_fit(&self) {
        self.map.shrink_to_fit();
    }

    /// Drops the removed keys that no call is looking at, and returns how many still wait. Writes do
    /// this as they go. Values never wait for it.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let _pears = stock.get("pears");
    /// stock.remove("plums");
    /// assert_eq!(stock.reclaim(), 0);
    /// ```
    pub fn reclaim(&self) -> usize {
        self.map.reclaim()
    }
}

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> LockMap<K, V, S, M> {
    #[inline(always)]
    fn lock<Q: Hash + Equivalent<K> + ?Sized, const WRITE: bool>(
        &self,
        key: &Q,
        if_busy: IfBusy,
    ) -> TryResult<Held<'_, K, V, M, WRITE>> {
        match self.table() {
            Some(table) => table.lock(self.map.stored_hash(table.raw, key), key, if_busy),
            None => TryResult::Absent,
        }
    }

    /// Locks a key that is present, in such a way that it can be removed.
    #[inline]
    fn claim<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<Claim<'_, K, V, M>> {
        let table = self.table()?;
        let hash = self.map.stored_hash(table.raw, key);
        let held = table.lock(hash, key, IfBusy::Wait).try_unwrap()?;
        Some(Claim::present(table, hash, held))
    }

    /// The hash of `item` by the map's hasher.
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        self.hasher().hash_one(item) as usize
    }

    /// Locks the key for reading, once no writer holds it.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let (pears, again) = (stock.get("pears").unwrap(), stock.get("pears").unwrap());
    /// assert_eq!(*pears + *again, 10);
    /// assert!(stock.get("figs").is_none());
    /// ```
    #[inline]
    pub fn get<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K, V, M>> {
        self.lock(key, IfBusy::Wait).try_unwrap().map(Ref)
    }

    /// Locks the key for writing, once nobody else holds it.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let (mut pears, mut plums) = (stock.get_mut("pears").unwrap(), stock.get_mut("plums").unwrap());
    /// std::mem::swap(&mut *pears, &mut *plums);
    /// assert_eq!((*pears, *plums), (3, 5));
    /// ```
    #[inline]
    pub fn get_mut<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> Option<RefMut<'_, K, V, M>> {
        self.lock(key, IfBusy::Wait).try_unwrap().map(RefMut)
    }

    /// As [`get`](Self::get), but does not wait.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let _pears = stock.get_mut("pears");
    /// assert!(stock.try_get("pears").is_locked() && stock.try_get("figs").is_absent());
    /// assert_eq!(*stock.try_get("plums").unwrap(), 3);
    /// ```
    #[inline]
    pub fn try_get<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> TryResult<Ref<'_, K, V, M>> {
        self.lock(key, IfBusy::Return).map(Ref)
    }

    /// As [`get_mut`](Self::get_mut), but does not wait.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let _pears = stock.get("pears");
    /// assert!(stock.try_get_mut("pears").is_locked() && stock.try_get_mut("plums").is_present());
    /// ```
    #[inline]
    pub fn try_get_mut<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
    ) -> TryResult<RefMut<'_, K, V, M>> {
        self.lock(key, IfBusy::Return).map(RefMut)
    }

    /// Whether the key is present, once no writer holds it.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert!(stock.contains_key("pears") && !stock.contains_key("figs"));
    /// ```
    #[inline]
    pub fn contains_key<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> bool {
        (self.table())
            .is_some_and(|table| table.contains(self.map.stored_hash(table.raw, key), key))
    }

    /// What `f` makes of the key and its value, which are locked for reading meanwhile.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(stock.view("pears", |_, count| count * 2), Some(10));
    /// ```
    #[inline]
    pub fn view<Q: Hash + Equivalent<K> + ?Sized, R>(
        &self,
        key: &Q,
        f: impl FnOnce(&K, &V) -> R,
    ) -> Option<R> {
        self.get(key).map(|found| f(found.key(), found.value()))
    }

    /// Stores the value, and hands over the one that it replaced. A key that is present stays.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!((stock.insert("pears", 6), stock.insert("figs", 1)), (Some(5), None));
    /// ```
    #[inline]
    pub fn insert(&self, mut key: K, mut value: V) -> Option<V> {
        let table = self.table_to_write();
        let hash = self.map.stored_hash(table.raw, &key);
        let mut held = loop {
            if let Some(held) = table.lock(hash, &key, IfBusy::Wait).try_unwrap() {
                break held;
            }
            let present = table.add_value(hash, key, value).err()?;
            (key, value) = (present.key, present.value.expect("the value comes back"));
            if let Some(held) = present.held {
                break held;
            }
        };
        let old = held.place().1.replace(value);
        // First, because a key's destructor that panics later would leak the return value.
        drop((held, key));
        old
    }

    /// Locks the key for writing, whether it is present or not.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// use flowkeep::lock_map::Entry;
    /// match stock.entry("plums") {
    ///     Entry::Occupied(plums) if *plums.get() < 4 => _ = plums.remove(),
    ///     Entry::Occupied(mut plums) => *plums.get_mut() -= 4,
    ///     Entry::Vacant(plums) => _ = plums.insert(0),
    /// }
    /// assert!(!stock.contains_key("plums"));
    /// ```
    #[inline(always)]
    pub fn entry(&self, key: K) -> Entry<'_, K, V, M> {
        (self.entry_or(key, IfBusy::Wait)).expect("a call that waits is never refused")
    }

    /// As [`entry`](Self::entry), but gives `None` in place of waiting.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let _figs = stock.entry("figs");
    /// assert!(stock.try_entry("figs").is_none() && stock.try_entry("dates").is_some());
    /// ```
    #[inline]
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V, M>> {
        self.entry_or(key, IfBusy::Return)
    }

    #[inline(always)]
    fn entry_or(&self, mut key: K, if_busy: IfBusy) -> Option<Entry<'_, K, V, M>> {
        let table = self.table_to_write();
        let hash = self.map.stored_hash(table.raw, &key);
        let held = loop {
            match table.lock(hash, &key, if_busy) {
                TryResult::Present(held) => break held,
                TryResult::Locked => return None,
                TryResult::Absent => {}
            }
            let present = match Claim::vacant(table, hash, key) {
                Ok(claim) => return Some(Entry::vacant(claim)),
                Err(present) => present,
            };
            key = present.key;
            match present.held {
                Some(held) => break held,
                None if if_busy == IfBusy::Return => return None,
                None => {}
            }
        };
        Some(Entry::occupied(Claim::present(table, hash, held), key))
    }

    /// Replaces the key's value by `f` of it. An absent key stays absent. If `f` panics, the value
    /// is gone with it, and so the key is removed.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// stock.alter("pears", |_, count| count * 2);
    /// assert_eq!(*stock.get("pears").unwrap(), 10);
    /// ```
    pub fn alter<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q, f: impl FnOnce(&K, V) -> V) {
        if let Some(claim) = self.claim(key) {
            claim.alter(f);
        }
    }
}

impl<K: Hash + Eq + Clone, V, S: BuildHasher, M: Mode> LockMap<K, V, S, M> {
    /// Removes the key, and hands over its value with a clone of the stored key.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!((stock.remove("pears"), stock.remove("pears")), (Some(("pears", 5)), None));
    /// ```
    #[inline]
    pub fn remove<Q: Hash + Equivalent<K> + ?Sized>(&self, key: &Q) -> Option<(K, V)> {
        let table = self.table()?;
        table.remove(self.map.stored_hash(table.raw, key), key)
    }

    /// As [`remove`](Self::remove), if `f` agrees. Nobody can change the value in between.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(stock.remove_if("pears", |_, &count| count < 4), None);
    /// assert_eq!(stock.remove_if("plums", |_, &count| count < 4), Some(("plums", 3)));
    /// ```
    pub fn remove_if<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        f: impl FnOnce(&K, &V) -> bool,
    ) -> Option<(K, V)> {
        self.remove_if_mut(key, |key, value| f(key, value))
    }

    /// As [`remove_if`](Self::remove_if), and `f` may change the value.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let sell = |_: &_, count: &mut i32| { *count -= 3; *count == 0 };
    /// assert_eq!(stock.remove_if_mut("pears", sell), None);
    /// assert_eq!(stock.remove_if_mut("plums", sell), Some(("plums", 0)));
    /// ```
    pub fn remove_if_mut<Q: Hash + Equivalent<K> + ?Sized>(
        &self,
        key: &Q,
        f: impl FnOnce(&K, &mut V) -> bool,
    ) -> Option<(K, V)> {
        let mut claim = self.claim(key)?;
        let (key, value) = claim.pair_mut();
        f(key, value).then(|| claim.remove_entry())
    }
}
