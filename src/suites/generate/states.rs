//! A map's tiny states, found breadth first by calls on one thread and told apart by their ghost graphs.
//!
//! A *shape* is an arrangement of nodes. The search keeps each state in which some node of a shape holds a
//! number of keys that it has not held before, and goes on from all of those until it finds no more. It moves
//! by runs of calls, since a single call often changes nothing that the graph shows.

use std::collections::{BTreeMap, BTreeSet};

use super::super::op::{Op, Structure, Verb};
use super::{unnumbered, watch};
use crate::model::Scenario;
use crate::report::{EventKind, Node, Snapshot};

/// The keys of a hashed map. 0 has a hash of zero, and 1 shares a bucket, a tag or a hash with others.
pub(super) const HASHED_KEYS: [u32; 12] = [0, 1, 101, 1001, 2, 3, 4, 5, 6, 7, 9, 17];

/// How many calls a run has: enough to overfill any node, or to empty it.
const RUN: usize = 4;

#[derive(Clone, Default)]
pub(super) struct State {
    /// The calls that lead here. In an ordered map their keys are 2, 4, 6 and so on, which leaves a
    /// key free in each gap.
    pub calls: Vec<Op>,
    pub shape: String,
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

    /// The runs of calls that lead on from here. In an ordered map their keys are `RUN` times the state's,
    /// so that a whole run fits in a gap.
    fn runs(&self, structure: Structure) -> Vec<Vec<Op>> {
        let run =
            |verb, keys: &[u32]| Vec::from_iter(keys.iter().map(|&key| Op::new(verb, [key, 0])));
        let (mut present, mut runs) = (self.keys(), Vec::new());
        if structure.is_hashed() {
            let absent =
                Vec::from_iter(HASHED_KEYS.into_iter().filter(|key| !present.contains(key)));
            runs.extend(absent.chunks(RUN).map(|keys| run(Verb::Insert, keys)));
            runs.push(run(Verb::Remove, &present));
            // Keys that come and go use a table up without filling it.
            let churn = |key| [Verb::Insert, Verb::Remove].map(|verb| Op::new(verb, [key, 0]));
            runs.push((20..36).flat_map(churn).collect());
            // Each write moves its own key's part of a migration, whether or not it changes anything.
            runs.extend((0..4).map(|key| run(Verb::Update, &[key; 2])));
            runs.extend([
                run(Verb::Insert, &absent),
                run(Verb::Reserve, &[3]),
                run(Verb::Reserve, &[9]),
                run(Verb::Shrink, &[0]),
            ]);
        } else {
            present.iter_mut().for_each(|key| *key *= RUN as u32);
            let gaps = present.iter().map(|key| key + 1).chain([1]);
            runs.extend(
                gaps.map(|first| run(Verb::Insert, &Vec::from_iter(first..first + RUN as u32))),
            );
        }
        runs.extend(
            (0..present.len())
                .map(|at| run(Verb::Remove, &present[at..present.len().min(at + RUN)])),
        );
        if structure == Structure::List {
            runs.extend(present.iter().map(|&key| run(Verb::Update, &[key; 2])));
            runs.extend([run(Verb::Drain, &[0]), run(Verb::Reclaim, &[0])]);
        }
        runs
    }

    /// What makes it worth going on from, if no state before it has all of that.
    fn conditions(&self, structure: Structure, order: &[&Node]) -> Vec<String> {
        let labels = order.iter().map(|node| unnumbered(&node.label));
        let mut conditions =
            Vec::from_iter(
                (0..)
                    .zip(labels)
                    .map(|(place, label)| match structure.is_hashed() {
                        true => label,
                        false => format!("{place} {label}"),
                    }),
            );
        if structure.is_hashed() {
            // The graph shows no forks, nor what keeps a table from shrinking, but the calls do.
            let keys = self.keys();
            let colliding = keys.iter().filter(|&&key| key % 100 == 1).count();
            let is_reserved = self.calls.iter().any(|op| op.verb.reserves());
            conditions.push(format!("{colliding} collide"));
            conditions.push(format!("{} keys, {is_reserved}", keys.len().min(RUN)));
        }
        Vec::from_iter(conditions.iter().map(|it| format!("{} {it}", self.shape)))
    }

