//! The conditions of the paper's case studies: the Harris list, dictionaries and the B+ tree.

use flowkeep::flow::good::{self, BPlusNode, HarrisNode};
use flowkeep::flow::{Graph, KeySet};

use super::orders::search_tree;
use super::{ONE, ZERO, shuffled};
use crate::heap::{Heap, agree};
use crate::random::{Choices, for_all};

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
