//! What can be done with a map that no other thread is using: values are lent out to be changed, and
//! entries are moved out.
//!
//! `&mut` on a map means that it has no pin, no scan and no reference into it. So an entry that is
//! unlinked then needs no grace period. It is unlinked by the structure's ordinary steps.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::{Access, EntryOf, Exchange, OperationOf, PinOf, Search};

pub(crate) trait Exclusive: Exchange {
    /// Unlinks the spot's entry, and leaves it to the caller in place of retiring it. Returns false,
    /// having changed no contents, if the spot is out of date.
    ///
    /// # Safety
    ///
    /// `spot` was filled under `pin` and has an entry, and no other thread is using the structure.
    unsafe fn detach(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Self::Spot,
    ) -> bool;

    /// Fills `spot` with `first`, which a scan gave before all the other entries that are left. It
    /// compares no keys, so that one which lies cannot stay behind.
    fn locate_first(&self, pin: &PinOf<'_, Self>, first: &EntryOf<Self>, spot: &mut Self::Spot);
}

/// The address of an entry's pair, by which it may be written.
fn pair_of<R: Exchange>(entry: NonNull<EntryOf<R>>) -> *mut (R::Key, R::Value) {
    // SAFETY: this only computes the address of a field of a live entry.
    unsafe { &raw mut (*entry.as_ptr()).pair }
}

impl<R: Exclusive> Access<'_, R> {
    /// The address of the key's value.
    pub fn value_of<Q: ?Sized>(&self, hint: R::Hint, key: &Q) -> Option<*mut R::Value>
    where
        R: Search<Q>,
    {
        // A spot has the pointer that the allocator gave, where `get` has only a shared reference.
        let mut spot = R::Spot::default();
        self.locate(&self.raw.ghost().operation(), hint, key, &mut spot);
        // SAFETY: as in `pair_of`.
        R::entry_at(&spot).map(|entry| unsafe { &raw mut (*pair_of::<R>(entry)).1 })
    }

    /// Moves out the entry that `locate` finds.
    ///
    /// # Safety
    ///
    /// The caller has the map to itself, and keeps no reference to the entry.
    unsafe fn take_located(
        &self,
        locate: impl Fn(&OperationOf<'_, R>, &mut R::Spot),
    ) -> Option<(R::Key, R::Value)> {
        let (operation, mut spot) = (self.raw.ghost().operation(), R::Spot::default());
        loop {
            locate(&operation, &mut spot);
            let entry = R::entry_at(&spot)?.as_ptr();
            // SAFETY: the caller's promise, and the spot is this pin's.
            if unsafe { self.raw.detach(&self.pin, &operation, &spot) } {
                self.pin.count(-1);
                operation.wrote(Some(entry), None);
                // SAFETY: it is unlinked, and no other thread was there to see it.
                return Some(unsafe { self.pin.take(entry) }.pair);
            }
        }
    }

    /// # Safety
    ///
    /// The caller has the map to itself.
    pub unsafe fn take<Q: ?Sized>(&self, hint: R::Hint, key: &Q) -> Option<(R::Key, R::Value)>
    where
        R: Search<Q>,
    {
        // SAFETY: the caller's promise.
        unsafe { self.take_located(|operation, spot| self.locate(operation, hint, key, spot)) }
    }

    /// Moves out all the entries.
    ///
    /// # Safety
    ///
    /// The caller has the map to itself, and `entries` are all that a scan has just given.
    pub unsafe fn drain<'m>(
        &mut self,
        entries: Vec<NonNull<EntryOf<R>>>,
    ) -> Drain<'m, R::Key, R::Value> {
        let mut pairs = Vec::with_capacity(entries.len());
        for entry in entries {
            // SAFETY: the caller's promise. An entry is alive until its own turn.
            pairs.extend(unsafe {
                self.take_located(|_, spot| self.raw.locate_first(&self.pin, entry.as_ref(), spot))
            });
            // A fresh pin now and then lets the replaced nodes go.
            if pairs.len() % 256 == 0 {
                self.pin.repin();
            }
        }
        Drain {
            pairs: pairs.into_iter(),
            map: PhantomData,
        }
    }
}

/// A map's keys, each with its value to change, from `iter_mut`.
#[must_use = "an iterator does nothing until it is used"]
pub struct IterMut<'a, K, V> {
    pairs: std::vec::IntoIter<(&'a K, &'a mut V)>,
}

