//! The locals of one collector: who has one, their tickets, and their eviction.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use smallvec::SmallVec;

use super::counts::Dormant;
use super::grace::{self, Grace, Ticket};
use super::local::{ASKED, HELD, Local, Locked, VACANT};
use super::table::Block;
use super::thread::{Tenant, Threads};
use super::word::fence;
use super::{Evict, Word, barrier, model};
use crate::mode::Mode;

/// In `busy`: the last local has gone, and its evictor is dropping crossbeam's collector.
const CLOSING: u64 = u64::MAX;

type Table<D, M> = Block<*mut Local<D, M>, M>;

#[repr(C)]
pub(super) struct Roster<D, M: Mode> {
    /// A place is in use while its local is not vacant.
    table: Table<D, M>,
    /// How many locals are not vacant.
    busy: Word<u64, M>,
    /// Crossbeam's collector, which exists only while `busy` is not zero.
    grace: Word<*mut Box<dyn Grace>, M>,
    /// The newest generation that has a ticket. Relaxed: it only spares a second ticket.
    issued: Word<u64, M>,
    /// No guard is left that could see garbage with a stamp below this.
    passed: Word<u64, M>,
    /// Which block the next eviction looks at. Relaxed: it only shares out the work.
    turn: Word<u64, M>,
    pub dormant: Dormant<M>,
}

impl<D: Default, M: Mode> Roster<D, M> {
    pub fn new() -> Self {
        Roster {
            table: Block::new(null_mut()),
            busy: Word::new(0),
            grace: Word::new(null_mut()),
            issued: Word::new(0),
            passed: Word::new(0),
            turn: Word::new(0),
            dormant: Dormant::new(),
        }
    }

    #[inline(always)]
    fn at(block: &Table<D, M>, index: usize) -> Option<&Local<D, M>> {
        // SAFETY: a local lives as long as its table. Acquire pairs with the Release that published it.
        unsafe { block.places[index].load(Acquire).as_ref() }
    }

    /// The local for a number in the first block.
    #[inline(always)]
    pub fn early_local(&self, tenant: Tenant) -> Option<&Local<D, M>> {
        match tenant.number() < Table::<D, M>::LEN {
            true => Self::at(&self.table, tenant.number()),
            false => None,
        }
    }

    pub fn local(&self, tenant: Tenant) -> Option<&Local<D, M>> {
        let (block, index) =
            (tenant != Tenant::NONE).then(|| self.table.find(tenant.number()))??;
        Self::at(block, index)
    }

    pub fn local_or_new(&self, tenant: Tenant) -> &Local<D, M> {
        let (number, len) = (tenant.number(), Table::<D, M>::LEN);
        let block = (0..number / len).fold(&self.table, |block, _| block.next_or_new(null_mut()));
        // SAFETY: a local lives as long as its table.
        unsafe { &*block.places[number % len].get_or_publish(Local::new) }
    }

    /// A block's locals that are not vacant.
    fn busy_in(block: &Table<D, M>) -> impl Iterator<Item = &Local<D, M>> {
        // Acquire pairs with the Release in `mark`.
        let bits = Some(block.in_use.load(Acquire)).filter(|&bits| bits != 0);
        std::iter::successors(bits, |bits| {
            Some(bits & (bits - 1)).filter(|&rest| rest != 0)
        })
        .filter_map(move |bits| Self::at(block, bits.trailing_zeros() as usize))
    }

    pub fn busy_locals(&self) -> impl Iterator<Item = &Local<D, M>> {
        self.table.blocks().flat_map(Self::busy_in)
    }

    pub fn all_locals(&self) -> impl Iterator<Item = &Local<D, M>> {
        let places = |block| (0..Table::<D, M>::LEN).filter_map(move |at| Self::at(block, at));
        self.table.blocks().flat_map(places)
    }

    pub fn busy(&self) -> usize {
        // Relaxed: callers take it as a hint.
        match self.busy.load(Relaxed) {
            CLOSING => 0,
            busy => busy as usize,
        }
    }

