//! The public calls and std traits of all three maps that are short forms of the others.

/// Writes them beside those of `map_api`.
macro_rules! derived_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        impl<K, V, $($S,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// Consumes the map, and gives its keys.
            pub fn into_keys(self) -> IntoKeys<K, V, $($S,)? M> {
                IntoKeys { inner: self.into_iter() }
            }

            /// Consumes the map, and gives its values.
            pub fn into_values(self) -> IntoValues<K, V, $($S,)? M> {
                IntoValues { inner: self.into_iter() }
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// As [`Pinned::retain`], under a pin of its own.
            pub fn retain(&self, keep: impl FnMut(&K, &V) -> bool) {
                if self.raw.get().is_some() {
                    self.pin().retain(keep);
                }
            }

            /// As [`Pinned::clear`], under a pin of its own.
            pub fn clear(&self) {
                self.retain(|_, _| false);
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> Pinned<'_, K, V, $($S,)? M> {
            /// The key's value, after inserting `value` if the key is absent.
            #[inline]
            pub fn get_or_insert(&self, key: K, value: V) -> &V {
                self.get_or_insert_with(key, || value)
            }

            /// Replaces the key's value by `update` of it, or inserts `value` if the key is absent,
            /// atomically, and returns the value that it stored.
            ///
            /// `update` is called again if another thread changes the key first.
            #[inline]
            pub fn update_or_insert(&self, key: K, update: impl FnMut(&V) -> V, value: V) -> &V {
                self.update_or_insert_with(key, update, || value)
            }

            /// As [`update_or_insert`](Self::update_or_insert), but calls `make` only if it finds
            /// the key absent. `make` may run and then lose a race.
            #[inline]
            pub fn update_or_insert_with(&self, key: K, update: impl FnMut(&V) -> V, make: impl FnOnce() -> V) -> &V {
                self.access.update_or_insert(self.hint(&key), key, update, make)
            }

            /// Removes the key, and returns the key that was stored, with its value.
            #[inline]
            pub fn remove_entry<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<(&K, &V)> {
                self.access.remove_if(self.hint(key), key, |_| true).map(|entry| entry.both())
            }

            #[inline]
            #[allow(dead_code, reason = "the list has no set")]
            pub(crate) fn intern(&self, key: K, value: V) -> &K {
                self.access.intern(self.hint(&key), (key, value))
            }
        }

        impl<K: $($key)*, V, Q: $($query)* + ?Sized, $($S: $hasher,)? M: Mode> std::ops::Index<&Q>
            for Pinned<'_, K, V, $($S,)? M>
        {
            type Output = V;

            /// The key's value.
            ///
            /// # Panics
            ///
            /// If the key is absent.
            #[inline]
            #[track_caller]
            fn index(&self, key: &Q) -> &V {
                self.get(key).expect("the key is not in the map")
            }
        }

        impl<K: $($key)*, V, const N: usize> From<[(K, V); N]> for $Map<K, V> {
            /// Of equal keys, the last stays.
            fn from(pairs: [(K, V); N]) -> Self {
                Self::from_iter(pairs)
            }
        }

        impl<'r, K: $($key)* + Copy, V: Copy, $($S: $hasher,)? M: Mode> Extend<(&'r K, &'r V)>
            for $Map<K, V, $($S,)? M>
        {
            fn extend<I: IntoIterator<Item = (&'r K, &'r V)>>(&mut self, pairs: I) {
                (&*self).extend(pairs);
            }
        }

        impl<'r, K: $($key)* + Copy, V: Copy, $($S: $hasher,)? M: Mode> Extend<(&'r K, &'r V)>
            for &$Map<K, V, $($S,)? M>
        {
            fn extend<I: IntoIterator<Item = (&'r K, &'r V)>>(&mut self, pairs: I) {
                self.insert_all(pairs.into_iter().map(|(&key, &value)| (key, value)));
            }
        }
    };
}

/// Writes the traits that compare and hash a sorted map by its entries, as `BTreeMap`'s do.
macro_rules! ordered_traits {
    ($Map:ident, key: [$($key:tt)*]) => {
        impl<K: $($key)*, V: PartialOrd, M: Mode> PartialOrd for $Map<K, V, M> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                let (ours, theirs) = (self.pin(), other.pin());
                ours.iter().partial_cmp(&theirs)
            }
        }

        impl<K: $($key)*, V: Ord, M: Mode> Ord for $Map<K, V, M> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                let (ours, theirs) = (self.pin(), other.pin());
                ours.iter().cmp(&theirs)
            }
        }

        impl<K: $($key)* + std::hash::Hash, V: std::hash::Hash, M: Mode> std::hash::Hash for $Map<K, V, M> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                let pinned = self.pin();
                state.write_usize(pinned.len());
                pinned.iter().for_each(|entry| entry.hash(state));
            }
        }
    };
}

/// Writes an iterator that owns its items, and gives one half of each pair that `$Inner` gives.
macro_rules! owned_half {
    (
        $(#[$doc:meta])* $Name:ident<$($param:ident $(= $default:ty)?),*>,
        $Inner:ty, $Item:ty, $half:tt
    ) => {
        $(#[$doc])*
        #[must_use = "an iterator does nothing until it is used"]
        pub struct $Name<$($param $(= $default)?,)* M: Mode = Plain> {
            inner: $Inner,
        }

        impl<$($param,)* M: Mode> Iterator for $Name<$($param,)* M> {
            type Item = $Item;

            fn next(&mut self) -> Option<$Item> {
                self.inner.next().map(|pair| pair.$half)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.inner.size_hint()
            }
        }

        impl<$($param,)* M: Mode> DoubleEndedIterator for $Name<$($param,)* M> {
            fn next_back(&mut self) -> Option<$Item> {
                self.inner.next_back().map(|pair| pair.$half)
            }
        }

        impl<$($param,)* M: Mode> ExactSizeIterator for $Name<$($param,)* M> {}

        impl<$($param,)* M: Mode> std::iter::FusedIterator for $Name<$($param,)* M> {}

        impl<$($param,)* M: Mode> std::fmt::Debug for $Name<$($param,)* M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($Name)).field("len", &self.len()).finish_non_exhaustive()
            }
        }
    };
}
