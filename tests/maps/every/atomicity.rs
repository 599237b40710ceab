//! Promises 1 and 5: each call on a key takes effect at one instant.

use std::sync::atomic::Ordering::Relaxed;

use flowkeep::Op;

use super::{Map, SIZE, filled};
use crate::driver::probe::{Census, Tracked};
use crate::support::{together, watched};

#[test]
#[cfg(feature = "audit")]
fn histories_are_linearizable() {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
    use std::time::Duration;

    use flowkeep::audit::history::{History, MapOp, MapSpec, Verdict};

    let (map, clock) = (filled(0), AtomicU64::new(0));
    let mut history = History::new();
    let record = |thread| {
        let (mut random, mut history) = (fastrand::Rng::with_seed(thread), History::new());
        for call in 0..20_000 {
            let (pinned, key, value) = (map.pin(), random.u64(..48), call << 8 | thread);
            let began = clock.fetch_add(1, SeqCst);
            let (op, old) = match random.u8(..4) {
                0 => (MapOp::Get(key), pinned.get(&key)),
                1 => (MapOp::Insert(key, value), pinned.insert(key, value)),
                2 => (
                    MapOp::TryInsert(key, value),
                    pinned
                        .try_insert(key, value)
                        .err()
                        .map(|error| error.current),
                ),
                _ => (MapOp::Remove(key), pinned.remove(&key)),
            };
            history.push(
                thread as usize,
                op,
                old.copied(),
                began..=clock.fetch_add(1, SeqCst),
            );
        }
        history
    };
    together(4, record)
        .iter_mut()
        .for_each(|part| history.append(part));
    assert_eq!(
        history.check(&MapSpec::new(), Duration::MAX),
        Verdict::Linearizable
    );
}

#[test]
fn a_key_that_is_being_overwritten_is_never_absent_and_never_goes_back() {
    let (map, mut last) = (filled(3), 0);
    let overwrite = |value| {
        let pinned = map.pin();
        match value % 3 {
            0 => _ = pinned.insert(1, value),
            1 => _ = pinned.update(&1, |_| value),
            _ => _ = pinned.compute(1, |_| Op::Put(value)),
        }
    };
    watched(
        || (1..=1_000_000).for_each(overwrite),
        || {
            let value = *map.pin().get(&1).unwrap();
            assert!(std::mem::replace(&mut last, value) <= value);
        },
    );
    assert_eq!(last, 1_000_000);
}

#[test]
fn whoever_sees_a_later_write_sees_an_earlier_one_to_another_key() {
    let map = filled(0);
    let write = |round| {
        let pinned = map.pin();
        pinned.insert(2, round);
        pinned.insert(1, round);
    };
    watched(
        || (0..100_000).for_each(write),
        || {
            let pinned = map.pin();
            assert!(pinned.get(&1) <= pinned.get(&2));
        },
    );
}

#[test]
fn updates_count_each_number_once() {
    let map = filled(1);
    let count = |_| {
        (0..50_000)
            .map(|_| *map.pin().update(&0, |value| value + 1).unwrap())
            .collect::<Vec<_>>()
    };
    let mut returned = together(4, count).concat();
    returned.sort_unstable();
    assert!(returned.into_iter().eq(1..=200_000));
    assert_eq!(map.get_cloned(&0), Some(200_000));
}

#[test]
fn len_never_wraps_and_is_exact_at_rest() {
    let map = filled(0);
    together(4, |thread| {
        for _ in 0..50_000 {
            match thread % 2 {
                0 => _ = map.pin().insert(1, 0),
                _ => _ = map.pin().remove(&1),
            }
            assert!(map.len() <= 100_000);
        }
    });
    assert_eq!(map.len(), usize::from(map.contains_key(&1)));
}

#[test]
fn racing_inserts_of_an_absent_key_agree_on_one_value() {
    let map = filled(0);
    let claim = |thread| {
        (0..20_000)
            .rev()
            .map(|key| *map.pin().get_or_insert_with(key % SIZE, || thread))
            .collect::<Vec<_>>()
    };
    let seen = together(3, claim);
    assert!(seen[0] == seen[1] && seen[1] == seen[2]);
}

#[test]
fn a_counter_inside_a_value_loses_nothing_while_the_map_is_rebuilt_around_it() {
    let (census, map, mut added) = (Census::default(), Map::<u64, Tracked>::default(), 0);
    let counters = || (0..SIZE).step_by(SIZE as usize / 8);
    counters().for_each(|key| _ = map.pin().insert(key, census.track(0)));
    let churn = |_| {
        (0..SIZE)
            .rev()
            .for_each(|key| _ = map.pin().try_insert(key, census.track(0)));
        map.pin().retain(|key, _| key % (SIZE / 8) == 0);
    };
    watched(
        || (0..20).for_each(churn),
        || {
            counters()
                .for_each(|key| _ = map.pin().get(&key).unwrap().counter().fetch_add(1, Relaxed));
            added += 1;
        },
    );
    counters()
        .for_each(|key| assert_eq!(map.pin().get(&key).unwrap().counter().load(Relaxed), added));
}

#[test]
fn tasks_on_one_thread_may_await_with_or_without_a_pin() {
    use std::pin::Pin;
    use std::task::{Context, Poll, Waker};

    let map = &filled(60);
    let task = |key: u64| async move {
        let (pinned, mut ready) = ((key >= 30).then(|| map.pin()), false);
        let seen = map.get_cloned(&key).unwrap();
        let held = pinned
            .as_ref()
            .map_or(&seen, |pinned| pinned.get(&key).unwrap());
        std::future::poll_fn(|_| {
            if std::mem::replace(&mut ready, true) {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
        map.pin().update(&key, |value| value + 100);
        assert_eq!((*held, map.reclaim() > 0), (key, true));
    };
    let mut tasks: Vec<Pin<Box<_>>> = (0..60).map(|key| Box::pin(task(key))).collect();
    while !tasks.is_empty() {
        tasks.retain_mut(|task| {
            task.as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
                .is_pending()
        });
    }
    assert!((0..60).all(|key| map.get_cloned(&key) == Some(key + 100)));
}
