//! One sync's region: its nodes as they are now, widened until the replacement rule holds.

use std::sync::Arc;

use smallvec::SmallVec;

use super::ByAddress;
use super::graph::{Graph, Out, Stage};
use super::precedents::{Path, Solution};
use crate::flow::{Domain, solve};
use crate::ghost::{Address, Declared};

pub(super) struct Member<D> {
    pub address: Address,
    /// The node's edges if they differ from the ghost's. Once the region is applied, the old ones.
    pub other_edges: Option<Out<D>>,
    /// Once the node is inspected, what it had declared.
    pub old_declared: Option<Declared>,
    /// The step links this node for the first time.
    pub fresh: bool,
    /// The step means to unlink this node.
    pub leaving: bool,
}

pub(super) struct Region<D> {
    pub members: SmallVec<[Member<D>; FEW]>,
    /// Once the region is applied, each flow that may have changed as it was, after its member's place.
    old_flows: SmallVec<[(usize, D); FEW]>,
    /// The places of all members but the first few.
    index: ByAddress<usize>,
}

/// Most regions have no more members than this, and most nodes no more edges.
const FEW: usize = 4;

type Triples<D> = Vec<(usize, usize, D)>;

impl<D: Domain> Region<D> {
    pub fn new() -> Self {
        Region {
            members: SmallVec::new(),
            old_flows: SmallVec::new(),
            index: ByAddress::default(),
        }
    }

    pub fn add(&mut self, address: Address, fresh: bool) -> &mut Member<D> {
        let index = self.place(address).unwrap_or(self.members.len());
        if index == self.members.len() {
            self.members.push(Member {
                address,
                other_edges: None,
                old_declared: None,
                fresh,
                leaving: false,
            });
            if index >= FEW {
                self.index.insert(address, index);
            }
        }
        &mut self.members[index]
    }

    pub fn old_flow(&self, address: Address) -> Option<&D> {
        let (flows, place) = (&self.old_flows, self.place(address)?);
        Some(&flows[flows.binary_search_by_key(&place, |it| it.0).ok()?].1)
    }

    #[inline]
    fn place(&self, address: Address) -> Option<usize> {
        let mut first = self.members.iter().take(FEW);
        (first.position(|member| member.address == address))
            .or_else(|| self.index.get(&address).copied())
    }

    /// What reaches each member from the roots and from the context.
    fn inflow(&self, graph: &Graph<D>) -> Vec<D> {
        let of = |member: &Member<D>| {
            let record = graph.at(member.address);
            let outside = record
                .sources
                .iter()
                .filter(|(from, _)| self.place(*from).is_none());
            outside.fold(record.inflow.clone(), |sum, (from, label)| {
                sum.plus(&graph.at(*from).flow.times(label))
            })
        };
        self.members.iter().map(of).collect()
    }

    /// For each member, whether a member has an edge to it, before the step or after.
    fn entered(&self, graph: &Graph<D>) -> Vec<bool> {
        let from_member = |member: &Member<D>| {
            let mut sources = graph.at(member.address).sources.iter();
            member.fresh || sources.any(|(from, _)| self.place(*from).is_some())
        };
        let mut entered: Vec<_> = self.members.iter().map(from_member).collect();
        for out in self.members.iter().flat_map(|member| &member.other_edges) {
            for index in out.targets.iter().filter_map(|&target| self.place(target)) {
                entered[index] = true;
            }
        }
        entered
    }

    /// The region's old and new edges by index, and the sinks, which are numbered after the members.
    ///
    /// A member that no member points to keeps its flow, so an edge to a sink that it keeps adds
    /// the same to the old capacity as to the new. Such edges of a wide node are left out.
    fn edges(&self, graph: &Graph<D>) -> (Triples<D>, Triples<D>, Vec<Address>) {
        let (mut sinks, mut sink_index) = (Vec::new(), ByAddress::default());
        let mut number = |target: Address| match self.place(target) {
            Some(index) => index,
            None => *sink_index.entry(target).or_insert_with(|| {
                sinks.push(target);
                self.members.len() + sinks.len() - 1
            }),
        };
        let (mut old, mut new) = (Vec::new(), Vec::new());
        let mut entered = None;
        for (index, member) in self.members.iter().enumerate() {
            let before = &graph.at(member.address).out;
            let after = member.other_edges.as_ref().unwrap_or(before);
            let (gone, come) = match before.targets.len() > FEW
                && !entered.get_or_insert_with(|| self.entered(graph))[index]
            {
                true => before.changes(after),
                false => (0..before.targets.len(), 0..after.targets.len()),
            };
            for (edges, out, changed) in [(&mut old, before, gone), (&mut new, after, come)] {
                for (at, (target, label)) in out.iter().enumerate() {
                    if changed.contains(&at) || label.overflowed() || self.place(target).is_some() {
                        edges.push((index, number(target), label.clone()));
                    }
                }
            }
        }
        (old, new, sinks)
    }

