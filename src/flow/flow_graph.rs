//! A graph with an inflow and the flow that follows: projection, composition and goodness (§4.3).

use super::compose::Seam;
use super::good::NotGood;
use super::{Domain, Error, Graph, Name, Subtract, solve};

/// A [`Graph`] with an inflow, and so with a flow at every node.
///
/// Two flow graphs are equal if their graphs and their flows are: inflows that give the same flow
/// are equivalent. Under [`compose`](Self::compose) they form a separation algebra (Theorem 4.14).
#[derive(Clone, Debug)]
pub struct FlowGraph<N, D, L = ()> {
    pub(super) graph: Graph<N, D, L>,
    /// By the graph's numbers, and zero at a sink.
    pub(super) inflow: Vec<D>,
    /// By the graph's numbers. At a sink it is the outflow.
    pub(super) flow: Vec<D>,
}

/// All that a good condition may read of one node.
#[derive(Debug)]
#[non_exhaustive]
pub struct NodeView<'a, N, D, L> {
    /// The node's name.
    pub name: &'a N,
    /// The node's label.
    pub label: &'a L,
    /// The flow that reaches it.
    pub flow: &'a D,
    /// One label for each target, with parallel edges added and zeros left out.
    pub edges: &'a [D],
    /// The targets of `edges`, in the same order.
    pub targets: &'a [&'a N],
}

impl<N: Name, D: Domain, L: Clone> Graph<N, D, L> {
    /// Solves the flow for this inflow. A node left out gets zero, and one named twice the sum.
    ///
    /// # Errors
    /// [`Error::UnknownNode`] for inflow at something that is not a node, and [`Error::Overflow`].
    pub fn with_inflow(
        self,
        inflow: impl IntoIterator<Item = (N, D)>,
    ) -> Result<FlowGraph<N, D, L>, Error<N, D>> {
        let mut numbered = vec![D::zero(); self.names.len()];
        for (node, value) in inflow {
            let node = self.node_number(&node)?;
            numbered[node] = numbered[node].plus(&value);
        }
        FlowGraph::solve(self, numbered)
    }
}

impl<N: Name, D: Domain, L: Clone> FlowGraph<N, D, L> {
    pub(super) fn solve(graph: Graph<N, D, L>, inflow: Vec<D>) -> Result<Self, Error<N, D>> {
        let flow = solve::flow(inflow.clone(), &graph.edges);
        match flow.iter().position(D::overflowed) {
            Some(number) => Err(Error::Overflow(graph.names[number].clone())),
            None => Ok(FlowGraph {
                graph,
                inflow,
                flow,
            }),
        }
    }

    /// The flow graph without nodes: the unit of composition.
    pub fn empty() -> Self {
        FlowGraph {
            graph: Graph::new(),
            inflow: Vec::new(),
            flow: Vec::new(),
        }
    }

    /// The graph.
    pub fn graph(&self) -> &Graph<N, D, L> {
        &self.graph
    }

    /// The flow at a node, or the outflow to a sink.
    pub fn flow(&self, name: &N) -> Option<&D> {
        self.graph
            .numbers
            .get(name)
            .map(|&number| &self.flow[number])
    }

    /// Every node with its flow.
    pub fn flows(&self) -> impl Iterator<Item = (&N, &D)> {
        self.graph
            .node_numbers()
            .map(|node| (&self.graph.names[node], &self.flow[node]))
    }

    /// Every sink with what reaches it.
    pub fn outflows(&self) -> impl Iterator<Item = (&N, &D)> {
        self.graph
            .sink_numbers()
            .map(|sink| (&self.graph.names[sink], &self.flow[sink]))
    }

    /// The inflow at a node.
    pub fn inflow(&self, node: &N) -> Option<&D> {
        self.graph
            .node_number(node)
            .ok()
            .map(|node| &self.inflow[node])
    }

    /// The sources, which are the nodes whose inflow is not zero, with that inflow.
    pub fn sources(&self) -> impl Iterator<Item = (&N, &D)> {
        self.graph
            .names
            .iter()
            .zip(&self.inflow)
            .filter(|(_, value)| !value.is_zero())
    }

