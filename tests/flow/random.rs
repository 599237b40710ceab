//! Seeded values and graphs, and a tally by which a test shows that it met the cases that matter.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;
use flowkeep::flow::{
    Domain, FlowGraph, Graph, KeySet, LastEdge, LowerBound, PathCount, Subtract, UpperBound,
};

pub type Labels = BTreeSet<u8>;
pub type Shape<D> = Graph<u32, D, Labels>;
pub type Flows<D> = FlowGraph<u32, D, Labels>;

/// A domain whose values can be drawn at random.
pub trait Sample: Subtract {
    fn sample(rng: &mut Rng) -> Self;
}

impl Sample for PathCount {
    fn sample(rng: &mut Rng) -> Self {
        match rng.u8(..16) {
            0 => PathCount::INFINITE,
            1..4 => PathCount::ZERO,
            4..7 => PathCount::new(2),
            _ => PathCount::ONE,
        }
    }
}

impl Sample for KeySet<i8> {
    fn sample(rng: &mut Rng) -> Self {
        let interval = |_| match (rng.u8(..6), rng.i8(0..6), rng.i8(0..4)) {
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
    fn sample(rng: &mut Rng) -> Self {
        [Self::NegInf, Self::Inf]
            .get(rng.usize(..7))
            .copied()
            .unwrap_or(Self::At(rng.i8(0..5)))
    }
}

impl Sample for UpperBound<i8> {
    fn sample(rng: &mut Rng) -> Self {
        [Self::NegInf, Self::Inf]
            .get(rng.usize(..7))
            .copied()
            .unwrap_or(Self::At(rng.i8(0..5)))
    }
}

impl Sample for LastEdge<u8> {
    fn sample(rng: &mut Rng) -> Self {
        let tags: Self = (0..3).filter(|_| rng.u8(..3) == 0).collect();
        if rng.bool() {
            tags.plus(&Self::one())
        } else {
            tags
        }
    }
}

impl<A: Sample, B: Sample> Sample for (A, B) {
    fn sample(rng: &mut Rng) -> Self {
        (A::sample(rng), B::sample(rng))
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

/// Counts how often a generator reached each sort of case.
#[derive(Default)]
pub struct Tally(BTreeMap<&'static str, usize>);

impl Tally {
    pub fn note(&mut self, case: &'static str, reached: bool) {
        *self.0.entry(case).or_default() += usize::from(reached);
    }
}

/// Runs `property` on 1000 seeds, then asserts that each of `cases` came up at least five times.
#[track_caller]
pub fn for_seeds(cases: &[&str], mut property: impl FnMut(&mut Rng, &mut Tally)) {
    struct Seed(u64);
    impl Drop for Seed {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("failed at seed {}", self.0);
            }
        }
    }
    let mut tally = Tally::default();
    for seed in (0..1000).map(Seed) {
        property(&mut Rng::with_seed(seed.0), &mut tally);
    }
    for case in cases {
        assert!(
            tally.0.get(case) >= Some(&5),
            "too few cases of {case:?}: {:?}",
            tally.0
        );
    }
}

/// A graph on `nodes`, each with up to two edges into `targets`.
pub fn graph<D: Sample>(rng: &mut Rng, nodes: &[u32], targets: Range<u32>) -> Shape<D> {
    let mut graph = Graph::new();
    for &node in nodes {
        graph.add_node(node, BTreeSet::from([rng.u8(..6)])).unwrap();
        for _ in 0..rng.u8(..3) {
            graph
                .add_edge(&node, rng.u32(targets.clone()), D::sample(rng))
                .unwrap();
        }
    }
    graph
}

/// `graph` with inflow at some of its nodes.
pub fn fed<D: Sample>(rng: &mut Rng, graph: Shape<D>) -> Flows<D> {
    let nodes: Vec<u32> = graph.nodes().copied().filter(|_| rng.u8(..5) < 2).collect();
    graph
        .with_inflow(nodes.into_iter().map(|node| (node, D::sample(rng))))
        .unwrap()
}

/// A flow graph of two to six nodes, numbered from 0, which may have one sink.
pub fn whole<D: Sample>(rng: &mut Rng) -> Flows<D> {
    let nodes = rng.u32(2..7);
    let graph = graph(rng, &Vec::from_iter(0..nodes), 0..nodes + 1);
    fed(rng, graph)
}

/// The nodes dealt at random into `N` regions.
pub fn regions<D: Domain, const N: usize>(rng: &mut Rng, whole: &Flows<D>) -> [Vec<u32>; N] {
    let mut regions = std::array::from_fn(|_| Vec::new());
    for &node in whole.graph().nodes() {
        regions[rng.usize(..N)].push(node);
    }
    regions
}

/// A name that no generated graph has.
pub const FRESH: u32 = 100;

/// An edit of `region`: some edges go by way of a new node, and some are dropped, bent or relabelled.
/// Now and then a node goes.
pub fn rewrite<D: Sample>(rng: &mut Rng, region: &Shape<D>) -> Shape<D> {
    let mut new = Graph::new();
    for node in region.nodes().filter(|_| rng.u8(..12) > 0) {
        new.add_node(*node, region.label(node).unwrap().clone())
            .unwrap();
    }
    for ((from, &to, label), fresh) in region.edges().zip(FRESH..) {
        match rng.u8(..10) {
            _ if !new.contains(from) => {}
            0 => {}
            1 => new.add_edge(from, rng.u32(0..7), label.clone()).unwrap(),
            2 => new.add_edge(from, to, D::sample(rng)).unwrap(),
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
