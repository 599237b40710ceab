//! Flow interfaces (§4.4): all that a context can tell about a region.

use std::collections::BTreeSet;
use std::fmt::Debug;

use super::compose::Seam;
use super::domain::in_pairs;
use super::replace::same_capacities;
use super::{Error, FlowGraph, Graph, Name, Subtract, solve};

/// Node labels that an [`Interface`] can sum up: a join-semilattice with a least element.
pub trait Label: Clone + PartialEq + Debug {
    /// The label of the empty region.
    fn bottom() -> Self;

    /// The least label that is above both.
    #[must_use]
    fn join(&self, other: &Self) -> Self;

    /// Whether this label is `other` or below it.
    fn is_below(&self, other: &Self) -> bool {
        self.join(other) == *other
    }
}

impl Label for () {
    fn bottom() {}

    fn join(&self, _: &()) {}
}

impl Label for bool {
    fn bottom() -> bool {
        false
    }

    fn join(&self, other: &bool) -> bool {
        self | other
    }
}

impl<T: Ord + Clone + Debug> Label for BTreeSet<T> {
    fn bottom() -> Self {
        BTreeSet::new()
    }

    fn join(&self, other: &Self) -> Self {
        self | other
    }
}

impl<A: Label, B: Label> Label for (A, B) {
    fn bottom() -> Self {
        (A::bottom(), B::bottom())
    }

    fn join(&self, other: &Self) -> Self {
        (self.0.join(&other.0), self.1.join(&other.1))
    }
}

/// A region without its inner edges: its inflow, its joined labels, and its flow map.
///
/// As with [`FlowGraph`], equality and composition are up to equivalent inflows. The
/// [`sources`](Self::sources), and with them the [`flow_map`](Self::flow_map) and
/// [extension](Self::check_extended_by), go by the one inflow that the region was given.
#[derive(Clone, Debug)]
pub struct Interface<N, D, L = ()> {
    /// The region's nodes and sinks, with an edge for each capacity from one to the other. Nodes
    /// that are no sources have theirs too: where values other than zero can multiply to zero, a
    /// capacity of the whole may pass through a node that no flow reaches.
    map: Graph<N, D>,
    inflow: Vec<D>,
    /// The greatest inflow that is equivalent to `inflow`, which stands for the whole class.
    greatest: Vec<D>,
    label: L,
}

impl<N: Name, D: Subtract, L: Label> FlowGraph<N, D, L> {
    /// This region's interface.
    ///
    /// # Errors
    /// [`Error::Overflow`] if a capacity is too large to hold.
    pub fn interface(&self) -> Result<Interface<N, D, L>, Error<N, D>> {
        let within = solve::arriving(&self.flow, &self.graph.edges, |_, _| true);
        let greatest: Vec<D> = self
            .flow
            .iter()
            .zip(&within)
            .map(|(a, b)| a.room_beside(b))
            .collect();
        let mut labels = self.graph.labels.iter().flatten().cloned().collect();
        let label = in_pairs(&mut labels, L::join).unwrap_or_else(L::bottom);
        Interface::summarise(&self.graph, &self.inflow, &greatest, label)
    }
}

impl<N: Name, D: Subtract, L: Label> Interface<N, D, L> {
    fn summarise<M: Clone>(
        graph: &Graph<N, D, M>,
        inflow: &[D],
        greatest: &[D],
        label: L,
    ) -> Result<Self, Error<N, D>> {
        // The solver wants the nodes numbered before the sinks.
        let mut map = Graph::from_edges(graph.nodes().cloned(), [])?;
        let inside = map.names.len();
        let numbers: Vec<_> = graph
            .names
            .iter()
            .map(|name| map.mention(name.clone()))
            .collect();
        let renumber = |values: &[D]| {
            let mut values: Vec<D> = graph
                .node_numbers()
                .map(|node| values[node].clone())
                .collect();
            values.resize(numbers.len(), D::zero());
            values
        };
        let (inflow, greatest) = (renumber(inflow), renumber(greatest));
        let edges = graph.edges.iter();
        let edges: Vec<_> = edges
            .map(|(from, to, label)| (numbers[*from], numbers[*to], label.clone()))
            .collect();
        let sources = Vec::from_iter(0..inside);
        map.edges = solve::capacities(inside, numbers.len(), &sources, &edges);
        match map
            .edges
            .iter()
            .find(|edge| edge.2.overflowed() && !greatest[edge.0].is_zero())
        {
            Some(edge) => Err(Error::Overflow(map.names[edge.1].clone())),
            None => Ok(Interface {
                map,
                inflow,
                greatest,
                label,
            }),
        }
    }

