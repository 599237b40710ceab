//! Conditions on insets (§7.2 and Appendix B).

use std::fmt::Debug;
use std::ops::Bound;

use super::NotGood;
use crate::flow::KeySet;

/// A node's keyset: the keys whose search ends there, which are its inset less its edgesets.
pub fn keyset<'a, K: Ord + Clone + 'a>(
    flow: &KeySet<K>,
    edges: impl IntoIterator<Item = &'a KeySet<K>>,
) -> KeySet<K> {
    edges
        .into_iter()
        .fold(flow.clone(), |rest, edge| rest.difference(edge))
}

/// A dictionary: each key is stored where its search ends, and has only one way to go.
///
/// Give one edge for each target, labelled with the keys whose search goes there. Inflow: all
/// keys at the root. Insets show neither a cycle nor a lost empty node; for those, add a path count.
pub fn dictionary<'a, K: Ord + Clone + Debug + 'a>(
    contents: impl IntoIterator<Item = &'a K>,
    flow: &KeySet<K>,
    edges: impl IntoIterator<Item = &'a KeySet<K>>,
) -> Result<(), NotGood> {
    let mut leaving = KeySet::empty();
    for edge in edges {
        require!(
            leaving.is_disjoint(edge),
            "the keys {:?} leave it by two edges",
            leaving.intersection(edge)
        );
        leaving = leaving.union(edge);
    }
    for key in contents {
        require!(
            flow.contains(key),
            "it holds {key:?}, but only searches for {flow:?} reach it"
        );
        require!(
            !leaving.contains(key),
            "it holds {key:?}, but the search for that key moves on"
        );
    }
    Ok(())
}

/// A node's cells agree with its label, unless it is locked and flagged as out of sync.
pub fn in_sync<T: PartialEq + Debug + ?Sized>(
    heap: &T,
    label: &T,
    locked: bool,
    flagged: bool,
) -> Result<(), NotGood> {
    require!(
        locked || !flagged,
        "it is flagged as out of sync, but is not locked"
    );
    require!(
        flagged || heap == label,
        "it stores {heap:?}, but its label says {label:?}"
    );
    Ok(())
}

/// What [`b_plus_tree`] reads of a node.
#[derive(Clone, Debug)]
pub struct BPlusNode<'a, K> {
    /// Whether it is a leaf.
    pub leaf: bool,
    /// The range that it stores.
    pub range: &'a KeySet<K>,
    /// The keys that it stores.
    pub keys: &'a [K],
    /// The contents that its label claims, in rising order.
    pub contents: &'a [K],
}

/// A B+ tree whose nodes hold fewer than `2 * b` keys.
///
/// An inner node's edges come in order, the i-th labelled `[key(i - 1), key(i))`, with no bound at
/// the two outer ends. Inflow: all keys at the root.
pub fn b_plus_tree<K: Ord + Clone + Debug>(
    b: usize,
    node: &BPlusNode<'_, K>,
    flow: &KeySet<K>,
    edges: &[KeySet<K>],
) -> Result<(), NotGood> {
    let BPlusNode {
        leaf,
        range,
        keys,
        contents,
    } = *node;
    require!(
        range == flow,
        "it stores the range {range:?}, but its inset is {flow:?}"
    );
    require!(
        keys.len() / 2 < b,
        "it has {} keys, and must have fewer than 2 * {b}",
        keys.len()
    );
    require!(
        keys.is_sorted_by(|x, y| x < y),
        "its keys {keys:?} do not rise"
    );
    for key in keys {
        require!(
            range.contains(key),
            "its key {key:?} is outside its range {range:?}"
        );
    }
    if leaf {
        require!(edges.is_empty(), "it is a leaf, but has an edge");
        require!(
            contents == keys,
            "its contents {contents:?} are not its keys {keys:?}"
        );
    } else {
        require!(
            contents.is_empty(),
            "it is an inner node, but has the contents {contents:?}"
        );
        require!(
            edges.len() == keys.len() + 1,
            "it has {} edges for {} keys",
            edges.len(),
            keys.len()
        );
        for (index, edge) in edges.iter().enumerate() {
            let start = keys[..index]
                .last()
                .map_or(Bound::Unbounded, Bound::Included);
            let end = keys.get(index).map_or(Bound::Unbounded, Bound::Excluded);
            let between = KeySet::from_bounds(start.cloned(), end.cloned());
            require!(
                *edge == between,
                "its edge {index} has the keys {edge:?}, not {between:?}"
            );
        }
    }
    dictionary(contents, flow, edges)
}
