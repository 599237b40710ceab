//! A collector with its type erased: allocating, retiring and freeing through a cache.
//!
//! Wherever a call in this folder takes `own`, that is a local which the running thread has entered. The
//! pointers that it takes are those for which the callers of [`Pin`](super::Pin) have vouched.

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;

use super::bag::Bag;
use super::blocks::Blocks;
use super::cache::Cache;
use super::pages::MOST_SLOTS;
use super::pool::Pool;
use super::raw::{Shape, allocate, poison};
use crate::epoch::{self, Counter, Epochs, Evict, Notes, Queue, RaceCell, Word};
use crate::mode::Mode;

pub(super) type Local<M> = epoch::Local<LocalData<M>, M>;

/// The two sizes of slot, each of which has its own pages.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Size {
    Bare,
    /// The value is followed by a note.
    Noted,
}

/// Says whether the value at an address has a note.
pub(super) type IsNoted = unsafe fn(*const u8) -> bool;

/// What a busy thread keeps in its local.
pub(super) struct LocalData<M: Mode> {
    /// Null if it has none, and while a slow path has borrowed it.
    pub cache: Cell<*mut Cache<M>>,
    /// How many more pins end before one collects.
    pub countdown: Cell<i32>,
    pub notes: Notes,
    pub uses: RaceCell<M>,
}

impl<M: Mode> Default for LocalData<M> {
    fn default() -> Self {
        LocalData {
            cache: Cell::new(null_mut()),
            countdown: Cell::new(0),
            notes: Notes::default(),
            uses: RaceCell::default(),
        }
    }
}

#[repr(C)]
pub(super) struct Heap<M: Mode> {
    pub epochs: Epochs<LocalData<M>, M>,
    pub shared: Shared<M>,
    /// The structure's main type.
    pub shape: &'static Shape,
    /// `None` if no value has a note.
    pub is_noted: Option<IsNoted>,
    pub ledger: M::Ledger,
}

pub(super) struct Shared<M: Mode> {
    /// The cache of the threads that have no local, or null.
    pub cache: Word<*mut Cache<M>, M>,
    /// How many caches held something when they were last put back. Relaxed: it only says whether a
    /// collection has anything to look for, and `reclaim` does not ask.
    pub stocked: Word<u64, M>,
    /// Sealed bags that no cache keeps.
    pub bags: Queue<Bag, M>,
    /// A horizon under which `reclaim` has found that none of them has expired. Relaxed: it only spares
    /// a second look, and with no pin open the horizon is always newer.
    pub sifted: Word<u64, M>,
    /// One for each [`Size`].
    pub pools: [Pool<M>; 2],
    /// A quarter of the structure's length, within limits, from which the sizes of bags, pages and
    /// caches follow. It and the notes below are Relaxed: they are only advice.
    scale: Word<usize, M>,
    /// The notes of the threads that have no local.
    pub tally: Word<u64, M>,
    pub hunch: Word<bool, M>,
}

impl<M: Mode> Heap<M> {
    /// A bag is full once it holds this many bytes for each unit of the scale.
    const BYTES: usize = 64;

    fn least_scale() -> usize {
        M::one_or(32)
    }

    fn most_scale() -> usize {
        M::one_or(MOST_SLOTS)
    }

    #[inline(never)]
    pub fn new(shape: &'static Shape, ledger: M::Ledger) -> Self {
        Heap {
            epochs: Epochs::new(),
            shared: Shared {
                cache: Word::new(null_mut()),
                stocked: Word::new(0),
                bags: Queue::new(),
                sifted: Word::new(0),
                pools: [Pool::new(), Pool::new()],
                scale: Word::new(Self::least_scale()),
                tally: Word::new(0),
                hunch: Word::new(false),
            },
            shape,
            is_noted: None,
            ledger,
        }
    }

    /// The sizes that are in use.
    pub fn sizes(&self) -> impl Iterator<Item = Size> + use<M> {
        let noted = self.is_noted.map(|_| Size::Noted);
        [Size::Bare].into_iter().chain(noted)
    }

    /// The pool for a size, and the layout of its slots.
    pub fn pool(&self, size: Size) -> (&Pool<M>, Layout) {
        let slot = match size {
            Size::Bare => self.shape.layout,
            Size::Noted => self.shape.noted_layout(),
        };
        (&self.shared.pools[size as usize], slot)
    }

    /// # Safety
    ///
    /// The slot holds a value of the main type.
    #[inline]
    pub unsafe fn size_of(&self, slot: *mut u8) -> Size {
        match self.is_noted {
            // SAFETY: the caller's promise.
            Some(is_noted) if unsafe { is_noted(slot) } => Size::Noted,
            _ => Size::Bare,
        }
    }