    /// A region as a flow graph of its own (Definition 4.9). Its inflow is the whole's plus what
    /// the other nodes send it, so its nodes keep their flow (Lemma 4.10).
    ///
    /// # Errors
    /// [`Error::UnknownNode`] if `region` names something that is not a node.
    pub fn project<'a>(&self, region: impl IntoIterator<Item = &'a N>) -> Result<Self, Error<N, D>>
    where
        N: 'a,
    {
        let inside = self.graph.members(region)?;
        self.part(|number| inside[number])
    }

    /// The projections onto a region and onto its context, which is all the other nodes.
    ///
    /// # Errors
    /// [`Error::UnknownNode`] if `region` names something that is not a node.
    pub fn split<'a>(
        &self,
        region: impl IntoIterator<Item = &'a N>,
    ) -> Result<(Self, Self), Error<N, D>>
    where
        N: 'a,
    {
        let inside = self.graph.members(region)?;
        Ok((
            self.part(|number| inside[number])?,
            self.part(|number| !inside[number])?,
        ))
    }

    fn part(&self, keep: impl Fn(usize) -> bool) -> Result<Self, Error<N, D>> {
        let mut graph = Graph::new();
        graph.absorb(&self.graph, &keep)?;
        let inflow = self.projected_inflow(&keep);
        graph.with_inflow(inflow.map(|(node, value)| (self.graph.names[node].clone(), value)))
    }

    /// The sources of a region, with their projected inflow.
    pub(super) fn projected_inflow(
        &self,
        inside: &impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = (usize, D)> {
        let entering = |from, to| !inside(from) && inside(to);
        let arriving = solve::arriving(&self.flow, &self.graph.edges, entering);
        let nodes = self.graph.node_numbers().filter(|&node| inside(node));
        nodes
            .map(move |node| (node, self.inflow[node].plus(&arriving[node])))
            .filter(|(_, value)| !value.is_zero())
    }

    /// Checks a condition, such as those in [`good`](super::good), at every node.
    ///
    /// # Errors
    /// [`Error::NotGood`], for the first node that fails.
    pub fn check(
        &self,
        mut condition: impl FnMut(NodeView<'_, N, D, L>) -> Result<(), NotGood>,
    ) -> Result<(), Error<N, D>> {
        let Graph { names, labels, .. } = &self.graph;
        let mut targets = Vec::new();
        self.graph.try_each_node(|node, numbers, edges| {
            targets.clear();
            targets.extend(numbers.iter().map(|&target| &names[target]));
            let (name, flow) = (&names[node], &self.flow[node]);
            let label = labels[node].as_ref().expect("only sinks lack a label");
            condition(NodeView {
                name,
                label,
                flow,
                edges,
                targets: &targets,
            })
            .map_err(|reason| Error::NotGood {
                node: name.clone(),
                reason,
            })
        })
    }
}

impl<N: Name, D: Subtract, L: Clone> FlowGraph<N, D, L> {
    /// The flow graph of which these two are the projections, up to equivalent inflows.
    ///
    /// Every node keeps its flow. The result's inflow is the parts' less what they send each other.
    ///
    /// # Errors
    /// [`Error::DuplicateNode`] if they share a node. [`Error::InflowExceeded`] or
    /// [`Error::Unfounded`] if no inflow gives both their flows. [`Error::Overflow`].
    pub fn compose(&self, other: &Self) -> Result<Self, Error<N, D>> {
        let seam = Seam::new([
            (&self.graph, &self.inflow, &self.flow),
            (&other.graph, &other.inflow, &other.flow),
        ])?;
        let inflow = seam.common_inflow()?.modest;
        Self::solve(seam.graph, inflow)
    }
}

impl<N: Name, D: Domain, L: Clone + PartialEq> PartialEq for FlowGraph<N, D, L> {
    fn eq(&self, other: &Self) -> bool {
        self.graph == other.graph
            && self
                .flows()
                .all(|(node, flow)| other.flow(node) == Some(flow))
    }
}
