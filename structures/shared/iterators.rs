//! The public iterators that all three maps have.

/// Writes an iterator over a field `scan`, which has the methods `step` and, if the iterator is
/// double-ended, `step_back`.
macro_rules! scan_iterator {
    ([$($param:ident),*] $Name:ident where [$($key:tt)*], $Item:ty, $project:ident, $($back:ident)?) => {
        impl<'a, K: $($key)*, V, M: Mode, $($param),*> Iterator for $Name<'a, K, V, $($param,)* M> {
            type Item = $Item;

            #[inline]
            fn next(&mut self) -> Option<$Item> {
                self.scan.step().map(|entry| entry.$project())
            }
        }

        impl<K: $($key)*, V, M: Mode, $($param),*> std::iter::FusedIterator for $Name<'_, K, V, $($param,)* M> {}

        opaque_debug!([K, V, M: Mode, $($param),*] $Name<'_, K, V, $($param,)* M>);
        stays_on_its_thread!(['a, K, V, M: Mode, $($param),*] $Name<'a, K, V, $($param,)* M>);
        scan_iterator!(@back [$($back)?] [$($param),*] $Name where [$($key)*], $Item, $project);
    };
    (@back [] $($rest:tt)*) => {};
    (@back [$back:ident] [$($param:ident),*] $Name:ident where [$($key:tt)*], $Item:ty, $project:ident) => {
        impl<'a, K: $($key)*, V, M: Mode, $($param),*> DoubleEndedIterator for $Name<'a, K, V, $($param,)* M> {
            #[inline]
            fn next_back(&mut self) -> Option<$Item> {
                self.scan.$back().map(|entry| entry.$project())
            }
        }
    };
}

/// Writes `Iter`, `Keys`, `Values` and their owning forms for the `Raw` and `Scan` in scope.
macro_rules! map_iterators {
    ($Map:ident<K, V $(, $S:ident = $default:ty)?>, key: [$($key:tt)*] $(, back: $back:ident)?) => {
        /// The entries of a map, from [`Pinned::iter`].
        #[must_use = "an iterator does nothing until it is used"]
        pub struct Iter<'a, K, V, $($S = $default,)? M: Mode = Plain> {
            scan: Scan<'a, K, V, M>,
            map: std::marker::PhantomData<&'a $Map<K, V, $($S,)? M>>,
        }

        /// The keys of a map, from [`Pinned::keys`].
        #[must_use = "an iterator does nothing until it is used"]
        pub struct Keys<'a, K, V, $($S = $default,)? M: Mode = Plain> {
            scan: Scan<'a, K, V, M>,
            map: std::marker::PhantomData<&'a $Map<K, V, $($S,)? M>>,
        }

        /// The values of a map, from [`Pinned::values`].
        #[must_use = "an iterator does nothing until it is used"]
        pub struct Values<'a, K, V, $($S = $default,)? M: Mode = Plain> {
            scan: Scan<'a, K, V, M>,
            map: std::marker::PhantomData<&'a $Map<K, V, $($S,)? M>>,
        }

        scan_iterator!([$($S)?] Iter where [$($key)*], (&'a K, &'a V), both, $($back)?);
        scan_iterator!([$($S)?] Keys where [$($key)*], &'a K, key, $($back)?);
        scan_iterator!([$($S)?] Values where [$($key)*], &'a V, value, $($back)?);

        owned_half! {
            /// The keys of a map that has been consumed.
            IntoKeys<K, V $(, $S = $default)?>, IntoIter<K, V, $($S,)? M>, K, 0
        }

        owned_half! {
            /// The values of a map that has been consumed.
            IntoValues<K, V $(, $S = $default)?>, IntoIter<K, V, $($S,)? M>, V, 1
        }

        /// The entries of a map that has been consumed, in the order of [`Pinned::iter`].
        pub struct IntoIter<K, V, $($S = $default,)? M: Mode = Plain> {
            entries: $crate::structures::shared::Owned<Raw<K, V, M>>,
            map: std::marker::PhantomData<fn() -> $Map<K, V, $($S,)? M>>,
        }

        impl<K, V, $($S,)? M: Mode> Iterator for IntoIter<K, V, $($S,)? M> {
            type Item = (K, V);

            fn next(&mut self) -> Option<(K, V)> {
                self.entries.next(false)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (self.entries.len(), Some(self.entries.len()))
            }
        }

        impl<K, V, $($S,)? M: Mode> DoubleEndedIterator for IntoIter<K, V, $($S,)? M> {
            fn next_back(&mut self) -> Option<(K, V)> {
                self.entries.next(true)
            }
        }

        impl<K, V, $($S,)? M: Mode> ExactSizeIterator for IntoIter<K, V, $($S,)? M> {}

        impl<K, V, $($S,)? M: Mode> std::iter::FusedIterator for IntoIter<K, V, $($S,)? M> {}

        impl<K, V, $($S,)? M: Mode> std::fmt::Debug for IntoIter<K, V, $($S,)? M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct("IntoIter").field("len", &self.entries.len()).finish_non_exhaustive()
            }
        }
    };
}

/// Writes an iterator that owns its items, and gives one half of each pair that `$Inner` gives.
macro_rules! owned_half {
    (
        $(#[$doc:meta])* $Name:ident<$($param:ident $(= $default:ty)?),*>,
        $Inner:ty, $Item:ty, $half:tt
    ) => {
        $(#[$doc])*
        #[must_use = "an iterator does nothing until it is used"]
        pub struct $Name<$($param $(= $default)?,)* M: Mode = Plain> {
            inner: $Inner,
        }

        impl<$($param,)* M: Mode> Iterator for $Name<$($param,)* M> {
            type Item = $Item;

            fn next(&mut self) -> Option<$Item> {
                self.inner.next().map(|pair| pair.$half)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.inner.size_hint()
            }
        }

        impl<$($param,)* M: Mode> DoubleEndedIterator for $Name<$($param,)* M> {
            fn next_back(&mut self) -> Option<$Item> {
                self.inner.next_back().map(|pair| pair.$half)
            }
        }

        impl<$($param,)* M: Mode> ExactSizeIterator for $Name<$($param,)* M> {}

        impl<$($param,)* M: Mode> std::iter::FusedIterator for $Name<$($param,)* M> {}

        impl<$($param,)* M: Mode> std::fmt::Debug for $Name<$($param,)* M> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($Name)).field("len", &self.len()).finish_non_exhaustive()
            }
        }
    };
}
