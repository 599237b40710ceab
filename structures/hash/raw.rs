//! The map's shared state, and the search and the exchange on one key.
//!
//! Orderings: every write to a slot, `Table::old` or the root is a Release, as is a ready mark. The
//! Acquire loads here pair with those, so whoever sees a pointer sees what it points to.

use std::cmp::Ordering;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, RandomState};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use equivalent::Equivalent;

use super::bucket::{Bucket, Control, Entry, Link, StoredHash};
use super::fork::{self, Forks};
use super::short;
use super::table::Table;
use crate::ghost::Key;
use crate::structures::shared::hash_flows::{self, Flow};
use crate::structures::shared::migration::{HashTable, LeastBits};
use crate::structures::shared::{
    Erase, Exchange, OperationOf, PinOf, Search, Structure, cpu, unerase,
};
use crate::sync::{Atomic, AtomicPtr, Collector, Ghost, Mode, Untracked};

pub(crate) const TOO_LARGE: &str =
    "capacity overflow: a table for so many entries cannot be allocated";

pub(crate) struct Raw<K, V, M: Mode> {
    pub(super) root: AtomicPtr<Table<M>, M>,
    seed: u64,
    pub(super) least_bits: LeastBits<M>,
    /// About how many entries the length leaves out. Relaxed: it is only advice.
    pub(super) uncounted: Untracked<usize, M>,
    pub(super) erase: Option<Erase<K>>,
    pub(super) ghost: Ghost<Flow, M>,
    pub(super) collector: Collector<Entry<K, V>, M>,
}

pub(crate) struct Spot<K, V, M: Mode> {
    table: *const Table<M>,
    bucket: *const Bucket<M>,
    control: Control,
    /// The key's slot, or the one that it would claim.
    index: usize,
    link: Link,
    entry: Option<NonNull<Entry<K, V>>>,
}

impl<K, V, M: Mode> Default for Spot<K, V, M> {
    #[inline(always)]
    fn default() -> Self {
        Spot {
            table: null_mut(),
            bucket: null_mut(),
            control: Control(0),
            index: 0,
            link: Link::UNWRITTEN,
            entry: None,
        }
    }
}

impl<K, V, M: Mode> Raw<K, V, M> {
    pub(super) fn with_capacity(entries: usize, erase: Option<Erase<K>>) -> Self {
        // Relaxed: the numbers only have to differ.
        static MAPS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
        let table = Table::new(Table::<M>::bits_for(entries), true).expect(TOO_LARGE);
        let ghost = hash_flows::ghost().with_borrows();
        let collector = short::collector(&ghost);
        let root = Atomic::new(collector.pin().alloc_box(table));
        Raw {
            root,
            seed: cpu::scramble(MAPS.fetch_add(1, Relaxed)),
            least_bits: LeastBits::new(),
            uncounted: Atomic::new(0),
            erase,
            ghost,
            collector,
        }
    }

    /// The hash as it is stored.
    ///
    /// It is scrambled so that a weak hasher's top bits are as good as its others. Each map has
    /// its own seed, so that keys which come in another map's order do not crowd one end.
    #[inline(always)]
    pub(super) fn hash<S: BuildHasher, Q: Hash + ?Sized>(&self, hasher: &S, key: &Q) -> u64 {
        if !M::TINY {
            cpu::scramble(hasher.hash_one(key) ^ self.seed)
        } else if typeid::of::<S>() == typeid::of::<RandomState>() {
            BuildHasherDefault::<DefaultHasher>::new().hash_one(key)
        } else {
            hasher.hash_one(key)
        }
    }

    #[inline(always)]
    pub(super) fn table<'p>(&self, pin: &'p PinOf<'_, Self>) -> &'p Table<M> {
        // SAFETY: a table is retired only after another has become the root.
        unsafe { pin.read(self.root.load(Acquire)) }
    }

