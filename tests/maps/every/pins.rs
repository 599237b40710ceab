//! How long references live, and pins in odd places.

use std::cell::RefCell;
use std::sync::LazyLock;

use super::{Map, Pinned};
use crate::driver::audited_len;
use crate::driver::probe::{Census, Tracked};
use crate::support::{elsewhere, together};

#[test]
fn references_outlive_overwrites_and_removals_on_their_own_thread() {
    let (census, mut map) = (Census::default(), Map::<u64, Tracked>::default());
    map.extend((0..100).map(|key| (key, census.track(key))));
    let pinned = map.pin();
    let held: Vec<_> = (0..100).map(|key| pinned.get(&key).unwrap()).collect();
    for key in 0..100 {
        map.pin().insert(key, census.track(1_000));
        map.pin().remove(&key);
        map.reclaim();
    }
    assert_eq!(census.alive(), 200);
    assert!(held.iter().map(|value| value.0).eq(0..100));
}

#[test]
fn a_reference_outlives_other_pins_on_any_map() {
    let census = Census::default();
    for busy in 0..2 {
        let maps = [Map::<u64, Tracked>::default(), Map::default()];
        let pinned = maps[0].pin();
        let held = pinned.get_or_insert_with(1, || census.track(7));
        for round in 0..1_000 {
            let mut other = maps[busy].pin();
            other.insert(2, Census::default().track(round));
            other.repin();
            if round % 100 == 0 {
                elsewhere(|| {
                    _ = (
                        maps[0].pin().remove(&1).is_some(),
                        maps[0].reclaim(),
                        maps[1].reclaim(),
                    )
                });
            }
        }
        assert_eq!((held.0, census.alive(), pinned.len()), (7, 1, 1 - busy));
    }
}

#[test]
fn repin_lets_garbage_go() {
    let (census, map) = (Census::default(), Map::<u64, Tracked>::default());
    let mut pinned = map.pin();
    for call in 0..20_000 {
        pinned.insert(0, census.track(call));
        pinned.repin();
    }
    assert!(
        census.alive() < 2_000,
        "{} values are alive",
        census.alive()
    );
}

#[test]
fn pins_work_in_thread_locals_while_their_threads_exit() {
    static MAP: LazyLock<Map<u64, Tracked>> = LazyLock::new(Map::default);
    /// Uses its old pin, if it has one, and then a new one.
    struct AtExit(Option<Pinned<'static, u64, Tracked>>, Census);
    impl Drop for AtExit {
        fn drop(&mut self) {
            let count = |old: &Tracked| self.1.track(old.0 + 1);
            if let Some(pinned) = self.0.take() {
                (0..50).for_each(|_| _ = pinned.update(&0, count));
            }
            (0..50).for_each(|_| _ = MAP.pin().update(&0, count));
        }
    }
    thread_local! {
        static EARLY: RefCell<Option<AtExit>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<AtExit>> = const { RefCell::new(None) };
    }
    let census = Census::default();
    MAP.pin().insert(0, census.track(0));
    for _ in 0..10 {
        // One is registered before the thread's first pin, and one after. Some never pin till then.
        together(6, |thread| {
            let at_exit = || Some(AtExit((thread % 2 == 0).then(|| MAP.pin()), census.clone()));
            EARLY.with_borrow_mut(|early| *early = at_exit());
            LATE.set(at_exit());
        });
    }
    assert_eq!(MAP.pin().remove(&0).unwrap().0, 10 * 6 * 150);
    assert_eq!((MAP.reclaim(), census.alive()), (0, 0));
}

#[test]
fn a_forgotten_pin_may_leak_but_holds_values_only_until_the_map_is_dropped() {
    for forget_here in [true, false] {
        let (census, mut map) = (Census::default(), Map::<u64, Tracked>::default());
        let forget = || {
            let pinned = map.pin();
            pinned.insert(0, census.track(0));
            std::mem::forget(pinned);
        };
        if forget_here {
            forget()
        } else {
            elsewhere(forget)
        }
        together(2, |_| {
            (0..500).for_each(|call| _ = map.pin().insert(call % 50, census.track(call)))
        });
        assert_eq!((map.reclaim(), audited_len(&mut map)), (951, 50));
        elsewhere(|| drop(map));
        assert_eq!(census.alive(), 0);
    }
}
