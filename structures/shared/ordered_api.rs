//! The public calls that the tree and the list both have.

/// Writes `$Map`, its `Pinned` and its `Range`, for the `Raw` and `Scan` in scope.
macro_rules! ordered_api {
    ($(#[$doc:meta])* $Map:ident, key: [$($key:tt)*] $(, back: $back:ident)?) => {
        $(#[$doc])*
        pub struct $Map<K, V, M: Mode = Plain> {
            raw: $crate::structures::shared::Lazy<Raw<K, V, M>>,
        }

        #[doc = concat!("A pin on a [`", stringify!($Map), "`], through which it is read and written.")]
        ///
        /// References that it gives live as long as it does, and until then the map frees nothing
        /// that is removed. So keep a pin briefly, or call [`repin`](Pinned::repin) now and then.
        pub struct Pinned<'a, K, V, M: Mode = Plain> {
            access: $crate::structures::shared::Access<'a, Raw<K, V, M>>,
        }

        /// The entries in a range of keys, from [`Pinned::range`].
        #[must_use = "an iterator does nothing until it is used"]
        pub struct Range<'a, K, V, R, M: Mode = Plain> {
            scan: Scan<'a, K, V, M, R>,
        }

        scan_iterator!([R] Range where [Ord], (&'a K, &'a V), both, $($back)?);
        map_iterators!($Map<K, V>, key: [Ord] $(, back: $back)?);
        map_api!($Map<K, V>, key: [$($key)*], query: [equivalent::Comparable<K>]);
        ordered_traits!($Map, key: [$($key)*]);

        impl<K, V> $Map<K, V> {
            /// An empty map. It allocates nothing until it is first pinned.
            pub const fn new() -> Self {
                $Map { raw: $crate::structures::shared::Lazy::new() }
            }
        }

        impl<K, V> Default for $Map<K, V> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<K, V, M: Mode> $Map<K, V, M> {
            /// Pins the map for this thread. It takes a few nanoseconds and no lock.
            #[inline(always)]
            pub fn pin(&self) -> Pinned<'_, K, V, M> {
                Pinned { access: $crate::structures::shared::Access::new(self.raw.force()) }
            }
        }

        #[cfg(feature = "audit")]
        impl<K: Ord + Clone + std::fmt::Debug, V, M: Mode> $Map<K, V, M> {
            /// An empty map in any mode. In `Threads` and `Model`, every step of it is audited.
            pub fn audited() -> Self {
                use $crate::structures::shared::{Lazy, ordered::erase};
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
                    let ghost = flows::ghost::<$crate::sync::Threads>();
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
            #[inline]
            pub fn range<Q, R>(&self, range: R) -> Range<'_, K, V, R, M>
            where
                K: std::borrow::Borrow<Q>,
                Q: Ord + ?Sized,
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
            #[inline]
            pub fn first(&self) -> Option<(&K, &V)> {
                self.access.end(End::Front).map(|entry| entry.both())
            }

            /// The least entry above `bound`, or at it if it is included.
            #[inline]
            pub fn lower_bound<Q: Ord + ?Sized>(&self, bound: std::ops::Bound<&Q>) -> Option<(&K, &V)>
            where
                K: std::borrow::Borrow<Q>,
            {
                let scan = Scan::new::<Q>(&self.access, (bound, std::ops::Bound::Unbounded));
                scan.only(End::Front).map(|entry| entry.both())
            }

            /// Removes the entry with the least key, and returns it. No other call returns it too.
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
    };
}
