//! The three ways from the root to the node where a key belongs.

use super::Node;
use super::arena::Held;
use super::rule::Rule;
use super::search::{Search, dangling};
use crate::sync::Mode;

/// How a search moves from node to node. This trait is sealed.
pub trait Template: Traversal {}

pub trait Traversal {
    const RULE: Rule;

    /// Returns, locked, the node whose keyset holds the key.
    #[track_caller]
    fn traverse<'a, N: Node, M: Mode>(search: &mut Search<'a, N, M>) -> Held<'a, N, M>;
}

/// One lock at a time. A search that arrives too late gives up, and starts again from the root.
///
/// This is the paper's template. Each node must know its range, for [`Node::in_range`].
#[derive(Clone, Copy, Debug)]
pub enum GiveUp {}

impl Template for GiveUp {}

impl Traversal for GiveUp {
    const RULE: Rule = Rule::LockedInsets;

    #[inline]
    fn traverse<'a, N: Node, M: Mode>(search: &mut Search<'a, N, M>) -> Held<'a, N, M> {
        let (mut current, mut removed) = (search.root(), None);
        loop {
            current = match search.lock(current) {
                Ok(node) if search.in_range(&node) => match search.find_next(&node) {
                    Some(next) => next,
                    None => return node,
                },
                Ok(_) => {
                    search.reached("give up: out of range");
                    search.root()
                }
                // This search began again after it found the node removed, so it cannot come to it a
                // second time unless some live node still has an edge to it.
                Err(_) if removed.replace(current) == Some(current) => dangling(current),
                Err(_) => {
                    search.reached("give up: removed");
                    search.root()
                }
            };
        }
    }
}

/// One lock at a time. A search that arrives too late follows a link, and never starts again.
///
/// A node's *inreach* is the keys whose search, were it to start there, would still end in the
/// right place. Maintenance may never shrink it: a node that hands keys on keeps an edge for them,
/// and a node is removed with [`Region::remove_into`](super::Region::remove_into).
#[derive(Clone, Copy, Debug)]
pub enum Link {}

impl Template for Link {}

impl Traversal for Link {
    const RULE: Rule = Rule::Inreach;

    #[inline]
    fn traverse<'a, N: Node, M: Mode>(search: &mut Search<'a, N, M>) -> Held<'a, N, M> {
        let mut current = search.root();
        loop {
            current = match search.lock(current) {
                Ok(node) => match search.find_next(&node) {
                    Some(next) => next,
                    None => return node,
                },
                Err(Some(heir)) => {
                    search.reached("link: to an heir");
                    heir
                }
                Err(None) => dangling(current),
            };
        }
    }
}

/// The next node is locked before this one is released, so no search arrives too late.
///
/// Maintenance must take its locks in the order in which searches do.
#[derive(Clone, Copy, Debug)]
pub enum LockCoupling {}

impl Template for LockCoupling {}

impl Traversal for LockCoupling {
    const RULE: Rule = Rule::LockedInsets;

    #[inline]
    fn traverse<'a, N: Node, M: Mode>(search: &mut Search<'a, N, M>) -> Held<'a, N, M> {
        let Ok(mut node) = search.lock(search.root()) else {
            unreachable!("the root is never removed")
        };
        while let Some(next) = search.find_next(&node) {
            let Ok(next) = search.lock(next) else {
                dangling(next)
            };
            node = next;
        }
        node
    }
}
