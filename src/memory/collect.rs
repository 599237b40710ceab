//! Collecting: freeing the bags that have expired, and getting past whatever keeps them from expiring.

use std::sync::atomic::Ordering::Relaxed;

use super::bag::Bag;
use super::blocks::Blocks;
use super::cache::Cache;
use super::heap::{Heap, Local, Size};
use super::raw::{Shape, poison};
use crate::epoch::{Counter, Evict};
use crate::mode::Mode;

/// How long a chain of destructors, each retiring the next, one `reclaim` follows.
const MOST_ROUNDS: usize = 1024;

/// A bag whose destructors are running. Its slots are used again even if one panics, and what is left
/// of it is shared.
struct Emptying<'a, M: Mode> {
    heap: &'a Heap<M>,
    own: Option<&'a Local<M>>,
    bag: Bag,
}

impl<M: Mode> Drop for Emptying<'_, M> {
    fn drop(&mut self) {
        let (heap, mut bag) = (self.heap, std::mem::take(&mut self.bag));
        let left = bag.values.split_off(std::mem::take(&mut bag.dropped));
        let mut slots = std::mem::replace(&mut bag.values, left);
        let noted = std::mem::take(&mut bag.noted);
        if !bag.is_empty() {
            heap.share_bag(bag);
        }
        (heap.epochs).add(self.own, Counter::Garbage, -(slots.len() as isize));
        if !heap.shape.is_pooled() {
            return;
        }
        let cache = &mut *heap.cache(self.own);
        (slots.drain(..noted)).for_each(|slot| heap.keep_slot(cache, slot, Size::Noted));
        (slots.iter()).for_each(|&slot| poison(slot, heap.shape.layout.size(), true));
        let spare = &mut cache.spare[Size::Bare as usize];
        if spare.len() + slots.len() > 2 * heap.scale() {
            return heap.give_slots(slots, Size::Bare);
        }
        spare.append(&mut slots);
        if let Some(rest) = &mut cache.rest
            && slots.capacity() > rest.blank.capacity()
        {
            rest.blank = slots;
        }
    }
}

impl<M: Mode> Heap<M> {
    /// How many pins on a local end between two collections.
    fn period() -> i32 {
        M::one_or(256) as i32
    }

    /// The same, with a backlog that has expired.
    const SOON: i32 = if M::TINY { 0 } else { 8 };
    /// Each time that a cache has seen this many collections, it looks for what no write would find.
    const PATIENCE: u8 = if M::TINY { 2 } else { 16 };
    /// How many bags are freed under one guard, so that a large collection holds nobody else back.
    const SHARE: usize = 16;

    /// What a pin does at its end, if it has sealed `debt` bags or its turn has come. Says whether the
    /// thread should yield its core once it has unpinned.
    ///
    /// # Safety
    ///
    /// `own` is a local that the running thread has entered, for a pin under which nothing that it has
    /// read so far is used again.
    pub unsafe fn collect(&self, own: Option<&Local<M>>, debt: usize) -> bool {
        if let Some(local) = own {
            local.data.countdown.set(Self::period());
        }
        // With no garbage, and no free memory in any cache, readers leave all that is shared alone.
        if self.shared.stocked.load(Relaxed) == 0 && self.shared.bags.is_empty() {
            return false;
        }
        let mut waited = None;
        // No destructor runs during an unwind, where a second panic would abort, or inside another of
        // this collector's, where the stack would grow with the backlog.
        if !std::thread::panicking() && !M::has_failed(&self.ledger) {
            self.epochs.unless_nested(&mut || {
                // SAFETY: the caller's promise.
                unsafe {
                    match self.look_around(own) {
                        Some(owed) => waited = Some(self.free_some(own, debt + owed)),
                        // Other threads' garbage may be waiting for this thread's guard.
                        None => {
                            self.epochs.horizon(own);
                            waited = Some(0);
                        }
                    }
                }
            });
        }
        let Some(waited) = waited else {
            self.postpone(own, debt);
            return false;
        };
        !M::MODEL && debt > 0 && waited >= 8 && waited.is_power_of_two()
    }

    /// Leaves a pin's debt to a later collection.
    pub fn postpone(&self, own: Option<&Local<M>>, debt: usize) {
        if debt > 0 {
            let owed = &mut self.cache(own).owed;
            *owed = owed.saturating_add(debt as u32);
        }
    }

    fn has_sealed(&self, cache: &Cache<M>) -> bool {
        cache.has_sealed() || !self.shared.bags.is_empty()
    }

    /// Now and then seals a bag that is not filling, and takes over from threads that have stopped. A
    /// cache that has long had no garbage is shared out too, since its thread may only be reading now.
    /// If any bag is waiting, it returns the debt that earlier pins have left.
    fn look_around(&self, own: Option<&Local<M>>) -> Option<usize> {
        let cache = &mut *self.cache(own);
        cache.age = cache.age.saturating_add(1);
        if cache.age > Self::PATIENCE {
            self.seal(cache, own.is_some());
        }
        cache.in_company = cache.in_company.saturating_add(1) * u8::from(self.epochs.busy() > 1);
        cache.collections = cache.collections.wrapping_add(1);
        if cache.collections.is_multiple_of(Self::PATIENCE) {
            if cache.age > Self::PATIENCE {
                self.share_out(cache);
            }
            self.evict(Evict::Silent);
            // SAFETY: it has left its place.
            unsafe { self.dissolve(self.take_common_cache()) };
            self.rescale();
        }
        let owed = std::mem::take(&mut cache.owed) as usize;
        self.has_sealed(cache).then_some(owed)
    }

