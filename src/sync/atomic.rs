//! Atomic words. Each holds a real atomic, which in `Model` shadows loom's newest value.

use std::fmt;
use std::sync::atomic::{self as real, Ordering, Ordering::Relaxed};

use super::maybe::Maybe;
use super::{Mode, shim};

/// An atomic pointer that is part of a structure.
pub type AtomicPtr<T, M> = Atomic<*mut T, M>;
/// An atomic `usize` that is part of a structure.
pub type AtomicUsize<M> = Atomic<usize, M>;
/// An atomic `u64` that is part of a structure.
pub type AtomicU64<M> = Atomic<u64, M>;
/// An atomic `bool` that is part of a structure.
pub type AtomicBool<M> = Atomic<bool, M>;
/// An atomic whose writes change no node's description, such as a counter, and so need no step.
/// Loom still explores it.
pub type Untracked<T, M> = Atomic<T, M, false>;

/// An atomic word, with the calls of std's atomics.
///
/// In the audited modes every write to a `TRACKED` word must be inside
/// [`Ghost::commit`](super::Ghost::commit). Where [`Mode::TINY`] is false, it has the layout of
/// std's atomic, and zeroed memory is a valid word.
#[repr(C)]
pub struct Atomic<T: Word, M: Mode, const TRACKED: bool = true> {
    real: T::Real,
    shim: M::IfModel<shim::Word>,
}

// SAFETY: `real` is one of std's atomics, and the shim refuses any thread but its model's.
unsafe impl<T: Word, M: Mode, const TRACKED: bool> Send for Atomic<T, M, TRACKED> {}
// SAFETY: as above.
unsafe impl<T: Word, M: Mode, const TRACKED: bool> Sync for Atomic<T, M, TRACKED> {}

/// What an [`Atomic`] can hold: `*mut T`, `usize`, `isize`, `u64` or `bool`. This trait is sealed.
pub trait Word: Bits {}

pub trait Bits: Copy + fmt::Debug {
    type Real;
    fn real(self) -> Self::Real;
    fn load(real: &Self::Real, order: Ordering) -> Self;
    fn store(real: &Self::Real, value: Self, order: Ordering);
    fn swap(real: &Self::Real, value: Self, order: Ordering) -> Self;
    fn cas(
        real: &Self::Real,
        old: Self,
        new: Self,
        ok: Ordering,
        err: Ordering,
    ) -> Result<Self, Self>;
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! word {
    ($(@$param:ident)? $type:ty, $real:ty, $to_bits:expr, $from_bits:expr) => {
        impl$(<$param>)? Word for $type {}

        impl$(<$param>)? Bits for $type {
            type Real = $real;
            #[inline(always)]
            fn real(self) -> $real {
                <$real>::new(self)
            }
            #[inline(always)]
            fn load(real: &$real, order: Ordering) -> Self {
                real.load(order)
            }
            #[inline(always)]
            fn store(real: &$real, value: Self, order: Ordering) {
                real.store(value, order)
            }
            #[inline(always)]
            fn swap(real: &$real, value: Self, order: Ordering) -> Self {
                real.swap(value, order)
            }
            #[inline(always)]
            fn cas(real: &$real, old: Self, new: Self, ok: Ordering, err: Ordering) -> Result<Self, Self> {
                real.compare_exchange(old, new, ok, err)
            }
            fn to_bits(self) -> u64 {
                $to_bits(self)
            }
            fn from_bits(bits: u64) -> Self {
                $from_bits(bits)
            }
        }
    };
}

word!(u64, real::AtomicU64, u64::from, u64::from);
word!(usize, real::AtomicUsize, |word| word as u64, |bits| bits
    as usize);
word!(isize, real::AtomicIsize, |word| word as u64, |bits| bits
    as isize);
word!(bool, real::AtomicBool, u64::from, |bits| bits != 0);
// Loom keeps integers, so in `Model` alone a pointer's provenance is exposed.
word!(
    @T *mut T,
    real::AtomicPtr<T>,
    |pointer: *mut T| pointer.expose_provenance() as u64,
    |bits| std::ptr::with_exposed_provenance_mut(bits as usize)
);

/// A write, as the shim and the auditor see it.
#[derive(Clone, Copy)]
#[cfg(feature = "audit")]
pub(super) enum Write<T> {
    Store(T),
    Swap(T),
    Cas(
        T,
        T,
        #[cfg_attr(not(feature = "model"), allow(dead_code))] Ordering,
    ),
    Add(u64),
    Or(u64),
}

#[cfg(feature = "audit")]
impl<T: Word> Write<T> {
    /// What the write makes of a word that held `old`.
    pub fn outcome(self, old: T) -> Option<T> {
        match self {
            Write::Store(new) | Write::Swap(new) => Some(new),
            Write::Cas(expected, new, _) => (expected.to_bits() == old.to_bits()).then_some(new),
            Write::Add(more) => Some(T::from_bits(old.to_bits().wrapping_add(more))),
            Write::Or(bits) => Some(T::from_bits(old.to_bits() | bits)),
        }
    }
}

/// Does a write. `Plain` reaches `$real` through no closure, which the optimiser might leave out of
/// line, to choose its instruction by the ordering at run time.
macro_rules! perform {
    ($atomic:ident, $write:expr, $order:ident, $real:expr) => {{
        M::accessed($atomic, true);
        match M::AUDITED {
            #[cfg(feature = "audit")]
            true => $atomic.audited($write, $order, || $real),
            _ => $real,
        }
    }};
}

impl<T: Word, M: Mode, const TRACKED: bool> Atomic<T, M, TRACKED> {
    /// A word that holds `value`.
    #[inline(always)]
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::with_use(value, true)
    }

