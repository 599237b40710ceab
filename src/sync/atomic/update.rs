//! The read-modify-writes of std's atomics, and their other conveniences.

use std::ops::{BitAnd, BitOr, BitXor};
use std::sync::atomic::{self as real, Ordering, Ordering::Relaxed};

use super::{Atomic, Bits, Word};
use crate::mode::{Mode, Plain, Write};

impl<T: Word, M: Mode, const TRACKED: bool> Atomic<T, M, TRACKED> {
    /// Stores what `f` makes of the value, unless that is `None`, and returns the value before.
    /// `f` runs again if another thread writes meanwhile.
    ///
    /// ```
    /// use std::sync::atomic::Ordering::Relaxed;
    /// use flowkeep::sync::{Plain, Untracked};
    ///
    /// static SEATS: Untracked<u8, Plain> = Untracked::<u8, Plain>::new_const(2);
    ///
    /// assert_eq!(SEATS.fetch_sub(1, Relaxed), 2);
    /// let book = || SEATS.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
    /// assert_eq!((book(), book()), (Ok(1), Err(0)));
    /// ```
    #[inline]
    #[track_caller]
    pub fn fetch_update(
        &self,
        set: Ordering,
        fetch: Ordering,
        mut f: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        try_update!(self, set, fetch, f)
    }

    /// The newer name of [`fetch_update`](Self::fetch_update).
    ///
    /// ```
    /// use std::sync::atomic::Ordering::Relaxed;
    /// use flowkeep::sync::{Plain, Untracked};
    ///
    /// let seats = Untracked::<u8, Plain>::new(0);
    /// assert_eq!(seats.try_update(Relaxed, Relaxed, |left| left.checked_sub(1)), Err(0));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_update(
        &self,
        set: Ordering,
        fetch: Ordering,
        f: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        self.fetch_update(set, fetch, f)
    }

    /// Stores what `f` makes of the value, and returns the value before.
    ///
    /// ```
    /// use std::sync::atomic::Ordering::Relaxed;
    /// use flowkeep::sync::{Plain, Untracked};
    ///
    /// let size = Untracked::<u8, Plain>::new(3);
    /// assert_eq!((size.update(Relaxed, Relaxed, |it| it * 2), size.into_inner()), (3, 6));
    /// ```
    #[inline]
    #[track_caller]
    pub fn update(&self, set: Ordering, fetch: Ordering, mut f: impl FnMut(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.fetch_update(set, fetch, |old| Some(f(old)));
        old
    }

    /// Changes a word that no other thread can reach, as std's `get_mut` would. This needs no step.
    /// It takes a closure, as loom's does, because a model must learn the new value.
    ///
    /// ```
    /// use flowkeep::sync::{Plain, Untracked};
    ///
    /// let mut count = Untracked::<u32, Plain>::new(1);
    /// count.with_mut(|count| *count += 1);
    /// assert_eq!(count.into_inner(), 2);
    /// ```
    #[inline]
    #[track_caller]
    pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut T) -> R) -> R {
        let mut value = self.peek();
        let result = f(&mut value);
        self.set(value);
        result
    }

    /// Takes the value out.
    ///
    /// ```
    /// use flowkeep::sync::{Plain, Untracked};
    ///
    /// assert_eq!(Untracked::<i32, Plain>::from(-1).into_inner(), -1);
    /// ```
    pub fn into_inner(self) -> T {
        self.peek()
    }
}

impl<T: Word, M: Mode, const TRACKED: bool> Default for Atomic<T, M, TRACKED> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::from_bits(0))
    }
}

impl<T: Word, M: Mode, const TRACKED: bool> From<T> for Atomic<T, M, TRACKED> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Calls that apply a function of two `$operand`s to a `$type`, which `$real` does on real threads.
macro_rules! fetch {
    ($type:ty, $operand:ty, $name:ident, $apply:expr, $real:expr) => {
        /// As std's call of this name. It returns the value before.
        #[inline(always)]
        #[track_caller]
        pub fn $name(&self, operand: $operand, order: Ordering) -> $type {
            let apply = |old, operand| {
                let apply: fn($operand, $operand) -> $operand = $apply;
                apply(Bits::from_bits(old), Bits::from_bits(operand)).to_bits()
            };
            // Where loom has the call for its 64-bit word, it makes that in one access.
            let write = || match stringify!($name) {
                "fetch_or" => Write::Or(operand.to_bits()),
                "fetch_add" if size_of::<$type>() == 8 => Write::Add(operand.to_bits()),
                _ => Write::Apply(apply, operand.to_bits()),
            };
            let (Ok(old) | Err(old)) = perform!(self, write(), order, Ok($real(&self.real, operand, order)));
            old
        }
    };
    ($type:ty: $($name:ident $apply:expr),*) => {
        $(fetch!($type, $type, $name, $apply, <$type as Bits>::Real::$name);)*
    };
}

