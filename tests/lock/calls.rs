//! What the calls return, alone and beside other threads.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use flowkeep::lock_map::Entry;

use crate::{Map, in_time, panics, race, sorted};

fn pairs(map: &Map) -> Vec<(u32, u64)> {
    sorted(map.iter().map(|entry| (*entry.key(), *entry.value())))
}

#[test]
fn calls_agree_with_a_btree_map() {
    let (mut random, mut model) = (fastrand::Rng::with_seed(6), BTreeMap::new());
    #[cfg_attr(not(feature = "audit"), allow(unused_mut))]
    let mut map = Map::new();
    for round in 0..30_000 {
        let (key, value) = (random.u32(..400), random.u64(..100));
        match random.u8(..10) {
            0 | 1 => assert_eq!(map.insert(key, value), model.insert(key, value)),
            2 => assert_eq!(map.remove(&key), model.remove_entry(&key)),
            3 => {
                let doomed = model.get(&key).is_some_and(|&now| now < value);
                let expected = doomed.then(|| model.remove_entry(&key).unwrap());
                assert_eq!(map.remove_if(&key, |_, &now| now < value), expected);
            }
            4 => {
                let expected = *model
                    .entry(key)
                    .and_modify(|now| *now += 1)
                    .or_insert(value);
                assert_eq!(
                    *map.entry(key).and_modify(|now| *now += 1).or_insert(value),
                    expected
                );
            }
            5 => match map.entry(key) {
                Entry::Occupied(entry) => assert_eq!(Some(entry.remove()), model.remove(&key)),
                Entry::Vacant(entry) => assert!(!model.contains_key(&entry.into_key())),
            },
            6 => {
                map.alter(&key, |_, now| now / 2);
                model.entry(key).and_modify(|now| *now /= 2);
            }
            7 => assert_eq!(map.get_mut(&key).as_deref(), model.get(&key)),
            8 => assert_eq!(map.contains_key(&key), model.contains_key(&key)),
            _ => assert_eq!(map.get(&key).as_deref(), model.get(&key)),
        }
        assert_eq!(map.len(), model.len());
        if round % 1000 == 0 {
            let keep = |now: &mut u64| std::mem::replace(now, *now + 1) > value / 2;
            map.retain(|_, now| keep(now));
            model.retain(|_, now| keep(now));
            assert_eq!(pairs(&map), Vec::from_iter(model.clone()));
            #[cfg(feature = "audit")]
            map.audit().unwrap();
        }
    }
    assert!(map == map.clone() && map != Map::new());
    let view = map.clone().into_read_only();
    assert_eq!(sorted(view.iter()), Vec::from_iter(&model));
    assert_eq!(sorted(map), Vec::from_iter(model));
}

/// Sixteen threads are more than the cores, so holders are stopped and waiters fall asleep.
#[test]
fn no_count_is_lost_on_hot_keys_that_come_and_go() {
    in_time(|| {
        let (map, taken) = (Map::new(), AtomicU64::new(0));
        race(16, |thread| {
            let mut random = fastrand::Rng::with_seed(thread.into());
            for _ in 0..3000 {
                let key = random.u32(..3);
                let mut count = map.entry(key).or_default();
                let before = *count;
                if random.u8(..50) == 0 {
                    std::thread::yield_now();
                }
                *count = before + 1;
                assert_eq!(*count.downgrade(), before + 1);
                let removed = match random.u8(..12) {
                    0 => map.remove(&key),
                    1 => map.remove_if(&key, |_, count| count % 2 == 0),
                    2 => map.try_entry(key).and(None),
                    3 => map
                        .iter()
                        .find(|count| **count == 0)
                        .map(|_| panic!("a count is 0")),
                    _ => map.get(&key).and(None),
                };
                taken.fetch_add(removed.map_or(0, |pair| pair.1), Relaxed);
            }
        });
        assert_eq!(map.len(), map.iter().count());
        assert_eq!(
            taken.into_inner() + map.iter().map(|count| *count).sum::<u64>(),
            16 * 3000
        );
    });
}

