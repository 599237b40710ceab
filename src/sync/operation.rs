//! The scope of one operation on a dictionary, inside which its steps and answers are judged.

// Without the auditor, the arguments that would go to it are unused.
#![cfg_attr(not(feature = "audit"), allow(unused_variables, dead_code))]

use std::cmp::Ordering;
use std::fmt;

use super::maybe::Maybe;
use super::{Ghost, Mode};
use crate::flow::Domain;
use crate::ghost::{Address, Key};

/// One call on a dictionary, from [`Ghost::operation`]. In `Plain` it has no size.
///
/// An operation may change the contents in one step, at one key. Whatever it finds must have been
/// true at some instant of the call. Values are told apart by the address of their entry, so the
/// thread must stay pinned while the scope is open.
///
/// A *probe* says where a key lies from what the operation asks for: `Less` before it, `Equal` in
/// it, `Greater` after it, and `None` for another key with the same hash.
pub struct Operation<'a, D: Domain + 'static, M: Mode> {
    scope: M::IfAudited<Scope<'a, D, M>>,
}

/// The end of an ordered scan that an entry came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// Keys rise.
    Front,
    /// Keys fall.
    Back,
}

struct Scope<'a, D: Domain + 'static, M: Mode> {
    ghost: &'a Ghost<D, M>,
    id: u64,
}

fn fence<M: Mode>() {
    #[cfg(feature = "model")]
    if M::MODEL && !std::thread::panicking() {
        super::world::Running::now().world.fence_operation();
    }
}

impl<'a, D: Domain + 'static, M: Mode> Operation<'a, D, M> {
    #[inline]
    pub(super) fn begin(ghost: &'a Ghost<D, M>) -> Self {
        let scope = Maybe::new(|| {
            fence::<M>();
            #[cfg(feature = "audit")]
            if let Some(watch) = ghost.watch() {
                return Scope {
                    ghost,
                    id: watch.note(|engine| engine.books.operations.begin()),
                };
            }
            Scope { ghost, id: 0 }
        });
        Operation { scope }
    }

    /// As [`Ghost::commit`], for the one step that may change the contents.
    #[inline]
    #[track_caller]
    pub fn commit<R>(
        &self,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        self.detach(name, region, None::<Address>, write)
    }

    /// As [`Ghost::detach`], for the one step that may change the contents.
    #[inline]
    #[track_caller]
    pub fn detach<R>(
        &self,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        leaving: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        match self.scope.get() {
            Some(scope) => scope
                .ghost
                .step(Some(scope.id), name, region, leaving, write),
            None => write(),
        }
    }

    /// A search for the one key that `probe` asks for ended at this entry, or at none.
    #[inline]
    #[track_caller]
    pub fn found(
        &self,
        probe: impl Fn(&Key) -> Option<Ordering>,
        entry: Option<impl Into<Address>>,
    ) {
        when_audited!(
            M,
            self.check(|operations, id| operations.found(id, &probe, entry.map(Into::into)))
        );
    }

    /// The operation tells its caller that it put `new` in place of `old`. They are the same if it
    /// changed nothing.
    #[inline]
    #[track_caller]
    pub fn wrote<A: Into<Address>>(&self, old: Option<A>, new: Option<A>) {
        when_audited!(
            M,
            self.check(|operations, id| operations.wrote(
                id,
                old.map(Into::into),
                new.map(Into::into)
            ))
        );
    }

    /// A scan gives this entry, from one of its ends if it is ordered. No key may come twice.
    #[inline]
    #[track_caller]
    pub fn yielded(&self, entry: impl Into<Address>, end: Option<End>) {
        when_audited!(
            M,
            self.check(|operations, id| operations.yielded(
                id,
                entry.into(),
                end.map(|end| end as usize)
            ))
        );
    }

    /// A scan has given all that it will of the keys that `probe` asks for. It must have given no
    /// others, and each one that was present throughout.
    #[inline]
    #[track_caller]
    pub fn covered(&self, probe: impl Fn(&Key) -> Option<Ordering>) {
        when_audited!(
            M,
            self.check(|operations, id| operations.covered(id, &probe))
        );
    }

    #[cfg(feature = "audit")]
    #[track_caller]
    fn check(
        &self,
        check: impl FnOnce(&mut crate::audit::Operations, u64) -> Result<(), crate::report::Violation>,
    ) {
        if let Some(scope) = self.scope.get()
            && let Some(watch) = scope.ghost.watch()
        {
            watch.check::<M>(std::panic::Location::caller(), |engine, _| {
                check(&mut engine.books.operations, scope.id)
            });
        }
    }
}

impl<D: Domain + 'static, M: Mode> Drop for Scope<'_, D, M> {
    fn drop(&mut self) {
        #[cfg(feature = "audit")]
        if let Some(watch) = self.ghost.watch() {
            watch.note(|engine| engine.books.operations.end(self.id));
        }
        fence::<M>();
    }
}

impl<D: Domain + 'static, M: Mode> fmt::Debug for Operation<'_, D, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Operation").finish_non_exhaustive()
    }
}