    /// Widens the region until no flow outside it changes, then writes it into the graph.
    pub fn apply(&mut self, graph: &mut Graph<D>) {
        if self
            .members
            .iter()
            .all(|member| member.other_edges.is_none() && !member.fresh)
        {
            return;
        }
        let Some(mut path) = graph.path.take().filter(Path::is_open) else {
            let flows = self.solve(graph);
            return self.write(graph, flows.into_iter().enumerate());
        };
        let solution = self.solve_along(&mut path, graph);
        self.write(graph, solution.flows.iter().cloned());
        graph.path = Some(path);
    }

    /// As `solve`, but it takes the solution from the same change to the same graph if there has been one.
    fn solve_along(&mut self, path: &mut Path<D>, graph: &Graph<D>) -> Arc<Solution<D>> {
        let (mut shape, mut labels) = (SmallVec::<[u64; 16]>::new(), SmallVec::<[&D; 8]>::new());
        for member in &self.members {
            let (record, out) = (graph.at(member.address), member.other_edges.as_ref());
            let edges = out.map_or(0, |out| out.targets.len() as u64 + 1);
            shape.push(record.serial);
            shape.push(edges << 1 | u64::from(member.fresh));
            if member.fresh {
                labels.push(&record.inflow);
            }
            for (target, label) in out.into_iter().flat_map(Out::iter) {
                shape.push(graph.at(target).serial);
                labels.push(label);
            }
        }
        let known = path
            .follow(&shape, &labels)
            .ok_or_else(|| labels.iter().copied().cloned().collect());
        drop(labels);
        match known {
            Ok(solution) => {
                for &serial in &solution.widened {
                    self.add(path.addresses[serial as usize], false);
                }
                solution
            }
            Err(labels) => {
                let named = self.members.len();
                let flows = self.solve(graph).into_iter().enumerate();
                let old = |place: usize| &graph.at(self.members[place].address).flow;
                let flows = flows.filter(|(place, flow)| flow != old(*place)).collect();
                let serial = |member: &Member<D>| graph.at(member.address).serial;
                let widened = self.members[named..].iter().map(serial).collect();
                let solution = Arc::new(Solution { widened, flows });
                path.extend(&shape, labels, solution.clone());
                solution
            }
        }
    }

    /// Widens the region, and gives each member's new flow.
    #[inline(never)]
    fn solve(&mut self, graph: &Graph<D>) -> Vec<D> {
        loop {
            let inflow = self.inflow(graph);
            let (old, mut new, sinks) = self.edges(graph);
            let inside = self.members.len();
            let sources: Vec<_> = (0..inside)
                .filter(|&index| !inflow[index].is_zero())
                .collect();
            let mut changed =
                solve::changed_sinks(inside, inside + sinks.len(), &sources, &old, &new);
            // In a product, a node may be a source in one part only. A capacity that carries none
            // of its inflow, before or after, is no reason to widen.
            changed.retain(|change| {
                let carries = |capacity| !inflow[change.source].times(capacity).is_zero();
                carries(&change.old) || carries(&change.new)
            });
            if changed.is_empty() {
                new.retain(|&(_, target, _)| target < inside);
                break solve::flow(inflow, &new);
            }
            for difference in changed {
                self.add(sinks[difference.sink - inside], false);
            }
        }
    }

    fn write(&mut self, graph: &mut Graph<D>, flows: impl Iterator<Item = (usize, D)>) {
        for (place, flow) in flows {
            let record = graph.at_mut(self.members[place].address);
            (self.old_flows).push((place, std::mem::replace(&mut record.flow, flow)));
        }
        for member in &mut self.members {
            if member.fresh {
                graph.at_mut(member.address).stage = Stage::Linked;
            }
            if let Some(out) = &mut member.other_edges {
                graph.swap_edges(member.address, out);
            }
        }
    }
}
