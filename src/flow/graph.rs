//! Partial graphs with named nodes (§4.1), numbered inside so that the solver can run on them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fmt::{self, Debug};
use std::hash::Hash;

use super::solve::{self, Adjacency, Edge};
use super::{Domain, Error};

/// What can name a node: any type with these four traits.
pub trait Name: Clone + Eq + Hash + Debug {}

impl<T: Clone + Eq + Hash + Debug> Name for T {}

/// A graph whose nodes have names `N` and labels `L`, and whose edges have labels in `D`.
///
/// An edge may lead to a name that is no node. That name is a *sink*. Parallel edges add. Names
/// are listed in the order in which they were first mentioned; equality ignores that order.
#[derive(Clone)]
pub struct Graph<N, D, L = ()> {
    /// Nodes and sinks, by number.
    pub(super) names: Vec<N>,
    pub(super) numbers: HashMap<N, usize>,
    /// `None` for a sink.
    pub(super) labels: Vec<Option<L>>,
    pub(super) edges: Vec<Edge<D>>,
}

impl<N, D, L> Default for Graph<N, D, L> {
    fn default() -> Self {
        Graph {
            names: Vec::new(),
            numbers: HashMap::new(),
            labels: Vec::new(),
            edges: Vec::new(),
        }
    }
}

impl<N: Name, D: Domain> Graph<N, D> {
    /// A graph without node labels, from its nodes and its `(from, to, label)` edges.
    ///
    /// # Errors
    /// As for [`add_node`](Self::add_node) and [`add_edge`](Self::add_edge).
    pub fn from_edges(
        nodes: impl IntoIterator<Item = N>,
        edges: impl IntoIterator<Item = (N, N, D)>,
    ) -> Result<Self, Error<N, D>> {
        let mut graph = Self::new();
        let nodes = nodes.into_iter();
        graph.numbers.reserve(nodes.size_hint().0);
        for node in nodes {
            graph.add_node(node, ())?;
        }
        for (from, to, label) in edges {
            graph.add_edge(&from, to, label)?;
        }
        Ok(graph)
    }
}

impl<N: Name, D: Domain, L: Clone> Graph<N, D, L> {
    /// The empty graph.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a node. If its name was a sink, the edges to that sink now lead to the node.
    ///
    /// # Errors
    /// [`Error::DuplicateNode`] if it is a node already.
    pub fn add_node(&mut self, node: N, label: L) -> Result<(), Error<N, D>> {
        self.place(node, Some(label)).map(drop)
    }

    /// Gives a label to a name that has none, and returns its number.
    fn place(&mut self, node: N, label: Option<L>) -> Result<usize, Error<N, D>> {
        let number = self.mention(node);
        if self.is_node(number) {
            return Err(Error::DuplicateNode(self.names[number].clone()));
        }
        self.labels[number] = label;
        Ok(number)
    }

    /// Adds an edge, whose target need not be a node.
    ///
    /// # Errors
    /// [`Error::UnknownNode`] if `from` is not a node.
    pub fn add_edge(&mut self, from: &N, to: N, label: D) -> Result<(), Error<N, D>> {
        let edge = (self.node_number(from)?, self.mention(to), label);
        self.edges.push(edge);
        Ok(())
    }

    /// Whether `name` is a node.
    pub fn contains(&self, name: &N) -> bool {
        self.label(name).is_some()
    }

    /// The label of a node.
    pub fn label(&self, node: &N) -> Option<&L> {
        self.labels[*self.numbers.get(node)?].as_ref()
    }

    /// The nodes.
    pub fn nodes(&self) -> impl Iterator<Item = &N> {
        self.node_numbers().map(|node| &self.names[node])
    }

    /// The targets that are not nodes, even if only by an edge labelled zero.
    pub fn sinks(&self) -> impl Iterator<Item = &N> {
        self.sink_numbers().map(|sink| &self.names[sink])
    }

    /// The edges as `(from, to, label)`, in the order in which they were added.
    pub fn edges(&self) -> impl Iterator<Item = (&N, &N, &D)> {
        self.edges
            .iter()
            .map(|(from, to, label)| (&self.names[*from], &self.names[*to], label))
    }

    /// What reaches the node or sink `to` when `from` alone has inflow one.
    ///
    /// # Errors
    /// [`Error::UnknownNode`] if `from` is not a node, and [`Error::Overflow`].
    pub fn capacity(&self, from: &N, to: &N) -> Result<D, Error<N, D>> {
        let mut flow = solve::unit_flow(self.names.len(), self.node_number(from)?, &self.edges);
        let value = self
            .numbers
            .get(to)
            .map_or_else(D::zero, |&to| flow.swap_remove(to));
        if value.overflowed() {
            return Err(Error::Overflow(to.clone()));
        }
        Ok(value)
    }

    /// The disjoint union. A sink of one graph that is a node of the other becomes that node.
    ///
    /// # Errors
    /// [`Error::DuplicateNode`] if the graphs share a node.
    pub fn union(&self, other: &Self) -> Result<Self, Error<N, D>> {
        let mut both = self.clone();
        both.absorb(other, |_| true)?;
        Ok(both)
    }