/// Runs `read` while another thread writes, adds and removes keys. Multiples of 4 below 2000 stay.
fn beside_churn(read: impl Fn(&Map) + Sync) {
    let (map, done) = (
        Map::from_iter((0..500).map(|n| (4 * n, 0))),
        AtomicBool::new(false),
    );
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for n in (0u32..).take_while(|_| !done.load(Relaxed)) {
                match (n % 2000, n / 2000 % 2) {
                    (key, 1) if key % 4 != 0 => _ = map.remove(&key),
                    (key, _) => *map.entry(key).or_default() += 1,
                }
            }
        });
        let failed = panics(|| (0..30).for_each(|_| read(&map)));
        done.store(true, Relaxed);
        assert!(!failed);
    });
}

fn has_each_lasting_key_once(keys: impl IntoIterator<Item = u32>) {
    let keys = sorted(keys);
    assert!(keys.is_sorted_by(|a, b| a < b));
    assert_eq!(keys.iter().filter(|&key| key % 4 == 0).count(), 500);
}

#[test]
fn a_scan_gives_each_lasting_key_once() {
    beside_churn(|map| has_each_lasting_key_once(map.iter_mut().map(|entry| *entry.key())));
}

#[test]
fn each_constructor_keeps_its_capacity_and_its_hasher() {
    let hasher = RandomState::new();
    let roomy = [
        Map::with_capacity(100),
        Map::with_capacity_and_shard_amount(100, 3),
        Map::with_capacity_and_hasher_and_shard_amount(100, hasher.clone(), 3),
    ];
    assert!(roomy.iter().all(|map| map.capacity() >= 100));
    assert!(Map::with_shard_amount(100).capacity() < 100);
    let hashes = [
        &roomy[2],
        &Map::with_hasher_and_shard_amount(hasher.clone(), 3),
    ]
    .map(|map| map.hash_usize(&7));
    assert_eq!(hashes, [hasher.hash_one(7) as usize; 2]);
}

#[test]
fn an_entry_is_filled_replaced_and_removed() {
    let map = Map::new();
    let entry = map.entry(1);
    assert_eq!(
        (entry.key(), &*format!("{entry:?}")),
        (&1, "VacantEntry(1)")
    );
    assert_eq!(entry.insert_entry(2).replace_entry(3), (1, 2));
    assert_eq!(map.entry(1).key(), &1);
    let offer = |key, made| {
        map.entry(key)
            .or_try_insert_with(|| made)
            .map(|value| *value)
    };
    assert_eq!(
        [offer(1, Err(())), offer(2, Err(())), offer(3, Ok(4))],
        [Ok(3), Err(()), Ok(4)]
    );
    assert_eq!(map.entry(1).insert_entry(5).remove_entry(), (1, 5));
    assert_eq!(*map.entry(2).insert(6), 6);
    assert_eq!(pairs(&map), [(2, 6), (3, 4)]);
}

