//! A thread at its seat: its guard, its bin, and the sealing of its batches.
//!
//! A seat's owner uses its bin only while pinned, and loads it from the shelf afresh each time. So
//! `reclaim` can take an idle thread's bin with no help from it: it clears the shelf, and a grace
//! period later nobody is using the bin. The owner pays one plain load for that.

use std::sync::atomic::Ordering::Relaxed;

use super::bin::{Batch, Bin, Sealed, Shelved};
use super::seat::Seat;
use super::standing::Demand;
use super::{Collector, Epochs};
use crate::sync::{Mode, UnsafeCell};

/// With more sealed batches than this, a thread pushes the epoch on by itself.
pub(super) const BACKLOG: usize = 8;

/// The thread is pinned at a seat until this is dropped.
pub(super) struct Guard<'a, M: Mode> {
    _pinned: <M::Epochs as Epochs>::Guard,
    seat: std::marker::PhantomData<&'a ()>,
}

/// Holds the thread's number, and with it the right to use its seat.
pub(super) struct Seated<'a, T, M: Mode> {
    pub collector: &'a Collector<T, M>,
    pub seat: &'a Seat<T, M>,
    lease: <M::Epochs as Epochs>::Lease,
}

impl<'a, T, M: Mode> Seated<'a, T, M> {
    #[inline(always)]
    pub fn new(collector: &'a Collector<T, M>) -> Self {
        let (lease, number) = collector.epochs.enter();
        // SAFETY: the number is this thread's while the lease lasts.
        let seat = unsafe { collector.seats.of(number, &collector.epochs) };
        Seated {
            collector,
            seat,
            lease,
        }
    }

    #[inline(always)]
    pub fn guard(&self) -> Guard<'a, M> {
        Guard {
            // SAFETY: the seat stays where it is for `'a`.
            _pinned: unsafe { self.collector.epochs.pin(&self.seat.handle) },
            seat: std::marker::PhantomData,
        }
    }

    /// Lets go of what this thread's past guards may still hold back.
    pub fn renew(&self) {
        self.collector.epochs.renew(&self.seat.handle);
    }

    /// Does the same for every thread.
    pub fn evict(&self, demand: Demand) {
        self.renew();
        let handles = self.other_seats().map(|seat| &seat.handle);
        self.collector.epochs.evict(handles, demand);
    }

    pub fn other_seats(&self) -> impl Iterator<Item = &'a Seat<T, M>> {
        (self.collector.seats.iter()).filter(|&seat| !std::ptr::eq(seat, self.seat))
    }

    /// Runs `f`, which must run no user code, on this thread's bin. The guard is this seat's.
    #[inline(always)]
    pub fn with_bin<R>(&self, _: &Guard<'a, M>, f: impl FnOnce(&mut Bin<T, M>) -> R) -> R {
        // Relaxed: the only bin that can be there is one that this seat made, and if `reclaim` has
        // taken it, its ticket waits for this guard, and the fence of the next pairs with the ticket's.
        let mut bin = self.seat.shelf.load(Relaxed);
        if bin.is_null() {
            bin = Self::new_bin(self.seat);
        }
        // SAFETY: no other thread uses the bin until the guard is gone, and `f` cannot come back here.
        unsafe { (*bin).with_mut(|bin| f(&mut *bin)) }
    }

    #[cold]
    fn new_bin(seat: &Seat<T, M>) -> Shelved<T, M> {
        let bin = Box::into_raw(Box::new(UnsafeCell::new(Bin::new())));
        // Relaxed: another thread looks inside only after a grace period, which orders it.
        seat.shelf.store(bin, Relaxed);
        bin
    }

    /// Closes the open batch, and has the next unpin look for batches that are ripe.
    #[inline(always)]
    pub fn seal(&self, bin: &mut Bin<T, M>) {
        #[cold]
        fn seal<T, M: Mode>(epochs: &M::Epochs, seat: &Seat<T, M>, bin: &mut Bin<T, M>) {
            if !bin.open.is_empty() {
                let open = Batch {
                    values: std::mem::take(&mut bin.blank),
                    ..Batch::default()
                };
                let batch = std::mem::replace(&mut bin.open, open);
                bin.sealed.push_back(Sealed {
                    ticket: epochs.ticket(&seat.handle),
                    batch,
                });
                bin.sudden |= bin.age == 0 && bin.sealed.len() > BACKLOG;
                bin.age = 0;
                seat.call_now();
            }
        }
        seal(&self.collector.epochs, self.seat, bin);
    }

    /// Counts an unpin, and says whether it is time to `tend`.
    #[inline(always)]
    pub fn is_due(&self) -> bool {
        let left = self.seat.countdown.get() - 1;
        self.seat.countdown.set(left);
        left == 0
    }

    /// Another hold on the same seat.
    pub fn again(&self) -> Self {
        Seated {
            collector: self.collector,
            seat: self.seat,
            lease: self.lease.clone(),
        }
    }
}
