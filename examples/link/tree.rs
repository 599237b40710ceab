//! A B-link tree: every node has a link to its right, and a split is two steps of one lock each.
//!
//! The half split moves a node's upper keys to a new node, which only the link reaches. A later
//! step tells the parent. Searches are right before, between and after the two.

use std::ops::Bound::{Excluded, Included, Unbounded};

use flowkeep::flow::KeySet;
use flowkeep::sync::Mode;
use flowkeep::template::{Dictionary, Full, Link, Node, NodeId, Op, Region};

/// A node with this many keys is due to be split.
pub(crate) const FULL: usize = 3;

#[derive(Default)]
pub(crate) struct TreeNode {
    /// Zero for a leaf.
    level: usize,
    keys: Vec<u32>,
    /// In a leaf, one for each key.
    values: Vec<u32>,
    /// In an inner node, one more than it has keys.
    children: Vec<NodeId>,
    /// Keys from this one up have moved to the right.
    pub link: Option<(u32, NodeId)>,
}

impl TreeNode {
    /// Takes out the upper half, and this node's link with it.
    pub fn upper_half(&mut self) -> (u32, TreeNode) {
        let middle = self.keys.len() / 2;
        let mut right = TreeNode {
            level: self.level,
            keys: self.keys.split_off(middle),
            link: self.link.take(),
            ..TreeNode::default()
        };
        if self.level == 0 {
            right.values = self.values.split_off(middle);
            (right.keys[0], right)
        } else {
            right.children = self.children.split_off(middle + 1);
            (right.keys.remove(0), right)
        }
    }

    pub fn adopt(&mut self, separator: u32, child: NodeId) {
        let i = self.keys.partition_point(|&key| key < separator);
        self.keys.insert(i, separator);
        self.children.insert(i + 1, child);
    }

    fn link_for(&self, key: u32) -> Option<NodeId> {
        let (high, right) = self.link?;
        (key >= high).then_some(right)
    }
}

impl Node for TreeNode {
    type Key = u32;
    type Value = u32;

    fn find_next(&self, key: &u32) -> Option<NodeId> {
        let i = self.keys.partition_point(|other| other <= key);
        self.link_for(*key).or(self.children.get(i).copied())
    }

    fn decisive_op(&mut self, key: &u32, op: Op<u32>) -> Result<Option<u32>, Full<u32>> {
        Ok(match (op, self.keys.binary_search(key)) {
            (Op::Get, Ok(i)) => Some(self.values[i]),
            (Op::Insert(value), Ok(i)) => Some(std::mem::replace(&mut self.values[i], value)),
            (Op::Remove, Ok(i)) => {
                self.keys.remove(i);
                Some(self.values.remove(i))
            }
            (Op::Get | Op::Remove, Err(_)) => None,
            (Op::Insert(value), Err(_)) if self.keys.len() >= FULL => return Err(Full(value)),
            (Op::Insert(value), Err(i)) => {
                self.keys.insert(i, *key);
                self.values.insert(i, value);
                None
            }
        })
    }

    fn contents(&self) -> impl Iterator<Item = (&u32, &u32)> {
        self.keys.iter().zip(&self.values)
    }

    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<u32>)> {
        let down = self.children.iter().enumerate().map(|(i, &child)| {
            let low = self.keys[..i].last().copied();
            let high = self.keys.get(i).copied().or(self.link.map(|link| link.0));
            let (low, high) = (low.map(Included), high.map(Excluded));
            let keys = KeySet::from_bounds(low.unwrap_or(Unbounded), high.unwrap_or(Unbounded));
            (child, keys)
        });
        down.chain(
            self.link
                .map(|(high, right)| (right, KeySet::range(high..))),
        )
    }
}

/// Locks the node at `level` that is the place for `key`, holding one lock at a time.
pub(crate) fn locate<M: Mode>(
    region: &mut Region<'_, TreeNode, M>,
    key: u32,
    level: usize,
) -> NodeId {
    let mut id = region.lock_root();
    while region[id].level > level || region[id].link_for(key).is_some() {
        let next = region[id].find_next(&key).expect("it has a child or link");
        region.unlock(std::mem::replace(&mut id, next));
        region.lock(id);
    }
    id
}

pub(crate) struct Tree<M: Mode> {
    pub nodes: Dictionary<TreeNode, Link, M>,
}

impl<M: Mode> Tree<M> {
    pub fn new() -> Self {
        let nodes = Dictionary::default();
        Tree { nodes }
    }

    pub fn get(&self, key: &u32) -> Option<u32> {
        self.nodes.get(key)
    }

    pub fn insert(&self, key: u32, value: u32) -> Option<u32> {
        loop {
            match self.nodes.insert(&key, value) {
                Ok(old) => return old,
                Err(Full(_)) => self.split(key),
            }
        }
    }

    pub fn remove(&self, key: &u32) -> Option<u32> {
        self.nodes.remove(key)
    }

    /// Splits the key's leaf, and each node above it that this fills.
    fn split(&self, mut key: u32) {
        let mut level = 0;
        while let Some((separator, right)) = self.half_split(key, level) {
            (key, level) = (separator, level + 1);
            let filled = self.nodes.maintain("tell the parent", |region| {
                let parent = locate(region, key, level);
                region[parent].adopt(separator, right);
                region[parent].keys.len() >= FULL
            });
            if !filled {
                break;
            }
        }
    }

    /// Splits a node if it is still full, and returns what its parent has yet to be told.
    fn half_split(&self, key: u32, level: usize) -> Option<(u32, NodeId)> {
        self.nodes.maintain("half split", |region| {
            let id = locate(region, key, level);
            if region[id].keys.len() < FULL {
                return None;
            }
            let (separator, right) = region[id].upper_half();
            let right = region.add(right);
            region[id].link = Some((separator, right));
            if id != region.root() {
                return Some((separator, right));
            }
            // The root stays where it is, and becomes the parent of both halves.
            let left = std::mem::take(&mut region[id]);
            region[id] = TreeNode {
                level: level + 1,
                keys: vec![separator],
                children: vec![region.add(left), right],
                ..TreeNode::default()
            };
            None
        })
    }
}
