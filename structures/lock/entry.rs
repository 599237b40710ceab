//! A key that is locked for writing, whether it is present or not.

use std::fmt;

use super::RefMut;
use super::claim::Claim;
use crate::sync::{Mode, Plain};

/// A key that is locked for writing, from [`LockMap::entry`](super::LockMap::entry).
///
/// Calls on that key wait until it is dropped, so each of its closures runs once, and alone.
#[must_use = "the lock is released at once if the entry is not kept"]
pub enum Entry<'a, K, V, M: Mode = Plain> {
    /// The key is present.
    Occupied(OccupiedEntry<'a, K, V, M>),
    /// The key is absent.
    Vacant(VacantEntry<'a, K, V, M>),
}

/// A key that is present, and locked for writing.
///
/// ```
#[doc = stock!(LockMap)]
/// let flowkeep::lock_map::Entry::Occupied(mut pears) = stock.entry("pears") else { panic!() };
/// *pears.get_mut() += 1;
/// assert_eq!((pears.key(), pears.get()), (&"pears", &6));
/// assert_eq!(pears.insert(7), 6);
/// assert_eq!(pears.remove_entry(), ("pears", 7));
/// ```
pub struct OccupiedEntry<'a, K, V, M: Mode = Plain> {
    claim: Claim<'a, K, V, M>,
    /// The key that was asked for.
    key: K,
}

/// A key that is absent, and locked for writing. If it is dropped, the key stays absent.
///
/// ```
#[doc = stock!(LockMap)]
/// let flowkeep::lock_map::Entry::Vacant(figs) = stock.entry("figs") else { panic!() };
/// assert_eq!(figs.key(), &"figs");
/// assert_eq!(*figs.insert(1), 1);
/// ```
pub struct VacantEntry<'a, K, V, M: Mode = Plain> {
    claim: Claim<'a, K, V, M>,
}

impl<'a, K, V, M: Mode> Entry<'a, K, V, M> {
    #[inline(always)]
    pub(super) fn occupied(claim: Claim<'a, K, V, M>, key: K) -> Self {
        Entry::Occupied(OccupiedEntry { claim, key })
    }

    #[inline(always)]
    pub(super) fn vacant(claim: Claim<'a, K, V, M>) -> Self {
        Entry::Vacant(VacantEntry { claim })
    }

    /// The key.
    pub fn key(&self) -> &K {
        match self {
            Entry::Occupied(entry) => entry.key(),
            Entry::Vacant(entry) => entry.key(),
        }
    }

    /// Releases the lock, and gives the key back.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!((stock.entry("figs").into_key(), stock.len()), ("figs", 2));
    /// ```
    pub fn into_key(self) -> K
    where
        K: Clone,
    {
        match self {
            Entry::Occupied(entry) => entry.into_key(),
            Entry::Vacant(entry) => entry.into_key(),
        }
    }

    /// Calls `f` on the value, if the key is present.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(*stock.entry("pears").and_modify(|count| *count += 1).or_insert(1), 6);
    /// assert_eq!(*stock.entry("figs").and_modify(|count| *count += 1).or_insert(1), 1);
    /// ```
    #[inline(always)]
    pub fn and_modify(mut self, f: impl FnOnce(&mut V)) -> Self {
        if let Entry::Occupied(entry) = &mut self {
            f(entry.get_mut());
        }
        self
    }

