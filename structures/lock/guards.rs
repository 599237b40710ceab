//! The guards, each of which holds one key's lock until it is dropped.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::held::{Reading, Writing};
use crate::sync::{Mode, Plain};

/// A key and its value, locked for reading. It holds no garbage back, and can go to another thread.
///
/// ```
#[doc = stock!(LockMap)]
/// let pears = stock.get("pears").unwrap();
/// assert_eq!((pears.key(), pears.value()), pears.pair());
/// assert_eq!(*pears, 5);
/// ```
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct Ref<'a, K, V, M: Mode = Plain>(pub(super) Reading<'a, K, V, M>);

/// A key and its value, locked for writing. It holds no garbage back, and can go to another thread.
///
/// ```
#[doc = stock!(LockMap)]
/// let mut pears = stock.get_mut("pears").unwrap();
/// *pears.value_mut() += 1;
/// let (name, count) = pears.pair_mut();
/// *count += name.len() as i32;
/// assert_eq!(*pears, 11);
/// ```
pub struct RefMut<'a, K, V, M: Mode = Plain>(pub(super) Writing<'a, K, V, M>);

/// dashmap's name for the guard that [`Iter`](super::Iter) gives.
pub type RefMulti<'a, K, V, M = Plain> = Ref<'a, K, V, M>;

/// dashmap's name for the guard that [`IterMut`](super::IterMut) gives.
pub type RefMutMulti<'a, K, V, M = Plain> = RefMut<'a, K, V, M>;

/// A part of a value that is locked for reading, from [`Ref::map`].
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MappedRef<'a, K, V, T: ?Sized, M: Mode = Plain>(Reading<'a, K, V, M>, Part<T, &'a T>);

/// A part of a value that is locked for writing, from [`RefMut::map`].
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MappedRefMut<'a, K, V, T: ?Sized, M: Mode = Plain>(
    Writing<'a, K, V, M>,
    Part<T, &'a mut T>,
);

/// A reference of type `R` that is good only while the hold beside it lasts.
struct Part<T: ?Sized, R>(NonNull<T>, PhantomData<R>);

// SAFETY: it stands for an `R`.
unsafe impl<T: ?Sized, R: Send> Send for Part<T, R> {}
// SAFETY: as above.
unsafe impl<T: ?Sized, R: Sync> Sync for Part<T, R> {}

impl<K, V, M: Mode> Ref<'_, K, V, M> {
    /// The value, which `*` gives too.
    #[inline]
    pub fn value(&self) -> &V {
        self.0.value()
    }
}

impl<'a, K, V, M: Mode> RefMut<'a, K, V, M> {
    /// The value, which `*` gives too.
    #[inline]
    pub fn value(&self) -> &V {
        self.0.value()
    }

    /// The stored key, and its value to change.
    #[inline]
    pub fn pair_mut(&mut self) -> (&K, &mut V) {
        self.0.pair_mut()
    }

    /// Lets other readers in, with no moment at which a writer could come.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// let figs = stock.entry("figs").or_insert(1).downgrade();
    /// assert_eq!(*stock.get("figs").unwrap(), *figs);
    /// ```
    pub fn downgrade(self) -> Ref<'a, K, V, M> {
        Ref(self.0.downgrade())
    }
}

impl<K, V, T: ?Sized, M: Mode> MappedRef<'_, K, V, T, M> {
    /// The part, which `*` gives too.
    #[inline]
    pub fn value(&self) -> &T {
        // SAFETY: it was borrowed from the value, which never moves, and the lock is still held.
        unsafe { self.1.0.as_ref() }
    }
}

impl<K, V, T: ?Sized, M: Mode> MappedRefMut<'_, K, V, T, M> {
    /// The part, which `*` gives too.
    #[inline]
    pub fn value(&self) -> &T {
        // SAFETY: it was borrowed from the value, which never moves, and the lock is still held.
        unsafe { self.1.0.as_ref() }
    }

    /// The stored key, and the part to change.
    #[inline]
    pub fn pair_mut(&mut self) -> (&K, &mut T) {
        // SAFETY: as in `value`. That borrow was mutable, and so is this one of `self`.
        (self.0.key(), unsafe { self.1.0.as_mut() })
    }
}

/// Writes what every guard has, given its `value`. `$Target` is `V`, or the parameter for a part.
macro_rules! guard {
    ($Guard:ident<$($T:ident)?> to $Target:ident) => {
        impl<K, V, $($T: ?Sized,)? M: Mode> $Guard<'_, K, V, $($T,)? M> {
            /// The stored key.
            #[inline]
            pub fn key(&self) -> &K {
                self.0.key()
            }

            /// [`key`](Self::key) and [`value`](Self::value).
            #[inline]
            pub fn pair(&self) -> (&K, &$Target) {
                (self.key(), self.value())
            }
        }

        impl<K, V, $($T: ?Sized,)? M: Mode> Deref for $Guard<'_, K, V, $($T,)? M> {
            type Target = $Target;

            #[inline]
            fn deref(&self) -> &$Target {
                self.value()
            }
        }

        impl<K: fmt::Debug, V, $($T: ?Sized,)? M: Mode> fmt::Debug for $Guard<'_, K, V, $($T,)? M>
        where
            $Target: fmt::Debug,
        {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($Guard)).field(self.key()).field(&self.value()).finish()
            }
        }

        #[cfg(feature = "serde")]
        impl<K, V, $($T: ?Sized,)? M: Mode> serde::Serialize for $Guard<'_, K, V, $($T,)? M>
        where
            $Target: serde::Serialize,
        {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.value().serialize(serializer)
            }
        }
    };
}