    /// Frees this collection's share of the bags. Returns how many collections in a row have found
    /// the horizon where it is now, with bags waiting.
    ///
    /// # Safety
    ///
    /// As for `collect`.
    unsafe fn free_some(&self, own: Option<&Local<M>>, debt: usize) -> u32 {
        let mut budget = 2 * debt + 2;
        // After much garbage at once there may not be another collection for long.
        let mut tries = if debt > Cache::<M>::kept() { 4 } else { 0 };
        loop {
            // SAFETY: the caller's promise.
            let horizon = unsafe { self.epochs.advance(own) };
            let share = budget.min(Self::SHARE);
            let freed = self.free_expired(own, horizon, share);
            budget -= freed;
            if budget == 0 {
                own.inspect(|local| local.data.countdown.set(Self::SOON));
                return 0;
            } else if freed == share {
                continue;
            }
            let mut cache = self.cache(own);
            // A cache has slots to give back just after it has freed a bag. A few bags' worth go round
            // in turn, so it takes as many collections in a row to meet them all.
            if usize::from(cache.collections % Self::PATIENCE) < Cache::<M>::kept() {
                self.compact(&mut cache);
            }
            let is_waiting = self.has_sealed(&cache);
            let is_stuck = std::mem::replace(&mut cache.horizon, horizon) == horizon && is_waiting;
            cache.waited = if is_stuck {
                cache.waited.wrapping_add(1)
            } else {
                0
            };
            let waited = cache.waited;
            drop(cache);
            // The first of a pair of calls asks, and the second evicts those that have not answered.
            let is_overdue = is_stuck && (tries > 0 || matches!(waited % 8, 1 | 2));
            if is_overdue && self.evict(Evict::Silent) > 0 {
                budget -= 1;
            } else if is_waiting && tries > 0 {
                tries -= 1;
            } else {
                return waited;
            }
        }
    }

    /// Frees up to `most` bags whose stamps are below `horizon`, its own first, and returns how many.
    fn free_expired(&self, own: Option<&Local<M>>, horizon: u64, most: usize) -> usize {
        let has_expired = |bag: &Bag| bag.stamp < horizon;
        let kept = || {
            let mut cache = self.cache(own);
            let sealed = &mut cache.rest.as_mut()?.sealed;
            sealed.front().filter(|bag| has_expired(bag))?;
            sealed.pop_front()
        };
        let keep = |memory, shape: &Shape| {
            let suits =
                own.is_some() && shape.destructor.is_none() && Blocks::suits::<M>(shape.layout);
            if suits {
                let most = 96 * self.scale();
                // SAFETY: `empty` hands over a box that has expired, with its own shape.
                unsafe { (self.cache(own).rest().blocks).give(memory, shape.layout, most) };
            }
            suits
        };
        // A shared bag that must wait goes to the back, so that it hides no older one for long.
        let shared = || match self.shared.bags.pop()? {
            bag if has_expired(&bag) => Some(bag),
            bag => {
                self.shared.bags.push(bag);
                None
            }
        };
        let bags = std::iter::from_fn(|| kept().or_else(shared));
        let free = |bag| {
            self.epochs.summary_expiry();
            let mut emptying = Emptying {
                heap: self,
                own,
                bag,
            };
            // SAFETY: no pin that began before the bag's stamp is left.
            unsafe { self.empty(&mut emptying.bag, keep) };
        };
        bags.take(most).map(free).count()
    }

    /// As `Collector::reclaim`.
    #[inline(never)]
    pub fn reclaim(&self) -> usize {
        if !M::has_failed(&self.ledger) {
            self.epochs.unless_nested(&mut || {
                // Destructors can retire more, which takes another round, and may never stop doing so.
                let rounds = (0..MOST_ROUNDS).take_while(|_| self.reclaim_round());
                if rounds.count() == MOST_ROUNDS {
                    self.share_caches();
                }
                for (pool, slot) in self.sizes().map(|size| self.pool(size)) {
                    pool.trim(0, usize::MAX, slot, &self.ledger);
                }
            });
        }
        self.epochs.sum(Counter::Garbage)
    }

    fn share_caches(&self) {
        self.evict(Evict::All);
        // SAFETY: it has left its place.
        unsafe { self.dissolve(self.take_common_cache()) };
    }

    /// Says whether it freed some bags, and found none that a pin holds back.
    fn reclaim_round(&self) -> bool {
        self.share_caches();
        if self.shared.bags.is_empty() {
            return false;
        }
        let newest = self.epochs.stamp();
        // SAFETY: no local is passed.
        let advance = || unsafe { self.epochs.advance(None) };
        let horizon = Some(advance())
            .filter(|&horizon| horizon > newest)
            .unwrap_or_else(advance);
        if horizon <= newest && self.shared.sifted.swap(horizon, Relaxed) != horizon {
            // The bags that have expired go in front of the others.
            let bags = std::iter::from_fn(|| self.shared.bags.pop());
            let (expired, others): (Vec<_>, Vec<_>) = bags.partition(|bag| bag.stamp < horizon);
            for bag in others.into_iter().chain(expired) {
                self.shared.bags.push(bag);
            }
        }
        let is_held_back = self.free_expired(None, horizon, usize::MAX) == 0 || horizon <= newest;
        if is_held_back {
            // SAFETY: it has left its place.
            unsafe { self.dissolve(self.take_common_cache()) };
        }
        !is_held_back
    }
}
