//! What a collector knows of the running thread: its number, the locals that it has used lately, and
//! whether it is collecting.
//!
//! A thread takes the lowest free number when it first gets busy on any collector, and gives it back
//! when it exits. A pin in one of the user's thread-locals can outlive that, so a local is marked with
//! a [`Tenant`], which tells the threads that have had one number apart.

use std::cell::Cell;
use std::ptr::{NonNull, null};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::model::ModelThreads;
use super::table::Block;
use crate::mode::{Maybe, Mode, Plain};

/// A thread's number in the low bits, and above them how often the number has changed hands.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tenant(pub u64);

impl Tenant {
    const NUMBER_BITS: u32 = 24;
    /// A thread that has no number.
    pub const NONE: Tenant = Tenant(u64::MAX);

    pub fn number(self) -> usize {
        (self.0 & ((1 << Self::NUMBER_BITS) - 1)) as usize
    }
}

/// For each number, how often it has been given back.
pub(super) struct Numbers<M: Mode>(Block<u64, M>);

impl<M: Mode> Numbers<M> {
    pub fn new() -> Self {
        Numbers(Block::new(0))
    }

    /// Puts a number into a thread's cell, unless it has one.
    fn keep_in(&self, own: &Cell<Tenant>) -> Tenant {
        if own.get() == Tenant::NONE {
            let tenant = self.take();
            match own.get() {
                Tenant::NONE => own.set(tenant),
                // The allocator has called a map meanwhile.
                _ => self.give_back(tenant),
            }
        }
        own.get()
    }

    pub fn take(&self) -> Tenant {
        let (mut block, mut first) = (&self.0, 0);
        loop {
            let taken = block.in_use.load(Relaxed);
            let index = taken.trailing_ones() as usize;
            if index == Block::<u64, M>::LEN {
                (block, first) = (block.next_or_new(0), first + index);
                continue;
            }
            // Acquire pairs with the second Release in `give_back`, so this thread finds the
            // number's count and its locals as the last tenant left them.
            let swap = (block.in_use).compare_exchange(taken, taken | 1 << index, Acquire, Relaxed);
            if swap.is_ok() {
                let turns = block.places[index].load(Relaxed);
                return Tenant(turns | (first + index) as u64);
            }
        }
    }

    pub fn give_back(&self, tenant: Tenant) {
        if let Some((block, index)) = self.0.find(tenant.number()) {
            // Release pairs with the Acquire in `has_exited`.
            block.places[index].fetch_add(1 << Tenant::NUMBER_BITS, Release);
            // Release pairs with the Acquire in `take`.
            (block.in_use).fetch_add((1u64 << index).wrapping_neg(), Release);
        }
    }

    /// Whether the tenant has given its number back, and so will never enter a local again.
    pub fn has_exited(&self, tenant: Tenant) -> bool {
        self.0.find(tenant.number()).is_some_and(|(block, index)| {
            // Acquire pairs with the first Release in `give_back`.
            block.places[index].load(Acquire) > tenant.0
        })
    }
}

/// One thread's own state.
pub(super) struct Thread {
    pub tenant: Cell<Tenant>,
    /// The innermost collection that it is in, or null.
    collecting: Cell<*const Frame>,
    /// Locals that are this thread's, and their collectors' ids, which also pick the places. No id is
    /// used twice, so that of a collector which is gone matches nothing.
    recent: [Cell<*const ()>; RECENT],
    ids: [Cell<u64>; RECENT],
}

const RECENT: usize = 8;

/// A collection, on the stack of the thread that runs it.
struct Frame {
    collector: u64,
    outer: *const Frame,
}

impl Thread {
    pub const fn new() -> Self {
        Thread {
            tenant: Cell::new(Tenant::NONE),
            collecting: Cell::new(null()),
            recent: [const { Cell::new(null()) }; RECENT],
            ids: [const { Cell::new(0) }; RECENT],
        }
    }

    /// The thread is exiting, and must open no more pins on its locals.
    pub fn forget_number(&self) -> Tenant {
        self.ids.iter().for_each(|id| id.set(0));
        self.tenant.replace(Tenant::NONE)
    }

