//! Values and graphs that are made from choices.

use std::collections::BTreeSet;
use std::ops::Range;

use flowkeep::flow::{
    Domain, FlowGraph, Graph, KeySet, LastEdge, LowerBound, PathCount, Subtract, UpperBound,
};

pub use crate::choices::{Choices, Tally, for_all};

pub type Labels = BTreeSet<u8>;
pub type Shape<D> = Graph<u32, D, Labels>;
pub type Flows<D> = FlowGraph<u32, D, Labels>;

/// A domain whose values can be drawn at random.
pub trait Sample: Subtract {
    fn sample(choose: &mut Choices) -> Self;
}

impl Sample for PathCount {
    fn sample(choose: &mut Choices) -> Self {
        match choose.u8(..16) {
            0 => PathCount::INFINITE,
            1..4 => PathCount::ZERO,
            4..7 => PathCount::new(2),
            _ => PathCount::ONE,
        }
    }
}

impl Sample for KeySet<i8> {
    fn sample(choose: &mut Choices) -> Self {
        let interval = |_| match (choose.u8(..6), choose.i8(0..6), choose.i8(0..4)) {
            (0, ..) => KeySet::all(),
            (1, key, _) => KeySet::range(..key),
            (2, key, _) => KeySet::range(key..),
            (3, key, length) => KeySet::range(key..=key + length),
            (_, key, length) => KeySet::range(key..key + length),
        };
        (0..2).map(interval).collect()
    }
}

impl Sample for LowerBound<i8> {
    fn sample(choose: &mut Choices) -> Self {
        [Self::NegInf, Self::Inf]
            .get(choose.usize(..7))
            .copied()
            .unwrap_or(Self::At(choose.i8(0..5)))
    }
}

impl Sample for UpperBound<i8> {
    fn sample(choose: &mut Choices) -> Self {
        [Self::NegInf, Self::Inf]
            .get(choose.usize(..7))
            .copied()
            .unwrap_or(Self::At(choose.i8(0..5)))
    }
}

impl Sample for LastEdge<u8> {
    fn sample(choose: &mut Choices) -> Self {
        let tags: Self = (0..3).filter(|_| choose.u8(..3) == 0).collect();
        if choose.bool() {
            tags.plus(&Self::one())
        } else {
            tags
        }
    }
}

impl<A: Sample, B: Sample> Sample for (A, B) {
    fn sample(choose: &mut Choices) -> Self {
        (A::sample(choose), B::sample(choose))
    }
}

/// Makes each of these generic functions a test that runs in several domains.
macro_rules! in_each_domain {
    ($($property:ident),+ $(,)?) => {
        mod holds {
            use flowkeep::flow::{KeySet, LastEdge, LowerBound, PathCount, UpperBound};
            $(#[test]
            fn $property() {
                super::$property::<PathCount>();
                super::$property::<KeySet<i8>>();
                super::$property::<LastEdge<u8>>();
                super::$property::<(PathCount, (LowerBound<i8>, UpperBound<i8>))>();
            })+
        }
    };
}
pub(crate) use in_each_domain;

/// A graph on `nodes`, each with up to two edges into `targets`.
pub fn graph<D: Sample>(choose: &mut Choices, nodes: &[u32], targets: Range<u32>) -> Shape<D> {
    let mut graph = Graph::new();
    for &node in nodes {
        graph
            .add_node(node, BTreeSet::from([choose.u8(..6)]))
            .unwrap();
        for _ in 0..choose.u8(..3) {
            graph
                .add_edge(&node, choose.u32(targets.clone()), D::sample(choose))
                .unwrap();
        }
    }
    graph
}

/// `graph` with inflow at some of its nodes.
pub fn fed<D: Sample>(choose: &mut Choices, graph: Shape<D>) -> Flows<D> {
    let nodes: Vec<u32> = graph
        .nodes()
        .copied()
        .filter(|_| choose.u8(..5) < 2)
        .collect();
    graph
        .with_inflow(nodes.into_iter().map(|node| (node, D::sample(choose))))
        .unwrap()
}

/// A flow graph of two to six nodes, numbered from 0, which may have one sink.
pub fn whole<D: Sample>(choose: &mut Choices) -> Flows<D> {
    let nodes = choose.u32(2..7);
    let graph = graph(choose, &Vec::from_iter(0..nodes), 0..nodes + 1);
    fed(choose, graph)
}

/// The nodes dealt at random into `N` regions.
pub fn regions<D: Domain, const N: usize>(choose: &mut Choices, whole: &Flows<D>) -> [Vec<u32>; N] {
    let mut regions = std::array::from_fn(|_| Vec::new());
    for &node in whole.graph().nodes() {
        regions[choose.usize(..N)].push(node);
    }
    regions
}

/// A name that no generated graph has.
pub const FRESH: u32 = 100;

/// An edit of `region`: some edges go by way of a new node, and some are dropped, bent or relabelled.
/// Now and then a node goes.
pub fn rewrite<D: Sample>(choose: &mut Choices, region: &Shape<D>) -> Shape<D> {
    let mut new = Graph::new();
    for node in region.nodes().filter(|_| choose.u8(..12) > 0) {
        new.add_node(*node, region.label(node).unwrap().clone())
            .unwrap();
    }
    for ((from, &to, label), fresh) in region.edges().zip(FRESH..) {
        match choose.u8(..10) {
            _ if !new.contains(from) => {}
            0 => {}
            1 => new.add_edge(from, choose.u32(0..7), label.clone()).unwrap(),
            2 => new.add_edge(from, to, D::sample(choose)).unwrap(),
            3..7 => {
                new.add_node(fresh, BTreeSet::new()).unwrap();
                new.add_edge(from, fresh, label.clone()).unwrap();
                new.add_edge(&fresh, to, D::one()).unwrap();
            }
            _ => new.add_edge(from, to, label.clone()).unwrap(),
        }
    }
    new
}

/// Whether flow goes round a cycle that `counts` accepts, given the two ends of one of its edges.
pub fn has_cycle_where<D: Domain>(flows: &Flows<D>, counts: impl Fn(u32, u32) -> bool) -> bool {
    let graph = flows.graph();
    graph.edges().any(|(from, to, label)| {
        counts(*from, *to)
            && graph.contains(to)
            && !flows
                .flow(from)
                .unwrap()
                .times(label)
                .times(&graph.capacity(to, from).unwrap())
                .is_zero()
    })
}

/// Whether flow goes round a cycle that passes both through `region` and outside it.
pub fn has_cycle_across<D: Domain>(flows: &Flows<D>, region: &[u32]) -> bool {
    has_cycle_where(flows, |from, to| {
        region.contains(&from) != region.contains(&to)
    })
}

/// `graph` with the inflow that `old` has at its nodes.
pub fn fed_like<D: Domain>(graph: Shape<D>, old: &Flows<D>) -> Flows<D> {
    let kept = old.sources().filter(|(node, _)| graph.contains(node));
    let inflow: Vec<_> = kept.map(|(node, value)| (*node, value.clone())).collect();
    graph.with_inflow(inflow).unwrap()
}
