//! Each of the solver's methods against the textbook's, and deep graphs on a small stack.

use flowkeep::flow::{Domain, Error, Graph, KeySet, LastEdge, PathCount};

use crate::random::{Choices, Sample, for_all, in_each_domain};

const ONE: PathCount = PathCount::ONE;

type Edges<D> = Vec<(usize, usize, D)>;

/// All capacities, by Kleene's cubic algorithm on a matrix.
fn closure<D: Domain>(size: usize, edges: &Edges<D>) -> Vec<Vec<D>> {
    let mut paths = vec![vec![D::zero(); size]; size];
    for (from, to, label) in edges {
        paths[*from][*to] = paths[*from][*to].plus(label);
    }
    for via in 0..size {
        let (rounds, onward) = (paths[via][via].star(), paths[via].clone());
        for row in paths.iter_mut().filter(|row| !row[via].is_zero()) {
            let there = row[via].times(&rounds);
            for (path, onward) in row.iter_mut().zip(&onward) {
                *path = path.plus(&there.times(onward));
            }
        }
    }
    for (node, row) in paths.iter_mut().enumerate() {
        row[node] = row[node].plus(&D::one());
    }
    paths
}

/// A domain without its shortcut, as a user's would be.
#[derive(Clone, Debug, PartialEq)]
struct Plain<D>(D);

impl<D: Domain> Domain for Plain<D> {
    fn zero() -> Self {
        Plain(D::zero())
    }
    fn one() -> Self {
        Plain(D::one())
    }
    fn plus(&self, other: &Self) -> Self {
        Plain(self.0.plus(&other.0))
    }
    fn times(&self, later: &Self) -> Self {
        Plain(self.0.times(&later.0))
    }
    fn star(&self) -> Self {
        Plain(self.0.star())
    }
}

/// Edges among `size` nodes: forwards only, a ring, or at random.
fn edges<D: Sample>(choose: &mut Choices, size: usize) -> Edges<D> {
    let ends: Vec<_> = match choose.u8(..3) {
        0 => (1..size)
            .flat_map(|to| [(choose.usize(..to), to), (choose.usize(..to), to)])
            .collect(),
        1 => (0..size).map(|from| (from, (from + 1) % size)).collect(),
        _ => (0..choose.usize(..4 * size))
            .map(|_| (choose.usize(..size), choose.usize(..size)))
            .collect(),
    };
    let mut edges: Edges<D> = ends
        .into_iter()
        .map(|(from, to)| (from, to, D::sample(choose)))
        .collect();
    choose.shuffle(&mut edges);
    edges
}

fn flow_is_inflow_times_closure<D: Sample>() {
    for_all(&["acyclic", "cycle", "large tangle"], |choose, tally| {
        let size = if choose.u8(..10) == 0 {
            choose.usize(20..40)
        } else {
            choose.usize(1..8)
        };
        let edges = edges::<D>(choose, size);
        let inflow: Vec<_> = (0..3)
            .map(|_| (choose.usize(..size), D::sample(choose)))
            .collect();
        let paths = closure(size, &edges);
        let plain = edges
            .iter()
            .map(|(from, to, label)| (*from, *to, Plain(label.clone())));
        let plain = Graph::from_edges(0..size, plain).unwrap();
        let plain = plain
            .with_inflow(
                inflow
                    .iter()
                    .map(|(node, value)| (*node, Plain(value.clone()))),
            )
            .unwrap();
        let flows = Graph::from_edges(0..size, edges.clone())
            .unwrap()
            .with_inflow(inflow.clone())
            .unwrap();
        for (&node, flow) in flows.flows() {
            let expected = inflow.iter().fold(D::zero(), |sum, (from, value)| {
                sum.plus(&value.times(&paths[*from][node]))
            });
            assert_eq!(
                (flow, &plain.flow(&node).unwrap().0),
                (&expected, &expected)
            );
        }
        let (from, to) = (choose.usize(..size), choose.usize(..size));
        assert_eq!(flows.graph().capacity(&from, &to).unwrap(), paths[from][to]);
        let on_cycles = edges
            .iter()
            .filter(|(from, to, label)| !label.times(&paths[*to][*from]).is_zero())
            .count();
        tally.note(if on_cycles == 0 { "acyclic" } else { "cycle" }, true);
        tally.note("large tangle", on_cycles > size + 12);
    });
}

