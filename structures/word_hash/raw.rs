//! The map's shared state, and the search and the exchange on one key.
//!
//! Orderings: every write to the root, to `Table::old` or to a ready flag is a Release, and pairs with
//! the Acquire loads here, so whoever is sent to a slot sees what was moved there. A slot orders its
//! own accesses, so whoever loads a value sees all that its writer did before.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ptr::null;
use std::sync::atomic::Ordering::Acquire;

use super::slot::{Head, Mixer, Slot, VALUE};
use super::table::Table;
use crate::ghost::Key;
use crate::structures::hash::TOO_LARGE;
use crate::structures::shared::hash_flows::{self, Flow};
use crate::structures::shared::migration::LeastBits;
use crate::structures::shared::{EntryOf, Erase, OperationOf, PinOf, Structure, cpu};
use crate::structures::words::Words;
use crate::sync::{Atomic, AtomicPtr, Collector, Ghost, Mode};

pub(crate) struct Raw<M: Mode> {
    pub(super) root: AtomicPtr<Table<M>, M>,
    pub(super) mixer: Mixer<M>,
    pub(super) least_bits: LeastBits<M>,
    pub(super) ghost: Ghost<Flow, M>,
    /// It allocates no entries, only tables.
    pub(super) collector: Collector<EntryOf<Self>, M>,
}

pub(crate) struct Spot<M: Mode> {
    table: *const Table<M>,
    hash: u64,
    /// The key's slot or the one that it would take. If `head` is [`Head::FULL`], it is some other slot of the table.
    slot: *const Slot<M>,
    head: Head,
    value: u64,
}

impl<M: Mode> Default for Spot<M> {
    #[inline(always)]
    fn default() -> Self {
        Spot {
            table: null(),
            hash: 0,
            slot: null(),
            head: Head(0),
            value: 0,
        }
    }
}

impl<M: Mode> Raw<M> {
    #[inline(always)]
    pub(super) fn root<'p>(&self, pin: &'p PinOf<'_, Self>) -> &'p Table<M> {
        // SAFETY: a table is retired only after another has become the root.
        unsafe { pin.read(self.root.load(Acquire)) }
    }

    /// The root, and the table that it is still taking pairs from.
    #[inline(always)]
    pub(super) fn tables<'p>(
        &self,
        pin: &'p PinOf<'_, Self>,
    ) -> (&'p Table<M>, Option<&'p Table<M>>) {
        let table = self.root(pin);
        let old = table.old.load(Acquire);
        if old.is_null() {
            return (table, None);
        }
        cpu::cold_path();
        // SAFETY: the old table is retired only after this word has been cleared.
        (table, Some(unsafe { pin.read(old) }))
    }

    /// The table that has a group's pairs.
    #[inline(always)]
    pub(super) fn holder<'p>(
        &self,
        (table, old): (&'p Table<M>, &'p Table<M>),
        group: usize,
        path: &'static str,
    ) -> &'p Table<M> {
        if table.ready[group].load(Acquire) {
            return table;
        }
        self.ghost.reached(path);
        old
    }

    #[cold]
    #[inline(never)]
    fn holder_of<'p>(&self, tables: (&'p Table<M>, &'p Table<M>), hash: u64) -> &'p Table<M> {
        self.holder(tables, tables.0.group_of(hash), "read forwarded")
    }
}

impl<M: Mode> Structure for Raw<M> {
    type Key = u64;
    type Value = u64;
    type Head = ();
    type Mode = M;
    type Flow = Flow;

    fn empty(_: Option<Erase<u64>>) -> Self {
        assert!(
            Slot::<M>::is_supported(),
            "a `WordHashMap` needs `cmpxchg16b`, which this processor lacks"
        );
        let shape = Table::<M>::shape(Table::<M>::bits_for(0), 0);
        let ghost = hash_flows::ghost();
        let collector = Collector::new(&ghost);
        let root = Atomic::new((collector.pin()).alloc_box(Table::new(shape).expect(TOO_LARGE)));
        Raw {
            root,
            mixer: Mixer::random(),
            least_bits: LeastBits::new(),
            ghost,
            collector,
        }
    }

