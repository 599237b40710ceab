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

    /// For the auditor: where one of its keys lies from `key`.
    fn probe_word(&self, key: u64, other: &Key) -> Option<Ordering>;
}

#[inline(always)]
fn name(key: u64, value: Option<u64>) -> Option<Address> {
    value.map(|value| Address::of_pair(key, value))
}

impl<R: Words> Access<'_, R> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_word(&self, key: u64) -> Option<u64> {
        let operation = self.raw.ghost().operation();
        let value = self.raw.find_word(&self.pin, key);
        operation.found(|other| self.raw.probe_word(key, other), name(key, value));
        value
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn locate_word<const INSERTS: bool>(
        &self,
        operation: &OperationOf<'_, R>,
        key: u64,
        spot: &mut R::Spot,
    ) -> Option<u64> {
        let value = self.raw.locate_word::<INSERTS>(&self.pin, key, spot);
        operation.found(|other| self.raw.probe_word(key, other), name(key, value));
        value
    }

    /// Exchanges `old` for `new`, for as long as `old` is still the key's value. So neither a
    /// neighbour nor a resize makes a closure run again.
    ///
    /// # Safety
    ///
    /// `spot` was filled for `key` under this pin, by a search that saw `old`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn insist_on_word(
        &self,
        operation: &OperationOf<'_, R>,
        spot: &R::Spot,
        key: u64,
        (old, new): (Option<u64>, Option<u64>),
    ) -> bool {
        // A key is counted in before anyone can count it out, so `len` never misses one that stays.
        let counted = old.is_none().then(|| CountedIn::<R>::new(&self.pin));
        // SAFETY: the caller's promise.
        if !unsafe { self.raw.exchange_word(&self.pin, operation, spot, key, new) }
            && !self.retry_word(operation, key, old, new)
        {
            cpu::cold_path();
            return false;
        }
        std::mem::forget(counted);
        self.pin.count(-isize::from(new.is_none()));
        operation.wrote(name(key, old), name(key, new));
        true
    }

    #[cold]
    #[inline(never)]
    fn retry_word(
        &self,
        operation: &OperationOf<'_, R>,
        key: u64,
        old: Option<u64>,
        new: Option<u64>,
    ) -> bool {
        let mut spot = R::Spot::default();
        while self.locate_word::<true>(operation, key, &mut spot) == old {
            // SAFETY: the spot has just been filled.
            if unsafe { (self.raw).exchange_word(&self.pin, operation, &spot, key, new) } {
                return true;
            }
        }
        false
    }

    /// Shows `decide` the key's value, does what it says in one step, and returns what it saw last.
    /// Unless `INSERTS`, it must leave an absent key absent.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn change_word<const INSERTS: bool>(
        &self,
        key: u64,
        mut decide: impl FnMut(Option<u64>) -> Op<u64>,
    ) -> Option<u64> {
        let (operation, mut spot) = (self.raw.ghost().operation(), R::Spot::default());
        loop {
            let old = self.locate_word::<INSERTS>(&operation, key, &mut spot);
            let new = match decide(old) {
                Op::Put(new) if INSERTS || old.is_some() => Some(new),
                Op::Remove if old.is_some() => None,
                _ => return old,
            };
            // SAFETY: the spot has just been filled.
            if unsafe { self.insist_on_word(&operation, &spot, key, (old, new)) } {
                return old;
            }
        }
    }

    /// Removes a key that a scan gave, unless `keep` agrees to its value, or to one that replaces it.
    /// Says whether it did.
    pub fn retain_word(
        &self,
        (key, value): (u64, u64),
        keep: &mut dyn FnMut(u64, u64) -> bool,
    ) -> bool {
        let mut removes = false;
        if !keep(key, value) {
            self.change_word::<false>(key, |now| {
                removes = now.is_some_and(|now| now == value || !keep(key, now));
                if removes { Op::Remove } else { Op::Keep }
            });
        }
        removes
    }
}

/// A word may stand for a pointer, so a map must vary and cross threads as a lock around its pairs would.
pub(crate) type Types<K, V> = std::marker::PhantomData<std::sync::Mutex<(K, V)>>;
