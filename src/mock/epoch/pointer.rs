//! Owned and shared pointers, with a tag in the bits that alignment leaves.

use std::alloc::Layout;
use std::borrow::{Borrow, BorrowMut};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::{cmp, fmt};

use super::guard::Guard;
use crate::mock::execution::{Here, Place};
use crate::mock::heap::Heap;
use crate::mock::reading;

pub(super) const fn tag_bits<T>() -> usize {
    align_of::<T>() - 1
}

fn bare<T>(tagged: *const T) -> *mut T {
    tagged
        .cast_mut()
        .map_addr(|address| address & !tag_bits::<T>())
}

fn retagged<T>(tagged: *const T, tag: usize) -> *mut T {
    bare(tagged).map_addr(|address| address | (tag & tag_bits::<T>()))
}

#[track_caller]
fn followed<T>(tagged: *const T) -> *mut T {
    assert!(!bare(tagged).is_null(), "a null pointer is followed");
    let address = bare(tagged).addr();
    if reading::is_on() {
        Heap::describes(address);
    } else {
        Heap::uses(&Here::now(), address, Location::caller());
    }
    bare(tagged)
}

/// As `followed`, for a `&mut`, which counts as a write.
#[track_caller]
fn changed<T>(tagged: *const T) -> *mut T {
    let raw = followed(tagged);
    Heap::changes(&Here::now(), raw.addr(), Location::caller());
    raw
}

/// An [`Owned`] or a [`Shared`].
pub trait Pointer<T> {
    /// The address with its tag.
    fn into_usize(self) -> usize;

    /// The pointer that gave this number.
    ///
    /// # Safety
    ///
    /// The number is from `into_usize`, and makes at most one `Owned`.
    unsafe fn from_usize(data: usize) -> Self;
}

/// A box whose memory is watched.
///
/// ```
/// use flowkeep::mock::{self, epoch::Owned};
///
/// mock::model(|| {
///     let mut number = Owned::new(1u32).with_tag(2);
///     *number += 1;
///     assert_eq!((number.tag(), *number.into_box()), (2, 2));
/// });
/// ```
pub struct Owned<T> {
    /// It is `const` so that the type is covariant, as crossbeam's is.
    tagged: *const T,
    /// Where it was made or taken, which a report gives as the place of its free.
    at: Place,
    owns: PhantomData<Box<T>>,
}

// SAFETY: like a box, it is the only way to its value. On another real thread it is leaked.
unsafe impl<T: Send> Send for Owned<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Owned<T> {}

impl<T> Pointer<T> for Owned<T> {
    fn into_usize(self) -> usize {
        ManuallyDrop::new(self).tagged.expose_provenance()
    }

    #[track_caller]
    unsafe fn from_usize(data: usize) -> Self {
        Owned::at(
            std::ptr::with_exposed_provenance_mut(data),
            Location::caller(),
        )
    }
}

impl<T> Owned<T> {
    /// Owns memory, which is watched from now on if it was not before.
    fn at(tagged: *const T, at: Place) -> Self {
        let (here, start) = (Here::now(), bare(tagged).addr());
        if size_of::<T>() > 0 && !Heap::of(&here).knows(start) {
            let what = std::any::type_name::<T>();
            Heap::of(&here).adopt(&here, start, Layout::new::<T>(), what, at);
        }
        Owned {
            tagged,
            at,
            owns: PhantomData,
        }
    }

