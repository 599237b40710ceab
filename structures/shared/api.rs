//! The public calls that all three maps have.

/// Writes them for `$Map` and for the `Pinned` in scope.
///
/// `$Map` has a field `raw` and a method `pin`. `Pinned` has a field `access`, and the methods
/// `hint`, which works out a key's hint, and `scan`.
macro_rules! map_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        derived_api!($Map<K, V $(, $S: $hasher)?>, key: [$($key)*], query: [$($query)*]);

        impl<K, V, $($S,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// The number of entries. It is exact while no write is running, and never wraps.
            pub fn len(&self) -> usize {
                self.raw.len()
            }

            /// Whether [`len`](Self::len) is zero.
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// Frees all the garbage that no pin holds back, whichever thread made it, and returns
            /// how many removed or replaced entries still wait. With no pin on the map, that is 0.
            ///
            /// Writes free garbage as they go, so this is needed only to run destructors now, or to
            /// get memory back from a map that has gone quiet.
            pub fn reclaim(&self) -> usize {
                self.raw.get().map_or(0, |raw| raw.reclaim())
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// Whether the key is present.
            #[inline]
            pub fn contains_key<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.raw.get().is_some() && self.pin().contains_key(key)
            }

            /// A clone of the key's value. It leaves no pin to hold across an `.await`.
            #[inline]
            pub fn get_cloned<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<V>
            where
                V: Clone,
            {
                self.raw.get()?;
                // The pin ends first: it may run a destructor that panics, and that leaks a return value.
                let pinned = self.pin();
                let value = pinned.get(key).cloned();
                drop(pinned);
                value
            }

            /// Inserts the pairs in order, with a fresh pin now and then so that garbage can go.
            fn insert_all(&self, pairs: impl IntoIterator<Item = (K, V)>) {
                let mut pinned = None;
                for (count, (key, value)) in pairs.into_iter().enumerate() {
                    let pinned = pinned.get_or_insert_with(|| self.pin());
                    pinned.insert(key, value);
                    if count % 32 == 31 {
                        pinned.repin();
                    }
                }
            }
        }

        impl<K, V, $($S,)? M: Mode> Pinned<'_, K, V, $($S,)? M> {
            /// The number of entries. It is exact while no write is running, and never wraps.
            pub fn len(&self) -> usize {
                self.access.raw.collector().count()
            }

            /// Whether [`len`](Self::len) is zero.
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// Ends this pin and starts another, so that the garbage it held back can be freed.
            #[inline]
            pub fn repin(&mut self) {
                self.access.pin.repin();
            }
        }

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> Pinned<'_, K, V, $($S,)? M> {
            /// The key's value. It stays readable while this pin lasts, even if the key is removed.
            #[inline]
            pub fn get<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<&V> {
                self.access.get(self.hint(key), key).map(|entry| entry.value())
            }

            /// The stored key, with its value.
            #[inline]
            pub fn get_key_value<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<(&K, &V)> {
                self.access.get(self.hint(key), key).map(|entry| entry.both())
            }

            /// Whether the key is present.
            #[inline]
            pub fn contains_key<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.get(key).is_some()
            }

            /// Stores the key and the value, and returns the value that they replaced.
            ///
            /// A key that is being overwritten is never seen absent.
            #[inline]
            pub fn insert(&self, key: K, value: V) -> Option<&V> {
                self.access.insert(self.hint(&key), (key, value))
            }

            /// Inserts the value if the key is absent, and returns it.
            ///
            /// # Errors
            ///
            /// If the key is present: its value, and the one that was not inserted.
            #[inline]
            pub fn try_insert(&self, key: K, value: V) -> Result<&V, $crate::Occupied<'_, V>> {
                self.access.try_insert(self.hint(&key), key, value)
            }

            /// The key's value, after inserting `make()` if the key is absent.
            ///
            /// `make` is not called for a key that is present, but may run and then lose a race.
            #[inline]
            pub fn get_or_insert_with(&self, key: K, make: impl FnOnce() -> V) -> &V {
                self.access.insert_absent(self.hint(&key), key, make).unwrap_or_else(|(present, _)| present)
            }

            /// As [`get_or_insert_with`](Self::get_or_insert_with), but makes an owned key only if
            /// the key is absent.
            #[inline]
            pub fn get_or_insert_ref<Q>(&self, key: &Q, make: impl FnOnce() -> V) -> &V
            where
                Q: $($query)* + ToOwned<Owned = K> + ?Sized,
            {
                self.get(key).unwrap_or_else(|| self.get_or_insert_with(key.to_owned(), make))
            }

            /// Replaces the key's value by `f` of it, atomically, and returns the new value. An
            /// absent key stays absent.
            ///
            /// `f` is called again if another thread changes the key first.
            #[inline]
            pub fn update<Q: $($query)* + ?Sized>(&self, key: &Q, f: impl FnMut(&V) -> V) -> Option<&V>
            where
                K: Clone,
            {
                self.access.update(self.hint(key), key, f)
            }

            /// Shows `f` the key's value or its absence, and atomically does what `f` says.
            ///
            /// `f` is called again if another thread changes the key first. It may use the map, but
            /// one that rewrites this key on every call is called for ever.
            #[inline]
            pub fn compute(&self, key: K, f: impl FnMut(Option<&V>) -> $crate::Op<V>) -> $crate::Change<'_, V> {
                self.access.compute(self.hint(&key), key, f)
            }

            /// Removes the key, and returns the value that it had.
            #[inline]
            pub fn remove<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<&V> {
                self.remove_if(key, |_, _| true)
            }

            /// Removes the key if `f` agrees, and returns the value that it removed, which is the
            /// very one that `f` saw last.
            #[inline]
            pub fn remove_if<Q: $($query)* + ?Sized>(&self, key: &Q, mut f: impl FnMut(&K, &V) -> bool) -> Option<&V> {
                let removed = self.access.remove_if(self.hint(key), key, |entry| f(entry.key(), entry.value()));
                removed.map(|entry| entry.value())
            }

            /// Removes each entry that `keep` refuses. This is atomic for each key, not as a whole,
            /// and removes only values that `keep` has seen.
            pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
                self.access.remove_scanned(self.scan(), |key, value| !keep(key, value));
            }

            /// Removes every entry. This is atomic for each key, not as a whole.
            pub fn clear(&self) {
                self.retain(|_, _| false);
            }

            /// The entries. Each key that is present throughout comes exactly once, and none twice.
            #[inline]
            pub fn iter(&self) -> Iter<'_, K, V, $($S,)? M> {
                Iter { scan: self.scan(), map: std::marker::PhantomData }
            }

            /// The keys, as [`iter`](Self::iter) gives them.
            #[inline]
            pub fn keys(&self) -> Keys<'_, K, V, $($S,)? M> {
                Keys { scan: self.scan(), map: std::marker::PhantomData }
            }

            /// The values, as [`iter`](Self::iter) gives them.
            #[inline]
            pub fn values(&self) -> Values<'_, K, V, $($S,)? M> {
                Values { scan: self.scan(), map: std::marker::PhantomData }
            }
        }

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
    };
}
