//! A sorted list with one key to a node.
//!
//! A node is the place for the keys from its own up to its successor's. An insert first links an
//! empty node for its key, and a remove unlinks the node that it has emptied. Both are maintenance,
//! since they change no entry. The nodes suit the other two templates as well.

use flowkeep::flow::KeySet;
use flowkeep::sync::Mode;
use flowkeep::template::{Dictionary, Full, LockCoupling, Node, NodeId, Op, Region, Template};

#[derive(Default)]
pub(crate) struct ListNode {
    /// The head has none.
    key: Option<u32>,
    value: Option<u32>,
    next: Option<(u32, NodeId)>,
}

impl Node for ListNode {
    type Key = u32;
    type Value = u32;

    fn find_next(&self, key: &u32) -> Option<NodeId> {
        let (from, next) = self.next?;
        (*key >= from).then_some(next)
    }

    fn decisive_op(&mut self, key: &u32, op: Op<u32>) -> Result<Option<u32>, Full<u32>> {
        match (op, self.key == Some(*key)) {
            (Op::Get, true) => Ok(self.value),
            (Op::Insert(value), true) => Ok(self.value.replace(value)),
            (Op::Remove, true) => Ok(self.value.take()),
            (Op::Insert(value), false) => Err(Full(value)),
            (Op::Get | Op::Remove, false) => Ok(None),
        }
    }

    fn contents(&self) -> impl Iterator<Item = (&u32, &u32)> {
        self.key.iter().zip(&self.value)
    }

    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<u32>)> {
        let next = self.next.iter();
        next.map(|&(from, next)| (next, KeySet::range(from..)))
    }
}

/// Goes hand over hand to the last node before `key`. Returns that and the key's node, locked.
pub(crate) fn locate<M: Mode>(
    region: &mut Region<'_, ListNode, M>,
    key: u32,
) -> (NodeId, Option<NodeId>) {
    let mut before = region.lock_root();
    while let Some(next) = region[before].find_next(&key) {
        region.lock(next);
        if region[next].key == Some(key) {
            return (before, Some(next));
        }
        region.unlock(std::mem::replace(&mut before, next));
    }
    (before, None)
}

pub(crate) struct List<M: Mode, T: Template = LockCoupling> {
    pub nodes: Dictionary<ListNode, T, M>,
}

impl<M: Mode, T: Template> List<M, T> {
    pub fn new() -> Self {
        let nodes = Dictionary::default();
        List { nodes }
    }

    pub fn get(&self, key: &u32) -> Option<u32> {
        self.nodes.get(key)
    }

    pub fn insert(&self, key: u32, value: u32) -> Option<u32> {
        loop {
            if let Ok(old) = self.nodes.insert(&key, value) {
                return old;
            }
            self.nodes.maintain("link", |region| {
                if let (before, None) = locate(region, key) {
                    let node = region.add(ListNode {
                        key: Some(key),
                        value: None,
                        next: region[before].next,
                    });
                    region[before].next = Some((key, node));
                }
            });
        }
    }

    pub fn remove(&self, key: &u32) -> Option<u32> {
        let value = self.nodes.remove(key)?;
        self.nodes.maintain("unlink", |region| {
            // Another thread may have unlinked the node, or filled it again.
            if let (before, Some(node)) = locate(region, *key)
                && region[node].value.is_none()
            {
                region[before].next = region[node].next;
                region.remove_into(node, before);
            }
        });
        Some(value)
    }
}
