//! One thread's own state: its number, the locals that it has used lately, and whether it is collecting.

use std::cell::Cell;
use std::ptr::{NonNull, null};

use super::tenant::Tenant;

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
    pub fn recent(&self, id: u64) -> Option<NonNull<()>> {
        let place = id as usize % RECENT;
        let (known, local) = (&self.ids[place], &self.recent[place]);
        // SAFETY: no id is zero, so `remember` has filled the place.
        (known.get() == id).then(|| unsafe { NonNull::new_unchecked(local.get().cast_mut()) })
    }

    pub fn remember(&self, id: u64, local: NonNull<()>) {
        self.ids[id as usize % RECENT].set(id);
        self.recent[id as usize % RECENT].set(local.as_ptr());
    }

    pub fn unless_nested(&self, collector: u64, f: &mut dyn FnMut()) {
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
