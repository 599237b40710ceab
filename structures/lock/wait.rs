//! Waiting for a key's lock, with no pin: a few short spins, and then sleep.
//!
//! The entry may be removed and freed meanwhile, so after each pause the caller looks its key up again.

use std::time::{Duration, Instant};

use super::holders::Want;
use super::slot::Slot;
use crate::sync::Mode;
use crate::sync::unstable::Sleepers;

/// How many pauses spin, and how many after those yield.
const SPINS: u32 = 5;
const YIELDS: u32 = 2;

/// How long a thread waits for a guard that it took itself, which it may have sent to another.
const PATIENCE: Duration = Duration::from_secs(1);

const OWN_KEY: &str = "flowkeep: deadlock: this thread asks a `LockMap` for a key that it already holds \
    a guard on; drop the guard first (only debug builds check this, and they also count a guard that \
    this thread took and sent to another, once it has been waited for for a second)";

/// One call's waiting so far.
#[derive(Default)]
pub(super) struct Waiter {
    pauses: u32,
    /// When to give up, while the lock is held by a guard that this thread took.
    deadline: Option<Instant>,
}

/// What to do once the pin has ended.
#[must_use]
pub(super) enum Pause {
    Spin(u32),
    Yield,
    Sleep {
        ticket: usize,
        slot: usize,
        deadline: Option<Instant>,
    },
}

impl Waiter {
    /// Chooses the next pause for a slot that was busy.
    ///
    /// # Panics
    ///
    /// If the thread is known to be waiting for itself.
    #[cold]
    #[inline(never)]
    pub fn plan<V, M: Mode>(
        &mut self,
        slot: &Slot<V, M>,
        want: Want,
        sleepers: &Sleepers<M>,
    ) -> Pause {
        self.pauses = self.pauses.saturating_add(1);
        // To a model a spin is the same as having come later, so there it is left out.
        match self.pauses {
            pauses if !M::TINY && pauses <= SPINS => return Pause::Spin(1 << pauses),
            pauses if !M::TINY && pauses <= SPINS + YIELDS => return Pause::Yield,
            _ => {}
        }
        self.deadline = slot.holders.include_this_thread().then(|| {
            let now = Instant::now();
            let deadline = self.deadline.unwrap_or(now + PATIENCE);
            assert!(!M::TINY && now < deadline, "{OWN_KEY}");
            deadline
        });
        let ticket = sleepers.ticket();
        match slot.announce(want) {
            true => Pause::Sleep {
                ticket,
                slot: std::ptr::from_ref(slot).addr(),
                deadline: self.deadline,
            },
            false => Pause::Spin(0),
        }
    }
}

impl Pause {
    #[cold]
    #[inline(never)]
    pub fn take<M: Mode>(self, sleepers: &Sleepers<M>) {
        match self {
            Pause::Spin(spins) => (0..spins).for_each(|_| std::hint::spin_loop()),
            Pause::Yield => std::thread::yield_now(),
            Pause::Sleep {
                ticket,
                slot,
                deadline,
            } => sleepers.sleep(ticket, slot, deadline),
        }
    }
}