    #[inline(always)]
    fn ghost(&self) -> &Ghost<Flow, M> {
        &self.ghost
    }

    #[inline(always)]
    fn collector(&self) -> &Collector<EntryOf<Self>, M> {
        &self.collector
    }

    fn collector_mut(&mut self) -> &mut Collector<EntryOf<Self>, M> {
        &mut self.collector
    }

    unsafe fn dismantle(
        &mut self,
        _: bool,
        _: impl FnMut(&mut Collector<EntryOf<Self>, M>, *mut EntryOf<Self>),
    ) {
        let root = self.root.peek();
        // SAFETY: the map is at rest, and owns these tables.
        unsafe {
            [root, (*root).old.peek()]
                .into_iter()
                .filter(|table| !table.is_null())
                .for_each(|table| self.collector.free_box(table));
        }
    }
}

impl<M: Mode> Words for Raw<M> {
    type Spot = Spot<M>;

    /// A frozen slot may be out of date, but was right when another table took its place, which was
    /// after this call chose where to read.
    #[inline(always)]
    fn find_word(&self, pin: &PinOf<'_, Self>, key: u64) -> Option<u64> {
        let (hash, (mut table, old)) = (self.mixer.hash(key), self.tables(pin));
        if let Some(old) = old {
            table = self.holder_of((table, old), hash);
        }
        let (slot, head) = table.search::<false>(hash);
        select_unpredictable(head.is_live(), Some(slot.load::<VALUE>()), None)
    }

    #[inline(always)]
    fn locate_word<const INSERTS: bool>(
        &self,
        pin: &PinOf<'_, Self>,
        key: u64,
        spot: &mut Spot<M>,
    ) -> Option<u64> {
        let (hash, (table, old)) = (self.mixer.hash(key), self.tables(pin));
        if let Some(old) = old {
            pin.aside(move |pin| self.help(pin, table, old, hash));
        }
        let (slot, head) = table.search::<INSERTS>(hash);
        *spot = Spot {
            table,
            hash,
            slot,
            head,
            value: slot.load::<VALUE>(),
        };
        select_unpredictable(head.is_live(), Some(spot.value), None)
    }

    #[inline(always)]
    unsafe fn exchange_word(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<M>,
        _: u64,
        new: Option<u64>,
    ) -> bool {
        // SAFETY: the spot's pin keeps its table alive, and its slot is always one of that table's.
        let (table, slot) = unsafe { (&*spot.table, &*spot.slot) };
        if spot.head.is_frozen() {
            cpu::cold_path();
            if spot.head != Head::FULL {
                self.ghost.reached("write meets frozen");
            }
            return false;
        }
        let (name, next) = match new {
            Some(value) if spot.head.is_live() => ("overwrite", [Head::live(spot.hash).0, value]),
            Some(value) => ("insert", [Head::live(spot.hash).0, value]),
            None => ("remove", [spot.head.removed().0, spot.value]),
        };
        let write = || slot.compare_and_swap([spot.head.0, spot.value], next);
        if !operation.commit(name, [table.node_at(table.place_of(slot))], write) {
            return false;
        }
        match new {
            Some(_) => self.count_bound(pin, table, spot.head.is_empty()),
            None => self.count_removal(pin, table, spot.hash),
        }
        true
    }

    unsafe fn make_way(&self, pin: &PinOf<'_, Self>, spot: &Spot<M>) {
        // SAFETY: the spot's pin keeps its table alive.
        let table = unsafe { &*spot.table };
        if spot.head == Head::FULL {
            self.make_room(pin, table, spot.hash);
        } else if spot.head.is_frozen() {
            self.get_past_frozen(pin, table);
        }
    }

    fn probe_word(&self, key: u64, other: &Key) -> Option<Ordering> {
        Some(other.rank().cmp(&self.mixer.hash(key)))
    }
}
