//! The locals of one collector: who has one, their tickets, and their eviction.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use smallvec::SmallVec;

use super::counts::Dormant;
use super::grace::{self, Grace, Handle, Ticket};
use super::local::{ASKED, HELD, Local, Locked, VACANT};
use super::table::Block;
use super::tenant::Tenant;
use super::threads::Threads;
use super::word::fence;
use super::{Queue, Word, barrier, model};
use crate::mode::Mode;

/// Which locals an eviction is for. Only one with no open pin is ever evicted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Evict {
    /// Those whose threads have exited, in one block of the table.
    Exited,
    /// Also those in that block which have not answered since they were last asked for their guards.
    /// The others are asked now.
    Silent,
    /// All of them, the caller's own too.
    All,
}

/// In `busy`: no guard is in use, and one thread is dropping the source.
const CLOSING: u64 = u64::MAX;

type Table<D, M> = Block<*mut Local<D, M>, M>;

/// Crossbeam's collector, and its handles that no local is using.
struct Source<M: Mode> {
    grace: Box<dyn Grace>,
    /// While a guard holds crossbeam's epoch back, a handle that was dropped could not be freed. So
    /// those of evicted locals are used again, and are dropped only as tickets pass.
    spare: Queue<Box<dyn Handle>, M>,
    /// Whether a local has been evicted from it. Relaxed: it only says when to start afresh.
    has_garbage: Word<bool, M>,
}

impl<M: Mode> Drop for Source<M> {
    fn drop(&mut self) {
        self.spare.drain();
    }
}

#[repr(C)]
pub(super) struct Roster<D, M: Mode> {
    /// A place is in use while its local is not vacant.
    table: Table<D, M>,
    /// How many locals are not vacant.
    busy: Word<u64, M>,
    /// It exists only while `busy` is not zero.
    source: Word<*mut Source<M>, M>,
    /// The newest generation that has a ticket. Relaxed: it only spares a second ticket.
    issued: Word<u64, M>,
    /// No guard is left that could see garbage with a stamp below this.
    pub passed: Word<u64, M>,
    /// Which block the next eviction looks at. Relaxed: it only shares out the work.
    turn: Word<u64, M>,
    pub dormant: Dormant<M>,
}

