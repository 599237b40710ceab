//! The ghost graph's storage: one record for each marked node.
//!
//! Invariants that this file owns:
//! - Only linked nodes have edges or flow, and edges lead to linked nodes only.
//! - Every edge is stored twice, with its source and with its target, so that a region's inflow
//!   can be summed without looking at the rest of the graph.
//! - A serial number is never used twice, though an address may be.

use std::collections::VecDeque;
use std::ops::Range;

use super::precedents::Path;
use super::{ByAddress, Footprints, Part, Use, edgeset};
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Declared, Edges, Key, Node, Targets};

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
    pub targets: Targets,
    pub labels: Vec<D>,
}

impl<D> Default for Out<D> {
    fn default() -> Self {
        Out {
            targets: Targets::new(),
            labels: Vec::new(),
        }
    }
}

impl<D> Out<D> {
    pub fn iter(&self) -> impl Iterator<Item = (Address, &D)> {
        self.targets.iter().copied().zip(&self.labels)
    }

    /// The parts of these edges and of `new` that lie between a common start and a common end.
    pub fn changes(&self, new: &Self) -> (Range<usize>, Range<usize>)
    where
        D: PartialEq,
    {
        let (old_len, new_len) = (self.targets.len(), new.targets.len());
        let same = |a: usize, b: usize| {
            self.targets[a] == new.targets[b] && self.labels[a] == new.labels[b]
        };
        let shorter = old_len.min(new_len);
        let start = (0..shorter).take_while(|&at| same(at, at)).count();
        let end = (1..=shorter - start)
            .take_while(|back| same(old_len - back, new_len - back))
            .count();
        (start..old_len - end, start..new_len - end)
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

impl<D: Domain> Record<D> {
    pub fn new(serial: u64, node: Box<dyn Node<D>>) -> Self {
        Record {
            serial,
            kind: node.kind(),
            node,
            stage: Stage::Private,
            inflow: D::zero(),
            flow: D::zero(),
            out: Out::default(),
            sources: Vec::new(),
            declared: Declared::default(),
        }
    }

    /// The keys for which a search ends here. `keys` picks the key set out of a flow.
    pub fn keyset(&self, keys: fn(&D) -> &KeySet<Key>) -> KeySet<Key> {
        edgeset::keyset(keys(&self.flow), self.out.labels.iter().map(keys))
    }

    pub fn name(&self) -> String {
        format!("{}{}", self.kind, self.serial)
    }

    /// Reads the node's edges from its real fields.
    pub fn describe(&self) -> Out<D> {
        let mut edges = Edges {
            targets: Targets::with_capacity(self.out.targets.len()),
            labels: Vec::with_capacity(self.out.labels.len()),
            memo: self.declared.memo,
        };
        self.node.edges(&mut edges);
        Out {
            targets: edges.targets,
            labels: edges.labels,
        }
    }
}

/// A node that the graph has forgotten, so that a report can name a pointer to it.
pub(super) struct Former {
    address: Address,
    kind: &'static str,
    serial: u64,
    /// What became of it: "retired", "freed" or "unmarked".
    pub fate: &'static str,
}

impl Former {
    pub fn name(&self) -> String {
        format!("{}{}", self.kind, self.serial)
    }
}

/// The graph remembers this many of the nodes that it forgot last.
const FORMER_NODES: usize = 1024;

pub(super) struct Graph<D> {
    former: VecDeque<Former>,
    records: ByAddress<Box<Record<D>>>,
    marked: u64,
    pub footprints: Footprints,
    /// Its changes so far, among those of a search's other executions.
    pub path: Option<Path<D>>,
}

impl<D: Domain> Graph<D> {
    pub fn new() -> Self {
        Graph {
            former: VecDeque::new(),
            records: ByAddress::default(),
            marked: 0,
            footprints: Footprints::default(),
            path: None,
        }
    }

    #[cfg(feature = "model")]
    pub fn reserve(&mut self, nodes: usize) {
        self.records.reserve(nodes);
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn get(&self, address: Address) -> Option<&Record<D>> {
        self.records.get(&address).map(|record| &**record)
    }

    #[inline]
    pub fn at(&self, address: Address) -> &Record<D> {
        &self.records[&address]
    }

    #[inline]
    pub fn at_mut(&mut self, address: Address) -> &mut Record<D> {
        self.records.get_mut(&address).expect("the node is marked")
    }

    /// Says that the step uses this part of a marked node.
    pub fn leave(&self, how: Use, part: fn(u64) -> Part, address: Address) {
        self.footprints.leave(how, || part(self.at(address).serial));
    }

    pub fn mark(&mut self, address: Address, node: Box<dyn Node<D>>) {
        let record = Record::new(self.marked, node);
        self.marked += 1;
        self.path
            .iter_mut()
            .for_each(|it| it.addresses.push(address));
        self.records.insert(address, Box::new(record));
    }

    /// Forgets a node that is not linked.
    pub fn forget(&mut self, address: Address, fate: &'static str) {
        if let Some(record) = self.records.remove(&address) {
            if self.former.len() == FORMER_NODES {
                self.former.pop_front();
            }
            let (kind, serial) = (record.kind, record.serial);
            self.former.push_back(Former {
                address,
                kind,
                serial,
                fate,
            });
        }
    }

    /// The last node that was at this address, if it was forgotten lately.
    pub fn former(&self, address: Address) -> Option<&Former> {
        self.former.iter().rfind(|former| former.address == address)
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.path = None;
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

    /// Gives a node other edges, and leaves in their place those that it had.
    pub fn swap_edges(&mut self, source: Address, out: &mut Out<D>) {
        let old = &self.at(source).out;
        let (mut gone, mut come) = old.changes(out);
        // A target lists its incoming edges by their source, and so cannot tell two edges from one
        // source apart. If such an edge changes, all of the source's edges are rewritten.
        let twins = |&target: &Address| {
            let sources = self.at(target).sources.iter();
            sources.filter(|(from, _)| *from == source).count() > 1
        };
        if old.targets[gone.clone()].iter().any(twins) {
            (gone, come) = (0..old.targets.len(), 0..out.targets.len());
        }
        for at in gone {
            let target = self.at(source).out.targets[at];
            self.leave(Use::Add, Part::Stage, target);
            self.at_mut(target)
                .sources
                .retain(|(from, _)| *from != source);
        }
        for (&target, label) in out.targets[come.clone()].iter().zip(&out.labels[come]) {
            self.leave(Use::Add, Part::Stage, target);
            let sources = &mut self.at_mut(target).sources;
            // Most nodes only ever have one incoming edge, so the first gets no spare room.
            sources.reserve_exact(usize::from(sources.is_empty()));
            sources.push((source, label.clone()));
        }
        std::mem::swap(&mut self.at_mut(source).out, out);
    }

    /// Takes a node with no flow out of the graph, with the edges into it, which carry nothing.
    pub fn detach(&mut self, address: Address) {
        self.leave(Use::Write, Part::Stage, address);
        if let Some(mut path) = self.path.take().filter(Path::is_open) {
            // The shape of a sync is longer.
            let shape = [self.at(address).serial];
            if path.follow(&shape, &[]).is_none() {
                path.extend(&shape, Vec::new(), Default::default());
            }
            self.path = Some(path);
        }
        self.swap_edges(address, &mut Out::default());
        let record = self.at_mut(address);
        record.stage = Stage::Detached;
        for (source, _) in std::mem::take(&mut record.sources) {
            self.leave(Use::Write, Part::Node, source);
            let out = &mut self.at_mut(source).out;
            if let Some(index) = out.targets.iter().position(|&target| target == address) {
                out.targets.remove(index);
                out.labels.remove(index);
            }
        }
    }
}
