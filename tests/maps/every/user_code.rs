//! Promises 3, 4, 8 and 9: user code that stalls, calls back, panics or lies, and how often it runs.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use flowkeep::Op;

use super::{COST, Map, SIZE, filled};
use crate::driver::probe::{Census, Code, Moody, Planted, Tracked, saboteur, with_hook};
use crate::driver::{self, Call, Dice, Harness, Oracle, Subject, keys};
use crate::support::{elsewhere, orders, watchdog};

/// One map whose keys have no destructor, and one whose keys do.
fn subjects(count: u32) -> [(Box<dyn Subject>, Census); 2] {
    let [first, second] = [Census::default(), Census::default()];
    [
        (
            Harness::new(Map::<_, ()>::default(), keys::plain_moody(count), &first),
            first,
        ),
        (
            Harness::new(
                Map::<_, Tracked>::default(),
                keys::tracked_moody(count, &second),
                &second,
            ),
            second,
        ),
    ]
}

#[test]
fn a_panic_in_user_code_leaves_the_map_whole() {
    let _watchdog = watchdog();
    for (mut subject, census) in [20, 400].into_iter().flat_map(subjects) {
        let panics = driver::survive_panics(&mut *subject, &mut Dice::seeded(1, 3_000));
        assert!(panics > 300, "only {panics} calls panicked");
        driver::bury(subject, &census);
    }
}

#[test]
fn keys_that_lie_cause_no_hang_and_no_double_drop() {
    let _watchdog = watchdog();
    for (mut subject, census) in [20, SIZE as u32 / 2].into_iter().flat_map(subjects) {
        driver::survive_lies(&mut *subject, &mut Dice::seeded(2, 6_000));
        driver::bury(subject, &census);
    }
}

#[test]
fn keys_that_lie_on_several_threads_cause_no_hang_and_no_double_drop() {
    let _watchdog = watchdog();
    for (subject, census) in subjects(300) {
        crate::support::together(3, |thread| {
            let mut dice = Dice::seeded(thread, 4_000);
            while let Some(call) = dice.call(&*subject) {
                if !matches!(call, Call::Get(_)) {
                    with_hook(saboteur(u32::MAX - 1, 8, thread), || subject.answer(&call));
                }
            }
        });
        driver::bury(subject, &census);
    }
}

/// Interrupts each call, in one piece of its user code, with `run` of some writes to its neighbours.
fn interrupt(calls: usize, run: fn(&(dyn Fn() + Sync))) {
    let _watchdog = watchdog();
    for (subject, census) in subjects(200) {
        let (subject, interrupted) = (Arc::<dyn Subject>::from(subject), Rc::new(Cell::new(0)));
        let (mut dice, mut oracle) = (Dice::seeded(3, calls), Oracle::default());
        while let Some(mut call) = dice.call(&*subject) {
            // The interrupted calls have the even keys, and the others the odd ones.
            let Some(key) = call.key_mut() else { continue };
            *key &= !1;
            let odd: Vec<_> = (key.saturating_sub(40) + 1..200)
                .step_by(2)
                .take(dice.below(40) as usize)
                .collect();
            let writes = match dice.below(2) {
                0 => Call::Extend(odd, 0),
                _ => Call::RemoveEach(odd),
            };
            let (inner, count, mut wait) =
                (subject.clone(), interrupted.clone(), dice.scaled(6) as i32);
            let hook = move |_| {
                wait -= 1;
                if wait == -1 {
                    count.set(count.get() + 1);
                    run(&|| _ = (inner.answer(&writes), inner.answer(&Call::Reclaim)));
                }
                None
            };
            assert_eq!(
                with_hook(Box::new(hook), || subject.answer(&call)),
                oracle.answer(&call),
                "{call:?}"
            );
        }
        assert!(
            interrupted.get() > calls / 20,
            "only {interrupted:?} calls were interrupted"
        );
        let mut subject = subject;
        Arc::get_mut(&mut subject).unwrap().audited_len();
        drop(subject);
        assert_eq!(census.alive(), 0);
    }
}

#[test]
fn user_code_may_call_back_into_the_map() {
    interrupt(10_000, |writes| writes());
}

#[test]
fn a_thread_that_stalls_in_user_code_stops_no_other() {
    interrupt(500, |writes| elsewhere(writes));
}

#[test]
fn a_closure_that_rewrites_its_own_key_once_is_called_again() {
    let map = filled(3);
    let (pinned, mut seen) = (map.pin(), Vec::new());
    let mut meddle = |key: u64, value: u64| {
        seen.push(value);
        if value < 10 {
            pinned.insert(key, 10 + key);
        }
        value
    };
    assert_eq!(
        pinned.update(&0, |&value| meddle(0, value) + 100),
        Some(&110)
    );
    let change = pinned.compute(1, |value| Op::Put(meddle(1, *value.unwrap()) + 100));
    assert_eq!((change.old, change.new), (Some(&11), Some(&111)));
    // It agrees to the first value only, and that one is gone by then.
    assert_eq!(
        pinned.remove_if(&2, |_, &value| meddle(2, value) < 10),
        None
    );
    assert_eq!(seen, [0, 10, 1, 11, 2, 12]);
    assert_eq!(
        pinned.get_or_insert_with(5, || *pinned.get_or_insert_with(5, || 1) + 1),
        &1
    );
    pinned.retain(|&key, &value| value == 7 || pinned.insert(key, 7).is_none());
    assert_eq!(pinned.values().collect::<Vec<_>>(), [&7; 4]);
}

