//! The conditions on shape: trees, lists, DAGs and their overlays.

use flowkeep::flow::good::{self, Layer};
use flowkeep::flow::{Domain, LastEdge};

use super::{ONE, ROOT, ZERO, at_most, shuffled};
use crate::heap::{ALL, Heap, agree};
use crate::random::{Choices, for_all};

fn list(choose: &mut Choices) -> Heap {
    Heap::tree(choose, 1)
}

#[test]
fn trees() {
    let flows = |heap: &Heap| heap.is_good(ROOT, |_, _| ONE, |node| good::tree(node.flow));
    agree(
        3,
        |choose| Heap::tree(choose, 3),
        flows,
        |heap| heap.spans(0, ALL),
    );
}

#[test]
fn k_ary_trees_and_lists() {
    // Some shapes are too wide from the start, as damage seldom makes them so.
    for_all(&["too wide"], |choose, tally| {
        let heap = Heap::tree(choose, 3);
        let binary = heap.is_good(
            ROOT,
            |_, _| ONE,
            |node| good::k_ary_tree(2, node.flow, node.edges),
        );
        let list = heap.is_good(ROOT, |_, _| ONE, |node| good::list(node.flow, node.edges));
        assert_eq!((binary, list), (at_most(&heap, 2), at_most(&heap, 1)));
        tally.note("too wide", !binary);
    });
    let flows = |heap: &Heap| {
        heap.is_good(
            ROOT,
            |_, _| ONE,
            |node| good::k_ary_tree(2, node.flow, node.edges),
        )
    };
    agree(
        3,
        |choose| Heap::tree(choose, 2),
        flows,
        |heap| at_most(heap, 2),
    );
    let flows =
        |heap: &Heap| heap.is_good(ROOT, |_, _| ONE, |node| good::list(node.flow, node.edges));
    agree(2, list, flows, |heap| at_most(heap, 1));
}

#[test]
fn lists_ending_at_a_node() {
    // A flag on the root moves the claimed end there.
    let end = |heap: &Heap| if heap.cells[0].flag { 0 } else { heap.other };
    agree(
        2,
        list,
        |heap| {
            heap.is_good(
                ROOT,
                |_, _| ONE,
                |node| good::list_ending_at(*node.name == end(heap), node.flow, node.edges),
            )
        },
        |heap| at_most(heap, 1) && heap.walk(0, ALL).unwrap().last() == Some(&end(heap)),
    );
}

#[test]
fn cyclic_lists() {
    let ring = |choose: &mut Choices| {
        let mut heap = list(choose);
        heap.thread(0, &[heap.other, 0]);
        heap
    };
    agree(
        2,
        ring,
        |heap| {
            heap.is_good(
                ROOT,
                |_, _| ONE,
                |node| good::cyclic_list(node.flow, node.edges),
            )
        },
        |heap| {
            heap.beyond(0).len() == heap.cells.len()
                && heap.all_nodes(|node, _| heap.targets(node, ALL).len() == 1)
        },
    );
}

#[test]
fn dags() {
    let dag = |choose: &mut Choices| {
        let mut heap = Heap::tree(choose, 2);
        for node in 0..heap.other {
            heap.cells[node].links[2] = Some(choose.usize(node + 1..=heap.other));
        }
        heap
    };
    agree(
        3,
        dag,
        |heap| heap.is_good(ROOT, |_, _| ONE, |node| good::dag(node.flow)),
        |heap| heap.is_connected() && heap.all_nodes(|node, _| !heap.beyond(node).contains(&node)),
    );
}

#[test]
fn threaded_trees() {
    let threaded = |choose: &mut Choices| {
        let mut heap = Heap::tree(choose, 2);
        let order = shuffled(choose, 0..heap.cells.len());
        heap.thread(2, &order);
        Heap {
            other: order[0],
            ..heap
        }
    };
    let flows = |heap: &Heap| {
        let label = |_, link| if link == 2 { (ZERO, ONE) } else { (ONE, ZERO) };
        heap.is_good(
            [(0, (ONE, ZERO)), (heap.other, (ZERO, ONE))],
            label,
            |node| good::threaded_tree(node.flow, node.edges),
        )
    };
    agree(3, threaded, flows, |heap| {
        heap.spans(0, &[0, 1]) && heap.spans(heap.other, &[2])
    });
    assert!(good::threaded_tree(&(ONE, ONE), &[(ZERO, ONE), (ONE, ONE)]).is_err());
}

