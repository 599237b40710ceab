//! The search for a common inflow, by which both flow graphs and interfaces compose.
//!
//! Two regions compose if some inflow on their union gives every node the flow that it has in its
//! own region. Flow is monotone in the inflow, so if any inflow does, the greatest one that solves
//! the flow equation at each node does. That one decides; then a smaller one is sought, because
//! the fewer sources a region has, the more replacements it admits.

use super::{Error, Graph, Name, Subtract, solve};

/// Two regions side by side, with all values by the numbers of their union.
pub(super) struct Seam<N, D, L> {
    pub graph: Graph<N, D, L>,
    /// Whether a node belongs to the second region.
    second: Vec<bool>,
    /// Each node's inflow in its own region.
    stated: Vec<D>,
    /// What each node must get in the union.
    wanted: Vec<D>,
}

/// Two inflows on a union, each of which gives every node what it wants.
pub(super) struct Common<D> {
    pub greatest: Vec<D>,
    pub modest: Vec<D>,
}

/// A region's graph, its inflow and what its nodes must get.
type Side<'a, N, D, L> = (&'a Graph<N, D, L>, &'a [D], &'a [D]);

impl<N: Name, D: Subtract, L: Clone> Seam<N, D, L> {
    pub(super) fn new(sides: [Side<'_, N, D, L>; 2]) -> Result<Self, Error<N, D>> {
        let mut graph = sides[0].0.union(sides[1].0)?;
        for sink in sides[1].0.sinks() {
            graph.mention(sink.clone());
        }
        let zeros = vec![D::zero(); graph.names.len()];
        let second = vec![false; zeros.len()];
        let mut seam = Seam {
            graph,
            second,
            stated: zeros.clone(),
            wanted: zeros,
        };
        for (side, (part, stated, wanted)) in sides.into_iter().enumerate() {
            for node in part.node_numbers() {
                let number = seam.graph.numbers[&part.names[node]];
                seam.second[number] = side == 1;
                seam.stated[number] = stated[node].clone();
                seam.wanted[number] = wanted[node].clone();
            }
        }
        Ok(seam)
    }

    fn crosses(&self, from: usize, to: usize) -> bool {
        self.graph.is_node(to) && self.second[from] != self.second[to]
    }

    /// A node of the other region that sends something to `sink`.
    fn sender(&self, sink: usize) -> Option<N> {
        let (from, ..) = self.graph.edges.iter().find(|(from, to, label)| {
            *to == sink && self.crosses(*from, *to) && !self.wanted[*from].times(label).is_zero()
        })?;
        Some(self.graph.names[*from].clone())
    }

    pub(super) fn common_inflow(&self) -> Result<Common<D>, Error<N, D>> {
        let Graph { names, edges, .. } = &self.graph;
        let within = solve::arriving(&self.wanted, edges, |from, to| !self.crosses(from, to));
        let across = solve::arriving(&self.wanted, edges, |from, to| self.crosses(from, to));

        let mut greatest = vec![D::zero(); names.len()];
        for node in self.graph.node_numbers() {
            let room = self.wanted[node].room_beside(&within[node]);
            greatest[node] = room.room_beside(&across[node]);
            if greatest[node].plus(&across[node]) != room {
                return Err(Error::InflowExceeded {
                    node: self.sender(node).unwrap_or_else(|| names[node].clone()),
                    sink: names[node].clone(),
                    sent: across[node].clone(),
                    expected: room,
                });
            }
        }

        // The wanted values now solve the equation, but they must be its least solution.
        let least = solve::flow(greatest.clone(), edges);
        let short = self
            .graph
            .node_numbers()
            .filter(|&node| least[node] != self.wanted[node]);
        if let Some(node) = short.min_by_key(|&node| across[node].is_zero()) {
            return Err(Error::Unfounded {
                node: self.sender(node).unwrap_or_else(|| names[node].clone()),
                sink: names[node].clone(),
                expected: self.wanted[node].clone(),
                actual: least[node].clone(),
            });
        }

        // Take off what the regions send each other. On a cycle through both, that can take off
        // the very inflow that feeds it, which is then put back.
        let mut modest: Vec<D> = self
            .stated
            .iter()
            .zip(&across)
            .map(|(a, b)| a.minus(b))
            .collect();
        let reached = solve::flow(modest.clone(), edges);
        for node in self.graph.node_numbers() {
            if !self.stated[node].minus(&reached[node]).is_zero() {
                modest[node] = greatest[node].clone();
            }
        }
        Ok(Common { greatest, modest })
    }
}
