//! The calls on one key, written once for all three maps: search, decide, exchange, and search
//! again if the exchange fails.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::{
    Change, Entry, EntryOf, Exchange, Occupied, Op, OperationOf, PinOf, Search, Structure, cpu,
};
use crate::sync::Mode;

/// A map and a pin on it.
pub(crate) struct Access<'a, R: Structure> {
    pub raw: &'a R,
    pub pin: PinOf<'a, R>,
}

stays_on_its_thread!(['a, R: Structure] Access<'a, R>);

/// An entry that is not in the map yet. It is dropped if a comparison or a clone panics.
struct Draft<'p, 'a, R: Structure> {
    pin: &'p PinOf<'a, R>,
    entry: NonNull<EntryOf<R>>,
}

impl<R: Structure> Drop for Draft<'_, '_, R> {
    fn drop(&mut self) {
        // SAFETY: no exchange has taken the entry, or the draft would have been forgotten.
        unsafe { self.pin.free(self.entry.as_ptr()) };
    }
}

/// An insertion that has been counted, and is counted out again if it fails or panics. Counting first
/// means that no removal of the key is counted before it, so `len` never misses a key that stays.
pub(crate) struct CountedIn<'p, 'a, R: Structure>(pub &'p PinOf<'a, R>);

impl<'p, 'a, R: Structure> CountedIn<'p, 'a, R> {
    #[inline(always)]
    pub fn new(pin: &'p PinOf<'a, R>) -> Self {
        pin.count(1);
        CountedIn(pin)
    }
}

impl<R: Structure> Drop for CountedIn<'_, '_, R> {
    #[cold]
    fn drop(&mut self) {
        self.0.count(-1);
    }
}

/// The removals of one bulk call, which are completed even if its closure panics.
struct Removals<'p, 'a, R: Exchange> {
    access: &'p Access<'a, R>,
    count: usize,
}

impl<R: Exchange> Drop for Removals<'_, '_, R> {
    fn drop(&mut self) {
        // In an audited mode the panic may be a violation, and the structure corrupt.
        if self.count > 0 && !(R::Mode::AUDITED && std::thread::panicking()) {
            self.access.raw.after_bulk_removal(&self.access.pin);
        }
    }
}

/// A key's value, and the one that was made for it in vain, if one was.
type Present<'a, V> = (&'a V, Option<V>);
type Pair<R> = (<R as Structure>::Key, <R as Structure>::Value);

impl<'a, R: Structure> Access<'a, R> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn new(raw: &'a R) -> Self {
        Access {
            raw,
            pin: raw.collector().pin(),
        }
    }
}

/// Calls `f` from one place, so that its code is not repeated at each of its caller's uses.
#[inline(never)]
fn out_of_line<T>(f: impl FnOnce() -> T) -> T {
    f()
}

/// Inlines `f` where speed is wanted. With the auditor's checks or debug assertions it is long, and
/// a copy at each use would take minutes to compile.
#[inline(always)]
fn inline_if_plain<M: Mode, T>(f: impl FnOnce() -> T) -> T {
    if M::AUDITED || cfg!(debug_assertions) {
        out_of_line(f)
    } else {
        f()
    }
}

