//! Single calls and the std traits, at their edges.

use std::collections::BTreeMap;

use flowkeep::{Change, Op};

use super::{Map, SIZE, filled};
use crate::driver::audited_len;
use crate::driver::probe::{Census, Moody, Tracked};
use crate::support::orders;

#[test]
fn compute_and_update_leave_an_absent_key_absent() {
    let map = filled(0);
    let pinned = map.pin();
    for op in [Op::Keep, Op::Remove] {
        let mut seen = Vec::new();
        let change = pinned.compute(1, |old| {
            seen.push(old.copied());
            op
        });
        assert_eq!(
            (seen, change),
            (
                vec![None],
                Change {
                    old: None,
                    new: None
                }
            )
        );
    }
    assert_eq!(pinned.update(&1, |_| panic!("there is no value")), None);
    assert!(pinned.is_empty() && map.is_empty() && !pinned.contains_key(&1));
}

#[test]
fn an_overwrite_stores_the_new_key_and_a_refused_insert_does_not() {
    let (census, map) = (Census::default(), Map::<Moody<Tracked>, Tracked>::default());
    let (pinned, key) = (map.pin(), |mark| Moody(1, census.track(mark)));
    let mark = || pinned.get_key_value(&key(0)).unwrap().0.1.0;
    pinned.insert(key(1), census.track(0));
    pinned.insert(key(2), census.track(0));
    assert_eq!(mark(), 2);
    let error = pinned.try_insert(key(3), census.track(0)).unwrap_err();
    assert_eq!(
        (mark(), &*error.to_string()),
        (2, "the key is already in the map")
    );
    pinned.compute(key(4), |_| Op::Put(census.track(0)));
    assert_eq!(mark(), 4);
}

#[test]
fn strings_are_looked_up_by_str() {
    let map = Map::<String, u64>::default();
    let pinned = map.pin();
    assert_eq!(pinned.get_or_insert_ref("plum", || 1), &1);
    assert_eq!(pinned.update("plum", |count| count + 1), Some(&2));
    assert_eq!(
        (map.get_cloned("plum"), map.contains_key("plu")),
        (Some(2), false)
    );
    assert_eq!(pinned.remove("plum"), Some(&2));
}

#[test]
fn a_zero_sized_pair_is_an_entry() {
    let mut map = Map::<(), ()>::default();
    for _ in 0..1_000 {
        assert_eq!(
            (map.pin().insert((), ()), map.pin().insert((), ())),
            (None, Some(&()))
        );
        assert_eq!((map.len(), map.pin().remove(&())), (1, Some(&())));
    }
    map.pin().insert((), ());
    assert_eq!((audited_len(&mut map), map.into_iter().count()), (1, 1));
}

#[test]
fn keys_in_any_order_fill_and_empty_the_map() {
    let orders = orders(SIZE);
    for (inserts, removals) in [(0, 0), (0, 1), (1, 0), (1, 1), (2, 2), (0, 2)] {
        let mut map = filled(0);
        orders[inserts]
            .iter()
            .for_each(|&key| assert_eq!(map.pin().insert(key, !key), None));
        for some in orders[removals].chunks(SIZE as usize * 9 / 20) {
            assert_eq!(audited_len(&mut map), map.len());
            some.iter()
                .for_each(|key| assert_eq!(map.pin().remove(key), Some(&!key)));
        }
        assert_eq!(audited_len(&mut map), 0);
    }
}

#[test]
fn collect_extend_clone_and_into_iter_agree_with_std() {
    let mut random = fastrand::Rng::with_seed(8);
    for (count, sorted) in [
        (0, 0),
        (1, 1),
        (33, 33),
        (256, 256),
        (257, 256),
        (600, 513),
        (600, 0),
    ] {
        let mut pairs: Vec<_> = (0..sorted).map(|key| (key, 0)).collect();
        pairs.extend((sorted..count).map(|value| (random.u64(..count), value)));
        let expected: Vec<_> = BTreeMap::from_iter(pairs.clone()).into_iter().collect();
        let (collected, mut extended): (Map<u64, u64>, _) =
            (pairs.iter().copied().collect(), filled(0));
        extended.extend(pairs);
        assert_eq!(collected, extended);
        for mut map in [collected.clone(), collected, extended] {
            assert_eq!(audited_len(&mut map), expected.len());
            let pinned = map.pin();
            let scanned: Vec<_> = pinned
                .keys()
                .copied()
                .zip(pinned.values().copied())
                .collect();
            drop(pinned);
            let owned = map.into_iter();
            assert_eq!(owned.len(), expected.len());
            let mut owned: Vec<_> = owned.collect();
            owned.sort_unstable();
            assert_eq!(owned, expected);
            assert_eq!(Vec::from_iter(BTreeMap::from_iter(scanned)), expected);
        }
    }
}

#[test]
fn maps_differ_by_a_key_or_a_value_and_print_as_std_does() {
    let (map, unused) = (filled(1), Map::default());
    assert_eq!(
        format!("{map:?} {:?} {unused:?}", map.pin()),
        "{0: 0} {0: 0} {}"
    );
    for (key, value) in [(0, 1), (1, 0)] {
        let other = map.clone();
        other.pin().insert(key, value);
        assert_eq!([map == other, other == map], [false; 2]);
    }
    assert_eq!([map == unused, unused == map], [false; 2]);
    map.pin().clear();
    assert_eq!([map == unused, unused == map], [true; 2]);
}

#[test]
fn a_map_that_was_never_pinned_answers_as_an_empty_one() {
    let mut map = Map::<u64, u64>::default();
    assert_eq!(
        (
            map.len(),
            map.reclaim(),
            map.get_cloned(&0),
            map.contains_key(&0)
        ),
        (0, 0, None, false)
    );
    assert_eq!(audited_len(&mut map), 0);
    assert_eq!(map.clone().into_iter().next(), None);
}

#[test]
fn threads_that_race_to_pin_a_new_map_share_it() {
    let maps: Vec<_> = (0..2_000).map(|_| Map::<u64, u64>::default()).collect();
    crate::support::together(3, |thread| {
        maps.iter().for_each(|map| _ = map.pin().insert(thread, 0))
    });
    assert!(maps.iter().all(|map| map.len() == 3));
}
