//! What a dictionary is made of, whatever its template.

use super::arena::{Arena, Lease};
#[cfg(feature = "audit")]
use super::auditor::Auditor;
use super::rule::Rule;
use super::{Node, NodeId};
use crate::flow::KeySet;
use crate::ghost::Key;
use crate::sync::{Collector, Ghost, Mode};

pub(super) struct Store<N: Node, M: Mode> {
    pub root: NodeId,
    pub arena: Arena<N, M>,
    /// A search holds a pin, so a removed node's slot keeps its stamp and its heir for as long as
    /// any search may be heading for it.
    pub leases: Collector<Lease, M>,
    #[cfg(feature = "audit")]
    auditor: Option<Box<Auditor<N, M>>>,
}

/// A ghost whose flow at each node is the node's inset.
pub(super) fn ghost<M: Mode>() -> Ghost<KeySet<Key>, M> {
    Ghost::dictionary(|inset| inset)
}

impl<N: Node, M: Mode> Store<N, M> {
    #[track_caller]
    #[cfg_attr(not(feature = "audit"), allow(unused_mut, unused_variables))]
    pub fn new(mut arena: Arena<N, M>, root: NodeId, rule: Rule) -> Self {
        let ghost = ghost();
        let leases = Collector::new(&ghost);
        #[cfg(feature = "audit")]
        let auditor = match M::AUDITED {
            true => Some(Box::new(Auditor::started(ghost, rule, root, arena.nodes()))),
            false => None,
        };
        Store {
            root,
            arena,
            leases,
            #[cfg(feature = "audit")]
            auditor,
        }
    }

    #[cfg(feature = "audit")]
    #[inline(always)]
    pub fn auditor(&self) -> Option<&Auditor<N, M>> {
        self.auditor.as_deref().filter(|_| M::AUDITED)
    }
}
