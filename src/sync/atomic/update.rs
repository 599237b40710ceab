//! The read-modify-writes of std's atomics, and their other conveniences.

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
        let mut old = self.load(fetch);
        while let Some(new) = f(old) {
            match self.compare_exchange(old, new, set, fetch) {
                Ok(old) => return Ok(old),
                Err(found) => old = found,
            }
        }
        Err(old)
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

/// Calls that change bits of an address. Std has them only since Rust 1.91; on x86 it is the same loop.
macro_rules! on_address {
    ($($name:ident $op:tt),*) => {$(
        #[inline(always)]
        fn $name<T>(real: &real::AtomicPtr<T>, bits: usize, order: Ordering) -> *mut T {
            let change = |pointer: *mut T| Some(pointer.map_addr(|address| address $op bits));
            let (Ok(old) | Err(old)) = real.fetch_update(order, Relaxed, change);
            old
        }

        impl<T, M: Mode, const TRACKED: bool> Atomic<*mut T, M, TRACKED> {
            fetch!(*mut T, usize, $name, |a, b| a $op b, $name);
        }
    )*};
}

on_address!(fetch_and &, fetch_or |, fetch_xor ^);
