//! A guard that stands from one pin to the next, so that a busy thread's pins need no fence.
//!
//! Taking an epoch guard costs a full fence, which is half of a cached lookup and keeps one call's
//! cache misses from overlapping the next one's. So a thread that pins often keeps its guard, and
//! a pin only counts itself in `depth`. The owner renews the guard each time that it tends its seat.
//!
//! An idle thread would never renew it, so another thread may take it away:
//!
//! | the owner, to pin | the taker |
//! | --- | --- |
//! | raises `depth` | turns `HELD` into `ASKED` |
//! | light fence | heavy fence |
//! | finds `HELD`, and goes on | finds `depth` zero, turns `ASKED` into `TAKING`, and drops the guard |
//!
//! One of the two sees the other's write. An owner that finds `ASKED` races the taker for the word,
//! and one that finds `TAKING` gets a guard elsewhere. So neither ever waits for the other.
//!
//! `reclaim` asks a thread that has no standing guard too, so as to free what its source holds.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::barrier;
use crate::sync::{Mode, UnsafeCell, Untracked};

/// The word's low bits. The others rise each time that it leaves `NONE`, so no word comes back.
const STATE: u64 = 3;
const HELD: u64 = 0;
const ASKED: u64 = 1;
const TAKING: u64 = 2;
const NONE: u64 = 3;

/// The word that follows one in `NONE`.
#[inline(always)]
fn next(none: u64, state: u64) -> u64 {
    (none + 1) | state
}

/// What one pin adds to `depth`, which is too wide for forgotten pins to overflow it.
const PIN: u64 = 2;
/// In `depth`: the guard in force is `passing`, and goes with the last pin.
const PASSING: u64 = 1;

/// Makes a thread's guards.
pub(super) trait Source {
    type Guard;
    /// # Safety
    ///
    /// No other thread is in `release`, or dropping a guard from here.
    unsafe fn guard(&self) -> Self::Guard;
    /// A guard that shares no plain memory with those, for the owner while a taker is at work.
    fn guard_apart(&self) -> Self::Guard;
    /// Frees the memory behind `guard`, which makes it anew if it is called again.
    ///
    /// # Safety
    ///
    /// No guard from `guard` exists, and no other thread is in that call.
    unsafe fn release(&self);
    /// Whether `release` would free anything. Any thread may ask.
    fn holds_memory(&self) -> bool;
}

/// What a taker is after.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Demand {
    Guard,
    GuardAndMemory,
}

/// One thread's pins. Other threads may call only `ask`, `is_idle` and `take`.
pub(super) struct Standing<S: Source, M: Mode> {
    word: Untracked<u64, M>,
    /// Only the owner writes it.
    depth: Untracked<u64, M>,
    /// The taker's in `TAKING`. Else the owner's, while `depth` is not zero.
    standing: UnsafeCell<Option<S::Guard>, M>,
    passing: UnsafeCell<Option<S::Guard>, M>,
    /// Passing guards to go before one stands.
    probation: Cell<u32>,
    source: S,
}

/// The word as `ask` left it.
#[derive(Clone, Copy)]
pub(super) struct Asked(u64);

impl<S: Source, M: Mode> Standing<S, M> {
    /// At first, and after a guard was taken: the fences that these pins pay cost about as much as
    /// the heavy one, so a thread that is seldom busy makes few of those.
    pub const PROBATION: u32 = if M::TINY { 0 } else { 512 };
    /// After the owner was asked, so that the epoch can move on more than once.
    const RESPITE: u32 = if M::TINY { 0 } else { 64 };

    pub fn new(source: S) -> Self {
        Standing {
            word: Untracked::new(NONE),
            depth: Untracked::new(0),
            standing: UnsafeCell::new(None),
            passing: UnsafeCell::new(None),
            probation: Cell::new(Self::PROBATION),
            source,
        }
    }

