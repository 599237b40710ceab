//! Capacities from a region's sources to its sinks, and the replacement rule's comparison of them.
//!
//! Numbers below `inside` are the region's nodes, and those in `inside..total` are its sinks.

use super::{Adjacency, Edge, SMALL, flow, settle};
use crate::flow::Domain;

/// A source and a sink between which a replacement changes the capacity.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Difference<D> {
    pub source: usize,
    pub sink: usize,
    pub old: D,
    pub new: D,
}

/// Every source and sink between which `old` and `new` differ in capacity, or may differ because
/// a count overflowed.
pub(crate) fn changed_sinks<D: Domain>(
    inside: usize,
    total: usize,
    sources: &[usize],
    old: &[Edge<D>],
    new: &[Edge<D>],
) -> Vec<Difference<D>> {
    let mut changed = Vec::new();
    if inside == total || old == new {
        return changed;
    }
    let mut compare = |source, sink, old: D, new: D| {
        if old != new || old.overflowed() {
            changed.push(Difference {
                source,
                sink,
                old,
                new,
            });
        }
    };
    if total <= SMALL {
        for &source in sources {
            let both = unit_flow(total, source, old)
                .into_iter()
                .zip(unit_flow(total, source, new));
            for (sink, (old, new)) in both.enumerate().skip(inside) {
                compare(source, sink, old, new);
            }
        }
        return changed;
    }
    let found = [old, new].map(|edges| capacities(inside, total, sources, edges));
    // Numbers are sorted in place of the capacities, so that one compiled sort serves every domain.
    let mut order = Vec::new();
    for (side, found) in found.iter().enumerate() {
        for (place, &(source, sink, _)) in found.iter().enumerate() {
            order.push([source, sink, side, place]);
        }
    }
    order.sort_unstable();
    for same in order.chunk_by(|a, b| a[..2] == b[..2]) {
        let mut both = [D::zero(), D::zero()];
        for &[_, _, side, place] in same {
            both[side] = found[side][place].2.clone();
        }
        let [old, new] = both;
        compare(same[0][0], same[0][1], old, new);
    }
    changed
}

/// The flow when `source` alone has inflow one.
pub(crate) fn unit_flow<D: Domain>(nodes: usize, source: usize, edges: &[Edge<D>]) -> Vec<D> {
    let mut inflow = vec![D::zero(); nodes];
    inflow[source] = D::one();
    flow(inflow, edges)
}

/// Every capacity from a source to a sink that is not zero, as `(source, sink, capacity)`.
///
/// It solves once for each source or, if the sinks are far fewer, backwards once for each sink.
pub(crate) fn capacities<D: Domain>(
    inside: usize,
    total: usize,
    sources: &[usize],
    edges: &[Edge<D>],
) -> Vec<Edge<D>> {
    if sources.len() <= 8 * (total - inside) {
        return spread(total, sources.iter().copied(), edges, |node| node >= inside);
    }
    let mut is_source = vec![false; total];
    for &source in sources {
        is_source[source] = true;
    }
    let reversed: Vec<_> = edges
        .iter()
        .map(|(from, to, label)| (*to, *from, Backwards(label.clone())))
        .collect();
    spread(total, inside..total, &reversed, |node| is_source[node])
        .into_iter()
        .map(|(sink, source, value)| (source, sink, value.0))
        .collect()
}

/// The capacities from each start to the `wanted` nodes. A start costs only what it reaches.
fn spread<D: Domain>(
    nodes: usize,
    starts: impl Iterator<Item = usize>,
    edges: &[Edge<D>],
    wanted: impl Fn(usize) -> bool,
) -> Vec<Edge<D>> {
    let outgoing = Adjacency::new(nodes, &mut edges.iter().map(|edge| edge.0).zip(0..));
    let mut place = vec![None; nodes];
    let mut found = Vec::new();
    for start in starts {
        let mut reached = vec![start];
        let mut followed = Vec::new();
        place[start] = Some(0);
        let mut next = 0;
        while let Some(&node) = reached.get(next) {
            for &edge in outgoing.of(node) {
                let (_, to, label) = &edges[edge];
                if label.is_zero() {
                    continue;
                }
                let to = *place[*to].get_or_insert_with(|| {
                    reached.push(*to);
                    reached.len() - 1
                });
                followed.push((next, to, label.clone()));
            }
            next += 1;
        }
        let values = unit_flow(reached.len(), 0, &followed);
        for (node, value) in reached.into_iter().zip(values) {
            place[node] = None;
            if wanted(node) && !value.is_zero() {
                found.push((start, node, value));
            }
        }
    }
    found
}

/// A domain with `times` turned round, for following edges against their direction.
#[derive(Clone, Debug, PartialEq)]
struct Backwards<D>(D);

impl<D: Domain> Domain for Backwards<D> {
    fn zero() -> Self {
        Backwards(D::zero())
    }

    fn one() -> Self {
        Backwards(D::one())
    }

    fn plus(&self, other: &Self) -> Self {
        Backwards(self.0.plus(&other.0))
    }

    fn times(&self, later: &Self) -> Self {
        Backwards(later.0.times(&self.0))
    }

    fn star(&self) -> Self {
        Backwards(self.0.star())
    }

    fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    fn solve_tangle(inflow: &[Self], edges: &[Edge<Self>]) -> Option<Vec<Self>> {
        // The domain's own shortcut would multiply the wrong way round.
        let absorbs = D::one().plus(&D::one()) == D::one();
        absorbs.then(|| settle(inflow, edges))?
    }
}
