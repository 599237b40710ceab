//! Conditions on the order of keys (§4.2.3). Equal keys are allowed throughout.

use std::fmt::Debug;

use super::shape::pointers;
use super::{NotGood, list, tree};
use crate::flow::{LowerBound, PathCount, UpperBound};

/// Keys never fall along a path, whatever the shape.
///
/// Each edge carries its node's key. Inflow: `-inf` at the root.
pub fn at_least<'a, K: Ord + Debug>(
    key: &'a K,
    flow: &LowerBound<K>,
    edges: impl IntoIterator<Item = &'a LowerBound<K>>,
) -> Result<(), NotGood> {
    let own = LowerBound::At(key);
    require!(
        flow.as_ref() <= own,
        "its key {key:?} is below its lower bound {flow:?}"
    );
    for edge in edges {
        require!(
            edge.as_ref() == own,
            "an edge carries {edge:?} in place of its key {key:?}"
        );
    }
    Ok(())
}

/// Keys never rise along a path, whatever the shape.
///
/// Each edge carries its node's key. Inflow: `inf` at the root.
pub fn at_most<'a, K: Ord + Debug>(
    key: &'a K,
    flow: &UpperBound<K>,
    edges: impl IntoIterator<Item = &'a UpperBound<K>>,
) -> Result<(), NotGood> {
    let own = UpperBound::At(key);
    require!(
        own <= flow.as_ref(),
        "its key {key:?} is above its upper bound {flow:?}"
    );
    for edge in edges {
        require!(
            edge.as_ref() == own,
            "an edge carries {edge:?} in place of its key {key:?}"
        );
    }
    Ok(())
}

/// A list in rising order. Edges are `(1, key)`. Inflow: `(1, -inf)` at the head.
pub fn sorted_list<K: Ord + Debug>(
    key: &K,
    flow: &(PathCount, LowerBound<K>),
    edges: &[(PathCount, LowerBound<K>)],
) -> Result<(), NotGood> {
    list(&flow.0, edges.iter().map(|edge| &edge.0))?;
    min_heap(key, flow, edges)
}

/// A tree with no child below its parent. Edges are `(1, key)`. Inflow: `(1, -inf)` at the root.
pub fn min_heap<K: Ord + Debug>(
    key: &K,
    flow: &(PathCount, LowerBound<K>),
    edges: &[(PathCount, LowerBound<K>)],
) -> Result<(), NotGood> {
    tree(&flow.0)?;
    at_least(key, &flow.1, edges.iter().map(|edge| &edge.1))
}

/// A list in falling order. Edges are `(1, key)`. Inflow: `(1, inf)` at the head.
pub fn descending_list<K: Ord + Debug>(
    key: &K,
    flow: &(PathCount, UpperBound<K>),
    edges: &[(PathCount, UpperBound<K>)],
) -> Result<(), NotGood> {
    list(&flow.0, edges.iter().map(|edge| &edge.0))?;
    max_heap(key, flow, edges)
}

/// A tree with no child above its parent. Edges are `(1, key)`. Inflow: `(1, inf)` at the root.
pub fn max_heap<K: Ord + Debug>(
    key: &K,
    flow: &(PathCount, UpperBound<K>),
    edges: &[(PathCount, UpperBound<K>)],
) -> Result<(), NotGood> {
    tree(&flow.0)?;
    at_most(key, &flow.1, edges.iter().map(|edge| &edge.1))
}

/// A binary search tree.
///
/// The left edge is `(1, -inf, key)` and the right edge `(1, key, inf)`. Inflow: `(1, -inf, inf)`
/// at the root.
pub fn search_tree<K: Ord + Debug>(
    key: &K,
    flow: &(PathCount, LowerBound<K>, UpperBound<K>),
    edges: &[(PathCount, LowerBound<K>, UpperBound<K>)],
) -> Result<(), NotGood> {
    tree(&flow.0)?;
    at_least(key, &flow.1, [])?;
    at_most(key, &flow.2, [])?;
    let left = (LowerBound::NegInf, UpperBound::At(key));
    let right = (LowerBound::At(key), UpperBound::Inf);
    for edge in edges {
        require!(
            [left, right].contains(&(edge.1.as_ref(), edge.2.as_ref())),
            "its edge {edge:?} is neither the left nor the right edge of key {key:?}"
        );
    }
    for (name, side) in [("left", left), ("right", right)] {
        let on_side = edges.iter().filter(|edge| edge.1.as_ref() == side.0);
        let count = pointers(on_side.map(|edge| &edge.0));
        require!(count <= PathCount::ONE, "it has {count:?} {name} edges");
    }
    Ok(())
}
