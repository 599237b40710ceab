//! The std traits of the maps and their pins.

/// Writes those that all three maps have.
macro_rules! map_traits {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        impl<'p, K: $($key)*, V, $($S: $hasher,)? M: Mode> IntoIterator for &'p Pinned<'_, K, V, $($S,)? M> {
            type Item = (&'p K, &'p V);
            type IntoIter = Iter<'p, K, V, $($S,)? M>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<K, V, $($S,)? M: Mode> IntoIterator for $Map<K, V, $($S,)? M> {
            type Item = (K, V);
            type IntoIter = IntoIter<K, V, $($S,)? M>;

            fn into_iter(self) -> Self::IntoIter {
                IntoIter { entries: self.raw.into_entries(), map: std::marker::PhantomData }
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> Extend<(K, V)> for $Map<K, V, $($S,)? M> {
            /// Of equal keys, the last stays.
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, pairs: I) {
                self.insert_all(pairs);
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> Extend<(K, V)> for &$Map<K, V, $($S,)? M> {
            /// Of equal keys, the last stays.
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, pairs: I) {
                self.insert_all(pairs);
            }
        }

        impl<K: $($key)*, V: Eq, $($S: $hasher,)? M: Mode> Eq for $Map<K, V, $($S,)? M> {}

        impl<K: $($key)* + std::fmt::Debug, V: std::fmt::Debug, $($S: $hasher,)? M: Mode> std::fmt::Debug
            for $Map<K, V, $($S,)? M>
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.raw.get() {
                    Some(_) => self.pin().fmt(f),
                    None => f.debug_map().finish(),
                }
            }
        }

        impl<K: $($key)* + std::fmt::Debug, V: std::fmt::Debug, $($S: $hasher,)? M: Mode> std::fmt::Debug
            for Pinned<'_, K, V, $($S,)? M>
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_map().entries(self).finish()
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

/// Writes the traits of a sorted map, which compare and hash it by its entries, as `BTreeMap`'s do.
macro_rules! ordered_traits {
    ($Map:ident, key: [$($key:tt)*]) => {
        impl<K, V> Default for $Map<K, V> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<K: Ord + Clone, V: Clone> Clone for $Map<K, V> {
            fn clone(&self) -> Self {
                if self.raw.get().is_none() {
                    return Self::new();
                }
                let pinned = self.pin();
                let clone = pinned.iter().map(|(key, value)| (key.clone(), value.clone())).collect();
                // As in `get_cloned`.
                drop(pinned);
                clone
            }
        }

        impl<K: $($key)*, V: PartialEq, M: Mode> PartialEq for $Map<K, V, M> {
            fn eq(&self, other: &Self) -> bool {
                match (self.raw.get(), other.raw.get()) {
                    (Some(_), Some(_)) => self.pin().iter().eq(other.pin().iter()),
                    _ => self.is_empty() && other.is_empty(),
                }
            }
        }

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
