//! Conditions on path counts alone (§4.2.1, §6).

use super::NotGood;
use crate::flow::{Domain, PathCount};

const ZERO: PathCount = PathCount::ZERO;
const ONE: PathCount = PathCount::ONE;

/// How many pointers the edges stand for.
pub(super) fn pointers<'a>(edges: impl IntoIterator<Item = &'a PathCount>) -> PathCount {
    edges.into_iter().fold(ZERO, |sum, edge| sum.plus(edge))
}

/// A directed acyclic graph: a finite count above zero. Inflow: 1 at each root.
pub fn dag(flow: &PathCount) -> Result<(), NotGood> {
    require!(*flow != ZERO, "no path reaches it");
    require!(
        *flow != PathCount::INFINITE,
        "it lies on a cycle, or after one"
    );
    Ok(())
}

/// A tree: exactly one path. Inflow: 1 at the root.
pub fn tree(flow: &PathCount) -> Result<(), NotGood> {
    dag(flow)?;
    require!(
        *flow == ONE,
        "{flow:?} paths reach it, where exactly one should"
    );
    Ok(())
}

/// A tree whose nodes have at most `k` children. Inflow: 1 at the root.
pub fn k_ary_tree<'a>(
    k: u64,
    flow: &PathCount,
    edges: impl IntoIterator<Item = &'a PathCount>,
) -> Result<(), NotGood> {
    tree(flow)?;
    let edges = pointers(edges);
    require!(
        edges <= PathCount::new(k),
        "it has {edges:?} edges, and may have at most {k}"
    );
    Ok(())
}

/// A list, which ends in null if the graph has no sink. Inflow: 1 at the head.
pub fn list<'a>(
    flow: &PathCount,
    edges: impl IntoIterator<Item = &'a PathCount>,
) -> Result<(), NotGood> {
    k_ary_tree(1, flow, edges)
}

/// A list that ends at a given node, for which `is_end` is true. Inflow: 1 at the head.
pub fn list_ending_at<'a>(
    is_end: bool,
    flow: &PathCount,
    edges: impl IntoIterator<Item = &'a PathCount>,
) -> Result<(), NotGood> {
    let edges = pointers(edges);
    list(flow, [&edges])?;
    require!(
        !is_end || edges == ZERO,
        "it should end the list, but has an edge"
    );
    require!(
        is_end || edges == ONE,
        "it has no edge, but is not the list's end"
    );
    Ok(())
}

/// One ring through every node. Inflow: 1 at any one node.
pub fn cyclic_list<'a>(
    flow: &PathCount,
    edges: impl IntoIterator<Item = &'a PathCount>,
) -> Result<(), NotGood> {
    require!(*flow != ZERO, "no path reaches it");
    require!(*flow == PathCount::INFINITE, "it is not on the cycle");
    let edges = pointers(edges);
    require!(
        edges == ONE,
        "it has {edges:?} edges, and must have exactly one"
    );
    Ok(())
}

/// A tree whose nodes also form a list, in any order.
///
/// Tree edges are `(1, 0)` and list edges `(0, 1)`. Inflow: `(1, 0)` at the root and `(0, 1)` at
/// the head.
pub fn threaded_tree(
    flow: &(PathCount, PathCount),
    edges: &[(PathCount, PathCount)],
) -> Result<(), NotGood> {
    tree(&flow.0).map_err(NotGood::within("in the tree"))?;
    list(&flow.1, edges.iter().map(|edge| &edge.1)).map_err(NotGood::within("in the list"))
}

/// What [`harris_list`] reads of a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HarrisNode {
    /// The mark bit of its `next` word.
    pub marked: bool,
    /// How many threads its label names as having marked it.
    pub markers: usize,
    /// Whether it is `ft`, the tail of the free list.
    pub is_free_tail: bool,
}

/// The Harris list and its free list, as in §6.
///
/// `next` is `(1, 0)` and `fnext` is `(0, 1)`. Inflow: `(1, 0)` at the main head and `(0, 1)` at
/// the free head.
pub fn harris_list(
    node: HarrisNode,
    flow: &(PathCount, PathCount),
    edges: &[(PathCount, PathCount)],
) -> Result<(), NotGood> {
    require!(!flow.is_zero(), "it is in neither list");
    let next = pointers(edges.iter().map(|edge| &edge.0));
    let free_next = pointers(edges.iter().map(|edge| &edge.1));
    require!(next <= ONE, "it has {next:?} `next` edges");
    require!(
        node.markers == usize::from(node.marked),
        "its mark bit is {}, but its label names {} marking threads",
        if node.marked { "set" } else { "clear" },
        node.markers
    );
    if flow.0 != ZERO {
        tree(&flow.0).map_err(NotGood::within("in the main list"))?;
    }
    if flow.1 == ZERO {
        require!(
            free_next == ZERO,
            "it has an `fnext` edge, but is not in the free list"
        );
        require!(
            !node.is_free_tail,
            "it is the free list's tail, but is not in that list"
        );
    } else {
        list(&flow.1, [&free_next]).map_err(NotGood::within("in the free list"))?;
        require!(node.marked, "it is in the free list, but is not marked");
    }
    Ok(())
}
