//! The short way from a hook to its thread, on the exact engine.
//!
//! An execution calls a thousand hooks, and each must find its world and its thread. So a thread looks
//! them up once, keeps them at the bottom of its own stack, and is *seated* there while it has the
//! processor. Loom switches threads where we cannot see it, so there each hook asks anew.

use std::cell::Cell;
use std::ptr::NonNull;

use super::running::{Owned, Running};
use super::world::World;

thread_local! {
    /// It is set only while the coroutine whose stack it points into runs, or one that it has called.
    /// That holds since such a coroutine can pause only by yielding a `Paused`, which is done in `vacate`.
    static SEAT: Cell<Option<NonNull<Running>>> = const { Cell::new(None) };
}

/// Runs `f`, in which the running thread gives up the processor.
pub(super) fn vacate<R>(f: impl FnOnce() -> R) -> R {
    let seat = SEAT.take();
    let result = f();
    SEAT.set(seat);
    result
}

impl Running {
    /// Runs `f`, which is all that this thread does.
    pub fn seated<R>(self, f: impl FnOnce() -> R) -> R {
        struct Rise;
        impl Drop for Rise {
            fn drop(&mut self) {
                SEAT.set(None);
            }
        }
        let _rise = Rise;
        SEAT.set(self.world.exact().map(|_| NonNull::from(&self)));
        f()
    }

    /// Shows `f` the seated thread if its world `fits`, and otherwise what `find` gives.
    #[inline(always)]
    pub(super) fn with_seat<R>(
        fits: impl FnOnce(&World) -> bool,
        find: impl FnOnce() -> Option<Running>,
        f: impl FnOnce(&Running) -> R,
    ) -> Option<R> {
        // SAFETY: the caller runs inside the `Running::seated` that set this. `f` returns before that
        // does, since it can lose the processor only in `vacate`, and on that thread's own stack.
        let seated = SEAT.get().map(|seat| unsafe { seat.as_ref() });
        match seated.filter(|it| fits(&it.world)) {
            Some(running) => Some(f(running)),
            None => apart(|| find().map(|running| f(&running))),
        }
    }

    /// What `f` makes of the seated thread, if there is one.
    #[inline(always)]
    pub(super) fn if_seated<R>(f: impl FnOnce(&Running) -> Option<R>) -> Option<R> {
        // SAFETY: as in `with_seat`.
        f(unsafe { SEAT.get()?.as_ref() })
    }

    /// Whether a thread is seated, in an execution that is neither traced nor over.
    #[inline(always)]
    pub(super) fn is_surely_untraced() -> bool {
        let is_plain = |world: &World| !world.settings.trace && !world.is_over();
        Running::if_seated(|it| Some(is_plain(&it.world))) == Some(true)
    }

    /// Shows `f` what [`Running::modelled`] gives.
    #[inline(always)]
    pub(super) fn if_modelled<R>(f: impl FnOnce(&Running) -> R) -> Option<R> {
        Running::with_seat(|world| !world.is_over(), Running::modelled, f)
    }

    /// Shows `f` what [`Running::using`] gives.
    #[inline(always)]
    pub(super) fn if_using<T, R>(object: &Owned<T>, f: impl FnOnce(&Running) -> R) -> Option<R> {
        let fits = |world: &World| !world.is_over() && object.is_of(world);
        Running::with_seat(fits, || Running::using(object), f)
    }
}

impl World {
    /// Shows `f` what [`World::current`] gives.
    #[inline(always)]
    pub(super) fn glance<R>(f: impl FnOnce(&World) -> Option<R>) -> Option<R> {
        match SEAT.get() {
            // SAFETY: as in `with_seat`.
            Some(seat) => f(&unsafe { seat.as_ref() }.world),
            None => apart(|| f(&*World::current()?)),
        }
    }
}

/// Keeps the long way out of the code of the short one.
#[inline(never)]
pub(super) fn apart<R>(f: impl FnOnce() -> R) -> R {
    f()
}
