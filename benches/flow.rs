//! Building and solving graphs of a million nodes: `cargo bench --manifest-path benches/Cargo.toml --features audit --bench flow`.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use flowkeep::flow::{Domain, Graph, KeySet, PathCount};

const NODES: u32 = 1_000_000;

/// A shape's name, and the targets of each of its nodes.
type Shape = (&'static str, fn(u32) -> [Option<u32>; 2]);

const SHAPES: [Shape; 5] = [
    ("list", |node| [Some(node + 1), None]),
    ("tree", |node| [Some(2 * node + 1), Some(2 * node + 2)]),
    // Layers of a hundred thousand, so that the counts stay small.
    ("dag", |node| [Some(node + 100_000), Some(node + 100_001)]),
    ("ring", |node| [Some((node + 1) % NODES), None]),
    ("two-way list", |node| [Some(node + 1), node.checked_sub(1)]),
];

fn in_domain<D: Domain>(criterion: &mut Criterion, domain: &str, label: &D) {
    let mut group = criterion.benchmark_group(domain);
    group
        .throughput(Throughput::Elements(NODES.into()))
        .sampling_mode(SamplingMode::Flat)
        .sample_size(10);
    group.warm_up_time(Duration::from_millis(500));
    for (shape, targets) in SHAPES {
        let edges = |from| {
            let inside = targets(from).into_iter().flatten().filter(|&to| to < NODES);
            inside.map(move |to| (from, to, label.clone()))
        };
        let roots = if shape == "dag" { 0..100_000 } else { 0..1 };
        group.bench_function(shape, |bencher| {
            bencher.iter(|| {
                let graph = Graph::from_edges(0..NODES, (0..NODES).flat_map(edges)).unwrap();
                graph
                    .with_inflow(roots.clone().map(|root| (root, D::one())))
                    .unwrap()
            });
        });
    }
    group.finish();
}

fn million_nodes(criterion: &mut Criterion) {
    in_domain(criterion, "path_count", &PathCount::ONE);
    in_domain(criterion, "key_set", &KeySet::range(0u64..1000));
}

criterion_group!(benches, million_nodes);
criterion_main!(benches);
