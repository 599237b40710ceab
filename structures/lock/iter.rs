//! The iterators, which lock one key at a time and hold nothing between their steps.
//!
//! A walk reads a batch of buckets under a short pin, and notes where each entry is. It then finds
//! each again, and locks it. An entry stays in one place for as long as its key is present.

use std::hash::RandomState;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

use equivalent::Equivalent;

use super::held::Held;
use super::slot::Slot;
use super::table::{IfBusy, Table};
use super::{LockMap, Ref, RefMut};
use crate::structures::hash::{self, KeyAt, Scan};
use crate::structures::shared::Access;
use crate::structures::shared::batches::HashBatches;
use crate::sync::{Mode, Plain};

/// How to find an entry again among those that have its hash.
///
/// An address saves a clone, but another entry may have it by then. That does no harm if it is the
/// only place in the walk with its hash, since then no key with that hash can come twice.
pub(super) enum Place<K> {
    Address(KeyAt),
    Key(K),
}

impl<K: Eq> Equivalent<K> for Place<K> {
    #[inline]
    fn equivalent(&self, stored: &K) -> bool {
        match self {
            Place::Address(at) => at.equivalent(stored),
            Place::Key(key) => key == stored,
        }
    }
}

/// Something of an entry, after its map and its hash.
type Found<'a, K, V, M, T> = (Table<'a, K, V, M>, u64, T);
type Locked<'a, K, V, M, const WRITE: bool> = Found<'a, K, V, M, Held<'a, K, V, M, WRITE>>;

/// The places of the entries whose hashes are in a range, each with its hash.
pub(super) struct Walk<'a, K, V, M: Mode> {
    table: Option<Table<'a, K, V, M>>,
    batches: HashBatches<(u64, Place<K>)>,
    last: u64,
}

impl<'a, K: Eq + Clone, V, M: Mode> Walk<'a, K, V, M> {
    pub fn new(table: Option<Table<'a, K, V, M>>, hashes: RangeInclusive<u64>) -> Self {
        Walk {
            table,
            batches: HashBatches::from(*hashes.start()),
            last: *hashes.end(),
        }
    }

    pub fn next_place(&mut self) -> Option<Found<'a, K, V, M, Place<K>>> {
        let (table, last) = (self.table?, self.last);
        let (hash, place) = self.batches.next::<M>(|from, buckets, places| {
            let (access, mut keys) = (Access::new(table.raw), Vec::with_capacity(4 * buckets));
            let next = Scan::new(&access).batch(from, buckets, |entry| {
                keys.push((entry.head.0, entry.key()))
            });
            keys.retain(|key| key.0 <= last);
            keys.sort_unstable_by_key(|key| key.0);
            for alike in keys.chunk_by(|a, b| a.0 == b.0) {
                match alike {
                    &[(hash, key)] => places.push((hash, Place::Address(KeyAt::of(key)))),
                    _ => places.extend(
                        alike
                            .iter()
                            .map(|&(hash, key)| (hash, Place::Key(key.clone()))),
                    ),
                }
            }
            next.filter(|&next| next <= last)
        })?;
        Some((table, hash, place))
    }

    /// Waits for the lock of the next entry that is still there.
    pub fn next_held<const WRITE: bool>(&mut self) -> Option<Locked<'a, K, V, M, WRITE>> {
        loop {
            let (table, hash, place) = self.next_place()?;
            if let Some(held) = table.lock_again(hash, &place, IfBusy::Wait).try_unwrap() {
                // First, because a destructor that panics later would leak the hold.
                drop(place);
                return Some((table, hash, held));
            }
        }
    }
}

/// A read guard on each entry in turn, from [`LockMap::iter`].
#[must_use = "an iterator does nothing until it is used"]
pub struct Iter<'a, K, V, S = RandomState, M: Mode = Plain>(
    Walk<'a, K, V, M>,
    PhantomData<fn() -> S>,
);

/// A write guard on each entry in turn, from [`LockMap::iter_mut`].
#[must_use = "an iterator does nothing until it is used"]
pub struct IterMut<'a, K, V, S = RandomState, M: Mode = Plain>(
    Walk<'a, K, V, M>,
    PhantomData<fn() -> S>,
);

macro_rules! guard_iterator {
    ($Name:ident, $Guard:ident) => {
        impl<'a, K: Eq + Clone, V, S, M: Mode> $Name<'a, K, V, S, M> {
            pub(super) fn new(map: &'a LockMap<K, V, S, M>, hashes: RangeInclusive<u64>) -> Self {
                $Name(Walk::new(map.table(), hashes), PhantomData)
            }
        }

        impl<'a, K: Eq + Clone, V, S, M: Mode> Iterator for $Name<'a, K, V, S, M> {
            type Item = $Guard<'a, K, V, M>;

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.0.next_held().map(|(_, _, held)| $Guard(held))
            }
        }

        impl<K: Eq + Clone, V, S, M: Mode> FusedIterator for $Name<'_, K, V, S, M> {}

        opaque_debug!([K, V, S, M: Mode] $Name<'_, K, V, S, M>);
    };
}

guard_iterator!(Iter, Ref);
guard_iterator!(IterMut, RefMut);

/// The entries of a map that has been consumed.
pub struct IntoIter<K, V, S = RandomState, M: Mode = Plain>(hash::IntoIter<K, Slot<V, M>, S, M>);

impl<K, V, S, M: Mode> Iterator for IntoIter<K, V, S, M> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        // A vacant entry that was forgotten has no value.
        self.0
            .find_map(|(key, slot)| Some((key, slot.value.into_inner()?)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.0.len()))
    }
}

impl<K, V, S, M: Mode> FusedIterator for IntoIter<K, V, S, M> {}

opaque_debug!([K, V, S, M: Mode] IntoIter<K, V, S, M>);

impl<K, V, S, M: Mode> IntoIterator for LockMap<K, V, S, M> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V, S, M>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter(self.map.into_iter())
    }
}

impl<'a, K: Eq + Clone, V, S, M: Mode> IntoIterator for &'a LockMap<K, V, S, M> {
    type Item = Ref<'a, K, V, M>;
    type IntoIter = Iter<'a, K, V, S, M>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
