//! The ghost as a structure holds it: a handle on its auditor, or nothing at all in `Plain`.

use std::fmt;
use std::marker::PhantomData;

use smallvec::SmallVec;

use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Edges, Fault, Holder, Inspection, Key, Node};
use crate::mode::{Mode, StepName};

/// The nodes that a step names, which are seldom many.
type Addresses = SmallVec<[Address; 4]>;

/// One structure's ghost flow graph, in the domain `D`.
///
/// [`mark`](Ghost::mark) each node, [`start`](Ghost::start) from the roots, and put every write that
/// changes the structure inside [`commit`](Ghost::commit) or [`detach`](Ghost::detach). In `Plain`
/// a ghost has no size, and each call compiles to the write that it wraps.
///
/// In the audited modes a violation stops the thread with a panic, and every later call panics too.
pub struct Ghost<D, M: Mode> {
    pub(crate) auditor: M::Auditor<D>,
    domain: PhantomData<fn(D) -> D>,
}

// SAFETY: the auditor is behind the ghost lock, its flows are `Send`, and whoever marks a node
// vouches that any thread that uses the ghost may describe it.
unsafe impl<D: Send, M: Mode> Send for Ghost<D, M> {}
// SAFETY: as above.
unsafe impl<D: Send, M: Mode> Sync for Ghost<D, M> {}

/// Describes a node through a pointer to it.
struct Pointee<N>(*const N);

impl<N> Pointee<N> {
    fn node(&self) -> &N {
        // SAFETY: `mark`'s caller keeps the node valid for as long as it is marked.
        unsafe { &*self.0 }
    }
}

impl<D, N: Node<D>> Node<D> for Pointee<N> {
    fn edges(&self, edges: &mut Edges<D>) {
        self.node().edges(edges);
    }

    fn check(&self, at: &mut Inspection<'_, D>) -> Result<(), Fault> {
        self.node().check(at)
    }

    fn kind(&self) -> &'static str {
        self.node().kind()
    }

    fn may_be_unreached(&self) -> bool {
        self.node().may_be_unreached()
    }

    fn lock(&self) -> Option<Holder> {
        self.node().lock()
    }
}

