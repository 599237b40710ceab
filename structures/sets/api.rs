//! The public calls, iterators and std traits that both sets have.

/// The first line of a call's example. As with the maps' examples, all have one type of key.
macro_rules! fruit {
    ($Set:ident) => {
        fruit!(@let "fruit", $Set)
    };
    (@let $pattern:literal, $Set:ident) => {
        concat!("let ", $pattern, " = flowkeep::", stringify!($Set), r#"::from(["pears", "plums"]);"#)
    };
}

/// Writes them for `$Set` and the `Pinned` in scope. Each has a field `map`, which is `$Map`, or a pin
/// on it, from the module that is in scope as `map`.
macro_rules! set_api {
    (
        $Set:ident<K $(, $S:ident: $hasher:path = $default:ty)?> on $Map:ident,
        key: [$($key:tt)*], query: [$($query:tt)*]
    ) => {
        /// The keys of a set, from [`Pinned::iter`].
        #[must_use = "an iterator does nothing until it is used"]
        pub struct Iter<'a, K, $($S = $default,)? M: Mode = Plain> {
            inner: map::Iter<'a, K, (), $($S,)? M>,
        }

        key_iterator!(Iter<$($S)?>, key: [$($key)*]);

        owned_half! {
            /// The keys of a set that has been consumed, in the order of [`Pinned::iter`].
            IntoIter<K $(, $S = $default)?>, map::IntoIter<K, (), $($S,)? M>, K, 0
        }

        impl<K, $($S,)? M: Mode> $Set<K, $($S,)? M> {
            /// Pins the set for this thread. It takes a few nanoseconds and no lock.
            #[inline(always)]
            pub fn pin(&self) -> Pinned<'_, K, $($S,)? M> {
                Pinned { map: self.map.pin() }
            }

            /// The number of keys. It is exact while no write is running, and never wraps.
            pub fn len(&self) -> usize {
                self.map.len()
            }

            /// Whether [`len`](Self::len) is zero.
            pub fn is_empty(&self) -> bool {
                self.map.is_empty()
            }

            /// Frees all the garbage that no pin holds back, and returns how many removed keys
            /// still wait. With no pin on the set, that is 0.
            pub fn reclaim(&self) -> usize {
                self.map.reclaim()
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> $Set<K, $($S,)? M> {
            /// Whether the key is present.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert!(fruit.contains("pears") && !fruit.contains("figs"));
            /// ```
            #[inline]
            pub fn contains<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.map.contains_key(key)
            }

            /// As [`Pinned::insert`], under a pin of its own.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert!(fruit.insert("figs"));
            /// assert!(!fruit.insert("figs"));
            /// ```
            #[inline]
            pub fn insert(&self, key: K) -> bool {
                self.pin().insert(key)
            }

            /// As [`Pinned::remove`], under a pin of its own.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert!(fruit.remove("pears"));
            /// assert!(!fruit.remove("pears"));
            /// ```
            #[inline]
            pub fn remove<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.pin().remove(key)
            }

            /// As [`Pinned::retain`], under a pin of its own.
            pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
                self.map.retain(|key, ()| keep(key));
            }

            /// As [`Pinned::clear`], under a pin of its own.
            pub fn clear(&self) {
                self.map.clear();
            }

            /// Whether every key of this set is in `other`. It is atomic for each key, not as a whole.
            pub fn is_subset(&self, other: &Self) -> bool {
                let theirs = other.pin();
                self.pin().iter().all(|key| theirs.contains::<K>(key))
            }

            /// Whether every key of `other` is in this set. It is atomic for each key, not as a whole.
            pub fn is_superset(&self, other: &Self) -> bool {
                other.is_subset(self)
            }

            /// Whether no key is in both sets. It is atomic for each key, not as a whole.
            pub fn is_disjoint(&self, other: &Self) -> bool {
                let (fewer, more) = if self.len() <= other.len() { (self, other) } else { (other, self) };
                let more = more.pin();
                !fewer.pin().iter().any(|key| more.contains::<K>(key))
            }
        }

        #[cfg(feature = "audit")]
        impl<K: $($key)* + Clone + std::fmt::Debug, $($S: $hasher,)? M: Mode> $Set<K, $($S,)? M> {
            /// An empty set in any mode. In `Threads` and `Model`, every step of it is audited.
            pub fn audited() -> Self
            where
                $($S: Default)?
            {
                $Set { map: map::$Map::audited() }
            }

            /// Checks the whole set at rest against its invariant, with flows computed from nothing.
            ///
            /// # Errors
            ///
            /// The first thing that does not hold, such as a key that has changed while in the set.
            pub fn audit(&mut self) -> Result<$crate::report::Summary, $crate::report::Violation> {
                self.map.audit()
            }
        }

        impl<K, $($S,)? M: Mode> Pinned<'_, K, $($S,)? M> {
            /// The number of keys. It is exact while no write is running, and never wraps.
            pub fn len(&self) -> usize {
                self.map.len()
            }

            /// Whether [`len`](Self::len) is zero.
            pub fn is_empty(&self) -> bool {
                self.map.is_empty()
            }

            /// Ends this pin and starts another, so that the garbage it held back can be freed.
            #[inline]
            pub fn repin(&mut self) {
                self.map.repin();
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> Pinned<'_, K, $($S,)? M> {
            /// Whether the key is present.
            #[inline]
            pub fn contains<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.map.contains_key(key)
            }

            /// The stored key. It stays readable while this pin lasts, even if it is removed.
            #[inline]
            pub fn get<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<&K> {
                self.map.get_key_value(key).map(|entry| entry.0)
            }

            /// Adds the key, and says whether it was absent. An equal key that is present stays.
            #[inline]
            pub fn insert(&self, key: K) -> bool {
                self.map.try_insert(key, ()).is_ok()
            }

            /// The stored key that equals `key`, after adding `key` if there is none. Threads that
            /// race all get the same one.
            #[inline]
            pub fn get_or_insert(&self, key: K) -> &K {
                self.map.intern(key, ())
            }

            /// Removes the key, and says whether this call removed it.
            #[inline]
            pub fn remove<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.map.remove(key).is_some()
            }

            /// Removes the key if `f` agrees to the stored one, and says whether this call removed it.
            #[inline]
            pub fn remove_if<Q: $($query)* + ?Sized>(&self, key: &Q, mut f: impl FnMut(&K) -> bool) -> bool {
                self.map.remove_if(key, |key, ()| f(key)).is_some()
            }

            /// Removes the key, and returns the one that was stored.
            #[inline]
            pub fn take<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<&K> {
                self.map.remove_entry(key).map(|entry| entry.0)
            }

            /// Removes each key that `keep` refuses. This is atomic for each key, not as a whole.
            pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
                self.map.retain(|key, ()| keep(key));
            }

            /// Removes every key. This is atomic for each key, not as a whole.
            pub fn clear(&self) {
                self.map.clear();
            }

            /// The keys. Each that is present throughout comes exactly once, and none twice.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert!(fruit.pin().iter().all(|name| name.starts_with('p')));
            /// ```
            #[inline]
            pub fn iter(&self) -> Iter<'_, K, $($S,)? M> {
                Iter { inner: self.map.iter() }
            }
        }

        impl<'p, K: $($key)*, $($S: $hasher,)? M: Mode> IntoIterator for &'p Pinned<'_, K, $($S,)? M> {
            type Item = &'p K;
            type IntoIter = Iter<'p, K, $($S,)? M>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<K, $($S,)? M: Mode> IntoIterator for $Set<K, $($S,)? M> {
            type Item = K;
            type IntoIter = IntoIter<K, $($S,)? M>;

            fn into_iter(self) -> Self::IntoIter {
                IntoIter { inner: self.map.into_iter() }
            }
        }

        impl<K, $($S: Default)?> Default for $Set<K, $($S)?> {
            fn default() -> Self {
                $Set { map: Default::default() }
            }
        }

        impl<K: $($key)* + Clone, $($S: $hasher + Clone)?> Clone for $Set<K, $($S)?> {
            fn clone(&self) -> Self {
                $Set { map: self.map.clone() }
            }
        }

        impl<K: $($key)*, $($S: $hasher + Default)?> FromIterator<K> for $Set<K, $($S)?> {
            /// Of equal keys, the last stays.
            fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
                $Set { map: keys.into_iter().map(|key| (key, ())).collect() }
            }
        }

        impl<K: $($key)*, const N: usize> From<[K; N]> for $Set<K> {
            /// Of equal keys, the last stays.
            fn from(keys: [K; N]) -> Self {
                Self::from_iter(keys)
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> Extend<K> for &$Set<K, $($S,)? M> {
            /// Of equal keys, the last stays.
            fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
                (&self.map).extend(keys.into_iter().map(|key| (key, ())));
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> Extend<K> for $Set<K, $($S,)? M> {
            /// Of equal keys, the last stays.
            fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
                (&*self).extend(keys);
            }
        }

        impl<'r, K: $($key)* + Copy, $($S: $hasher,)? M: Mode> Extend<&'r K> for &$Set<K, $($S,)? M> {
            fn extend<I: IntoIterator<Item = &'r K>>(&mut self, keys: I) {
                self.extend(keys.into_iter().copied());
            }
        }

        impl<'r, K: $($key)* + Copy, $($S: $hasher,)? M: Mode> Extend<&'r K> for $Set<K, $($S,)? M> {
            fn extend<I: IntoIterator<Item = &'r K>>(&mut self, keys: I) {
                self.extend(keys.into_iter().copied());
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> PartialEq for $Set<K, $($S,)? M> {
            fn eq(&self, other: &Self) -> bool {
                self.map == other.map
            }
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> Eq for $Set<K, $($S,)? M> {}

        impl<K: $($key)* + std::fmt::Debug, $($S: $hasher,)? M: Mode> std::fmt::Debug for $Set<K, $($S,)? M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.pin().fmt(f)
            }
        }

        impl<K: $($key)* + std::fmt::Debug, $($S: $hasher,)? M: Mode> std::fmt::Debug for Pinned<'_, K, $($S,)? M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_set().entries(self).finish()
            }
        }

        #[cfg(feature = "rayon")]
        parallel_set_api!($Set<K $(, $S: $hasher = $default)?>, key: [$($key)*]);
    };
}

/// Writes an iterator over the keys of the entries that its field `inner` gives.
macro_rules! key_iterator {
    ($Name:ident<$($param:ident)?>, key: [$($key:tt)*]) => {
        impl<'a, K: $($key)*, $($param,)? M: Mode> Iterator for $Name<'a, K, $($param,)? M> {
            type Item = &'a K;

            #[inline]
            fn next(&mut self) -> Option<&'a K> {
                self.inner.next().map(|entry| entry.0)
            }
        }

        impl<K: $($key)*, $($param,)? M: Mode> std::iter::FusedIterator for $Name<'_, K, $($param,)? M> {}

        opaque_debug!([K, $($param,)? M: Mode] $Name<'_, K, $($param,)? M>);
    };
}
