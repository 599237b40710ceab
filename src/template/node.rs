//! The trait that a template's user implements.

use std::fmt::{self, Debug};

use super::NodeId;
use crate::flow::KeySet;
use crate::ghost::Fault;

/// One node of a dictionary, as sequential code. Every method runs under the node's lock.
///
/// The first three methods are the paper's helpers, and do the work. The others describe the node
/// to the auditor, which holds the helpers to that description. An implementation that is wrong
/// can give wrong answers, panic or hang, but cannot cause undefined behaviour.
///
/// A node's *inset* is the keys whose search from the root reaches it.
pub trait Node: Send + Sized {
    /// What searches look for. A hash table takes the hash, paired with the key.
    type Key: Ord + Clone + Debug + Send + Sync + 'static;
    /// What a key maps to. Only the auditor compares and prints values.
    type Value: Clone + PartialEq + Debug + Send;

    /// Returns true only if `key` is in this node's inset. Only [`GiveUp`](super::GiveUp) asks.
    ///
    /// The default suits a node whose inset never shrinks.
    fn in_range(&self, key: &Self::Key) -> bool {
        let _ = key;
        true
    }

    /// The node whose edgeset holds `key`, or `None` if no edgeset does.
    fn find_next(&self, key: &Self::Key) -> Option<NodeId>;

    /// Performs `op` at the node where the search for `key` ends, and returns the value that the
    /// key had. It must change no other key, and no edgeset.
    ///
    /// # Errors
    ///
    /// An insert may change nothing and hand its value back, if it needs maintenance to make room.
    fn decisive_op(
        &mut self,
        key: &Self::Key,
        op: Op<Self::Value>,
    ) -> Result<Option<Self::Value>, Full<Self::Value>>;

    /// The entries that this node holds, in any order. Separators are not among them.
    fn contents(&self) -> impl Iterator<Item = (&Self::Key, &Self::Value)>;

    /// The edges that leave this node, each with the keys whose search takes it.
    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<Self::Key>)>;

    /// An invariant of your own, which the auditor checks whenever a step has changed the node.
    ///
    /// # Errors
    ///
    /// Why the node is not good, such as `"its keys do not rise".into()`.
    fn check(&self, inset: &KeySet<Self::Key>) -> Result<(), Fault> {
        let _ = inset;
        Ok(())
    }
}

/// What [`Node::decisive_op`] is to do with its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op<V> {
    /// Change nothing.
    Get,
    /// Store this value, in place of any other.
    Insert(V),
    /// Take the key out.
    Remove,
}

/// An insert found no room in its node. This holds the value, for another try after maintenance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Full<V>(pub V);

impl<V> fmt::Display for Full<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key's node has no room for it")
    }
}

impl<V: Debug> std::error::Error for Full<V> {}
