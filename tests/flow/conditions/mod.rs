//! Every good condition against a plain traversal, on good shapes and on damaged ones.

mod case_studies;
mod orders;
mod shapes;

use flowkeep::flow::PathCount;

use crate::heap::{ALL, Heap};
use crate::random::Choices;

const ONE: PathCount = PathCount::ONE;
const ZERO: PathCount = PathCount::ZERO;
const ROOT: [(usize, PathCount); 1] = [(0, ONE)];

fn at_most(heap: &Heap, arity: usize) -> bool {
    heap.spans(0, ALL) && heap.all_nodes(|node, _| heap.targets(node, ALL).len() <= arity)
}

fn shuffled(choose: &mut Choices, nodes: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut nodes = Vec::from_iter(nodes);
    choose.shuffle(&mut nodes);
    nodes
}
