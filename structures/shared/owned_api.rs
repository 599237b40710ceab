//! A pin that belongs to no thread, and so can be held across an `.await`.
//!
//! Each call takes an ordinary pin inside the owned one, and is the ordinary call. Its references
//! outlive that inner pin, and are kept alive by the owned pin, which began earlier. A scan reads in
//! batches for the same reason, each under an inner pin.

/// Writes calls that go to the `Pinned` from `self.pinned()`. A call's generics are in brackets.
macro_rules! under_owned_pin {
    ($(fn $name:ident[$($generics:tt)*]($($argument:ident: $type:ty),*) -> $result:ty $(where [$($bounds:tt)*])?;)*) => {$(
        #[doc = concat!("As [`Pinned::", stringify!($name), "`].")]
        #[inline]
        pub fn $name<$($generics)*>(&self $(, $argument: $type)*) -> $result $(where $($bounds)*)? {
            let pinned = self.pinned();
            // SAFETY: the result points only into entries that were read under `pinned`, and the
            // owned pin keeps those alive for as long as `self` is borrowed.
            let result = unsafe { &*std::ptr::from_ref(&pinned) }.$name($($argument),*);
            // First, because it may run a destructor that panics, and that leaks a return value.
            drop(pinned);
            result
        }
    )*};
}

