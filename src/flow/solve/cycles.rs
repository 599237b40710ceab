//! The exact flow of one strongly connected component, by the domain's star.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::mem;

use super::Edge;
use crate::flow::Domain;

/// Up to this many nodes, elimination is cheap whatever the edges are.
const FEW: usize = 12;

/// The flow of a strongly connected graph whose edges are sorted by target.
pub(super) fn solve<D: Domain>(inflow: Vec<D>, edges: Vec<Edge<D>>) -> Vec<D> {
    if edges.len() == inflow.len() {
        return ring(inflow, &edges);
    }
    if inflow.len() > FEW
        && let Some(flow) = D::solve_tangle(&inflow, &edges)
    {
        return flow;
    }
    eliminate(inflow, edges)
}

/// A simple ring, in which `edges[n]` is the one edge into `n`.
fn ring<D: Domain>(mut flow: Vec<D>, edges: &[Edge<D>]) -> Vec<D> {
    // Walk backwards from node 0, keeping the value of the way from here on to node 0.
    let mut others = Vec::with_capacity(flow.len());
    let mut arriving = vec![flow[0].clone()];
    let (mut node, _, mut way) = edges[0].clone();
    while node != 0 {
        others.push(node);
        if !flow[node].is_zero() {
            arriving.push(flow[node].times(&way));
        }
        way = edges[node].2.times(&way);
        node = edges[node].0;
    }
    flow[0] = super::sum(&mut arriving).times(&way.star());
    for &node in others.iter().rev() {
        let (from, _, label) = &edges[node];
        flow[node] = flow[node].plus(&flow[*from].times(label));
    }
    flow
}

/// The edges among the nodes that are not yet eliminated.
struct Remaining<D> {
    /// From each source to the edge's place in `labels`. With the labels apart, one compiled
    /// `BTreeMap` serves every domain.
    incoming: Vec<BTreeMap<usize, usize>>,
    outgoing: Vec<BTreeSet<usize>>,
    labels: Vec<D>,
}

impl<D: Domain> Remaining<D> {
    fn add(&mut self, from: usize, to: usize, label: D) {
        if !label.is_zero() {
            self.outgoing[from].insert(to);
            let place = *self.incoming[to].entry(from).or_insert(self.labels.len());
            match self.labels.get_mut(place) {
                Some(old) => *old = old.plus(&label),
                None => self.labels.push(label),
            }
        }
    }

    fn take_label(&mut self, place: usize) -> D {
        mem::replace(&mut self.labels[place], D::zero())
    }

    /// How many edges it may add to eliminate `node`.
    fn cost(&self, node: usize) -> usize {
        self.incoming[node]
            .len()
            .saturating_mul(self.outgoing[node].len())
    }
}

/// Gaussian elimination, cheapest node first, which keeps sparse graphs sparse.
fn eliminate<D: Domain>(mut flow: Vec<D>, edges: Vec<Edge<D>>) -> Vec<D> {
    let nodes = flow.len();
    let mut graph = Remaining {
        incoming: vec![BTreeMap::new(); nodes],
        outgoing: vec![BTreeSet::new(); nodes],
        labels: Vec::with_capacity(edges.len()),
    };
    for (from, to, label) in edges {
        graph.add(from, to, label);
    }
    let mut queue = BinaryHeap::with_capacity(nodes);
    for node in 0..nodes {
        queue.push(Reverse((graph.cost(node), node)));
    }
    let mut gone = vec![false; nodes];
    // Each node's flow, in terms of the nodes that are eliminated after it.
    let mut equations = Vec::with_capacity(nodes);
    while let Some(Reverse((cost, node))) = queue.pop() {
        if gone[node] || cost != graph.cost(node) {
            continue;
        }
        gone[node] = true;
        let mut feeders = mem::take(&mut graph.incoming[node]);
        if let Some(round) = feeders.remove(&node) {
            let rounds = graph.take_label(round).star();
            flow[node] = flow[node].times(&rounds);
            for &place in feeders.values() {
                graph.labels[place] = graph.labels[place].times(&rounds);
            }
        }
        for from in feeders.keys() {
            graph.outgoing[*from].remove(&node);
        }
        for to in mem::take(&mut graph.outgoing[node]) {
            let Some(onward) = graph.incoming[to].remove(&node) else {
                continue;
            };
            let onward = graph.take_label(onward);
            flow[to] = flow[to].plus(&flow[node].times(&onward));
            for (&from, &place) in &feeders {
                graph.add(from, to, graph.labels[place].times(&onward));
            }
            queue.push(Reverse((graph.cost(to), to)));
        }
        for &from in feeders.keys() {
            queue.push(Reverse((graph.cost(from), from)));
        }
        equations.push((node, Vec::from_iter(feeders)));
    }
    for (node, feeders) in equations.into_iter().rev() {
        for (from, place) in feeders {
            flow[node] = flow[node].plus(&flow[from].times(&graph.labels[place]));
        }
    }
    flow
}
