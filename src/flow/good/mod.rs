//! Good conditions (§4.2): shapes and orders, each stated about one node.
//!
//! A condition reads a node's flow, what the node says of itself, and the labels of its own edges.
//! If it holds at every node, under the inflow that its documentation gives, the whole graph has
//! the shape. Counting edges have label 1 for each pointer. Conditions combine with `?`, and take
//! any iterator of labels, so one can be applied to one part of a product:
//!
//! ```
//! use flowkeep::flow::good::{self, NotGood};
//! use flowkeep::flow::{KeySet, PathCount};
//!
//! type Flow = (KeySet<u32>, PathCount);
//!
//! /// A dictionary that is also a binary tree.
//! fn node(key: u32, flow: &Flow, edges: &[Flow]) -> Result<(), NotGood> {
//!     good::dictionary([&key], &flow.0, edges.iter().map(|edge| &edge.0))?;
//!     good::k_ary_tree(2, &flow.1, edges.iter().map(|edge| &edge.1))
//! }
//!
//! let left = (KeySet::range(..5), PathCount::ONE);
//! assert!(node(5, &(KeySet::all(), PathCount::ONE), &[left]).is_ok());
//! let shared = node(5, &(KeySet::all(), PathCount::new(2)), &[]).unwrap_err();
//! assert_eq!(shared.to_string(), "2 paths reach it, where exactly one should");
//! ```

/// Fails with a formatted reason unless something holds.
macro_rules! require {
    ($holds:expr, $($reason:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(NotGood::new(format!($($reason)+)));
        }
    };
}

mod dictionary;
mod order;
mod shape;
mod tagged;

use std::fmt;

pub use dictionary::{BPlusNode, b_plus_tree, dictionary, in_sync, keyset};
pub use order::{at_least, at_most, descending_list, max_heap, min_heap, search_tree, sorted_list};
pub use shape::{
    HarrisNode, cyclic_list, dag, harris_list, k_ary_tree, list, list_ending_at, threaded_tree,
    tree,
};
pub use tagged::{Layer, doubly_linked_list, tree_of_lists, well_typed};

/// Why a node fails a good condition, in words that call the node "it".
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NotGood(String);

impl NotGood {
    /// A failure of a condition of your own.
    pub fn new(reason: impl Into<String>) -> Self {
        NotGood(reason.into())
    }

    /// Says which of a node's several flows the reason is about.
    fn within(part: &str) -> impl Fn(NotGood) -> NotGood {
        move |reason| NotGood(format!("{part}, {reason}"))
    }
}

impl fmt::Display for NotGood {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for NotGood {}

impl From<NotGood> for String {
    fn from(reason: NotGood) -> String {
        reason.0
    }
}
