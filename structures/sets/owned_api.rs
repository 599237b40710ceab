//! A set's pin that belongs to no thread.

/// Writes `OwnedPinned` and `pin_owned` for `$Set`, beside what `set_api` writes.
macro_rules! owned_set_api {
    ($Set:ident<K $(, $S:ident: $hasher:path = $default:ty)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        #[doc = concat!("A pin that any thread may use or drop, from [`", stringify!($Set), "::pin_owned`].")]
        ///
        /// It has the calls of [`Pinned`], and it and its iterators are `Send` and `Sync`. Until it is
        /// dropped the set frees nothing that is removed, so do not hold it across a long wait.
        pub struct OwnedPinned<'a, K, $($S = $default,)? M: Mode = Plain> {
            map: map::OwnedPinned<'a, K, (), $($S,)? M>,
        }

        /// The keys of a set, from an [`OwnedPinned`].
        #[must_use = "an iterator does nothing until it is used"]
        pub struct OwnedIter<'a, K, $($S = $default,)? M: Mode = Plain> {
            inner: map::OwnedIter<'a, K, (), $($S,)? M>,
        }

        key_iterator!(OwnedIter<$($S)?>, key: [$($key)*]);

        impl<K, $($S,)? M: Mode> $Set<K, $($S,)? M> {
            /// A pin that can go to another thread, and so be held across an `.await` in a spawned task.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// let pinned = fruit.pin_owned();
            /// std::thread::scope(|scope| {
            ///     scope.spawn(move || assert_eq!(pinned.take("pears"), Some(&"pears")));
            /// });
            /// ```
            pub fn pin_owned(&self) -> OwnedPinned<'_, K, $($S,)? M> {
                OwnedPinned { map: self.map.pin_owned() }
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> OwnedPinned<'_, K, $($S,)? M> {
            #[inline(always)]
            fn pinned(&self) -> Pinned<'_, K, $($S,)? M> {
                Pinned { map: self.map.pinned() }
            }

            under_owned_pin! {
                fn len[]() -> usize;
                fn is_empty[]() -> bool;
                fn contains[Q: $($query)* + ?Sized](key: &Q) -> bool;
                fn get[Q: $($query)* + ?Sized](key: &Q) -> Option<&K>;
                fn insert[](key: K) -> bool;
                fn get_or_insert[](key: K) -> &K;
                fn remove[Q: $($query)* + ?Sized](key: &Q) -> bool;
                fn remove_if[Q: $($query)* + ?Sized](key: &Q, f: impl FnMut(&K) -> bool) -> bool;
                fn take[Q: $($query)* + ?Sized](key: &Q) -> Option<&K>;
                fn retain[](keep: impl FnMut(&K) -> bool) -> ();
                fn clear[]() -> ();
            }

            /// As [`Pinned::repin`].
            pub fn repin(&mut self) {
                self.map.repin();
            }

            /// As [`Pinned::iter`].
            pub fn iter(&self) -> OwnedIter<'_, K, $($S,)? M> {
                OwnedIter { inner: self.map.iter() }
            }
        }

        impl<'p, K: $($key)*, $($S: $hasher,)? M: Mode> IntoIterator for &'p OwnedPinned<'_, K, $($S,)? M> {
            type Item = &'p K;
            type IntoIter = OwnedIter<'p, K, $($S,)? M>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<K: $($key)* + std::fmt::Debug, $($S: $hasher,)? M: Mode> std::fmt::Debug for OwnedPinned<'_, K, $($S,)? M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.pinned().fmt(f)
            }
        }
    };
}