macro_rules! constant {
    ($type:ty, $real:ty $(, $param:ident)?) => {
        impl<$($param,)? const TRACKED: bool> Atomic<$type, Plain, TRACKED> {
            /// As [`new`](Self::new), for a static. A model's statics take `mock`'s atomics.
            pub const fn new_const(value: $type) -> Self {
                Atomic { real: <$real>::new(value), shim: () }
            }
        }
    };
}

macro_rules! scalars {
    ($($type:ty, $real:ident);*) => {$(
        constant!($type, real::$real);

        impl<M: Mode, const TRACKED: bool> Atomic<$type, M, TRACKED> {
            fetch!($type: fetch_and |a, b| a & b, fetch_or |a, b| a | b, fetch_xor |a, b| a ^ b,
                fetch_nand |a, b| !(a & b));
        }
    )*};
}

macro_rules! integers {
    ($($type:ty, $real:ident);*) => {$(
        scalars!($type, $real);

        impl<M: Mode, const TRACKED: bool> Atomic<$type, M, TRACKED> {
            fetch!($type: fetch_add <$type>::wrapping_add, fetch_sub <$type>::wrapping_sub,
                fetch_max Ord::max, fetch_min Ord::min);
        }
    )*};
}

integers!(u8, AtomicU8; u16, AtomicU16; u32, AtomicU32; u64, AtomicU64; usize, AtomicUsize);
integers!(i8, AtomicI8; i16, AtomicI16; i32, AtomicI32; i64, AtomicI64; isize, AtomicIsize);
scalars!(bool, AtomicBool);
constant!(*mut T, real::AtomicPtr<T>, T);

impl<M: Mode, const TRACKED: bool> Atomic<bool, M, TRACKED> {
    /// Negates the value, and returns the one before.
    #[inline(always)]
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}

/// Calls that change an address. Std has them only since Rust 1.91; on x86 it is the same loop.
macro_rules! on_address {
    ($($name:ident $apply:expr),*) => {$(
        #[inline(always)]
        fn $name<T>(real: &real::AtomicPtr<T>, bits: usize, order: Ordering) -> *mut T {
            let change = |pointer: *mut T| Some(pointer.map_addr(|address| $apply(address, bits)));
            let (Ok(old) | Err(old)) = real.fetch_update(order, Relaxed, change);
            old
        }

        impl<T, M: Mode, const TRACKED: bool> Atomic<*mut T, M, TRACKED> {
            fetch!(*mut T, usize, $name, $apply, $name);
        }
    )*};
}

on_address!(fetch_and BitAnd::bitand, fetch_or BitOr::bitor, fetch_xor BitXor::bitxor);
on_address!(fetch_byte_add usize::wrapping_add, fetch_byte_sub usize::wrapping_sub);

impl<T, M: Mode, const TRACKED: bool> Atomic<*mut T, M, TRACKED> {
    /// Moves the pointer on by so many `T`s, and returns the one before.
    ///
    /// ```
    /// use std::sync::atomic::Ordering::Relaxed;
    /// use flowkeep::sync::{Plain, Untracked};
    ///
    /// let mut slots = [0u32; 3];
    /// let next = Untracked::<_, Plain>::new(slots.as_mut_ptr());
    /// next.fetch_ptr_add(2, Relaxed);
    /// next.fetch_ptr_sub(1, Relaxed);
    /// assert_eq!(next.into_inner(), &raw mut slots[1]);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn fetch_ptr_add(&self, count: usize, order: Ordering) -> *mut T {
        self.fetch_byte_add(count.wrapping_mul(size_of::<T>()), order)
    }

    /// Moves the pointer back, as [`fetch_ptr_add`](Self::fetch_ptr_add) moves it on.
    #[inline(always)]
    #[track_caller]
    pub fn fetch_ptr_sub(&self, count: usize, order: Ordering) -> *mut T {
        self.fetch_byte_sub(count.wrapping_mul(size_of::<T>()), order)
    }
}
