//! Grace periods for one collector: which garbage can no pin reach any more?
//!
//! Time is a *generation*, a number that only rises. Garbage is stamped with the generation that
//! follows its unlinking, and has *expired* once its stamp is below the *horizon*. A pin keeps the
//! horizon from passing what it might see, in one of two ways:
//!
//! - A *counted pin* adds one to a shared word for its generation, and the generation never gets two
//!   ahead of it. It needs no memory, and any thread may end it.
//! - A thread that pins often gets a *local* (`local.rs`), with a crossbeam guard that it caches from
//!   one pin to the next. Those pins write nothing shared. For each generation a *ticket* goes
//!   through crossbeam (`grace.rs`), and comes back once every older guard is gone.
//!
//! So a map has nothing of crossbeam's until it is busy, and nothing again once its last local has
//! been evicted. A pin that cannot use its thread's local, for any reason, is a counted one.

mod barrier;
mod counts;
mod grace;
mod local;
mod model;
mod queue;
mod roster;
mod sum;
mod table;
mod tenant;
#[cfg(all(test, feature = "model"))]
mod tests;
mod thread;
mod threads;
mod word;

use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub use barrier::{disable_membarrier, register_membarrier};
pub(crate) use counts::Counter;
pub(crate) use local::Local;
pub(crate) use model::Notes;
pub(crate) use queue::{Queue, Turn};
pub(crate) use roster::Evict;
#[cfg(feature = "cli")]
pub(crate) use word::SEARCHED;
pub use word::search_collector;
pub(crate) use word::{RaceCell, Word};

use crate::mode::{Grace, Mode};
use counts::Counts;
use roster::Roster;
use threads::Threads;
use word::fence;

/// The generations, pins and locals of one collector. Each local has a `D` for the collector's use.
#[repr(C)]
pub(crate) struct Epochs<D, M: Mode> {
    /// Every pin reads it.
    threads: Threads<M>,
    /// Null until the first thread is busy.
    roster: Word<*mut Roster<D, M>, M>,
    shared: Shared<M>,
}

/// What counted pins and collections write, kept off the cache line that all pins read.
#[repr(align(64))]
struct Shared<M: Mode> {
    generation: Word<u64, M>,
    /// The open counted pins of the even and of the odd generation. Forgotten pins cannot overflow
    /// 64 bits.
    pins: [Word<u64, M>; 2],
    /// How many pins and writes have had no local. Relaxed, and racing updates may be lost: it only
    /// says when a thread gets one.
    heat: Word<u64, M>,
    /// The share of the counters that threads with no local have.
    counts: Counts<M>,
}

/// A counted pin. It says whether its generation is odd.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counted(pub bool);

impl<D: Default, M: Mode> Epochs<D, M> {
    /// No thread gets a local before the heat is this high.
    const BUSY: u64 = if M::TINY { 4 } else { 4096 };
    /// From then on, one in this many pins and writes with no local gets its thread one. That
    /// spreads the cost of making and evicting a local, however seldom its thread comes back.
    const TURN: u64 = if M::TINY { 2 } else { 128 };
    /// How far the generation may run ahead of the tickets, which bounds crossbeam's queue.
    const LEAD: u64 = 4;

    pub fn new() -> Self {
        Epochs {
            roster: Word::new(null_mut()),
            threads: Threads::new(),
            shared: Shared {
                generation: Word::new(0),
                pins: [Word::new(0), Word::new(0)],
                heat: Word::new(0),
                counts: Counts::new(),
            },
        }
    }

    #[inline(always)]
    fn roster(&self) -> Option<&Roster<D, M>> {
        // SAFETY: a roster lives as long as `self`. Acquire pairs with the Release that published it.
        unsafe { self.roster.load(Acquire).as_ref() }
    }

    /// Opens a pin on the running thread's cached guard, if it has one that is fit for more pins.
    #[inline(always)]
    pub fn enter(&self) -> Option<&Local<D, M>> {
        // SAFETY: `enter_slowly` remembered one of this value's locals, which live as long as it does.
        let local = unsafe { self.threads.recent()?.cast::<Local<D, M>>().as_ref() };
        // SAFETY: the thread had entered it, and still has its number, so it is still the owner.
        unsafe { local.try_enter() }.then_some(local)
    }

    /// As `enter`, but it looks in the roster, renews a guard that has been asked for, and gives a busy
    /// thread a local.
    #[inline(never)]
    pub fn enter_slowly(&self) -> Option<&Local<D, M>> {
        let local = self.enter_known().or_else(|| self.enter_if_busy())?;
        self.threads.remember(NonNull::from(local).cast());
        Some(local)
    }

    fn enter_known(&self) -> Option<&Local<D, M>> {
        let (roster, tenant) = (self.roster()?, self.threads.tenant());
        let local = roster.local(tenant)?;
        // SAFETY: the running thread is the owner.
        let has_entered = local.owner() == tenant && unsafe { local.try_enter() };
        (has_entered || roster.reenter(local, tenant, false)).then_some(local)
    }

    fn enter_if_busy(&self) -> Option<&Local<D, M>> {
        let heat = self.heat() + 1;
        self.shared.heat.store(heat, Relaxed);
        if heat < Self::BUSY || !heat.is_multiple_of(Self::TURN) {
            return None;
        }
        barrier::prepare::<M>();
        let tenant = self.threads.take_number()?;
        // SAFETY: a roster lives as long as `self`.
        let roster = unsafe { &*self.roster.get_or_publish(Roster::new) };
        let local = roster.local_or_new(tenant);
        roster.reenter(local, tenant, true).then_some(local)
    }

