//! Atomic words. Each holds a real atomic, which in `Model` shadows loom's newest value.

use std::fmt;
use std::panic::Location;
use std::sync::atomic::{self as real, Ordering, Ordering::Relaxed};

use crate::mode::{Format, Mode, Write, Written};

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
    shim: M::Word,
}

// SAFETY: `real` is one of std's atomics, and the shim refuses any thread but its model's.
unsafe impl<T: Word, M: Mode, const TRACKED: bool> Send for Atomic<T, M, TRACKED> {}
// SAFETY: as above.
unsafe impl<T: Word, M: Mode, const TRACKED: bool> Sync for Atomic<T, M, TRACKED> {}

/// What an [`Atomic`] can hold: `*mut T`, `bool`, or an integer of up to 64 bits. This trait is sealed.
pub trait Word: Bits {}

pub trait Bits: Copy + fmt::Debug {
    type Real;
    const FORMAT: Format;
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
    fn weak_cas(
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
    ($(@$param:ident)? $type:ty, $real:ty, $format:ident, $to_bits:expr, $from_bits:expr) => {
        impl$(<$param>)? Word for $type {}

        impl$(<$param>)? Bits for $type {
            type Real = $real;
            const FORMAT: Format = Format::$format;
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
            #[inline(always)]
            fn weak_cas(real: &$real, old: Self, new: Self, ok: Ordering, err: Ordering) -> Result<Self, Self> {
                real.compare_exchange_weak(old, new, ok, err)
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

macro_rules! integers {
    ($format:ident: $($type:ty, $real:ident);*) => {$(
        word!($type, real::$real, $format, |word| word as u64, |bits| bits as $type);
    )*};
}

integers!(Unsigned: u8, AtomicU8; u16, AtomicU16; u32, AtomicU32; u64, AtomicU64; usize, AtomicUsize);
integers!(Signed: i8, AtomicI8; i16, AtomicI16; i32, AtomicI32; i64, AtomicI64; isize, AtomicIsize);
word!(bool, real::AtomicBool, Bool, u64::from, |bits| bits != 0);
// Loom keeps integers, so in `Model` alone a pointer's provenance is exposed.
word!(
    @T *mut T,
    real::AtomicPtr<T>,
    Pointer,
    |pointer: *mut T| pointer.expose_provenance() as u64,
    |bits| std::ptr::with_exposed_provenance_mut(bits as usize)
);

/// Does a write. `Plain` reaches `$real` through no closure, which the optimiser might leave out of
/// line, to choose its instruction by the ordering at run time.
macro_rules! perform {
    ($atomic:ident, $write:expr, $order:ident, $real:expr) => {{
        M::accessed($atomic, true);
        match M::AUDITED {
            true => $atomic.audited($write, $order, || $real),
            false => $real,
        }
    }};
}

/// The strong or the weak compare-and-swap, which is `$write` in a model and `$real` on real threads.
macro_rules! exchange {
    ($(#[$doc:meta])* $name:ident, $write:ident, $real:ident) => {
        $(#[$doc])*
        #[inline(always)]
        #[track_caller]
        pub fn $name(&self, current: T, new: T, success: Ordering, failure: Ordering) -> Result<T, T> {
            perform!(
                self,
                Write::$write(current.to_bits(), new.to_bits(), failure),
                success,
                T::$real(&self.real, current, new, success, failure)
            )
        }
    };
}

/// The body of `try_update`, for any atomic. In a macro, each access keeps its caller's line.
macro_rules! try_update {
    ($atomic:ident, $set:ident, $fetch:ident, $f:ident) => {{
        let mut old = $atomic.load($fetch);
        while let Some(new) = $f(old) {
            match $atomic.compare_exchange(old, new, $set, $fetch) {
                Ok(old) => return Ok(old),
                Err(found) => old = found,
            }
        }
        Err(old)
    }};
}
#[cfg(feature = "model")]
pub(crate) use try_update;

impl<T: Word, M: Mode, const TRACKED: bool> Atomic<T, M, TRACKED> {
    /// A word that holds `value`.
    #[inline(always)]
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::with_use(value, true, Location::caller())
    }

    /// An array of which only the first `used` words are ever loaded or written.
    ///
    /// Arrays keep their full size in a tiny mode, and this spares loom the rest.
    #[doc(hidden)]
    #[inline(always)]
    #[track_caller]
    pub fn array<const N: usize>(used: usize, value: T) -> [Self; N] {
        let made = Location::caller();
        std::array::from_fn(|index| Self::with_use(value, index < used, made))
    }

    #[inline(always)]
    fn with_use(value: T, used: bool, made: &'static Location<'static>) -> Self {
        Atomic {
            real: value.real(),
            shim: M::new_word(|| value.to_bits(), T::FORMAT, used, TRACKED, made),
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
    #[track_caller]
    pub fn set(&mut self, value: T) {
        *self = Self::new(value);
    }

    /// Loads the value.
    #[inline(always)]
    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        M::accessed(self, false);
        if M::MODEL
            && let Some(bits) = M::load(&self.shim, &|| self.peek().to_bits(), order)
        {
            return T::from_bits(bits);
        }
        T::load(&self.real, order)
    }

    /// A write in an audited mode, which `real` does unless a model does. It gives the old value.
    #[inline]
    #[track_caller]
    fn audited(
        &self,
        write: Write,
        order: Ordering,
        real: impl FnOnce() -> Result<T, T>,
    ) -> Result<T, T> {
        let result = match M::write(&self.shim, &|| self.peek().to_bits(), write, order) {
            Some(Written { found, newest }) => {
                // Relaxed is enough, since all the threads of a model share one real thread.
                T::store(&self.real, T::from_bits(newest), Relaxed);
                found.map(T::from_bits).map_err(T::from_bits)
            }
            None => real(),
        };
        if TRACKED {
            M::wrote(result.is_ok_and(|old| write.changes(old.to_bits())));
        }
        result
    }

    /// Stores a value.
    #[inline(always)]
    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        let _: Result<T, T> = perform!(self, Write::Store(value.to_bits()), order, {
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
            Write::Swap(value.to_bits()),
            order,
            Ok(T::swap(&self.real, value, order))
        );
        old
    }

    exchange!(
        /// Stores `new` if the value is `current`. Either way it returns the value that it found.
        compare_exchange, Cas, cas
    );

    exchange!(
        /// As [`compare_exchange`](Self::compare_exchange), but it may fail although the value is
        /// `current`. The exact search and random schedules try that; loom never does.
        ///
        /// ```
        /// use std::sync::atomic::Ordering::Relaxed;
        /// use flowkeep::sync::{Plain, Untracked};
        ///
        /// let word = Untracked::<u64, Plain>::new(3);
        /// let mut seen = word.load(Relaxed);
        /// while let Err(found) = word.compare_exchange_weak(seen, seen * 2, Relaxed, Relaxed) {
        ///     seen = found;
        /// }
        /// assert_eq!(word.load(Relaxed), 6);
        /// ```
        compare_exchange_weak, WeakCas, weak_cas
    );
}

// This comes after the macros that it uses.
mod update;

impl<T: Word, M: Mode, const TRACKED: bool> fmt::Debug for Atomic<T, M, TRACKED> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.peek().fmt(f)
    }
}

/// A memory fence. Loom honours `SeqCst` on fences only, not on loads and stores.
#[inline(always)]
#[track_caller]
pub fn fence<M: Mode>(order: Ordering) {
    M::fence(order);
}

/// Lets another thread run. Call it on each turn of a loop that waits for another thread.
///
/// On real threads it is [`std::thread::yield_now`]. Loom never leaves a thread that can go on, so
/// in `Model` a loop that waits without it never ends.
///
/// ```
/// use std::sync::atomic::Ordering::Acquire;
/// use flowkeep::sync::{self, Mode, Plain, Untracked};
///
/// fn wait_for<M: Mode>(ready: &Untracked<bool, M>) {
///     while !ready.load(Acquire) {
///         sync::yield_now::<M>();
///     }
/// }
/// wait_for::<Plain>(&Untracked::new(true));
/// ```
#[inline]
#[track_caller]
pub fn yield_now<M: Mode>() {
    M::wait();
}
