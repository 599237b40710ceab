//! A reference to an entry that owns its pin, so that a function can return it.

/// Writes `Ref`, and `get` on `$Map`.
macro_rules! reference_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        #[doc = concat!("A value with the pin that keeps it alive, from [`", stringify!($Map), "::get`].")]
        ///
        /// It locks nothing, and stays readable even if its key is removed. Like any pin it holds the
        /// map's garbage back, and stays on its thread.
        pub struct Ref<'a, K, V, M: Mode = Plain> {
            pair: std::ptr::NonNull<(K, V)>,
            _access: Access<'a, Raw<K, V, M>>,
        }

        stays_on_its_thread!(['a, K, V, M: Mode] Ref<'a, K, V, M>);

        impl<K: $($key)*, V, $($S: $hasher,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// The key's value, with a pin of its own, so that a function can return it.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// let pears = stock.get("pears").unwrap();
            /// stock.remove("pears");
            /// assert_eq!((*pears.key(), *pears), ("pears", 5));
            /// ```
            #[inline]
            pub fn get<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<Ref<'_, K, V, M>> {
                self.raw.get()?;
                let pinned = self.pin();
                let pair = std::ptr::NonNull::from(&pinned.access.get(pinned.hint(key), key)?.pair);
                Some(Ref { pair, _access: pinned.access })
            }
        }

        impl<K, V, M: Mode> Ref<'_, K, V, M> {
            #[doc = concat!("The stored key and its value. [`", stringify!($Map), "::get`] has an example.")]
            #[inline]
            pub fn pair(&self) -> (&K, &V) {
                // SAFETY: the entry was found under the pin that `self` owns.
                let (key, value) = unsafe { self.pair.as_ref() };
                (key, value)
            }

            /// The stored key.
            #[inline]
            pub fn key(&self) -> &K {
                self.pair().0
            }

            /// The value, which `*` gives too.
            #[inline]
            pub fn value(&self) -> &V {
                self.pair().1
            }
        }

        impl<K, V, M: Mode> std::ops::Deref for Ref<'_, K, V, M> {
            type Target = V;

            #[inline]
            fn deref(&self) -> &V {
                self.value()
            }
        }

        impl<K: std::fmt::Debug, V: std::fmt::Debug, M: Mode> std::fmt::Debug for Ref<'_, K, V, M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct("Ref").field("key", self.key()).field("value", self.value()).finish()
            }
        }
    };
}
