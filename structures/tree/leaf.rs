//! Reading and writing one leaf.
//!
//! A writer holds the lock, prepares an unwritten slot and the order that is not in force, and then
//! shows both with one store to the state. A reader loads the state, and looks only at the slots that
//! it calls live, whose search keys are never written again. For the order it loads the state once
//! more: if that is unchanged, no writer can have begun on those words. So a reader starts again
//! only because a write has completed, and a stalled writer never holds it up.
//!
//! Orderings: stores to the state, an order or a live slot are Release, and loads of them Acquire.
//! What is written to a slot before it is live is published by the state.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use equivalent::Comparable;

use super::keys::{self, Style};
use super::lanes;
use super::node::{Entry, Fill, Held, Inline, LeafRef, is_inline};
use super::order::{self, MOST_SLOTS, Order, State, WORDS};
use crate::structures::shared::cpu;
use crate::sync::{Atomic, AtomicPtr, Mode, Pin, Untracked};

/// A search key that has been made outside the lock, to be moved into a slot under it.
pub(super) struct Prepared<K> {
    digest: Option<u64>,
    fingerprint: Option<u8>,
    clone: Option<K>,
}

/// The value that an entry carries to an inline leaf.
#[inline(always)]
pub(super) fn inline_value<K, V>(entry: &Entry<K, V>) -> u64 {
    assert!(is_inline::<V>());
    // SAFETY: `V` is `Inline`.
    unsafe { (*std::ptr::from_ref(entry.value()).cast::<Inline>()).0 }
}

/// The words of fingerprints or of an order that are in use.
#[inline(always)]
fn load_words<M: Mode>(
    words: &[Untracked<u64, M>; WORDS],
    order: std::sync::atomic::Ordering,
) -> [u64; WORDS] {
    let used = LeafRef::<(), (), M>::WORDS;
    std::array::from_fn(|index| {
        if index < used {
            words[index].load(order)
        } else {
            0
        }
    })
}

impl<M: Mode> LeafRef<'_, u64, Inline, M> {
    #[inline(always)]
    pub fn value(self, slot: usize) -> u64 {
        self.held::<u64>(slot).load(Acquire)
    }

    /// # Safety
    ///
    /// As for `entry`.
    #[inline(always)]
    pub unsafe fn pair(self, slot: usize) -> (u64, u64) {
        // SAFETY: the caller's promise.
        (*unsafe { self.stored(slot) }, self.value(slot))
    }

    /// The key's value. No branch depends on whether it has one, unless two slots have its fingerprint.
    #[inline(always)]
    pub fn word_for(self, key: u64) -> Option<u64> {
        let (live, fingerprint) = (self.state().live(), keys::fingerprint::<u64, u64>(&key)?);
        let matching = order::matching(self.fingerprints(), fingerprint) & live;
        // With no match, any one live slot stands in, and its key will differ.
        let mut candidates =
            select_unpredictable(matching == 0, live & live.wrapping_neg(), matching);
        while candidates != 0 {
            // SAFETY: the slot is live in the state that was loaded above.
            let (stored, value) = unsafe { self.pair(candidates.trailing_zeros() as usize) };
            candidates &= cpu::masked(candidates as usize - 1, stored != key) as u32;
            if candidates == 0 {
                return select_unpredictable(stored == key, Some(value), None);
            }
            cpu::cold_path();
        }
        None
    }
}

impl<'p, K, V, M: Mode> LeafRef<'p, K, V, M> {
    /// How many words of fingerprints or of an order are in use.
    pub const WORDS: usize = Fill::of::<M>(0).most.div_ceil(8);

    #[inline(always)]
    pub fn state(self) -> State {
        State(self.fields().state.load(Acquire))
    }

    /// The order that goes with `state`, if that is still the state.
    #[inline(always)]
    pub fn order_in(self, state: State) -> Option<Order> {
        let order = Order::of(load_words(&self.fields().orders[state.side()], Acquire));
        // Relaxed is enough. A later writer stores its order words with Release, so if an Acquire
        // load above saw one of them, this load sees that the state has changed.
        (self.fields().state.load(Relaxed) == state.0).then_some(order)
    }

