//! A pin with its type erased. Each call has a short path for a thread that has entered its local,
//! which is inlined, and one call to code that is compiled once for all other cases.

use std::alloc::Layout;
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use super::cache::Cache;
use super::heap::{Heap, Local, Size};
use super::raw::Shape;
use crate::epoch::{Counted, Counter, Notes};
use crate::mode::{Maybe, Mode};

/// It is counted, or has entered its thread's local, or both: a counted pin enters when it can, so
/// that a long one's writes need no shared word.
pub(super) struct RawPin<'a, M: Mode> {
    pub heap: &'a Heap<M>,
    local: Cell<Option<NonNull<Local<M>>>>,
    duties: Cell<Duties>,
    /// A counted pin's copy of the shared hunch.
    hunch: Cell<bool>,
    token: M::PinToken,
    /// The ledger's name for an owned pin that outlasts this one, and that its reads count against.
    within: M::IfAudited<Option<M::PinToken>>,
    /// The thread of a model that made it.
    thread: M::IfModel<usize>,
}

const SHARED: &str = "a pin is used by another thread than the one that made it: pin inside each \
    call, or share an owned pin";

/// What a pin's end must do besides leaving a local, in one word, so that most ends test only that.
#[derive(Clone, Copy, PartialEq)]
struct Duties(u32);

impl Duties {
    /// The pin has entered a local, and done nothing else.
    const NONE: Duties = Duties(0);
    /// The pin holds nothing.
    const ENDED: Duties = Duties(1);
    /// It is counted, and the bit below says in which generation.
    const COUNTED: u32 = 2;
    /// The bits from here up count the bags that it has sealed.
    const BAG: u32 = 4;

    fn counted(self) -> Option<Counted> {
        (self.0 & Self::COUNTED != 0).then_some(Counted(self.0 & 1 != 0))
    }

    fn debt(self) -> usize {
        (self.0 / Self::BAG) as usize
    }
}

/// Leaves a local, even in a panic.
pub(super) struct Leave<'a, M: Mode>(Option<&'a Local<M>>);

impl<M: Mode> Drop for Leave<'_, M> {
    #[inline(always)]
    fn drop(&mut self) {
        /// It takes a copy, so that the `Leave` need not be in memory.
        #[inline(never)]
        fn leave<M: Mode>(local: Option<&Local<M>>) {
            // SAFETY: one `Leave` is dropped for the one time that its pin entered, and only if the pin
            // does not leave by itself.
            local.inspect(|local| unsafe { local.leave() });
        }
        leave(self.0);
    }
}

impl<'a, M: Mode> RawPin<'a, M> {
    /// One in this many counted pins collects, whatever it has done.
    fn counted_period() -> u64 {
        M::one_or(64) as u64
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn new(heap: &'a Heap<M>, within: Option<M::PinToken>) -> Self {
        M::tick();
        let (local, state) = match heap.epochs.enter() {
            Some(local) => (Some(local), (Duties::NONE, false)),
            None => Self::begin_slowly(heap),
        };
        Self::begun(heap, within, local, state)
    }

    /// A pin, if the thread can enter its local at once. Otherwise `new_slowly` must follow.
    /// Either the pin ends or the guard is dropped, and never both.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn new_quickly(heap: &'a Heap<M>) -> Option<(ManuallyDrop<Self>, Leave<'a, M>)> {
        M::tick();
        let local = Some(heap.epochs.enter()?);
        Some((
            ManuallyDrop::new(Self::begun(heap, None, local, (Duties::NONE, false))),
            Leave(local),
        ))
    }

    #[inline(always)]
    #[track_caller]
    pub fn new_slowly(heap: &'a Heap<M>) -> Self {
        let (local, state) = Self::begin_slowly(heap);
        Self::begun(heap, None, local, state)
    }

    #[inline(always)]
    #[track_caller]
    fn begun(
        heap: &'a Heap<M>,
        within: Option<M::PinToken>,
        local: Option<&'a Local<M>>,
        (duties, hunch): (Duties, bool),
    ) -> Self {
        heap.epochs.summary_pin();
        RawPin {
            heap,
            local: Cell::new(local.map(NonNull::from)),
            duties: Cell::new(duties),
            hunch: Cell::new(hunch),
            token: M::pinned(&heap.ledger),
            within: Maybe::new(|| within),
            thread: Maybe::new(M::thread_id),
        }
    }

    #[cold]
    #[inline(never)]
    fn begin_slowly(heap: &Heap<M>) -> (Option<&Local<M>>, (Duties, bool)) {
        match heap.epochs.enter_slowly() {
            Some(local) => (Some(local), (Duties::NONE, false)),
            None => {
                let duties = Duties(Duties::COUNTED | u32::from(heap.epochs.pin().0));
                (None, (duties, heap.shared.hunch.peek()))
            }
        }
    }