#[test]
fn a_mapped_guard_holds_its_key_until_it_is_dropped() {
    let map = Map::from([(1, 2)]);
    let refused = map.get_mut(&1).unwrap().try_map(|_| None::<&mut u64>);
    let mut part = refused.unwrap_err().try_map(|value| Some(value)).unwrap();
    *part += 1;
    assert_eq!(part.pair(), (&1, &3));
    assert!(map.try_get(&1).is_locked() && map.try_get_mut(&1).is_locked());
    assert!(panics(|| drop(map.try_get(&1).unwrap())));
    assert!(panics(|| drop(map.try_get(&2).unwrap())));
    drop(part);
    let name = map
        .get(&1)
        .unwrap()
        .map(|&value| ["even", "odd"][value as usize % 2]);
    assert_eq!((&*name.to_string(), name.as_ref()), ("odd", &b"odd"[..]));
    #[cfg(feature = "serde")]
    assert_eq!(serde_json::to_string(&name).unwrap(), r#""odd""#);
    assert!(map.try_get_mut(&1).is_locked());
    drop(name);
    assert!(map.try_get_mut(&1).is_present());
}

#[test]
fn a_read_only_view_answers_as_its_map_does() {
    let empty = Map::new().into_read_only();
    assert!(empty.is_empty() && !empty.contains_key(&1));
    let view = Map::from([(1, 2)]).into_read_only();
    assert_eq!((view.len(), view.is_empty()), (1, false));
    assert_eq!([1, 2].map(|key| view.get(&key)), [Some(&2), None]);
    assert_eq!(view.get_key_value(&1), Some((&1, &2)));
    assert!(view.keys().eq(&[1]) && view.values().eq(&[2]) && view.contains_key(&1));
    assert_eq!(format!("{:?}", view.clone()), "{1: 2}");
    let (capacity, map) = (view.capacity(), view.into_inner());
    assert_eq!((capacity, pairs(&map)), (map.capacity(), vec![(1, 2)]));
}

#[test]
fn debug_waits_for_no_guard() {
    assert_eq!(format!("{:?}", Map::new()), "{}");
    let map = Map::from([(1, 2)]);
    assert_eq!(
        format!("{map:?} {:?}", map.get(&1).unwrap()),
        "{1: 2} Ref(1, 2)"
    );
    let entry = map.entry(1);
    assert_eq!(
        format!("{map:?} {entry:?}"),
        "{1: <locked>} OccupiedEntry(1, 2)"
    );
}

#[cfg(feature = "audit")]
#[test]
fn an_audit_finds_a_forgotten_guard_and_the_map_still_comes_apart() {
    let mut map = Map::from([(1, 1)]);
    std::mem::forget(map.entry(2));
    assert!(
        map.audit()
            .unwrap_err()
            .to_string()
            .contains("key 2 is still locked")
    );
    assert!(map.into_iter().eq([(1, 1)]));
}

#[cfg(feature = "serde")]
#[test]
fn documents_are_valid_beside_a_writer() {
    use std::collections::HashMap;
    beside_churn(|map| {
        let (text, bytes) = (
            serde_json::to_string(map).unwrap(),
            bincode::serialize(map).unwrap(),
        );
        has_each_lasting_key_once(
            serde_json::from_str::<HashMap<u32, u64>>(&text)
                .unwrap()
                .into_keys(),
        );
        let back: Map = bincode::deserialize(&bytes).unwrap();
        assert_eq!(bytes.len(), 8 + 12 * back.len());
        has_each_lasting_key_once(back.into_iter().map(|pair| pair.0));
    });
}

#[cfg(feature = "serde")]
#[test]
fn serializing_holds_no_key_while_it_waits_for_another() {
    in_time(|| {
        let map = Map::from_iter((0..100).map(|n| (n, 0)));
        std::thread::scope(|scope| {
            let held = map.get_mut(&0);
            let bytes = scope.spawn(|| bincode::serialize(&map).unwrap());
            (0..20_000).for_each(|n| _ = map.insert(1 + n % 99, 1));
            drop(held);
            assert_eq!(bytes.join().unwrap().len(), 8 + 12 * 100);
        });
    });
}

#[cfg(feature = "rayon")]
#[test]
fn rayon_visits_each_key_once_and_keeps_the_last_of_equal_keys() {
    use rayon::prelude::*;
    beside_churn(|map| {
        has_each_lasting_key_once(map.par_iter().map(|entry| *entry.key()).collect::<Vec<_>>())
    });
    let mut map: Map = (0..20_000u32)
        .into_par_iter()
        .map(|n| (n % 5000, n.into()))
        .collect();
    map.par_iter_mut().for_each(|mut value| *value -= 15_000);
    assert!(pairs(&map).into_iter().eq((0..5000).map(|n| (n, n.into()))));
    (&mut map).into_par_iter().for_each(|mut value| *value += 1);
    let owned: Vec<_> = map.into_par_iter().collect();
    assert!(
        sorted(owned)
            .into_iter()
            .eq((0..5000).map(|n| (n, u64::from(n) + 1)))
    );
}
