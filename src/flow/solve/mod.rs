//! The flow equation on numbered nodes, which both [`Graph`](super::Graph) and the auditor use.
//!
//! Nodes are `0..inflow.len()`, an edge is `(from, to, label)`, and a sink is a node that no edge
//! leaves. Strongly connected components are solved one at a time, sources first, so only cycles
//! cost more than a pass over the edges. Nothing here recurses.

mod capacity;
mod components;
mod cycles;
mod shortcuts;

pub(crate) use capacity::{capacities, changed_sinks, unit_flow};
pub(crate) use components::{Adjacency, components};
pub(crate) use shortcuts::flood;
pub use shortcuts::settle;

use super::Domain;
use super::domain::in_pairs;

/// An edge between numbered nodes.
pub(crate) type Edge<D> = (usize, usize, D);

/// The least solution of `flow(n) = inflow(n) + sum of flow(m) * label(m, n)`.
pub(crate) fn flow<D: Domain>(mut inflow: Vec<D>, edges: &[Edge<D>]) -> Vec<D> {
    if inflow.len() > SMALL || edges.len() > SMALL {
        return by_components(inflow, edges, cycles::solve);
    }
    let left = push_small(&mut inflow, edges);
    if left == 0 {
        return inflow;
    }
    let left: Vec<_> = bits(left).map(|edge| edges[edge].clone()).collect();
    by_components(inflow, &left, cycles::solve)
}

/// The most nodes or edges whose sets fit in a word.
const SMALL: usize = u64::BITS as usize;

fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(bit)
    })
}

/// Sends flow along every edge that no cycle feeds, without allocating. Gives the other edges.
fn push_small<D: Domain>(flow: &mut [D], edges: &[Edge<D>]) -> u64 {
    let mut left = (0..edges.len())
        .filter(|&edge| !edges[edge].2.is_zero())
        .fold(0u64, |set, edge| set | 1 << edge);
    loop {
        let waiting = bits(left).fold(0u64, |set, edge| set | 1 << edges[edge].1);
        let before = left;
        for edge in bits(before) {
            let (from, to, label) = &edges[edge];
            if waiting & 1 << from == 0 {
                flow[*to] = flow[*to].plus(&flow[*from].times(label));
                left &= !(1 << edge);
            }
        }
        if left == before {
            return left;
        }
    }
}

/// Solves a graph, leaving each component that has a cycle and some inflow to `cyclic`.
fn by_components<D: Domain>(
    mut flow: Vec<D>,
    edges: &[Edge<D>],
    cyclic: fn(Vec<D>, Vec<Edge<D>>) -> Vec<D>,
) -> Vec<D> {
    let live = edges
        .iter()
        .enumerate()
        .filter(|(_, edge)| !edge.2.is_zero());
    let incoming = Adjacency::new(flow.len(), &mut live.map(|(index, edge)| (edge.1, index)));
    // A node's place in the component being solved.
    let mut place = vec![None; flow.len()];
    let mut terms = Vec::new();
    components(&incoming, &|edge| edges[edge].0, &mut |members| {
        for (index, &node) in members.iter().enumerate() {
            place[node] = Some(index);
        }
        let mut inner = Vec::new();
        for (index, &node) in members.iter().enumerate() {
            for &edge in incoming.of(node) {
                let (from, _, label) = &edges[edge];
                match place[*from] {
                    Some(from) => inner.push((from, index, label.clone())),
                    None => terms.push(flow[*from].times(label)),
                }
            }
            if !terms.is_empty() {
                flow[node] = flow[node].plus(&sum(&mut terms));
            }
        }
        if !inner.is_empty() && members.iter().any(|&node| !flow[node].is_zero()) {
            let inflow = members.iter().map(|&node| flow[node].clone()).collect();
            for (&node, value) in members.iter().zip(cyclic(inflow, inner)) {
                flow[node] = value;
            }
        }
        for &node in members {
            place[node] = None;
        }
    });
    flow
}

/// What each node is sent, under `flow`, along the edges that `along(from, to)` picks.
pub(crate) fn arriving<D: Domain>(
    flow: &[D],
    edges: &[Edge<D>],
    along: impl Fn(usize, usize) -> bool,
) -> Vec<D> {
    let picked = edges
        .iter()
        .enumerate()
        .filter(|(_, edge)| along(edge.0, edge.1));
    let incoming = Adjacency::new(flow.len(), &mut picked.map(|(index, edge)| (edge.1, index)));
    let mut terms = Vec::new();
    let at = |node| {
        let edges = incoming.of(node).iter().map(|&edge| &edges[edge]);
        terms.extend(edges.map(|(from, _, label)| flow[*from].times(label)));
        sum(&mut terms)
    };
    (0..flow.len()).map(at).collect()
}

/// Adds up and empties `terms`.
pub(crate) fn sum<D: Domain>(terms: &mut Vec<D>) -> D {
    in_pairs(terms, D::plus).unwrap_or_else(D::zero)
}
