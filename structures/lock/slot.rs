//! What the hash map holds for each key: a value, and a reader-writer lock of one word.
//!
//! It is not parking_lot's `RwLock`, for two reasons. That lock must outlive the call that releases
//! it and every thread that waits for it, so both would need a pin, and a waiter's pin would hold
//! garbage back for as long as a guard lives. This word is not touched after the one write that
//! releases it, and waiters sleep elsewhere. It can also say that its entry has been removed.
//!
//! A reader gets in whenever no writer holds the lock, even if one is waiting. So a thread may hold
//! several read guards on one key, and readers that always overlap keep a writer out.
//!
//! Orderings: each way out of the lock is a Release, and each look that may lead in, or to the answer
//! that the key is absent, is an Acquire. Every write is an update, so an Acquire pairs with all the
//! Releases before it.
//! Of those looks, the ones that read no value matter only to memory of the caller's own.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use super::holders::{Holders, Taker, Want};
use crate::sync::unstable::Sleepers;
use crate::sync::{Atomic, Mode, UnsafeCell, Untracked, fence};

const WRITER: usize = 1;
/// A thread may be asleep, so whoever leaves the lock free must wake it.
const WAITING: usize = 2;
/// The entry is no longer its key's, though it may still be linked. This is for good.
const REMOVED: usize = 4;
/// The rest of the word counts readers.
const READER: usize = 8;

/// The word comes first, so that it is most often on the cache line that the search has just read.
#[repr(C)]
pub(super) struct Slot<V, M: Mode> {
    word: Untracked<usize, M>,
    pub holders: Holders<M>,
    /// `None` only while a writer holds the lock, and once the entry is removed.
    pub value: UnsafeCell<Option<V>, M>,
}

// SAFETY: it owns a `V`. The rest is an atomic, and a record behind a mutex.
unsafe impl<V: Send, M: Mode> Send for Slot<V, M> {}
// SAFETY: as for any reader-writer lock: readers share the value, and a writer may move it out.
unsafe impl<V: Send + Sync, M: Mode> Sync for Slot<V, M> {}

// As with dashmap, a panic under a guard poisons nothing.
impl<V: std::panic::RefUnwindSafe, M: Mode> std::panic::RefUnwindSafe for Slot<V, M> {}

/// Why a thread did not get it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Refusal {
    Busy,
    Removed,
}

#[inline(always)]
fn admit(word: usize, want: Want) -> Result<(), Refusal> {
    let in_the_way = if want == Want::Read { WRITER } else { !WAITING };
    if word & REMOVED != 0 {
        Err(Refusal::Removed)
    } else if word & in_the_way != 0 {
        Err(Refusal::Busy)
    } else {
        Ok(())
    }
}

impl<V, M: Mode> Slot<V, M> {
    /// A slot that is free if it has a value. Without one, this thread holds it as a writer.
    #[inline(always)]
    pub fn new(value: Option<V>) -> Self {
        Slot {
            word: Atomic::new(if value.is_some() { 0 } else { WRITER }),
            holders: Holders::new(value.is_none()),
            value: UnsafeCell::new(value),
        }
    }

    /// Whether a reader would get in. It writes nothing.
    #[inline(always)]
    pub fn look(&self) -> Result<(), Refusal> {
        admit(self.word.load(Acquire), Want::Read)
    }

    #[inline(always)]
    pub fn try_lock(&self, want: Want) -> Result<Taker<M>, Refusal> {
        let mut word: usize = 0;
        loop {
            // Whoever left the lock free wakes all who were waiting, so taking it then clears the flag.
            let next = match want {
                Want::Read if word <= WAITING => READER,
                Want::Read => word.checked_add(READER).expect("a key has too many guards"),
                Want::Write => WRITER,
                Want::Remove => REMOVED,
            };
            // A removal is a way in and a way out at once.
            let order = if want == Want::Remove {
                AcqRel
            } else {
                Acquire
            };
            match self.word.compare_exchange(word, next, order, Acquire) {
                Ok(_) => return Ok(self.holders.enter(want)),
                Err(now) => word = now,
            }
            admit(word, want)?;
        }
    }

