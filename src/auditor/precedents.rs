//! The flow equations that earlier executions of a search have solved.
//!
//! With its nodes named by serial number, a ghost graph is a function of the changes that were made
//! to it, and most executions make the same changes as others did. So a search keeps them as a tree,
//! whose root is the empty graph. A change that is found there, label for label, gets the region and the
//! flows that it got before. Every node is still read from its real fields and checked, and each
//! graph with which an execution ends is still solved from nothing, once.

// Only a search keeps any.
#![cfg_attr(not(feature = "model"), allow(dead_code))]

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::ghost::{Address, Key};

/// A tree that has this many changes is thrown away, so memory does not grow with the executions.
const MOST_CHANGES: usize = 2048;

/// What came of a change.
pub(super) struct Solution<D> {
    /// The serial numbers of the nodes by which its region was widened.
    pub widened: Vec<u64>,
    /// Each flow that it changed, after its node's place in the region.
    pub flows: Vec<(usize, D)>,
}

struct Change<D> {
    /// All of the change but its labels, in any form that tells changes apart.
    shape: Vec<u64>,
    labels: Vec<D>,
    solution: Arc<Solution<D>>,
    /// The places in the tree of the changes that have come next.
    next: Vec<usize>,
    /// Which check of the whole the graph that it leaves has passed, if any.
    passed: Option<usize>,
}

impl<D> Change<D> {
    fn new(shape: &[u64], labels: Vec<D>, solution: Arc<Solution<D>>) -> Self {
        let (shape, next) = (shape.to_vec(), Vec::new());
        Change {
            shape,
            labels,
            solution,
            next,
            passed: None,
        }
    }
}

impl<D> Default for Solution<D> {
    fn default() -> Self {
        let (widened, flows) = Default::default();
        Solution { widened, flows }
    }
}

// Only one thread uses it, but a structure may be dropped by another.
type Tree<D> = Arc<Mutex<Vec<Change<D>>>>;

/// One search's trees, one for each flow domain.
pub(crate) struct Precedents {
    trees: RefCell<Vec<Box<dyn Any>>>,
}

impl Precedents {
    pub fn new() -> Self {
        Key::forget_types();
        Precedents {
            trees: RefCell::default(),
        }
    }

    /// The path of a graph that is empty.
    pub(super) fn path<D: 'static>(&self) -> Path<D> {
        let mut trees = self.trees.borrow_mut();
        let is_full = |tree: &Tree<D>| tree.lock().len() >= MOST_CHANGES;
        trees.retain(|tree| !tree.downcast_ref().is_some_and(is_full));
        let known = trees.iter().find_map(|tree| tree.downcast_ref()).cloned();
        let tree = known.unwrap_or_else(|| {
            let root = Change::new(&[], Vec::new(), Arc::default());
            let tree: Tree<D> = Arc::new(Mutex::new(vec![root]));
            trees.push(Box::new(tree.clone()));
            tree
        });
        Path {
            tree,
            at: 0,
            addresses: Vec::with_capacity(16),
        }
    }
}

/// Where one graph stands in its tree.
pub(super) struct Path<D> {
    tree: Tree<D>,
    /// The place of its last change.
    at: usize,
    /// Each node's, by its serial number.
    pub addresses: Vec<Address>,
}

impl<D: PartialEq> Path<D> {
    /// Whether it may be followed further. A key that is no integer may borrow from its execution,
    /// or have a destructor, and keys of two types compare as equal. So nothing is kept once such keys
    /// have been made.
    pub fn is_open(&self) -> bool {
        self.at < MOST_CHANGES && Key::are_of_one_integer_type()
    }

    /// Runs a check of the whole graph's flows, unless this graph has passed it in another execution.
    /// `name` tells checks apart.
    pub fn verify<E>(&self, name: usize, check: impl FnOnce() -> Result<(), E>) -> Result<(), E> {
        if self.tree.lock()[self.at].passed != Some(name) {
            check()?;
            self.tree.lock()[self.at].passed = Some(name);
        }
        Ok(())
    }

    /// Goes on by this change, if it has come next before.
    pub fn follow(&mut self, shape: &[u64], labels: &[&D]) -> Option<Arc<Solution<D>>> {
        let tree = self.tree.lock();
        let is_same = |&&next: &&usize| {
            tree[next].shape == shape && tree[next].labels.iter().eq(labels.iter().copied())
        };
        self.at = *tree[self.at].next.iter().rfind(is_same)?;
        Some(tree[self.at].solution.clone())
    }

    /// Goes on by a change that has not.
    pub fn extend(&mut self, shape: &[u64], labels: Vec<D>, solution: Arc<Solution<D>>) {
        let mut tree = self.tree.lock();
        let place = tree.len();
        tree.push(Change::new(shape, labels, solution));
        tree[self.at].next.push(place);
        self.at = place;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_kept_once_keys_have_two_types() {
        for other in [|| Key::of(1u64), || Key::of("one")] {
            let path = Precedents::new().path::<Key>();
            let _keys = [Key::of(1u32), Key::of(2u32)];
            assert!(path.is_open());
            other();
            assert!(!path.is_open());
        }
    }
}
