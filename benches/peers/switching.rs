//! What dashmap's and crossbeam-skiplist's users move to: `LockMap`, and scans that give clones.

use std::hint::black_box;
use std::time::{Duration, Instant};

use dashmap::DashMap;
use flowkeep::{LockMap, TreeMap};

use crate::grid::{self, SLICE};
use crate::harness::contender::{Role, Run, timed};
use crate::harness::maps::{self, Hasher};
use crate::harness::{cores, keys};
use crate::table::{Options, Table};

pub fn all(options: &Options) {
    let mut lock = Table::new("lock", options);
    for size in grid::SIZES {
        grid::full(&mut lock, size, maps::lock_maps::<u64>());
    }
    grid::full(&mut lock, grid::MIDDLE, maps::lock_maps::<String>());
    lock.finish();
    guards(Table::new("guards", options));
    cursors(Table::new("cursor", options));
}

/// Each operation takes `entry(key).or_default()`, and calls `work` on the value under its guard.
fn guard_cell(
    table: &mut Table<'_>,
    (name, threads, step): (&str, usize, usize),
    stream: impl FnOnce(&DashMap<u64, u64, Hasher>) -> Vec<u64>,
    work: impl Fn(&mut u64) + Sync,
) {
    let cell = format!("{name} {threads}t");
    if !table.wants(&cell) {
        return;
    }
    let (ours, theirs) = (LockMap::<u64, u64, Hasher>::default(), DashMap::default());
    let stream = stream(&theirs);
    let on_ours = |keys: &[u64], _| {
        keys.iter()
            .for_each(|&key| work(&mut ours.entry(key).or_default()))
    };
    let on_theirs = |keys: &[u64], _| {
        keys.iter()
            .for_each(|&key| work(&mut theirs.entry(key).or_default()))
    };
    let columns = [("LockMap", Role::Ours), ("dashmap", Role::Peer)];
    let time = SLICE * threads.div_ceil(cores()) as u32;
    table.cell(&cell, &columns, table.options.rounds, |column, round| {
        let run = match column {
            0 => timed(&stream, step, threads, time, round, &on_ours),
            _ => timed(&stream, step, threads, time, round, &on_theirs),
        };
        Some(run.rate())
    });
}

fn guards(mut table: Table<'_>) {
    let uniform = |_: &_| keys::uniform::<u64>(10_000);
    let count = |count: &mut u64| *count += 1;
    for threads in [1, cores()] {
        guard_cell(&mut table, ("count", threads, 512), uniform, count);
    }
    let skewed = |_: &_| keys::skewed::<u64>(10_000);
    guard_cell(&mut table, ("count-skewed", cores(), 512), skewed, count);

    // dashmap has four shards for each core, and picks one by the bits below the hash's top seven.
    let one_shard = |map: &DashMap<u64, u64, Hasher>| {
        let shift = usize::BITS - (4 * cores()).next_power_of_two().ilog2();
        let hot = Vec::from_iter(
            (0..)
                .filter(|key| map.hash_usize(key) << 7 >> shift == 0)
                .take(1000),
        );
        Vec::from_iter((0..1 << 16).map(|n| hot[keys::scatter(n) as usize % hot.len()]))
    };
    guard_cell(&mut table, ("one-shard", cores(), 512), one_shard, count);

    let compute =
        |value: &mut u64| (0..2000).for_each(|_| *value = keys::scatter(black_box(*value)));
    guard_cell(
        &mut table,
        ("compute-under-guard", cores(), 16),
        uniform,
        compute,
    );
    let block = |_: &mut u64| std::thread::sleep(Duration::from_micros(100));
    guard_cell(
        &mut table,
        ("block-under-guard", 8 * cores(), 1),
        uniform,
        block,
    );
    table.finish();
}

/// Sums the values of ranges of a tree, through `range_cloned` and through a pin.
fn cursors(mut table: Table<'_>) {
    let columns = [("range_cloned", Role::Ours), ("pinned range", Role::Peer)];
    for size in [10_000, 1_000_000] {
        let cells = [100, size].map(|length| (length, format!("u64 {size} scan-{length} 1t")));
        if !cells.iter().any(|(_, cell)| table.wants(cell)) {
            continue;
        }
        let tree = TreeMap::new();
        let mut keys = keys::scattered::<u64>(size);
        keys.iter().for_each(|&key| _ = tree.insert(key, 1u64));
        keys.sort_unstable();
        for (length, cell) in cells {
            table.cell(&cell, &columns, table.options.rounds, |column, round| {
                let (start, mut operations) = (Instant::now(), 0);
                while start.elapsed() < SLICE {
                    for _ in 0..(10_000 / length).max(1) {
                        let first =
                            keys::scatter(operations + round) as usize % (size - length + 1);
                        let range = keys[first]..=keys[first + length - 1];
                        operations += black_box(match column {
                            0 => tree.range_cloned(range).map(|pair| pair.1).sum::<u64>(),
                            _ => tree.pin().range(range).map(|pair| pair.1).sum(),
                        });
                    }
                }
                let time = start.elapsed();
                Some(Run { operations, time }.rate())
            });
        }
    }
    table.finish();
}
