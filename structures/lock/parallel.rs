//! rayon's traits. A parallel scan is one ordinary scan for each span of hashes.

use std::hash::{BuildHasher, Hash, RandomState};
use std::ops::RangeInclusive;

use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;

use super::{Iter, IterMut, LockMap, Ref, RefMut};

/// A read guard on each entry, shared out among rayon's threads, from `par_iter` on a [`LockMap`].
///
/// ```
/// use rayon::prelude::*;
#[doc = stock!(LockMap)]
/// assert_eq!(stock.par_iter().map(|count| *count).sum::<i32>(), 8);
/// ```
#[must_use = "an iterator does nothing until it is used"]
pub struct ParIter<'a, K, V, S = RandomState>(&'a LockMap<K, V, S>);

/// A write guard on each entry, shared out among rayon's threads, from [`LockMap::par_iter_mut`].
#[must_use = "an iterator does nothing until it is used"]
pub struct ParIterMut<'a, K, V, S = RandomState>(&'a LockMap<K, V, S>);

/// Ranges that part the hashes evenly, with about a hundred of `len` entries in each or more.
fn spans(len: usize) -> impl ParallelIterator<Item = RangeInclusive<u64>> {
    let count = (len / 128).next_power_of_two().min(1024) as u64;
    let width = u64::MAX / count;
    (0..count)
        .into_par_iter()
        .map(move |span| span * width + span..=span * width + span + width)
}

macro_rules! parallel_iterator {
    ($Name:ident, $Serial:ident, $Guard:ident) => {
        impl<'a, K, V, S> ParallelIterator for $Name<'a, K, V, S>
        where
            K: Eq + Clone + Send + Sync,
            V: Send + Sync,
            S: Send + Sync,
        {
            type Item = $Guard<'a, K, V>;

            fn drive_unindexed<C: UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
                let scans = spans(self.0.len()).flat_map_iter(|hashes| $Serial::new(self.0, hashes));
                scans.drive_unindexed(consumer)
            }
        }

        opaque_debug!([K, V, S] $Name<'_, K, V, S>);
    };
}

parallel_iterator!(ParIter, Iter, Ref);
parallel_iterator!(ParIterMut, IterMut, RefMut);

impl<K, V, S> LockMap<K, V, S> {
    /// As [`iter_mut`](Self::iter_mut), shared out among rayon's threads.
    ///
    /// ```
    /// use rayon::prelude::*;
    #[doc = stock!(LockMap)]
    /// stock.par_iter_mut().for_each(|mut count| *count += 1);
    /// assert_eq!(*stock.get("pears").unwrap(), 6);
    /// ```
    pub fn par_iter_mut(&self) -> ParIterMut<'_, K, V, S> {
        ParIterMut(self)
    }
}

impl<'a, K: Eq + Clone + Send + Sync, V: Send + Sync, S: Send + Sync> IntoParallelIterator
    for &'a LockMap<K, V, S>
{
    type Item = Ref<'a, K, V>;
    type Iter = ParIter<'a, K, V, S>;

    fn into_par_iter(self) -> Self::Iter {
        ParIter(self)
    }
}

impl<'a, K: Eq + Clone + Send + Sync, V: Send + Sync, S: Send + Sync> IntoParallelIterator
    for &'a mut LockMap<K, V, S>
{
    type Item = RefMut<'a, K, V>;
    type Iter = ParIterMut<'a, K, V, S>;

    fn into_par_iter(self) -> Self::Iter {
        ParIterMut(self)
    }
}

impl<K: Send, V: Send, S> IntoParallelIterator for LockMap<K, V, S> {
    type Item = (K, V);
    type Iter = rayon::vec::IntoIter<(K, V)>;

    /// Moves the entries into a vector, which rayon then splits.
    fn into_par_iter(self) -> Self::Iter {
        Vec::from_iter(self).into_par_iter()
    }
}

impl<K, V, S> ParallelExtend<(K, V)> for &LockMap<K, V, S>
where
    K: Hash + Eq + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Send + Sync,
{
    /// Of the values of equal keys the last stays, as in `extend`. For that, all the pairs are buffered.
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, pairs: I) {
        let map = *self;
        crate::structures::hash::parallel::by_lanes(map.hasher(), pairs, &|lane| {
            { map }.extend(lane)
        });
    }
}

impl<K, V, S> ParallelExtend<(K, V)> for LockMap<K, V, S>
where
    K: Hash + Eq + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Send + Sync,
{
    /// As for a shared map.
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, pairs: I) {
        (&*self).par_extend(pairs);
    }
}

impl<K, V, S> FromParallelIterator<(K, V)> for LockMap<K, V, S>
where
    K: Hash + Eq + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Default + Send + Sync,
{
    /// As for `par_extend`.
    fn from_par_iter<I: IntoParallelIterator<Item = (K, V)>>(pairs: I) -> Self {
        let mut map = Self::default();
        map.par_extend(pairs);
        map
    }
}