    /// The table that `table` is still taking entries from.
    #[inline(always)]
    pub(super) fn old_table<'p>(
        table: &Table<M>,
        pin: &'p PinOf<'_, Self>,
    ) -> Option<&'p Table<M>> {
        let old = table.old.load(Acquire);
        // SAFETY: the old table is retired only after this word has been cleared.
        (!old.is_null()).then(|| unsafe { pin.read(old) })
    }

    /// Where to read `hash` if its bucket was not ready.
    ///
    /// The old bucket's entries are all alive: none is retired before all its heirs are ready.
    #[inline(always)]
    fn forwarded<'p>(
        &self,
        pin: &'p PinOf<'_, Self>,
        table: &'p Table<M>,
        hash: u64,
    ) -> (&'p Bucket<M>, Control) {
        let old = Self::old_table(table, pin);
        self.ghost.reached(if old.is_some() {
            "read forwarded"
        } else {
            "read after finish"
        });
        let bucket = old.unwrap_or(table).bucket_of(hash);
        // Relaxed: it was ready before the root, or the null in `old`, that led here was written.
        (bucket, Control(bucket.control.load(Relaxed)))
    }

    /// The entry for `key` in a slot that was read under `pin`.
    #[inline(always)]
    fn search_slot<Q: Equivalent<K> + ?Sized>(
        pin: &PinOf<'_, Self>,
        link: Link,
        hash: u64,
        key: &Q,
    ) -> Option<NonNull<Entry<K, V>>> {
        let wanted = move |entry: &Entry<K, V>| entry.head.0 == hash && key.equivalent(entry.key());
        if link.fork().is_some() {
            cpu::cold_path();
            // SAFETY: the link was read under this pin.
            return unsafe { Forks::new(pin) }
                .find(link, wanted)
                .map(|(entry, _)| entry);
        }
        link.entry().filter(
            #[inline(always)]
            // SAFETY: as above.
            |&entry| unsafe {
                let read = pin.read(entry.as_ptr());
                short::has_key::<K, V, M, Q>(entry, key).unwrap_or_else(|| wanted(read))
            },
        )
    }

    /// The step that changes the contents: swaps the spot's link for `next`.
    #[inline(always)]
    fn swap(
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V, M>,
        name: &'static str,
        next: Link,
    ) -> bool {
        // SAFETY: the spot's pin keeps its table alive.
        let slot = unsafe { &*spot.bucket }.slot(spot.index);
        // Release publishes the entry and its forks to the Acquire loads of the slot.
        let write = || slot.compare_exchange(spot.link.0, next.0, Release, Relaxed);
        operation.commit(name, [spot.bucket], write).is_ok()
    }

    /// The exchange in a slot that is empty, and whose tag may be yet to claim.
    #[inline(always)]
    fn exchange_in_empty(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V, M>,
        new: NonNull<Entry<K, V>>,
    ) -> bool {
        // SAFETY: the spot's pin keeps its table alive, and the entry is this thread's own.
        let (table, bucket, hash) = unsafe { (&*spot.table, &*spot.bucket, new.as_ref().head.0) };
        let claims = !Bucket::<M>::is_bound(spot.control, spot.index);
        if claims {
            // Relaxed: a tag publishes nothing. It only has to be in order with the seal.
            let claim = || {
                bucket.control.compare_exchange(
                    spot.control.0,
                    spot.control.claiming(hash).0,
                    Relaxed,
                    Relaxed,
                )
            };
            if self.ghost.commit("claim", [bucket], claim).is_err() {
                return false;
            }
        }
        let swapped = Self::swap(operation, spot, "insert", Link::to_entry(new));
        if claims || (swapped && spot.index == Bucket::<M>::TAGS) {
            self.count_used(pin, table, 1);
        }
        swapped
    }

    /// Exchanges a spot's entry for `new`, whose link is `link`, and then calls `unlinked`.
    #[inline(always)]
    pub(super) fn replace(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V, M>,
        (new, link): (Option<NonNull<Entry<K, V>>>, Link),
        unlinked: impl FnOnce(),
    ) -> bool {
        let name = if new.is_some() { "overwrite" } else { "remove" };
        let alone = spot.link.fork().is_none();
        let swapped = match alone {
            true => Self::swap(operation, spot, name, link),
            false => self.exchange_in_fork(pin, operation, Spot { ..*spot }, name, link),
        };
        if swapped {
            unlinked();
            if new.is_none() && alone && spot.index == Bucket::<M>::TAGS {
                // SAFETY: the spot's pin keeps its table alive.
                self.count_used(pin, unsafe { &*spot.table }, -1);
            }
        }
        swapped
    }

    /// The exchange in a slot that has, or will have, more than one entry.
    #[inline(never)]
    fn exchange_in_fork(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: Spot<K, V, M>,
        name: &'static str,
        new: Link,
    ) -> bool {
        // SAFETY: the link was read under this pin, and the others are built here.
        let forks = unsafe { Forks::new(pin) };
        let found = spot
            .entry
            .and_then(|old| forks.find(spot.link, |entry| std::ptr::eq(entry, old.as_ptr())));
        let (next, path, built) = match found {
            Some((_, path)) => (
                forks.replacing(spot.link, path, new),
                path,
                path.len() - usize::from(new.is_empty()),
            ),
            None => {
                let (next, path) = forks.with(spot.link, new);
                (next, path, path.len() + 1)
            }
        };
        if !Self::swap(operation, &spot, name, next) {
            // SAFETY: these are the forks that were just built, and nobody has seen them.
            forks.along(next, path, built, |fork| unsafe { pin.free_box(fork) });
            return false;
        }
        self.ghost.reached("fork");
        // SAFETY: the new link shares all the old forks but those along the path.
        forks.along(spot.link, path, path.len(), |fork| unsafe {
            pin.retire_box(fork)
        });
        // SAFETY: the spot's pin keeps its table alive.
        self.count_used(
            pin,
            unsafe { &*spot.table },
            built as isize - path.len() as isize,
        );
        true
    }
}