    /// What is wrong with a slot that is in a map which nobody is using.
    #[cfg(feature = "audit")]
    pub fn fault_at_rest(&self) -> Option<&'static str> {
        match admit(self.word.peek(), Want::Write) {
            Err(Refusal::Busy) => Some("is still locked"),
            Err(Refusal::Removed) => Some("is marked as removed, but was never unlinked"),
            // SAFETY: nobody holds the lock, and nobody is using the map.
            Ok(()) => unsafe { &*self.value.peek() }
                .is_none()
                .then_some("has no value"),
        }
    }

    /// Asks to be woken, and says whether the lock is still busy.
    pub fn announce(&self, want: Want) -> bool {
        // Release pairs with the fence in `wake`, and so puts the caller's ticket before that wake.
        let word = self.word.fetch_or(WAITING, Release);
        matches!(admit(word, want), Err(Refusal::Busy))
    }

    /// Ends a reader's hold.
    ///
    /// # Safety
    ///
    /// `taker` holds the slot as a reader. Another thread may free the slot before this returns.
    #[inline(always)]
    pub unsafe fn leave(slot: NonNull<Self>, taker: &Taker<M>, sleepers: &Sleepers<M>) {
        // SAFETY: a slot is alive while it is held, and this update is the last access to it.
        let word = unsafe {
            slot.as_ref().holders.leave(taker);
            (*slot.as_ptr())
                .word
                .fetch_add(READER.wrapping_neg(), Release)
        };
        if word == READER | WAITING {
            wake(slot.addr().get(), sleepers);
        }
    }

    /// Ends a writer's hold, and leaves the slot free, held for reading, or removed, as `next` says.
    ///
    /// # Safety
    ///
    /// As for [`leave`](Self::leave), of a writer.
    #[inline(always)]
    pub unsafe fn hand_on(
        slot: NonNull<Self>,
        taker: &Taker<M>,
        next: Option<Want>,
        sleepers: &Sleepers<M>,
    ) {
        let word = match next {
            None => 0,
            Some(Want::Read) => READER,
            Some(Want::Write) => WRITER,
            Some(Want::Remove) => REMOVED,
        };
        // SAFETY: as in `leave`.
        let word = unsafe {
            slot.as_ref().holders.hand_on(taker, next);
            (*slot.as_ptr()).word.swap(word, Release)
        };
        if word & WAITING != 0 {
            wake(slot.addr().get(), sleepers);
        }
    }
}

#[cold]
#[inline(never)]
fn wake<M: Mode>(slot: usize, sleepers: &Sleepers<M>) {
    // Pairs with the Release in `announce`.
    fence::<M>(Acquire);
    sleepers.wake(slot);
}

#[cfg(test)]
#[cfg(feature = "model")]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::model;
    use crate::sync::Model;

    struct Shared {
        slot: Slot<(), Model>,
        sleepers: Sleepers<Model>,
        /// Memory of the callers' own. A race on it shows that the slot has not ordered them.
        own: UnsafeCell<(), Model>,
    }

    // SAFETY: the cell holds nothing, and the rest is `Sync`.
    unsafe impl Sync for Shared {}

    impl Shared {
        fn end_hold(&self, taker: &Taker<Model>, held: Want) {
            let slot = NonNull::from(&self.slot);
            // SAFETY: each caller holds the slot as it says.
            unsafe {
                match held {
                    Want::Read => Slot::leave(slot, taker, &self.sleepers),
                    _ => Slot::hand_on(slot, taker, None, &self.sleepers),
                }
            }
        }
    }

    /// Requires a write before `first` to be ordered before a read after `second`, whenever `second`
    /// says that it has seen `first`. `prepare` comes before both, in `second`'s thread.
    fn orders<T>(
        prepare: impl Fn(&Shared) -> T + 'static,
        first: impl Fn(&Shared) + Copy + Send + 'static,
        second: impl Fn(&Shared, T) -> bool + 'static,
    ) {
        let has_seen = std::rc::Rc::new(std::cell::Cell::new(false));
        let seen = has_seen.clone();
        let search = model::exhaust(move || {
            let shared = Arc::new(Shared {
                slot: Slot::new(Some(())),
                sleepers: Sleepers::default(),
                own: UnsafeCell::new(()),
            });
            let (prepared, theirs) = (prepare(&shared), shared.clone());
            let other = model::spawn(move || {
                theirs.own.with_mut(|_| ());
                first(&theirs);
            });
            if second(&shared, prepared) {
                shared.own.with(|_| seen.set(true));
            }
            other.join();
        });
        assert!(search.unwrap_or_else(|it| panic!("{it}")).complete && has_seen.get());
    }

    #[test]
    fn whoever_finds_an_entry_removed_comes_after_its_remover() {
        let remove = |it: &Shared| _ = it.slot.try_lock(Want::Remove);
        orders(
            |_| (),
            remove,
            |it, ()| it.slot.look() == Err(Refusal::Removed),
        );
        let is_refused =
            |it: &Shared, ()| it.slot.try_lock(Want::Read).err() == Some(Refusal::Removed);
        orders(|_| (), remove, is_refused);
    }

    /// Otherwise a waiter's ticket could count the wake that it leads to, and it would sleep for ever.
    /// That takes load buffering, which no search has, so the cell stands for the ticket.
    #[test]
    fn a_wake_comes_after_all_that_its_waiter_did_before_asking() {
        for held in [Want::Read, Want::Write] {
            orders(
                move |it| it.slot.try_lock(held).ok().expect("it is free"),
                |it| _ = it.slot.announce(Want::Write),
                move |it, taker| {
                    it.end_hold(&taker, held);
                    it.sleepers.ticket() > 0
                },
            );
        }
    }
}
