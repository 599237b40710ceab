//! Uses beside the grid: batched lookups, skew, word count, crowded cores and an order book.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;

use crate::grid::{self, SLICE};
use crate::harness::contender::{Role, Run, Workload, timed};
use crate::harness::maps::{self, Hasher};
use crate::harness::{cores, keys, thread_counts};
use crate::table::{Options, Table};

pub fn all(options: &Options) {
    let (hash, tree) = (maps::u64_hash_maps, maps::u64_trees);
    let one = |family, maps: fn() -> _, workload, threads: &[usize]| {
        let mut table = Table::new(family, options);
        for size in grid::SIZES {
            let maps = &mut maps::concurrent(maps());
            grid::filled(&mut table, size, maps, &[workload], threads);
        }
        table.finish();
    };
    one("get_many", hash, Workload::Many, &thread_counts());
    one("skew", hash, Workload::SkewedRead, &[cores()]);
    one("crowd", hash, Workload::ReadHeavy, &[4 * cores()]);
    one("crowd-tree", tree, Workload::ReadHeavy, &[4 * cores()]);
    word_count(Table::new("words", options));
    order_book(Table::new("book", options));
}

/// Counts words of a Zipf-distributed text in atomic counters, making a `String` only for a new word.
fn word_count(mut table: Table<'_>) {
    let spell = |number: u64| {
        (0..3 + number % 7)
            .map(|place| char::from(b'a' + ((number >> (8 + 5 * place)) % 26) as u8))
            .collect()
    };
    let words: Vec<String> = keys::skewed::<u64>(50_000).into_iter().map(spell).collect();
    let text = words.join(" ");
    let words: Vec<_> = text.split(' ').collect();
    let ours = flowkeep::HashMap::<String, AtomicU64, Hasher>::default();
    let theirs = dashmap::DashMap::<String, AtomicU64, Hasher>::default();
    let count_ours = |words: &[&str], _| {
        let pinned = ours.pin();
        words.iter().for_each(|&word| {
            _ = pinned
                .get_or_insert_ref(word, AtomicU64::default)
                .fetch_add(1, Relaxed)
        });
    };
    let count_theirs = |words: &[&str], _| {
        for &word in words {
            let known = theirs.get(word).map(|count| count.fetch_add(1, Relaxed));
            known.unwrap_or_else(|| theirs.entry(word.into()).or_default().fetch_add(1, Relaxed));
        }
    };
    for threads in thread_counts() {
        let columns = [("HashMap", Role::Ours), ("dashmap", Role::Peer)];
        table.cell(
            &format!("count {threads}t"),
            &columns,
            table.options.rounds,
            |column, round| {
                Some(
                    timed(
                        &words,
                        512,
                        threads,
                        SLICE,
                        round,
                        if column == 0 {
                            &count_ours
                        } else {
                            &count_theirs
                        },
                    )
                    .rate(),
                )
            },
        );
    }
    table.finish();
}

/// Resting orders by price and then by time.
type Order = (u32, u64);

/// Each turn places an order, cancels an earlier one if it still rests, and fills the best if its
/// price is low enough.
fn trade(insert: impl Fn(Order), cancel: impl Fn(&Order), fill_below: impl Fn(u32)) -> f64 {
    const DEPTH: u64 = 10_000;
    const TURNS: u64 = 100_000;
    let order = |time: u64| ((keys::scatter(time) >> 54) as u32, time);
    (0..DEPTH).map(order).for_each(&insert);
    let start = Instant::now();
    for time in DEPTH..DEPTH + TURNS {
        insert(order(time));
        cancel(&order(time - DEPTH));
        fill_below(256);
    }
    Run {
        operations: 3 * TURNS,
        time: start.elapsed(),
    }
    .rate()
}

fn order_book(mut table: Table<'_>) {
    let columns = [("TreeMap", Role::Ours), ("Mutex<BTreeMap>", Role::Peer)];
    table.cell(
        "orders 10000 1t",
        &columns,
        table.options.rounds,
        |column, _| {
            let (ours, theirs) = (flowkeep::TreeMap::new(), Mutex::new(BTreeMap::new()));
            Some(match column {
                0 => trade(
                    |order| _ = ours.pin().insert(order, 1u64),
                    |order| _ = ours.pin().remove(order),
                    |limit| _ = ours.pin().pop_first_if(|order, _| order.0 < limit),
                ),
                _ => trade(
                    |order| _ = theirs.lock().insert(order, 1u64),
                    |order| _ = theirs.lock().remove(order),
                    |limit| {
                        _ = theirs
                            .lock()
                            .first_entry()
                            .filter(|best| best.key().0 < limit)
                            .map(|best| best.remove())
                    },
                ),
            })
        },
    );
    table.finish();
}