impl<K, V, M: Mode> Structure for Raw<K, V, M> {
    type Key = K;
    type Value = V;
    type Head = StoredHash;
    type Mode = M;
    type Flow = Flow;

    fn empty(erase: Option<Erase<K>>) -> Self {
        Self::with_capacity(0, erase)
    }

    #[inline(always)]
    fn ghost(&self) -> &Ghost<Flow, M> {
        &self.ghost
    }

    #[inline(always)]
    fn collector(&self) -> &Collector<Entry<K, V>, M> {
        &self.collector
    }

    fn collector_mut(&mut self) -> &mut Collector<Entry<K, V>, M> {
        &mut self.collector
    }

    unsafe fn dismantle(
        &mut self,
        skip_entries: bool,
        mut each: impl FnMut(&mut Collector<Entry<K, V>, M>, *mut Entry<K, V>),
    ) {
        let (root, collector) = (self.root.peek(), &mut self.collector);
        // SAFETY: the map is at rest, so each group is either all in the old table or all in the
        // new one, and each fork and entry is met once.
        unsafe {
            let (table, old) = (&*root, (*root).old.peek());
            let is_ready = |bucket: &Bucket<M>| Control(bucket.control.peek()).is_ready();
            let unmoved = old.as_ref().into_iter().flat_map(|old| {
                let stays = move |index: &usize| {
                    !is_ready(&table.buckets()[old.counterparts(*index, table).start])
                };
                (0..old.len())
                    .filter(stays)
                    .map(move |index| &old.buckets()[index])
            });
            for bucket in table.buckets().iter().chain(unmoved) {
                for link in bucket
                    .in_use(Control(bucket.control.peek()))
                    .iter()
                    .map(|slot| Link(slot.peek()))
                {
                    fork::walk(link, &mut |link| match link.fork() {
                        Some(fork) => collector.free_box(fork),
                        None if skip_entries => {}
                        None => each(collector, link.target().cast()),
                    });
                }
            }
            [root, old]
                .into_iter()
                .filter(|table| !table.is_null())
                .for_each(|table| collector.free_box(table));
        }
    }
}

impl<K, V, M: Mode> Exchange for Raw<K, V, M> {
    type Hint = u64;
    type Spot = Spot<K, V, M>;

    fn hint_of(entry: &Entry<K, V>) -> u64 {
        entry.head.0
    }

