//! Stand-ins for [`std::sync::atomic`], with std's calls and loom's.
//!
//! Constructors are `const`, zeroed memory is a valid atomic, and one that outlives an execution,
//! such as a static, has its first value again in the next. They are larger than std's.
//!
//! ```
//! use flowkeep::mock::sync::atomic::{AtomicI8, AtomicU32, Ordering::Relaxed};
//!
//! flowkeep::mock::model(|| {
//!     let mut level = AtomicI8::new(-1);
//!     assert_eq!(level.fetch_max(127, Relaxed), -1);
//!     assert_eq!(level.fetch_add(1, Relaxed), 127);
//!     assert_eq!(*level.get_mut(), -128);
//!
//!     let mut plain = 1;
//!     unsafe { AtomicU32::from_ptr(&raw mut plain) }.fetch_sub(1, Relaxed);
//!     assert_eq!(plain, 0);
//! });
//! ```

use std::fmt;
use std::panic::Location;

use super::word::Word;
use crate::mock::execution::Here;
use crate::mode::Write;
use crate::sync::{Bits, try_update};

#[doc(no_inline)]
pub use crate::mock::hint::spin_loop as spin_loop_hint;
#[doc(no_inline)]
pub use std::sync::atomic::{Ordering, compiler_fence};

/// As [`std::sync::atomic::fence`].
///
/// ```
/// use flowkeep::mock::sync::atomic::{AtomicBool, Ordering::{Relaxed, SeqCst}, fence};
/// use flowkeep::mock::{self, thread};
///
/// // Each thread raises its own flag, and at least one sees the other's.
/// mock::model(|| {
///     static FLAGS: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
///     let raise = |own: usize| {
///         FLAGS[own].store(true, Relaxed);
///         fence(SeqCst);
///         FLAGS[1 - own].load(Relaxed)
///     };
///     let other = thread::spawn(move || raise(1));
///     assert!(raise(0) | other.join().unwrap());
/// });
/// ```
#[track_caller]
pub fn fence(order: Ordering) {
    assert!(order != Ordering::Relaxed, "a fence cannot be Relaxed");
    Here::now().running.fence(order, Location::caller());
}

macro_rules! atomic {
    ($name:ident$(<$param:ident>)?, $type:ty) => {
        #[doc = concat!("As [`std::sync::atomic::", stringify!($name), "`].")]
        #[repr(transparent)]
        pub struct $name$(<$param>)?(Word<$type>);

        impl$(<$param>)? $name$(<$param>)? {
            /// A word that holds `value`.
            #[track_caller]
            pub const fn new(value: $type) -> Self {
                Self(Word::new(value))
            }

            /// Uses plain memory as an atomic. Unless that is watched, a later variable of the same
            /// address, type and value is taken for the same atomic.
            ///
            /// # Safety
            ///
            /// As for std's, and `'a` ends with the execution.
            #[track_caller]
            pub unsafe fn from_ptr<'a>(ptr: *mut $type) -> &'a Self {
                // SAFETY: the caller vouches for the pointer, and `Self` is transparent.
                unsafe { &*std::ptr::from_ref(Word::from_ptr(ptr)).cast() }
            }

            /// Where the newest value is kept until the execution ends. Accesses through it are not checked.
            #[track_caller]
            pub fn as_ptr(&self) -> *mut $type {
                self.0.as_ptr()
            }

            /// The value, for whoever has the word to themselves.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $type {
                self.0.get_mut()
            }

            /// Calls `f` with [`get_mut`](Self::get_mut).
            #[track_caller]
            pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut $type) -> R) -> R {
                f(self.get_mut())
            }

            /// Takes the value out.
            #[track_caller]
            pub fn into_inner(mut self) -> $type {
                *self.get_mut()
            }

            /// Reads the value as plain memory.
            ///
            /// # Safety
            ///
            /// Every write must be ordered with it, or the execution fails.
            #[track_caller]
            pub unsafe fn unsync_load(&self) -> $type {
                self.0.unsync_load()
            }

            /// Loads any value that the ordering allows.
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $type {
                self.0.load(order)
            }

            /// Stores a value.
            #[track_caller]
            pub fn store(&self, value: $type, order: Ordering) {
                self.0.update(Write::Store(value.to_bits()), order);
            }

            /// Stores a value, and returns the one before it.
            #[track_caller]
            pub fn swap(&self, value: $type, order: Ordering) -> $type {
                self.0.update(Write::Swap(value.to_bits()), order)
            }

            /// Stores `new` if the value is `current`. Either way it returns the value that it found.
            #[track_caller]
            pub fn compare_exchange(&self, current: $type, new: $type, success: Ordering, failure: Ordering) -> Result<$type, $type> {
                self.0.write(Write::Cas(current.to_bits(), new.to_bits(), failure), success)
            }

            /// As [`compare_exchange`](Self::compare_exchange), and the search also has it fail for no reason.
            #[track_caller]
            pub fn compare_exchange_weak(&self, current: $type, new: $type, success: Ordering, failure: Ordering) -> Result<$type, $type> {
                self.0.write(Write::WeakCas(current.to_bits(), new.to_bits(), failure), success)
            }

            /// The old form of [`compare_exchange`](Self::compare_exchange).
            #[track_caller]
            pub fn compare_and_swap(&self, current: $type, new: $type, order: Ordering) -> $type {
                let failure = match order {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    _ => order,
                };
                self.0.update(Write::Cas(current.to_bits(), new.to_bits(), failure), order)
            }

            /// Stores what `f` makes of the value, unless that is `None`, and returns the value before.
            #[track_caller]
            pub fn try_update(&self, set: Ordering, fetch: Ordering, mut f: impl FnMut($type) -> Option<$type>) -> Result<$type, $type> {
                try_update!(self, set, fetch, f)
            }

            /// The older name of [`try_update`](Self::try_update).
            #[track_caller]
            pub fn fetch_update<F: FnMut($type) -> Option<$type>>(&self, set: Ordering, fetch: Ordering, f: F) -> Result<$type, $type> {
                self.try_update(set, fetch, f)
            }

            /// Stores what `f` makes of the value, and returns the value before.
            #[track_caller]
            pub fn update(&self, set: Ordering, fetch: Ordering, mut f: impl FnMut($type) -> $type) -> $type {
                let (Ok(old) | Err(old)) = self.try_update(set, fetch, |old| Some(f(old)));
                old
            }
        }

        impl$(<$param>)? Default for $name$(<$param>)? {
            #[track_caller]
            fn default() -> Self {
                Self::new(Bits::from_bits(0))
            }
        }

        impl$(<$param>)? From<$type> for $name$(<$param>)? {
            #[track_caller]
            fn from(value: $type) -> Self {
                Self::new(value)
            }
        }

        impl$(<$param>)? fmt::Debug for $name$(<$param>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.peek().fmt(f)
            }
        }
    };
}

