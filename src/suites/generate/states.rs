//! A map's tiny states, found breadth first by calls on one thread and told apart by their ghost graphs.

use std::collections::BTreeSet;

use super::super::op::{Op, Structure, Verb};
use super::{shuffle, unnumbered, watch};
use crate::model::Scenario;
use crate::model::rng::Rng;
use crate::report::Snapshot;

/// The keys of a hashed map. 0 has a hash of zero, and 1 shares a bucket, a tag or a hash with others.
pub(super) const HASHED_KEYS: [u32; 9] = [0, 1, 2, 3, 4, 5, 9, 101, 1001];

#[derive(Clone, Default)]
pub(super) struct State {
    /// The calls that lead here. In an ordered map their keys are 2, 4, 6 and so on, which leaves a
    /// key free in each gap.
    pub calls: Vec<Op>,
    /// The graph's nodes and edges, without what the nodes hold.
    pub outline: String,
}

impl State {
    /// The keys in the map.
    pub fn keys(&self) -> Vec<u32> {
        let mut keys = BTreeSet::new();
        for op in &self.calls {
            match op.verb {
                Verb::Insert => _ = keys.insert(op.args[0]),
                Verb::Remove => _ = keys.remove(&op.args[0]),
                _ => {}
            }
        }
        Vec::from_iter(keys)
    }

    /// In an ordered map, the key above all that its calls have used.
    pub fn last_gap(&self) -> u32 {
        self.calls.iter().map(|op| op.args[0]).max().unwrap_or(0) + 1
    }

    /// The calls of each state that is one call further on.
    fn next(&self, structure: Structure) -> Vec<Vec<Op>> {
        let keys = self.keys();
        let (free, others) = match structure {
            _ if structure.is_hashed() => (
                HASHED_KEYS.to_vec(),
                vec![(Verb::Reserve, 3), (Verb::Shrink, 0)],
            ),
            // A longer list has no new shape.
            Structure::List if keys.len() >= 4 => (vec![], vec![(Verb::Drain, 0)]),
            Structure::List => (Vec::from_iter(1..=self.last_gap()), vec![(Verb::Drain, 0)]),
            _ => (Vec::from_iter((1..=self.last_gap()).step_by(2)), vec![]),
        };
        let inserts =
            (free.into_iter().filter(|key| !keys.contains(key))).map(|key| (Verb::Insert, key));
        let moves = inserts
            .chain(keys.iter().map(|&key| (Verb::Remove, key)))
            .chain(others);
        let extended = moves.map(|(verb, key)| {
            let mut calls = [&self.calls[..], &[Op::new(verb, [key, 0])]].concat();
            if !structure.is_hashed() {
                let used = BTreeSet::from_iter(calls.iter().map(|op| op.args[0]));
                for op in calls.iter_mut().filter(|op| op.args[0] > 0) {
                    op.args[0] = 2 * used.range(1..=op.args[0]).count() as u32;
                }
            }
            calls
        });
        extended.collect()
    }
}

/// The states within `depth` calls of a new map. At each depth it goes on from those with a new
/// outline and from `width` others, half of which are the fullest.
#[inline]
pub(super) fn search(
    structure: Structure,
    depth: usize,
    width: usize,
    rng: &mut Rng,
) -> Vec<State> {
    let (mut shapes, mut outlines) = (BTreeSet::new(), BTreeSet::new());
    let (mut states, mut level) = (vec![State::default()], 0);
    for _ in 0..depth {
        let mut reached = Vec::from_iter(states[level..].iter().flat_map(|it| it.next(structure)));
        shuffle(&mut reached, rng);
        level = states.len();
        let mut others = Vec::new();
        for calls in reached {
            let graph = graph_after(structure, &calls);
            let (shape, outline) = (describe(&graph, true), describe(&graph, false));
            let state = State { calls, outline };
            if !shapes.insert(shape) {
                continue;
            }
            match outlines.insert(state.outline.clone()) && states.len() - level < width {
                true => states.push(state),
                false => others.push(state),
            }
        }
        states.extend(others.drain(..others.len().min(width / 2)));
        others.sort_by_key(|state| std::cmp::Reverse(state.keys().len()));
        states.extend(others.into_iter().take(width.div_ceil(2)));
    }
    states
}

#[inline]
fn graph_after(structure: Structure, calls: &[Op]) -> Snapshot {
    let scenario = Scenario::new(calls.iter().copied()).thread([Op::new(Verb::Len, [0; 2])]);
    let (_, mut graphs) = watch(structure, &scenario, 1, |events| {
        let set_up = events.iter().take_while(|event| event.thread == 0);
        set_up
            .filter_map(|event| event.graph.as_ref())
            .last()
            .cloned()
    });
    graphs.pop().flatten().unwrap_or_default()
}

/// A text that is the same for two graphs that differ only in their numbers.
fn describe(graph: &Snapshot, with_labels: bool) -> String {
    let mut order = Vec::from_iter(graph.nodes.iter().filter(|node| node.root));
    let (mut text, mut done) = (String::new(), 0);
    while let Some(&node) = order.get(done) {
        done += 1;
        text += &unnumbered(&node.name);
        if with_labels {
            text += &unnumbered(&node.label);
        }
        for edge in &node.edges {
            let place = order.iter().position(|it| it.name == edge.to);
            text += &format!(" {}", place.unwrap_or(order.len()));
            order.extend((graph.nodes.iter()).find(|it| place.is_none() && it.name == edge.to));
        }
        text.push(';');
    }
    text
}