/// Writes `pin_owned` for `$Map`, and the calls of the `OwnedPinned` in scope that all three maps
/// have. The module has an `OwnedIter`, which is an `$Iterator`, and the pin has an `iter` that gives one.
macro_rules! owned_api {
    (
        $Map:ident<K, V $(, $S:ident: $hasher:path = $default:ty)?>,
        key: [$($key:tt)*], query: [$($query:tt)*], $Iterator:ident
    ) => {
        #[doc = concat!("A pin that any thread may use or drop, from [`", stringify!($Map), "::pin_owned`].")]
        ///
        /// It has the calls of [`Pinned`], and it and its iterators are `Send` and `Sync`. Until it is
        /// dropped the map frees nothing that is removed, so do not hold it across a long wait.
        pub struct OwnedPinned<'a, K, V, $($S = $default,)? M: Mode = Plain> {
            map: &'a $Map<K, V, $($S,)? M>,
            pin: $crate::sync::OwnedPin<'a, $crate::structures::shared::EntryOf<Raw<K, V, M>>, M>,
        }

        // SAFETY: it is a shared reference to the map, and a pin that belongs to no thread.
        unsafe impl<K, V, $($S,)? M: Mode> Send for OwnedPinned<'_, K, V, $($S,)? M> where $Map<K, V, $($S,)? M>: Sync {}
        // SAFETY: as above.
        unsafe impl<K, V, $($S,)? M: Mode> Sync for OwnedPinned<'_, K, V, $($S,)? M> where $Map<K, V, $($S,)? M>: Sync {}

        impl<K, V, $($S,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// A pin that can go to another thread, and so be held across an `.await` in a spawned task.
            /// Unlike [`pin`](Self::pin), it writes to a word that all threads share.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// let pinned = stock.pin_owned();
            /// let (pears, counts) = (pinned.remove("pears"), pinned.values());
            /// std::thread::scope(|scope| {
            ///     scope.spawn(|| assert_eq!((pears, counts.sum()), (Some(&5), 3)));
            /// });
            /// ```
            pub fn pin_owned(&self) -> OwnedPinned<'_, K, V, $($S,)? M> {
                OwnedPinned { map: self, pin: self.raw.force().collector().pin_owned() }
            }
        }

        impl<K, V, $($S,)? M: Mode> OwnedPinned<'_, K, V, $($S,)? M> {
            #[inline(always)]
            pub(crate) fn pinned(&self) -> Pinned<'_, K, V, $($S,)? M> {
                let access = Access { raw: self.map.raw.force(), pin: self.pin.pin() };
                Pinned { access $(, hasher: self.map.hasher() as &$S)? }
            }

            /// As [`Pinned::len`].
            pub fn len(&self) -> usize {
                self.map.len()
            }

            /// As [`Pinned::is_empty`].
            pub fn is_empty(&self) -> bool {
                self.map.is_empty()
            }

            /// As [`Pinned::repin`].
            pub fn repin(&mut self) {
                self.pin.repin();
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> OwnedPinned<'_, K, V, $($S,)? M> {
            under_owned_pin! {
                fn get[Q: $($query)* + ?Sized](key: &Q) -> Option<&V>;
                fn get_key_value[Q: $($query)* + ?Sized](key: &Q) -> Option<(&K, &V)>;
                fn contains_key[Q: $($query)* + ?Sized](key: &Q) -> bool;
                fn insert[](key: K, value: V) -> Option<&V>;
                fn try_insert[](key: K, value: V) -> Result<&V, $crate::Occupied<'_, V>>;
                fn insert_if[](key: K, value: V, f: impl FnMut(Option<&V>) -> bool) -> Result<&V, V>;
                fn get_or_insert[](key: K, value: V) -> &V;
                fn get_or_insert_with[](key: K, make: impl FnOnce() -> V) -> &V;
                fn get_or_insert_ref[Q: $($query)* + ToOwned<Owned = K> + ?Sized](key: &Q, make: impl FnOnce() -> V) -> &V;
                fn update[Q: $($query)* + ?Sized](key: &Q, f: impl FnMut(&V) -> V) -> Option<&V> where [K: Clone];
                fn update_or_insert[](key: K, update: impl FnMut(&V) -> V, value: V) -> &V;
                fn update_or_insert_with[](key: K, update: impl FnMut(&V) -> V, make: impl FnOnce() -> V) -> &V;
                fn compute[](key: K, f: impl FnMut(Option<&V>) -> $crate::Op<V>) -> $crate::Change<'_, V>;
                fn remove[Q: $($query)* + ?Sized](key: &Q) -> Option<&V>;
                fn remove_entry[Q: $($query)* + ?Sized](key: &Q) -> Option<(&K, &V)>;
                fn remove_if[Q: $($query)* + ?Sized](key: &Q, f: impl FnMut(&K, &V) -> bool) -> Option<&V>;
                fn retain[](keep: impl FnMut(&K, &V) -> bool) -> ();
                fn clear[]() -> ();
            }

            /// As [`Pinned::keys`].
            pub fn keys(&self) -> impl $Iterator<Item = &K> {
                self.iter().map(|entry| entry.0)
            }

            /// As [`Pinned::values`].
            pub fn values(&self) -> impl $Iterator<Item = &V> {
                self.iter().map(|entry| entry.1)
            }
        }

        impl<'p, K: $($key)*, V, $($S: $hasher,)? M: Mode> IntoIterator for &'p OwnedPinned<'_, K, V, $($S,)? M> {
            type Item = (&'p K, &'p V);
            type IntoIter = OwnedIter<'p, K, V, $($S,)? M>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<K: $($key)*, V, Q: $($query)* + ?Sized, $($S: $hasher,)? M: Mode> std::ops::Index<&Q>
            for OwnedPinned<'_, K, V, $($S,)? M>
        {
            type Output = V;

            /// The key's value.
            ///
            /// # Panics
            ///
            /// If the key is absent.
            #[track_caller]
            fn index(&self, key: &Q) -> &V {
                self.get(key).expect("the key is not in the map")
            }
        }

        impl<K: $($key)* + std::fmt::Debug, V: std::fmt::Debug, $($S: $hasher,)? M: Mode> std::fmt::Debug
            for OwnedPinned<'_, K, V, $($S,)? M>
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.pinned().fmt(f)
            }
        }

        opaque_debug!([K, V, $($S,)? M: Mode] OwnedIter<'_, K, V, $($S,)? M>);
    };
}

