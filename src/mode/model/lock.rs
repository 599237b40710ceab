//! `Model`'s stand-in for a lock.

use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Acquire, Release};

use super::exact::op_of;
use super::recorder::Deed;
use super::running::{Owned, Running};
use super::world::{Awaited, World};
use crate::exact::{Op, WordId};
use crate::mode::Write;
use crate::report::EventKind;

type LoomMutex = loom::sync::Mutex<()>;

/// Decides who gets a real lock. Loom's mutex in it is never locked itself: see [`LoomGuard`].
pub struct Lock {
    owned: Owned<LoomMutex>,
    holder: Awaited,
    /// On the exact engine a lock is a word, which is 1 while it is held.
    word: Option<WordId>,
}

impl Default for Lock {
    fn default() -> Self {
        Lock {
            owned: Owned::new(|| LoomMutex::new(())),
            holder: Awaited::default(),
            word: World::with_machine(|machine| machine.new_word(0, false)),
        }
    }
}

impl Lock {
    fn access_word(&self, world: &World, op: Op, order: Ordering, at: &'static Location<'static>) {
        if let (Some(exact), Some(word)) = (world.exact(), self.word) {
            exact.access(world, (word, false), op, order, at);
        }
    }

    /// Returns once the real lock, which `is_locked` reads, is free.
    pub(super) fn acquire(
        &self,
        is_locked: &dyn Fn() -> bool,
        location: &'static Location<'static>,
    ) -> Held<'_> {
        if let Some(running) = Running::using(&self.owned) {
            running.before_access(location);
        }
        // After a failure a destructor must still wait its turn, for as long as the engine works.
        let Some(running) = Running::on_engine().filter(|running| self.owned.is_of(&running.world))
        else {
            if is_locked() {
                super::panics::abort(
                    "a destructor needs a lock, and the thread that holds it can never run again",
                );
            }
            return Held::default();
        };
        let verb = if is_locked() {
            "waits for a lock"
        } else {
            "locks"
        };
        running.record(EventKind::Lock, Some(location), || verb.into());
        let guard = running.waiting_for(&self.holder, location, || {
            let lock = |mutex| running.call_loom(location, || LoomGuard::lock(mutex));
            let guard = self.owned.loom.as_ref().and_then(lock);
            if self.word.is_some() {
                let lock = || self.access_word(&running.world, Op::Lock, Acquire, location);
                running.call_engine(location, None, lock);
            }
            while is_locked() {
                running.wait(location);
            }
            guard
        });
        self.holder.set(Some(running.context.id));
        running.log(Deed::Acquire(self.owned.id), location);
        Held(Some((self, guard, location)))
    }

    /// Takes the lock if no thread holds it. After a failure the real lock alone decides.
    pub(super) fn try_acquire(&self, location: &'static Location<'static>) -> Option<Held<'_>> {
        let Some(running) = Running::using(&self.owned) else {
            return Some(Held::default());
        };
        running.before_access(location);
        running.tick(location);
        let mut guard = None;
        if let (Some(exact), Some(word)) = (running.world.exact(), self.word) {
            let op = op_of(Write::Cas(0, 1, Ordering::Relaxed));
            let attempt = || exact.access(&running.world, (word, false), op, Acquire, location);
            running
                .call_engine(location, None, attempt)
                .filter(|it| it.wrote)?;
        } else if self.holder.get().is_some() {
            return None;
        } else if let Some(mutex) = &self.owned.loom {
            guard = Some(running.call_loom(location, || LoomGuard::try_lock(mutex))??);
        }
        running.record(EventKind::Lock, Some(location), || "locks".into());
        self.holder.set(Some(running.context.id));
        running.log(Deed::Acquire(self.owned.id), location);
        Some(Held(Some((self, guard, location))))
    }
}

/// Holds a [`Lock`] until it is dropped.
#[derive(Default)]
pub struct Held<'a>(Option<(&'a Lock, Option<LoomGuard>, &'static Location<'static>)>);

impl Drop for Held<'_> {
    fn drop(&mut self) {
        let Some((lock, guard, location)) = self.0.take() else {
            return;
        };
        lock.holder.set(None);
        match Running::on_engine() {
            Some(running) => {
                lock.access_word(&running.world, Op::Store(0), Release, location);
                running.record(EventKind::Lock, None, || "unlocks".into());
                running.log(Deed::Release(lock.owned.id), location);
            }
            // Loom is gone, and would panic if it were told.
            None => std::mem::forget(guard),
        }
    }
}

/// A guard on a copy of a loom mutex.
///
/// Loom's mutex is the number of an object in its execution, beside one of std's mutexes. An unwind
/// poisons std's, and loom then panics in every thread that locks it, though the lock that ships
/// knows no poison. A copy names the same object, so it excludes the same threads, but any poison
/// goes away with it.
struct LoomGuard {
    /// This borrows from `_copy`, and so is declared, and dropped, before it.
    _guard: loom::sync::MutexGuard<'static, ()>,
    _copy: Rc<LoomMutex>,
}

const _: () = assert!(
    std::mem::needs_drop::<LoomMutex>() == std::mem::needs_drop::<std::sync::Mutex<()>>(),
    "loom's mutex owns something now, and may not be copied"
);

impl LoomGuard {
    fn lock(original: &LoomMutex) -> LoomGuard {
        LoomGuard::take(original, |mutex| mutex.lock().ok()).expect("a new copy is not poisoned")
    }

    fn try_lock(original: &LoomMutex) -> Option<LoomGuard> {
        LoomGuard::take(original, |mutex| mutex.try_lock().ok())
    }

    fn take(
        original: &LoomMutex,
        lock: fn(&LoomMutex) -> Option<loom::sync::MutexGuard<'_, ()>>,
    ) -> Option<LoomGuard> {
        // SAFETY: the original has never been locked, and until then std's mutex owns nothing on
        // any platform. Loom's part is a plain number.
        let copy = Rc::new(unsafe { std::ptr::read(original) });
        // SAFETY: the copy stays where it is until the guard has been dropped.
        let mutex = unsafe { &*Rc::as_ptr(&copy) };
        Some(LoomGuard {
            _guard: lock(mutex)?,
            _copy: copy,
        })
    }
}
