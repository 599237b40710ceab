//! What the two word maps share: the calls on one key, written once as a search and an exchange.
//!
//! Below the public types every key and value is a `u64`, so each map is compiled once for a mode.
//! The auditor knows a value by its pair, since there is no entry to have an address.

#[macro_use]
mod api;
mod as_word;

use std::cmp::Ordering;

pub use api::IntoIter;
pub use as_word::{AsWord, WordInteger};

use super::shared::{Access, CountedIn, Op, OperationOf, PinOf, Structure, cpu};
use crate::ghost::{Address, Key};

/// A map that keeps words in its nodes.
pub(crate) trait Words: Structure {
    /// Where a search ended, and what it saw there. It is good for as long as its pin lasts.
    type Spot: Default;

    /// A search that writes nothing.
    fn find_word(&self, pin: &PinOf<'_, Self>, key: u64) -> Option<u64>;

    /// A search that prepares for a write, which is no insertion unless `INSERTS`.
    fn locate_word<const INSERTS: bool>(
        &self,
        pin: &PinOf<'_, Self>,
        key: u64,
        spot: &mut Self::Spot,
    ) -> Option<u64>;

    /// Puts `new` in place of the value that the search saw; either may be absent, but not both.
    /// Returns false, having changed no contents, if the search must be made again.
    ///
    /// # Safety
    ///
    /// `spot` was filled for `key` under `pin`.
    unsafe fn exchange_word(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Self::Spot,
        key: u64,
        new: Option<u64>,
    ) -> bool;

    /// Removes whatever made an exchange at this spot fail, if no other thread is bound to.
    ///
    /// # Safety
    ///
    /// `spot` was filled under `pin`.
    unsafe fn make_way(&self, _pin: &PinOf<'_, Self>, _spot: &Self::Spot) {}

    /// For the auditor: where one of its keys lies from `key`.
    fn probe_word(&self, key: u64, other: &Key) -> Option<Ordering>;
}

#[inline(always)]
fn name(key: u64, value: Option<u64>) -> Option<Address> {
    value.map(|value| Address::of_pair(key, value))
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn get<R: Words>(raw: &R, pin: &PinOf<'_, R>, key: u64) -> Option<u64> {
    let operation = raw.ghost().operation();
    let value = raw.find_word(pin, key);
    operation.found(|other| raw.probe_word(key, other), name(key, value));
    value
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn locate<const INSERTS: bool, R: Words>(
    raw: &R,
    pin: &PinOf<'_, R>,
    operation: &OperationOf<'_, R>,
    key: u64,
    spot: &mut R::Spot,
) -> Option<u64> {
    let value = raw.locate_word::<INSERTS>(pin, key, spot);
    operation.found(|other| raw.probe_word(key, other), name(key, value));
    value
}

/// The value that a write found, and the one that it is to leave. At most one is absent.
type Edit = (Option<u64>, Option<u64>);

/// What `decide` makes of `old`, unless that is no write.
#[inline(always)]
fn edit(old: Option<u64>, decide: &mut impl FnMut(Option<u64>) -> Op<u64>) -> Option<Edit> {
    match decide(old) {
        Op::Put(new) => Some((old, Some(new))),
        Op::Remove if old.is_some() => Some((old, None)),
        _ => None,
    }
}

#[inline(always)]
fn conclude<R: Words>(
    pin: &PinOf<'_, R>,
    operation: &OperationOf<'_, R>,
    key: u64,
    (old, new): Edit,
) {
    if new.is_none() {
        pin.count(-1);
    }
    operation.wrote(name(key, old), name(key, new));
}

/// Makes an edit, and returns the value that it saw last. It asks `decide` only if the key's value is no
/// longer `old`, so neither a neighbour nor a resize makes a closure run again.
///
/// # Safety
///
/// `spot` was filled for `key` under `pin`, by a search that saw `old`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) unsafe fn exchange_or_retry<R: Words>(
    raw: &R,
    pin: &PinOf<'_, R>,
    operation: &OperationOf<'_, R>,
    (key, spot): (u64, &R::Spot),
    (old, new): Edit,
    decide: impl FnMut(Option<u64>) -> Op<u64>,
) -> Option<u64> {
    // A key is counted in before anyone can count it out, so `len` never misses one that stays.
    if new.is_some() {
        pin.count(old.is_none().into());
    }
    // SAFETY: the caller's promise.
    if unsafe { raw.exchange_word(pin, operation, spot, key, new) } {
        conclude::<R>(pin, operation, key, (old, new));
        return old;
    }
    cpu::cold_path();
    pin.aside(
        #[inline(always)]
        move |pin| {
            // A copy, so that the first attempt can keep what `decide` captures in registers.
            retry(raw, pin, operation, key, old, new, &mut { decide })
        },
    )
}

/// The rest of `exchange_or_retry`. A new key that does not go in is counted out again, in a panic too.
#[cold]
#[inline(never)]
fn retry<R: Words>(
    raw: &R,
    pin: &PinOf<'_, R>,
    operation: &OperationOf<'_, R>,
    key: u64,
    mut old: Option<u64>,
    mut new: Option<u64>,
    mut decide: &mut dyn FnMut(Option<u64>) -> Op<u64>,
) -> Option<u64> {
    let (mut counted, mut spot) = (
        old.is_none().then(|| CountedIn::<R>(pin)),
        R::Spot::default(),
    );
    loop {
        let seen = locate::<true, R>(raw, pin, operation, key, &mut spot);
        if seen != old {
            drop(counted);
            (old, new) = match edit(seen, &mut decide) {
                Some(edit) => edit,
                None => return seen,
            };
            counted = old.is_none().then(|| CountedIn::new(pin));
        }
        // SAFETY: the spot has just been filled.
        if unsafe { raw.exchange_word(pin, operation, &spot, key, new) } {
            std::mem::forget(counted);
            conclude::<R>(pin, operation, key, (old, new));
            return old;
        }
        // SAFETY: as above.
        unsafe { raw.make_way(pin, &spot) };
    }
}

/// Shows `decide` the key's value, does what it says in one step, and returns what it saw last.
/// Unless `INSERTS`, it must leave an absent key absent.
#[cfg_attr(not(debug_assertions), inline(always))]
fn change<const INSERTS: bool, R: Words>(
    raw: &R,
    pin: &PinOf<'_, R>,
    key: u64,
    mut decide: impl FnMut(Option<u64>) -> Op<u64>,
) -> Option<u64> {
    let (operation, mut spot) = (raw.ghost().operation(), R::Spot::default());
    let old = locate::<INSERTS, R>(raw, pin, &operation, key, &mut spot);
    match edit(old, &mut decide) {
        // SAFETY: the spot has just been filled.
        Some(edit) => unsafe {
            exchange_or_retry(raw, pin, &operation, (key, &spot), edit, decide)
        },
        None => old,
    }
}

impl<R: Words> Access<'_, R> {
    /// Removes a key that a scan gave, unless `keep` agrees to its value, or to one that replaces it.
    /// Says whether it did.
    pub fn retain_word(
        &self,
        (key, value): (u64, u64),
        keep: &mut dyn FnMut(u64, u64) -> bool,
    ) -> bool {
        let mut removes = false;
        if !keep(key, value) {
            change::<false, R>(self.raw, &self.pin, key, |now| {
                removes = now.is_some_and(|now| now == value || !keep(key, now));
                if removes { Op::Remove } else { Op::Keep }
            });
        }
        removes
    }
}

/// `get`, under a pin of its own.
#[inline(always)]
pub(crate) fn read<R: Words>(raw: &R, key: u64) -> Option<u64> {
    raw.collector().with_pin(
        #[inline(always)]
        move |pin| get(raw, pin, key),
    )
}

/// `change`, under a pin of its own.
#[inline(always)]
pub(crate) fn write<const INSERTS: bool, R: Words>(
    raw: &R,
    key: u64,
    decide: impl FnMut(Option<u64>) -> Op<u64>,
) -> Option<u64> {
    raw.collector().with_pin(
        #[inline(always)]
        move |pin| change::<INSERTS, R>(raw, pin, key, decide),
    )
}

/// A word may stand for a pointer, so a map must vary and cross threads as a lock around its pairs would.
pub(crate) type Types<K, V> = std::marker::PhantomData<std::sync::Mutex<(K, V)>>;
