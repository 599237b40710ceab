//! Raw allocation, and what the auditor is told of each allocation's life.

// Without the auditor, the arguments that would go to it are unused.
#![cfg_attr(not(feature = "audit"), allow(unused_variables, dead_code))]

use std::alloc::{self, Layout};
#[cfg(feature = "audit")]
use std::panic::Location;

use crate::flow::Domain;
use crate::ghost::Address;
use crate::sync::maybe::Maybe;
use crate::sync::watch::Watch;
use crate::sync::{Ghost, Mode};
#[cfg(feature = "model")]
use crate::{report::EventKind, sync::world::Running};

/// Every allocation has a size, and so an address of its own.
pub(super) const fn nonzero(layout: Layout) -> Layout {
    match Layout::from_size_align(layout.align(), layout.align()) {
        Ok(least) if layout.size() == 0 => least,
        _ => layout,
    }
}

#[inline]
pub(super) fn allocate(layout: Layout) -> *mut u8 {
    // SAFETY: the size is not zero.
    let memory = unsafe { alloc::alloc(nonzero(layout)) };
    if memory.is_null() {
        alloc::handle_alloc_error(layout);
    }
    memory
}

/// # Safety
///
/// `memory` is from `allocate` with this layout, and is not used again.
#[inline]
pub(super) unsafe fn deallocate<M: Mode>(memory: *mut u8, layout: Layout) {
    if M::MODEL {
        #[cfg(feature = "model")]
        if !std::thread::panicking() {
            // SAFETY: the caller's promise.
            unsafe { Running::now().world.quarantine(memory, nonzero(layout)) };
        }
        return;
    }
    // SAFETY: the caller's promise.
    unsafe { alloc::dealloc(memory, nonzero(layout)) };
}

/// Runs a destructor, and then frees its memory even if it panics, as a `Box` would.
///
/// # Safety
///
/// As for `deallocate`, once `destructor` has run.
#[inline]
pub(super) unsafe fn drop_and_deallocate<M: Mode>(
    memory: *mut u8,
    layout: Layout,
    destructor: impl FnOnce(),
) {
    struct Afterwards(unsafe fn(*mut u8, Layout), *mut u8, Layout);
    impl Drop for Afterwards {
        #[inline]
        fn drop(&mut self) {
            // SAFETY: the caller's promise.
            unsafe { (self.0)(self.1, self.2) }
        }
    }
    let _afterwards = Afterwards(deallocate::<M>, memory, layout);
    destructor();
}

/// A collector's line to the auditor. In `Plain` it has no size and does nothing.
pub(super) struct Books<M: Mode>(M::IfAudited<Option<Watch>>);

/// A pin's entry in the auditor's ledger.
pub(super) type PinNumber<M> = <M as crate::sync::mode::Backend>::IfAudited<u64>;

impl<M: Mode> Books<M> {
    pub fn of<D: Domain + 'static>(ghost: &Ghost<D, M>) -> Self {
        #[cfg(feature = "audit")]
        return Books(Maybe::new(|| ghost.watch().map(Watch::erased)));
        #[cfg(not(feature = "audit"))]
        Books(Maybe::new(|| None))
    }

    #[inline]
    fn watch(&self) -> Option<&Watch> {
        self.0.get()?.as_ref()
    }

    /// The running thread, if it is a model's and may call into loom.
    #[cfg(feature = "model")]
    #[inline]
    fn running() -> Option<Running> {
        (M::MODEL && !std::thread::panicking()).then(Running::now)
    }

    /// In `Model`, a point at which loom may run another thread.
    #[inline]
    pub fn tick() {
        #[cfg(feature = "model")]
        if let Some(running) = Self::running() {
            running.tick();
        }
    }

    /// Whether the structure may be corrupt, so that nothing of it should be freed.
    #[inline]
    pub fn has_failed(&self) -> bool {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            if M::MODEL && std::thread::panicking() {
                watch.note(|audit| audit.books().interrupted = true);
            } else {
                return watch.has_failed();
            }
        }
        M::MODEL && std::thread::panicking()
    }

    #[inline]
    #[track_caller]
    pub fn pinned(&self) -> PinNumber<M> {
        #[allow(unused_mut)]
        let mut number = 0;
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.check::<M>(Location::caller(), |audit, thread| {
                number = audit.books().ledger.pin(thread);
                Ok(())
            });
        }
        Maybe::new(|| number)
    }

    #[inline]
    pub fn unpinned(&self, number: &PinNumber<M>) {
        #[cfg(feature = "audit")]
        if let (Some(watch), Some(&number)) = (self.watch(), number.get()) {
            watch.note(|audit| audit.books().ledger.unpin(number));
        }
    }

    #[inline]
    #[track_caller]
    pub fn made<T>(&self, value: *mut T) {
        #[cfg(feature = "audit")]
        if let (Some(watch), location) = (self.watch(), Location::caller()) {
            watch.note(|audit| {
                audit
                    .books()
                    .ledger
                    .made(value.into(), std::any::type_name::<T>(), location)
            });
        }
        #[cfg(feature = "model")]
        if let Some(running) = Self::running() {
            running.world.made(value.into());
        }
    }

    #[inline]
    #[track_caller]
    pub fn read(&self, address: Address) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            #[cfg(feature = "model")]
            self.record(EventKind::Read, "reads", address);
            watch.check::<M>(Location::caller(), |audit, thread| {
                audit.books().ledger.read(address, thread)
            });
        }
        #[cfg(feature = "model")]
        if let Some(running) = Self::running() {
            running.world.touch(address, false);
        }
    }

    #[inline]
    #[track_caller]
    pub fn retired(&self, address: Address) {
        #[cfg(feature = "model")]
        if let Some(running) = Self::running() {
            running.tick();
            // As a ticket would, were it taken at once: a later pin cannot reach what is retired.
            crate::sync::fence::<M>(std::sync::atomic::Ordering::SeqCst);
            self.record(EventKind::Memory, "retires", address);
        }
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.check::<M>(Location::caller(), |audit, _| {
                audit.unmark(address, "retired")?;
                audit.books().ledger.retire(address)
            });
        }
    }

    #[inline]
    #[track_caller]
    pub fn freed(&self, address: Address) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            #[cfg(feature = "model")]
            self.record(EventKind::Memory, "frees", address);
            watch.check::<M>(Location::caller(), |audit, thread| {
                audit.unmark(address, "freed")?;
                audit.books().ledger.free(address, thread)
            });
        }
        #[cfg(feature = "model")]
        if let Some(running) = Self::running() {
            running.world.touch(address, true);
        }
    }

    /// The structure is being dropped: the ghost must not look at its nodes again.
    #[inline]
    pub fn close(&self) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.note(|audit| audit.close());
        }
    }

    #[track_caller]
    pub fn check_empty(&self) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.watch() {
            watch.check::<M>(Location::caller(), |audit, _| audit.books().check_empty());
        }
    }

    #[cfg(feature = "model")]
    #[track_caller]
    fn record(&self, kind: EventKind, verb: &str, address: Address) {
        if let (Some(running), Some(watch)) = (Self::running(), self.watch())
            && running.world.settings.trace
            && let Some(name) = watch.note(|audit| audit.name(address))
        {
            running.record(kind, Some(Location::caller()), || format!("{verb} {name}"));
        }
    }
}
