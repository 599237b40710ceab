//! The atomic pointer that is loaded under a guard.

use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed};

use super::guard::Guard;
use super::pointer::{Owned, Pointer, Shared, tag_bits};
use crate::mock::sync::atomic::AtomicPtr;

/// A tagged pointer that threads share. It does not own what it points to.
///
/// ```
/// use flowkeep::mock::epoch::{self, Atomic, Owned};
/// use flowkeep::mock::{self, sync::atomic::Ordering::{AcqRel, Acquire}};
///
/// mock::model(|| {
///     let (slot, guard) = (Atomic::new(1), &epoch::pin());
///     let old = slot.swap(Owned::new(2), AcqRel, guard);
///     unsafe {
///         guard.defer_destroy(old);
///         assert_eq!(slot.load(Acquire, guard).deref(), &2);
///         drop(slot.into_owned());
///     }
/// });
/// ```
pub struct Atomic<T>(AtomicPtr<T>, PhantomData<*mut T>);

// SAFETY: any thread that has it can reach the value, and can take it.
unsafe impl<T: Send + Sync> Send for Atomic<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Atomic<T> {}

/// What a failed [`Atomic::compare_exchange`] gives back.
pub struct CompareExchangeError<'g, T, P: Pointer<T>> {
    /// The pointer that it found.
    pub current: Shared<'g, T>,
    /// The pointer that it was to store.
    pub new: P,
}

impl<T, P: Pointer<T> + fmt::Debug> fmt::Debug for CompareExchangeError<'_, T, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("CompareExchangeError"))
            .field("current", &self.current)
            .field("new", &self.new)
            .finish()
    }
}

fn tagged<T>(pointer: impl Pointer<T>) -> *mut T {
    std::ptr::with_exposed_provenance_mut(pointer.into_usize())
}

/// The strong or the weak compare-and-swap, on `AtomicPtr`'s call of the same name.
macro_rules! exchange {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[track_caller]
        pub fn $name<'g, P: Pointer<T>>(
            &self,
            current: Shared<'_, T>,
            new: P,
            success: Ordering,
            failure: Ordering,
            _: &'g Guard,
        ) -> Result<Shared<'g, T>, CompareExchangeError<'g, T, P>> {
            let new = tagged(new);
            match self.0.$name(current.tagged.cast_mut(), new, success, failure) {
                Ok(_) => Ok(Shared::of(new)),
                Err(current) => Err(CompareExchangeError {
                    current: Shared::of(current),
                    // SAFETY: the number came from a `P`, and was not stored.
                    new: unsafe { P::from_usize(new.expose_provenance()) },
                }),
            }
        }
    };
}

impl<T> Atomic<T> {
    #[track_caller]
    const fn of(tagged: *mut T) -> Self {
        Atomic(AtomicPtr::new(tagged), PhantomData)
    }

