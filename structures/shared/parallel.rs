//! rayon's traits: scans that split a map, and fills that keep the last of equal keys.
//!
//! A pin cannot leave its thread, so two sorts of pin take part in a parallel scan. Each worker
//! walks its share under a pin of its own. The references that it yields outlive that pin, and are
//! kept alive by the caller's, which the iterator borrows: that began earlier, so it holds back
//! all that a worker's does.

use std::marker::PhantomData;
use std::ptr::NonNull;

use rayon::iter::plumbing::{Folder, UnindexedConsumer, UnindexedProducer, bridge_unindexed};
use rayon::prelude::*;

use super::{Access, EntryOf, Structure};

/// A structure whose keys can be parted into spans that are scanned separately.
pub(crate) trait Split: Structure {
    /// Where one span ends and the next starts. It is good for as long as its pin lasts.
    type Cut: Copy;

    /// Rising cuts that part the structure about evenly.
    fn cuts(access: &Access<'_, Self>) -> Vec<Self::Cut>;

    /// Scans from one cut up to another, where `None` is an end of the structure.
    ///
    /// # Safety
    ///
    /// The cuts are this structure's, and the pin that they were made under outlasts the scan.
    unsafe fn between<'a>(
        access: &'a Access<'a, Self>,
        from: Option<Self::Cut>,
        to: Option<Self::Cut>,
    ) -> impl Iterator<Item = NonNull<EntryOf<Self>>>;
}

/// A structure that some thread keeps pinned for `'p`, and its cuts.
pub(crate) struct Spans<'p, R: Split> {
    raw: &'p R,
    cuts: Vec<R::Cut>,
    pinned: PhantomData<&'p ()>,
}

// SAFETY: it stands for a shared reference to a map, whose bounds these are. A cut is a number, or
// a shared reference to a key.
unsafe impl<R: Split<Key: Send + Sync, Value: Send + Sync>> Send for Spans<'_, R> {}
// SAFETY: as above.
unsafe impl<R: Split<Key: Send + Sync, Value: Send + Sync>> Sync for Spans<'_, R> {}

impl<'p, R: Split> Spans<'p, R> {
    pub fn new(access: &'p Access<'_, R>) -> Self {
        Spans {
            raw: access.raw,
            cuts: R::cuts(access),
            pinned: PhantomData,
        }
    }

    pub fn drive<C>(self, consumer: C) -> C::Result
    where
        R: Split<Key: Send + Sync + 'p, Value: Send + Sync + 'p>,
        C: UnindexedConsumer<(&'p R::Key, &'p R::Value)>,
    {
        let all = Share {
            spans: &self,
            first: 0,
            last: self.cuts.len(),
        };
        bridge_unindexed(all, consumer)
    }
}

/// Some neighbouring spans. Span `i` lies between cuts `i - 1` and `i`.
struct Share<'s, 'p, R: Split> {
    spans: &'s Spans<'p, R>,
    first: usize,
    last: usize,
}

impl<'p, R: Split<Key: Send + Sync + 'p, Value: Send + Sync + 'p>> UnindexedProducer
    for Share<'_, 'p, R>
{
    type Item = (&'p R::Key, &'p R::Value);

    fn split(self) -> (Self, Option<Self>) {
        let middle = self.first.midpoint(self.last);
        let later = (middle < self.last).then_some(Share {
            first: middle + 1,
            ..self
        });
        let earlier = Share {
            last: middle,
            ..self
        };
        (earlier, later)
    }

    fn fold_with<F: Folder<Self::Item>>(self, folder: F) -> F {
        let Spans { raw, cuts, .. } = self.spans;
        let from = self.first.checked_sub(1).map(|before| cuts[before]);
        let access = Access::new(*raw);
        // SAFETY: the cuts were made under the pin that lasts for `'p`.
        let scan = unsafe { R::between(&access, from, cuts.get(self.last).copied()) };
        // SAFETY: the entry was not retired before this worker's pin began, and so not before the
        // one that lasts for `'p` did.
        folder.consume_iter(scan.map(|entry| unsafe { entry.as_ref() }.both()))
    }
}

/// The range between two cuts of a sorted map.
///
/// # Safety
///
/// The keys are alive for `'k`.
pub(crate) unsafe fn key_range<'k, K: 'k>(
    from: Option<*const K>,
    to: Option<*const K>,
) -> (std::ops::Bound<&'k K>, std::ops::Bound<&'k K>) {
    use std::ops::Bound::{Excluded, Included, Unbounded};
    // SAFETY: the caller's promise.
    let [from, to] = [from, to].map(|cut| cut.map(|key| unsafe { &*key }));
    (
        from.map_or(Unbounded, Included),
        to.map_or(Unbounded, Excluded),
    )
}