impl<K, V> IterMut<'_, K, V> {
    /// A forward scan of a map at rest follows its links and gives each entry once, whatever the keys
    /// say. A scan from both ends would not do: it compares keys to tell where the ends meet.
    ///
    /// # Safety
    ///
    /// `scan` is such a scan, of a map that the result borrows mutably.
    pub(crate) unsafe fn new<R: Exchange<Key = K, Value = V>>(
        scan: impl Iterator<Item = NonNull<EntryOf<R>>>,
    ) -> Self {
        // The scan ends first, since it keeps a shared reference to the entry that it gave last.
        let pairs = Vec::from_iter(scan.map(pair_of::<R>)).into_iter();
        // SAFETY: the caller's promise, so each pair is alive and is lent once.
        let pairs = Vec::from_iter(pairs.map(|pair| unsafe { (&(*pair).0, &mut (*pair).1) }));
        IterMut {
            pairs: pairs.into_iter(),
        }
    }
}

/// The entries that `drain` has taken out of a map.
pub struct Drain<'a, K, V> {
    pairs: std::vec::IntoIter<(K, V)>,
    map: PhantomData<&'a mut ()>,
}

macro_rules! iterate_pairs {
    ($Name:ident, $Item:ty) => {
        impl<'a, K, V> Iterator for $Name<'a, K, V> {
            type Item = $Item;

            #[inline]
            fn next(&mut self) -> Option<$Item> {
                self.pairs.next()
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.pairs.size_hint()
            }
        }

        impl<'a, K, V> DoubleEndedIterator for $Name<'a, K, V> {
            #[inline]
            fn next_back(&mut self) -> Option<$Item> {
                self.pairs.next_back()
            }
        }

        impl<K, V> ExactSizeIterator for $Name<'_, K, V> {}

        impl<K, V> FusedIterator for $Name<'_, K, V> {}

        opaque_debug!([K, V] $Name<'_, K, V>);
    };
}

iterate_pairs!(IterMut, (&'a K, &'a mut V));
iterate_pairs!(Drain, (K, V));

/// Writes the calls that take `&mut self` for `$Map`.
macro_rules! exclusive_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        pub use $crate::structures::shared::exclusive::{Drain, IterMut};

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// The key's value, to change in place.
            ///
            /// ```
            #[doc = stock!(@let "mut stock", $Map)]
            /// *stock.get_mut("pears").unwrap() += 1;
            /// assert_eq!(stock.get_cloned("pears"), Some(6));
            /// ```
            pub fn get_mut<Q: $($query)* + ?Sized>(&mut self, key: &Q) -> Option<&mut V> {
                self.raw.get()?;
                let pinned = self.pin();
                let value = pinned.access.value_of(pinned.hint(key), key)?;
                drop(pinned);
                // SAFETY: the map is borrowed mutably, so nobody else reads or removes the entry.
                Some(unsafe { &mut *value })
            }

            /// The keys, each with its value to change in place, in the order of [`Pinned::iter`].
            /// It gathers their addresses first, which takes O(n) time and memory.
            ///
            /// ```
            #[doc = stock!(@let "mut stock", $Map)]
            /// stock.iter_mut().for_each(|(_, count)| *count *= 10);
            /// assert_eq!(stock.get_cloned("plums"), Some(30));
            /// ```
            pub fn iter_mut(&mut self) -> IterMut<'_, K, V> {
                // SAFETY: the scan goes forwards, and the result keeps `self` borrowed.
                unsafe { IterMut::new::<Raw<K, V, M>>(self.pin().scan()) }
            }

            /// Removes the key, and hands over the stored key and its value.
            ///
            /// ```
            #[doc = stock!(@let "mut stock", $Map)]
            /// assert_eq!(stock.take("pears"), Some(("pears", 5)));
            /// assert_eq!(stock.take("pears"), None);
            /// ```
            pub fn take<Q: $($query)* + ?Sized>(&mut self, key: &Q) -> Option<(K, V)> {
                self.raw.get()?;
                let pinned = self.pin();
                // SAFETY: the map is borrowed mutably.
                let pair = unsafe { pinned.access.take(pinned.hint(key), key) };
                // As in `get_cloned`.
                drop(pinned);
                pair
            }

            /// Empties the map at once, and hands over its entries in the order of [`Pinned::iter`].
            ///
            /// ```
            #[doc = stock!(@let "mut stock", $Map)]
            /// assert_eq!(stock.drain().map(|(_, count)| count).sum::<i32>(), 8);
            /// assert!(stock.is_empty());
            /// ```
            pub fn drain(&mut self) -> Drain<'_, K, V> {
                let mut pinned = self.pin();
                let entries = Vec::from_iter(pinned.scan());
                // SAFETY: the map is borrowed mutably, and those are all its entries.
                let drain = unsafe { pinned.access.drain(entries) };
                // As in `get_cloned`.
                drop(pinned);
                drain
            }
        }

        impl<'m, K: $($key)*, V, $($S: $hasher,)? M: Mode> IntoIterator for &'m mut $Map<K, V, $($S,)? M> {
            type Item = (&'m K, &'m mut V);
            type IntoIter = IterMut<'m, K, V>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter_mut()
            }
        }
    };
}
