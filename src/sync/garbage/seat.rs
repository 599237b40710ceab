//! Each thread's place in a collector.
//!
//! A seat's cells and its epoch handle are used only by the thread that has the seat's number,
//! but for what `standing.rs` lets others do.
//! Seats live as long as the collector, and pass from thread to thread with their numbers.

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Epochs;
use super::bin::Shelved;
use super::number::get_or_publish;
use crate::sync::{Mode, Untracked};

#[repr(align(128))]
pub(super) struct Seat<T, M: Mode> {
    pub handle: <M::Epochs as Epochs>::Handle,
    /// The seat's bin, or null. Only the owner puts one here.
    pub shelf: Untracked<Shelved<T, M>, M>,
    /// Unpins until the next tending.
    pub countdown: Cell<u32>,
    /// What is left of the countdown, if it was cut short only to drop a few values.
    pub postponed: Cell<u32>,
    /// Destructors are running, and must not start more.
    pub tending: Cell<bool>,
    pub tally: Cell<isize>,
    pub hunch: Cell<bool>,
    /// The structure's own count, as far as this seat changed it.
    pub count: Share<M>,
    /// Values retired from this seat, less values freed from it.
    pub waiting: Share<M>,
    next: Cell<*const Seat<T, M>>,
}

impl<T, M: Mode> Seat<T, M> {
    /// Has the next unpin tend the seat.
    pub fn call_now(&self) {
        self.countdown.set(1);
        self.postponed.set(0);
    }

    /// Has the next unpin drop a few values.
    #[inline(always)]
    pub fn call_early(&self) {
        let left = self.countdown.replace(1) - 1;
        self.postponed.update(|postponed| postponed + left);
    }
}

/// One seat's share of a count. Relaxed: the sum is exact only at rest, when something else has
/// ordered the writes before it.
pub(super) struct Share<M: Mode>(Untracked<isize, M>);

impl<M: Mode> Share<M> {
    #[inline(always)]
    pub fn add(&self, change: isize) {
        // Only the owner writes, so it knows the newest value.
        self.0.store(self.0.peek().wrapping_add(change), Relaxed);
    }
}

/// A run of the table from numbers to seats. Each run is twice as long as the one before.
struct Run<T, M: Mode> {
    seats: Box<[AtomicPtr<Seat<T, M>>]>,
    next: AtomicPtr<Run<T, M>>,
}

/// A place in the table is read and written only by its number's owner, so Relaxed will do.
pub(super) struct Seats<T, M: Mode> {
    first: [AtomicPtr<Seat<T, M>>; 16],
    runs: AtomicPtr<Run<T, M>>,
    /// Every seat, newest first.
    all: Untracked<*mut Seat<T, M>, M>,
}

impl<T, M: Mode> Seats<T, M> {
    pub fn new() -> Self {
        Seats {
            first: Default::default(),
            runs: AtomicPtr::default(),
            all: Untracked::new(null_mut()),
        }
    }

    /// # Safety
    ///
    /// `number` is the running thread's.
    #[inline(always)]
    pub unsafe fn of(&self, number: usize, epochs: &M::Epochs) -> &Seat<T, M> {
        let seat = self
            .first
            .get(number)
            .map_or(null_mut(), |place| place.load(Relaxed));
        // SAFETY: seats live as long as the table.
        unsafe {
            &*if seat.is_null() {
                self.find(number, epochs)
            } else {
                seat
            }
        }
    }

    #[cold]
    fn find(&self, mut number: usize, epochs: &M::Epochs) -> *mut Seat<T, M> {
        let (mut places, mut link) = (&self.first[..], &self.runs);
        while number >= places.len() {
            number -= places.len();
            let seats = || {
                (0..2 * places.len())
                    .map(|_| AtomicPtr::default())
                    .collect()
            };
            // SAFETY: runs live as long as the table.
            let run = unsafe {
                &*get_or_publish(link, || Run {
                    seats: seats(),
                    next: AtomicPtr::default(),
                })
            };
            (places, link) = (&run.seats, &run.next);
        }
        if places[number].load(Relaxed).is_null() {
            places[number].store(self.add(epochs), Relaxed);
        }
        places[number].load(Relaxed)
    }

    fn add(&self, epochs: &M::Epochs) -> *mut Seat<T, M> {
        let seat = Box::into_raw(Box::new(Seat {
            handle: epochs.register(),
            shelf: Untracked::new(null_mut()),
            countdown: Cell::new(1),
            postponed: Cell::new(0),
            tending: Cell::new(false),
            tally: Cell::new(0),
            hunch: Cell::new(false),
            count: Share(Untracked::new(0)),
            waiting: Share(Untracked::new(0)),
            next: Cell::new(std::ptr::null()),
        }));
        let mut newest = null_mut();
        // Release pairs with the Acquire in `iter`. Loom misses Release: by its clock the seat is as
        // old as the fence that `Model` puts at the start of the call.
        while let Err(newer) = self.all.compare_exchange(newest, seat, Release, Relaxed) {
            newest = newer;
            // SAFETY: the seat is not shared yet.
            unsafe { (*seat).next.set(newest) };
        }
        seat
    }

    /// Of another thread's seat, only the atomics may be used, and the handle only to evict it.
    pub fn iter(&self) -> impl Iterator<Item = &Seat<T, M>> {
        // SAFETY: seats live as long as the table, and `next` is fixed before one is shared.
        let seat = |seat: *const Seat<T, M>| unsafe { seat.as_ref() };
        // Acquire pairs with the Release in `add`.
        std::iter::successors(seat(self.all.load(Acquire)), move |it| seat(it.next.get()))
    }

    pub fn sum(&self, share: impl Fn(&Seat<T, M>) -> &Share<M>) -> usize {
        let sum = self.iter().fold(0isize, |sum, seat| {
            sum.wrapping_add(share(seat).0.load(Relaxed))
        });
        // A removal can be counted before the insertion that it undoes.
        sum.max(0) as usize
    }

    /// Frees the seats and the table, and returns the bins.
    pub fn dismantle(&mut self) -> Vec<Shelved<T, M>> {
        let (mut bins, mut seat) = (Vec::new(), self.all.peek());
        while !seat.is_null() {
            // SAFETY: every seat is a box, and `&mut self` means that none is in use.
            let owned = unsafe { Box::from_raw(seat) };
            bins.extend(Some(owned.shelf.peek()).filter(|bin| !bin.is_null()));
            seat = owned.next.get().cast_mut();
        }
        let mut run = *self.runs.get_mut();
        while !run.is_null() {
            // SAFETY: every run is a box.
            run = unsafe { Box::from_raw(run) }.next.into_inner();
        }
        *self = Seats::new();
        bins
    }
}
