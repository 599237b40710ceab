//! The application examples, compiled here as modules.

#![allow(dead_code, reason = "each has a `main`")]

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use order_book::Side::{Buy, Sell};

#[path = "../../examples/cache.rs"]
mod cache;
#[path = "../../examples/memtable.rs"]
mod memtable;
#[path = "../../examples/order_book.rs"]
mod order_book;
#[path = "../../examples/word_count.rs"]
mod word_count;

fn count_words(name: &str, text: &[u8]) -> String {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, text).unwrap();
    let mut out = Vec::new();
    word_count::run(&[path.into()], &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn word_count_agrees_with_a_count_on_one_thread() {
    let (mut random, mut text, mut counts) =
        (fastrand::Rng::with_seed(5), String::new(), BTreeMap::new());
    for _ in 0..200_000 {
        let word = format!("wörd{}", random.u32(..20_000));
        text += &word;
        text += [" ", "\n", "\t ", "\r\n", "\u{2003}"][random.usize(..5)];
        *counts.entry(word).or_insert(0) += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| -count);
    let lines = counts[..10]
        .iter()
        .map(|(word, count)| format!("{count} {word}\n"));
    assert_eq!(
        count_words("many-words", text.as_bytes()),
        String::from_iter(lines)
    );
}

#[test]
fn word_count_takes_empty_and_invalid_text() {
    assert_eq!(count_words("no-words", b" \n"), "");
    let counted = count_words("invalid-words", b"b \xff a c \xfe");
    assert_eq!(counted, "2 \u{fffd}\n1 a\n1 b\n1 c\n");
}

#[test]
fn word_count_names_what_it_cannot_read() {
    let run = |arguments: &[OsString]| word_count::run(arguments, &mut Vec::new()).unwrap_err();
    assert!(run(&["no-such-file".into()]).starts_with("cannot read no-such-file: "));
    assert!(run(&[]).contains("usage: word_count FILE"));
}

#[test]
fn the_cache_forgets_what_has_expired() {
    let (cache, start) = (cache::Cache::new(Duration::from_secs(10)), Instant::now());
    let at = |seconds| start + Duration::from_secs(seconds);
    let first = cache.offer("a".to_string(), 1, at(0));
    assert_eq!(*cache.offer("a".into(), 2, at(9)), 1);
    assert_eq!(
        [cache.get("a", at(9)), cache.get("a", at(10))],
        [Some(Arc::new(1)), None]
    );
    assert_eq!(*cache.offer("a".into(), 3, at(10)), 3);
    cache.offer("b".into(), 4, at(15));
    assert_eq!(
        [19, 20, 25].map(|seconds| cache.sweep(at(seconds))),
        [2, 1, 0]
    );
    assert_eq!(Arc::strong_count(&first), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn tasks_that_race_to_load_a_key_get_one_value() {
    let cache = Arc::new(cache::Cache::new(Duration::from_secs(3600)));
    let mut tasks = tokio::task::JoinSet::new();
    for task in 0..16 {
        let cache = cache.clone();
        let load = async move {
            tokio::task::yield_now().await;
            task
        };
        tasks.spawn(async move { cache.get_or_load("key", load).await });
    }
    let values = tasks.join_all().await;
    assert!(values.iter().all(|value| Arc::ptr_eq(value, &values[0])));
}

#[test]
fn the_book_matches_by_price_and_then_time() {
    let book = order_book::Book::default();
    let [_, earlier, later] = [102, 101, 101].map(|price| book.submit(Sell, price, 5).1.unwrap());
    assert_eq!(book.depth(Sell, 1), [(101, 10)]);
    assert_eq!(book.submit(Buy, 100, 1).0, []);
    assert_eq!(book.submit(Buy, 101, 7).0, [(101, 5), (101, 2)]);
    assert_eq!(
        [earlier, later, later].map(|ticket| book.cancel(ticket)),
        [0, 3, 0]
    );
    assert_eq!(book.submit(Buy, 103, 8).0, [(102, 5)]);
    assert_eq!(book.depth(Buy, 5), [(103, 3), (100, 1)]);
}

#[test]
fn each_lot_is_traded_cancelled_or_still_in_the_book() {
    let book = order_book::Book::default();
    let [submitted, traded, cancelled] = order_book::trade(&book, 20_000);
    let [bids, asks] = [Buy, Sell].map(|side| book.depth(side, usize::MAX));
    let resting: u64 = bids.iter().chain(&asks).map(|level| level.1).sum();
    assert!(traded > 0 && cancelled > 0 && bids[0].0 < asks[0].0);
    assert_eq!(submitted, 2 * traded + cancelled + resting);
}

#[test]
fn a_memtable_shows_one_snapshot_beside_a_writer() {
    let (table, name) = (memtable::Memtable::default(), |n: u32| {
        format!("{:02}", n % 50)
    });
    let write = |n: u32| {
        table.write(
            &name(n),
            n.into(),
            (!n.is_multiple_of(7)).then_some(&n.to_string()),
        )
    };
    (0..200).for_each(write);
    // Version 179 is the snapshot, so the versions from 130 up are their keys' newest.
    let kept = (130..180).filter(|n: &u32| !n.is_multiple_of(7));
    let expected =
        crate::sorted(kept.map(|n| (Arc::<str>::from(name(n)), Arc::<str>::from(n.to_string()))));
    crate::beside_a_writer(
        |n| write(200 + n % 2000),
        || {
            for _ in 0..20 {
                assert_eq!(Vec::from_iter(table.scan("", 179)), expected);
                assert!(
                    expected
                        .iter()
                        .all(|(key, value)| table.get(key, 179).as_ref() == Some(value))
                );
                assert_eq!((table.get("25", 179), table.get("2", 179)), (None, None));
            }
        },
    );
}
