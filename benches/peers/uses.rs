//! Uses beside the grid: batched lookups, skew, word count, crowded cores and an order book.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::Mutex;

use crate::grid::{self, SLICE};
use crate::harness::contender::{Role, Run, Workload, timed};
use crate::harness::maps::{self, Hasher};
use crate::harness::{cores, keys, thread_counts};
use crate::table::{Options, Table};

pub fn all(options: &Options) {
    get_many(Table::new("get_many", options));
    let mut skew = Table::new("skew", options);
    let mut crowd = Table::new("crowd", options);
    for size in [10_000, 1_000_000] {
        grid::filled(
            &mut skew,
            size,
            &mut maps::hash_maps::<u64>()[..5],
            &[Workload::SkewedRead],
            &[cores()],
        );
    }
    skew.finish();
    for size in [10_000, 1_000_000] {
        grid::filled(
            &mut crowd,
            size,
            &mut maps::hash_maps::<u64>()[..5],
            &[Workload::ReadHeavy],
            &[4 * cores()],
        );
    }
    crowd.finish();
    let mut crowd = Table::new("crowd-tree", options);
    for size in [10_000, 1_000_000] {
        grid::filled(
            &mut crowd,
            size,
            &mut maps::trees::<u64>()[..6],
            &[Workload::ReadHeavy],
            &[4 * cores()],
        );
    }
    crowd.finish();
    word_count(Table::new("words", options));
    order_book(Table::new("book", options));
}

/// Ours looks up 512 keys to a call. The peers have no such call, and do as in the grid.
fn get_many(mut table: Table<'_>) {
    const SIZE: usize = 1_000_000;
    let cell = |threads: usize| format!("u64 {SIZE} read {threads}t");
    if !thread_counts()
        .into_iter()
        .any(|threads| table.wants(&cell(threads)))
    {
        return;
    }
    let (keys, stream) = (
        keys::scattered::<u64>(SIZE),
        Workload::Read.stream::<u64>(SIZE),
    );
    let ours: flowkeep::HashMap<u64, u64, Hasher> = keys.iter().map(|&key| (key, 1)).collect();
    let peers = &mut maps::hash_maps::<u64>()[..5];
    peers[1..]
        .iter_mut()
        .for_each(|peer| _ = peer.subject.fill(&keys, 1));
    let burst = |keys: &[u64], _| _ = black_box(ours.pin().get_many(keys).flatten().sum::<u64>());
    for threads in thread_counts() {
        table.cell(
            &cell(threads),
            &grid::columns(peers),
            table.options.rounds,
            |column, round| {
                let run = match column {
                    0 => timed(&stream, 512, threads, SLICE, round, &burst),
                    _ => peers[column]
                        .subject
                        .run(Workload::Read, &stream, threads, SLICE, round),
                };
                Some(run.rate())
            },
        );
    }
    table.finish();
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
        let columns = [("flowkeep", Role::Ours), ("dashmap", Role::Peer)];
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
    let columns = [("flowkeep", Role::Ours), ("Mutex<BTreeMap>", Role::Peer)];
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