/// Calls that apply a function of two `$operand`s to a `$type`.
macro_rules! fetch {
    ($type:ty, $operand:ty: $($name:ident $apply:expr),*) => {$(
        /// As std's call of this name. It returns the value before.
        #[track_caller]
        pub fn $name(&self, operand: $operand, order: Ordering) -> $type {
            let apply = |old, operand| {
                let apply: fn($operand, $operand) -> $operand = $apply;
                apply(Bits::from_bits(old), Bits::from_bits(operand)).to_bits()
            };
            self.0.update(Write::Apply(apply, operand.to_bits()), order)
        }
    )*};
    (@bits $type:ty, $operand:ty) => {
        fetch!($type, $operand: fetch_and |a, b| a & b, fetch_or |a, b| a | b, fetch_xor |a, b| a ^ b);
    };
}

macro_rules! integers {
    ($($name:ident $type:ty),*) => {$(
        atomic!($name, $type);

        impl $name {
            fetch!(@bits $type, $type);
            fetch!($type, $type: fetch_add <$type>::wrapping_add, fetch_sub <$type>::wrapping_sub,
                fetch_nand |a, b| !(a & b), fetch_max Ord::max, fetch_min Ord::min);
        }
    )*};
}

integers!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
integers!(AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
atomic!(AtomicBool, bool);
atomic!(AtomicPtr<T>, *mut T);

impl AtomicBool {
    fetch!(@bits bool, bool);
    fetch!(bool, bool: fetch_nand |a, b| !(a & b));

    /// Negates the value, and returns the one before.
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}

impl<T> AtomicPtr<T> {
    fetch!(@bits *mut T, usize);
    fetch!(*mut T, usize: fetch_byte_add usize::wrapping_add, fetch_byte_sub usize::wrapping_sub);

    /// Moves the pointer on by so many `T`s, and returns the one before.
    #[track_caller]
    pub fn fetch_ptr_add(&self, count: usize, order: Ordering) -> *mut T {
        self.fetch_byte_add(count.wrapping_mul(size_of::<T>()), order)
    }

    /// Moves the pointer back by so many `T`s, and returns the one before.
    #[track_caller]
    pub fn fetch_ptr_sub(&self, count: usize, order: Ordering) -> *mut T {
        self.fetch_byte_sub(count.wrapping_mul(size_of::<T>()), order)
    }

    pub(in crate::mock) fn peek(&self) -> *mut T {
        self.0.peek()
    }
}

impl<T> fmt::Pointer for AtomicPtr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&self.peek(), f)
    }
}