    /// The state and its order, while no step can run.
    pub fn peek(self) -> (State, Order) {
        let state = State(self.fields().state.peek());
        let words = self.fields().orders[state.side()].each_ref();
        (state, Order(words.map(|word| word.peek())))
    }

    #[inline(always)]
    pub fn held<T: Held>(self, slot: usize) -> &'p Atomic<T, M> {
        &self.fields().slots.of::<V, T>()[slot % MOST_SLOTS]
    }

    #[inline(always)]
    pub fn slot(self, slot: usize) -> &'p AtomicPtr<(), M> {
        self.held(slot)
    }

    /// Puts an entry, or its value, into an unwritten slot. Relaxed: the state publishes it.
    ///
    /// # Safety
    ///
    /// The entry is this thread's own.
    #[inline(always)]
    pub unsafe fn fill(self, slot: usize, entry: NonNull<Entry<K, V>>) {
        match is_inline::<V>() {
            // SAFETY: the caller's promise.
            true => self
                .held(slot)
                .store(inline_value(unsafe { entry.as_ref() }), Relaxed),
            false => self.slot(slot).store(entry.as_ptr().cast(), Relaxed),
        }
    }

    /// The entry in a slot.
    ///
    /// # Safety
    ///
    /// The slot was live in a state that this thread loaded under the pin that `'p` is from. So it is
    /// for each `slot` below.
    #[inline(always)]
    pub unsafe fn entry(self, slot: usize) -> NonNull<Entry<K, V>> {
        // SAFETY: a slot that has been live is never null.
        unsafe { NonNull::new_unchecked(self.slot(slot).load(Acquire).cast()) }
    }

    /// # Safety
    ///
    /// As for `entry`. `T` is the type of this tree's search keys.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn stored<T>(self, slot: usize) -> &'p T {
        if M::TINY {
            self.fields().race_cells[slot].with(|_| ());
        }
        // SAFETY: it was written before the slot was live, and is never written again.
        unsafe { &*self.search_key(slot) }
    }

    /// The fingerprints of all slots. Relaxed is enough, since a live slot's was written before the
    /// Release store of the state that made it live.
    #[inline(always)]
    pub fn fingerprints(self) -> [u64; WORDS] {
        load_words(&self.fields().fingerprints, Relaxed)
    }

    /// The fingerprint of a slot that has been live. It is Relaxed for the same reason.
    #[inline(always)]
    pub fn fingerprint(self, slot: usize) -> u8 {
        (self.fields().fingerprints[slot / 8 % WORDS].load(Relaxed) >> (8 * (slot % 8))) as u8
    }

    /// Where `key`, with this digest, lies from the key in a slot.
    ///
    /// # Safety
    ///
    /// As for `entry`.
    #[inline(always)]
    unsafe fn compare<Q: Comparable<K> + ?Sized>(
        self,
        pin: &Pin<'_, Entry<K, V>, M>,
        slot: usize,
        key: &Q,
        digest: Option<u64>,
    ) -> Ordering {
        // SAFETY: the caller's promise; there is a digest only in a tree whose search keys are digests.
        unsafe {
            let real = || key.compare(pin.read(self.entry(slot).as_ptr()).key());
            match (keys::style::<K>(), digest) {
                (Style::Integer, Some(digest)) => digest.cmp(self.stored(slot)),
                (_, Some(digest)) => digest.cmp(self.stored(slot)).then_with(real),
                (Style::Inline, None) => keys::compare(key, self.stored::<K>(slot)),
                (_, None) => real(),
            }
        }
    }

    /// The live slot that has `key`, found by its fingerprint.
    ///
    /// # Safety
    ///
    /// This thread loaded `state` from this leaf under `pin`.
    #[inline(always)]
    pub unsafe fn match_slot<Q: Comparable<K> + ?Sized>(
        self,
        pin: &Pin<'_, Entry<K, V>, M>,
        state: State,
        key: &Q,
        fingerprint: u8,
    ) -> Option<usize> {
        let digest = keys::digest::<K, Q>(key, self.fields().header.skip);
        let mut candidates = order::matching(self.fingerprints(), fingerprint) & state.live();
        while candidates != 0 {
            let slot = candidates.trailing_zeros() as usize;
            // SAFETY: the slot is live in `state`.
            if unsafe { self.compare(pin, slot, key, digest) }.is_eq() {
                return Some(slot);
            }
            candidates &= candidates - 1;
        }
        None
    }

    /// How many of the leaf's keys are below `key`, and whether the next one is `key`.
    ///
    /// # Safety
    ///
    /// This thread loaded `state` and `order` together from this leaf, under `pin`.
    #[inline(always)]
    pub unsafe fn rank<Q: Comparable<K> + ?Sized>(
        self,
        pin: &Pin<'_, Entry<K, V>, M>,
        state: State,
        order: &Order,
        key: &Q,
    ) -> (usize, bool) {
        let (header, len) = (&self.fields().header, state.len());
        let digest = keys::digest::<K, Q>(key, header.skip);
        // SAFETY: a rank below the length has a slot that is live in `state`.
        let compare = |rank: usize| unsafe { self.compare(pin, order.slot(rank), key, digest) };
        if header.high.is_null() && len > 0 && compare(len - 1).is_gt() {
            return (len, false);
        }
        // `Model` takes the search below, since loom must see each load.
        if let Some(digest) = digest.filter(|_| !M::TINY)
            // SAFETY: there is a digest only in a tree whose search keys are digests.
            && let Some(least) = unsafe { lanes::below(self.search_key(0), state.live(), digest) }
        {
            // One comparison now settles the rank, unless several keys have the same digest.
            let side = if least < len {
                compare(least)
            } else {
                Ordering::Less
            };
            if side.is_le() || keys::style::<K>() == Style::Integer {
                return (least, side.is_eq());
            }
        }
        let rank = match keys::style::<K>() {
            Style::Boxed => keys::count_branching(len, |rank| compare(rank).is_gt()),
            _ if keys::is_wide::<K, Q>(key) && len > 0 => {
                keys::count_by_quarters(false, |rank| compare(rank.min(len - 1)).is_gt()).min(len)
            }
            _ => keys::count_branchless::<K>(len, |rank| compare(rank).is_gt()),
        };
        (rank, rank < len && compare(rank).is_eq())
    }

    #[inline(always)]
    pub fn prepare(self, key: &K) -> Prepared<K>
    where
        K: Clone,
    {
        Prepared {
            digest: keys::digest::<K, K>(key, self.fields().header.skip),
            fingerprint: keys::fingerprint::<K, K>(key),
            clone: (keys::style::<K>() == Style::Inline).then(|| key.clone()),
        }
    }

    /// Gives an unwritten slot its search key.
    ///
    /// # Safety
    ///
    /// This thread holds the lock, and `slot` is the next unwritten one and within the leaf.
    #[inline(always)]
    pub unsafe fn write_key(self, slot: usize, key: Prepared<K>) {
        if M::TINY {
            self.fields().race_cells[slot].with_mut(|_| ());
        }
        // SAFETY: no reader looks at a slot that has never been live.
        unsafe {
            key.digest
                .into_iter()
                .for_each(|digest| self.search_key::<u64>(slot).write(digest));
            key.clone
                .into_iter()
                .for_each(|clone| self.search_key::<K>(slot).write(clone));
        }
        if let Some(fingerprint) = key.fingerprint {
            // Relaxed is enough: other writers wait for the lock, and readers look at this byte only
            // after the Release store of the state that makes the slot live.
            let word = &self.fields().fingerprints[slot / 8 % WORDS];
            word.store(
                word.load(Relaxed) | u64::from(fingerprint) << (8 * (slot % 8)),
                Relaxed,
            );
        }
    }

    /// Writes the order that goes with `next`, the state that this lock holder is about to store.
    #[inline(always)]
    pub fn write_order(self, next: State, order: Order) {
        // Release pairs with the Acquire in `order_in`. A reader that sees one of these words too
        // early then also sees that the state which it loaded is out of date.
        (self.fields().orders[next.side()]
            .iter()
            .zip(order.0)
            .take(Self::WORDS))
        .for_each(|(word, value)| word.store(value, Release));
    }
}
