//! Conditions on the last edge into a node (§4.2.2).

use std::fmt::Debug;

use super::{NotGood, list, list_ending_at, tree};
use crate::flow::{LastEdge, PathCount};

/// Every pointer that can be followed leads to a node of the type that it expects.
///
/// Each edge carries that type. Inflow: the root's type at the root.
pub fn well_typed<'a, T: PartialEq + Debug>(
    own: &'a T,
    flow: &LastEdge<T>,
    edges: impl IntoIterator<Item = &'a LastEdge<T>>,
) -> Result<(), NotGood> {
    require!(
        flow.has_identity() || !flow.tags().is_empty(),
        "no path reaches it"
    );
    require!(
        flow.only() == Some(own),
        "it is a {own:?}, but is pointed to as {flow:?}"
    );
    for edge in edges {
        require!(
            edge.only().is_some(),
            "its edge {edge:?} does not expect exactly one type"
        );
    }
    Ok(())
}

/// A doubly linked list, at the node `this` whose `prev` field is `prev`.
///
/// `next` is `(1, 0, {Some(this)})` and `prev` is `(0, 1, {})`. Inflow: `(1, 0, {None})` at the
/// head and `(0, 1, {})` at the tail.
pub fn doubly_linked_list<T: PartialEq + Debug>(
    this: &T,
    prev: Option<&T>,
    flow: &(PathCount, PathCount, LastEdge<Option<T>>),
    edges: &[(PathCount, PathCount, LastEdge<Option<T>>)],
) -> Result<(), NotGood> {
    list(&flow.0, edges.iter().map(|edge| &edge.0)).map_err(NotGood::within("going forwards"))?;
    list_ending_at(prev.is_none(), &flow.1, edges.iter().map(|edge| &edge.1))
        .map_err(NotGood::within("going backwards"))?;
    require!(
        flow.2.only().map(Option::as_ref) == Some(prev),
        "its `prev` is {prev:?}, but it is the `next` of {:?}",
        flow.2
    );
    for (next, _, tag) in edges {
        let expected = if *next == PathCount::ZERO {
            tag.tags().is_empty() && !tag.has_identity()
        } else {
            tag.only().map(Option::as_ref) == Some(Some(this))
        };
        require!(
            expected,
            "an edge carries {tag:?}, but `next` alone carries {this:?}"
        );
    }
    Ok(())
}

/// The two sorts of node in a [`tree_of_lists`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Layer {
    /// A node of the tree.
    Tree,
    /// A node of one of the lists that hang from it.
    List,
}

/// A tree from whose nodes lists hang.
///
/// Edges are `(1, {the target's layer})`. Inflow: `(1, {Tree})` at the root.
pub fn tree_of_lists(
    own: Layer,
    flow: &(PathCount, LastEdge<Layer>),
    edges: &[(PathCount, LastEdge<Layer>)],
) -> Result<(), NotGood> {
    tree(&flow.0)?;
    well_typed(&own, &flow.1, edges.iter().map(|edge| &edge.1))?;
    if own == Layer::List {
        list(&flow.0, edges.iter().map(|edge| &edge.0))?;
        require!(
            edges.iter().all(|edge| edge.1.only() == Some(&Layer::List)),
            "it is a list node with an edge to a tree node"
        );
    }
    Ok(())
}