impl<R: Exchange> Access<'_, R> {
    /// # Safety
    ///
    /// As for [`Exchange::exchange`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn exchange(
        &self,
        operation: &OperationOf<'_, R>,
        spot: &R::Spot,
        new: Option<NonNull<EntryOf<R>>>,
    ) -> bool {
        inline_if_plain::<R::Mode, _>(
            #[inline(always)]
            // SAFETY: the caller's promise.
            || unsafe { self.raw.exchange(&self.pin, operation, spot, new) },
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn entry(&self, spot: &R::Spot) -> Option<&EntryOf<R>> {
        // SAFETY: every spot here was filled under this pin.
        R::entry_at(spot).map(|entry| unsafe { self.pin.read(entry.as_ptr()) })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn locate<Q: ?Sized>(
        &self,
        operation: &OperationOf<'_, R>,
        hint: R::Hint,
        key: &Q,
        spot: &mut R::Spot,
    ) where
        R: Search<Q>,
    {
        inline_if_plain::<R::Mode, _>(
            #[inline(always)]
            || {
                self.raw.locate(&self.pin, hint, key, spot);
                operation.found(
                    |other| R::probe(hint, key, other),
                    R::entry_at(spot).map(NonNull::as_ptr),
                );
            },
        );
    }

    /// Exchanges the spot's entry for `new`, for as long as that entry is still the one there. So
    /// a change to a neighbour never makes a closure run again. If it fails, the spot is fresh.
    /// Unless `COUNTED`, the caller keeps the map's length itself.
    ///
    /// # Safety
    ///
    /// As for [`Exchange::exchange`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn exchange_or_retry<const COUNTED: bool>(
        &self,
        operation: &OperationOf<'_, R>,
        spot: &mut R::Spot,
        new: Option<NonNull<EntryOf<R>>>,
        locate: impl Fn(&mut R::Spot),
    ) -> bool {
        let old = R::entry_at(spot);
        let counted = (COUNTED && old.is_none()).then(|| CountedIn::<R>::new(&self.pin));
        // SAFETY: the caller's promise.
        if !unsafe { self.exchange(operation, spot, new) } {
            cpu::cold_path();
            // A copy, so that the first attempt can keep what `locate` captures in registers.
            let locate = { locate };
            // SAFETY: as above.
            if let Some(fresh) = unsafe { self.retry(operation, old, new, &locate) } {
                *spot = fresh;
                return false;
            }
        }
        std::mem::forget(counted);
        if COUNTED && new.is_none() {
            self.pin.count(-1);
        }
        operation.wrote(old.map(NonNull::as_ptr), new.map(NonNull::as_ptr));
        true
    }

    /// The rest of `exchange_or_retry`. Returns the fresh spot if its entry is no longer `old`.
    ///
    /// # Safety
    ///
    /// As for [`Exchange::exchange`].
    #[cold]
    #[inline(never)]
    unsafe fn retry(
        &self,
        operation: &OperationOf<'_, R>,
        old: Option<NonNull<EntryOf<R>>>,
        new: Option<NonNull<EntryOf<R>>>,
        locate: &dyn Fn(&mut R::Spot),
    ) -> Option<R::Spot> {
        let mut fresh = R::Spot::default();
        loop {
            locate(&mut fresh);
            if R::entry_at(&fresh) != old {
                return Some(fresh);
            }
            // SAFETY: the caller's promise, and `locate` fills spots under this pin.
            if unsafe { self.exchange(operation, &fresh, new) } {
                return None;
            }
        }
    }

    /// Stores a pair in place of the spot's entry, or gives the pair back with a fresh spot.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn put(
        &self,
        operation: &OperationOf<'_, R>,
        spot: &mut R::Spot,
        hint: R::Hint,
        pair: Pair<R>,
    ) -> Result<&Pair<R>, Pair<R>>
    where
        R: Search<<R as Structure>::Key>,
    {
        self.put_as::<true>(operation, spot, hint, pair)
    }

    /// As `put`. Unless `COUNTED`, the caller keeps the map's length itself.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn put_as<const COUNTED: bool>(
        &self,
        operation: &OperationOf<'_, R>,
        spot: &mut R::Spot,
        hint: R::Hint,
        pair: Pair<R>,
    ) -> Result<&Pair<R>, Pair<R>>
    where
        R: Search<<R as Structure>::Key>,
    {
        // SAFETY: `alloc` never gives null.
        let entry = unsafe {
            NonNull::new_unchecked(R::alloc(
                &self.pin,
                Entry {
                    head: R::head(hint),
                    pair,
                },
            ))
        };
        let draft = Draft::<R> {
            pin: &self.pin,
            entry,
        };
        // SAFETY: the pair is not written again. An exchange writes only to the entry's head.
        let stored @ (key, _) = unsafe { &(*entry.as_ptr()).pair };
        // SAFETY: the entry is new, and the spot is this pin's.
        let linked = unsafe {
            self.exchange_or_retry::<COUNTED>(operation, spot, Some(entry), move |spot| {
                self.locate(operation, hint, key, spot)
            })
        };
        _ = ManuallyDrop::new(draft);
        if linked {
            Ok(stored)
        } else {
            // SAFETY: if the entry was not stored, no other thread has seen it.
            Err(unsafe { self.pin.take(entry.as_ptr()) }.pair)
        }
    }

    /// Removes the entry that `locate` finds, if `test` agrees to that very entry.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn remove_located(
        &self,
        locate: impl Fn(&OperationOf<'_, R>, &mut R::Spot) + Copy,
        mut test: impl FnMut(&EntryOf<R>) -> bool,
    ) -> Option<&EntryOf<R>> {
        let (operation, mut spot) = (self.raw.ghost().operation(), R::Spot::default());
        locate(&operation, &mut spot);
        loop {
            let entry = self.entry(&spot).filter(|entry| test(entry))?;
            let operation = &operation;
            // SAFETY: the spot is this pin's.
            if unsafe {
                self.exchange_or_retry::<true>(operation, &mut spot, None, move |spot| {
                    locate(operation, spot)
                })
            } {
                return Some(entry);
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get<Q: ?Sized>(&self, hint: R::Hint, key: &Q) -> Option<&EntryOf<R>>
    where
        R: Search<Q>,
    {
        let operation = self.raw.ghost().operation();
        let entry = self.raw.find(&self.pin, hint, key);
        operation.found(|other| R::probe(hint, key, other), entry);
        entry
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn remove_if<Q: ?Sized>(
        &self,
        hint: R::Hint,
        key: &Q,
        test: impl FnMut(&EntryOf<R>) -> bool,
    ) -> Option<&EntryOf<R>>
    where
        R: Search<Q>,
    {
        self.remove_located(
            #[inline(always)]
            move |operation, spot| self.locate(operation, hint, key, spot),
            test,
        )
    }
}

impl<R: Search<<R as Structure>::Key>> Access<'_, R> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn begin<Q: ?Sized>(&self, hint: R::Hint, key: &Q, spot: &mut R::Spot) -> OperationOf<'_, R>
    where
        R: Search<Q>,
    {
        let operation = self.raw.ghost().operation();
        self.locate(&operation, hint, key, spot);
        operation
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert(&self, hint: R::Hint, mut pair: Pair<R>) -> Option<&R::Value> {
        let mut spot = R::Spot::default();
        let operation = self.begin(hint, &pair.0, &mut spot);
        loop {
            let old = self.entry(&spot);
            match self.put(&operation, &mut spot, hint, pair) {
                Ok(_) => return old.map(Entry::value),
                Err(back) => pair = back,
            }
        }
    }

    /// Inserts what `make` makes if the key is absent. Else it gives the value that is there, with
    /// the one that was made, if the key turned up only after that.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert_absent(
        &self,
        hint: R::Hint,
        key: R::Key,
        make: impl FnOnce() -> R::Value,
    ) -> Result<&R::Value, Present<'_, R::Value>> {
        let mut spot = R::Spot::default();
        let operation = self.begin(hint, &key, &mut spot);
        if let Some(entry) = self.entry(&spot) {
            return Err((entry.value(), None));
        }
        self.put(&operation, &mut spot, hint, (key, make()))
            .map(|(_, new)| new)
            .map_err(|(key, made)| {
                // First, because a destructor that panics later would leak the return value.
                drop(key);
                let winner = self
                    .entry(&spot)
                    .expect("a put for an absent key fails only if the key is present");
                (winner.value(), Some(made))
            })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn try_insert(
        &self,
        hint: R::Hint,
        key: R::Key,
        value: R::Value,
    ) -> Result<&R::Value, Occupied<'_, R::Value>> {
        let mut unused = Some(value);
        let inserted = self.insert_absent(hint, key, || unused.take().expect("`make` runs once"));
        inserted.map_err(|(current, made)| Occupied {
            current,
            rejected: made.or(unused).expect("the value was not stored"),
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn update<Q: ?Sized>(
        &self,
        hint: R::Hint,
        key: &Q,
        mut f: impl FnMut(&R::Value) -> R::Value,
    ) -> Option<&R::Value>
    where
        R: Search<Q, Key: Clone>,
    {
        let mut spot = R::Spot::default();
        let operation = self.begin::<Q>(hint, key, &mut spot);
        loop {
            let old = self.entry(&spot)?;
            if let Ok((_, new)) = self.put(
                &operation,
                &mut spot,
                hint,
                (old.key().clone(), f(old.value())),
            ) {
                return Some(new);
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn compute(
        &self,
        hint: R::Hint,
        mut key: R::Key,
        mut f: impl FnMut(Option<&R::Value>) -> Op<R::Value>,
    ) -> Change<'_, R::Value> {
        let mut spot = R::Spot::default();
        let operation = self.begin(hint, &key, &mut spot);
        loop {
            let old = self.entry(&spot).map(Entry::value);
            match f(old) {
                Op::Put(value) => match self.put(&operation, &mut spot, hint, (key, value)) {
                    Ok((_, new)) => {
                        return Change {
                            old,
                            new: Some(new),
                        };
                    }
                    Err((back, _)) => key = back,
                },
                Op::Remove if old.is_some() => {
                    // SAFETY: the spot is this pin's.
                    if unsafe {
                        self.exchange_or_retry::<true>(&operation, &mut spot, None, |spot| {
                            self.locate(&operation, hint, &key, spot)
                        })
                    } {
                        return Change { old, new: None };
                    }
                }
                Op::Keep | Op::Remove => return Change { old, new: old },
            }
        }
    }

    /// Removes each key of a scan that `doomed` agrees to, and counts those that this call removed.
    /// If a key has a newer value by then, `doomed` is asked about that too.
    pub fn remove_scanned(
        &self,
        scan: impl Iterator<Item = NonNull<EntryOf<R>>>,
        mut doomed: impl FnMut(&R::Key, &R::Value) -> bool,
    ) -> usize {
        let mut removals = Removals {
            access: self,
            count: 0,
        };
        for pointer in scan {
            // SAFETY: the scan runs under this pin.
            let seen = unsafe { self.pin.read(pointer.as_ptr()) };
            if !doomed(seen.key(), seen.value()) {
                continue;
            }
            let locate = |operation: &OperationOf<'_, R>, spot: &mut R::Spot| {
                if !self.raw.revisit(&self.pin, pointer, spot) {
                    self.locate(operation, R::hint_of(seen), seen.key(), spot);
                }
            };
            let test = |entry: &EntryOf<R>| {
                std::ptr::eq(entry, seen) || doomed(entry.key(), entry.value())
            };
            removals.count += usize::from(self.remove_located(locate, test).is_some());
        }
        removals.count
    }
}
