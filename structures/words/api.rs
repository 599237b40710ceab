//! The public calls and traits that both word maps have.

use std::iter::FusedIterator;

/// The pairs of a word map that has been consumed, in the order of its `iter`.
#[derive(Clone, Debug)]
pub struct IntoIter<K, V>(pub(crate) std::vec::IntoIter<(K, V)>);

impl<K, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K, V> DoubleEndedIterator for IntoIter<K, V> {
    fn next_back(&mut self) -> Option<(K, V)> {
        self.0.next_back()
    }
}

impl<K, V> ExactSizeIterator for IntoIter<K, V> {}
impl<K, V> FusedIterator for IntoIter<K, V> {}

/// The first line of a call's example.
macro_rules! hits {
    ($Map:ident) => {
        concat!(
            "let hits = flowkeep::",
            stringify!($Map),
            "::<u32, u64>::from([(200, 5), (404, 3)]);"
        )
    };
}

/// Writes them for `$Map`, which has the fields `raw` and `types` and a method `iter`, and for the
/// `Iter` and `Raw` in scope. `$Scan` is the trait of its iterators.
macro_rules! word_api {
    ($Map:ident, key: $Key:ident, $Scan:ident) => {
        impl<K, V> $Map<K, V> {
            /// An empty map. It allocates nothing until it is first written.
            ///
            /// ```
            #[doc = concat!("use flowkeep::", stringify!($Map), ";\n")]
            #[doc = concat!("static HITS: ", stringify!($Map), "<u32, u64> = ", stringify!($Map), "::new();")]
            /// assert_eq!(HITS.insert(200, 1), None);
            /// ```
            pub const fn new() -> Self {
                $Map { raw: Lazy::new(), types: PhantomData }
            }
        }

        impl<K, V, M: Mode> $Map<K, V, M> {
            /// The number of pairs. It is exact while no write is running, and never wraps.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!(hits.len(), 2);
            /// ```
            pub fn len(&self) -> usize {
                self.raw.len()
            }

            /// Whether [`len`](Self::len) is zero.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert!(!hits.is_empty());
            /// ```
            pub fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// Frees all the replaced tables or nodes that no running call or iterator holds back.
            /// Writes do that as they go, so it is needed only for a map that has gone quiet.
            ///
            /// It returns 0, the number of removed pairs that wait: here none ever does.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// hits.clear();
            /// assert_eq!(hits.reclaim(), 0);
            /// ```
            pub fn reclaim(&self) -> usize {
                self.raw.get().map_or(0, |raw| raw.reclaim())
            }
        }

        impl<K: AsWord + $Key, V: AsWord, M: Mode> $Map<K, V, M> {
            /// The key's value.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!((hits.get(200), hits.get(500)), (Some(5), None));
            /// ```
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn get(&self, key: K) -> Option<V> {
                words::read(self.raw.get()?, key.to_word()).map(V::from_word)
            }

            /// Whether the key is present.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert!(hits.contains_key(404) && !hits.contains_key(500));
            /// ```
            #[inline]
            pub fn contains_key(&self, key: K) -> bool {
                self.get(key).is_some()
            }

            #[inline(always)]
            fn change(&self, key: K, decide: impl FnMut(Option<u64>) -> Op<u64>) -> Option<u64> {
                words::write::<true, _>(self.raw.force(), key.to_word(), decide)
            }

            /// Gives the key this value, and returns the one that it had.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!(hits.insert(500, 1), None);
            /// assert_eq!(hits.insert(500, 2), Some(1));
            /// ```
            #[inline]
            pub fn insert(&self, key: K, value: V) -> Option<V> {
                let value = value.to_word();
                self.change(key, move |_| Op::Put(value)).map(V::from_word)
            }

            /// Removes the key, and returns the value that it had. No other call returns that too.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!((hits.remove(404), hits.remove(404)), (Some(3), None));
            /// ```
            #[inline]
            pub fn remove(&self, key: K) -> Option<V> {
                words::write::<false, _>(self.raw.get()?, key.to_word(), |_| Op::Remove).map(V::from_word)
            }

            /// Puts `new` in place of `old` in one step, where `None` means that the key is absent.
            /// Values are compared by their words. It never fails without cause.
            ///
            /// # Errors
            ///
            /// What the key has, if that is not `old`.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!(hits.compare_exchange(200, None, Some(1)), Err(Some(5)));
            /// assert_eq!(hits.compare_exchange(200, Some(5), None), Ok(()));
            /// assert!(!hits.contains_key(200));
            /// ```
            #[inline]
            pub fn compare_exchange(&self, key: K, old: Option<V>, new: Option<V>) -> Result<(), Option<V>> {
                let (old, new) = (old.map(V::to_word), new.map(V::to_word).map_or(Op::Remove, Op::Put));
                match self.change(key, move |seen| if seen == old { new } else { Op::Keep }) {
                    seen if seen == old => Ok(()),
                    seen => Err(seen.map(V::from_word)),
                }
            }

            /// Puts what `f` makes of the key's value in its place in one step, and returns the old
            /// value. `None` means that the key is absent.
            ///
            /// `f` runs again if another thread changes the value first, so keep it free of side effects.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// let take_three = |count: Option<u64>| count?.checked_sub(3).filter(|&left| left > 0);
            /// assert_eq!((hits.compute(200, take_three), hits.get(200)), (Some(5), Some(2)));
            /// assert_eq!((hits.compute(404, take_three), hits.get(404)), (Some(3), None));
            /// ```
            #[inline]
            pub fn compute(&self, key: K, mut f: impl FnMut(Option<V>) -> Option<V>) -> Option<V> {
                let decide = move |old: Option<u64>| {
                    f(old.map(V::from_word)).map_or(Op::Remove, |new| Op::Put(new.to_word()))
                };
                self.change(key, decide).map(V::from_word)
            }

            /// Adds to the key's value in one step, wrapping, and returns the value before. An absent
            /// key counts as 0, and is inserted.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!((hits.fetch_add(500, 1), hits.fetch_add(500, 1)), (0, 1));
            /// ```
            #[inline]
            pub fn fetch_add(&self, key: K, n: V) -> V
            where
                V: WordInteger,
            {
                self.compute(key, move |old| Some(old.unwrap_or(V::ZERO).plus(n))).unwrap_or(V::ZERO)
            }

            /// Removes each pair that `keep` refuses. It is atomic for each key, not as a whole: if
            /// another thread changes a refused value first, `keep` is asked about the new one.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// hits.retain(|_, count| count > 3);
            /// assert!(hits.iter().eq([(200, 5)]));
            /// ```
            pub fn retain(&self, mut keep: impl FnMut(K, V) -> bool) {
                if let Some(raw) = self.raw.get() {
                    raw.retain_words(&mut |key, value| keep(K::from_word(key), V::from_word(value)));
                }
            }

            /// Removes every key. One that is inserted meanwhile may stay.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// hits.clear();
            /// assert!(hits.is_empty());
            /// ```
            pub fn clear(&self) {
                self.retain(|_, _| false);
            }

            /// The keys, as [`iter`](Self::iter) gives them.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!(hits.keys().max(), Some(404));
            /// ```
            pub fn keys(&self) -> impl $Scan<Item = K> {
                self.iter().map(|(key, _)| key)
            }

            /// The values, as [`iter`](Self::iter) gives them.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// assert_eq!(hits.values().sum::<u64>(), 8);
            /// ```
            pub fn values(&self) -> impl $Scan<Item = V> {
                self.iter().map(|(_, value)| value)
            }
        }

        #[cfg(feature = "audit")]
        impl<K, V, M: Mode> $Map<K, V, M> {
            /// An empty map in any mode. In `Threads` and `Model`, every step of it is audited.
            ///
            /// ```
            #[doc = concat!("let hits = flowkeep::", stringify!($Map), "::<u32, u64, flowkeep::Threads>::audited();")]
            /// assert_eq!(hits.fetch_add(200, 1), 0);
            /// ```
            pub fn audited() -> Self {
                let raw = Lazy::of(Raw::for_audit());
                raw.force().start_ghost();
                $Map { raw, types: PhantomData }
            }

            /// Checks the whole map at rest against its invariant, with flows computed from nothing.
            ///
            /// # Errors
            ///
            /// The first thing that does not hold. It names a key by its word.
            ///
            /// ```
            #[doc = hits!($Map)]
            /// let mut hits = hits;
            /// assert_eq!(hits.audit().unwrap().entries, 2);
            /// ```
            pub fn audit(&mut self) -> Result<$crate::report::Summary, $crate::report::Violation> {
                let Some(raw) = self.raw.get() else { return Ok(Default::default()) };
                $crate::structures::shared::audit(raw, Raw::survey)
            }
        }

        impl<K: AsWord, V: AsWord, M: Mode> Iterator for Iter<'_, K, V, M> {
            type Item = (K, V);

            #[inline(always)]
            fn next(&mut self) -> Option<(K, V)> {
                let (key, value) = self.scan.as_mut()?.next()?;
                Some((K::from_word(key), V::from_word(value)))
            }
        }

        impl<K: AsWord, V: AsWord, M: Mode> std::iter::FusedIterator for Iter<'_, K, V, M> {}

        opaque_debug!([K, V, M: Mode] Iter<'_, K, V, M>);

        impl<'a, K: AsWord + $Key, V: AsWord, M: Mode> IntoIterator for &'a $Map<K, V, M> {
            type Item = (K, V);
            type IntoIter = Iter<'a, K, V, M>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<K: AsWord + $Key, V: AsWord, M: Mode> IntoIterator for $Map<K, V, M> {
            type Item = (K, V);
            type IntoIter = IntoIter<K, V>;

            fn into_iter(self) -> IntoIter<K, V> {
                let mut pairs = Vec::with_capacity(self.len());
                pairs.extend(&self);
                IntoIter(pairs.into_iter())
            }
        }

        impl<K, V> Default for $Map<K, V> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<K: AsWord + $Key, V: AsWord, M: Mode> Extend<(K, V)> for &$Map<K, V, M> {
            /// Of equal keys, the last stays.
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, pairs: I) {
                pairs.into_iter().for_each(|(key, value)| _ = self.insert(key, value));
            }
        }

        impl<'r, K: AsWord + $Key, V: AsWord, M: Mode> Extend<(&'r K, &'r V)> for &$Map<K, V, M> {
            fn extend<I: IntoIterator<Item = (&'r K, &'r V)>>(&mut self, pairs: I) {
                self.extend(pairs.into_iter().map(|(&key, &value)| (key, value)));
            }
        }

        impl<K: AsWord + $Key, V: AsWord, M: Mode> Extend<(K, V)> for $Map<K, V, M> {
            /// Of equal keys, the last stays.
            fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, pairs: I) {
                (&*self).extend(pairs);
            }
        }

        impl<'r, K: AsWord + $Key, V: AsWord, M: Mode> Extend<(&'r K, &'r V)> for $Map<K, V, M> {
            fn extend<I: IntoIterator<Item = (&'r K, &'r V)>>(&mut self, pairs: I) {
                (&*self).extend(pairs);
            }
        }

        impl<K: AsWord + $Key, V: AsWord> FromIterator<(K, V)> for $Map<K, V> {
            /// Of equal keys, the last stays.
            fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
                let map = Self::new();
                (&map).extend(pairs);
                map
            }
        }

        impl<K: AsWord + $Key, V: AsWord, const N: usize> From<[(K, V); N]> for $Map<K, V> {
            /// Of equal keys, the last stays.
            fn from(pairs: [(K, V); N]) -> Self {
                Self::from_iter(pairs)
            }
        }

        impl<K: AsWord + $Key, V: AsWord> Clone for $Map<K, V> {
            fn clone(&self) -> Self {
                self.iter().collect()
            }
        }

        impl<K: AsWord + $Key, V: AsWord + Eq, M: Mode> Eq for $Map<K, V, M> {}

        impl<K: AsWord + $Key + std::fmt::Debug, V: AsWord + std::fmt::Debug, M: Mode> std::fmt::Debug
            for $Map<K, V, M>
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_map().entries(self).finish()
            }
        }
    };
}