impl<D: Domain + 'static, M: Mode> Ghost<D, M> {
    /// A ghost with no nodes.
    #[inline]
    pub fn new() -> Self {
        Self::with_keys(None)
    }

    /// The ghost of a dictionary, whose flows have the key set that `keys` picks out.
    ///
    /// The auditor then checks the edgeset conditions as well: no two nodes are the place for one
    /// key (GS1), a node's contents lie in its keyset (GS2), and its edgesets are disjoint (GS3).
    #[inline]
    pub fn dictionary(keys: fn(&D) -> &KeySet<Key>) -> Self {
        Self::with_keys(Some(keys))
    }

    #[inline]
    fn with_keys(keys: Option<fn(&D) -> &KeySet<Key>>) -> Self {
        Ghost {
            auditor: M::new_auditor(keys),
            domain: PhantomData,
        }
    }

    /// Says that nodes may borrow, so that a model checker must not sweep this ghost unasked.
    ///
    /// Safe code can forget a structure and then end what its nodes borrow. A structure that allows
    /// borrows calls this, and its steps are still checked.
    #[inline]
    #[must_use]
    pub fn with_borrows(self) -> Self {
        M::may_borrow(&self.auditor);
        self
    }

    /// Names the parts of a product domain, for reports: `(head: 0, tail: 1)`.
    ///
    /// A part with no name is labelled with its type.
    ///
    /// ```
    /// use flowkeep::flow::PathCount;
    /// use flowkeep::sync::{Ghost, Plain};
    ///
    /// let ghost = Ghost::<(PathCount, PathCount), Plain>::new().with_parts(&["head", "tail"]);
    /// ```
    #[inline]
    #[must_use]
    pub fn with_parts(self, names: &'static [&'static str]) -> Self {
        M::name_parts(&self.auditor, names);
        self
    }

    /// Makes `node` known to the ghost. It joins the graph at the step that first points to it.
    ///
    /// # Safety
    ///
    /// The node must stay valid and in place until it is retired, freed or unmarked, or the ghost
    /// is closed or dropped. Until then any thread that uses the ghost may describe it.
    /// If `N` borrows, the ghost must be [`with_borrows`](Ghost::with_borrows).
    #[inline]
    #[track_caller]
    pub unsafe fn mark<N: Node<D>>(&self, node: *const N) {
        // SAFETY: the view is only the pointer, which the caller keeps valid while it is marked.
        unsafe { self.mark_as(node, || Pointee(node)) }
    }

    /// As [`mark`](Ghost::mark), for a node whose own fields do not describe it in full, such as
    /// an element of an array. `view` makes the value that describes it.
    ///
    /// # Safety
    ///
    /// As for [`mark`](Ghost::mark), of the view and all that it borrows.
    #[inline]
    #[track_caller]
    pub unsafe fn mark_as<N: Node<D>>(&self, node: impl Into<Address>, view: impl FnOnce() -> N) {
        if M::AUDITED {
            // SAFETY: the caller keeps the view valid for as long as the node is marked.
            unsafe { M::mark(&self.auditor, node.into(), view) }
        }
    }

    /// Forgets a node that no flow reaches. Retiring or freeing through a pin does this by itself.
    #[inline]
    #[track_caller]
    pub fn unmark(&self, node: impl Into<Address>) {
        if M::AUDITED {
            M::unmark(&self.auditor, node.into(), "unmarked");
        }
    }

    /// Retires a node whose memory is not a collector's own allocation, such as an element of an
    /// array that is being retired. No flow may reach it.
    #[inline]
    #[track_caller]
    pub fn retire(&self, node: impl Into<Address>) {
        if M::AUDITED {
            M::unmark(&self.auditor, node.into(), "retired");
        }
    }

    /// Gives each root its inflow, and checks all the marked nodes that the roots reach.
    #[inline]
    #[track_caller]
    pub fn start<I: IntoIterator<Item = (Address, D)>>(&self, roots: impl FnOnce() -> I) {
        if M::AUDITED {
            M::start(&self.auditor, roots().into_iter().collect());
        }
    }

    /// One step: does `write`, then syncs `region`, the nodes whose description it changes.
    ///
    /// `write` may make one write to an atomic, as its last access; no other thread's step comes
    /// between that and the sync. If it is a compare-and-swap that fails, nothing is synced. Marked
    /// nodes that the region now points to join it, as does any node whose flow would change.
    ///
    /// Such a step may not change a dictionary's contents; [`Operation::commit`](super::Operation::commit) may.
    #[inline]
    #[track_caller]
    pub fn commit<R>(
        &self,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        self.step(None, name, region, None::<Address>, write)
    }

    /// As [`commit`](Ghost::commit), for a write that unlinks the nodes in `leaving`.
    ///
    /// No flow may reach them afterwards, and no step may change them or point to them again.
    #[inline]
    #[track_caller]
    pub fn detach<R>(
        &self,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        leaving: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        self.step(None, name, region, leaving, write)
    }

    /// Syncs nodes whose plain fields this thread has changed under their locks.
    ///
    /// In `Threads` another thread's step may describe a node at any time, so there the change
    /// itself belongs inside [`commit`](Ghost::commit), unless descriptions never read the fields.
    #[inline]
    #[track_caller]
    pub fn sync(&self, name: &'static str, region: impl IntoIterator<Item: Into<Address>>) {
        self.commit(name, region, || ());
    }

    #[inline]
    #[track_caller]
    pub(super) fn step<R>(
        &self,
        operation: Option<u64>,
        name: &'static str,
        region: impl IntoIterator<Item: Into<Address>>,
        leaving: impl IntoIterator<Item: Into<Address>>,
        write: impl FnOnce() -> R,
    ) -> R {
        if M::AUDITED {
            let open = M::open_step(&self.auditor);
            let result = write();
            if M::step_has_changes() {
                let region: Addresses = region.into_iter().map(Into::into).collect();
                let leaving: Addresses = leaving.into_iter().map(Into::into).collect();
                let step = StepName { name, operation };
                M::close_step(&self.auditor, step, &region, &leaving);
            }
            drop(open);
            return result;
        }
        write()
    }

    /// Counts a pass through a path of the algorithm, so that a test can show that it is reached.
    #[inline]
    pub fn reached(&self, path: &'static str) {
        M::reached(&self.auditor, path);
    }

    /// Forgets every node, because the structure is being dropped.
    ///
    /// Returns false if an audit has failed. The structure may then be corrupt, and is best leaked.
    #[inline]
    pub fn close(&self) -> bool {
        M::close_ghost(&self.auditor)
    }
}

impl<D: Domain + 'static, M: Mode> Default for Ghost<D, M> {
    fn default() -> Self {
        Self::new()
    }
}

impl<D, M: Mode> fmt::Debug for Ghost<D, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ghost")
            .field("audited", &M::AUDITED)
            .finish_non_exhaustive()
    }
}
