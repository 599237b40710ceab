//! The scans of a sorted map that give clones, and so need no pin.

/// Writes `RangeCloned` and the calls that make one, for `$Map` and the `Raw` and `Scan` in scope.
macro_rules! ordered_cloned_api {
    ($Map:ident $(, back: $back:ident)?) => {
        #[doc = concat!("Clones of the entries in a range, from [`", stringify!($Map), "::range_cloned`].")]
        ///
        /// It holds no pin between its steps, so it can be returned, kept for long, sent to another
        /// thread and held across an `.await`, and it holds no garbage back meanwhile.
        ///
        /// Keys come in strict order, and each that is present throughout comes exactly once. It reads
        /// ahead, so an entry may have been removed or replaced by the time that it is given.
        #[must_use = "an iterator does nothing until it is used"]
        pub struct RangeCloned<'a, K, V, M: Mode = Plain> {
            raw: &'a Lazy<Raw<K, V, M>>,
            /// The range's own start, which a `seek` cannot pass.
            start: std::ops::Bound<K>,
            batches: $crate::structures::shared::batches::SortedBatches<K, V>,
        }

        #[doc = concat!("Clones of all the entries, from [`", stringify!($Map), "::iter_cloned`].")]
        pub type IterCloned<'a, K, V, M = Plain> = RangeCloned<'a, K, V, M>;

        impl<K: Ord + Clone, V: Clone, M: Mode> $Map<K, V, M> {
            /// Clones of the entries, in order. See [`RangeCloned`].
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert!(stock.iter_cloned().eq([("pears", 5), ("plums", 3)]));
            /// ```
            pub fn iter_cloned(&self) -> IterCloned<'_, K, V, M> {
                self.range_cloned(..)
            }

            /// Clones of the entries whose keys lie in `range`, in order. See [`RangeCloned`].
            /// A range whose start is above its end is empty.
            ///
            /// ```
            #[doc = stock!($Map)]
            /// assert!(stock.range_cloned("pi"..).eq([("plums", 3)]));
            /// ```
            pub fn range_cloned(&self, range: impl std::ops::RangeBounds<K>) -> RangeCloned<'_, K, V, M> {
                use $crate::structures::shared::batches::SortedBatches;
                let (start, end) = (range.start_bound().cloned(), range.end_bound().cloned());
                let batches = SortedBatches::new((start.clone(), end), BATCH_SHARE);
                RangeCloned { raw: &self.raw, start, batches }
            }
        }

        impl<K: Ord + Clone, V: Clone, M: Mode> RangeCloned<'_, K, V, M> {
            /// Moves the front to `from`, forwards or back, but not out of the range.
            ///
            /// What was read ahead is forgotten, so the scan goes on with the map as it is now, even
            /// if it had ended. The back of a double-ended scan stays where it is.
            ///
            /// ```
            /// use std::ops::Bound::{Included, Unbounded};
            #[doc = stock!($Map)]
            /// let mut cursor = stock.iter_cloned();
            /// cursor.seek(Included("plums"));
            /// assert_eq!(cursor.next(), Some(("plums", 3)));
            /// cursor.seek(Unbounded);
            /// assert_eq!(cursor.next(), Some(("pears", 5)));
            /// ```
            pub fn seek(&mut self, from: std::ops::Bound<K>) {
                self.batches.seek($crate::structures::shared::batches::later_start(&self.start, from));
            }

            #[inline]
            fn step(&mut self, end: End) -> Option<(K, V)> {
                self.batches.next::<M>(end, |batch| {
                    let Some(raw) = self.raw.get() else { return };
                    Scan::new::<K>(&Access::new(raw), batch.range)
                        .fill(batch.end, batch.limit, batch.items, |entry| entry.pair.clone());
                })
            }
        }

        impl<K: Ord + Clone, V: Clone, M: Mode> Iterator for RangeCloned<'_, K, V, M> {
            type Item = (K, V);

            #[inline]
            fn next(&mut self) -> Option<(K, V)> {
                self.step(End::Front)
            }
        }

        $(impl<K: Ord + Clone, V: Clone, M: Mode> DoubleEndedIterator for RangeCloned<'_, K, V, M> {
            #[inline]
            fn $back(&mut self) -> Option<(K, V)> {
                self.step(End::Back)
            }
        })?

        opaque_debug!([K, V, M: Mode] RangeCloned<'_, K, V, M>);
    };
}
