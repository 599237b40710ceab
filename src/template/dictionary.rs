//! The concurrent dictionary that a template makes of a node type.

use std::fmt;
use std::marker::PhantomData;

use super::arena::Arena;
use super::search::Search;
use super::store::Store;
use super::{Full, Node, NodeId, Op, Region, Template};
use crate::sync::{Mode, Plain};
#[cfg(feature = "audit")]
use {
    super::auditor::Auditor,
    crate::report::{Summary, Violation},
    crate::sync::Threads,
};

/// A concurrent dictionary of `N`s, searched by the template `T`.
///
/// It is linearizable if the nodes meet the specifications in [`Node`], and maintenance keeps the
/// rules in [`Region`]. The modes `Threads` and `Model` check both at every step, and panic with a
/// report. Locks are not poisoned: a panic in your code leaves the nodes as it left them.
pub struct Dictionary<N: Node, T: Template, M: Mode = Plain> {
    store: Store<N, M>,
    template: PhantomData<fn() -> T>,
}

impl<N: Node, T: Template, M: Mode> Dictionary<N, T, M> {
    /// A dictionary of one node, where every search will start. The root is never removed: a tree
    /// grows by moving what its root holds into new nodes.
    #[track_caller]
    pub fn new(root: N) -> Self {
        Self::build(|_| root)
    }

    /// A dictionary that starts with several nodes. `nodes` is given a function that adds a node
    /// and names it, and returns the root.
    #[track_caller]
    pub fn build(nodes: impl FnOnce(&mut dyn FnMut(N) -> NodeId) -> N) -> Self {
        let arena = Arena::new();
        let root = nodes(&mut |node| arena.add(node).id);
        let root = arena.add(root).id;
        Dictionary {
            store: Store::new(arena, root, T::RULE),
            template: PhantomData,
        }
    }

    /// The value of `key`.
    #[track_caller]
    pub fn get(&self, key: &N::Key) -> Option<N::Value> {
        self.apply(key, Op::Get).expect(ONLY_INSERTS)
    }

    /// Stores `value`, and returns the value that it replaces.
    ///
    /// # Errors
    ///
    /// If the key's node has no room. Make some with [`maintain`](Self::maintain), and try again.
    #[track_caller]
    pub fn insert(
        &self,
        key: &N::Key,
        value: N::Value,
    ) -> Result<Option<N::Value>, Full<N::Value>> {
        self.apply(key, Op::Insert(value))
    }

    /// Takes `key` out, and returns its value.
    #[track_caller]
    pub fn remove(&self, key: &N::Key) -> Option<N::Value> {
        self.apply(key, Op::Remove).expect(ONLY_INSERTS)
    }

    #[inline]
    #[track_caller]
    fn apply(&self, key: &N::Key, op: Op<N::Value>) -> Result<Option<N::Value>, Full<N::Value>> {
        let _pin = self.store.leases.pin();
        let mut node = T::traverse(&mut Search::new(&self.store, key));
        audited!(self.store, |it| return it.decisive_op(&mut node, key, op));
        node.decisive_op(key, op)
    }

    /// Runs maintenance, such as a split or a merge, on the nodes that `work` locks.
    ///
    /// Reports call the step `name`. `work` must reach this dictionary through its region only: any
    /// other call may wait for a lock that the region holds. If `work` panics, the nodes stay as it
    /// left them, and one that it removed is not freed before the dictionary is.
    #[track_caller]
    pub fn maintain<R>(
        &self,
        name: &'static str,
        work: impl FnOnce(&mut Region<'_, N, M>) -> R,
    ) -> R {
        let mut region = Region::new(&self.store, name);
        let result = work(&mut region);
        region.sync();
        result
    }

    /// Checks every node as it is now, in any mode: the edgeset conditions, [`Node::check`], and
    /// that no node is lost. In an audited mode the summary also counts the steps so far.
    ///
    /// # Errors
    ///
    /// What is wrong, or the violation that an earlier step ran into.
    #[cfg(feature = "audit")]
    #[track_caller]
    pub fn audit(&mut self) -> Result<Summary, Violation> {
        let so_far = match self.store.auditor() {
            Some(auditor) => Some(auditor.ghost.sweep()?),
            None => None,
        };
        let afresh = Auditor::<N, Threads>::new(super::store::ghost(), T::RULE);
        let now = afresh.start(self.store.root, self.store.arena.nodes())?;
        Ok(so_far.unwrap_or(now))
    }
}

const ONLY_INSERTS: &str = "flowkeep: `decisive_op` may return `Full` for an insert only";

impl<N: Node + Default, T: Template, M: Mode> Default for Dictionary<N, T, M> {
    #[track_caller]
    fn default() -> Self {
        Self::new(N::default())
    }
}

impl<N: Node, T: Template, M: Mode> fmt::Debug for Dictionary<N, T, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dictionary").finish_non_exhaustive()
    }
}