    pub fn passed(&self) -> u64 {
        // Acquire pairs with the Release of a ticket, and with the one in `pass`.
        self.passed.load(Acquire)
    }

    /// Opens the first pin on `tenant`'s local, with a new guard. A vacant one is refused unless the
    /// thread `may_join`.
    pub fn reenter(&self, local: &Local<D, M>, tenant: Tenant, may_join: bool) -> bool {
        let state = local.state();
        // Pins that are open are this thread's own, or have outlived the number's last tenant.
        let is_free = (may_join || state.stage() != VACANT) && local.is_idle();
        let Some(mut locked) = is_free.then(|| local.lock(state)).flatten() else {
            return false;
        };
        match locked.handle() {
            Some(handle) => handle.renew(),
            vacant => match self.join() {
                Some(grace) => {
                    *vacant = Some(grace.register());
                    self.mark(local, tenant, true);
                }
                None => {
                    locked.unlock(VACANT);
                    return false;
                }
            },
        }
        // SAFETY: it was idle, and only the tenant of its number opens pins on it.
        unsafe { locked.enter(tenant) };
        locked.unlock(HELD);
        true
    }

    /// Counts one more busy local, and returns the collector for it to register with.
    fn join(&self) -> Option<&dyn Grace> {
        let mut busy = self.busy.load(Relaxed);
        loop {
            if busy == CLOSING {
                return None;
            }
            // Acquire pairs with the Release that ends `CLOSING`, so the old collector is not seen.
            match (self.busy).compare_exchange(busy, busy + 1, Acquire, Relaxed) {
                Ok(_) => break,
                Err(newer) => busy = newer,
            }
        }
        // It pairs with the fence in `Epochs::horizon`.
        fence::<M>();
        let make = || match M::MODEL {
            true => model::stand_in::<M>(),
            false => grace::crossbeam(),
        };
        // SAFETY: the box is dropped only when `busy` is zero, and the caller's local now counts.
        Some(unsafe { &**self.grace.get_or_publish(make) })
    }

    /// Puts a local among the busy ones, or takes it out. The caller has its lock.
    fn mark(&self, local: &Local<D, M>, tenant: Tenant, is_busy: bool) {
        let (block, index) = (self.table.find(tenant.number())).expect("a local has a place");
        let bit = 1u64 << index;
        self.dormant.transfer(&local.counts, is_busy, || {
            // Release pairs with the Acquire in `busy_in`.
            (block.in_use).fetch_add(if is_busy { bit } else { bit.wrapping_neg() }, Release);
        });
    }

    /// Drops an idle local's guard, and crossbeam's collector too if that was the last.
    fn vacate(&self, local: &Local<D, M>, mut locked: Locked<'_, D, M>) {
        if let Some(handle) = locked.handle().take() {
            handle.release();
        }
        self.mark(local, local.owner(), false);
        // Release pairs with the Acquire in `pass`, and with that of the swap below in another thread.
        let was_last = self.busy.fetch_add(1u64.wrapping_neg(), Release) == 1;
        locked.unlock(VACANT);
        if was_last
            && (self.busy)
                .compare_exchange(0, CLOSING, Acquire, Relaxed)
                .is_ok()
        {
            // Relaxed: no thread looks at the word in `CLOSING`, and the swap above ordered the others.
            let grace = self.grace.swap(null_mut(), Relaxed);
            if !grace.is_null() {
                // SAFETY: it is a box, no handle is left, and no thread can join to find it.
                drop(unsafe { Box::from_raw(grace) });
            }
            // Release pairs with the Acquire in `join` and in `pass`.
            self.busy.store(0, Release);
        }
    }