    /// A copy that holds nothing of its own, and must never end. It is good for as long as this pin is.
    #[inline(always)]
    pub fn twin(&self) -> ManuallyDrop<Self> {
        ManuallyDrop::new(RawPin {
            local: self.local.clone(),
            duties: Cell::new(Duties::NONE),
            hunch: self.hunch.clone(),
            within: Maybe::new(|| self.within()),
            thread: Maybe::new(|| self.thread.get().copied().unwrap_or_default()),
            ..*self
        })
    }

    /// A pin is not `Sync`, but a model's threads share one real thread, so no bound keeps a pin
    /// from being handed to a second one.
    #[inline(always)]
    #[track_caller]
    fn check_thread(&self) {
        if (self.thread.get()).is_some_and(|&thread| thread != M::thread_id()) {
            M::misuse(SHARED);
        }
    }

    #[inline(always)]
    #[track_caller]
    pub fn ledger(&self) -> &M::Ledger {
        self.check_thread();
        &self.heap.ledger
    }

    #[inline(always)]
    fn within(&self) -> Option<M::PinToken> {
        self.within.get().copied().flatten()
    }

    /// The ledger's name for what protects this pin's reads.
    #[inline(always)]
    pub fn token(&self) -> M::PinToken {
        self.within().unwrap_or(self.token)
    }