    /// From here to `leave`, a guard is in force.
    #[inline(always)]
    pub fn enter(&self) {
        self.depth.store(self.depth.peek() + PIN, Relaxed);
        // Pairs with the heavy fence before `take`.
        barrier::light::<M>();
        // Relaxed: only the owner writes `HELD`.
        if !barrier::POSSIBLE && !M::MODEL || self.word.load(Relaxed) & STATE != HELD {
            self.find_guard();
        }
    }

    #[cfg_attr(membarrier, cold, inline(never))]
    #[cfg_attr(not(membarrier), inline(always))]
    fn find_guard(&self) {
        if self.depth.peek() != PIN {
            return;
        }
        let word = self.stand_down(Self::RESPITE);
        let guard = match word & STATE {
            // SAFETY: whoever asks from now on will find this pin in `depth`.
            NONE => unsafe { self.source.guard() },
            _ => self.source.guard_apart(),
        };
        let left = self.probation.get();
        // Release pairs with the Acquire in `ask`, so that a taker sees this pin in `depth`.
        // Loom misses Release: the two fences order that as well, but the thread sanitizer sees no fence.
        let stand = || {
            self.word
                .compare_exchange(word, next(word, HELD), Release, Relaxed)
        };
        if left == 0 && word & STATE == NONE && barrier::is_ready::<M>() && stand().is_ok() {
            self.probation.set(Self::PROBATION);
            // SAFETY: the cell is the owner's while it has a pin, and is empty.
            self.standing
                .with_mut(|standing| unsafe { standing.write(Some(guard)) });
        } else {
            self.probation.set(left.saturating_sub(1));
            // SAFETY: only the owner uses the cell, which is empty while no pin is open.
            self.passing
                .with_mut(|passing| unsafe { passing.write(Some(guard)) });
            self.depth.store(PIN | PASSING, Relaxed);
        }
    }

    /// Drops the standing guard, unless a taker is at it, and returns the word. `depth` has just
    /// left zero, so no pin is using the guard.
    #[inline(always)]
    fn stand_down(&self, probation: u32) -> u64 {
        // Acquire, here and below, pairs with the Release in `take`. A swap that succeeds is
        // Relaxed: no word comes back, so it has read the write that was just acquired.
        let mut word = self.word.load(Acquire);
        while word & STATE < TAKING {
            match self
                .word
                .compare_exchange(word, word | NONE, Relaxed, Acquire)
            {
                Ok(_) => {
                    // SAFETY: whoever asks from now on will find `depth` raised.
                    let guard = self.standing.with_mut(|guard| unsafe { (*guard).take() });
                    if guard.is_some() {
                        self.probation.set(probation);
                    }
                    return word | NONE;
                }
                Err(newer) => word = newer,
            }
        }
        word
    }

    /// # Safety
    ///
    /// It ends one `enter`, under which nothing is read from now on.
    #[inline(always)]
    pub unsafe fn leave(&self) {
        let depth = self.depth.peek() - PIN;
        // Release pairs with the Acquire in `take`.
        self.depth.store(depth, Release);
        if depth == PASSING {
            self.drop_passing();
        }
    }

    /// It is `extern` so that it cannot unwind, which keeps a pin's `drop` small enough to inline.
    #[cfg_attr(membarrier, cold, inline(never))]
    #[cfg_attr(not(membarrier), inline(always))]
    extern "C" fn drop_passing(&self) {
        // SAFETY: only the owner uses the cell.
        drop(self.passing.with_mut(|guard| unsafe { (*guard).take() }));
        // Release pairs with the Acquire in `take`.
        self.depth.store(0, Release);
    }

    /// Runs `f` on the guard in force.
    ///
    /// # Safety
    ///
    /// An `enter` is open until `f` returns.
    pub unsafe fn with_guard<R>(&self, f: impl FnOnce(&S::Guard) -> R) -> R {
        let cell = match self.depth.peek() & PASSING {
            PASSING => &self.passing,
            _ => &self.standing,
        };
        // SAFETY: neither cell changes while a pin is open.
        cell.with(|guard| f(unsafe { &*guard }.as_ref().expect("a pin has a guard")))
    }