    /// The structure is large, so there is little to save by keeping threads from their locals.
    pub fn hasten(&self) {
        self.shared.heat.raise(Self::BUSY, Relaxed);
    }

    pub fn heat(&self) -> u64 {
        self.shared.heat.load(Relaxed)
    }

    /// Opens a counted pin. It tries again only if another thread has moved the generation on.
    pub fn pin(&self) -> Counted {
        // In a model, asking for the thread refuses one from outside its execution.
        self.threads.tenant();
        let shared = &self.shared;
        // These accesses are Relaxed, and the fence orders them. It pairs with the one in `stamp`:
        // either this pin sees an unlinking, or the stamp is no older than this generation. It also
        // pairs with the one in `step`: if the generation is still this one, any step from the next
        // sees the count.
        loop {
            let generation = shared.generation.load(Relaxed);
            let pins = &shared.pins[generation as usize % 2];
            pins.fetch_add(1, Relaxed);
            fence::<M>();
            if shared.generation.load(Relaxed) == generation {
                return Counted(generation % 2 == 1);
            }
            pins.fetch_add(1u64.wrapping_neg(), Relaxed);
        }
    }

    /// # Safety
    ///
    /// `pin` is from this value's `pin` and ends once. Nothing is read under it from now on.
    pub unsafe fn unpin(&self, pin: Counted) {
        // Release pairs with the Acquire in `step`, and so puts the pin's reads before the frees.
        self.shared.pins[usize::from(pin.0)].fetch_add(1u64.wrapping_neg(), Release);
    }

    /// The stamp for garbage that was unlinked before this call.
    pub fn stamp(&self) -> u64 {
        // It pairs with the fence of each pin, step and ticket.
        fence::<M>();
        self.shared.generation.load(Relaxed)
    }

    /// Starts the next generation, unless a counted pin of the one before this is still open.
    fn step(&self) {
        let shared = &self.shared;
        let generation = shared.generation.load(Relaxed);
        // It pairs with the fence in `pin`.
        fence::<M>();
        // Acquire pairs with the Release in `unpin`.
        if shared.pins[(generation + 1) as usize % 2].load(Acquire) == 0 {
            // Release hands those unpins on to the Acquire in `horizon`.
            _ = (shared.generation).compare_exchange(generation, generation + 1, Release, Relaxed);
        }
        self.check_time();
    }

    /// Moves time on as far as the open pins allow, and returns the horizon. With no pin and no
    /// local, two calls expire all that has been stamped.
    ///
    /// # Safety
    ///
    /// As for [`horizon`](Self::horizon).
    pub unsafe fn advance(&self, own: Option<&Local<D, M>>) -> u64 {
        M::grace(Grace::Ask);
        let is_ahead = |roster: &Roster<D, M>| {
            self.shared.generation.load(Relaxed) >= roster.passed() + Self::LEAD
        };
        if !self.roster().is_some_and(is_ahead) {
            self.step();
            self.step();
        }
        // SAFETY: the caller's promise.
        unsafe { self.horizon(own) }
    }

    /// Renews the caller's own guard, helps the tickets on, and returns the horizon.
    ///
    /// # Safety
    ///
    /// `own` is a local that the running thread has entered, for a pin under which nothing that it
    /// has read so far is used again.
    pub unsafe fn horizon(&self, own: Option<&Local<D, M>>) -> u64 {
        // Acquire pairs with the Release in `step`.
        let generation = self.shared.generation.load(Acquire);
        // It pairs with the fence in `stamp`, and with that of a thread that is getting a local:
        // either this call finds that local, or its pins see all that older stamps were put on.
        fence::<M>();
        // SAFETY: the caller's promise.
        let passed = self.roster().map(|it| unsafe { it.pass(generation, own) });
        self.check_time();
        generation.saturating_sub(1).min(passed.unwrap_or(u64::MAX))
    }

    /// How many threads have a local.
    pub fn busy(&self) -> usize {
        self.roster().map_or(0, Roster::busy)
    }

    /// Evicts the idle locals that `whom` names, and returns how many. `take` gets the data of each,
    /// while no other thread uses it.
    pub fn evict(&self, whom: Evict, take: &dyn Fn(&D)) -> usize {
        (self.roster()).map_or(0, |roster| roster.evict(&self.threads, whom, take))
    }

    /// Runs `f`, unless the running thread is inside this call already.
    pub fn unless_nested(&self, f: &mut dyn FnMut()) {
        self.threads.unless_nested(f);
    }

    /// Whether no local is counted as on its way in or out, as must be so once nothing is pinned.
    pub fn is_settled(&mut self) -> bool {
        // SAFETY: a roster lives as long as `self`.
        let roster = unsafe { self.roster.peek().as_ref() };
        roster.is_none_or(|it| {
            it.dormant
                .transfers
                .peek()
                .is_multiple_of(counts::Dormant::<M>::ENDED)
        })
    }

    /// Every local's data. Nothing is pinned any more.
    pub fn data(&mut self) -> impl Iterator<Item = &D> {
        // SAFETY: a roster lives as long as `self`.
        let roster = unsafe { self.roster.peek().as_ref() };
        (roster.into_iter().flat_map(Roster::locals_at_rest)).map(|local| &local.data)
    }
}

impl<D, M: Mode> Drop for Epochs<D, M> {
    fn drop(&mut self) {
        let roster = self.roster.peek();
        if !roster.is_null() {
            // SAFETY: the roster is a box, and `&mut self` means that no pin is in use.
            unsafe { Roster::destroy(roster) };
        }
    }
}
