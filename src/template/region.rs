//! Maintenance: the nodes that one thread has locked, and may rearrange.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::{Index, IndexMut};

use super::arena::{Held, Lease};
use super::store::Store;
use super::{Node, NodeId};
use crate::sync::{Mode, Pin, Plain};

/// The nodes that one call of [`maintain`](super::Dictionary::maintain) has locked.
///
/// `region[id]` is a locked node, and panics for any other. Locked nodes may be in any state until
/// the call ends or a changed node is unlocked. All the changes so far are then one step, after
/// which:
///
/// - the dictionary has the same entries as before, each in the node where its search ends;
/// - searches reach every added node, and no edge leads to a removed one;
/// - under [`Link`](super::Link), no key has left any node's inreach; under the other templates,
///   no key has left the inset of a node outside the region.
///
/// Take locks in one order everywhere, such as parents first and then from left to right.
pub struct Region<'a, N: Node, M: Mode = Plain> {
    store: &'a Store<N, M>,
    name: &'static str,
    members: BTreeMap<NodeId, Member<'a, N, M>>,
    /// After `members`, so that destructors run once the locks are released.
    removed: Vec<N>,
    pin: Pin<'a, Lease, M>,
}

struct Member<'a, N, M: Mode> {
    held: Held<'a, N, M>,
    changed: bool,
}

#[cold]
#[track_caller]
fn not_locked(id: NodeId) -> ! {
    panic!("flowkeep: {id:?} is not in the region; `Region::lock` it first")
}

impl<'a, N: Node, M: Mode> Region<'a, N, M> {
    #[track_caller]
    pub(super) fn new(store: &'a Store<N, M>, name: &'static str) -> Self {
        Region {
            store,
            name,
            members: BTreeMap::new(),
            removed: Vec::new(),
            pin: store.leases.pin(),
        }
    }

    /// The node where every search starts.
    pub fn root(&self) -> NodeId {
        self.store.root
    }

    /// Locks the root, and names it.
    #[track_caller]
    pub fn lock_root(&mut self) -> NodeId {
        self.lock(self.store.root);
        self.store.root
    }

    /// Waits for a node's lock, unless the region has it already.
    ///
    /// Returns false if the node has been removed, or is another dictionary's. That cannot be so
    /// of a node that a locked node has an edge to.
    #[track_caller]
    pub fn lock(&mut self, id: NodeId) -> bool {
        if let Some(member) = self.members.get(&id) {
            return member.held.node().is_some();
        }
        if self.store.arena.may_have(id)
            && let Ok(held) = self.store.arena.lock(id)
        {
            audited!(self.store, |it| it.locked(id));
            let changed = false;
            self.members.insert(id, Member { held, changed });
            return true;
        }
        false
    }

    /// Releases a node early. If it has been changed, all the changes so far become a step first.
    ///
    /// # Panics
    ///
    /// If the node is not locked.
    #[track_caller]
    pub fn unlock(&mut self, id: NodeId) {
        if self.member(id).changed {
            self.sync();
        }
        self.members.remove(&id);
    }

    /// Adds a node, locked. Some node must have an edge to it by the end of the step.
    #[track_caller]
    pub fn add(&mut self, node: N) -> NodeId {
        let held = self.store.arena.add(node);
        let (id, changed) = (held.id, true);
        audited!(self.store, |it| it.enrol(id));
        self.members.insert(id, Member { held, changed });
        id
    }

    /// Removes a node. It is dropped when the call ends, after the locks are released.
    ///
    /// Under [`Link`](super::Link), use [`remove_into`](Self::remove_into).
    ///
    /// # Panics
    ///
    /// If the node is the root, is not locked, or has been removed.
    #[track_caller]
    pub fn remove(&mut self, id: NodeId) {
        self.take(id, None);
    }

    /// As [`remove`](Self::remove), for a node whose keys `heir` takes over. Under
    /// [`Link`](super::Link), searches that were heading for the node go on from there.
    ///
    /// # Panics
    ///
    /// As for [`remove`](Self::remove), or if `heir` is not another locked node.
    #[track_caller]
    pub fn remove_into(&mut self, id: NodeId, heir: NodeId) {
        assert!(
            heir != id && self.member(heir).held.node().is_some(),
            "flowkeep: the heir of a removed node must be a node that stays"
        );
        self.take(id, Some(heir));
    }

    #[track_caller]
    fn take(&mut self, id: NodeId, heir: Option<NodeId>) {
        assert!(
            id != self.store.root,
            "flowkeep: the root cannot be removed"
        );
        let member = self.member(id);
        let node = member.held.take(heir);
        member.changed = true;
        self.removed.push(node);
    }

    #[track_caller]
    fn member(&mut self, id: NodeId) -> &mut Member<'a, N, M> {
        match self.members.get_mut(&id) {
            Some(member) => member,
            None => not_locked(id),
        }
    }

    /// Makes one step of the changes so far.
    #[track_caller]
    pub(super) fn sync(&mut self) {
        if !self.members.values().any(|member| member.changed) {
            return;
        }
        audited!(self.store, |it| {
            // The auditor has forgotten any node that an earlier step removed, so those are left out.
            let current = |member: &&Member<N, M>| member.changed || member.held.node().is_some();
            let members = self.members.values().filter(current);
            let held: Vec<_> = members.map(|member| &member.held).collect();
            it.maintenance(self.name, &held)
        });
        for (&id, member) in &mut self.members {
            if std::mem::take(&mut member.changed) && member.held.node().is_none() {
                let lease = self.pin.alloc(self.store.arena.vacate(id));
                // SAFETY: it is from this pin's `alloc`, and no other pointer to it exists.
                unsafe { self.pin.retire(lease) };
            }
        }
    }
}

impl<N: Node, M: Mode> Index<NodeId> for Region<'_, N, M> {
    type Output = N;

    #[track_caller]
    fn index(&self, id: NodeId) -> &N {
        match self.members.get(&id) {
            Some(member) => &member.held,
            None => not_locked(id),
        }
    }
}

impl<N: Node, M: Mode> IndexMut<NodeId> for Region<'_, N, M> {
    #[track_caller]
    fn index_mut(&mut self, id: NodeId) -> &mut N {
        let member = self.member(id);
        let node = &mut *member.held;
        member.changed = true;
        node
    }
}

impl<N: Node, M: Mode> fmt::Debug for Region<'_, N, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Region"))
            .field("name", &self.name)
            .field("locked", &self.members.keys())
            .finish()
    }
}
