//! The tests of both word maps. The module that includes this names the `Map`, and how to `reshape` it.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::catch_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use super::reshape;

type Map = super::Map<u64, u64>;

/// Compares the map with what it should hold, and audits it.
#[track_caller]
fn holds(mut map: Map, model: &BTreeMap<u64, u64>) -> Map {
    assert_eq!((map.len(), map.iter().count()), (model.len(), model.len()));
    assert_eq!(&BTreeMap::from_iter(&map), model);
    #[cfg(feature = "audit")]
    assert_eq!(map.audit().unwrap().entries, model.len());
    std::mem::take(&mut map)
}

/// Runs `work` again and again on another thread, until `main` is done.
fn beside(work: impl Fn(u64) + Sync, main: impl FnOnce()) {
    struct Done<'a>(&'a AtomicBool);
    impl Drop for Done<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| (0..).take_while(|_| !done.load(Relaxed)).for_each(&work));
        let _done = Done(&done);
        main();
    });
}

#[test]
fn random_calls_agree_with_a_btree_map() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut map, mut model) = (Map::new(), BTreeMap::new());
    for (span, adds) in [(4, 5), (60, 5), (5_000, 8), (5_000, 1), (300, 5)] {
        for round in 0..12_000 {
            // The least and the greatest words are as good as any.
            let key = random.u64(..span).wrapping_sub(2);
            let (value, old) = (random.u64(..4).wrapping_sub(1), model.get(&key).copied());
            let new = (random.u8(..10) < adds).then_some(value);
            let now = match (random.u8(..5), new) {
                (0, _) => {
                    assert_eq!(map.compute(key, |seen| new.filter(|_| seen == old)), old);
                    new
                }
                (1, _) => {
                    let guess = [old, None, Some(value)][random.usize(..3)];
                    let expected = if guess == old { Ok(()) } else { Err(old) };
                    assert_eq!(map.compare_exchange(key, guess, new), expected);
                    expected.map_or(old, |()| new)
                }
                (2, Some(more)) => {
                    assert_eq!(map.fetch_add(key, more), old.unwrap_or(0));
                    Some(old.unwrap_or(0).wrapping_add(more))
                }
                _ => {
                    assert_eq!(
                        new.map_or_else(|| map.remove(key), |new| map.insert(key, new)),
                        old
                    );
                    new
                }
            };
            match now {
                Some(value) => model.insert(key, value),
                None => model.remove(&key),
            };
            assert_eq!((map.get(key), map.contains_key(key)), (now, now.is_some()));
            if round % 1_500 == 1_499 {
                map = holds(map, &model);
                reshape(&map, random.u64(..));
            }
        }
        map.retain(|key, value| (key ^ value) % 3 > 0);
        model.retain(|key, value| (key ^ *value) % 3 > 0);
        map = holds(map, &model);
    }
    map.clear();
    holds(map, &BTreeMap::new());
}

#[test]
fn no_count_is_lost_while_the_map_changes_shape() {
    let map = Map::new();
    let count = |thread: u64| {
        for round in 0..10_000 {
            map.fetch_add(round % 7, 1);
            let own = 100 + 4 * round + thread;
            assert_eq!(map.insert(own, round), None);
            if let Some(earlier) = round.checked_sub(200) {
                assert_eq!(map.remove(own - 800), Some(earlier));
            }
        }
    };
    beside(
        |round| reshape(&map, round),
        || thread::scope(|scope| (0..4).for_each(|thread| _ = scope.spawn(move || count(thread)))),
    );
    assert_eq!((0..7).filter_map(|key| map.get(key)).sum::<u64>(), 40_000);
    let model = BTreeMap::from_iter(&map);
    assert_eq!(holds(map, &model).len(), 807);
}

#[test]
fn a_removed_value_goes_to_one_caller() {
    let map = Map::new();
    let pass = || {
        let taken = (0..20_000).map(|round| match round % 2 {
            0 => map.insert(round % 6 / 2, 1),
            _ => map.remove(round % 10 / 2),
        });
        taken.flatten().sum::<u64>()
    };
    let taken = thread::scope(|scope| {
        [(); 3]
            .map(|()| scope.spawn(pass))
            .map(|it| it.join().unwrap())
    });
    assert_eq!(
        taken.iter().sum::<u64>() + map.values().sum::<u64>(),
        30_000
    );
}

