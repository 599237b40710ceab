//! What runs during an unwind is modelled, and no destructor takes a failure's report away.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use flowkeep::model::{explore, spawn};
use flowkeep::report::Kind;
use flowkeep::sync::{Model, Mutex, UnsafeCell, yield_now};

use crate::application::Seats;
use crate::findings::{race, word};

/// Runs its closure when it is dropped.
pub struct Defer(Box<dyn Fn()>);

pub fn defer(f: impl Fn() + 'static) -> Defer {
    Defer(Box::new(f))
}

impl Drop for Defer {
    fn drop(&mut self) {
        (self.0)();
    }
}

/// Panics, catches the panic, and runs `f` on the way.
fn during_a_caught_panic(f: impl Fn() + 'static) {
    let caught = catch_unwind(AssertUnwindSafe(|| {
        let _guard = defer(f);
        panic!("caught");
    }));
    assert!(caught.is_err());
}

type Cleanup = fn(&Mutex<u32, Model>, &Seats);

/// The first thread fails, holding the lock, while the second owns a guard that runs `cleanup`.
fn fail_beside(cleanup: Cleanup) {
    let shared = Arc::new((Mutex::new(0), Seats::audited(), word()));
    let theirs = shared.clone();
    let _other = spawn(move || {
        let guarded = theirs.clone();
        let _guard = defer(move || cleanup(&guarded.0, &guarded.1));
        theirs.2.store(1, SeqCst);
        loop {
            yield_now::<Model>();
        }
    });
    let _held = shared.0.lock();
    while shared.2.load(SeqCst) == 0 {
        yield_now::<Model>();
    }
    panic!("the first failure");
}

#[test]
fn another_threads_destructor_keeps_the_report() {
    let cleanups: [Cleanup; 2] = [
        |lock, _| *lock.lock() += 1,
        |_, seats| _ = seats.pin().insert(1, "late"),
    ];
    for cleanup in cleanups {
        let violation = explore(2, move || fail_beside(cleanup)).unwrap_err();
        assert_eq!(violation.message(), "a thread panicked: the first failure");
    }
}

#[test]
fn a_destructor_waits_for_a_lock_that_a_live_thread_holds() {
    let checker = || {
        let build = || Arc::new((Mutex::<(), Model>::new(()), word()));
        race(["fail", "hold"], build, |shared, op| {
            if op == "hold" {
                let _held = shared.0.lock();
                shared.1.store(1, SeqCst);
                shared.1.store(0, SeqCst);
            } else {
                let guarded = shared.clone();
                let _guard = defer(move || drop(guarded.0.lock()));
                assert!(shared.1.load(SeqCst) == 0, "the lock is held");
            }
            0
        })
    };
    for checker in [checker(), checker().random(200)] {
        let violation = checker.check().unwrap_err();
        assert_eq!(violation.message(), "a thread panicked: the lock is held");
    }
}

#[test]
fn a_guard_may_change_a_map_during_a_caught_panic() {
    let coverage = explore(1, || {
        let seats = Arc::new(Seats::audited());
        seats.pin().insert(7, "held");
        let (theirs, ours) = (seats.clone(), seats.clone());
        let other = spawn(move || theirs.get_cloned(&7));
        during_a_caught_panic(move || _ = ours.pin().remove(&7));
        other.join();
        assert!(!seats.contains_key(&7));
    });
    let coverage = coverage.unwrap();
    assert!(coverage.complete && coverage.executions > 1);
}

#[test]
fn a_lock_that_a_caught_panic_releases_still_orders_its_data() {
    let checker = || {
        let build = || {
            (
                Mutex::<(), Model>::new(()),
                UnsafeCell::<(), Model>::new(()),
            )
        };
        race(["a", "b"], build, |(lock, cell), _| {
            let caught = catch_unwind(AssertUnwindSafe(|| {
                let _held = lock.lock();
                cell.with_mut(|_| panic!("caught"))
            }));
            usize::from(caught.is_ok())
        })
    };
    assert!(checker().check().unwrap().executions > 1);
    checker().random(20).check().unwrap();
}

#[test]
fn a_fault_inside_a_caught_panic_is_found() {
    let lost_update = explore(2, || {
        let count = Arc::new(word());
        let (theirs, ours) = (count.clone(), count.clone());
        let other = spawn(move || theirs.fetch_add(1, Relaxed));
        during_a_caught_panic(move || ours.store(ours.load(Relaxed) + 1, Relaxed));
        other.join();
        assert!(count.load(Relaxed) == 2, "an update is lost");
    });
    assert!(
        lost_update
            .unwrap_err()
            .message()
            .ends_with("an update is lost")
    );

    let build = || std::rc::Rc::new(UnsafeCell::<(), Model>::new(()));
    let racing = race(["a", "b"], build, |cell, _| {
        let cell = cell.clone();
        during_a_caught_panic(move || cell.with_mut(|_| ()));
        0
    });
    assert_eq!(racing.check().unwrap_err().kind(), Kind::DataRace);
}

#[test]
fn a_violation_cannot_be_caught() {
    let build = || UnsafeCell::<(), Model>::new(());
    let checker = race(["a", "b"], build, |cell, _| {
        _ = catch_unwind(AssertUnwindSafe(|| cell.with_mut(|_| ())));
        0
    });
    assert_eq!(checker.check().unwrap_err().kind(), Kind::DataRace);
}

#[test]
fn an_assertion_is_reported_from_a_thread_that_holds_looms_arc() {
    let violation = explore(2, || {
        let ours = loom::sync::Arc::new(word());
        let theirs = ours.clone();
        let other = spawn(move || assert!(theirs.load(SeqCst) == 1, "too early"));
        ours.store(1, SeqCst);
        other.join();
    });
    assert_eq!(
        violation.unwrap_err().message(),
        "a thread panicked: too early"
    );
}

#[test]
fn a_deadlock_through_a_join_lets_destructors_lock() {
    let violation = explore(2, || {
        let lock = Arc::new(Mutex::<(), Model>::new(()));
        let (theirs, guarded) = (lock.clone(), lock.clone());
        let _guard = defer(move || drop(guarded.lock()));
        let _held = lock.lock();
        spawn(move || drop(theirs.lock())).join();
    });
    assert_eq!(
        violation.unwrap_err().message(),
        "deadlock: thread 2 waits for thread 1, which waits for thread 2"
    );
}

#[test]
fn a_deadlock_that_only_loom_sees_is_reported() {
    let forgotten = race(
        ["a", "b"],
        || Mutex::<(), Model>::new(()),
        |lock, _| {
            std::mem::forget(lock.lock());
            0
        },
    );
    assert_eq!(forgotten.check().unwrap_err().kind(), Kind::Deadlock);
    let parked = explore(2, || {
        let seats = Seats::audited();
        seats.pin().insert(1, "dropped as the deadlock unwinds");
        loom::thread::park();
    });
    assert_eq!(parked.unwrap_err().kind(), Kind::Deadlock);
}

#[test]
#[should_panic(expected = "the other thread fails")]
fn in_plain_loom_a_map_outlives_the_execution_that_failed() {
    loom::model(|| {
        let seats = Seats::audited();
        let pinned = seats.pin();
        pinned.insert(1, "dropped once loom has gone");
        _ = loom::thread::spawn(|| panic!("the other thread fails")).join();
    });
}