    #[inline(always)]
    fn recent(&self, id: u64) -> Option<NonNull<()>> {
        let place = id as usize % RECENT;
        let (known, local) = (&self.ids[place], &self.recent[place]);
        // SAFETY: no id is zero, so `remember` has filled the place.
        (known.get() == id).then(|| unsafe { NonNull::new_unchecked(local.get().cast_mut()) })
    }

    fn remember(&self, id: u64, local: NonNull<()>) {
        self.ids[id as usize % RECENT].set(id);
        self.recent[id as usize % RECENT].set(local.as_ptr());
    }

    fn unless_nested(&self, collector: u64, f: &mut dyn FnMut()) {
        struct Pop<'a>(&'a Thread, *const Frame);
        impl Drop for Pop<'_> {
            fn drop(&mut self) {
                self.0.collecting.set(self.1);
            }
        }
        let outer = self.collecting.get();
        // SAFETY: a frame is on the list only while the call that owns it is running.
        let frame = |frame: *const Frame| unsafe { frame.as_ref() };
        let mut frames = std::iter::successors(frame(outer), |inner| frame(inner.outer));
        if frames.all(|frame| frame.collector != collector) {
            let frame = Frame { collector, outer };
            let _pop = Pop(self, outer);
            self.collecting.set(&frame);
            f();
        }
    }
}

/// Gives the thread's number back when the thread exits.
struct AtExit(Cell<Tenant>);

impl Drop for AtExit {
    fn drop(&mut self) {
        _ = THREAD.try_with(Thread::forget_number);
        NUMBERS.give_back(self.0.get());
    }
}

// SAFETY: a `Plain` block is only std's atomics, and zeros say that no number has been taken.
static NUMBERS: Numbers<Plain> = unsafe { std::mem::zeroed() };

thread_local! {
    // It has no destructor, so reading it is one instruction, and works while the thread exits.
    static THREAD: Thread = const { Thread::new() };
    static AT_EXIT: AtExit = const { AtExit(Cell::new(Tenant::NONE)) };
}

/// The threads as one collector sees them: the process's, or those of a model's execution.
pub(super) struct Threads<M: Mode> {
    /// The collector's id, which is not zero.
    id: u64,
    model: M::IfModel<ModelThreads<M>>,
}

impl<M: Mode> Threads<M> {
    pub fn new() -> Self {
        // Relaxed: the ids only have to differ.
        static IDS: AtomicU64 = AtomicU64::new(1);
        Threads {
            id: IDS.fetch_add(1, Relaxed),
            model: Maybe::new(ModelThreads::new),
        }
    }

    #[inline(always)]
    pub fn model(&self) -> Option<&ModelThreads<M>> {
        self.model.get()
    }

    /// It gives `None` only on targets that destroy even `THREAD` as a thread exits.
    #[inline(always)]
    fn with<R>(&self, f: impl FnOnce(&Thread) -> R) -> Option<R> {
        match self.model() {
            Some(model) => Some(f(&model.current().thread)),
            None => THREAD.try_with(f).ok(),
        }
    }

    /// The pointer that the running thread last gave to `remember`, if it still has its number.
    #[inline(always)]
    pub fn recent(&self) -> Option<NonNull<()>> {
        let id = self.id;
        self.with(
            #[inline(always)]
            move |thread| thread.recent(id),
        )?
    }

    pub fn remember(&self, local: NonNull<()>) {
        self.with(|thread| thread.remember(self.id, local));
    }

    pub fn tenant(&self) -> Tenant {
        self.with(|thread| thread.tenant.get())
            .unwrap_or(Tenant::NONE)
    }

    /// The running thread's number, which it takes now if it has none, unless it is exiting.
    pub fn take_number(&self) -> Option<Tenant> {
        let tenant = match self.model() {
            Some(model) => model.numbers.keep_in(&model.current().thread.tenant),
            None => AT_EXIT.try_with(|own| NUMBERS.keep_in(&own.0)).ok()?,
        };
        self.with(|thread| thread.tenant.set(tenant))?;
        Some(tenant)
    }

    pub fn has_exited(&self, tenant: Tenant) -> bool {
        match self.model() {
            Some(model) => model.numbers.has_exited(tenant),
            None => NUMBERS.has_exited(tenant),
        }
    }

    pub fn unless_nested(&self, f: &mut dyn FnMut()) {
        self.with(|thread| thread.unless_nested(self.id, f));
    }
}