#[test]
fn scans_and_reads_miss_no_key_that_stays_and_repeat_none() {
    let map: Map = (0..300).map(|key| (key * 16, key)).collect();
    let churn = |round: u64| {
        let keys = (0..4_800).filter(|key| key % 16 > 0);
        keys.for_each(|key| _ = map.compute(key, |old| old.xor(Some(key / 16))));
        reshape(&map, round / 2);
    };
    beside(churn, || {
        for round in 0..60 {
            let mut seen = BTreeSet::new();
            for (key, value) in &map {
                assert!(value == key / 16 && seen.insert(key));
                if seen.len() == 100 && round % 4 == 0 {
                    thread::yield_now();
                }
            }
            assert!(
                (0..300).all(|key| seen.contains(&(key * 16)) && map.get(key * 16) == Some(key))
            );
            assert!(map.len() >= 300);
        }
    });
}

#[test]
fn a_scan_survives_its_own_threads_writes() {
    let map: Map = (0..500).map(|key| (key, 0)).collect();
    let mut seen = Vec::new();
    for (key, _) in map.iter().filter(|&(key, _)| key < 500) {
        seen.push(key);
        map.remove(key);
        (0..20).for_each(|more| _ = map.insert(1_000 + 20 * key + more, 0));
        map.insert(key, 1);
        map.reclaim();
    }
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..500));
}

#[test]
fn a_closure_may_call_the_map_and_runs_again_only_if_its_value_changed() {
    let (map, mut calls) = (Map::from([(0, 5)]), Vec::new());
    let old = map.compute(0, |old| {
        calls.push(old);
        (1..2_000).for_each(|key| _ = map.insert(key, 0));
        map.insert(0, 6);
        reshape(&map, 1);
        old.map(|old| old * 10)
    });
    assert_eq!(
        (old, map.get(0), calls),
        (Some(6), Some(60), vec![Some(5), Some(6)])
    );
    let mut calls = 0;
    for key in 2_000..20_000 {
        map.compute(key, |_| Some(key).inspect(|_| calls += 1));
    }
    assert_eq!(calls, 18_000);
}

#[test]
fn retain_asks_again_about_a_value_that_has_changed() {
    let map = Map::from([(1, 0)]);
    map.retain(|key, value| map.insert(key, 7).is_some() && value == 7);
    assert_eq!(map.get(1), Some(7));
}

#[test]
fn a_panic_in_a_closure_leaves_the_map_whole() {
    let model = BTreeMap::from_iter((0..100).map(|key| (key, key)));
    let map = Map::from_iter(model.clone());
    assert!(catch_unwind(|| map.compute(200, |_| panic!("in compute"))).is_err());
    assert!(catch_unwind(|| map.retain(|key, _| key != 50 || panic!("in retain"))).is_err());
    holds(map, &model);
}

#[test]
fn it_has_the_std_traits() {
    fn is_shared<T: Send + Sync + Unpin + Eq + Default>(_: &T) {}
    let mut map = Map::from([(1, 1), (1, 2)]);
    is_shared(&map);
    assert_eq!(format!("{map:?} {:?}", Map::new()), "{1: 2} {}");
    map.extend([(2, 0)]);
    map.extend(&BTreeMap::from([(3, 0)]));
    let copy = map.clone();
    assert_eq!(map, copy);
    (&copy).extend([(3, 1)]);
    assert!(map != copy && map != Map::new() && Map::new() != map);
    let pairs = map.into_iter();
    assert_eq!((pairs.len(), pairs.max()), (3, Some((3, 0))));
}

#[cfg(feature = "serde")]
#[test]
fn serde_has_the_shape_of_stds_maps() {
    let model = BTreeMap::from([(0, u64::MAX), (u64::MAX, 0)]);
    let map: Map = serde_json::from_str(&serde_json::to_string(&model).unwrap()).unwrap();
    let bytes = bincode::serialize(&map).unwrap();
    assert_eq!(
        bincode::deserialize::<BTreeMap<_, _>>(&bytes).unwrap(),
        model
    );
    // A length that no memory could hold, with nothing after it.
    assert!(bincode::deserialize::<Map>(&(1u64 << 60).to_le_bytes()).is_err());
}

#[cfg(feature = "audit")]
#[test]
fn every_step_passes_the_audit_on_real_threads() {
    let mut map = super::Map::<u64, u64, flowkeep::Threads>::audited();
    let work = |thread: u64| {
        (0..400).for_each(|key| _ = map.fetch_add(key * 7 % 400, 1));
        assert!(map.iter().count() >= 200);
        map.retain(|key, _| key % 4 != thread);
    };
    thread::scope(|scope| (0..2).for_each(|thread| _ = scope.spawn(move || work(thread))));
    map.clear();
    let summary = map.audit().unwrap();
    assert!(summary.syncs["overwrite"] >= 200 && summary.syncs["remove"] >= 200);
}
