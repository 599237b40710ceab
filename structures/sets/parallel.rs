//! rayon's traits for both sets, which split and fill as their maps do.

/// Writes `ParIter` and the traits for `$Set`, beside what `set_api` writes.
macro_rules! parallel_set_api {
    ($Set:ident<K $(, $S:ident: $hasher:path = $default:ty)?>, key: [$($key:tt)*]) => {
        use rayon::prelude::*;

        /// The keys of a set, shared out among rayon's threads, from `par_iter` on a [`Pinned`].
        ///
        /// It promises what [`Pinned::iter`] does, and its references last as long as that pin.
        #[must_use = "an iterator does nothing until it is used"]
        pub struct ParIter<'a, K: $($key)* $(, $S = $default)?> {
            inner: map::ParIter<'a, K, () $(, $S)?>,
        }

        impl<K: $($key)* $(, $S)?> std::fmt::Debug for ParIter<'_, K $(, $S)?> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.inner.fmt(f)
            }
        }

        impl<'a, K: $($key)* + Send + Sync $(, $S)?> ParallelIterator for ParIter<'a, K $(, $S)?> {
            type Item = &'a K;

            fn drive_unindexed<C: rayon::iter::plumbing::UnindexedConsumer<&'a K>>(self, consumer: C) -> C::Result {
                self.inner.map(|entry| entry.0).drive_unindexed(consumer)
            }
        }

        impl<'p, K: $($key)* + Send + Sync $(, $S)?> IntoParallelIterator for &'p Pinned<'_, K $(, $S)?> {
            type Item = &'p K;
            type Iter = ParIter<'p, K $(, $S)?>;

            fn into_par_iter(self) -> Self::Iter {
                ParIter { inner: self.map.par_iter() }
            }
        }

        impl<K: Send $(, $S)?> IntoParallelIterator for $Set<K $(, $S)?> {
            type Item = K;
            type Iter = rayon::vec::IntoIter<K>;

            /// Moves the keys into a vector, which rayon then splits.
            fn into_par_iter(self) -> Self::Iter {
                Vec::from_iter(self).into_par_iter()
            }
        }

        impl<K: $($key)* + Send + Sync $(, $S: $hasher + Default + Send + Sync)?> FromParallelIterator<K>
            for $Set<K $(, $S)?>
        {
            /// Of equal keys, the last stays.
            fn from_par_iter<I: IntoParallelIterator<Item = K>>(keys: I) -> Self {
                $Set { map: keys.into_par_iter().map(|key| (key, ())).collect() }
            }
        }

        impl<K: $($key)* + Send + Sync $(, $S: $hasher + Send + Sync)?> ParallelExtend<K> for &$Set<K $(, $S)?> {
            /// Of equal keys, the last stays.
            fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
                (&self.map).par_extend(keys.into_par_iter().map(|key| (key, ())));
            }
        }

        impl<K: $($key)* + Send + Sync $(, $S: $hasher + Send + Sync)?> ParallelExtend<K> for $Set<K $(, $S)?> {
            /// Of equal keys, the last stays.
            fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
                (&*self).par_extend(keys);
            }
        }
    };
}