    /// Allocates `value`, and points to it.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Atomic::from(Owned::new(value))
    }

    /// As [`new`](Self::new).
    #[track_caller]
    pub fn init(value: T) -> Self {
        Atomic::new(value)
    }

    /// The null pointer.
    #[track_caller]
    pub const fn null() -> Self {
        Atomic::of(std::ptr::null_mut())
    }

    /// Loads any pointer that the ordering allows.
    #[track_caller]
    pub fn load<'g>(&self, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        Shared::of(self.0.load(order))
    }

    /// An `Acquire` load.
    #[track_caller]
    pub fn load_consume<'g>(&self, guard: &'g Guard) -> Shared<'g, T> {
        self.load(Acquire, guard)
    }

    /// Stores a pointer.
    #[track_caller]
    pub fn store<P: Pointer<T>>(&self, new: P, order: Ordering) {
        self.0.store(tagged(new), order);
    }

    /// Stores a pointer, and returns the one before it.
    #[track_caller]
    pub fn swap<'g, P: Pointer<T>>(&self, new: P, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        Shared::of(self.0.swap(tagged(new), order))
    }

    exchange!(
        /// Stores `new` if the pointer and its tag are `current`, and then returns `new`.
        ///
        /// ```
        /// use flowkeep::mock::epoch::{self, Atomic, Owned, Shared};
        /// use flowkeep::mock::{self, sync::atomic::Ordering::{AcqRel, Acquire}};
        ///
        /// mock::model(|| {
        ///     let (slot, guard) = (Atomic::null(), &epoch::pin());
        ///     let fill = |it| slot.compare_exchange(Shared::null(), Owned::new(it), AcqRel, Acquire, guard);
        ///     let (first, lost) = (fill(1).unwrap(), fill(2).unwrap_err());
        ///     assert_eq!((lost.current, *lost.new), (first, 2));
        ///     drop(unsafe { first.into_owned() });
        /// });
        /// ```
        compare_exchange
    );

    exchange!(
        /// As [`compare_exchange`](Self::compare_exchange), and the search also has it fail for no reason.
        compare_exchange_weak
    );

    /// Stores what `f` makes of the pointer, unless that is `None`, and returns the one before.
    #[track_caller]
    pub fn fetch_update<'g, F: FnMut(Shared<'g, T>) -> Option<Shared<'g, T>>>(
        &self,
        set: Ordering,
        fetch: Ordering,
        _: &'g Guard,
        mut f: F,
    ) -> Result<Shared<'g, T>, Shared<'g, T>> {
        let found = self.0.try_update(set, fetch, |old| {
            Some(f(Shared::of(old))?.tagged.cast_mut())
        });
        found.map(Shared::of).map_err(Shared::of)
    }

    /// Clears the bits of the tag that `bits` lacks, and returns the pointer before.
    #[track_caller]
    pub fn fetch_and<'g>(&self, bits: usize, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        Shared::of(self.0.fetch_and(bits | !tag_bits::<T>(), order))
    }

    /// Sets bits of the tag, and returns the pointer before.
    #[track_caller]
    pub fn fetch_or<'g>(&self, bits: usize, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        Shared::of(self.0.fetch_or(bits & tag_bits::<T>(), order))
    }

    /// Flips bits of the tag, and returns the pointer before.
    #[track_caller]
    pub fn fetch_xor<'g>(&self, bits: usize, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        Shared::of(self.0.fetch_xor(bits & tag_bits::<T>(), order))
    }

    /// Takes what it points to.
    ///
    /// # Safety
    ///
    /// As for [`Shared::into_owned`].
    #[track_caller]
    pub unsafe fn into_owned(self) -> Owned<T> {
        // SAFETY: the caller vouches for the value.
        unsafe { Shared::of(self.0.into_inner()).into_owned() }
    }

    /// Takes what it points to, if anything.
    ///
    /// # Safety
    ///
    /// As for [`Shared::into_owned`].
    #[track_caller]
    pub unsafe fn try_into_owned(self) -> Option<Owned<T>> {
        // SAFETY: the caller vouches for the value.
        unsafe { Shared::of(self.0.into_inner()).try_into_owned() }
    }
}

impl<T> Clone for Atomic<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Atomic::of(self.0.load(Relaxed))
    }
}

impl<T> Default for Atomic<T> {
    #[track_caller]
    fn default() -> Self {
        Atomic::null()
    }
}

macro_rules! from {
    ($($source:ty => $pointer:expr),*) => {$(
        impl<T> From<$source> for Atomic<T> {
            #[track_caller]
            fn from(source: $source) -> Self {
                Atomic::of(tagged::<T>($pointer(source)))
            }
        }
    )*};
}

from!(
    Owned<T> => std::convert::identity,
    Shared<'_, T> => std::convert::identity,
    Box<T> => Owned::<T>::from,
    T => Owned::new,
    *const T => Shared::from
);

impl<T> fmt::Debug for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Atomic").field(&self.0).finish()
    }
}

impl<T> fmt::Pointer for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&Shared::of(self.0.peek()), f)
    }
}
