//! How a collector finds the running thread, in a process or in a model.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::model::ModelThreads;
use super::tenant::{Numbers, Tenant};
use super::thread::Thread;
use crate::mode::{Maybe, Mode, Plain};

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
            Some(model) => model.take_number(),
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