/// A tree in which link 1, and no other, leads to a flagged node.
fn typed(choose: &mut Choices) -> Heap {
    let mut heap = Heap::tree(choose, 3);
    for node in 0..heap.cells.len() {
        heap.targets(node, &[1])
            .into_iter()
            .for_each(|to| heap.cells[to].flag = true);
    }
    heap
}

fn is_typed(heap: &Heap) -> bool {
    !heap.cells[0].flag && heap.all_links(|_, link, to| to.flag == (link == 1))
}

#[test]
fn typed_heaps() {
    let flows = |heap: &Heap| {
        let label = |_, link| LastEdge::tag(link == 1);
        heap.is_good([(0, LastEdge::tag(false))], label, |node| {
            good::well_typed(&node.label.flag, node.flow, node.edges)
        })
    };
    agree(3, typed, flows, |heap| {
        heap.is_connected() && is_typed(heap)
    });
}

#[test]
fn trees_of_lists() {
    let generate = |choose: &mut Choices| {
        std::iter::repeat_with(|| typed(choose))
            .find(|heap| heap.all_links(|from, link, _| !from.flag || link == 1))
            .unwrap()
    };
    let layer = |list| if list { Layer::List } else { Layer::Tree };
    let flows = |heap: &Heap| {
        let label = |_, link| (ONE, LastEdge::tag(layer(link == 1)));
        heap.is_good([(0, label(0, 0))], label, |node| {
            good::tree_of_lists(layer(node.label.flag), node.flow, node.edges)
        })
    };
    let traversal = |heap: &Heap| {
        heap.spans(0, ALL) && is_typed(heap) && heap.all_links(|from, _, to| !from.flag || to.flag)
    };
    agree(3, generate, flows, traversal);
    for_all(&["a tree under a list"], |choose, tally| {
        let heap = typed(choose);
        assert_eq!(flows(&heap), traversal(&heap));
        tally.note("a tree under a list", !traversal(&heap));
    });
    let to_list = (ONE, LastEdge::tag(Layer::List));
    assert!(
        good::tree_of_lists(Layer::List, &to_list, &[to_list.clone(), to_list.clone()]).is_err()
    );
}

#[test]
fn doubly_linked_lists() {
    let flows = |heap: &Heap| {
        let prev = || (ZERO, ONE, LastEdge::zero());
        heap.is_good(
            [(0, (ONE, ZERO, LastEdge::tag(None))), (heap.other, prev())],
            |node, link| {
                if link == 0 {
                    (ONE, ZERO, LastEdge::tag(Some(node)))
                } else {
                    prev()
                }
            },
            |node| {
                good::doubly_linked_list(
                    node.name,
                    node.label.links[1].as_ref(),
                    node.flow,
                    node.edges,
                )
            },
        )
    };
    let traversal = |heap: &Heap| {
        let backwards = heap
            .walk(heap.other, &[1])
            .map(|met| met.into_iter().rev().collect());
        heap.spans(0, &[0]) && heap.walk(0, &[0]) == backwards
    };
    let generate = |choose: &mut Choices| {
        let mut heap = list(choose);
        heap.thread(1, &Vec::from_iter((0..=heap.other).rev()));
        heap
    };
    agree(2, generate, flows, traversal);
    for_all(&["two lists in different orders"], |choose, tally| {
        let mut heap = list(choose);
        let order = shuffled(choose, 0..heap.other);
        heap.thread(1, &[&[heap.other], &order[..]].concat());
        assert_eq!(flows(&heap), traversal(&heap));
        tally.note("two lists in different orders", !traversal(&heap));
    });
}