    /// The capacities from those nodes that are sources under some equivalent inflow.
    fn class_map(&self) -> Graph<N, D> {
        let mut map = self.map.clone();
        map.edges.retain(|edge| !self.greatest[edge.0].is_zero());
        map
    }

    /// The interface of the empty region: the unit of composition.
    pub fn empty() -> Self {
        Interface {
            map: Graph::new(),
            inflow: Vec::new(),
            greatest: Vec::new(),
            label: L::bottom(),
        }
    }

    /// Whether `name` is a node of the region.
    pub fn contains(&self, name: &N) -> bool {
        self.map.contains(name)
    }

    /// The region's nodes.
    pub fn nodes(&self) -> impl Iterator<Item = &N> {
        self.map.nodes()
    }

    /// Everything outside that the region points to, whether or not flow gets there.
    pub fn sinks(&self) -> impl Iterator<Item = &N> {
        self.map.sinks()
    }

    /// The inflow at a node.
    pub fn inflow(&self, node: &N) -> Option<&D> {
        self.map
            .node_number(node)
            .ok()
            .map(|node| &self.inflow[node])
    }

    /// The nodes whose inflow is not zero, with that inflow.
    pub fn sources(&self) -> impl Iterator<Item = (&N, &D)> {
        self.map
            .names
            .iter()
            .zip(&self.inflow)
            .filter(|(_, value)| !value.is_zero())
    }

    /// The join of the nodes' labels.
    pub fn label(&self) -> &L {
        &self.label
    }

    /// Every capacity from a source to a sink that is not zero, as `(source, sink, capacity)`.
    pub fn flow_map(&self) -> impl Iterator<Item = (&N, &N, &D)> {
        let from_sources = self
            .map
            .edges
            .iter()
            .filter(|edge| !self.inflow[edge.0].is_zero());
        from_sources.map(|(from, to, value)| (&self.map.names[*from], &self.map.names[*to], value))
    }

    /// The interface of the two regions composed, found without their inner edges.
    ///
    /// # Errors
    /// As for [`FlowGraph::compose`].
    pub fn compose(&self, other: &Self) -> Result<Self, Error<N, D>> {
        // With flow maps for edges, the flow that reaches a node is its projected inflow.
        let seam = Seam::new([
            (&self.map, &self.inflow, &self.greatest),
            (&other.map, &other.inflow, &other.greatest),
        ])?;
        let common = seam.common_inflow()?;
        Self::summarise(
            &seam.graph,
            &common.modest,
            &common.greatest,
            self.label.join(&other.label),
        )
    }

    /// Checks that `new` contextually extends this interface: it has the same inflow, no node
    /// that was a sink, and the same capacity from each source to every sink.
    ///
    /// Then `new` can stand in for it in any context that gives it this inflow and has no use
    /// for the added names (Theorem 4.19).
    ///
    /// # Errors
    /// [`Error::NotFresh`], [`Error::SourceRemoved`], [`Error::CapacityChanged`] or
    /// [`Error::InflowChanged`].
    pub fn check_extended_by(&self, new: &Self) -> Result<(), Error<N, D>> {
        if let Some(sink) = self.sinks().find(|sink| new.contains(sink)) {
            return Err(Error::NotFresh(sink.clone()));
        }
        for (node, now) in new.nodes().zip(&new.inflow) {
            let old = self.inflow(node).cloned().unwrap_or_else(D::zero);
            if old != *now {
                return Err(Error::InflowChanged {
                    node: node.clone(),
                    old,
                    new: now.clone(),
                });
            }
        }
        let sources = self.sources().map(|(node, value)| (node, value.clone()));
        same_capacities(&self.map, &new.map, sources)
    }
}

impl<N: Name, D: Subtract, L: Label> PartialEq for Interface<N, D, L> {
    fn eq(&self, other: &Self) -> bool {
        let same_class =
            |(node, value): (&N, &D)| other.greatest[other.map.numbers[node]] == *value;
        self.label == other.label
            && self.class_map() == other.class_map()
            && self.nodes().zip(&self.greatest).all(same_class)
    }
}
