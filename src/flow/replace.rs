//! Replacing a region, and the rule that says when its context keeps its flow (§4.4).
//!
//! The paper's rule ranges over every equivalent inflow, which refuses a B-tree split. This one
//! takes as sources the nodes where the region's actual projected inflow is not zero.

use super::solve::{self, Edge};
use super::{Domain, Error, FlowGraph, Graph, Name};

/// What comes of [`FlowGraph::replace`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Replacement<N, D, L = ()> {
    /// The whole new flow graph, solved afresh whatever the verdict.
    pub after: FlowGraph<N, D, L>,
    /// Whether the rule accepts it, or why not: [`Error::NotFresh`], [`Error::SourceRemoved`] or
    /// [`Error::CapacityChanged`].
    pub verdict: Result<(), Error<N, D>>,
}

impl<N: Name, D: Domain, L: Clone> FlowGraph<N, D, L> {
    /// Swaps the nodes of `region`, and the edges that leave them, for `new`. Kept nodes keep
    /// their inflow.
    ///
    /// The replacement is accepted if no added node was a sink, every source of the region is
    /// still a node, and each source has the same capacity to every sink as before. Then no other
    /// node's flow changes (Theorem 4.19). Accepted does not mean good: a node of the region may
    /// have been cut off, so [`check`](Self::check) the result.
    ///
    /// # Errors
    /// A refusal is a [`verdict`](Replacement::verdict). The errors are [`Error::UnknownNode`] in
    /// `region`, [`Error::DuplicateNode`] if `new` has a node of the context, and [`Error::Overflow`].
    pub fn replace<'a>(
        &self,
        region: impl IntoIterator<Item = &'a N>,
        new: &Graph<N, D, L>,
    ) -> Result<Replacement<N, D, L>, Error<N, D>>
    where
        N: 'a,
    {
        let inside = self.graph.members(region)?;
        let mut graph = Graph::new();
        graph.absorb(&self.graph, |number| !inside[number])?;
        graph.absorb(new, |_| true)?;
        let kept = self.sources().filter(|(node, _)| graph.contains(node));
        let inflow: Vec<_> = kept
            .map(|(node, value)| (node.clone(), value.clone()))
            .collect();
        let after = graph.with_inflow(inflow)?;

        let mut old = Graph::new();
        old.absorb(&self.graph, |number| inside[number])?;
        let is_inside = |number: usize| inside[number];
        let sources = self.projected_inflow(&is_inside);
        let sources = sources.map(|(node, value)| (&self.graph.names[node], value));
        let verdict = match self.graph.sinks().find(|sink| new.contains(sink)) {
            Some(sink) => Err(Error::NotFresh(sink.clone())),
            None => same_capacities(&old, new, sources),
        };
        match verdict {
            Err(overflow @ Error::Overflow(_)) => Err(overflow),
            verdict => Ok(Replacement { after, verdict }),
        }
    }
}

/// Checks that every source of `old` is a node of `new`, with the same capacity to every sink.
pub(super) fn same_capacities<'a, N: Name, D: Domain, L: Clone>(
    old: &'a Graph<N, D, L>,
    new: &Graph<N, D, L>,
    sources: impl Iterator<Item = (&'a N, D)>,
) -> Result<(), Error<N, D>> {
    // A name may be a node on one side and a sink on the other, so each role has its own numbers.
    let (mut nodes, mut sinks) = (Graph::<&N, D>::new(), Graph::<&N, D>::new());
    for node in old.nodes().chain(new.nodes()) {
        nodes.mention(node);
    }
    let inside = nodes.names.len();
    let [old_edges, new_edges] = [old, new].map(|side| -> Vec<Edge<D>> {
        let numbers: Vec<usize> = (side.names.iter().enumerate())
            .map(|(number, name)| match side.is_node(number) {
                true => nodes.numbers[&name],
                false => inside + sinks.mention(name),
            })
            .collect();
        let edges = side.edges.iter();
        edges
            .map(|(from, to, label)| (numbers[*from], numbers[*to], label.clone()))
            .collect()
    });
    let sources = sources.map(|(source, inflow)| match new.contains(source) {
        true => Ok(nodes.numbers[&source]),
        false => Err(Error::SourceRemoved {
            source: source.clone(),
            inflow,
        }),
    });
    let sources = sources.collect::<Result<Vec<_>, _>>()?;
    let total = inside + sinks.names.len();
    let changes = solve::changed_sinks(inside, total, &sources, &old_edges, &new_edges);
    // Equal values are listed only if they overflowed, and a certain difference says more.
    let Some(change) = changes
        .into_iter()
        .min_by_key(|change| change.old == change.new)
    else {
        return Ok(());
    };
    let sink = sinks.names[change.sink - inside].clone();
    if change.old == change.new {
        return Err(Error::Overflow(sink));
    }
    let source = nodes.names[change.source].clone();
    Err(Error::CapacityChanged {
        source,
        sink,
        old: change.old,
        new: change.new,
    })
}
