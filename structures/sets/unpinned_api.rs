//! The calls of both sets whose results need no pin: a `Ref`, clones, and keys that are moved out.

/// Writes them for `$Set`, beside what `set_api` writes.
macro_rules! unpinned_set_api {
    ($Set:ident<K $(, $S:ident: $hasher:path = $default:ty)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        #[doc = concat!("A stored key with the pin that keeps it alive, from [`", stringify!($Set), "::get`].")]
        ///
        /// Like any pin it holds the set's garbage back, and stays on its thread.
        pub struct Ref<'a, K, M: Mode = Plain> {
            inner: map::Ref<'a, K, (), M>,
        }

        #[doc = concat!("Clones of a set's keys, from [`", stringify!($Set), "::iter_cloned`].")]
        ///
        /// It holds no pin between its steps, and promises what [the map's](map::IterCloned) does.
        #[must_use = "an iterator does nothing until it is used"]
        pub struct IterCloned<'a, K, $($S = $default,)? M: Mode = Plain> {
            inner: map::IterCloned<'a, K, (), $($S,)? M>,
        }

        #[doc = concat!("The keys that [`", stringify!($Set), "::drain`] has taken out of a set.")]
        pub struct Drain<'a, K> {
            inner: map::Drain<'a, K, ()>,
        }

        impl<K: $($key)*, $($S: $hasher,)? M: Mode> $Set<K, $($S,)? M> {
            /// The stored key, with a pin of its own, so that a function can return it.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert_eq!(fruit.get("pears").as_deref(), Some(&"pears"));
            /// ```
            #[inline]
            pub fn get<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K, M>> {
                self.map.get(key).map(|inner| Ref { inner })
            }

            /// Removes the key, and returns a clone of the one that was stored.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert_eq!(fruit.remove_cloned("pears"), Some("pears"));
            /// ```
            pub fn remove_cloned<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<K>
            where
                K: Clone,
            {
                // The pin ends first: it may run a destructor that panics, and that leaks a return value.
                let pinned = self.pin();
                let key = pinned.take(key).cloned();
                drop(pinned);
                key
            }

            /// Clones of the keys. Each that is present throughout comes exactly once, and none twice.
            ///
            /// ```
            #[doc = fruit!($Set)]
            /// assert_eq!(fruit.iter_cloned().max(), Some("plums"));
            /// ```
            pub fn iter_cloned(&self) -> IterCloned<'_, K, $($S,)? M>
            where
                K: Clone,
            {
                IterCloned { inner: self.map.iter_cloned() }
            }

            /// Removes the key, and hands over the one that was stored.
            ///
            /// ```
            #[doc = fruit!(@let "mut fruit", $Set)]
            /// assert_eq!(fruit.take("pears"), Some("pears"));
            /// ```
            pub fn take<Q: $($query)* + ?Sized>(&mut self, key: &Q) -> Option<K> {
                self.map.take(key).map(|pair| pair.0)
            }

            /// Empties the set at once, and hands over its keys in the order of [`Pinned::iter`].
            ///
            /// ```
            #[doc = fruit!(@let "mut fruit", $Set)]
            /// assert_eq!(fruit.drain().min(), Some("pears"));
            /// assert!(fruit.is_empty());
            /// ```
            pub fn drain(&mut self) -> Drain<'_, K> {
                Drain { inner: self.map.drain() }
            }
        }

        impl<K, M: Mode> std::ops::Deref for Ref<'_, K, M> {
            type Target = K;

            #[inline]
            fn deref(&self) -> &K {
                self.inner.key()
            }
        }

        impl<K: std::fmt::Debug, M: Mode> std::fmt::Debug for Ref<'_, K, M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple("Ref").field(&**self).finish()
            }
        }

        impl<K: $($key)* + Clone, $($S,)? M: Mode> Iterator for IterCloned<'_, K, $($S,)? M> {
            type Item = K;

            #[inline]
            fn next(&mut self) -> Option<K> {
                self.inner.next().map(|pair| pair.0)
            }
        }

        impl<K> Iterator for Drain<'_, K> {
            type Item = K;

            fn next(&mut self) -> Option<K> {
                self.inner.next().map(|pair| pair.0)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.inner.size_hint()
            }
        }

        impl<K> ExactSizeIterator for Drain<'_, K> {}

        opaque_debug!([K, $($S,)? M: Mode] IterCloned<'_, K, $($S,)? M>);
        opaque_debug!([K] Drain<'_, K>);
    };
}