/// The pairs in key order, with only the last of equal keys. It takes a vector, so that rayon's sort is
/// not compiled again for each type of iterator.
pub(crate) fn sorted<K: Ord + Send, V: Send>(mut pairs: Vec<(K, V)>) -> Vec<(K, V)> {
    pairs.par_sort_by(|a, b| a.0.cmp(&b.0));
    pairs.dedup_by(|later, kept| {
        let equal = later.0.cmp(&kept.0).is_eq();
        if equal {
            std::mem::swap(later, kept);
        }
        equal
    });
    pairs
}

/// Writes `ParIter` and rayon's traits for `$Map`, whose `Raw` is [`Split`], and which has a method
/// `par_insert_all`.
macro_rules! parallel_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path = $default:ty)?>, key: [$($key:tt)*]) => {
        /// The entries of a map, shared out among rayon's threads, from `par_iter` on a [`Pinned`].
        ///
        /// It promises what [`Pinned::iter`] does, and its references last as long as that pin.
        #[must_use = "an iterator does nothing until it is used"]
        pub struct ParIter<'a, K: $($key)*, V $(, $S = $default)?> {
            spans: $crate::structures::shared::parallel::Spans<'a, Raw<K, V, Plain>>,
            map: std::marker::PhantomData<fn() -> $Map<K, V $(, $S)?>>,
        }

        impl<K: $($key)*, V $(, $S)?> std::fmt::Debug for ParIter<'_, K, V $(, $S)?> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct("ParIter").finish_non_exhaustive()
            }
        }

        impl<'a, K: $($key)* + Send + Sync, V: Send + Sync $(, $S)?> ParallelIterator for ParIter<'a, K, V $(, $S)?> {
            type Item = (&'a K, &'a V);

            fn drive_unindexed<C: rayon::iter::plumbing::UnindexedConsumer<Self::Item>>(self, consumer: C) -> C::Result {
                self.spans.drive(consumer)
            }
        }

        impl<'p, K: $($key)* + Send + Sync, V: Send + Sync $(, $S)?> IntoParallelIterator
            for &'p Pinned<'_, K, V $(, $S)?>
        {
            type Item = (&'p K, &'p V);
            type Iter = ParIter<'p, K, V $(, $S)?>;

            fn into_par_iter(self) -> Self::Iter {
                let spans = $crate::structures::shared::parallel::Spans::new(&self.access);
                ParIter { spans, map: std::marker::PhantomData }
            }
        }

        impl<K: Send, V: Send $(, $S)?> IntoParallelIterator for $Map<K, V $(, $S)?> {
            type Item = (K, V);
            type Iter = rayon::vec::IntoIter<(K, V)>;

            /// Moves the entries into a vector, which rayon then splits.
            fn into_par_iter(self) -> Self::Iter {
                Vec::from_iter(self).into_par_iter()
            }
        }

        impl<K: $($key)* + Send + Sync, V: Send + Sync $(, $S: $hasher + Send + Sync)?> ParallelExtend<(K, V)>
            for &$Map<K, V $(, $S)?>
        {
            /// Of equal keys the last stays, as in `extend`. For that, all the pairs are buffered.
            fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, pairs: I) {
                self.par_insert_all(pairs);
            }
        }

        impl<K: $($key)* + Send + Sync, V: Send + Sync $(, $S: $hasher + Send + Sync)?> ParallelExtend<(K, V)>
            for $Map<K, V $(, $S)?>
        {
            /// Of equal keys the last stays, as in `extend`. For that, all the pairs are buffered.
            fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, pairs: I) {
                self.par_insert_all(pairs);
            }
        }
    };
}

/// As `parallel_api`, with the fills of a sorted map.
macro_rules! ordered_parallel_api {
    ($Map:ident, key: [$($key:tt)*]) => {
        parallel_api!($Map<K, V>, key: [$($key)*]);

        impl<K: $($key)* + Send + Sync, V: Send + Sync> $Map<K, V> {
            fn par_insert_all(&self, pairs: impl IntoParallelIterator<Item = (K, V)>) {
                self.par_insert_sorted($crate::structures::shared::parallel::sorted(pairs.into_par_iter().collect()));
            }

            fn par_insert_sorted(&self, pairs: Vec<(K, V)>) {
                pairs.into_par_iter().for_each(|(key, value)| _ = self.pin().insert(key, value));
            }
        }

        impl<K: $($key)* + Send, V: Send> FromParallelIterator<(K, V)> for $Map<K, V> {
            /// Of equal keys, the last stays. It sorts in parallel, and then builds in O(n) time.
            fn from_par_iter<I: IntoParallelIterator<Item = (K, V)>>(pairs: I) -> Self {
                Self::from_iter($crate::structures::shared::parallel::sorted(pairs.into_par_iter().collect()))
            }
        }
    };
}
