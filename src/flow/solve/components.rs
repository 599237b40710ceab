//! Adjacency lists and strongly connected components, without recursion.
//!
//! Nothing here is generic, so that it is compiled once and not for each domain.

/// A list of numbers for each node, in two allocations.
#[derive(Debug)]
pub(crate) struct Adjacency {
    starts: Vec<usize>,
    items: Vec<usize>,
}

impl Adjacency {
    /// Groups `(node, item)` pairs by node, keeping their order.
    pub(crate) fn new(nodes: usize, pairs: &mut dyn Iterator<Item = (usize, usize)>) -> Self {
        let pairs: Vec<_> = pairs.collect();
        let mut starts = vec![0; nodes + 2];
        for &(node, _) in &pairs {
            starts[node + 2] += 1;
        }
        for index in 1..starts.len() {
            starts[index] += starts[index - 1];
        }
        // Filling a node's list moves `starts[node + 1]` from its start to its end.
        let mut items = vec![0; starts[nodes + 1]];
        for (node, item) in pairs {
            items[starts[node + 1]] = item;
            starts[node + 1] += 1;
        }
        starts.pop();
        Adjacency { starts, items }
    }

    pub(crate) fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn of(&self, node: usize) -> &[usize] {
        &self.items[self.starts[node]..self.starts[node + 1]]
    }
}

/// Tarjan's algorithm, with `neighbour` turning an item of `lists` into a node. Each component is
/// visited after all those that it leads to, and lists its members in order of discovery.
pub(crate) fn components(
    lists: &Adjacency,
    neighbour: &dyn Fn(usize) -> usize,
    visit: &mut dyn FnMut(&[usize]),
) {
    const UNSEEN: usize = 0;
    const DONE: usize = usize::MAX;
    // For an open node, the least height in `open` that it is known to reach.
    let mut low = vec![UNSEEN; lists.nodes()];
    let mut open = Vec::new();
    // The search path: a node, its height in `open`, and how many of its items are finished.
    let mut path = Vec::new();
    for root in 0..lists.nodes() {
        let mut found = (low[root] == UNSEEN).then_some(root);
        loop {
            if let Some(node) = found.take() {
                open.push(node);
                low[node] = open.len();
                path.push((node, open.len(), 0));
            }
            let Some((node, height, finished)) = path.last_mut() else {
                break;
            };
            match lists.of(*node).get(*finished).map(|&item| neighbour(item)) {
                Some(next) if low[next] == UNSEEN => found = Some(next),
                Some(next) => {
                    low[*node] = low[*node].min(low[next]);
                    *finished += 1;
                }
                None => {
                    if low[*node] == *height {
                        visit(&open[*height - 1..]);
                        for member in open.drain(*height - 1..) {
                            low[member] = DONE;
                        }
                    }
                    path.pop();
                }
            }
        }
    }
}
