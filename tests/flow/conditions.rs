//! Every good condition against a plain traversal, on good shapes and on damaged ones.

use flowkeep::flow::good::{self, BPlusNode, HarrisNode, Layer};
use flowkeep::flow::{Domain, Graph, KeySet, LastEdge, LowerBound, PathCount, UpperBound};

use crate::heap::{ALL, Heap, agree};
use crate::random::{Choices, for_all};

const ONE: PathCount = PathCount::ONE;
const ZERO: PathCount = PathCount::ZERO;
const ROOT: [(usize, PathCount); 1] = [(0, ONE)];

fn at_most(heap: &Heap, arity: usize) -> bool {
    heap.spans(0, ALL) && heap.all_nodes(|node, _| heap.targets(node, ALL).len() <= arity)
}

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

fn shuffled(choose: &mut Choices, nodes: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut nodes = Vec::from_iter(nodes);
    choose.shuffle(&mut nodes);
    nodes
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

fn search_tree(choose: &mut Choices) -> Heap {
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

#[test]
fn harris_lists() {
    // Link 0 is `next` and link 1 is `fnext`. A flag is a mark, and the last node is `fh`.
    let generate = |choose: &mut Choices| {
        let mut heap = Heap::unlinked(choose);
        let places: Vec<u8> = heap.cells.iter().map(|_| choose.u8(1..4)).collect();
        let main =
            Vec::from_iter((0..=heap.other).filter(|&node| node == 0 || places[node] & 1 != 0));
        let free = shuffled(
            choose,
            (0..heap.other).filter(|&node| places[node] & 2 != 0),
        );
        let free = [&[heap.other], &free[..]].concat();
        heap.thread(0, &main);
        heap.thread(1, &free);
        for node in free {
            heap.cells[node].flag = true;
            if !main.contains(&node) {
                heap.cells[node].links[0] = Some(choose.usize(..=heap.other));
            }
        }
        heap
    };
    let flows = |heap: &Heap| {
        let label = |_, link| if link == 0 { (ONE, ZERO) } else { (ZERO, ONE) };
        heap.is_good(
            [(0, label(0, 0)), (heap.other, label(0, 1))],
            label,
            |node| {
                let marked = node.label.flag;
                good::harris_list(
                    HarrisNode {
                        marked,
                        markers: marked.into(),
                        is_free_tail: false,
                    },
                    node.flow,
                    node.edges,
                )
            },
        )
    };
    agree(2, generate, flows, |heap| {
        heap.walk(0, &[0])
            .zip(heap.walk(heap.other, &[1]))
            .is_some_and(|(main, free)| {
                heap.all_nodes(|node, cell| {
                    if free.contains(&node) {
                        cell.flag
                    } else {
                        main.contains(&node) && cell.links[1].is_none()
                    }
                })
            })
    });
    for (marked, markers, is_free_tail) in [
        (true, 0, false),
        (true, 2, false),
        (false, 1, false),
        (true, 1, true),
    ] {
        assert!(
            good::harris_list(
                HarrisNode {
                    marked,
                    markers,
                    is_free_tail
                },
                &(ONE, ZERO),
                &[]
            )
            .is_err()
        );
    }
}

/// With Lemma 7.2: in a good dictionary, keysets are pairwise disjoint.
#[test]
fn dictionaries() {
    // A search tree, in which link 2 is a faulty shortcut for the keys from two above a node's own.
    let takes = |key: i32, own: i32| [key < own, key > own, key >= own + 2];
    let flows = |heap: &Heap| {
        let label = |node: usize, link: usize| {
            let key = heap.cells[node].key;
            [
                KeySet::range(..key),
                KeySet::range(key + 1..),
                KeySet::range(key + 2..),
            ][link]
                .clone()
        };
        let keysets = std::cell::RefCell::new(Vec::new());
        let good = heap.is_good([(0, KeySet::all())], label, |node| {
            keysets
                .borrow_mut()
                .push(good::keyset(node.flow, node.edges));
            good::dictionary([&node.label.key], node.flow, node.edges)
        });
        let keysets = keysets.into_inner();
        assert!(
            !good
                || (0..keysets.len()).all(|a| (0..a).all(|b| keysets[a].is_disjoint(&keysets[b])))
        );
        good
    };
    agree(3, search_tree, flows, |heap| {
        let finds = |node: usize, key: i32| {
            let next = |&at: &usize| {
                let cell = &heap.cells[at];
                (0..3)
                    .filter(|&link| takes(key, cell.key)[link])
                    .find_map(|link| cell.links[link])
            };
            std::iter::successors(Some(0), next)
                .take(heap.cells.len())
                .any(|at| at == node)
        };
        heap.all_nodes(|node, cell| {
            let forks = cell.links[1]
                .zip(cell.links[2])
                .is_some_and(|(a, b)| a != b);
            !forks && finds(node, cell.key)
        })
    });
}

#[test]
fn a_node_is_out_of_sync_only_when_locked_and_flagged() {
    for case in 0..8 {
        let [same, locked, flagged] = [1, 2, 4].map(|bit| case & bit != 0);
        let good = good::in_sync(&same, &true, locked, flagged).is_ok();
        assert_eq!(good, [1, 3, 6, 7].contains(&case), "case {case}");
    }
}

#[derive(Clone, Debug)]
struct Page {
    range: (i32, i32),
    keys: Vec<i32>,
    children: Vec<usize>,
}

fn grow(choose: &mut Choices, pages: &mut Vec<Page>, range: (i32, i32), depth: u8) -> usize {
    let mut keys: Vec<_> = (range.0 + 1..range.1).collect();
    choose.shuffle(&mut keys);
    keys.truncate(choose.usize(..4));
    keys.sort_unstable();
    let ends = [&[range.0], &keys[..], &[range.1]].concat();
    pages.push(Page {
        range,
        keys,
        children: Vec::new(),
    });
    let page = pages.len() - 1;
    if depth > 0 {
        pages[page].children = ends
            .windows(2)
            .map(|ends| grow(choose, pages, (ends[0], ends[1]), depth - 1))
            .collect();
    }
    page
}

fn descend(pages: &[Page], page: usize, range: (i32, i32), met: &mut Vec<usize>) -> bool {
    let Page { keys, children, .. } = &pages[page];
    let ends = [&[range.0], &keys[..], &[range.1]].concat();
    met.push(page);
    pages[page].range == range
        && keys.len() < 4
        && range.0 <= ends[1]
        && ends[1..].is_sorted_by(|a, b| a < b)
        && (children.is_empty() || children.len() == keys.len() + 1)
        && children
            .iter()
            .zip(ends.windows(2))
            .all(|(&child, ends)| descend(pages, child, (ends[0], ends[1]), met))
}

#[test]
fn b_plus_trees() {
    const RANGE: (i32, i32) = (0, 60);
    let flows = |pages: &[Page]| {
        let mut graph = Graph::new();
        for (number, page) in pages.iter().enumerate() {
            graph.add_node(number, page.clone()).unwrap();
            for (index, &child) in page.children.iter().enumerate() {
                let above = page
                    .keys
                    .iter()
                    .take(index)
                    .next_back()
                    .map_or(KeySet::all(), |&key| KeySet::range(key..));
                let below = page
                    .keys
                    .get(index)
                    .map_or(KeySet::all(), |&key| KeySet::range(..key));
                graph
                    .add_edge(&number, child, above.intersection(&below))
                    .unwrap();
            }
        }
        let flows = graph
            .with_inflow([(0, KeySet::range(RANGE.0..RANGE.1))])
            .unwrap();
        let check = flows.check(|node| {
            let Page {
                range,
                keys,
                children,
            } = node.label;
            let (leaf, range) = (children.is_empty(), &KeySet::range(range.0..range.1));
            let contents = if leaf { &keys[..] } else { &[] };
            good::b_plus_tree(
                2,
                &BPlusNode {
                    leaf,
                    range,
                    keys,
                    contents,
                },
                node.flow,
                node.edges,
            )
        });
        check.is_ok()
    };
    for_all(&["still good", "corrupt"], |choose, tally| {
        let mut pages = Vec::new();
        let depth = choose.u8(..3);
        grow(choose, &mut pages, RANGE, depth);
        assert!(flows(&pages), "{pages:?}");
        let chosen = choose.usize(..pages.len());
        let page = &mut pages[chosen];
        match choose.u8(..6) {
            0 => page.keys.push(page.range.1 - choose.i32(0..3)),
            1 => page
                .keys
                .iter_mut()
                .for_each(|key| *key += choose.i32(-1..2)),
            2 => page.keys.reverse(),
            3 => page.range.1 += 1,
            4 => page.children.reverse(),
            _ => drop(page.children.pop()),
        }
        let mut met = Vec::new();
        let good = descend(&pages, 0, RANGE, &mut met) && met.len() == pages.len();
        assert_eq!(flows(&pages), good, "{pages:?}");
        tally.note(if good { "still good" } else { "corrupt" }, true);
    });
    let all = KeySet::all();
    let check = |leaf, contents, edges: &[_]| {
        good::b_plus_tree(
            2,
            &BPlusNode {
                leaf,
                range: &all,
                keys: &[5],
                contents,
            },
            &all,
            edges,
        )
    };
    let halves = [KeySet::range(..5), KeySet::range(5..)];
    assert!(check(false, &[], &halves).is_ok() && check(true, &[5], &[]).is_ok());
    assert!(check(true, &[], &[]).is_err() && check(true, &[5], &halves[..1]).is_err());
    assert!(check(false, &[5], &halves).is_err());
    assert!(check(false, &[], &[KeySet::range(..4), KeySet::range(4..)]).is_err());
}
