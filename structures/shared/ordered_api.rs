//! The public calls that the tree and the list both have.

/// The lines of an example that declare `Prefix`, a bound that no key can be borrowed as.
macro_rules! prefix_type {
    () => {
        prefix_type!(@each_after "")
    };
    (hidden) => {
        prefix_type!(@each_after "# ")
    };
    (@each_after $mark:literal) => {
        concat!(
            $mark, "/// Lies just before the keys that start with it.\n",
            $mark, "struct Prefix(&'static str);\n",
            $mark, "impl flowkeep::Equivalent<&str> for Prefix {\n",
            $mark, "    fn equivalent(&self, _: &&str) -> bool { false }\n",
            $mark, "}\n",
            $mark, "impl flowkeep::Comparable<&str> for Prefix {\n",
            $mark, "    fn compare(&self, key: &&str) -> std::cmp::Ordering {\n",
            $mark, "        self.0.cmp(key).then(std::cmp::Ordering::Less)\n",
            $mark, "    }\n",
            $mark, "}",
        )
    };
}

/// Writes them for `$Map` and for the `Pinned`, `Range`, `Raw` and `Scan` in scope.
macro_rules! ordered_api {
    ($Map:ident, key: [$($key:tt)*] $(, back: $back:ident)?) => {
        scan_iterator!([R] Range where [Ord], (&'a K, &'a V), both, $($back)?);

        impl<K, V> $Map<K, V> {
            /// An empty map. It allocates nothing until it is first pinned.
            pub const fn new() -> Self {
                $Map { raw: Lazy::new() }
            }
        }

        impl<K, V, M: Mode> $Map<K, V, M> {
            /// Pins the map for this thread. It takes a few nanoseconds and no lock.
            #[inline(always)]
            pub fn pin(&self) -> Pinned<'_, K, V, M> {
                Pinned { access: Access::new(self.raw.force()) }
            }
        }

        #[cfg(feature = "audit")]
        impl<K: Ord + Clone + std::fmt::Debug, V, M: Mode> $Map<K, V, M> {
            /// An empty map in any mode. In `Threads` and `Model`, every step of it is audited.
            pub fn audited() -> Self {
                use $crate::structures::shared::ordered::erase;
                let raw = Lazy::of(Raw::empty(Some(erase::<K>)));
                let ghost = raw.force().ghost();
                // SAFETY: it is the map's own ghost, and the map unmarks what it frees.
                unsafe { raw.force().mark_all(ghost, erase::<K>) };
                ghost.start(|| raw.force().roots());
                $Map { raw }
            }

            /// Checks the whole map at rest against its invariant, with flows computed from nothing.
            ///
            /// # Errors
            ///
            /// The first thing that does not hold, such as a key whose order has changed.
            pub fn audit(&mut self) -> Result<$crate::report::Summary, $crate::report::Violation> {
                let Some(raw) = self.raw.get() else { return Ok(Default::default()) };
                $crate::structures::shared::audit(raw, |raw| {
                    let ghost = domain::ghost::<$crate::sync::Threads>();
                    // SAFETY: the ghost ends here, and `&mut self` keeps the map as it is till then.
                    ghost.survey(raw.roots(), |ghost| unsafe { raw.mark_all(ghost, $crate::structures::shared::ordered::erase::<K>) })
                })
            }
        }

        impl<K: $($key)*, V, M: Mode> Pinned<'_, K, V, M> {
            #[inline(always)]
            fn hint<Q: ?Sized>(&self, _key: &Q) {}

            #[inline]
            fn scan(&self) -> Scan<'_, K, V, M> {
                Scan::new::<K>(&self.access, ..)
            }

            /// The entries whose keys lie in `range`, in order, as [`iter`](Self::iter) gives them.
            /// A range whose start is above its end is empty.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert!(pinned.range("pi".."q").eq([(&"plums", &3)]));
            /// ```
            #[inline]
            pub fn range<Q, R>(&self, range: R) -> Range<'_, K, V, R, M>
            where
                K: std::borrow::Borrow<Q>,
                Q: Ord + ?Sized,
                R: std::ops::RangeBounds<Q>,
            {
                self.range_by(range)
            }

            /// As [`range`](Self::range), with bounds of any type that compares with the keys, such as
            /// a borrowed form of a key that has several parts.
            ///
            /// ```
            #[doc = prefix_type!()]
            #[doc = stock!($Map, pinned)]
            /// assert!(pinned.range_by(Prefix("pe")..Prefix("pf")).eq([(&"pears", &5)]));
            /// ```
            #[inline]
            pub fn range_by<Q, R>(&self, range: R) -> Range<'_, K, V, R, M>
            where
                Q: Comparable<K> + ?Sized,
                R: std::ops::RangeBounds<Q>,
            {
                Range { scan: Scan::new(&self.access, range) }
            }

            /// Removes the keys in `range`, and returns how many this call removed. It is atomic
            /// for each key, not as a whole.
            pub fn remove_range<Q, R>(&self, range: R) -> usize
            where
                K: std::borrow::Borrow<Q>,
                Q: Ord + ?Sized,
                R: std::ops::RangeBounds<Q>,
            {
                self.access.remove_scanned(Scan::new(&self.access, range), |_, _| true)
            }

            /// The entry with the least key.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.first(), Some((&"pears", &5)));
            /// ```
            #[inline]
            pub fn first(&self) -> Option<(&K, &V)> {
                self.access.end(End::Front).map(|entry| entry.both())
            }

            /// The least entry above `bound`, or at it if it is included.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// use std::ops::Bound::Excluded;
            /// assert_eq!(pinned.lower_bound(Excluded(&"pears")), Some((&"plums", &3)));
            /// ```
            #[inline]
            pub fn lower_bound<Q: Ord + ?Sized>(&self, bound: std::ops::Bound<&Q>) -> Option<(&K, &V)>
            where
                K: std::borrow::Borrow<Q>,
            {
                self.lower_bound_by(bound)
            }

            /// As [`lower_bound`](Self::lower_bound), with a bound of any type that compares with the keys.
            ///
            /// ```
            /// use std::ops::Bound::Included;
            #[doc = prefix_type!(hidden)]
            #[doc = stock!($Map, pinned)]
            /// // `Prefix` is as in the example of `range_by`.
            /// assert_eq!(pinned.lower_bound_by(Included(&Prefix("pl"))), Some((&"plums", &3)));
            /// ```
            #[inline]
            pub fn lower_bound_by<Q: Comparable<K> + ?Sized>(&self, bound: std::ops::Bound<&Q>) -> Option<(&K, &V)> {
                let scan = Scan::new::<Q>(&self.access, (bound, std::ops::Bound::Unbounded));
                scan.only(End::Front).map(|entry| entry.both())
            }

            /// Removes the entry with the least key, and returns it. No other call returns it too.
            ///
            /// ```
            #[doc = stock!($Map, pinned)]
            /// assert_eq!(pinned.pop_first(), Some((&"pears", &5)));
            /// assert_eq!(pinned.len(), 1);
            /// ```
            #[inline]
            pub fn pop_first(&self) -> Option<(&K, &V)> {
                self.pop_first_if(|_, _| true)
            }

            /// As [`pop_first`](Self::pop_first), if `f` agrees. It is asked about the first entry
            /// only, and again if another thread changes that first.
            #[inline]
            pub fn pop_first_if(&self, f: impl FnMut(&K, &V) -> bool) -> Option<(&K, &V)> {
                self.access.pop_if(End::Front, f).map(|entry| entry.both())
            }
        }
    };
}
