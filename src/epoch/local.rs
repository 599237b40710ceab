//! A busy thread's *local*: a guard that it caches from one pin to the next.
//!
//! Taking a crossbeam guard costs a full fence, which is half of a cached lookup and keeps one call's
//! cache misses from overlapping the next one's. So a pin on a local only counts itself in `depth`.
//! The owner renews the guard when it collects, and when it finds that it has been *asked* to. An
//! idle owner does neither, so another thread may *evict* it:
//!
//! | the owner, to pin | the evictor |
//! | --- | --- |
//! | raises `depth` | finds the state `ASKED` |
//! | light fence | heavy fence |
//! | finds the state `HELD`, and goes on | finds `depth` zero, locks the local, and empties it |
//!
//! One of the two sees the other's write. Nobody waits for the lock: an owner that finds it taken uses
//! a counted pin. So does an owner that is asked while it has pins open, which is why pins that
//! overlap without end do not keep one guard for ever.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::counts::Counts;
use super::grace::Handle;
use super::tenant::Tenant;
use super::{RaceCell, Word, barrier};
use crate::mode::Mode;

/// It has a guard, which new pins may use.
pub(super) const HELD: u64 = 0;
/// It has a guard, which only the pins that are open may use.
pub(super) const ASKED: u64 = 1;
/// One thread is changing the guard.
pub(super) const LOCKED: u64 = 2;
/// It has no guard, and is not among the roster's busy ones.
pub(super) const VACANT: u64 = 3;

/// One of those four, then a flag, and then a count of unlocks, so that no state ever comes back.
#[derive(Clone, Copy)]
pub(super) struct State(u64);

impl State {
    const STAGE: u64 = 3;
    const FENCED: u64 = 4;
    const UNLOCK: u64 = 8;

    #[inline(always)]
    pub fn stage(self) -> u64 {
        self.0 & Self::STAGE
    }

    /// Whether each pin on this guard takes a real fence.
    pub fn is_fenced(self) -> bool {
        self.0 & Self::FENCED != 0
    }

    fn at(self, stage: u64) -> u64 {
        self.0 & !Self::STAGE | stage
    }
}

/// It lives as long as its collector, and passes from thread to thread with its number.
#[repr(align(128))]
pub(crate) struct Local<D, M: Mode> {
    state: Word<u64, M>,
    /// The open pins. Only their thread writes it, and forgotten pins cannot overflow 64 bits.
    depth: Word<u64, M>,
    /// The [`Tenant`] that may enter. It is written under the lock.
    owner: Word<u64, M>,
    pub(super) counts: Counts<M>,
    /// The owner's while it has a pin open, and else that of whoever has the lock.
    pub data: D,
    /// It belongs to whoever has the lock.
    handle: UnsafeCell<Option<Box<dyn Handle>>>,
    handle_use: RaceCell<M>,
}

impl<D: Default, M: Mode> Local<D, M> {
    pub(super) fn new() -> Self {
        Local {
            state: Word::new(VACANT),
            depth: Word::new(0),
            owner: Word::new(Tenant::NONE.0),
            counts: Counts::new(),
            data: D::default(),
            handle: UnsafeCell::new(None),
            handle_use: RaceCell::default(),
        }
    }

    /// Opens a pin, if the guard is fit for one.
    ///
    /// # Safety
    ///
    /// The running thread is the owner.
    #[inline(always)]
    pub(super) unsafe fn try_enter(&self) -> bool {
        self.depth.store(self.depth.peek() + 1, Relaxed);
        // It pairs with the heavy fence of an eviction.
        barrier::light::<M>();
        // Relaxed: only the owner writes `HELD`.
        let is_held = State(self.state.load(Relaxed)).stage() == HELD;
        if !is_held {
            // SAFETY: it undoes the store above, and nothing has been read.
            unsafe { self.back_out() };
        }
        is_held
    }

    /// # Safety
    ///
    /// As for `leave`.
    #[cold]
    #[inline(never)]
    unsafe fn back_out(&self) {
        // SAFETY: the caller's promise.
        unsafe { self.leave() }
    }

    /// # Safety
    ///
    /// It ends one pin that the running thread opened here, under which nothing is read from now on.
    #[inline(always)]
    pub unsafe fn leave(&self) {
        // Release pairs with the Acquire in `is_idle`.
        self.depth.store(self.depth.peek() - 1, Release);
    }

    /// Whether the running thread, which has a pin open here, has no other.
    pub(super) fn has_one_pin(&self) -> bool {
        self.depth.peek() == 1
    }

    pub(super) fn is_idle(&self) -> bool {
        // Acquire pairs with the Release in `leave`, and puts the pins' work before the caller's.
        self.depth.load(Acquire) == 0
    }

    pub(super) fn state(&self) -> State {
        // Acquire pairs with the Release in `unlock`, so `depth` and `owner` are no older than that.
        State(self.state.load(Acquire))
    }

    pub(super) fn owner(&self) -> Tenant {
        // Relaxed: only a tenant writes itself here, and nobody replaces it until it has exited. If an
        // evictor finds it newer than the state that it has read, its `lock` fails.
        Tenant(self.owner.load(Relaxed))
    }

    /// Asks the owner to renew a guard that is `HELD`. Returns the new state, if `state` was current.
    pub(super) fn ask(&self, state: State) -> Option<State> {
        // Relaxed: no state comes back, so a swap that succeeds reads the write that `state` acquired.
        let swap = (self.state).compare_exchange(state.0, state.at(ASKED), Relaxed, Relaxed);
        swap.ok().map(|_| State(state.at(ASKED)))
    }

    /// Locks the local if it is still in `state`, which is from `state` or `ask`.
    pub(super) fn lock(&self, state: State) -> Option<Locked<'_, D, M>> {
        // Relaxed: as in `ask`.
        let swap = || (self.state).compare_exchange(state.0, state.at(LOCKED), Relaxed, Relaxed);
        (state.stage() != LOCKED && swap().is_ok()).then_some(Locked { local: self, state })
    }
}

/// The right to use a local's crossbeam handle. An allocator may call a map from inside crossbeam, and
/// the lock keeps that call away from the handle too.
pub(super) struct Locked<'a, D, M: Mode> {
    local: &'a Local<D, M>,
    state: State,
}

impl<D, M: Mode> Locked<'_, D, M> {
    pub fn handle(&mut self) -> &mut Option<Box<dyn Handle>> {
        self.local.handle_use.touch();
        // SAFETY: the handle belongs to whoever has the lock.
        unsafe { &mut *self.local.handle.get() }
    }

    /// Makes the local `tenant`'s, with one pin open.
    ///
    /// # Safety
    ///
    /// `tenant` is the running thread, the local is the one for its number, and no pin is open on it.
    pub unsafe fn enter(&self, tenant: Tenant) {
        // Relaxed: `unlock` publishes both.
        self.local.owner.store(tenant.0, Relaxed);
        self.local.depth.store(1, Relaxed);
    }

    pub fn unlock(self, stage: u64) {
        let fenced = stage == HELD && barrier::is_never_light::<M>();
        let state = (self.state.at(stage) & !State::FENCED) + State::UNLOCK;
        // Release pairs with the Acquire in `state`.
        (self.local.state).store(state | (u64::from(fenced) * State::FENCED), Release);
    }
}