/// Writes `OwnedIter` and the ordered calls of `OwnedPinned`, for a sorted map. `$last` is the method
/// that best gives the last item of its `Range`.
macro_rules! ordered_owned_api {
    (key: [$($key:tt)*], last: $last:ident $(, back: $back:ident)?) => {
        /// The entries of a map or of a range, in order, from an [`OwnedPinned`].
        ///
        /// It promises what [`Pinned::iter`] does. It reads ahead, as [`RangeCloned`] does.
        #[must_use = "an iterator does nothing until it is used"]
        pub struct OwnedIter<'a, K, V, M: Mode = Plain> {
            owned: &'a OwnedPinned<'a, K, V, M>,
            batches: Option<$crate::structures::shared::batches::SortedBatches<&'a K, &'a V>>,
        }

        impl<K: $($key)*, V, M: Mode> OwnedPinned<'_, K, V, M> {
            under_owned_pin! {
                fn remove_range[Q: Ord + ?Sized, R: std::ops::RangeBounds<Q>](range: R) -> usize
                    where [K: std::borrow::Borrow<Q>];
                fn first[]() -> Option<(&K, &V)>;
                fn lower_bound[Q: Ord + ?Sized](bound: std::ops::Bound<&Q>) -> Option<(&K, &V)>
                    where [K: std::borrow::Borrow<Q>];
                fn lower_bound_by[Q: Comparable<K> + ?Sized](bound: std::ops::Bound<&Q>) -> Option<(&K, &V)>;
                fn pop_first[]() -> Option<(&K, &V)>;
                fn pop_first_if[](f: impl FnMut(&K, &V) -> bool) -> Option<(&K, &V)>;
            }

            fn between<'p>(&'p self, range: Option<(std::ops::Bound<&'p K>, std::ops::Bound<&'p K>)>) -> OwnedIter<'p, K, V, M> {
                let batches = range.map(|range| $crate::structures::shared::batches::SortedBatches::new(range, BATCH_SHARE));
                OwnedIter { owned: self, batches }
            }

            /// As [`Pinned::iter`].
            pub fn iter(&self) -> OwnedIter<'_, K, V, M> {
                self.between(Some((std::ops::Bound::Unbounded, std::ops::Bound::Unbounded)))
            }

            /// As [`Pinned::range`].
            pub fn range<Q: Ord + ?Sized, R: std::ops::RangeBounds<Q>>(&self, range: R) -> OwnedIter<'_, K, V, M>
            where
                K: std::borrow::Borrow<Q>,
            {
                self.range_by(range)
            }

            /// As [`Pinned::range_by`].
            pub fn range_by<Q: Comparable<K> + ?Sized, R: std::ops::RangeBounds<Q>>(&self, range: R) -> OwnedIter<'_, K, V, M> {
                // Every key that is in the range throughout lies between the two that are at its ends now.
                let pinned = self.pinned();
                let mut entries = pinned.range_by(range);
                let ends = entries.next().map(|first| [first, entries.by_ref().$last().unwrap_or(first)]);
                // SAFETY: the owned pin keeps alive what was read under the inner one.
                let lend = |(key, _): (&K, &V)| std::ops::Bound::Included(unsafe { &*std::ptr::from_ref(key) });
                self.between(ends.map(|ends| ends.map(lend).into()))
            }
        }

        impl<'a, K: Ord, V, M: Mode> OwnedIter<'a, K, V, M> {
            #[inline]
            fn step(&mut self, end: End) -> Option<(&'a K, &'a V)> {
                self.batches.as_mut()?.next::<M>(end, |batch| {
                    let range = (batch.range.0.cloned(), batch.range.1.cloned());
                    Scan::new::<K>(&self.owned.pinned().access, range).fill(batch.end, batch.limit, batch.items, |entry| {
                        // SAFETY: the owned pin keeps alive what was read under the inner one.
                        unsafe { &*std::ptr::from_ref(entry) }.both()
                    });
                })
            }
        }

        impl<'a, K: Ord, V, M: Mode> Iterator for OwnedIter<'a, K, V, M> {
            type Item = (&'a K, &'a V);

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.step(End::Front)
            }
        }

        $(impl<K: Ord, V, M: Mode> DoubleEndedIterator for OwnedIter<'_, K, V, M> {
            #[inline]
            fn $back(&mut self) -> Option<Self::Item> {
                self.step(End::Back)
            }
        })?

        impl<K: Ord, V, M: Mode> std::iter::FusedIterator for OwnedIter<'_, K, V, M> {}
    };
}
