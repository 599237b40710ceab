//! One search for one key: the moves that the templates are written in, each with its audit.

use std::fmt;

use super::arena::{Gone, Held};
#[cfg(feature = "audit")]
use super::auditor::Trail;
use super::store::Store;
use super::{Node, NodeId};
use crate::sync::Mode;

pub struct Search<'a, N: Node, M: Mode> {
    store: &'a Store<N, M>,
    key: &'a N::Key,
    #[cfg(feature = "audit")]
    trail: Trail,
}

/// Stops a search that has followed an edge which no correct maintenance leaves behind.
#[cold]
#[track_caller]
pub(super) fn dangling(id: NodeId) -> ! {
    panic!(
        "flowkeep: a search was sent to {id:?}, which has been removed or belongs to another \
         dictionary; an audited mode reports the step that is at fault"
    )
}

impl<'a, N: Node, M: Mode> Search<'a, N, M> {
    #[inline]
    pub(super) fn new(store: &'a Store<N, M>, key: &'a N::Key) -> Self {
        Search {
            store,
            key,
            #[cfg(feature = "audit")]
            trail: Trail::default(),
        }
    }

    #[inline]
    pub(super) fn root(&self) -> NodeId {
        self.store.root
    }

    /// Locks a node. If it has been removed, the error is its heir.
    #[inline]
    #[track_caller]
    pub(super) fn lock(&mut self, id: NodeId) -> Result<Held<'a, N, M>, Option<NodeId>> {
        match self.store.arena.lock(id) {
            Ok(held) => {
                audited!(self.store, |it| it.arrived(&mut self.trail, id, self.key));
                Ok(held)
            }
            Err(Gone::Removed { heir }) => Err(heir),
            Err(Gone::Unknown) => dangling(id),
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn in_range(&mut self, at: &Held<'a, N, M>) -> bool {
        let inside = at.in_range(self.key);
        audited!(self.store, |it| it.in_range(
            &mut self.trail,
            at.id,
            self.key,
            inside
        ));
        inside
    }

    #[inline]
    #[track_caller]
    pub(super) fn find_next(&self, at: &Held<'a, N, M>) -> Option<NodeId> {
        let next = at.find_next(self.key);
        audited!(self.store, |it| it.find_next(at.id, self.key, next));
        assert!(
            next != Some(at.id),
            "flowkeep: `find_next` sends a search from a node to itself"
        );
        next
    }

    /// Counts a late arrival in the audit's summary.
    #[inline]
    #[cfg_attr(not(feature = "audit"), allow(unused_variables))]
    pub(super) fn reached(&self, path: &'static str) {
        audited!(self.store, |it| it.ghost.reached(path));
    }
}

impl<N: Node, M: Mode> fmt::Debug for Search<'_, N, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Search").field(self.key).finish()
    }
}
