//! What the three maps share: entries, the calls that derive from one search and one exchange, and
//! the std traits.
//!
//! A map implements three traits. [`Structure`] is its life, [`Search`] finds the place of a key,
//! and [`Exchange`] changes what is there if it is still as it was found. No user code runs between
//! an exchange's check and its write, so every closure runs outside the structure's steps.

#[macro_use]
pub(crate) mod markers;

#[macro_use]
mod api;
#[macro_use]
mod cloned_api;
#[macro_use]
pub(crate) mod exclusive;
#[macro_use]
mod iterators;
#[macro_use]
mod ordered_api;
#[macro_use]
mod owned_api;
#[cfg(feature = "rayon")]
#[macro_use]
pub(crate) mod parallel;
#[macro_use]
mod pinned_api;
#[macro_use]
mod reference;
#[macro_use]
mod traits;

mod access;
pub(crate) mod batches;
pub(crate) mod cpu;
pub(crate) mod hash_flows;
mod lazy;
pub(crate) mod migration;
pub(crate) mod ordered;
mod outcome;
mod owned;
pub(crate) mod std_keys;
mod upsert;
pub(crate) mod zeroed;

use std::cmp::Ordering;
use std::ptr::NonNull;

pub(crate) use access::{Access, CountedIn};
pub(crate) use lazy::Lazy;
pub use outcome::{Change, Occupied, Op};
pub(crate) use owned::Owned;

use crate::flow::Domain;
use crate::ghost::Key;
use crate::sync::{Collector, Ghost, Mode, Operation, Pin};

/// A key and its value, after whatever the structure keeps with them. An entry never moves, and
/// its pair is never written while it is shared: an overwrite makes a new entry.
#[repr(C)]
pub(crate) struct Entry<K, V, H> {
    pub head: H,
    pub pair: (K, V),
}

impl<K, V, H> Entry<K, V, H> {
    #[inline(always)]
    pub fn key(&self) -> &K {
        &self.pair.0
    }

    #[inline(always)]
    pub fn value(&self) -> &V {
        &self.pair.1
    }

    #[inline(always)]
    pub fn both(&self) -> (&K, &V) {
        (&self.pair.0, &self.pair.1)
    }
}

pub(crate) type EntryOf<R> =
    Entry<<R as Structure>::Key, <R as Structure>::Value, <R as Structure>::Head>;
pub(crate) type PinOf<'a, R> = Pin<'a, EntryOf<R>, <R as Structure>::Mode>;
pub(crate) type OperationOf<'a, R> = Operation<'a, <R as Structure>::Flow, <R as Structure>::Mode>;

/// Clones a key for the ghost, given its rank. `audited()` stores one, so that the maps' own bounds
/// need not include `Clone` and `Debug`.
///
/// Calling it is safe where the result goes into the ghost of the map that owns the key.
pub(crate) type Erase<K> = unsafe fn(u64, &K) -> Key;

/// A map's shared state, which lives in a box from the first pin on.
pub(crate) trait Structure: Sized {
    type Key;
    type Value;
    type Head;
    type Mode: Mode;
    type Flow: Domain + 'static;

    fn empty(erase: Option<Erase<Self::Key>>) -> Self;
    fn ghost(&self) -> &Ghost<Self::Flow, Self::Mode>;
    fn collector(&self) -> &Collector<EntryOf<Self>, Self::Mode>;
    fn collector_mut(&mut self) -> &mut Collector<EntryOf<Self>, Self::Mode>;

    /// Frees all that is not a live entry. Each of those goes to `each`, in the order of a scan,
    /// unless `skip_entries` says that nothing need be done with them.
    ///
    /// # Safety
    ///
    /// The ghost is closed, and afterwards only the collector is used.
    unsafe fn dismantle(
        &mut self,
        skip_entries: bool,
        each: impl FnMut(&mut Collector<EntryOf<Self>, Self::Mode>, *mut EntryOf<Self>),
    );
}

pub(crate) trait Exchange: Structure {
    /// What is worked out once for a key, such as its hash.
    type Hint: Copy;
    /// Where a search ended, and what it saw there. It is good for as long as its pin lasts.
    type Spot: Default;

    fn hint_of(entry: &EntryOf<Self>) -> Self::Hint;
    fn head(hint: Self::Hint) -> Self::Head;
    fn entry_at(spot: &Self::Spot) -> Option<NonNull<EntryOf<Self>>>;

    /// Gives an entry its place in memory.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn alloc(pin: &PinOf<'_, Self>, entry: EntryOf<Self>) -> *mut EntryOf<Self> {
        pin.alloc(entry)
    }

    /// Puts `new` in place of the spot's entry and retires that; either may be absent, but not
    /// both. Returns false, having changed no contents, only if another call got in the way.
    ///
    /// # Safety
    ///
    /// `spot` was filled under `pin`. `new` is from `alloc`, and no other thread has seen it.
    unsafe fn exchange(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Self::Spot,
        new: Option<NonNull<EntryOf<Self>>>,
    ) -> bool;

    /// Fills `spot` for removing an entry that a scan gave, with no search, if the structure can.
    fn revisit(
        &self,
        _pin: &PinOf<'_, Self>,
        _entry: NonNull<EntryOf<Self>>,
        _spot: &mut Self::Spot,
    ) -> bool {
        false
    }

    /// Does what a bulk call's removals have left undone, such as those from spots that `revisit` filled.
    fn after_bulk_removal(&self, _pin: &PinOf<'_, Self>) {}
}

pub(crate) trait Search<Q: ?Sized>: Exchange {
    /// A search that writes nothing.
    fn find<'p>(
        &self,
        pin: &'p PinOf<'_, Self>,
        hint: Self::Hint,
        key: &Q,
    ) -> Option<&'p EntryOf<Self>>;

    /// A search that prepares for a write, and may help with other threads' work on the way.
    fn locate(&self, pin: &PinOf<'_, Self>, hint: Self::Hint, key: &Q, spot: &mut Self::Spot);

    /// For the auditor: where one of its keys lies from `key`.
    fn probe(hint: Self::Hint, key: &Q, other: &Key) -> Option<Ordering>;
}

/// The key of a map whose keys are `K`, as that map's ghost holds it.
pub(crate) fn unerase<K>(key: &Key) -> &K {
    // SAFETY: a map's ghost holds only clones of that map's keys.
    unsafe { key.value::<K>() }.expect("a map's ghost holds that map's keys")
}

/// What `audit()` does on every map. `survey` marks the map's nodes in a fresh ghost and starts it.
#[cfg(feature = "audit")]
pub(crate) fn audit<R: Structure>(
    raw: &R,
    survey: impl FnOnce(&R) -> Result<crate::report::Summary, crate::report::Violation>,
) -> Result<crate::report::Summary, crate::report::Violation> {
    use crate::report::{Kind, Violation};
    let so_far = raw.ghost().sweep()?;
    let mut summary = survey(raw)?;
    let (len, entries) = (raw.collector().count(), summary.entries);
    if len != entries {
        return Err(Violation::new(
            Kind::Answer,
            format!("`len` says {len}, but the map has {entries} entries"),
        ));
    }
    summary.add(&so_far);
    Ok(summary)
}
