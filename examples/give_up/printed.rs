//! The tree's node with one helper as the paper prints it.

use flowkeep::flow::KeySet;
use flowkeep::ghost::Fault;
use flowkeep::sync::Mode;
use flowkeep::template::{Dictionary, Full, GiveUp, Node, NodeId, Op};

use super::tree::TreeNode;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Slip {
    FindNext,
    Delete,
    /// `delete` with its scan corrected, which uncovers its second slip.
    DeleteLen,
}

pub(crate) struct Printed(TreeNode<u32, u32, 4>, Slip);

impl Node for Printed {
    type Key = u32;
    type Value = u32;

    fn in_range(&self, key: &u32) -> bool {
        self.0.in_range(key)
    }

    fn find_next(&self, key: &u32) -> Option<NodeId> {
        let Printed(c, slip) = self;
        if *slip == Slip::FindNext && c.scan(|other| key >= other) == c.len {
            return None;
        }
        c.find_next(key)
    }

    fn decisive_op(&mut self, key: &u32, op: Op<u32>) -> Result<Option<u32>, Full<u32>> {
        let Printed(c, slip) = self;
        let i = match (op, slip) {
            (Op::Remove, Slip::Delete) => c.scan(|other| key >= other),
            (Op::Remove, Slip::DeleteLen) => c.scan(|other| key > other),
            _ => return c.decisive_op(key, op),
        };
        if i == c.len || c.keys[i] != Some(*key) {
            return Ok(None);
        }
        c.keys[i..c.len].rotate_left(1);
        c.values[i..c.len].rotate_left(1);
        c.keys[c.len - 1] = None;
        Ok(c.values[c.len - 1].take())
    }

    fn contents(&self) -> impl Iterator<Item = (&u32, &u32)> {
        self.0.contents()
    }

    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<u32>)> {
        self.0.edgesets()
    }

    fn check(&self, inset: &KeySet<u32>) -> Result<(), Fault> {
        self.0.check(inset)
    }
}

/// A root over two empty leaves, which meet at key 3.
pub(crate) fn tree<M: Mode>(slip: Slip) -> Dictionary<Printed, GiveUp, M> {
    Dictionary::build(|add| {
        let mut root = TreeNode::empty();
        (root.len, root.keys[0]) = (1, Some(3));
        for (i, range) in [[None, Some(3)], [Some(3), None]].into_iter().enumerate() {
            let leaf = TreeNode::empty();
            root.ptrs[i] = Some(add(Printed(TreeNode { range, ..leaf }, slip)));
        }
        Printed(root, slip)
    })
}
