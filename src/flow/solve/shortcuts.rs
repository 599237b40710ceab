//! What the built-in domains do for [`Domain::solve_tangle`].

use std::collections::VecDeque;

use super::{Adjacency, Edge, by_components};
use crate::flow::{Domain, PathCount};

/// Path counts: every node of a cycle that any path reaches has infinitely many.
pub(crate) fn flood(inflow: &[PathCount], edges: &[Edge<PathCount>]) -> Vec<PathCount> {
    by_components(inflow.to_vec(), edges, |members, _| {
        vec![PathCount::INFINITE; members.len()]
    })
}

/// How often [`settle`] may follow the average edge before it leaves the graph to elimination.
const PATIENCE: usize = 32;

/// A [`Domain::solve_tangle`] for any domain in which `a + a = a`: it sends flow along edges until
/// nothing changes. It gives `None` if that takes more than 32 passes over the edges.
///
/// # Panics
/// If an edge names a node outside `0..inflow.len()`.
pub fn settle<D: Domain>(inflow: &[D], edges: &[(usize, usize, D)]) -> Option<Vec<D>> {
    let mut flow = inflow.to_vec();
    let sources = &mut edges.iter().map(|edge| edge.0).zip(0..);
    let outgoing = Adjacency::new(flow.len(), sources);
    let mut queued: Vec<bool> = flow.iter().map(|value| !value.is_zero()).collect();
    let mut queue: VecDeque<usize> = (0..flow.len()).filter(|&node| queued[node]).collect();
    let mut steps_left = edges.len().saturating_mul(PATIENCE);
    while let Some(node) = queue.pop_front() {
        queued[node] = false;
        steps_left = steps_left.checked_sub(outgoing.of(node).len())?;
        for &edge in outgoing.of(node) {
            let (_, to, label) = &edges[edge];
            let grown = flow[*to].plus(&flow[node].times(label));
            if grown != flow[*to] {
                flow[*to] = grown;
                if !std::mem::replace(&mut queued[*to], true) {
                    queue.push_back(*to);
                }
            }
        }
    }
    Some(flow)
}
