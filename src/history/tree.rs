//! The orders that the search has tried, as a tree of calls.
//!
//! A node holds no state, so its size does not depend on the `Spec`. The state at a node is made
//! again, when it is needed, by replaying the calls that lead there.

use std::collections::HashMap;
use std::iter::successors;

use super::part::Number;

pub(super) type NodeId = u32;

/// The node of the empty order. In a link, it also stands for no node.
pub(super) const ROOT: NodeId = 0;

#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub parent: NodeId,
    /// The last call of the order.
    pub call: Number,
    /// How many calls the order has.
    pub depth: u32,
    /// How many of them returned.
    pub placed: u32,
    /// The nearest node on the way to the root, this one included, whose call is pending.
    last_pending: NodeId,
    /// The previous node that was filed under the same digest.
    same_digest: NodeId,
}

pub(super) struct Tree {
    nodes: Vec<Node>,
    /// The latest node that was filed under each digest.
    filed: HashMap<u32, NodeId>,
}

impl Tree {
    pub fn new() -> Self {
        Tree {
            nodes: vec![Node::default()],
            filed: HashMap::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    /// Adds the order that is `parent`'s and then `call`, and files it under `digest`.
    pub fn add(
        &mut self,
        parent: NodeId,
        call: Number,
        pending: bool,
        digest: Option<u32>,
    ) -> NodeId {
        let (id, above) = (self.nodes.len() as NodeId, *self.node(parent));
        let same_digest = digest.and_then(|digest| self.filed.insert(digest, id));
        self.nodes.push(Node {
            parent,
            call,
            depth: above.depth + 1,
            placed: above.placed + u32::from(!pending),
            last_pending: if pending { id } else { above.last_pending },
            same_digest: same_digest.unwrap_or(ROOT),
        });
        id
    }

    /// The nodes that were filed under `digest`.
    pub fn filed_under(&self, digest: u32) -> impl Iterator<Item = NodeId> {
        let latest = self.filed.get(&digest).copied();
        self.chain(latest.unwrap_or(ROOT), |node| node.same_digest)
    }

    /// The nodes from `id` up to the root, which is left out.
    pub fn ancestry(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.chain(id, |node| node.parent)
    }

    /// The pending calls that the order of `id` has used, the latest first.
    pub fn used(&self, id: NodeId) -> impl Iterator<Item = Number> {
        let above = |node: &Node| self.node(node.parent).last_pending;
        (self.chain(self.node(id).last_pending, above)).map(|id| self.node(id).call)
    }

    fn chain(&self, first: NodeId, link: impl Fn(&Node) -> NodeId) -> impl Iterator<Item = NodeId> {
        successors(Some(first), move |&id| Some(link(self.node(id)))).take_while(|&id| id != ROOT)
    }
}
