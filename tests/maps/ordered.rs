//! What holds of the tree and of the list.

use std::cmp::Ordering;
use std::ops::Bound::{Excluded, Included, Unbounded};

use flowkeep::{Comparable, Equivalent};

use super::{Map, SIZE};
use crate::driver::{Harness, audited_len, keys, probe::Tracked};
use crate::property::agrees_with_std;
use crate::support::{together, watched};

pub fn of(keys: impl IntoIterator<Item = u64>) -> Map<u64, u64> {
    keys.into_iter()
        .map(|key| (key, key))
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

pub fn keys_of<'a>(entries: impl Iterator<Item = (&'a u64, &'a u64)>) -> Vec<u64> {
    entries.map(|(&key, _)| key).collect()
}

#[test]
fn a_map_from_new_in_a_static_answers_as_one_from_default() {
    static EMPTY: Map<u64, u64> = Map::new();
    assert_eq!(EMPTY.pin().first(), None);
    agrees_with_std(0, 500, &|census| {
        Harness::new(Map::<_, Tracked>::new(), keys::integers(100), census)
    });
}

#[test]
#[allow(clippy::reversed_empty_ranges)]
fn a_range_may_start_below_the_first_key_or_above_its_own_end() {
    let map = of([20, 30, 40]);
    let pinned = map.pin();
    assert_eq!(keys_of(pinned.range(3..=25)), [20]);
    assert_eq!(keys_of(pinned.range(3..20)), [0; 0]);
    assert_eq!(keys_of(pinned.range(40..20)), [0; 0]);
    assert_eq!(keys_of(pinned.range((Excluded(30), Excluded(30)))), [0; 0]);
    assert_eq!(keys_of(pinned.range(..)), [20, 30, 40]);
    assert_eq!(
        (pinned.remove_range(40..20), pinned.remove_range(30..)),
        (0, 2)
    );
}

#[test]
fn ranges_of_strings_take_str() {
    let map = Map::<String, u64>::new();
    let pinned = map.pin();
    ["fig", "pear", "plum"]
        .into_iter()
        .zip(0..)
        .for_each(|(key, value)| _ = pinned.insert(key.into(), value));
    assert!(
        pinned
            .range::<str, _>((Included("p"), Unbounded))
            .map(|(_, &value)| value)
            .eq([1, 2])
    );
    assert_eq!(pinned.lower_bound(Excluded("fig")).unwrap().0, "pear");
}

#[test]
fn a_query_of_the_user_s_own_type_finds_keys() {
    struct Padded(u64);
    impl Equivalent<String> for Padded {
        fn equivalent(&self, key: &String) -> bool {
            self.compare(key).is_eq()
        }
    }
    impl Comparable<String> for Padded {
        fn compare(&self, key: &String) -> Ordering {
            self.0.cmp(&key.parse().unwrap())
        }
    }
    let map = Map::<String, u64>::new();
    let pinned = map.pin();
    (0..SIZE)
        .rev()
        .for_each(|key| _ = pinned.insert(format!("{:020}", 2 * key), key));
    for key in 0..SIZE {
        assert_eq!(pinned.get(&Padded(2 * key + 1)), None);
        assert_eq!(
            pinned.update(&Padded(2 * key), |value| value + 1),
            Some(&(key + 1))
        );
        assert_eq!(pinned.remove(&Padded(2 * key)), Some(&(key + 1)));
    }
}

#[test]
fn each_entry_is_popped_once_and_in_order() {
    let map = of(0..50_000);
    let popped = together(4, |_| {
        std::iter::from_fn(|| map.pin().pop_first().map(|(&key, _)| key)).collect::<Vec<_>>()
    });
    assert!(popped.iter().all(|keys| keys.is_sorted()));
    let mut all = popped.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..50_000));
}

#[test]
fn racing_removals_of_a_range_count_each_key_once() {
    let mut map = of(0..50_000);
    assert_eq!(
        together(3, |_| map.pin().remove_range(10..49_990))
            .iter()
            .sum::<usize>(),
        49_980
    );
    assert_eq!(audited_len(&mut map), 20);
}

#[test]
fn ends_bounds_and_ranges_never_skip_a_key_that_stays() {
    let map = of([100, 200]);
    let churn = |thread| {
        for _ in 0..150 {
            (thread..300)
                .step_by(2)
                .for_each(|key| _ = map.pin().insert(key, key));
            map.pin()
                .retain(|key, _| key % 100 == 0 && *key > 0 || key % 2 != thread);
        }
    };
    watched(
        || _ = together(2, churn),
        || {
            let pinned = map.pin();
            assert!(*pinned.first().unwrap().0 <= 100);
            assert!((101..=200).contains(pinned.lower_bound(Excluded(&100)).unwrap().0));
            assert!(pinned.pop_first_if(|&key, _| key > 100).is_none());
            let keys = keys_of(pinned.range(100..=200));
            assert!(
                keys.is_sorted_by(|a, b| a < b) && (keys[0], keys[keys.len() - 1]) == (100, 200)
            );
        },
    );
}