    pub fn scale(&self) -> usize {
        self.shared.scale.peek()
    }

    pub fn rescale(&self) {
        if Self::least_scale() < Self::most_scale() {
            let scale = self.epochs.sum(Counter::Entries) / 4;
            let scale = scale.clamp(Self::least_scale(), Self::most_scale());
            if scale != self.scale() {
                self.shared.scale.store(scale, Relaxed);
                self.epochs.hasten();
            }
        }
    }

    /// How many values a bag takes. Those with destructors may own any amount of memory, so their bags
    /// are small, though less so while other threads make each collection costly.
    fn bag_size(&self, cache: &Cache<M>) -> usize {
        let by_size = Self::BYTES * self.scale() / self.shape.layout.size();
        let most = match (self.shape.destructor, cache.in_company) {
            (None, _) => usize::MAX,
            (Some(_), ..8) => 16,
            (Some(_), _) => 64,
        };
        by_size.max(16).min(most).min(self.scale())
    }

    #[inline(never)]
    pub fn len(&self) -> usize {
        if let Some(entries) = self.epochs.summary_entries() {
            return entries;
        }
        // A sum visits each busy thread, and with no writes nothing else would notice those that are gone.
        if self.epochs.busy() > 8 {
            self.evict(Evict::Exited);
        }
        self.epochs.sum(Counter::Entries)
    }

    /// Shares out the caches of idle threads, and returns how many threads that was.
    pub fn evict(&self, whom: Evict) -> usize {
        let take = |data: &LocalData<M>| {
            data.uses.touch();
            // SAFETY: an evictor has the data to itself, and takes the cache out of it.
            unsafe { self.dissolve(data.cache.replace(null_mut())) }
        };
        self.epochs.evict(whom, &take)
    }

    /// A free slot for a value of the main type.
    pub fn alloc(&self, own: Option<&Local<M>>, size: Size) -> *mut u8 {
        let ((pool, slot), spare) = (self.pool(size), &mut self.cache(own).spare[size as usize]);
        if spare.is_empty() && !pool.reuse(spare, slot, self.scale()) {
            if self.scale() < Self::most_scale() {
                self.rescale();
            }
            pool.grow(spare, slot, if M::TINY { 4 } else { self.scale() });
        }
        spare.pop().expect("it has just been filled")
    }

    /// Memory for a box.
    #[inline(never)]
    pub fn alloc_box(&self, own: Option<&Local<M>>, layout: Layout) -> *mut u8 {
        // A structure that has only boxes makes no page, so it is here that it is found to be large.
        if own.is_none() && self.scale() == Self::least_scale() {
            self.rescale();
        }
        let kept = || self.cache(own).rest.as_mut()?.blocks.take(layout);
        let kept = Blocks::suits::<M>(layout).then(kept).flatten();
        kept.unwrap_or_else(|| allocate(layout))
    }

    /// Puts a value of the main type into the open bag, and says whether that sealed it.
    pub fn retire(&self, own: Option<&Local<M>>, value: *mut u8) -> bool {
        let cache = &mut *self.cache(own);
        let size = self.bag_size(cache);
        if own.is_some() {
            let values = &mut cache.open.values;
            values.reserve_exact(size.saturating_sub(values.len()));
            cache.room = size - 1;
        }
        cache.open.values.push(value);
        let is_full = cache.open.values.len() >= size;
        if is_full {
            self.seal(cache, own.is_some());
        }
        is_full
    }

    /// The same, for a box.
    #[inline(never)]
    pub fn retire_box(&self, own: Option<&Local<M>>, memory: *mut u8, shape: Shape) -> bool {
        let cache = &mut *self.cache(own);
        cache.open.boxes.push((memory, shape));
        // A small box weighs more than its size: it has a header, and a place in the list.
        cache.bytes += shape.layout.size().max(2 * Self::BYTES);
        let is_full = cache.bytes >= Self::BYTES * self.scale();
        if is_full {
            self.seal(cache, own.is_some());
        }
        is_full
    }

    /// Takes back the memory of one value of the main type.
    ///
    /// # Safety
    ///
    /// It is this collector's, its value is gone, and nobody can reach it.
    #[inline(never)]
    pub unsafe fn free_slot(&self, own: Option<&Local<M>>, slot: *mut u8, size: Size) {
        if !self.shape.is_pooled() {
            // SAFETY: the caller's promise.
            return unsafe { M::deallocate(slot, self.shape.layout) };
        }
        self.keep_slot(&mut self.cache(own), slot, size);
    }