/// Regions of over 64 nodes are compared by a method of their own, backwards if sinks are few.
fn large_regions_are_judged_by_their_capacities<D: Sample>() {
    const SIZE: usize = 66;
    let mut accepted = [0; 2];
    for seed in 0..60 {
        let choose = &mut Choices::with_seed(seed);
        let sinks = SIZE..SIZE + 1 + 8 * choose.usize(..2);
        let mut old: Edges<D> = edges(choose, SIZE);
        old.truncate(SIZE + 30);
        old.extend((0..9).map(|_| {
            (
                choose.usize(..SIZE),
                choose.usize(sinks.clone()),
                D::sample(choose),
            )
        }));
        let mut new = old.clone();
        new.reverse();
        if choose.bool() {
            new[0].2 = D::sample(choose);
        }
        let sources = Vec::from_iter((0..SIZE).step_by(2));
        let [before, after] = [&old, &new].map(|edges| closure(sinks.end, edges));
        let same = sources
            .iter()
            .all(|&source| before[source][SIZE..] == after[source][SIZE..]);
        let graph = Graph::from_edges(0..SIZE, old).unwrap();
        let flows = graph
            .with_inflow(sources.iter().map(|&source| (source, D::one())))
            .unwrap();
        let verdict = flows
            .replace(
                &Vec::from_iter(0..SIZE),
                &Graph::from_edges(0..SIZE, new).unwrap(),
            )
            .unwrap()
            .verdict;
        assert_eq!(verdict.is_ok(), same, "seed {seed}");
        if let Err(Error::CapacityChanged {
            source,
            sink,
            old,
            new,
        }) = verdict
        {
            assert_eq!((&old, &new), (&before[source][sink], &after[source][sink]));
        }
        accepted[usize::from(same)] += 1;
    }
    assert!(accepted.iter().all(|&count| count >= 3), "{accepted:?}");
}

in_each_domain!(
    flow_is_inflow_times_closure,
    large_regions_are_judged_by_their_capacities
);

/// Lemma 4.5.
#[test]
fn flow_in_a_product_is_the_tuple_of_flows() {
    fn solve<D: Domain>(size: usize, edges: impl Iterator<Item = (usize, usize, D)>) -> Vec<D> {
        let flows = Graph::from_edges(0..size, edges)
            .unwrap()
            .with_inflow([(0, D::one())])
            .unwrap();
        flows.flows().map(|(_, flow)| flow.clone()).collect()
    }
    for_all(&["cycle"], |choose, tally| {
        let size = choose.usize(1..20);
        let edges = edges::<(PathCount, LastEdge<u8>)>(choose, size);
        let counts = solve(
            size,
            edges.iter().map(|(from, to, label)| (*from, *to, label.0)),
        );
        let tags = solve(
            size,
            edges
                .iter()
                .map(|(from, to, label)| (*from, *to, label.1.clone())),
        );
        tally.note("cycle", counts[0] == PathCount::INFINITE);
        assert_eq!(
            solve(size, edges.into_iter()),
            Vec::from_iter(counts.into_iter().zip(tags))
        );
    });
}

#[test]
fn deep_graphs_need_no_stack() {
    const SIZE: u32 = 100_000;
    let deep = || {
        let chain = || (1..SIZE).map(|to| (to - 1, to, ONE));
        let list = Graph::from_edges(0..SIZE, chain())
            .unwrap()
            .with_inflow([(0, ONE)])
            .unwrap();
        assert_eq!(list.flow(&(SIZE - 1)), Some(&ONE));
        let ring = Graph::from_edges(0..SIZE, chain().chain([(SIZE - 1, 0, ONE)])).unwrap();
        assert_eq!(ring.capacity(&5, &4), Ok(PathCount::INFINITE));
        let keys = || Plain(KeySet::range(1..9));
        let both_ways = chain().flat_map(|(from, to, _)| [(from, to, keys()), (to, from, keys())]);
        assert_eq!(
            Graph::from_edges(0..SIZE, both_ways)
                .unwrap()
                .capacity(&0, &(SIZE - 1)),
            Ok(keys())
        );
    };
    std::thread::Builder::new()
        .stack_size(128 << 10)
        .spawn(deep)
        .unwrap()
        .join()
        .unwrap();
}

#[test]
fn a_count_too_large_to_hold_is_an_error() {
    let doubling = |size: u32| {
        Graph::from_edges(
            0..size,
            (0..size).map(|from| (from, from + 1, PathCount::new(2))),
        )
        .unwrap()
    };
    assert_eq!(doubling(63).capacity(&0, &63), Ok(PathCount::new(1 << 63)));
    assert_eq!(doubling(64).capacity(&0, &64), Err(Error::Overflow(64)));
    assert_eq!(
        doubling(70).with_inflow([(0, ONE)]).unwrap_err(),
        Error::Overflow(64)
    );

    // With an infinite inflow no flow overflows, but two overflowed capacities still prove nothing.
    let flows = doubling(70)
        .with_inflow([(0, PathCount::INFINITE)])
        .unwrap();
    let mut new = doubling(70);
    new.add_edge(&0, 1, ONE).unwrap();
    assert_eq!(
        flows.replace(&Vec::from_iter(0..70), &new).unwrap_err(),
        Error::Overflow(70)
    );
    assert_eq!(flows.interface().unwrap_err(), Error::Overflow(70));
}
