//! The words and cells of the collector's own bookkeeping.
//!
//! They are the mode's, with one difference. A model that is about a structure would spend nearly
//! all of its executions on reordering them, so there they are real atomics, which the search does
//! not see: the same code runs, but no other thread cuts in. A model that is about the collector
//! turns them into its own words with [`search_collector`].

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{self, Acquire, Release};

use crate::mode::{Maybe, Mode, Plain};
use crate::sync::{self, UnsafeCell, Untracked};

thread_local! {
    /// All the threads of a model share one real thread, and so this flag.
    pub(crate) static SEARCHED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `search`, and has the models in it search their collectors' bookkeeping too.
#[doc(hidden)]
pub fn search_collector<R>(search: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            SEARCHED.set(self.0);
        }
    }
    let _restore = Restore(SEARCHED.replace(true));
    search()
}

pub(super) fn is_searched() -> bool {
    SEARCHED.get()
}

/// A `SeqCst` fence between accesses to these words, which a search sees only if it sees them.
#[inline(always)]
pub(super) fn fence<M: Mode>() {
    if !M::MODEL || is_searched() {
        M::fence(Ordering::SeqCst);
    }
}

/// An atomic word of the collector's. Outside a model it has the layout of std's.
pub(crate) struct Word<T: sync::Word, M: Mode> {
    real: Untracked<T, Plain>,
    searched: M::IfModel<Option<Box<Untracked<T, M>>>>,
}

macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?, writes: $writes:literal;)*) => {$(
        #[inline(always)]
        #[track_caller]
        pub fn $name(&self, $($argument: $type),*) $(-> $result)? {
            if let Some(word) = self.searched() {
                return word.$name($($argument),*);
            }
            M::accessed(self, $writes);
            self.real.$name($($argument),*)
        }
    )*};
}

impl<T: sync::Word, M: Mode> Word<T, M> {
    pub fn new(value: T) -> Self {
        Self::with_use(value, true)
    }

    /// A word that is not `used` is never accessed, and a model need not know of it.
    pub fn with_use(value: T, used: bool) -> Self {
        Word {
            real: Untracked::new(value),
            searched: Maybe::new(|| (used && is_searched()).then(|| Untracked::new(value).into())),
        }
    }

    #[inline(always)]
    fn searched(&self) -> Option<&Untracked<T, M>> {
        self.searched.get()?.as_deref()
    }

    /// The newest value, for the only thread that writes the word. It orders nothing.
    #[inline(always)]
    pub fn peek(&self) -> T {
        match self.searched() {
            Some(word) => word.peek(),
            None => self.real.peek(),
        }
    }

    /// Takes the value of a word that no other thread can reach, and that is not shared again.
    pub fn take(&mut self, empty: T) -> T {
        std::mem::replace(self, Self::with_use(empty, false)).peek()
    }

    forward! {
        load(order: Ordering) -> T, writes: false;
        store(value: T, order: Ordering), writes: true;
        swap(value: T, order: Ordering) -> T, writes: true;
        compare_exchange(old: T, new: T, success: Ordering, failure: Ordering) -> Result<T, T>, writes: true;
    }
}

impl<M: Mode> Word<u64, M> {
    forward! {
        fetch_add(more: u64, order: Ordering) -> u64, writes: true;
    }

    /// Raises the word to `least`, and says whether it was lower.
    pub fn raise(&self, least: u64, order: Ordering) -> bool {
        // Relaxed: a value that is too old only makes the swap fail.
        let mut value = self.load(Ordering::Relaxed);
        while value < least {
            match self.compare_exchange(value, least, order, Ordering::Relaxed) {
                Ok(_) => return true,
                Err(newer) => value = newer,
            }
        }
        false
    }
}

impl<T, M: Mode> Word<*mut T, M> {
    /// A word for a `static`, which no model knows of.
    pub const fn null() -> Self {
        // SAFETY: zeros are a null pointer in std's atomic, and no box beside it.
        unsafe { std::mem::zeroed() }
    }

    /// The box that the word points to, which the first thread to get there makes.
    pub fn get_or_publish(&self, make: impl FnOnce() -> T) -> *mut T {
        // Acquire pairs with the Release of the swap below.
        let known = self.load(Acquire);
        if !known.is_null() {
            return known;
        }
        let new = Box::into_raw(Box::new(make()));
        // Release publishes this box, and Acquire pairs with the Release of a thread that was first.
        match self.compare_exchange(null_mut(), new, Release, Acquire) {
            Ok(_) => new,
            Err(winner) => {
                // SAFETY: the box was never shared.
                drop(unsafe { Box::from_raw(new) });
                winner
            }
        }
    }
}

/// Stands beside plain data that passes from thread to thread. A search of the collector reports
/// two uses of it that nothing orders.
pub(crate) struct RaceCell<M: Mode>(M::IfModel<Option<UnsafeCell<(), M>>>);

impl<M: Mode> Default for RaceCell<M> {
    fn default() -> Self {
        RaceCell(Maybe::new(|| is_searched().then(|| UnsafeCell::new(()))))
    }
}

impl<M: Mode> RaceCell<M> {
    #[inline(always)]
    #[track_caller]
    pub fn touch(&self) {
        if let Some(Some(cell)) = self.0.get() {
            cell.with_mut(|_| ());
        }
    }
}