    /// Gives a cache a pooled slot that is free.
    pub fn keep_slot(&self, cache: &mut Cache<M>, slot: *mut u8, size: Size) {
        poison(slot, self.pool(size).1.size(), true);
        let spare = &mut cache.spare[size as usize];
        if spare.len() >= 2 * self.scale() {
            self.give_slots(spare.split_off(self.scale()), size);
        }
        spare.push(slot);
    }

    /// A few free slots can keep many pages of a structure that has become small. This gives them back,
    /// so that the next ones come from the oldest pages, and the others empty.
    pub fn compact(&self, cache: &mut Cache<M>) {
        for size in self.sizes() {
            let (pool, slot) = self.pool(size);
            if self.scale() < Self::most_scale() && pool.slots() > 6 * self.scale() {
                self.give_slots(std::mem::take(&mut cache.spare[size as usize]), size);
                pool.trim(0, 8, slot, &self.ledger);
            }
        }
    }

    pub fn give_slots(&self, slots: Vec<*mut u8>, size: Size) {
        let (pool, slot) = self.pool(size);
        pool.give(slots, 4 * self.scale(), slot, &self.ledger);
    }

    /// Drops a bag's values and boxes. A destructor may call the structure, so no cache is borrowed
    /// meanwhile. If one panics, the bag holds just what is left.
    ///
    /// # Safety
    ///
    /// Nobody can reach anything in the bag.
    pub unsafe fn empty(&self, bag: &mut Bag, keep: impl Fn(*mut u8, &Shape) -> bool) {
        let shape = self.shape;
        if !M::AUDITED && shape.destructor.is_none() && shape.is_pooled() {
            bag.dropped = bag.values.len();
        }
        while let Some(&value) = bag.values.get(bag.dropped) {
            M::freed(&self.ledger, None, value.into());
            // SAFETY: it has not been dropped yet.
            if unsafe { self.size_of(value) } == Size::Noted {
                bag.values.swap(bag.noted, bag.dropped);
                bag.noted += 1;
            }
            bag.dropped += 1;
            match (shape.is_pooled(), shape.destructor) {
                // SAFETY: the caller's promise, and the value counts as dropped from here on.
                (false, _) => unsafe { shape.destroy::<M>(value) },
                // SAFETY: as above.
                (true, Some(destructor)) => unsafe { destructor(value) },
                (true, None) => {}
            }
        }
        while let Some((memory, shape)) = bag.boxes.pop() {
            M::freed(&self.ledger, None, memory.into());
            if !keep(memory, &shape) {
                // SAFETY: the caller's promise, and the box has left the bag.
                unsafe { shape.destroy::<M>(memory) };
            }
        }
    }

    /// Drops all the garbage, and frees all the memory but for the boxes that are still alive.
    #[inline(never)]
    pub fn close(&mut self) {
        /// Frees the pages even if a destructor panics.
        struct Pages<'a, M: Mode>(&'a mut Heap<M>);
        impl<M: Mode> Drop for Pages<'_, M> {
            fn drop(&mut self) {
                for size in self.0.sizes() {
                    let slot = self.0.pool(size).1;
                    // SAFETY: the collector is going, and every slot with it.
                    unsafe { self.0.shared.pools[size as usize].release_all(slot) };
                }
            }
        }

        M::close_ledger(&self.ledger);
        if M::has_failed(&self.ledger) {
            return;
        }
        if M::MODEL && !std::thread::panicking() {
            assert!(
                self.epochs.is_settled(),
                "a transfer of counts has not ended"
            );
        }
        let mut bags = self.shared.bags.drain();
        let caches = self
            .epochs
            .data()
            .map(|data| data.cache.replace(null_mut()));
        let caches = caches.chain([self.shared.cache.take(null_mut())]);
        let mut stocked = 0;
        for cache in caches.filter(|cache| !cache.is_null()) {
            // SAFETY: every cache is a box, and this one has left its place.
            let cache = unsafe { Box::from_raw(cache) };
            stocked += u64::from(cache.is_stocked || cache.holds_anything());
            bags.extend(cache.into_bags());
        }
        if M::MODEL && !std::thread::panicking() {
            assert!(
                stocked == self.shared.stocked.peek(),
                "the caches that hold something are miscounted"
            );
        }
        let pages = Pages(self);
        for mut bag in bags {
            // SAFETY: all of it was retired, and `&mut self` means that no pin is in use.
            unsafe { pages.0.empty(&mut bag, |_, _| false) };
        }
        M::check_empty(&pages.0.ledger);
    }
}
