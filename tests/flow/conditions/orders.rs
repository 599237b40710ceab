//! The conditions on the order of keys: sorted lists, heaps and search trees.

use flowkeep::flow::good;
use flowkeep::flow::{Domain, LowerBound, UpperBound};

use super::{ONE, at_most};
use crate::heap::{ALL, Heap, agree};
use crate::random::Choices;

#[test]
fn sorted_lists_and_min_heaps() {
    for (arity, condition) in [
        (1, good::sorted_list as fn(&_, &_, &[_]) -> _),
        (3, good::min_heap),
    ] {
        let flows = |heap: &Heap| {
            let label = |node: usize, _| (ONE, LowerBound::At(heap.cells[node].key));
            heap.is_good([(0, Domain::one())], label, |node| {
                condition(&node.label.key, node.flow, node.edges)
            })
        };
        let traversal =
            |heap: &Heap| at_most(heap, arity) && heap.all_links(|from, _, to| from.key <= to.key);
        agree(3, |choose| Heap::tree(choose, arity), flows, traversal);
    }
    let edge = (ONE, LowerBound::At(3));
    assert!(good::sorted_list(&3, &Domain::one(), &[edge, edge]).is_err());
    assert!(good::min_heap(&4, &Domain::one(), &[edge]).is_err());
}

#[test]
fn descending_lists_and_max_heaps() {
    for (arity, condition) in [
        (1, good::descending_list as fn(&_, &_, &[_]) -> _),
        (3, good::max_heap),
    ] {
        let generate = |choose: &mut Choices| {
            let mut heap = Heap::tree(choose, arity);
            heap.cells.iter_mut().for_each(|cell| cell.key = -cell.key);
            heap
        };
        let flows = |heap: &Heap| {
            let label = |node: usize, _| (ONE, UpperBound::At(heap.cells[node].key));
            heap.is_good([(0, Domain::one())], label, |node| {
                condition(&node.label.key, node.flow, node.edges)
            })
        };
        agree(3, generate, flows, |heap| {
            at_most(heap, arity) && heap.all_links(|from, _, to| from.key >= to.key)
        });
    }
    let edge = (ONE, UpperBound::At(3));
    assert!(good::descending_list(&3, &Domain::one(), &[edge, edge]).is_err());
    assert!(good::max_heap(&2, &Domain::one(), &[edge]).is_err());
}

fn in_order(heap: &Heap, node: Option<usize>) -> Vec<usize> {
    let Some(node) = node else { return Vec::new() };
    let [left, right, _] = heap.cells[node].links;
    [in_order(heap, left), vec![node], in_order(heap, right)].concat()
}

pub fn search_tree(choose: &mut Choices) -> Heap {
    let mut heap = Heap::tree(choose, 2);
    for (node, key) in in_order(&heap, Some(0)).into_iter().zip(0..) {
        heap.cells[node].key = 2 * key;
    }
    heap
}

#[test]
fn search_trees() {
    let left = |key| (ONE, LowerBound::NegInf, UpperBound::At(key));
    let right = |key| (ONE, LowerBound::At(key), UpperBound::Inf);
    let flows = |heap: &Heap| {
        let label = |node: usize, link| {
            if link == 0 {
                left(heap.cells[node].key)
            } else {
                right(heap.cells[node].key)
            }
        };
        heap.is_good([(0, Domain::one())], label, |node| {
            good::search_tree(&node.label.key, node.flow, node.edges)
        })
    };
    agree(2, search_tree, flows, |heap| {
        heap.spans(0, ALL) && in_order(heap, Some(0)).is_sorted_by_key(|&node| heap.cells[node].key)
    });
    assert!(good::search_tree(&1, &Domain::one(), &[left(1), left(1)]).is_err());
    assert!(good::search_tree(&1, &Domain::one(), &[right(0)]).is_err());
}
