//! The scope of one operation on a dictionary, inside which its steps and answers are judged.

use std::cmp::Ordering;
use std::fmt;

use super::ghost::Ghost;
use crate::flow::Domain;
use crate::ghost::{Address, Key};
use crate::mode::{Answer, Maybe, Mode};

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

impl<D: Domain + 'static, M: Mode> Ghost<D, M> {
    /// Opens the scope of one operation on a dictionary. It ends when it is dropped.
    #[inline]
    pub fn operation(&self) -> Operation<'_, D, M> {
        let scope = Maybe::new(|| Scope {
            ghost: self,
            id: M::begin_operation(&self.auditor),
        });
        Operation { scope }
    }
}

impl<D: Domain + 'static, M: Mode> Operation<'_, D, M> {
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
        if M::AUDITED {
            self.check(Answer::Found(&probe, entry.map(Into::into)));
        }
    }

    /// The operation tells its caller that it put `new` in place of `old`. They are the same if it
    /// changed nothing.
    #[inline]
    #[track_caller]
    pub fn wrote<A: Into<Address>>(&self, old: Option<A>, new: Option<A>) {
        if M::AUDITED {
            self.check(Answer::Wrote(old.map(Into::into), new.map(Into::into)));
        }
    }

    /// A scan gives this entry, from one of its ends if it is ordered. No key may come twice.
    #[inline]
    #[track_caller]
    pub fn yielded(&self, entry: impl Into<Address>, end: Option<End>) {
        if M::AUDITED {
            self.check(Answer::Yielded(entry.into(), end.map(|end| end as usize)));
        }
    }

    /// A scan has given all that it will of the keys that `probe` asks for. It must have given no
    /// others, and each one that was present throughout.
    #[inline]
    #[track_caller]
    pub fn covered(&self, probe: impl Fn(&Key) -> Option<Ordering>) {
        if M::AUDITED {
            self.check(Answer::Covered(&probe));
        }
    }

    #[track_caller]
    fn check(&self, answer: Answer<'_>) {
        if let Some(scope) = self.scope.get() {
            M::answered(&scope.ghost.auditor, scope.id, answer);
        }
    }
}

impl<D: Domain + 'static, M: Mode> Drop for Scope<'_, D, M> {
    fn drop(&mut self) {
        M::end_operation(&self.ghost.auditor, self.id);
    }
}

impl<D: Domain + 'static, M: Mode> fmt::Debug for Operation<'_, D, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Operation").finish_non_exhaustive()
    }
}