    /// The key's value, after inserting `value` if the key is absent.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!((*stock.entry("pears").or_insert(1), *stock.entry("figs").or_insert(1)), (5, 1));
    /// ```
    #[inline(always)]
    pub fn or_insert(self, value: V) -> RefMut<'a, K, V, M> {
        self.or_insert_with(|| value)
    }

    /// The key's value, after inserting the default if the key is absent.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// *stock.entry("figs").or_default() += 1;
    /// assert_eq!(*stock.get("figs").unwrap(), 1);
    /// ```
    #[inline(always)]
    pub fn or_default(self) -> RefMut<'a, K, V, M>
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// The key's value, after inserting `make()` if the key is absent. Of threads that race on an
    /// absent key, one calls its `make`, and the others wait for that value.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(*stock.entry("figs").or_insert_with(|| 1), 1);
    /// assert_eq!(*stock.entry("figs").or_insert_with(|| unreachable!()), 1);
    /// ```
    #[inline(always)]
    pub fn or_insert_with(self, make: impl FnOnce() -> V) -> RefMut<'a, K, V, M> {
        match self {
            Entry::Occupied(entry) => entry.into_ref(),
            Entry::Vacant(entry) => entry.insert(make()),
        }
    }

    /// As [`or_insert_with`](Self::or_insert_with), for a `make` that may fail.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert!(stock.entry("figs").or_try_insert_with(|| "many".parse()).is_err());
    /// assert!(!stock.contains_key("figs"));
    /// ```
    ///
    /// # Errors
    ///
    /// That of `make`. The key then stays absent.
    #[inline(always)]
    pub fn or_try_insert_with<E>(
        self,
        make: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V, M>, E> {
        match self {
            Entry::Occupied(entry) => Ok(entry.into_ref()),
            Entry::Vacant(entry) => Ok(entry.insert(make()?)),
        }
    }

    /// Stores the value, and drops any that the key had.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(*stock.entry("pears").insert(1), 1);
    /// ```
    #[inline(always)]
    pub fn insert(self, value: V) -> RefMut<'a, K, V, M> {
        match self {
            Entry::Occupied(mut entry) => {
                entry.insert(value);
                entry.into_ref()
            }
            Entry::Vacant(entry) => entry.insert(value),
        }
    }

    /// As [`insert`](Self::insert), but gives an entry.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(stock.entry("figs").insert_entry(1).remove(), 1);
    /// ```
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V, M>
    where
        K: Clone,
    {
        match self {
            Entry::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Entry::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

impl<'a, K, V, M: Mode> OccupiedEntry<'a, K, V, M> {
    /// The stored key.
    #[inline]
    pub fn key(&self) -> &K {
        self.claim.key()
    }

    /// The value.
    #[inline]
    pub fn get(&self) -> &V {
        self.claim.value()
    }

    /// The value, to change.
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        self.claim.pair_mut().1
    }

    /// Stores the value, and hands over the one that it replaced.
    #[inline(always)]
    pub fn insert(&mut self, value: V) -> V {
        std::mem::replace(self.get_mut(), value)
    }

    /// A guard that keeps the lock.
    #[inline(always)]
    pub fn into_ref(self) -> RefMut<'a, K, V, M> {
        // First, because a destructor that panics later would leak the guard.
        drop(self.key);
        RefMut(self.claim.keep())
    }

    /// Releases the lock, and gives back the key that was asked for.
    pub fn into_key(self) -> K {
        self.key
    }

    /// Removes the key, and hands over its value.
    pub fn remove(self) -> V {
        drop(self.key);
        self.claim.remove()
    }

    /// Removes the key, and hands over its value with a clone of the stored key.
    pub fn remove_entry(self) -> (K, V)
    where
        K: Clone,
    {
        drop(self.key);
        self.claim.remove_entry()
    }

    /// Stores the value, and hands over the one that it replaced, with the key that was asked for.
    /// The stored key, which is equal to that, stays: other threads may be comparing theirs with it.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(stock.entry("figs").insert_entry(1).replace_entry(2), ("figs", 1));
    /// ```
    pub fn replace_entry(mut self, value: V) -> (K, V) {
        let old = self.insert(value);
        (self.key, old)
    }
}

impl<'a, K, V, M: Mode> VacantEntry<'a, K, V, M> {
    /// The key.
    #[inline]
    pub fn key(&self) -> &K {
        self.claim.key()
    }

    /// Stores the value, and keeps the lock.
    #[inline(always)]
    pub fn insert(mut self, value: V) -> RefMut<'a, K, V, M> {
        self.claim.fill(value);
        RefMut(self.claim.keep())
    }

    /// As [`insert`](Self::insert), but gives an entry.
    pub fn insert_entry(mut self, value: V) -> OccupiedEntry<'a, K, V, M>
    where
        K: Clone,
    {
        let key = self.key().clone();
        self.claim.fill(value);
        let claim = self.claim;
        OccupiedEntry { claim, key }
    }

    /// Releases the lock, and gives a clone of the key.
    pub fn into_key(self) -> K
    where
        K: Clone,
    {
        let key = self.key().clone();
        drop(self);
        key
    }
}

impl<K: fmt::Debug, V: fmt::Debug, M: Mode> fmt::Debug for Entry<'_, K, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Entry::Occupied(entry) => entry.fmt(f),
            Entry::Vacant(entry) => entry.fmt(f),
        }
    }
}

impl<K: fmt::Debug, V: fmt::Debug, M: Mode> fmt::Debug for OccupiedEntry<'_, K, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("OccupiedEntry")
            .field(self.key())
            .field(self.get())
            .finish()
    }
}

impl<K: fmt::Debug, V, M: Mode> fmt::Debug for VacantEntry<'_, K, V, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