    /// Has the next outermost pin take a new guard.
    pub fn renew(&self) {
        if self.depth.peek() != 0 {
            self.ask(Demand::Guard);
            return;
        }
        // It counts as a pin, or a taker could come between the change of state and the drop.
        self.depth.store(PIN, Relaxed);
        barrier::light::<M>();
        self.stand_down(0);
        // Release pairs with the Acquire in `take`.
        self.depth.store(0, Release);
    }

    /// Tells the owner to let go of its standing guard, if it has anything that is demanded.
    pub fn ask(&self, demand: Demand) -> Option<Asked> {
        // Acquire, here and below, pairs with the Release in `find_guard` and in `take`. Loom misses
        // Acquire: the heavy fence acquires as well, but the thread sanitizer sees no fence.
        // A swap that succeeds is Relaxed, as in `stand_down`.
        let mut word = self.word.load(Acquire);
        let asked = match (word & STATE, demand) {
            (HELD, _) => Some(word | ASKED),
            (NONE, Demand::GuardAndMemory) => {
                (barrier::is_ready::<M>() && self.source.holds_memory()).then(|| next(word, ASKED))
            }
            _ => None,
        };
        if let Some(asked) = asked {
            let swap = self.word.compare_exchange(word, asked, Relaxed, Acquire);
            word = swap.map_or_else(|newer| newer, |_| asked);
        }
        (word & STATE == ASKED).then_some(Asked(word))
    }

    /// Whether the owner seems to have no pin, and has not answered. Relaxed: it is only a hint.
    pub fn is_idle(&self, asked: Asked) -> bool {
        self.word.load(Relaxed) == asked.0 && self.depth.load(Relaxed) == 0
    }

    /// Takes what is demanded, unless the owner has a pin or has answered.
    ///
    /// # Safety
    ///
    /// This thread has passed a heavy fence since it got `asked` from this value.
    pub unsafe fn take(&self, asked: Asked, demand: Demand) {
        let word = asked.0 & !STATE;
        // Acquire pairs with the Releases that end a pin. Any later pin finds `ASKED`, or what follows it.
        // The swap is Relaxed: that Acquire orders the owner's accesses, and `ask` an earlier taker's.
        if self.depth.load(Acquire) == 0
            && self
                .word
                .compare_exchange(asked.0, word | TAKING, Relaxed, Relaxed)
                .is_ok()
        {
            // SAFETY: the cell is this thread's in `TAKING`.
            drop(self.standing.with_mut(|guard| unsafe { (*guard).take() }));
            if demand == Demand::GuardAndMemory {
                // SAFETY: the owner has no guard, and takes its next one apart.
                unsafe { self.source.release() };
            }
            // Release pairs with the Acquire in `stand_down` and in `ask`.
            self.word.store(word | NONE, Release);
        }
    }
}

/// Takes what is demanded from those threads that have no pin. The others are asked.
pub(super) fn evict<'a, S: Source + 'a, M: Mode>(
    all: impl Iterator<Item = &'a Standing<S, M>>,
    demand: Demand,
) {
    let asked: Vec<_> = all
        .filter_map(|one| Some((one, one.ask(demand)?)))
        .collect();
    let any_idle = || asked.iter().any(|&(one, asked)| one.is_idle(asked));
    // A busy thread answers within a few calls, which spares every core an interrupt.
    let patience = if M::TINY { 1 } else { 64 };
    let unanswered = (0..patience).all(|_| {
        std::hint::spin_loop();
        any_idle()
    });
    if unanswered && barrier::heavy::<M>() {
        for (one, asked) in asked {
            // SAFETY: the fence came after each `ask`.
            unsafe { one.take(asked, demand) };
        }
    }
}
