//! The B+ tree of the paper's appendix B, on the give-up template.
//!
//! The node and its helpers are the paper's, with values added and three corrections, each marked.
//! The paper leaves splits out. Here an insert that finds its leaf full splits, and tries again.

use std::fmt::Debug;
use std::ops::Bound::{Excluded, Included, Unbounded};

use flowkeep::flow::KeySet;
use flowkeep::flow::good::{self, BPlusNode};
use flowkeep::ghost::Fault;
use flowkeep::sync::{Mode, Plain};
use flowkeep::template::{Dictionary, Full, GiveUp, Node, NodeId, Op, Region};

pub(crate) trait Key: Ord + Clone + Debug + Send + Sync + 'static {}
impl<K: Ord + Clone + Debug + Send + Sync + 'static> Key for K {}

pub(crate) trait Value: Clone + PartialEq + Debug + Send {}
impl<V: Clone + PartialEq + Debug + Send> Value for V {}

/// `W` is the paper's `2B`: a node has fewer than `W` keys. `None` is its null, and its infinity.
pub(crate) struct TreeNode<K, V, const W: usize> {
    pub len: usize,
    pub range: [Option<K>; 2],
    pub keys: [Option<K>; W],
    pub values: [Option<V>; W],
    pub ptrs: [Option<NodeId>; W],
}

fn between<K: Key>(low: Option<&K>, high: Option<&K>) -> KeySet<K> {
    KeySet::from_bounds(
        low.cloned().map_or(Unbounded, Included),
        high.cloned().map_or(Unbounded, Excluded),
    )
}

/// Puts `item` at the front of `slots`, whose last is empty.
fn shift_in<T>(slots: &mut [Option<T>], item: T) {
    slots.rotate_right(1);
    slots[0] = Some(item);
}

impl<K: Key, V: Value, const W: usize> TreeNode<K, V, W> {
    pub fn empty() -> Self {
        const { assert!(W >= 4 && W.is_multiple_of(2)) };
        TreeNode {
            len: 0,
            range: [None, None],
            keys: [const { None }; W],
            values: [const { None }; W],
            ptrs: [None; W],
        }
    }

    /// The paper's loop: the first `i` at which `goes_on` fails for `keys[i]`, or `len`.
    pub fn scan(&self, goes_on: impl Fn(&K) -> bool) -> usize {
        let keys = self.keys[..self.len].iter();
        keys.take_while(|key| key.as_ref().is_some_and(&goes_on))
            .count()
    }

    fn is_leaf(&self) -> bool {
        self.ptrs[0].is_none()
    }

    fn is_full(&self) -> bool {
        self.len == W - 1
    }

    /// Moves the upper half into a new node, and returns that with the key where it starts.
    fn split(&mut self) -> (K, Self) {
        let (middle, len, mut right) = (self.len / 2, self.len, Self::empty());
        let separator = self.keys[middle].clone().expect("it is below `len`");
        // A leaf's separator stays among the contents. An inner node's moves up.
        let from = middle + usize::from(!self.is_leaf());
        right.len = len - from;
        right.keys[..len - from].swap_with_slice(&mut self.keys[from..len]);
        right.values[..len - from].swap_with_slice(&mut self.values[from..len]);
        right.ptrs[..len - middle].swap_with_slice(&mut self.ptrs[middle + 1..=len]);
        (self.len, self.keys[middle]) = (middle, None);
        let high = self.range[1].replace(separator.clone());
        right.range = [Some(separator.clone()), high];
        (separator, right)
    }
}

impl<K: Key, V: Value, const W: usize> Node for TreeNode<K, V, W> {
    type Key = K;
    type Value = V;

    fn in_range(&self, key: &K) -> bool {
        let [low, high] = &self.range;
        low.as_ref().is_none_or(|low| low <= key) && high.as_ref().is_none_or(|high| key < high)
    }

    fn find_next(&self, key: &K) -> Option<NodeId> {
        // Corrected: the paper returns null when the scan reaches `len`, and loses the last child.
        self.ptrs[self.scan(|other| key >= other)]
    }

