//! The grid: each workload at one size, on one thread and on all.

use std::time::Duration;

use crate::harness::contender::{Contender, Role, Run, Workload};
use crate::harness::keys::{self, Key};
use crate::harness::thread_counts;
use crate::table::Table;

pub const SLICE: Duration = Duration::from_millis(24);
/// The sizes for `u64` keys, and the one for others.
pub const SIZES: [usize; 2] = [10_000, 1_000_000];
pub const MIDDLE: usize = 200_000;

pub fn columns<K>(contenders: &[Contender<K>]) -> Vec<(&'static str, Role)> {
    contenders
        .iter()
        .map(|contender| (contender.name, contender.role))
        .collect()
}

fn name<K: Key>(size: usize, workload: &str, threads: usize) -> String {
    format!("{} {size} {workload} {threads}t", K::NAME)
}

/// Runs workloads on maps of `size` keys. Those that change the keys must come last.
pub fn filled<K: Key>(
    table: &mut Table<'_>,
    size: usize,
    contenders: &mut [Contender<K>],
    workloads: &[Workload],
    thread_counts: &[usize],
) {
    let (columns, mut is_filled) = (columns(contenders), false);
    for &workload in workloads {
        let mut stream = None;
        for &threads in thread_counts {
            let cell = name::<K>(size, workload.name(), threads);
            if !table.wants(&cell) {
                continue;
            }
            if !std::mem::replace(&mut is_filled, true) {
                let keys = keys::scattered(size);
                contenders
                    .iter_mut()
                    .for_each(|contender| _ = contender.subject.fill(&keys, 1));
            }
            let stream = stream.get_or_insert_with(|| {
                let stream = workload.stream(size);
                if workload == Workload::Mixed {
                    contenders
                        .iter()
                        .for_each(|contender| contender.subject.settle(workload, &stream));
                }
                stream
            });
            // More threads than cores need several time slices each.
            let time = SLICE * threads.div_ceil(crate::harness::cores()) as u32;
            table.cell(&cell, &columns, table.options.rounds, |column, round| {
                let contender = &contenders[column];
                let seed = round << 8 | threads as u64;
                (threads == 1 || contender.role != Role::Limit).then(|| {
                    contender
                        .subject
                        .run(workload, stream, threads, time, seed)
                        .rate()
                })
            });
        }
    }
    contenders
        .iter_mut()
        .for_each(|contender| contender.subject.clear());
}

fn growing<K: Key>(
    table: &mut Table<'_>,
    size: usize,
    contenders: &mut [Contender<K>],
    workload: &str,
    keys: fn(usize) -> Vec<K>,
) {
    let columns = columns(contenders);
    for threads in thread_counts() {
        let cell = name::<K>(size, workload, threads);
        if !table.wants(&cell) {
            continue;
        }
        // A small map is filled many times in a round, and a large one in fewer rounds.
        let (keys, repeats) = (keys(size), (100_000 / size).max(1));
        let rounds = if repeats > 1 {
            table.options.rounds
        } else {
            table.options.rounds.div_ceil(3)
        };
        table.cell(&cell, &columns, rounds, |column, _| {
            let contender = &mut contenders[column];
            (threads == 1 || contender.role != Role::Limit).then(|| {
                // Untimed, or it would pay the allocator for what the contender before it freed.
                contender.subject.fill(&keys, threads);
                let time = (0..repeats)
                    .map(|_| contender.subject.fill(&keys, threads).time)
                    .sum();
                contender.subject.clear();
                Run {
                    operations: (size * repeats) as u64,
                    time,
                }
                .rate()
            })
        });
    }
}

/// Each step inserts a key that the map has never had, and removes its oldest.
pub fn window<K: Key>(table: &mut Table<'_>, size: usize, mut contenders: Vec<Contender<K>>) {
    let (columns, steps) = (columns(&contenders), size.max(100_000));
    // A tree's keys rise, as timestamps do.
    let number = match table.is_for_trees() {
        true => std::convert::identity,
        false => keys::scatter,
    };
    let keys =
        |from: usize, count| Vec::from_iter((from as u64..).take(count).map(number).map(K::of));
    let rounds = table
        .options
        .rounds
        .div_ceil(if size < steps { 1 } else { 3 });
    for threads in thread_counts() {
        let cell = name::<K>(size, "window", threads);
        table.cell(&cell, &columns, rounds, |column, round| {
            let Contender { role, subject, .. } = &mut contenders[column];
            (threads == 1 || *role != Role::Limit).then(|| {
                if round == 0 {
                    subject.fill(&keys(0, size), 1);
                }
                let keys = keys(round as usize * steps, size + steps);
                subject.slide(&keys, size, threads).rate()
            })
        });
    }
}

pub fn points<K: Key>(table: &mut Table<'_>, size: usize, contenders: &mut [Contender<K>]) {
    filled(
        table,
        size,
        contenders,
        &[Workload::Read, Workload::Mixed],
        &thread_counts(),
    );
}

pub fn full<K: Key>(table: &mut Table<'_>, size: usize, mut contenders: Vec<Contender<K>>) {
    let mut workloads = vec![
        Workload::Read,
        Workload::Scan,
        Workload::SkewedOverwrite,
        Workload::ReadHeavy,
        Workload::Mixed,
    ];
    workloads.retain(|&workload| workload != Workload::Scan || table.is_for_trees());
    filled(table, size, &mut contenders, &workloads, &thread_counts());
    growing(table, size, &mut contenders, "growth", keys::scattered);
    if table.is_for_trees() {
        growing(table, size, &mut contenders, "append", keys::rising);
    }
}