#[test]
fn destructors_may_remove_more_and_one_reclaim_gets_it_all() {
    let _watchdog = watchdog();
    let (census, map) = (Census::default(), Rc::new(Map::<u64, Tracked>::default()));
    (&mut &*map).extend((0..40).map(|key| (key, census.track(key))));
    map.pin().remove(&0);
    let (inner, mut next) = (map.clone(), 0);
    let remove_next = move |_| {
        next += 1;
        inner.pin().remove(&next);
        inner.reclaim();
        None
    };
    assert_eq!(with_hook(Box::new(remove_next), || map.reclaim()), 0);
    assert_eq!((map.len(), census.alive()), (0, 0));
}

#[test]
fn a_panic_while_a_map_is_cloned_collected_or_dropped_may_leak_only_from_drop() {
    type Tracking = Map<Moody<Tracked>, Tracked>;
    let deeds: [fn(Tracking); 4] = [
        |map| drop(map),
        |map| drop(map.clone()),
        |map| drop(map.into_iter().nth(30)),
        |map| drop(map.into_iter().collect::<Tracking>()),
    ];
    for deed in deeds {
        for calls in (0..190).step_by(7) {
            let (census, mut map) = (Census::default(), Tracking::default());
            map.extend((0..120).map(|key| (Moody(key % 100, census.track(0)), census.track(0))));
            let hook = saboteur(calls, 0, 0);
            let outcome = catch_unwind(AssertUnwindSafe(|| with_hook(hook, || deed(map))));
            match outcome.unwrap_err().downcast::<Planted>().unwrap().0 {
                Code::Drop => assert!(census.alive() >= 0),
                code => assert_eq!(census.alive(), 0, "after a panic in {code:?}"),
            }
        }
    }
}

#[test]
fn a_clone_is_dropped_if_garbage_panics_as_its_pin_ends() {
    type Tracking = Map<u64, Tracked>;
    type Clones = (Option<Tracked>, Option<Tracking>);
    let deeds: [fn(&Tracking) -> Clones; 2] = [
        |map| (map.get_cloned(&0), None),
        |map| (None, Some(map.clone())),
    ];
    for deed in deeds {
        let (census, map) = (Census::default(), Tracking::default());
        let panicked = (0..200_000).any(|turn| {
            if turn % 101 == 0 {
                map.pin().insert(0, census.track(0));
            }
            let hook = |code| match code {
                Code::Drop if !std::thread::panicking() => {
                    std::panic::resume_unwind(Box::new(Planted(code)))
                }
                _ => None,
            };
            catch_unwind(AssertUnwindSafe(|| {
                with_hook(Box::new(hook), || deed(&map))
            }))
            .is_err()
        });
        drop(map);
        assert_eq!((panicked, census.alive()), (true, 0));
    }
}

#[test]
#[cfg(feature = "audit")]
fn the_audit_finds_a_key_that_has_changed() {
    use crate::driver::probe::CHANGED_KEY;

    let (census, mut map) = (Census::default(), Map::default());
    map.extend((0..200).map(|key| (Moody(2 * key, census.track(0)), census.track(0))));
    for change in [(0, 3), (62, 1_001), (64, 7), (200, 202), (398, 1)] {
        assert_eq!(map.audit().unwrap().entries, 200);
        let unchanged = CHANGED_KEY.replace(change);
        let violation = map.audit().expect_err("a key has changed").to_string();
        assert!(violation.contains("Moody"), "{violation}");
        CHANGED_KEY.set(unchanged);
    }
}

#[test]
#[cfg(feature = "audit")]
fn the_audit_of_a_good_map_holds_few_keys_at_a_time() {
    let (census, mut map) = (Census::default(), Map::default());
    map.extend((0..2_100).map(|key| (Moody(key, census.track(0)), census.track(0))));
    (0..100).for_each(|key| _ = map.pin().remove(&Moody(21 * key, census.track(0))));
    let (before, most) = (census.alive(), Rc::new(Cell::new(0)));
    let seen = most.clone();
    let hook = move |_| {
        seen.set(census.alive().max(seen.get()));
        None
    };
    let summary = with_hook(Box::new(hook), || map.audit()).unwrap();
    assert_eq!(summary.entries, 2_000);
    assert!((1..500).contains(&(most.get() - before)), "{most:?}");
}

#[test]
fn calls_compare_as_few_keys_as_the_textbook_says_in_any_order() {
    for order in orders(SIZE) {
        let (map, count) = (Map::<Moody<()>, ()>::default(), Rc::new(Cell::new(0)));
        let counter = count.clone();
        let hook = move |code| {
            counter.set(counter.get() + u64::from(code != Code::Clone));
            None
        };
        with_hook(Box::new(hook), || {
            let keys = || order.iter().map(|&key| Moody(key as u32, ()));
            keys().for_each(|key| assert!(map.pin().insert(key, ()).is_none()));
            keys().for_each(|key| assert!(map.contains_key(&key)));
            keys().for_each(|key| assert!(map.pin().remove(&key).is_some()));
        });
        let mean = count.get() / (3 * SIZE);
        assert!(
            (1..=COST).contains(&mean),
            "{mean} hashes and comparisons for a call"
        );
    }
}

#[test]
fn stack_use_does_not_grow_with_size() {
    let work = || {
        let map = filled(200_000);
        let clone = map.clone();
        assert!(map == clone);
        map.pin().clear();
        assert_eq!((map.reclaim(), clone.len()), (0, 200_000));
    };
    std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(work)
        .unwrap()
        .join()
        .unwrap();
}
