//! The check on the checker: the whole heap against the ghost, and all flows from nothing.

use super::{ByAddress, Engine, Step, edgeset};
use crate::flow::{Domain, solve};
use crate::ghost::Address;
use crate::report::{Kind, Violation};

impl<D: Domain> Engine<D> {
    pub(super) fn sweep_graph(&self, step: &Step) -> Result<(), Violation> {
        let linked = self.graph.linked();
        for &address in &linked {
            let record = self.graph.at(address);
            // The ghost drops an edge that carries no flow when its target is unlinked, and a node
            // may drop one with no step. So only the edges that carry flow have to agree.
            let carries = |(_, label): &(Address, &D)| !record.flow.times(label).is_zero();
            let real = record.describe();
            if real != record.out
                && !real
                    .iter()
                    .filter(carries)
                    .eq(record.out.iter().filter(carries))
            {
                return Err(record.broken(
                    Kind::OutOfSync,
                    "has edges that the ghost lacks: it changed in no step that names it",
                ));
            }
        }
        self.verify_flows()?;
        for &address in &linked {
            let record = self.graph.at(address);
            let (declared, verdict) = self.inspect(record, step);
            verdict?;
            if !declared.reaches().eq(record.declared.reaches()) {
                return Err(record.broken(
                    Kind::OutOfSync,
                    "has contents that the ghost lacks: it changed in no step that names it",
                ));
            }
        }
        Ok(())
    }

    /// Solves the ghost's graph from nothing, and compares. This reads no node.
    pub(super) fn verify_flows(&self) -> Result<(), Violation> {
        let check = || {
            let linked = self.graph.linked();
            let index: ByAddress<usize> = linked.iter().copied().zip(0..).collect();
            let (mut inflow, mut edges) = (Vec::new(), Vec::new());
            for (source, &address) in linked.iter().enumerate() {
                let record = self.graph.at(address);
                let edge = |(target, label): (Address, &D)| (source, index[&target], label.clone());
                inflow.push(record.inflow.clone());
                edges.extend(record.out.iter().map(edge));
            }
            for (&address, flow) in linked.iter().zip(solve::flow(inflow, &edges)) {
                let record = self.graph.at(address);
                if flow != record.flow {
                    let what = format!(
                        "has flow {}, but step by step the ghost arrived at {}",
                        self.show(&flow),
                        self.show(&record.flow)
                    );
                    return Err(record.broken(Kind::OutOfSync, what));
                }
            }
            self.check_keysets(&linked)
        };
        match self.graph.path.as_ref().filter(|path| path.is_open()) {
            Some(path) => path.verify(self.keys.map_or(0, |keys| keys as usize), check),
            None => check(),
        }
    }

    /// GS1, the one edgeset condition that no single node can see.
    pub(super) fn check_keysets(&self, nodes: &[Address]) -> Result<(), Violation> {
        let Some(keys) = self.keys else { return Ok(()) };
        let keyset = |&address: &Address| self.graph.at(address).keyset(keys);
        let keysets: Vec<_> = nodes.iter().map(keyset).collect();
        match edgeset::overlap(nodes.iter().copied().zip(&keysets)) {
            Some((a, b)) => {
                let what = format!(
                    "and {} are both the place for the same key (GS1)",
                    self.graph.at(b).name()
                );
                Err(self.graph.at(a).broken(Kind::Edgeset, what))
            }
            None => Ok(()),
        }
    }
}