    /// An array of which only the first `used` words are ever loaded or written.
    ///
    /// Arrays keep their full size in a tiny mode, and this spares loom the rest.
    #[inline(always)]
    pub fn array<const N: usize>(used: usize, value: T) -> [Self; N] {
        std::array::from_fn(|index| Self::with_use(value, index < used))
    }

    #[inline(always)]
    fn with_use(value: T, _used: bool) -> Self {
        #[cfg(feature = "model")]
        let shim = Maybe::new(|| shim::Word::new(value.to_bits(), _used));
        #[cfg(not(feature = "model"))]
        let shim = Maybe::new(|| ());
        Atomic {
            real: value.real(),
            shim,
        }
    }

    /// The newest value, read where loom does not see it.
    ///
    /// This is for a node's description and for code that has the structure to itself, such as
    /// `Drop`. It orders nothing.
    #[inline(always)]
    pub fn peek(&self) -> T {
        T::load(&self.real, Relaxed)
    }

    /// Sets a word that no other thread can reach yet. This needs no step.
    #[inline(always)]
    pub fn set(&mut self, value: T) {
        *self = Self::new(value);
    }

    /// Loads the value.
    #[inline(always)]
    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        M::accessed(self, false);
        in_model!(self.shim, |shim| return shim.load(&self.real, order));
        T::load(&self.real, order)
    }

    /// A write in an audited mode. `real` does it where there is no shim. It gives the old value.
    #[cfg(feature = "audit")]
    #[inline]
    #[track_caller]
    fn audited(
        &self,
        write: Write<T>,
        _order: Ordering,
        real: impl FnOnce() -> Result<T, T>,
    ) -> Result<T, T> {
        in_model!(self.shim, |shim| return Self::account(
            write,
            shim.write(&self.real, write, _order)
        ));
        Self::account(write, real())
    }

    #[cfg(feature = "audit")]
    #[track_caller]
    fn account(write: Write<T>, result: Result<T, T>) -> Result<T, T> {
        if TRACKED {
            let changes = |old: T| {
                write
                    .outcome(old)
                    .is_some_and(|new| new.to_bits() != old.to_bits())
            };
            super::context::wrote::<M>(
                matches!(write, Write::Store(_)) || result.is_ok_and(changes),
            );
        }
        result
    }

    /// Stores a value.
    #[inline(always)]
    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        let _: Result<T, T> = perform!(self, Write::Store(value), order, {
            T::store(&self.real, value, order);
            Ok(value)
        });
    }

    /// Stores a value, and returns the one before it.
    #[inline(always)]
    #[track_caller]
    pub fn swap(&self, value: T, order: Ordering) -> T {
        let (Ok(old) | Err(old)) = perform!(
            self,
            Write::Swap(value),
            order,
            Ok(T::swap(&self.real, value, order))
        );
        old
    }

    /// Stores `new` if the value is `current`. Either way it returns the value that it found.
    #[inline(always)]
    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        perform!(
            self,
            Write::Cas(current, new, failure),
            success,
            T::cas(&self.real, current, new, success, failure)
        )
    }
}

macro_rules! fetch {
    ($(#[$doc:meta])* $type:ty, $name:ident($operand:ty), $write:ident) => {
        impl<M: Mode, const TRACKED: bool> Atomic<$type, M, TRACKED> {
            $(#[$doc])*
            #[inline(always)]
            #[track_caller]
            pub fn $name(&self, operand: $operand, order: Ordering) -> $type {
                let (Ok(old) | Err(old)) =
                    perform!(self, Write::$write(operand.to_bits()), order, Ok(self.real.$name(operand, order)));
                old
            }
        }
    };
}

fetch!(/** Adds to the value, wrapping, and returns the one before. */ usize, fetch_add(usize), Add);
fetch!(/** Adds to the value, wrapping, and returns the one before. */ isize, fetch_add(isize), Add);
fetch!(/** Adds to the value, wrapping, and returns the one before. */ u64, fetch_add(u64), Add);
fetch!(/** Sets bits, and returns the value before. */ usize, fetch_or(usize), Or);
fetch!(/** Sets bits, and returns the value before. */ u64, fetch_or(u64), Or);

impl<T, M: Mode, const TRACKED: bool> Atomic<*mut T, M, TRACKED> {
    /// Sets bits in the address, and returns the pointer before.
    #[inline(always)]
    #[track_caller]
    pub fn fetch_or(&self, operand: usize, order: Ordering) -> *mut T {
        // Std has this call only since Rust 1.91. On x86 it is the same loop.
        let set = |pointer: *mut T| Some(pointer.map_addr(|address| address | operand));
        let (Ok(old) | Err(old)) = perform!(
            self,
            Write::Or(operand.to_bits()),
            order,
            self.real.fetch_update(order, Relaxed, set)
        );
        old
    }
}

impl<T: Word, M: Mode, const TRACKED: bool> fmt::Debug for Atomic<T, M, TRACKED> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.peek().fmt(f)
    }
}

/// A memory fence. Loom honours `SeqCst` on fences only, not on loads and stores.
#[inline(always)]
pub fn fence<M: Mode>(order: Ordering) {
    #[cfg(feature = "model")]
    if M::MODEL {
        return shim::fence(order);
    }
    real::fence(order);
}
