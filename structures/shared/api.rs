//! The calls that all three maps have, and that need no pin.

/// The first lines of a call's example. All examples use these types of key and value, so that the
/// doctests, which are merged into one program, compile each map once.
macro_rules! stock {
    ($Map:ident) => {
        stock!(@let "stock", $Map)
    };
    ($Map:ident, pinned) => {
        concat!(stock!($Map), "\nlet pinned = stock.pin();")
    };
    (@let $pattern:literal, $Map:ident) => {
        concat!("let ", $pattern, " = flowkeep::", stringify!($Map), r#"::from([("pears", 5), ("plums", 3)]);"#)
    };
}

/// Writes them for `$Map`, which has a field `raw` and a method `pin`.
macro_rules! map_api {
    ($Map:ident<K, V $(, $S:ident: $hasher:path)?>, key: [$($key:tt)*], query: [$($query:tt)*]) => {
        impl<K, V, $($S,)? M: Mode> $Map<K, V, $($S,)? M> {
            /// The number of entries. It is exact while no write is running.
            ///
            /// Otherwise it counts each key that is there throughout the call, and at most one more for
            /// each write that overlaps the call.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert_eq!(stock.len(), 2);
            /// ```
            pub fn len(&self) -> usize {
                self.raw.len()
            }

            #[cfg(feature = "cli")]
            pub(crate) fn exit_thread(&self) {
                $crate::structures::shared::Structure::collector(self.raw.force()).exit_thread();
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
            ///
            /// ```
            #[doc = stock!($Map)]
            /// let pinned = stock.pin();
            /// pinned.remove("pears");
            /// assert_eq!(stock.reclaim(), 1); // It waits for the pin.
            /// drop(pinned);
            /// assert_eq!(stock.reclaim(), 0);
            /// ```
            pub fn reclaim(&self) -> usize {
                self.raw.get().map_or(0, |raw| raw.reclaim())
            }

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
            /// Whether the key is present.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert!(stock.contains_key("pears") && !stock.contains_key("figs"));
            /// ```
            #[inline]
            pub fn contains_key<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.raw.get().is_some() && self.pin().contains_key(key)
            }

            /// A clone of the key's value. It leaves no pin to hold across an `.await`.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert_eq!(stock.get_cloned("pears"), Some(5));
            /// ```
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

            /// Stores the key and the value, and says whether the key was absent. It leaves no pin to
            /// hold across an `.await`; [`Pinned::insert`] gives the value that was replaced.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert!(stock.insert("figs", 1));
            /// assert!(!stock.insert("figs", 2));
            /// ```
            #[inline]
            pub fn insert(&self, key: K, value: V) -> bool {
                self.pin().insert(key, value).is_none()
            }

            /// Removes the key, and says whether this call removed it.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert!(stock.remove("pears"));
            /// assert!(!stock.remove("pears"));
            /// ```
            #[inline]
            pub fn remove<Q: $($query)* + ?Sized>(&self, key: &Q) -> bool {
                self.raw.get().is_some() && self.pin().remove(key).is_some()
            }

            /// Removes the key, and returns a clone of the value that it had. The value itself is
            /// dropped later, since other threads may be reading it.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert_eq!(stock.remove_cloned("pears"), Some(5));
            /// ```
            #[inline]
            pub fn remove_cloned<Q: $($query)* + ?Sized>(&self, key: &Q) -> Option<V>
            where
                V: Clone,
            {
                self.raw.get()?;
                let pinned = self.pin();
                let value = pinned.remove(key).cloned();
                // As in `get_cloned`.
                drop(pinned);
                value
            }

            /// As [`Pinned::retain`], under a pin of its own.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// stock.retain(|_, &count| count > 3);
            /// assert!(stock.into_keys().eq(["pears"]));
            /// ```
            pub fn retain(&self, keep: impl FnMut(&K, &V) -> bool) {
                if self.raw.get().is_some() {
                    self.retain_in_steps(keep);
                }
            }

            /// As [`Pinned::clear`], under a pin of its own.
            pub fn clear(&self) {
                self.retain(|_, _| false);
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
    };
}