    /// Allocates `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Owned::from(Box::new(value))
    }

    /// As [`new`](Self::new).
    #[track_caller]
    pub fn init(value: T) -> Self {
        Owned::new(value)
    }

    /// Takes over a box that was turned into a pointer.
    ///
    /// # Safety
    ///
    /// As for [`Box::from_raw`].
    #[track_caller]
    pub unsafe fn from_raw(raw: *mut T) -> Self {
        assert!(
            raw.is_aligned() && !raw.is_null(),
            "the pointer is null or not aligned"
        );
        Owned::at(raw, Location::caller())
    }

    /// Lets `empty` drop or move the value, and frees the memory. `None` if the execution has failed.
    fn free<R>(&mut self, empty: impl FnOnce(*mut T) -> R) -> Option<R> {
        let raw = bare(self.tagged);
        if size_of::<T>() == 0 {
            return Some(empty(raw));
        }
        // Memory that has outlived its execution is leaked.
        let here = Here::find().filter(|here| Heap::of(here).knows(raw.addr()))?;
        let result = (Heap::of(&here).may_free(&here, raw.addr(), self.at))
            .then(|| catch_unwind(AssertUnwindSafe(|| empty(raw))))?;
        // SAFETY: this pointer owned the memory, and is not used again.
        unsafe { Heap::of(&here).free(&here, raw.cast(), Layout::new::<T>(), self.at) };
        // As with a box, the memory is freed even if the destructor has panicked.
        Some(result.unwrap_or_else(|payload| resume_unwind(payload)))
    }

    /// Moves the value to a new box. That counts as a free, since a box is not watched.
    pub fn into_box(self) -> Box<T> {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: the value is owned, and is read once: `free` calls nothing if it gives `None`.
        let take = |raw: *mut T| Box::new(unsafe { raw.read() });
        this.free(take).unwrap_or_else(|| take(bare(this.tagged)))
    }

    /// Gives up ownership.
    pub fn into_shared(self, _: &Guard) -> Shared<'_, T> {
        Shared::of(ManuallyDrop::new(self).tagged.cast_mut())
    }

    /// Its tag.
    pub fn tag(&self) -> usize {
        self.tagged.addr() & tag_bits::<T>()
    }

    /// The same with another tag, cut to the bits that there are.
    pub fn with_tag(mut self, tag: usize) -> Self {
        self.tagged = retagged(self.tagged, tag);
        self
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: the value is owned, and has not been dropped.
        self.free(|raw| unsafe { raw.drop_in_place() });
    }
}

impl<T> Deref for Owned<T> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        // SAFETY: the value is owned.
        unsafe { &*followed(self.tagged) }
    }
}

impl<T> DerefMut for Owned<T> {
    #[track_caller]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the value is owned, and `&mut self` keeps every other reference to it out.
        unsafe { &mut *changed(self.tagged) }
    }
}

impl<T> From<Box<T>> for Owned<T> {
    #[track_caller]
    fn from(value: Box<T>) -> Self {
        let owned = Owned::at(Box::into_raw(value), Location::caller());
        // Nobody else can have used a box, so each use must come after this.
        changed(owned.tagged);
        owned
    }
}

impl<T> From<T> for Owned<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Owned::new(value)
    }
}

impl<T: Clone> Clone for Owned<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Owned::new(T::clone(self)).with_tag(self.tag())
    }
}

impl<T> Borrow<T> for Owned<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T> BorrowMut<T> for Owned<T> {
    fn borrow_mut(&mut self) -> &mut T {
        self
    }
}

impl<T> AsRef<T> for Owned<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T> AsMut<T> for Owned<T> {
    fn as_mut(&mut self) -> &mut T {
        self
    }
}

impl<T> fmt::Debug for Owned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Owned").field(&self.tagged).finish()
    }
}

/// A pointer that is good for as long as a guard lives.
///
/// ```
/// use flowkeep::mock::{self, epoch::{self, Owned}};
///
/// mock::model(|| {
///     let guard = &epoch::pin();
///     let marked = Owned::new(7u32).into_shared(guard).with_tag(1);
///     assert_eq!((marked.tag(), unsafe { marked.as_ref() }), (1, Some(&7)));
///     unsafe { guard.defer_destroy(marked) };
/// });
/// ```
pub struct Shared<'g, T> {
    /// `const`, as in `Owned`.
    pub(super) tagged: *const T,
    guard: PhantomData<&'g ()>,
}

impl<T> Pointer<T> for Shared<'_, T> {
    fn into_usize(self) -> usize {
        self.tagged.expose_provenance()
    }

    unsafe fn from_usize(data: usize) -> Self {
        Shared::of(std::ptr::with_exposed_provenance_mut(data))
    }
}

impl<'g, T> Shared<'g, T> {
    pub(super) const fn of(tagged: *mut T) -> Self {
        Shared {
            tagged,
            guard: PhantomData,
        }
    }

    /// The null pointer.
    pub const fn null() -> Self {
        Shared::of(std::ptr::null_mut())
    }

    /// Whether it is null, whatever its tag.
    pub fn is_null(&self) -> bool {
        self.as_raw().is_null()
    }

    /// The address with no tag.
    pub fn as_raw(&self) -> *const T {
        bare(self.tagged)
    }

