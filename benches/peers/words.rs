//! The word maps beside the fastest peers for `u64` keys, on the grid and on a sliding window.

use crate::grid::{self, columns};
use crate::harness::contender::{Contender, Role, Workload};
use crate::harness::keys::scatter;
use crate::harness::{maps, thread_counts};
use crate::table::{Means, Options, Table};

const SIZES: [usize; 2] = [10_000, 1_000_000];

/// Each step inserts a key that the map has never had, and removes its oldest.
fn window(table: &mut Table<'_>, size: usize, mut all: Vec<Contender<u64>>, key: fn(u64) -> u64) {
    let (columns, steps) = (columns(&all), size.max(100_000));
    let keys = |from: usize, count: usize| Vec::from_iter((from as u64..).take(count).map(key));
    for threads in thread_counts() {
        let (cell, rounds) = (
            format!("u64 {size} window {threads}t"),
            table.options.rounds,
        );
        let rounds = if size < steps {
            rounds
        } else {
            rounds.div_ceil(3)
        };
        table.cell(&cell, &columns, rounds, |column, round| {
            let Contender { role, subject, .. } = &mut all[column];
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

pub fn all(options: &Options) -> [(&'static str, Means); 2] {
    let mut hash = Table::new("word-hash", options);
    for size in SIZES {
        grid::full(&mut hash, size, maps::word_hash_maps());
        window(&mut hash, size, maps::word_hash_maps(), scatter);
    }
    let (hash, mut many) = (hash.finish(), Table::new("word-many", options));
    for size in SIZES {
        let all = &mut maps::word_hash_maps();
        grid::filled(&mut many, size, all, &[Workload::Many], &thread_counts());
    }
    many.finish();
    let mut tree = Table::new("word-tree", options);
    for size in SIZES {
        grid::full(&mut tree, size, maps::word_trees());
    }
    window(&mut tree, SIZES[0], maps::word_trees(), |number| number);
    [("WordHashMap", hash), ("WordTreeMap", tree.finish())]
}