impl<D: Default, M: Mode> Roster<D, M> {
    pub fn new() -> Self {
        Roster {
            table: Block::new(null_mut()),
            busy: Word::new(0),
            source: Word::new(null_mut()),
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
        if state.stage() == VACANT {
            if !self.join() {
                locked.unlock(VACANT);
                return false;
            }
            self.mark(local, tenant, true);
        }
        // SAFETY: the local counts in `busy`.
        unsafe { self.renew(&mut locked) };
        // SAFETY: it was idle, and only the tenant of its number opens pins on it.
        unsafe { locked.enter(tenant) };
        locked.unlock(HELD);
        true
    }

    /// Counts one more busy local, unless the source is being dropped.
    fn join(&self) -> bool {
        let mut busy = self.busy.load(Relaxed);
        while busy != CLOSING {
            match (self.busy).compare_exchange(busy, busy + 1, Relaxed, Relaxed) {
                Ok(_) => {
                    // It pairs with the fence in `Epochs::horizon`. It also pairs with the Release
                    // that ends `close`, so the old source is not seen.
                    fence::<M>();
                    return true;
                }
                Err(newer) => busy = newer,
            }
        }
        false
    }

    /// # Safety
    ///
    /// The caller has entered or locked a local that counts in `busy`, while it uses the result.
    unsafe fn source(&self) -> &Source<M> {
        let make = || Source {
            grace: match M::MODEL {
                true => model::stand_in::<M>(),
                false => grace::crossbeam(),
            },
            spare: Queue::new(),
            has_garbage: Word::new(false),
        };
        // SAFETY: only `close` drops the box, when no other local counts.
        unsafe { &*self.source.get_or_publish(make) }
    }

    /// Gives a local a new guard, and a handle first if it has none.
    ///
    /// # Safety
    ///
    /// The local counts in `busy`, and no pin relies on the guard that it has.
    unsafe fn renew(&self, locked: &mut Locked<'_, D, M>) {
        let new = || {
            // SAFETY: the caller's promise.
            let source = unsafe { self.source() };
            (source.spare.pop()).unwrap_or_else(|| source.grace.register())
        };
        locked.handle().get_or_insert_with(new).pin();
    }

    /// Drops the source, and with it all of crossbeam's memory, if just `busy` locals count. That is
    /// none, or the caller's alone, whose handle is then in `own`.
    fn close(&self, busy: u64, own: &mut Option<Box<dyn Handle>>) {
        // Acquire pairs with the Release in `vacate`, and so with the last uses of the source. Release
        // hands the caller's own reads on to the Acquire in `pass`, which frees once it sees `CLOSING`.
        if (self.busy)
            .compare_exchange(busy, CLOSING, AcqRel, Relaxed)
            .is_ok()
        {
            *own = None;
            // Relaxed: no thread looks at the word in `CLOSING`.
            let source = self.source.swap(null_mut(), Relaxed);
            if !source.is_null() {
                // SAFETY: it is a box, no local has a handle from it, and no thread can join to find it.
                drop(unsafe { Box::from_raw(source) });
            }
            // Release pairs with the fence in `join` and the Acquire in `pass`.
            self.busy.swap(busy, Release);
            // As in `join`, for the caller's local.
            fence::<M>();
        }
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

    /// Drops an idle local's guard, and the source too if that was the last.
    pub fn vacate(&self, local: &Local<D, M>, mut locked: Locked<'_, D, M>) {
        let mut handle = locked.handle().take().expect("a busy local has a handle");
        handle.unpin();
        // SAFETY: the local still counts.
        let source = unsafe { self.source() };
        source.spare.push(handle);
        source.has_garbage.store(true, Relaxed);
        self.mark(local, local.owner(), false);
        // Release pairs with the Acquires in `pass` and `close`.
        let was_last = self.busy.fetch_add(1u64.wrapping_neg(), Release) == 1;
        locked.unlock(VACANT);
        if was_last {
            self.close(0, &mut None);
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
        // Acquire pairs with the Releases in `vacate` and `close`.
        let busy = self.busy.load(Acquire);
        if busy == u64::from(can_renew) || busy == CLOSING {
            // No guard protects anything, so there is nothing to ask crossbeam. Release hands the
            // evictions and this thread's own reads on to the Acquire in `passed`.
            self.passed.raise(generation, Release);
        }
        let passed = self.passed();
        // A thread that is left alone has no more use for what the others left in crossbeam.
        // SAFETY: the caller's local counts, and only the caller can close the source meanwhile.
        let is_left = busy == 1 && can_renew && unsafe { self.source() }.has_garbage.load(Relaxed);
        let Some(mut locked) = (own.filter(|_| is_left || passed < generation))
            .and_then(|local| local.lock(local.state()))
        else {
            return passed;
        };
        if is_left {
            self.close(1, locked.handle());
        } else {
            let handle = locked.handle().as_mut().expect("a pin has a guard");
            if can_renew {
                handle.pin();
            }
            if self.issued.raise(generation, Relaxed) {
                // SAFETY: `destroy` drops every handle, and then the source, before this word.
                handle.defer(unsafe { Ticket::new(&self.passed, generation) });
            }
            handle.flush();
            if self.passed() > passed {
                // SAFETY: the caller's local counts.
                drop(unsafe { self.source() }.spare.pop());
            }
        }
        if can_renew {
            // SAFETY: the caller's local counts, and its one pin has no more use for what it has read.
            unsafe { self.renew(&mut locked) };
        }
        locked.unlock(if can_renew { HELD } else { ASKED });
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

    /// Drops the locals and the source, and then the roster. The tickets that are left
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
            let source = (*roster).source.peek();
            if !source.is_null() {
                drop(Box::from_raw(source));
            }
            drop(Box::from_raw(roster));
        }
    }
}