    /// Its calls and then those of one of its runs.
    fn followed_by(&self, structure: Structure, run: &[Op]) -> Vec<Op> {
        let mut calls = self.calls.clone();
        if structure.is_hashed() {
            return [&calls, run].concat();
        }
        calls.iter_mut().for_each(|op| op.args[0] *= RUN as u32);
        calls.extend(run);
        let used = BTreeSet::from_iter(calls.iter().map(|op| op.args[0]));
        for op in calls.iter_mut().filter(|op| op.args[0] > 0) {
            op.args[0] = 2 * used.range(1..=op.args[0]).count() as u32;
        }
        calls
    }
}

/// The states whose graphs have at most so many nodes.
#[inline]
pub(super) fn search(structure: Structure, nodes: usize) -> Vec<State> {
    let (mut states, mut conditions) = (vec![State::default()], BTreeSet::new());
    let mut done = 0;
    while let Some(from) = states.get(done).cloned() {
        done += 1;
        for run in from.runs(structure) {
            let graphs = graphs_after(structure, &from.followed_by(structure, &run));
            let reached = graphs.iter().skip(from.calls.len()).enumerate();
            for (last, graph) in reached.take_while(|(_, graph)| graph.nodes.len() <= nodes) {
                let order = breadth_first(graph);
                let state = State {
                    calls: from.followed_by(structure, &run[..=last]),
                    shape: if structure.is_hashed() {
                        stage(&order)
                    } else {
                        outline(&order)
                    },
                };
                let known = conditions.len();
                conditions.extend(state.conditions(structure, &order));
                if conditions.len() > known {
                    states.push(state);
                }
            }
        }
    }
    states.split_off(1)
}

/// The graph after each of these calls.
#[inline]
fn graphs_after(structure: Structure, calls: &[Op]) -> Vec<Snapshot> {
    let scenario = Scenario::new(calls.iter().copied()).thread([Op::new(Verb::Len, [0; 2])]);
    let (_, mut executions) = watch(structure, &scenario, 1, |events| {
        let (mut latest, mut graphs) = (None, Vec::new());
        for event in events.iter().take_while(|event| event.thread == 0) {
            latest = event.graph.as_ref().or(latest);
            if event.kind == EventKind::Return {
                graphs.push(latest.cloned().unwrap_or_default());
            }
        }
        graphs
    });
    executions.pop().unwrap_or_default()
}

/// The nodes in an order that does not depend on their numbers.
fn breadth_first(graph: &Snapshot) -> Vec<&Node> {
    let (mut order, mut done) = (
        Vec::from_iter(graph.nodes.iter().filter(|node| node.root)),
        0,
    );
    while let Some(&node) = order.get(done) {
        done += 1;
        for edge in &node.edges {
            let is_new = order.iter().all(|it| it.name != edge.to);
            order.extend((graph.nodes.iter()).find(|it| is_new && it.name == edge.to));
        }
    }
    order
}

/// The nodes and their edges, without what the nodes hold.
fn outline(order: &[&Node]) -> String {
    let place = |name: &str| order.iter().position(|node| node.name == name);
    let describe = |node: &&Node| {
        let targets = Vec::from_iter(node.edges.iter().map(|edge| place(&edge.to)));
        format!("{} {targets:?};", unnumbered(&node.name))
    };
    order.iter().map(describe).collect()
}

/// The stage of a migration: how many nodes of each kind have each number of edges. That says how large
/// the new table is beside the old, and how many of its nodes still forward, but not which.
fn stage(order: &[&Node]) -> String {
    let mut counts = BTreeMap::new();
    for node in order {
        *counts
            .entry((unnumbered(&node.name), node.edges.len()))
            .or_insert(0) += 1;
    }
    format!("{counts:?}")
}