    #[inline(always)]
    fn head(hash: u64) -> StoredHash {
        StoredHash(hash)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn alloc(pin: &PinOf<'_, Self>, entry: Entry<K, V>) -> *mut Entry<K, V> {
        let copy = short::copy::<K, V, M, K>(entry.key());
        // SAFETY: the collector is from `short::collector`, whose test is whether there is a copy.
        unsafe { pin.alloc_noted(entry, copy) }
    }

    #[inline(always)]
    fn entry_at(spot: &Self::Spot) -> Option<NonNull<Entry<K, V>>> {
        spot.entry
    }

    #[inline(always)]
    unsafe fn exchange(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Self::Spot,
        new: Option<NonNull<Entry<K, V>>>,
    ) -> bool {
        let link = new.map_or(Link::VACANT, Link::to_entry);
        let Some(old) = spot.entry else {
            return match new {
                Some(new) if spot.link.is_empty() => {
                    self.exchange_in_empty(pin, operation, spot, new)
                }
                _ => self.exchange_in_fork(pin, operation, Spot { ..*spot }, "insert", link),
            };
        };
        // SAFETY: the spot's pin keeps its entry alive.
        short::prefetch_buffer(unsafe { &(*old.as_ptr()).pair.0 });
        // SAFETY: it is called once this thread's swap has unlinked the entry.
        let retire = || unsafe { pin.retire(old.as_ptr()) };
        let swapped = self.replace(pin, operation, spot, (new, link), retire);
        if swapped && new.is_none() {
            // SAFETY: the spot's pin keeps its table and its entry alive.
            unsafe { self.count_removal(pin, &*spot.table, old.as_ref().head.0) };
        }
        swapped
    }

    fn after_bulk_removal(&self, pin: &PinOf<'_, Self>) {
        self.shrink_while_sparse(pin);
    }
}

impl<K, V, M: Mode, Q: Equivalent<K> + ?Sized> Search<Q> for Raw<K, V, M> {
    /// A frozen slot may be out of date, but was right when its heir became ready, which was after
    /// this call loaded the root.
    #[inline(always)]
    fn find<'p>(&self, pin: &'p PinOf<'_, Self>, hash: u64, key: &Q) -> Option<&'p Entry<K, V>> {
        let table = self.table(pin);
        let mut bucket = table.bucket_of(hash);
        let mut control = Control(bucket.control.load(Acquire));
        if !control.is_ready() {
            cpu::cold_path();
            (bucket, control) = self.forwarded(pin, table, hash);
        }
        let link = Link(
            bucket
                .slot(Bucket::<M>::slot_of(control, hash))
                .load(Acquire),
        );
        // SAFETY: the search has read the entry under this pin.
        Self::search_slot(pin, link, hash, key).map(|entry| unsafe { entry.as_ref() })
    }

    #[inline(always)]
    fn locate(&self, pin: &PinOf<'_, Self>, hash: u64, key: &Q, spot: &mut Self::Spot) {
        loop {
            let pointer = self.root.load(Acquire);
            // SAFETY: a table is retired only after another has become the root.
            let table = unsafe { pin.read(pointer) };
            if let Some(old) = Self::old_table(table, pin) {
                self.help(pin, table, old, hash);
            }
            let bucket = table.bucket_of(hash);
            let control = Control(bucket.control.load(Acquire));
            let index = Bucket::<M>::slot_of(control, hash);
            let link = Link(bucket.slot(index).load(Acquire));
            if control.is_sealed() || link.is_frozen() {
                // The Acquire that saw the flag makes the newer root visible.
                cpu::cold_path();
                self.ghost.reached("write meets frozen");
                continue;
            }
            // A slot past the claimed ones is not this key's, whatever has been put there since.
            let bound = Bucket::<M>::is_bound(control, index);
            let (index, link) = if bound {
                (index, link)
            } else {
                (control.claimed(), Link::UNWRITTEN)
            };
            let entry = Self::search_slot(pin, link, hash, key);
            *spot = Spot {
                table: pointer,
                bucket,
                control,
                index,
                link,
                entry,
            };
            return;
        }
    }

    fn probe(hash: u64, key: &Q, other: &Key) -> Option<Ordering> {
        match other.rank().cmp(&hash) {
            Ordering::Equal => key.equivalent(unerase(other)).then_some(Ordering::Equal),
            order => Some(order),
        }
    }
}