    fn decisive_op(&mut self, key: &K, op: Op<V>) -> Result<Option<V>, Full<V>> {
        // Corrected: the paper scans while `key >= other`, and so steps past the key.
        let (i, len) = (self.scan(|other| key > other), self.len);
        let present = self.keys[i].as_ref() == Some(key);
        Ok(match op {
            Op::Get if present => self.values[i].clone(),
            Op::Insert(value) if present => self.values[i].replace(value),
            Op::Remove if present => {
                self.keys[i..len].rotate_left(1);
                self.values[i..len].rotate_left(1);
                self.keys[len - 1] = None;
                // Corrected: the paper leaves `len` as it was.
                self.len -= 1;
                self.values[len - 1].take()
            }
            Op::Get | Op::Remove => None,
            Op::Insert(value) if self.is_full() => return Err(Full(value)),
            Op::Insert(value) => {
                shift_in(&mut self.keys[i..=len], key.clone());
                shift_in(&mut self.values[i..=len], value);
                self.len += 1;
                None
            }
        })
    }

    fn contents(&self) -> impl Iterator<Item = (&K, &V)> {
        let slots = self.keys[..self.len].iter().zip(&self.values);
        slots.filter_map(|(key, value)| key.as_ref().zip(value.as_ref()))
    }

    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<K>)> {
        (0..=self.len).filter_map(|i| {
            let low = self.keys[..i].last().and_then(Option::as_ref);
            Some((self.ptrs[i]?, between(low, self.keys[i].as_ref())))
        })
    }

    /// The paper's good condition for a node that is in sync.
    fn check(&self, inset: &KeySet<K>) -> Result<(), Fault> {
        let keys: Vec<_> = self.keys.iter().map_while(Clone::clone).collect();
        if keys.len() != self.len {
            return Err(format!("its `len` is {}, but its keys are {keys:?}", self.len).into());
        }
        let node = BPlusNode {
            leaf: self.is_leaf(),
            range: &between(self.range[0].as_ref(), self.range[1].as_ref()),
            keys: &keys,
            contents: &Vec::from_iter(self.contents().map(|(key, _)| key.clone())),
        };
        let edges: Vec<_> = self.edgesets().map(|(_, keys)| keys).collect();
        Ok(good::b_plus_tree(W / 2, &node, inset, &edges)?)
    }
}

pub(crate) struct Tree<K: Key, V: Value, M: Mode = Plain, const W: usize = 32> {
    pub nodes: Dictionary<TreeNode<K, V, W>, GiveUp, M>,
}

impl<K: Key, V: Value, M: Mode, const W: usize> Tree<K, V, M, W> {
    pub fn new() -> Self {
        let nodes = Dictionary::new(TreeNode::empty());
        Tree { nodes }
    }

    pub fn get(&self, key: &K) -> Option<V> {
        self.nodes.get(key)
    }

    pub fn insert(&self, key: K, mut value: V) -> Option<V> {
        loop {
            match self.nodes.insert(&key, value) {
                Ok(old) => return old,
                Err(Full(back)) => value = back,
            }
            (self.nodes).maintain("split", |region| Self::split_path(region, &key));
        }
    }

    pub fn remove(&self, key: &K) -> Option<V> {
        self.nodes.remove(key)
    }

    /// Splits each full node on the way to `key`, from the top, so that its parent has room.
    fn split_path(region: &mut Region<'_, TreeNode<K, V, W>, M>, key: &K) {
        let mut parent = region.lock_root();
        if region[parent].is_full() {
            // The root stays where it is, so what it holds moves down into an only child.
            let child = std::mem::replace(&mut region[parent], TreeNode::empty());
            region[parent].ptrs[0] = Some(region.add(child));
        }
        while let Some(mut child) = region[parent].find_next(key) {
            region.lock(child);
            if region[child].is_full() {
                let (separator, right) = region[child].split();
                let (right, goes_right) = (region.add(right), *key >= separator);
                let node = &mut region[parent];
                let i = node.scan(|other| separator > *other);
                shift_in(&mut node.keys[i..=node.len], separator);
                shift_in(&mut node.ptrs[i + 1..=node.len + 1], right);
                node.len += 1;
                region.unlock(match goes_right {
                    true => std::mem::replace(&mut child, right),
                    false => right,
                });
            }
            region.unlock(std::mem::replace(&mut parent, child));
        }
    }
}
