//! The calls that a pin has on all three maps.

/// Writes them for the `Pinned` in scope. That has a field `access`, and the methods `hint`, which
/// works out a key's hint, and `scan`.
macro_rules! pinned_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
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
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// let pears = pinned.get("pears");
            /// pinned.remove("pears");
            /// assert_eq!((pears, pinned.get("pears")), (Some(&5), None));
            /// ```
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
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.insert("figs", 1), None);
            /// assert_eq!(pinned.insert("figs", 2), Some(&1));
            /// ```
            #[inline]
            pub fn insert(&self, key: K, value: V) -> Option<&V> {
                self.access.insert(self.hint(&key), (key, value))
            }

            /// Inserts the value if the key is absent, and returns it.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.try_insert("figs", 1), Ok(&1));
            /// let refusal = pinned.try_insert("figs", 2).unwrap_err();
            /// assert_eq!((refusal.current, refusal.rejected), (&1, 2));
            /// ```
            ///
            /// # Errors
            ///
            /// If the key is present: its value, and the one that was not inserted.
            #[inline]
            pub fn try_insert(&self, key: K, value: V) -> Result<&V, $crate::Occupied<'_, V>> {
                self.access.try_insert(self.hint(&key), key, value)
            }

            /// Shows `f` the key's value or its absence, and atomically stores the pair if `f` agrees.
            /// Returns the value that it stored.
            ///
            /// `f` is called again if another thread changes the key first.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// let raise = |to| pinned.insert_if("pears", to, |now| now.is_none_or(|&now| now < to));
            /// assert_eq!((raise(9), raise(7)), (Ok(&9), Err(7)));
            /// ```
            ///
            /// # Errors
            ///
            /// If `f` refuses: the value, which was not stored.
            #[inline]
            pub fn insert_if(&self, key: K, value: V, f: impl FnMut(Option<&V>) -> bool) -> Result<&V, V> {
                self.access.insert_if(self.hint(&key), (key, value), f)
            }

            /// The key's value, after inserting `value` if the key is absent.
            #[inline]
            pub fn get_or_insert(&self, key: K, value: V) -> &V {
                self.get_or_insert_with(key, || value)
            }

            /// The key's value, after inserting `make()` if the key is absent.
            ///
            /// `make` is not called for a key that is present, but may run and then lose a race.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.get_or_insert_with("pears", || unreachable!()), &5);
            /// assert_eq!(pinned.get_or_insert_with("figs", || 1), &1);
            /// ```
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
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.update("pears", |count| count - 1), Some(&4));
            /// assert_eq!(pinned.update("figs", |count| count - 1), None);
            /// ```
            #[inline]
            pub fn update<Q: $($query)* + ?Sized>(&self, key: &Q, f: impl FnMut(&V) -> V) -> Option<&V>
            where
                K: Clone,
            {
                self.access.update(self.hint(key), key, f)
            }

            /// Replaces the key's value by `update` of it, or inserts `value` if the key is absent,
            /// atomically, and returns the value that it stored.
            ///
            /// `update` is called again if another thread changes the key first.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.update_or_insert("pears", |count| count + 1, 1), &6);
            /// assert_eq!(pinned.update_or_insert("figs", |count| count + 1, 1), &1);
            /// ```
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

            /// Shows `f` the key's value or its absence, and atomically does what `f` says.
            ///
            /// `f` is called again if another thread changes the key first. It may use the map, but
            /// one that rewrites this key on every call is called for ever.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// let sale = pinned.compute("plums", |count| match count {
            ///     Some(3) => flowkeep::Op::Remove,
            ///     Some(&count) if count > 3 => flowkeep::Op::Put(count - 3),
            ///     _ => flowkeep::Op::Keep,
            /// });
            /// assert_eq!((sale.old, sale.new), (Some(&3), None));
            /// ```
            #[inline]
            pub fn compute(&self, key: K, f: impl FnMut(Option<&V>) -> $crate::Op<V>) -> $crate::Change<'_, V> {
                self.access.compute(self.hint(&key), key, f)
            }

            /// Removes the key, and returns the value that it had.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.remove("pears"), Some(&5));
            /// assert_eq!(pinned.remove("pears"), None);
            /// ```
            #[inline]
            pub fn remove<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<&V> {
                self.remove_if(key, |_, _| true)
            }

            /// Removes the key, and returns the key that was stored, with its value.
            #[inline]
            pub fn remove_entry<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<(&K, &V)> {
                self.access.remove_if(self.hint(key), key, |_| true).map(|entry| entry.both())
            }

            /// Removes the key if `f` agrees, and returns the value that it removed, which is the
            /// very one that `f` saw last.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.remove_if("pears", |_, &count| count < 4), None);
            /// assert_eq!(pinned.remove_if("plums", |_, &count| count < 4), Some(&3));
            /// ```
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
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.iter().map(|(_, count)| count).sum::<i32>(), 8);
            /// ```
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

            #[inline]
            #[allow(dead_code, reason = "the list has no set")]
            pub(crate) fn intern(&self, key: K, value: V) -> &K {
                self.access.intern(self.hint(&key), (key, value))
            }
        }
    };
}