    /// Checks that no edge leaves the graph.
    ///
    /// # Errors
    /// [`Error::NotClosed`], with one such edge.
    pub fn check_closed(&self) -> Result<(), Error<N, D>> {
        match self.edges.iter().find(|edge| !self.is_node(edge.1)) {
            Some(&(node, sink, _)) => Err(Error::NotClosed {
                node: self.names[node].clone(),
                sink: self.names[sink].clone(),
            }),
            None => Ok(()),
        }
    }

    /// Copies in the nodes of `other` that `keep` picks, with the edges that leave them.
    pub(super) fn absorb(
        &mut self,
        other: &Self,
        keep: impl Fn(usize) -> bool,
    ) -> Result<(), Error<N, D>> {
        let kept = || other.node_numbers().filter(|&node| keep(node));
        self.numbers.reserve(kept().count());
        // Our number for each of theirs, so that a name is hashed once and not at every edge.
        let mut ours = vec![None; other.names.len()];
        for node in kept() {
            ours[node] = Some(self.place(other.names[node].clone(), other.labels[node].clone())?);
        }
        for (from, to, label) in other.edges.iter().filter(|edge| keep(edge.0)) {
            let [from, to] = [*from, *to].map(|end| {
                *ours[end].get_or_insert_with(|| self.mention(other.names[end].clone()))
            });
            self.edges.push((from, to, label.clone()));
        }
        Ok(())
    }

    /// For each number, whether it is one of `nodes`.
    pub(super) fn members<'a>(
        &self,
        nodes: impl IntoIterator<Item = &'a N>,
    ) -> Result<Vec<bool>, Error<N, D>>
    where
        N: 'a,
    {
        let mut members = vec![false; self.names.len()];
        for node in nodes {
            members[self.node_number(node)?] = true;
        }
        Ok(members)
    }

    /// Calls `visit` on each node with its targets and their summed labels, leaving out zeros.
    pub(super) fn try_each_node<E>(
        &self,
        mut visit: impl FnMut(usize, &[usize], &[D]) -> Result<(), E>,
    ) -> Result<(), E> {
        let sources = &mut self.edges.iter().map(|edge| edge.0).zip(0..);
        let outgoing = Adjacency::new(self.names.len(), sources);
        let mut place = vec![usize::MAX; self.names.len()];
        let (mut targets, mut labels) = (Vec::new(), Vec::<D>::new());
        for node in self.node_numbers() {
            targets.clear();
            labels.clear();
            for (_, to, label) in outgoing.of(node).iter().map(|&edge| &self.edges[edge]) {
                if targets.get(place[*to]) == Some(to) {
                    labels[place[*to]] = labels[place[*to]].plus(label);
                } else if !label.is_zero() {
                    place[*to] = targets.len();
                    targets.push(*to);
                    labels.push(label.clone());
                }
            }
            visit(node, &targets, &labels)?;
        }
        Ok(())
    }

    /// The edge function: the summed label of each pair for which it is not zero.
    fn edge_function(&self) -> HashMap<(&N, &N), D> {
        let mut sums = HashMap::new();
        for (from, to, label) in self.edges().filter(|edge| !edge.2.is_zero()) {
            let sum = sums.entry((from, to)).or_insert_with(D::zero);
            *sum = sum.plus(label);
        }
        sums
    }

    pub(super) fn is_node(&self, number: usize) -> bool {
        self.labels[number].is_some()
    }

    pub(super) fn node_numbers(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&number| self.is_node(number))
    }

    pub(super) fn sink_numbers(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|&number| !self.is_node(number))
    }

    pub(super) fn node_number(&self, node: &N) -> Result<usize, Error<N, D>> {
        let number = self
            .numbers
            .get(node)
            .copied()
            .filter(|&number| self.is_node(number));
        number.ok_or_else(|| Error::UnknownNode(node.clone()))
    }

    /// The number of a name, which becomes a sink if it is new.
    pub(super) fn mention(&mut self, name: N) -> usize {
        match self.numbers.entry(name) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                self.names.push(new.key().clone());
                self.labels.push(None);
                *new.insert(self.names.len() - 1)
            }
        }
    }
}

impl<N: Name, D: Domain, L: Clone + PartialEq> PartialEq for Graph<N, D, L> {
    fn eq(&self, other: &Self) -> bool {
        let same_label = |(name, label): (&N, &Option<L>)| {
            other
                .numbers
                .get(name)
                .is_some_and(|&number| other.labels[number] == *label)
        };
        self.names.len() == other.names.len()
            && self.names.iter().zip(&self.labels).all(same_label)
            && self.edge_function() == other.edge_function()
    }
}

impl<N: Debug, D: Debug, L: Debug> Debug for Graph<N, D, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = self.names.iter().zip(&self.labels);
        let nodes = nodes.filter_map(|(name, label)| Some((name, label.as_ref()?)));
        let edges = self.edges.iter();
        let edges = edges.map(|(from, to, label)| (&self.names[*from], &self.names[*to], label));
        f.debug_struct("Graph")
            .field("nodes", &Vec::from_iter(nodes))
            .field("edges", &Vec::from_iter(edges))
            .finish()
    }
}