    #[inline(always)]
    fn local(&self) -> Option<&'a Local<M>> {
        self.check_thread();
        // SAFETY: a local lives as long as its collector.
        self.local.get().map(|local| unsafe { local.as_ref() })
    }

    /// The local for a write to use, which a counted pin enters now if it can.
    fn local_for_write(&self) -> Option<&'a Local<M>> {
        // A twin is not counted, and would never leave.
        if self.local.get().is_none() && self.duties.get().counted().is_some() {
            self.local
                .set(self.heap.epochs.enter_slowly().map(NonNull::from));
        }
        self.local()
    }

    /// Runs `f`, which must not allocate, on the local's cache if that is in its place.
    #[inline(always)]
    fn quickly<R>(&self, f: impl FnOnce(&mut Cache<M>) -> Option<R>) -> Option<R> {
        // SAFETY: the cache is the owner's while it has a pin open. Any other user of it takes it out
        // of its place first, and `f` calls nothing that could.
        let cache = unsafe { self.local()?.data.cache.get().as_mut() }?;
        cache.uses.touch();
        f(cache)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn alloc(&self, size: Size) -> *mut u8 {
        (self.quickly(|cache| cache.spare[size as usize].pop()))
            .unwrap_or_else(|| self.alloc_slowly(size))
    }

    #[cold]
    #[inline(never)]
    fn alloc_slowly(&self, size: Size) -> *mut u8 {
        self.heap.alloc(self.local_for_write(), size)
    }

    pub fn alloc_box(&self, layout: Layout) -> *mut u8 {
        self.heap.alloc_box(self.local(), layout)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn retire(&self, value: *mut u8) {
        self.add(Counter::Garbage, 1);
        let pushed = self.quickly(|cache| {
            let (len, values) = (cache.open.values.len(), &mut cache.open.values);
            // SAFETY: the list has the capacity for `room` values.
            (len < cache.room).then(|| unsafe {
                values.as_mut_ptr().add(len).write(value);
                values.set_len(len + 1);
            })
        });
        pushed.unwrap_or_else(|| self.retire_slowly(value));
    }

    #[cold]
    #[inline(never)]
    fn retire_slowly(&self, value: *mut u8) {
        self.owe(self.heap.retire(self.local_for_write(), value).into());
    }

    pub fn retire_box(&self, memory: *mut u8, shape: Shape) {
        self.owe(self.heap.retire_box(self.local(), memory, shape).into());
    }

    /// Takes over what a twin has left for the pin's end to do.
    #[inline(always)]
    pub fn absorb(&self, twin: &Self) {
        self.owe(twin.duties.get().debt() as u32);
    }

    #[inline]
    fn owe(&self, bags: u32) {
        let duties = self.duties.get().0;
        (self.duties).set(Duties(
            duties.checked_add(bags * Duties::BAG).unwrap_or(duties),
        ));
    }

    /// Has the pin's end work as hard as if it had sealed more bags than a cache keeps.
    #[inline(never)]
    pub fn hurry(&self) {
        let own = self.local();
        self.heap.seal(&mut self.heap.cache(own), own.is_some());
        self.owe(Cache::<M>::kept() as u32 + 1);
    }

    /// # Safety
    ///
    /// As for `Heap::free_slot`.
    pub unsafe fn free_slot(&self, slot: *mut u8, size: Size) {
        // SAFETY: the caller's promise.
        unsafe { self.heap.free_slot(self.local(), slot, size) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn add(&self, counter: Counter, change: isize) {
        // Adding zero to a local costs less than a branch that cannot be predicted.
        if (self.local.get().is_some() && !M::AUDITED) || change != 0 {
            self.heap.epochs.add(self.local(), counter, change);
        }
    }

    #[inline(always)]
    fn notes(&self) -> Option<&Notes> {
        (self.heap.epochs.summary_notes()).or_else(|| Some(&self.local()?.data.notes))
    }

    #[inline(always)]
    pub fn hunch(&self) -> &Cell<bool> {
        self.notes().map_or(&self.hunch, |notes| &notes.hunch)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn tally(&self, change: isize, batch: usize) -> Option<isize> {
        let Some(notes) = self.notes() else {
            return Self::tally_shared(self.heap, change, batch);
        };
        let tally = notes.tally.get().wrapping_add(change);
        let is_full = tally.unsigned_abs() >= batch;
        notes.tally.set(if is_full { 0 } else { tally });
        is_full.then_some(tally)
    }

    #[cold]
    #[inline(never)]
    fn tally_shared(heap: &Heap<M>, change: isize, batch: usize) -> Option<isize> {
        let shared = (change != 0).then_some(&heap.shared.tally)?;
        let tally = (shared.fetch_add(change as u64, Relaxed) as isize).wrapping_add(change);
        (tally.unsigned_abs() >= batch).then(|| shared.swap(0, Relaxed) as isize)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn repin(&mut self) {
        /// Pins again even if a destructor panics.
        struct Again<'p, 'a, M: Mode>(&'p mut RawPin<'a, M>);
        impl<M: Mode> Drop for Again<'_, '_, M> {
            #[inline]
            fn drop(&mut self) {
                let new = RawPin::new(self.0.heap, self.0.within());
                std::mem::forget(std::mem::replace(self.0, new));
            }
        }
        let again = Again(self);
        // SAFETY: `Again` replaces the pin before it can be used or dropped. Only a violation can make
        // that panic, and `end` leaves a pin that holds nothing.
        unsafe { again.0.end(true) };
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn finish(self, collects: bool) {
        // SAFETY: the pin is going, and each reference that it gave borrows it.
        unsafe { ManuallyDrop::new(self).end(collects) }
    }

    /// # Safety
    ///
    /// Nothing is read under the pin from now on.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn end(&mut self, collects: bool) {
        M::tick();
        M::unpinned(&self.heap.ledger, self.token);
        self.heap.epochs.summary_unpin();
        let (local, duties) = (self.local(), self.duties.replace(Duties::ENDED));
        if M::AUDITED {
            // If a violation stops `repin` and is caught, the pin must not use the local that it has left.
            self.local.set(None);
        }
        if duties == Duties::NONE {
            // SAFETY: a pin that is not counted has entered a local.
            let local = unsafe { local.unwrap_unchecked() };
            let left = local.data.countdown.get().wrapping_sub(1);
            local.data.countdown.set(left);
            if left >= 0 {
                // SAFETY: the caller's promise.
                return unsafe { local.leave() };
            }
        }
        // SAFETY: the caller's promise, and the pin has been marked as ended.
        unsafe { Self::end_slowly(self.heap, local, duties, self.hunch.get(), collects) }
    }

    /// # Safety
    ///
    /// `own` and `duties` are one pin's, under which nothing is read from now on.
    #[cold]
    #[inline(never)]
    unsafe fn end_slowly(
        heap: &Heap<M>,
        own: Option<&Local<M>>,
        duties: Duties,
        hunch: bool,
        collects: bool,
    ) {
        if duties == Duties::ENDED {
            return;
        }
        let (counted, debt) = (duties.counted(), duties.debt());
        let leave = Leave(own);
        if let Some(countdown) = own.map(|local| &local.data.countdown) {
            // It stays due until a pin collects, and must not wrap meanwhile.
            countdown.set(countdown.get().max(0));
        }
        if let Some(counted) = counted {
            if hunch != heap.shared.hunch.peek() {
                heap.shared.hunch.store(hunch, Relaxed);
            }
            // SAFETY: the caller's promise.
            unsafe { heap.epochs.unpin(counted) };
        }
        if !collects {
            return heap.postpone(own, debt);
        }
        let is_due =
            debt > 0 || own.is_some() || heap.epochs.heat().is_multiple_of(Self::counted_period());
        // SAFETY: the caller's promise.
        let should_yield = is_due && unsafe { heap.collect(own, debt) };
        drop(leave);
        if should_yield {
            std::thread::yield_now();
        }
    }
}

impl<M: Mode> Drop for RawPin<'_, M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        // SAFETY: the pin is going, and each reference that it gave borrows it.
        unsafe { self.end(true) }
    }
}
