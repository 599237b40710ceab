//! `HashMap`.

#[path = "every/mod.rs"]
mod every;

use std::panic::catch_unwind;

use flowkeep::{HashMap, Plain, hash_map};

use crate::driver::keys::{self, Hashing};
use crate::driver::probe::{Census, Tracked};
use crate::driver::{self, Dice, Harness, audited_len};
use crate::property::agrees_with_std;
use crate::support::{together, watched};

type Map<K, V, M = Plain> = HashMap<K, V, Hashing, M>;
type Pinned<'a, K, V> = hash_map::Pinned<'a, K, V, Hashing>;

const SIZE: u64 = 10_000;
/// Hashes and comparisons for a call.
const COST: u64 = 2;

#[test]
fn a_scan_in_mid_shrink_reads_four_crowded_buckets_for_one() {
    let mut map = Map::<u64, u64>::default();
    map.extend((0..30_000).map(|key| (key, key)));
    // The last keys of a scan are in neighbouring buckets, which are the last to be moved.
    let keys: Vec<_> = map.pin().keys().copied().collect();
    let (mut capacity, mut shrinks) = (map.capacity(), 0);
    for key in &keys[..29_500] {
        map.pin().remove(key);
        if std::mem::replace(&mut capacity, map.capacity()) > capacity {
            assert_eq!(map.pin().keys().count(), map.len());
            shrinks += 1;
        }
    }
    assert!(shrinks > 0);
}

#[test]
fn bad_hashers_agree_with_std() {
    for (hashing, count) in Hashing::ALL
        .into_iter()
        .flat_map(|hashing| [(hashing, 10), (hashing, 500)])
    {
        agrees_with_std(count.into(), 2_500, &|census| {
            Harness::new(
                Map::<_, Tracked>::with_hasher(hashing),
                keys::integers(count),
                census,
            )
        });
    }
}

#[test]
#[cfg(feature = "audit")]
fn audited_mode_takes_bad_hashers() {
    for hashing in Hashing::ALL {
        agrees_with_std(1, 400, &|census| {
            let map = Map::<_, Tracked, flowkeep::Threads>::audited_with_hasher(hashing);
            Harness::new(map, keys::integers(100), census)
        });
    }
}

#[test]
fn a_panic_among_colliding_keys_leaves_the_map_whole() {
    let census = Census::default();
    let map = Map::<_, Tracked>::with_hasher(Hashing::Constant);
    let mut subject = Harness::new(map, keys::tracked_moody(60, &census), &census);
    assert!(driver::survive_panics(&mut *subject, &mut Dice::seeded(7, 4_000)) > 500);
    driver::bury(subject, &census);
}

#[test]
fn resizes_that_overtake_each_other_lose_nothing() {
    for (hashing, count) in [
        (Hashing::Good, 100_000),
        (Hashing::Poor, 2_000),
        (Hashing::Constant, 400),
    ] {
        let mut map = Map::<u64, u64>::with_hasher(hashing);
        let insert = |thread| {
            (thread..count)
                .step_by(4)
                .for_each(|key| assert_eq!(map.pin().insert(key, key), None))
        };
        watched(
            || _ = together(4, insert),
            || {
                map.reserve(count as usize);
                map.shrink_to_fit();
            },
        );
        assert_eq!(
            (map.len(), audited_len(&mut map)),
            (count as usize, count as usize)
        );
        assert!((0..count).all(|key| map.get_cloned(&key) == Some(key)));
    }
}

#[test]
fn a_scan_repeats_no_key_across_growth_and_shrinking() {
    let map: Map<u64, u64> = (0..1_000).map(|key| (key, key)).collect();
    let (pinned, mut keys) = (map.pin(), Vec::new());
    for &key in pinned.keys() {
        keys.push(key);
        pinned.remove(&key);
        pinned.insert(key, 0);
        match keys.len() % 100 {
            0 => map.reserve(10_000),
            50 => map.shrink_to_fit(),
            _ => {}
        }
    }
    keys.sort_unstable();
    assert!(keys.into_iter().eq(0..1_000));
}

#[test]
fn reserved_room_takes_its_entries_with_no_growth() {
    for count in [0, 1, 4, 5, 1_000, 4_096] {
        let (made, reserved) = (
            Map::with_capacity_and_hasher(count, Hashing::Good),
            Map::default(),
        );
        reserved.reserve(count);
        for mut map in [made, reserved] {
            let capacity = map.capacity();
            map.extend((0..count as u64).map(|key| (key, key)));
            assert!(
                capacity >= count && map.capacity() == capacity,
                "{count} entries in {capacity}"
            );
        }
    }
}

#[test]
fn a_capacity_that_overflows_panics_and_leaves_the_map_as_it_was() {
    let map = Map::default();
    map.pin().insert(1u64, 1u64);
    for capacity in [usize::MAX, usize::MAX - 1, usize::MAX / 2, usize::MAX / 16] {
        let outcomes = [
            catch_unwind(|| {
                drop(Map::<u64, u64>::with_capacity_and_hasher(
                    capacity,
                    Hashing::Good,
                ))
            }),
            catch_unwind(|| Map::<u64, u64>::default().reserve(capacity)),
            catch_unwind(|| map.reserve(capacity)),
        ];
        for outcome in outcomes {
            assert!(
                outcome
                    .unwrap_err()
                    .downcast::<String>()
                    .unwrap()
                    .starts_with("capacity overflow")
            );
        }
    }
    assert_eq!((map.pin().insert(1, 2), map.reclaim()), (Some(&1), 1));
}

#[test]
fn get_many_answers_each_key_as_it_is_when_its_turn_comes() {
    let map = Map::<u64, u64>::default();
    let (pinned, keys) = (map.pin(), Vec::from_iter(0..1_000));
    let mut values = pinned.get_many(&keys);
    for key in 0..1_000 {
        assert_eq!(
            values.size_hint(),
            (1_000 - key as usize, Some(1_000 - key as usize))
        );
        pinned.insert(key, !key);
        assert_eq!(values.next(), Some(Some(&!key)));
    }
    assert_eq!((values.next(), values.next()), (None, None));
}
