//! The audit of a structure at rest in one pass, which inspects each node and forgets it.
//!
//! If every edge leads to a node that comes later, a node's flow is complete when its turn comes,
//! so the pass keeps only the flow that is on its way, and one address for each node and entry.
//! It can only say that all is well. If a check fails, or an edge leads back or to no node, the
//! ghost graph is built to judge instead.

use super::graph::Record;
use super::{ByAddress, Step, edgeset, keys_differ};
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Declared, Key, Node};
use crate::report::{Summary, Violation};

pub(crate) struct Survey<D> {
    step: Step,
    /// The flow so far into each node that a root or an edge has named, until its turn.
    arriving: ByAddress<D>,
    /// Every node that has had a turn, and every entry that one contains.
    nodes: Vec<Address>,
    entries: Vec<Address>,
    keysets: edgeset::Disjoint,
    summary: Summary,
    in_doubt: bool,
}

fn has_repeats(addresses: &mut [Address]) -> bool {
    addresses.sort_unstable();
    addresses.windows(2).any(|pair| pair[0] == pair[1])
}

impl<D: Domain> Survey<D> {
    pub fn new(step: Step, roots: &[(Address, D)]) -> Self {
        Survey {
            step,
            arriving: roots.iter().cloned().collect(),
            nodes: Vec::new(),
            entries: Vec::new(),
            keysets: edgeset::Disjoint::default(),
            summary: Summary::default(),
            in_doubt: false,
        }
    }

    /// Gives a node its turn. `keys` and `inspect` are the engine's.
    pub(super) fn visit(
        &mut self,
        address: Address,
        node: Box<dyn Node<D>>,
        keys: Option<fn(&D) -> &KeySet<Key>>,
        inspect: impl FnOnce(&Record<D>, &Step) -> (Declared, Result<(), Violation>),
    ) {
        self.nodes.push(address);
        // A node that nothing points to is not part of the graph.
        if !self.in_doubt
            && let Some(flow) = self.arriving.remove(&address)
        {
            let mut record = Record::new(0, node);
            (record.flow, record.out) = (flow, record.describe());
            let (declared, verdict) = inspect(&record, &self.step);
            self.in_doubt = verdict.is_err() || !self.passes(&record, declared, keys);
        }
    }

    /// Whether some node has had two turns. It looks each time that their number has doubled, which
    /// is often enough to stop a walk that goes round a cycle.
    pub(super) fn goes_round(&mut self) -> bool {
        self.nodes.len().is_power_of_two() && has_repeats(&mut self.nodes)
    }

    fn passes(
        &mut self,
        record: &Record<D>,
        mut declared: Declared,
        keys: Option<fn(&D) -> &KeySet<Key>>,
    ) -> bool {
        self.summary.nodes += 1;
        if let Some(state) = declared.state {
            *self.summary.paths.entry(state).or_default() += 1;
        }
        self.entries
            .extend(declared.items.iter().map(|item| item.entry));
        self.arriving.reserve(record.out.targets.len());
        for (target, label) in record.out.iter() {
            let sent = record.flow.times(label);
            self.arriving
                .entry(target)
                .and_modify(|flow| *flow = flow.plus(&sent))
                .or_insert(sent);
        }
        match keys {
            // By GS1 and GS2 no two nodes contain one key, so each node's keys are compared alone.
            Some(keys) => {
                self.keysets.add(record.keyset(keys))
                    && keys_differ(&mut declared.items, |item| &item.key)
            }
            None => declared.items.is_empty(),
        }
    }

    /// What the pass covered, if it leaves no doubt that the structure is good.
    pub fn finish(mut self) -> Option<Summary> {
        let good = !self.in_doubt
            && self.arriving.is_empty()
            && !has_repeats(&mut self.nodes)
            && !has_repeats(&mut self.entries)
            && self.keysets.finish();
        good.then_some(Summary {
            entries: self.entries.len(),
            ..self.summary
        })
    }
}