    /// Helps `passed` on towards `generation`, and returns it. The caller has made a fence since it
    /// read the generation.
    ///
    /// # Safety
    ///
    /// As for `Epochs::horizon`.
    pub unsafe fn pass(&self, generation: u64, own: Option<&Local<D, M>>) -> u64 {
        let can_renew = own.is_some_and(Local::has_one_pin);
        // Acquire pairs with the Releases in `vacate`.
        let busy = self.busy.load(Acquire);
        if busy == u64::from(can_renew) || busy == CLOSING {
            // No guard protects anything, so there is nothing to ask crossbeam. Release hands the
            // evictions and this thread's own reads on to the Acquire in `passed`.
            self.passed.raise(generation, Release);
        }
        let is_behind = self.passed() < generation;
        if let Some(local) = own.filter(|_| is_behind)
            && let Some(mut locked) = local.lock(local.state())
        {
            let handle = locked.handle().as_mut().expect("a pin has a guard");
            if can_renew {
                handle.renew();
            }
            if self.issued.raise(generation, Relaxed) {
                // SAFETY: `destroy` drops every handle, and then the collector, before this word.
                handle.defer(unsafe { Ticket::new(&self.passed, generation) });
            }
            handle.flush();
            if can_renew {
                handle.renew();
            }
            locked.unlock(if can_renew { HELD } else { ASKED });
        }
        self.passed()
    }

    /// The block whose turn it is, of those that have a busy local.
    fn next_block(&self) -> Option<&Table<D, M>> {
        let busy = || (self.table.blocks()).filter(|block| block.in_use.load(Relaxed) != 0);
        match busy().count() {
            0 | 1 => busy().next(),
            count => busy().nth(self.turn.fetch_add(1, Relaxed) as usize % count),
        }
    }

    /// As `Epochs::evict`.
    pub fn evict(&self, threads: &Threads<M>, whom: Evict, take: &dyn Fn(&D)) -> usize {
        let locals: SmallVec<[_; 8]> = match whom {
            Evict::All => self.busy_locals().collect(),
            _ => (self.next_block().into_iter().flat_map(Self::busy_in)).collect(),
        };
        let (caller, mut idle) = (threads.tenant(), SmallVec::<[_; 8]>::new());
        for local in locals {
            let (state, owner) = (local.state(), local.owner());
            // Neither the caller nor a thread that has exited can be on its way into a pin.
            let is_still = match owner == caller {
                true if whom != Evict::All => continue,
                true => true,
                false => threads.has_exited(owner),
            };
            let asked = match state.stage() {
                _ if whom == Evict::Exited && !is_still => None,
                HELD => local.ask(state).filter(|_| is_still || whom == Evict::All),
                stage => (stage == ASKED).then_some(state),
            };
            idle.extend((asked.filter(|_| local.is_idle())).map(|state| (local, state, is_still)));
        }
        let is_seen = idle.iter().any(|&(.., is_still)| !is_still) && barrier::heavy::<M>();
        let mut evicted = 0;
        for (local, state, is_still) in idle {
            // A pin that began before the fence shows in `depth` now, and a later one finds `ASKED`.
            if (is_still || ((is_seen || state.is_fenced()) && local.is_idle()))
                && let Some(locked) = local.lock(state)
            {
                take(&local.data);
                self.vacate(local, locked);
                evicted += 1;
            }
        }
        evicted
    }
}

impl<D, M: Mode> Roster<D, M> {
    fn pointers(&self) -> impl Iterator<Item = *mut Local<D, M>> {
        let places = self.table.blocks_at_rest().flat_map(|block| &block.places);
        places.map(Word::peek).filter(|local| !local.is_null())
    }

    /// Every local of a roster that no other thread can reach.
    pub fn locals_at_rest(&self) -> impl Iterator<Item = &Local<D, M>> {
        // SAFETY: a local lives as long as its table.
        self.pointers().map(|local| unsafe { &*local })
    }

    /// Drops the locals and crossbeam's collector, and then the roster. The tickets that are left
    /// write to the roster meanwhile, so this cannot be a `Drop`, which would borrow it mutably.
    ///
    /// # Safety
    ///
    /// `roster` is a box that nobody uses again.
    pub unsafe fn destroy(roster: *mut Self) {
        // SAFETY: the caller's promise. Each of these is a box that the roster owns.
        unsafe {
            (*roster)
                .pointers()
                .for_each(|local| drop(Box::from_raw(local)));
            let grace = (*roster).grace.peek();
            if !grace.is_null() {
                drop(Box::from_raw(grace));
            }
            drop(Box::from_raw(roster));
        }
    }
}
