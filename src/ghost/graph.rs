//! The ghost graph's storage: one record for each marked node.
//!
//! Invariants that this file owns:
//! - Only linked nodes have edges or flow, and edges lead to linked nodes only.
//! - Every edge is stored twice, with its source and with its target, so that a region's inflow
//!   can be summed without looking at the rest of the graph.
//! - A serial number is never used twice, though an address may be.

use super::node::Declared;
use super::{Address, Edges, Node};
use crate::audit::ByAddress;
use crate::flow::Domain;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// Marked, but not yet reached: its thread may do with it what it likes.
    Private,
    Linked,
    /// Unlinked on purpose, and waiting to be retired.
    Detached,
}

/// A node's edges, as two parallel lists.
#[derive(Clone, PartialEq)]
pub(super) struct Out<D> {
    pub targets: Vec<Address>,
    pub labels: Vec<D>,
}

impl<D> Default for Out<D> {
    fn default() -> Self {
        Out {
            targets: Vec::new(),
            labels: Vec::new(),
        }
    }
}

impl<D> Out<D> {
    pub fn iter(&self) -> impl Iterator<Item = (Address, &D)> {
        self.targets.iter().copied().zip(&self.labels)
    }
}

pub(super) struct Record<D> {
    pub serial: u64,
    pub kind: &'static str,
    pub node: Box<dyn Node<D>>,
    pub stage: Stage,
    /// What enters the graph here.
    pub inflow: D,
    pub flow: D,
    pub out: Out<D>,
    pub sources: Vec<(Address, D)>,
    pub declared: Declared,
}

impl<D> Record<D> {
    pub fn name(&self) -> String {
        format!("{}{}", self.kind, self.serial)
    }

    /// Reads the node's edges from its real fields.
    pub fn describe(&self) -> Out<D> {
        let mut edges = Edges {
            targets: Vec::new(),
            labels: Vec::new(),
            memo: self.declared.memo,
        };
        self.node.edges(&mut edges);
        Out {
            targets: edges.targets,
            labels: edges.labels,
        }
    }
}

pub(super) struct Graph<D> {
    records: ByAddress<Box<Record<D>>>,
    marked: u64,
}

impl<D: Domain> Graph<D> {
    pub fn new() -> Self {
        Graph {
            records: ByAddress::default(),
            marked: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn get(&self, address: Address) -> Option<&Record<D>> {
        self.records.get(&address).map(|record| &**record)
    }

    pub fn at(&self, address: Address) -> &Record<D> {
        &self.records[&address]
    }

    pub fn at_mut(&mut self, address: Address) -> &mut Record<D> {
        self.records.get_mut(&address).expect("the node is marked")
    }

    pub fn mark(&mut self, address: Address, node: Box<dyn Node<D>>) {
        let record = Record {
            serial: self.marked,
            kind: node.kind(),
            node,
            stage: Stage::Private,
            inflow: D::zero(),
            flow: D::zero(),
            out: Out::default(),
            sources: Vec::new(),
            declared: Declared::default(),
        };
        self.marked += 1;
        self.records.insert(address, Box::new(record));
    }

    /// Forgets a node that is not linked.
    pub fn forget(&mut self, address: Address) {
        self.records.remove(&address);
    }

    pub fn clear(&mut self) {
        self.records.clear();
    }

    /// The linked nodes, in the order in which they were marked.
    pub fn linked(&self) -> Vec<Address> {
        let linked = self
            .records
            .iter()
            .filter(|(_, record)| record.stage == Stage::Linked);
        let mut linked: Vec<_> = linked
            .map(|(&address, record)| (record.serial, address))
            .collect();
        linked.sort_unstable();
        linked.into_iter().map(|(_, address)| address).collect()
    }

    /// Gives a node other edges, and returns those that it had.
    pub fn set_edges(&mut self, source: Address, out: Out<D>) -> Out<D> {
        let old = std::mem::take(&mut self.at_mut(source).out);
        for &target in &old.targets {
            self.at_mut(target)
                .sources
                .retain(|(from, _)| *from != source);
        }
        for (target, label) in out.iter() {
            self.at_mut(target).sources.push((source, label.clone()));
        }
        self.at_mut(source).out = out;
        old
    }

    /// Takes a node with no flow out of the graph, with the edges into it, which carry nothing.
    pub fn detach(&mut self, address: Address) {
        self.set_edges(address, Out::default());
        let record = self.at_mut(address);
        record.stage = Stage::Detached;
        for (source, _) in std::mem::take(&mut record.sources) {
            let out = &mut self.at_mut(source).out;
            if let Some(index) = out.targets.iter().position(|&target| target == address) {
                out.targets.remove(index);
                out.labels.remove(index);
            }
        }
    }
}