/// Writes what both guards for writing have, given their `pair_mut`.
macro_rules! write_guard {
    ($Guard:ident<$($T:ident)?> to $Target:ident) => {
        impl<K, V, $($T: ?Sized,)? M: Mode> $Guard<'_, K, V, $($T,)? M> {
            /// [`value`](Self::value), to change.
            #[inline]
            pub fn value_mut(&mut self) -> &mut $Target {
                self.pair_mut().1
            }
        }

        impl<K, V, $($T: ?Sized,)? M: Mode> DerefMut for $Guard<'_, K, V, $($T,)? M> {
            #[inline]
            fn deref_mut(&mut self) -> &mut $Target {
                self.value_mut()
            }
        }
    };
}

/// Writes `map` and `try_map`, which give a `$Mapped`. The examples get their guard by `$get`.
macro_rules! mappable {
    ($Guard:ident<$($T:ident)?> to $Target:ident, $Mapped:ident, $get:literal $(, $mut:tt)?) => {
        impl<'a, K, V, $($T: ?Sized,)? M: Mode> $Guard<'a, K, V, $($T,)? M> {
            /// A guard on the part that `f` picks, which keeps the lock.
            ///
            /// ```
            /// let prices = flowkeep::LockMap::from([("pears", [5, 7])]);
            #[doc = concat!("let guard = prices.", $get, ";")]
            #[doc = concat!("assert_eq!(*guard.map(|prices| &", $(stringify!($mut), " ",)? "prices[1]), 7);")]
            /// ```
            pub fn map<F, U: ?Sized>($($mut)? self, f: F) -> $Mapped<'a, K, V, U, M>
            where
                F: FnOnce(&$($mut)? $Target) -> &$($mut)? U,
            {
                let part = Part(NonNull::from(f(&$($mut)? self)), PhantomData);
                $Mapped(self.0, part)
            }

            /// As [`map`](Self::map), for a part that may be missing.
            ///
            /// ```
            /// let prices = flowkeep::LockMap::from([("pears", [5, 7])]);
            #[doc = concat!("let guard = prices.", $get, ";")]
            #[doc = concat!("assert!(guard.try_map(|prices| prices.get", $("_", stringify!($mut),)? "(2)).is_err());")]
            /// ```
            ///
            /// # Errors
            ///
            /// If `f` gives `None`: this guard.
            pub fn try_map<F, U: ?Sized>($($mut)? self, f: F) -> Result<$Mapped<'a, K, V, U, M>, Self>
            where
                F: FnOnce(&$($mut)? $Target) -> Option<&$($mut)? U>,
            {
                match f(&$($mut)? self).map(NonNull::from) {
                    Some(part) => Ok($Mapped(self.0, Part(part, PhantomData))),
                    None => Err(self),
                }
            }
        }
    };
}

guard!(Ref<> to V);
guard!(RefMut<> to V);
guard!(MappedRef<T> to T);
guard!(MappedRefMut<T> to T);
write_guard!(RefMut<> to V);
write_guard!(MappedRefMut<T> to T);
mappable!(Ref<> to V, MappedRef, r#"get("pears").unwrap()"#);
mappable!(RefMut<> to V, MappedRefMut, r#"get_mut("pears").unwrap()"#, mut);
mappable!(MappedRef<T> to T, MappedRef, r#"get("pears").unwrap().map(|all| &all[..])"#);
mappable!(MappedRefMut<T> to T, MappedRefMut, r#"get_mut("pears").unwrap().map(|all| &mut all[..])"#, mut);

impl<K, V, T: fmt::Display + ?Sized, M: Mode> fmt::Display for MappedRef<'_, K, V, T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)
    }
}

impl<K, V, T: AsRef<U> + ?Sized, U: ?Sized, M: Mode> AsRef<U> for MappedRef<'_, K, V, T, M> {
    fn as_ref(&self) -> &U {
        self.value().as_ref()
    }
}

/// The result of a call that does not wait. [`LockMap::try_get`](super::LockMap::try_get) has an example.
#[derive(Debug)]
pub enum TryResult<R> {
    /// The key is present, and here is its guard.
    Present(R),
    /// The key is absent.
    Absent,
    /// Another guard is in the way.
    Locked,
}

impl<R> TryResult<R> {
    /// Whether it is `Present`.
    pub fn is_present(&self) -> bool {
        matches!(self, TryResult::Present(_))
    }

    /// Whether it is `Absent`.
    pub fn is_absent(&self) -> bool {
        matches!(self, TryResult::Absent)
    }

    /// Whether it is `Locked`.
    pub fn is_locked(&self) -> bool {
        matches!(self, TryResult::Locked)
    }

    /// The guard.
    ///
    /// # Panics
    ///
    /// If the key was absent or locked.
    #[track_caller]
    pub fn unwrap(self) -> R {
        match self {
            TryResult::Present(guard) => guard,
            TryResult::Absent => panic!("`unwrap` on a `TryResult` whose key is absent"),
            TryResult::Locked => panic!("`unwrap` on a `TryResult` whose key is locked"),
        }
    }

    /// The guard, if there is one.
    #[inline]
    pub fn try_unwrap(self) -> Option<R> {
        match self {
            TryResult::Present(guard) => Some(guard),
            TryResult::Absent | TryResult::Locked => None,
        }
    }

    #[inline]
    pub(super) fn map<T>(self, f: impl FnOnce(R) -> T) -> TryResult<T> {
        match self {
            TryResult::Present(guard) => TryResult::Present(f(guard)),
            TryResult::Absent => TryResult::Absent,
            TryResult::Locked => TryResult::Locked,
        }
    }
}
