//! Heaps of pointers for the conditions' tests: good shapes, damage, and traversals that know
//! nothing of flows. Node 0 is the root.

use flowkeep::flow::good::NotGood;
use flowkeep::flow::{Domain, Graph, NodeView};

use crate::random::{Choices, for_all};

#[derive(Clone, Debug, Default)]
pub struct Cell {
    pub key: i32,
    /// A type, a layer or a mark bit.
    pub flag: bool,
    pub links: [Option<usize>; 3],
}

#[derive(Clone, Debug)]
pub struct Heap {
    pub cells: Vec<Cell>,
    /// A second root: a tail, or the head of another list.
    pub other: usize,
}

impl Heap {
    pub fn unlinked(choose: &mut Choices) -> Heap {
        let cells = vec![Cell::default(); choose.usize(1..8)];
        Heap {
            other: cells.len() - 1,
            cells,
        }
    }

    /// A tree on the first `arity` links, in which a parent's number and key are below its child's.
    pub fn tree(choose: &mut Choices, arity: usize) -> Heap {
        let mut heap = Heap::unlinked(choose);
        let mut free: Vec<_> = (0..arity).map(|link| (0, link)).collect();
        for node in 1..heap.cells.len() {
            let (parent, link) = free.swap_remove(choose.usize(..free.len()));
            heap.cells[parent].links[link] = Some(node);
            heap.cells[node].key = heap.cells[parent].key + choose.i32(0..3);
            free.extend((0..arity).map(|link| (node, link)));
        }
        heap
    }

    /// Strings `order` together by one link.
    pub fn thread(&mut self, link: usize, order: &[usize]) {
        for pair in order.windows(2) {
            self.cells[pair[0]].links[link] = Some(pair[1]);
        }
    }

    /// Changes a pointer, which may then dangle, or a key, or a flag.
    fn damage(&mut self, choose: &mut Choices, links: usize) {
        let size = self.cells.len();
        let cell = &mut self.cells[choose.usize(..size)];
        match choose.u8(..6) {
            0 => cell.links[choose.usize(..links)] = None,
            1 | 2 => cell.key += choose.i32(-4..5),
            3 => cell.flag ^= true,
            _ => cell.links[choose.usize(..links)] = Some(choose.usize(..=size)),
        }
    }

    pub fn targets(&self, node: usize, links: &[usize]) -> Vec<usize> {
        links
            .iter()
            .filter_map(|&link| self.cells[node].links[link])
            .collect()
    }

    pub fn dangles(&self) -> bool {
        self.cells
            .iter()
            .any(|cell| cell.links.contains(&Some(self.cells.len())))
    }

    /// The nodes in the order in which a walk meets them, unless it meets one twice.
    pub fn walk(&self, root: usize, links: &[usize]) -> Option<Vec<usize>> {
        let (mut met, mut stack) = (Vec::new(), vec![root]);
        while let Some(node) = stack.pop() {
            if met.contains(&node) {
                return None;
            }
            met.push(node);
            stack.extend(self.targets(node, links));
        }
        Some(met)
    }

    /// Whether a walk meets every node once.
    pub fn spans(&self, root: usize, links: &[usize]) -> bool {
        self.walk(root, links)
            .is_some_and(|met| met.len() == self.cells.len())
    }

    /// The nodes that can be reached from `start` in one step or more.
    pub fn beyond(&self, start: usize) -> Vec<usize> {
        let (mut met, mut stack) = (Vec::new(), self.targets(start, ALL));
        while let Some(node) = stack.pop() {
            if !met.contains(&node) {
                met.push(node);
                stack.extend(self.targets(node, ALL));
            }
        }
        met
    }

    pub fn is_connected(&self) -> bool {
        (1..self.cells.len()).all(|node| self.beyond(0).contains(&node))
    }

    pub fn all_nodes(&self, holds: impl Fn(usize, &Cell) -> bool) -> bool {
        self.cells
            .iter()
            .enumerate()
            .all(|(node, cell)| holds(node, cell))
    }

    /// Whether `holds(source, link, target)` for every pointer.
    pub fn all_links(&self, holds: impl Fn(&Cell, usize, &Cell) -> bool) -> bool {
        self.all_nodes(|_, cell| {
            (0..3).all(|link| cell.links[link].is_none_or(|to| holds(cell, link, &self.cells[to])))
        })
    }

    /// Whether the graph with edges `label(node, link)` is closed and good at every node.
    pub fn is_good<D: Domain>(
        &self,
        inflow: impl IntoIterator<Item = (usize, D)>,
        label: impl Fn(usize, usize) -> D,
        condition: impl Fn(NodeView<'_, usize, D, Cell>) -> Result<(), NotGood>,
    ) -> bool {
        let mut graph = Graph::new();
        for (node, cell) in self.cells.iter().enumerate() {
            graph.add_node(node, cell.clone()).unwrap();
            for (link, to) in cell.links.iter().enumerate() {
                to.iter()
                    .for_each(|&to| graph.add_edge(&node, to, label(node, link)).unwrap());
            }
        }
        graph.check_closed().is_ok() && graph.with_inflow(inflow).unwrap().check(condition).is_ok()
    }
}

pub const ALL: &[usize] = &[0, 1, 2];

/// Flows and a traversal agree on generated shapes, and on those with damage to their first `links`.
#[track_caller]
pub fn agree(
    links: usize,
    generate: impl Fn(&mut Choices) -> Heap,
    by_flows: impl Fn(&Heap) -> bool,
    by_traversal: impl Fn(&Heap) -> bool,
) {
    for_all(&["still good", "corrupt", "dangling"], |choose, tally| {
        let mut heap = generate(choose);
        assert!(by_traversal(&heap) && by_flows(&heap), "{heap:?}");
        for _ in 0..3 {
            heap.damage(choose, links);
            let good = !heap.dangles() && by_traversal(&heap);
            assert_eq!(by_flows(&heap), good, "{heap:?}");
            tally.note(
                if good {
                    "still good"
                } else if heap.dangles() {
                    "dangling"
                } else {
                    "corrupt"
                },
                true,
            );
        }
    });
}
