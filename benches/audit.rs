//! What auditing costs: `cargo bench --manifest-path benches/Cargo.toml --features audit --bench audit`.
//!
//! A sync costs what its region costs, so `threads_mode` should hardly slow down as the map grows.

use std::time::Duration;

use criterion::{
    BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use flowkeep::{HashMap, ListMap, Threads, TreeMap};

/// Half reads, a quarter inserts and a quarter removals, on a map that has half of its keys.
fn threads_mode(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("threads_mode");
    group.throughput(Throughput::Elements(1)).sample_size(20);
    group
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2));
    macro_rules! bench {
        ($name:literal, $Map:ty) => {
            for keys in [1_000u64, 100_000] {
                let (mut random, mut map) = (fastrand::Rng::with_seed(keys), None);
                let fill = || {
                    let mut map = <$Map>::audited();
                    map.extend((0..keys).step_by(2).map(|key| (key, key)));
                    map
                };
                group.bench_function(BenchmarkId::new($name, keys), |bencher| {
                    let map = map.get_or_insert_with(fill);
                    bencher.iter(|| {
                        let (pinned, key) = (map.pin(), random.u64(..keys));
                        match random.u8(..4) {
                            0 => pinned.insert(key, key).copied(),
                            1 => pinned.remove(&key).copied(),
                            _ => pinned.get(&key).copied(),
                        }
                    });
                });
            }
        };
    }
    bench!("hash", HashMap<u64, u64, std::hash::RandomState, Threads>);
    bench!("tree", TreeMap<u64, u64, Threads>);
    group.finish();
}

fn million_entries(criterion: &mut Criterion) {
    const ENTRIES: u64 = 1_000_000;
    let mut group = criterion.benchmark_group("audit_a_million");
    group
        .throughput(Throughput::Elements(ENTRIES))
        .sampling_mode(SamplingMode::Flat);
    group.sample_size(10).warm_up_time(Duration::from_millis(1));
    macro_rules! bench {
        ($name:literal, $Map:ident) => {
            // The multiplier is odd, so the keys are distinct and in no order.
            let pairs = || (0..ENTRIES).map(|n| (n.wrapping_mul(0x9e37_79b9_7f4a_7c15), n));
            let mut map = None;
            group.bench_function($name, |bencher| {
                let map = map.get_or_insert_with(|| $Map::<u64, u64>::from_iter(pairs()));
                bencher.iter(|| assert_eq!(map.audit().unwrap().entries as u64, ENTRIES));
            });
        };
    }
    bench!("hash", HashMap);
    bench!("tree", TreeMap);
    bench!("list", ListMap);
    group.finish();
}

criterion_group!(benches, threads_mode, million_entries);
criterion_main!(benches);
