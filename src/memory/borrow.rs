//! Borrowing a cache, and sharing out what it has.
//!
//! Whoever uses a cache takes it out of its place, and puts it back afterwards. A thread that finds the
//! place empty makes another, and one that finds it filled shares out what it has. So nobody waits, and
//! an allocator that calls the structure from inside it is just one more user.

use std::ops::{Deref, DerefMut};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::bag::Bag;
use super::cache::Cache;
use super::heap::{Heap, Local};
use crate::mode::Mode;

/// A cache that is out of its place.
pub(super) struct Borrowed<'a, M: Mode> {
    heap: &'a Heap<M>,
    own: Option<&'a Local<M>>,
    cache: *mut Cache<M>,
}

impl<M: Mode> Heap<M> {
    /// The cache of `own`, which the running thread has entered, or else the collector's.
    pub fn cache<'a>(&'a self, own: Option<&'a Local<M>>) -> Borrowed<'a, M> {
        own.inspect(|local| local.data.uses.touch());
        let mut cache = own.map_or(null_mut(), |local| local.data.cache.replace(null_mut()));
        if cache.is_null() {
            cache = self.take_common_cache();
        }
        if cache.is_null() {
            cache = Box::into_raw(Box::new(Cache::new()));
        }
        // SAFETY: it has left its place, so it is this thread's.
        unsafe { (*cache).uses.touch() };
        Borrowed {
            heap: self,
            own,
            cache,
        }
    }

    pub fn take_common_cache(&self) -> *mut Cache<M> {
        // Acquire pairs with the Release that put it there.
        self.shared.cache.swap(null_mut(), Acquire)
    }

    /// Closes a cache's open bag, if it holds anything. The cache `keeps` it, or else it is shared.
    pub fn seal(&self, cache: &mut Cache<M>, keeps: bool) {
        if cache.open.is_empty() {
            return;
        }
        let mut bag = std::mem::take(&mut cache.open);
        (cache.room, cache.bytes, cache.age) = (0, 0, 0);
        bag.stamp = self.epochs.stamp();
        if !keeps {
            return self.share_bag(bag);
        }
        cache.open.values = std::mem::take(&mut cache.rest().blank);
        let sealed = &mut cache.rest().sealed;
        if sealed.len() == Cache::<M>::kept() {
            self.share_bag(sealed.pop_front().expect("it keeps at least one"));
        }
        sealed.push_back(bag);
    }

    pub fn share_bag(&self, mut bag: Bag) {
        bag.values.shrink_to_fit();
        bag.boxes.shrink_to_fit();
        if bag.stamp < self.shared.sifted.load(Relaxed) {
            self.shared.sifted.store(0, Relaxed);
        }
        self.shared.bags.push(bag);
    }

    /// Shares out a cache's bags and slots, and frees it.
    ///
    /// # Safety
    ///
    /// `cache` is null, or has left its place and is not used again.
    pub unsafe fn dissolve(&self, cache: *mut Cache<M>) {
        if cache.is_null() {
            return;
        }
        // SAFETY: the caller's promise. Every cache is a box.
        let mut cache = unsafe { Box::from_raw(cache) };
        cache.uses.touch();
        self.share_out(&mut cache);
        self.count_stocked(&mut cache, false);
    }

    /// Shares a cache's bags and slots, and frees its blocks.
    pub fn share_out(&self, cache: &mut Cache<M>) {
        let sealed = cache.rest.take().into_iter().flat_map(|rest| rest.sealed);
        self.seal(cache, false);
        (self.sizes()).for_each(|size| {
            self.give_slots(std::mem::take(&mut cache.spare[size as usize]), size)
        });
        sealed.for_each(|bag| self.share_bag(bag));
    }

    fn count_stocked(&self, cache: &mut Cache<M>, is_stocked: bool) {
        if std::mem::replace(&mut cache.is_stocked, is_stocked) != is_stocked {
            let change = if is_stocked { 1 } else { 1u64.wrapping_neg() };
            self.shared.stocked.fetch_add(change, Relaxed);
        }
    }
}

impl<M: Mode> Deref for Borrowed<'_, M> {
    type Target = Cache<M>;

    fn deref(&self) -> &Cache<M> {
        // SAFETY: the cache is this value's own until it is dropped.
        unsafe { &*self.cache }
    }
}

impl<M: Mode> DerefMut for Borrowed<'_, M> {
    fn deref_mut(&mut self) -> &mut Cache<M> {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.cache }
    }
}

impl<M: Mode> Drop for Borrowed<'_, M> {
    fn drop(&mut self) {
        let (heap, is_stocked) = (self.heap, self.holds_anything());
        heap.count_stocked(self, is_stocked);
        let common = &heap.shared.cache;
        let surplus = match self.own {
            Some(local) => local.data.cache.replace(self.cache),
            // Release pairs with the Acquire in `take_common_cache`.
            None => match common.compare_exchange(null_mut(), self.cache, Release, Relaxed) {
                Ok(_) => null_mut(),
                Err(_) => self.cache,
            },
        };
        // SAFETY: it is in no place, and nothing else points to it.
        unsafe { heap.dissolve(surplus) };
    }
}
