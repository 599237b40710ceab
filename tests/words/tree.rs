//! `WordTreeMap`.

#[path = "both.rs"]
mod both;

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use flowkeep::WordTreeMap as Map;

fn reshape(map: &Map<u64, u64>, _round: u64) {
    map.reclaim();
}

#[test]
fn ordered_calls_agree_with_a_btree_map() {
    let mut random = fastrand::Rng::with_seed(8);
    let key = |random: &mut fastrand::Rng| match random.u8(..20) {
        0 => [i64::MIN, i64::MIN + 1, i64::MAX - 1, i64::MAX][random.usize(..4)],
        _ => random.i64(-300..300),
    };
    let (map, mut model) = (Map::<i64, u64>::new(), BTreeMap::new());
    for round in 0..2_000 {
        for _ in 0..4 {
            let key = key(&mut random);
            assert_eq!(map.insert(key, round), model.insert(key, round));
        }
        let [low, high] = [(); 2].map(|()| {
            let key = key(&mut random);
            [Included(key), Excluded(key), Unbounded][random.usize(..3)]
        });
        let within = |bounds: (_, _)| {
            let pairs = model.iter().map(|(&key, &value)| (key, value));
            Vec::from_iter(pairs.filter(|pair| bounds.contains(&pair.0)))
        };
        let (mut ours, mut theirs) = (map.range((low, high)), within((low, high)).into_iter());
        let backwards = [0, 50, 100][random.usize(..3)];
        for _ in 0..theirs.len() + 3 {
            match random.u8(..100) < backwards {
                true => assert_eq!(ours.next_back(), theirs.next_back()),
                false => assert_eq!(ours.next(), theirs.next()),
            }
        }
        assert_eq!(
            map.lower_bound(low),
            within((low, Unbounded)).first().copied()
        );
        assert_eq!(map.upper_bound(high), within((Unbounded, high)).pop());
        match round % 100 {
            99 => {
                assert_eq!(map.remove_range((low, high)), within((low, high)).len());
                model.retain(|key, _| !(low, high).contains(key));
            }
            0..30 => assert_eq!([map.first(), map.pop_first()], [model.pop_first(); 2]),
            30..60 => assert_eq!([map.last(), map.pop_last()], [model.pop_last(); 2]),
            _ => assert_eq!(
                [
                    map.pop_first_if(|_, _| false),
                    map.pop_last_if(|_, _| false)
                ],
                [None; 2]
            ),
        }
    }
    assert!(map.into_iter().eq(model));
}

#[test]
fn a_tree_of_four_levels_is_scanned_and_thinned_from_both_ends() {
    let map: Map<u64, u64> = (0..150_000).map(|key| (key, !key)).collect();
    assert!(map.iter().eq((0..150_000).map(|key| (key, !key))));
    assert!(map.keys().rev().eq((0..150_000).rev()));
    assert_eq!(map.remove_range(1_000..149_000), 148_000);
    assert!(map.keys().eq((0..1_000).chain(149_000..150_000)));
}

/// A removal takes 512 pairs under each pin, so here the last batch ends at the greatest key there is.
#[test]
fn a_removal_ends_at_the_greatest_key() {
    let map: Map<u64, u64> = (u64::MAX - 511..=u64::MAX)
        .chain([0, 1])
        .map(|key| (key, key))
        .collect();
    assert_eq!(map.remove_range(2..), 512);
    assert!(map.into_iter().rev().eq([(1, 1), (0, 0)]));
}

/// Only a tree of four levels has its full leaves spill, and only if its keys come in no order.
#[test]
fn leaves_that_spill_beside_a_scan_lose_no_pair() {
    const FIRST: u64 = 130_000;
    const ALL: u64 = 200_000;
    let key = |number: u64| number.wrapping_mul(0x9e37_79b9_7f4a_7c15).swap_bytes();
    let map: Map<u64, u64> = (0..FIRST).map(|number| (key(number), number)).collect();
    let count_below = |end: u64| {
        let (mut last, mut count) = (None, 0);
        for (found, number) in &map {
            assert!(found == key(number) && last.replace(found) < Some(found));
            count += u64::from(number < end);
        }
        count
    };
    std::thread::scope(|scope| {
        let writers = [FIRST, FIRST + 1].map(|start| {
            let (map, numbers) = (&map, (start..ALL).step_by(2));
            scope.spawn(move || numbers.for_each(|number| _ = map.insert(key(number), number)))
        });
        while !writers.iter().all(|writer| writer.is_finished()) {
            assert_eq!(count_below(FIRST), FIRST);
        }
    });
    assert_eq!(count_below(ALL), ALL);
    assert!((0..ALL).all(|number| map.get(key(number)) == Some(number)));
    #[cfg(feature = "audit")]
    assert_eq!({ map }.audit().unwrap().entries, ALL as usize);
}

#[test]
fn no_two_pops_get_the_same_pair() {
    let map: &Map<u64, u64> = &(0..20_000).map(|key| (key, key)).collect();
    let mut popped: Vec<_> = std::thread::scope(|scope| {
        let pops = [Map::pop_first, Map::pop_first, Map::pop_last, Map::pop_last];
        let threads =
            pops.map(|pop| scope.spawn(move || Vec::from_iter(std::iter::from_fn(|| pop(map)))));
        threads.map(|thread| thread.join().unwrap()).concat()
    });
    popped.sort_unstable();
    assert!(popped.into_iter().eq((0..20_000).map(|key| (key, key))));
}

#[test]
fn it_compares_and_hashes_by_its_pairs() {
    let [low, same, high] = [2, 2, 3].map(|value| Map::<u64, u64>::from([(5, value), (1, 9)]));
    let hasher = RandomState::new();
    assert!(low < high && low.cmp(&same).is_eq() && Map::new() < low);
    assert_eq!(hasher.hash_one(&low), hasher.hash_one(&same));
    assert_ne!(hasher.hash_one(&low), hasher.hash_one(&high));
}
