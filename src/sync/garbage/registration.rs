//! One thread's handles on crossbeam, each made when it is first wanted.

use std::cell::{Cell, UnsafeCell};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_epoch::{Collector, Guard, LocalHandle};

use super::standing::Source;

pub(super) struct Registration {
    usual: UnsafeCell<Option<LocalHandle>>,
    /// Whether `usual` is there. Relaxed: it only says whether a `release` is worth asking for.
    has_usual: AtomicBool,
    /// Only the owner uses it, and only for as long as a taker is at work. It is kept between
    /// pins, because each handle that ends leaves a bag in crossbeam's queue, ahead of the tickets.
    apart: Cell<Option<LocalHandle>>,
    collector: Collector,
}

impl Registration {
    pub fn new(collector: Collector) -> Self {
        Registration {
            usual: UnsafeCell::new(None),
            has_usual: AtomicBool::new(false),
            apart: Cell::new(None),
            collector,
        }
    }

    #[cold]
    fn register(&self) -> LocalHandle {
        self.has_usual.store(true, Relaxed);
        self.collector.register()
    }
}

impl Source for Registration {
    type Guard = Guard;

    #[inline(always)]
    unsafe fn guard(&self) -> Guard {
        if super::barrier::POSSIBLE {
            self.apart.set(None);
        }
        // SAFETY: the caller's promise. Only the global allocator could come back here, and the
        // manual forbids it to call a map that is calling it.
        let usual = unsafe { &mut *self.usual.get() };
        usual.get_or_insert_with(|| self.register()).pin()
    }

    #[cold]
    fn guard_apart(&self) -> Guard {
        let apart = (self.apart.take()).unwrap_or_else(|| self.collector.register());
        let guard = apart.pin();
        self.apart.set(Some(apart));
        guard
    }

    unsafe fn release(&self) {
        self.has_usual.store(false, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { *self.usual.get() = None };
    }

    fn holds_memory(&self) -> bool {
        self.has_usual.load(Relaxed)
    }
}
