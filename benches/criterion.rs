//! The same workloads as `peers`, under criterion, for its statistics and saved baselines.
//!
//! `cargo bench --manifest-path benches/Cargo.toml --bench criterion -- hash/u64/10000/read` runs one group of cells.

mod harness;

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput};
use harness::contender::{Contender, Role, Run, Workload};
use harness::keys::{self, Key};
use harness::maps;

const POINTS: [Workload; 4] = [
    Workload::Read,
    Workload::SkewedOverwrite,
    Workload::ReadHeavy,
    Workload::Mixed,
];

/// What `count` operations would take at the pace of a run.
fn scaled(run: Run, count: u64) -> Duration {
    run.time.mul_f64(count as f64 / run.operations as f64)
}

fn cells<K: Key>(
    criterion: &mut Criterion,
    family: &str,
    size: usize,
    contenders: Vec<Contender<K>>,
) {
    let mut group = criterion.benchmark_group(format!("{family}/{}/{size}", K::NAME));
    group.sample_size(10).throughput(Throughput::Elements(1));
    let (scattered, rising) = (keys::scattered::<K>(size), keys::rising::<K>(size));
    let scans = (family == "tree").then_some(Workload::Scan);
    for mut contender in contenders {
        for threads in harness::thread_counts()
            .into_iter()
            .filter(|&threads| threads == 1 || contender.role != Role::Limit)
        {
            let id =
                |workload: &str| BenchmarkId::new(format!("{workload}/{threads}t"), contender.name);
            for workload in scans.into_iter().chain(POINTS) {
                let mut stream = None;
                group.bench_function(id(workload.name()), |bencher| {
                    let stream = stream.get_or_insert_with(|| {
                        contender.subject.fill(&scattered, 1);
                        workload.stream(size)
                    });
                    let time = Duration::from_millis(20);
                    bencher.iter_custom(|count| {
                        scaled(
                            contender
                                .subject
                                .run(workload, stream, threads, time, count),
                            count,
                        )
                    });
                });
            }
            for (name, keys) in [("growth", &scattered), ("append", &rising)]
                .into_iter()
                .take(1 + usize::from(family == "tree"))
            {
                group.bench_function(id(name), |bencher| {
                    bencher
                        .iter_custom(|count| scaled(contender.subject.fill(keys, threads), count));
                });
            }
        }
    }
}

fn all(criterion: &mut Criterion) {
    for size in [10_000, 1_000_000] {
        cells(criterion, "hash", size, maps::u64_hash_maps());
        cells(criterion, "tree", size, maps::u64_trees());
    }
    cells::<String>(criterion, "hash", 200_000, maps::hash_maps());
    cells::<String>(criterion, "tree", 200_000, maps::trees());
    for size in [64, 1024] {
        cells(criterion, "list", size, maps::lists());
    }
}

fn main() {
    // Each sample is a run of its own length, whatever count criterion asks for.
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_nanos(1))
        .configure_from_args();
    all(&mut criterion);
    criterion.final_summary();
}
