//! `TreeMap`.

#[path = "every/mod.rs"]
mod every;
#[path = "ordered.rs"]
mod ordered;

use std::ops::Bound::Excluded;
use std::time::{Duration, Instant};

use flowkeep::tree_map::{Pinned, TreeMap as Map};

use crate::driver::probe::Large;
use crate::driver::{Harness, audited_len, keys};
use crate::property::agrees_with_std;
use crate::support::{together, watched};
use ordered::{keys_of, of};

const SIZE: u64 = 10_000;
/// Comparisons for a call, at that size.
const COST: u64 = 2 * SIZE.ilog2() as u64;

#[test]
fn a_range_runs_backwards_and_from_both_ends() {
    let map = of(0..100);
    let pinned = map.pin();
    assert_eq!(
        keys_of(pinned.range(10..20).rev()),
        Vec::from_iter((10..20).rev())
    );
    let mut range = pinned.range(10..20);
    let in_turn = (0..).map_while(|turn| {
        if turn % 2 == 0 {
            range.next()
        } else {
            range.next_back()
        }
    });
    assert_eq!(keys_of(in_turn), [10, 19, 11, 18, 12, 17, 13, 16, 14, 15]);
    assert!(
        pinned
            .keys()
            .rev()
            .zip(pinned.values().rev())
            .map(|(key, value)| key + value)
            .eq((0..100).rev().map(|key| 2 * key))
    );
}

#[test]
fn a_scan_goes_on_after_the_root_has_split() {
    let map = of((0..10).map(|key| key * 20_000));
    let pinned = map.pin();
    let mut scan = pinned.iter();
    assert_eq!(scan.next(), Some((&0, &0)));
    (0..100_000).for_each(|key| _ = pinned.insert(2 * key + 1, 0));
    let rest = keys_of(scan);
    assert!(rest.is_sorted_by(|a, b| a < b));
    assert!(
        rest.into_iter()
            .filter(|key| key % 2 == 0)
            .eq((1..10).map(|key| key * 20_000))
    );
}

#[test]
fn the_back_end_never_skips_a_key_that_stays() {
    let map = of([1_000, 2_000]);
    let churn = |_| {
        (0..3_000).for_each(|key| _ = map.pin().insert(key, key));
        map.pin().retain(|key, _| [1_000, 2_000].contains(key));
    };
    watched(
        || (0..40).for_each(churn),
        || {
            let pinned = map.pin();
            assert!(*pinned.last().unwrap().0 >= 2_000);
            assert!((1_000..2_000).contains(pinned.upper_bound(Excluded(&2_000)).unwrap().0));
            assert!(pinned.pop_last_if(|&key, _| key < 2_000).is_none());
            let keys = keys_of(pinned.range(1_000..=2_000).rev());
            assert!(
                keys.is_sorted_by(|a, b| a > b)
                    && (keys[0], keys[keys.len() - 1]) == (2_000, 1_000)
            );
        },
    );
}

#[test]
fn pops_from_both_ends_share_the_entries_out() {
    let map = of(0..100_000);
    let pop = |thread| {
        let pinned = map.pin();
        if thread % 2 == 0 {
            pinned.pop_first()
        } else {
            pinned.pop_last()
        }
        .map(|(&key, _)| key)
    };
    let mut popped = together(4, |thread| {
        std::iter::from_fn(|| pop(thread)).collect::<Vec<_>>()
    })
    .concat();
    popped.sort_unstable();
    assert!(popped.into_iter().eq(0..100_000));
}

#[test]
fn from_sorted_builds_every_size_and_names_the_first_key_out_of_order() {
    let build = |keys: Vec<u64>| Map::from_sorted(keys.into_iter().map(|key| (key, key)));
    for count in (0..70).chain([255, 256, 257, 2_048, 2_049, 140_000]) {
        let mut map = build((0..count).collect()).unwrap();
        assert_eq!(audited_len(&mut map) as u64, count);
        assert!(map.into_iter().map(|(key, _)| key).eq(0..count));
        for wrong in [count.checked_sub(1), count.checked_sub(2)]
            .into_iter()
            .flatten()
        {
            let error = build((0..count).chain([wrong, count]).collect()).unwrap_err();
            assert_eq!(
                error.to_string(),
                format!("the key at index {count} is not above the one before it")
            );
        }
    }
}

#[test]
fn signed_tuple_and_boxed_keys_keep_their_order() {
    fn check<K: Ord + Clone + std::fmt::Debug>(key: fn(i32) -> K) {
        let numbers = || (-3_000..3_000).chain([i32::MIN, i32::MAX]);
        let (mut map, mut expected): (_, Vec<_>) = (Map::new(), numbers().map(key).collect());
        fastrand::Rng::with_seed(1).shuffle(&mut expected);
        map.extend(expected.iter().map(|key| (key.clone(), ())));
        assert_eq!(audited_len(&mut map), expected.len());
        assert!(expected.iter().all(|key| map.contains_key(key)));
        assert!(map.into_iter().is_sorted_by(|a, b| a.0 < b.0));
    }
    check(|number| number);
    check(|number| (number as i8, i128::from(number)));
    check(|number| (number / 100, number as u64));
    check(|number| i128::from(number) << 60);
    check(|number| (number as u32, -i64::from(number)));
    check(|number| number as u64);
    check(Box::new);
}

#[test]
fn keys_that_share_more_bytes_than_a_node_can_skip_agree_with_std() {
    let keys = keys::table(keys::strings(200, &"x".repeat(70_000)));
    agrees_with_std(4, 200, &|census| {
        Harness::with_table(Map::<_, Large>::new(), keys.clone(), census)
    });
}

/// Nodes split and go under readers of their separators. `.ci/stages/sanitizers` sets
/// `CHURN_SECONDS`, which makes it repeat for that long.
#[test]
fn string_keys_churn_on_eight_threads() {
    let seconds = std::env::var("CHURN_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (end, mut map) = (
        Instant::now() + Duration::from_secs(seconds),
        Map::<String, u64>::new(),
    );
    for round in 0.. {
        together(8, |thread| {
            let mut random = fastrand::Rng::with_seed(8 * round + thread);
            for call in 0..20_000 {
                let (pinned, number) = (map.pin(), random.u64(..10_000));
                let key = format!("customer/{number}");
                // The map fills and empties in waves.
                let old = match (call / 5_000 % 2 == 0) == (random.u8(..16) > 0) {
                    true => pinned.insert(key, number),
                    false => pinned.remove(&key),
                };
                assert!(old.is_none_or(|&old| old == number));
            }
        });
        assert_eq!(audited_len(&mut map), map.len());
        if Instant::now() >= end {
            break;
        }
    }
}