    /// Follows the pointer. The execution fails if the memory is freed, or is not yet published.
    ///
    /// # Safety
    ///
    /// The value must stay for `'g`.
    #[track_caller]
    pub unsafe fn deref(&self) -> &'g T {
        // SAFETY: the caller vouches for the value.
        unsafe { &*followed(self.tagged) }
    }

    /// As [`deref`](Self::deref), to change the value. It races with any use that is not ordered with it.
    ///
    /// # Safety
    ///
    /// The value must stay for `'g`, and nothing else may use it.
    #[track_caller]
    pub unsafe fn deref_mut(&mut self) -> &'g mut T {
        // SAFETY: the caller vouches for the value.
        unsafe { &mut *changed(self.tagged) }
    }

    /// As [`deref`](Self::deref), or `None` if it is null.
    ///
    /// # Safety
    ///
    /// The value must stay for `'g`.
    #[track_caller]
    pub unsafe fn as_ref(&self) -> Option<&'g T> {
        match self.is_null() {
            true => None,
            // SAFETY: the caller vouches for the value.
            false => Some(unsafe { self.deref() }),
        }
    }

    /// # Safety
    ///
    /// As for `into_owned`.
    #[track_caller]
    unsafe fn take(self, at: Place) -> Owned<T> {
        assert!(!self.is_null(), "a null pointer is taken as owned");
        Owned::at(self.tagged, at)
    }

    /// Takes ownership.
    ///
    /// # Safety
    ///
    /// No other thread may use the value any more.
    #[track_caller]
    pub unsafe fn into_owned(self) -> Owned<T> {
        // SAFETY: the caller vouches for the value.
        unsafe { self.take(Location::caller()) }
    }

    /// As [`into_owned`](Self::into_owned), or `None` if it is null.
    ///
    /// # Safety
    ///
    /// No other thread may use the value any more.
    #[track_caller]
    pub unsafe fn try_into_owned(self) -> Option<Owned<T>> {
        let at = Location::caller();
        // SAFETY: the caller vouches for the value.
        (!self.is_null()).then(|| unsafe { self.take(at) })
    }

    /// Its tag.
    pub fn tag(&self) -> usize {
        self.tagged.addr() & tag_bits::<T>()
    }

    /// The same with another tag, cut to the bits that there are.
    pub fn with_tag(&self, tag: usize) -> Shared<'g, T> {
        Shared::of(retagged(self.tagged, tag))
    }
}

impl Guard {
    /// Drops and frees what `ptr` points to, when [`defer`](Self::defer) would.
    ///
    /// ```
    /// use flowkeep::mock::epoch::{self, Owned};
    /// use flowkeep::{model, report::Kind};
    ///
    /// let outcome = model::exhaust(|| {
    ///     let guard = &epoch::pin();
    ///     let node = Owned::new(7).into_shared(guard);
    ///     unsafe { guard.defer_destroy(node) };
    ///     unsafe { guard.defer_destroy(node) };
    /// });
    /// assert_eq!(outcome.unwrap_err().kind(), Kind::DoubleFree);
    /// ```
    ///
    /// # Safety
    ///
    /// No later pin may reach it, and any thread may drop it.
    #[track_caller]
    pub unsafe fn defer_destroy<T>(&self, ptr: Shared<'_, T>) {
        let (here, at) = (Here::now(), Location::caller());
        // SAFETY: the caller hands it over. It is not dropped before its time, even by an unwind.
        let owned = ManuallyDrop::new(unsafe { ptr.take(at) });
        Heap::of(&here).retire(&here, ptr.as_raw().addr(), at);
        // SAFETY: the caller vouches that any thread may drop it.
        unsafe { self.defer_unchecked(move || ManuallyDrop::into_inner(owned)) }
    }
}

impl<T> Clone for Shared<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Shared<'_, T> {}

impl<T> Default for Shared<'_, T> {
    fn default() -> Self {
        Shared::null()
    }
}

impl<T> From<*const T> for Shared<'_, T> {
    fn from(raw: *const T) -> Self {
        assert!(raw.is_aligned(), "the pointer is not aligned");
        Shared::of(raw.cast_mut())
    }
}

impl<T> PartialEq for Shared<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.tagged == other.tagged
    }
}

impl<T> Eq for Shared<'_, T> {}

impl<T> PartialOrd for Shared<'_, T> {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Shared<'_, T> {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.tagged.cmp(&other.tagged)
    }
}

impl<T> fmt::Debug for Shared<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Shared").field(&self.tagged).finish()
    }
}

impl<T> fmt::Pointer for Shared<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&self.as_raw(), f)
    }
}
