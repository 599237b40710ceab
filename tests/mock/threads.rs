use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;

use flowkeep::mock::sync::atomic::AtomicU32;
use flowkeep::mock::sync::{Arc, Mutex};
use flowkeep::mock::{self, thread};
use flowkeep::report::Kind;

use crate::{Plain, fails, outcomes, race};

#[test]
#[should_panic = "a thread panicked: too late"]
fn a_thread_that_is_not_joined_still_runs() {
    mock::model(|| _ = thread::spawn(|| panic!("too late")));
}

#[test]
fn any_thread_may_join_another() {
    mock::model(|| {
        let data = Arc::new(Plain::default());
        let shared = data.clone();
        let first = thread::spawn(move || shared.bump());
        thread::spawn(move || assert_eq!(first.join().map(|()| data.get()).unwrap(), 1));
    });
}

#[test]
fn a_scope_outlasts_its_threads_after_a_panic() {
    struct Reads<'a>(&'a std::sync::atomic::AtomicBool);
    impl Drop for Reads<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    thread_local!(static ENDED_FIRST: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    fails(Kind::Panic, "the parent", || {
        let ended = std::sync::atomic::AtomicBool::new(false);
        let run = std::panic::AssertUnwindSafe(|| {
            let reads = Reads(&ended);
            race(
                move || (thread::park(), drop(reads)),
                || {
                    thread::yield_now();
                    panic!("the parent")
                },
            )
        });
        _ = std::panic::catch_unwind(run);
        ENDED_FIRST.set(ended.load(Relaxed));
    });
    assert!(ENDED_FIRST.get());
}

#[test]
fn locals_are_dropped_before_a_join_returns() {
    static DROPS: AtomicU32 = AtomicU32::new(0);
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            assert!(LOCAL.try_with(|_| ()).is_err());
            DROPS.fetch_add(1, Relaxed);
        }
    }
    mock::thread_local!(static LOCAL: (Counted, Arc<()>) = (Counted, Arc::new(())));
    mock::model(|| {
        race(|| LOCAL.with(|_| ()), || LOCAL.with(|_| ()));
        flowkeep::model::spawn(|| LOCAL.with(|_| ())).join();
        assert_eq!(DROPS.load(Relaxed), 2);
    });
}

#[test]
fn a_lazy_static_is_made_once_in_each_execution() {
    static MADE: AtomicU32 = AtomicU32::new(0);
    mock::lazy_static! {
        static ref DATA: Plain = {
            MADE.fetch_add(1, Relaxed);
            Plain::default()
        };
    }
    let made = outcomes(|| (race(|| DATA.get(), || DATA.get()), MADE.load(Relaxed)));
    assert_eq!(made, [((0, 0), 1)]);
}

#[test]
fn the_last_arc_sees_what_the_others_did() {
    struct Last(Plain);
    impl Drop for Last {
        fn drop(&mut self) {
            assert_eq!(self.0.get(), 1);
        }
    }
    mock::model(|| {
        let last = Arc::new(Last(Plain::default()));
        let other = last.clone();
        thread::spawn(move || other.0.bump());
    });
    fails(Kind::Leak, "the Arc made at tests/mock/threads.rs", || {
        _ = Arc::into_raw(Arc::new(1))
    });
}

#[test]
fn a_failure_lets_destructors_take_their_locks() {
    struct Locks<'a>(&'a Mutex<u32>);
    impl Drop for Locks<'_> {
        fn drop(&mut self) {
            *self.0.lock().unwrap() += 1;
        }
    }
    fails(Kind::Panic, "while it is held", || {
        let (mutex, word) = (Mutex::new(0), AtomicU32::new(0));
        let holder = || {
            let _guard = mutex.lock();
            word.store(1, Relaxed);
            word.store(0, Relaxed);
        };
        race(holder, || {
            let _locks = Locks(&mutex);
            assert_eq!(word.load(Relaxed), 0, "while it is held");
        });
    });
}

#[test]
fn a_scope_joins_its_threads_whatever_the_payload_of_its_panic() {
    // The payload with which a thread leaves a failed execution does not fail another.
    let kept = std::rc::Rc::new(std::cell::Cell::new(None));
    let keeper = kept.clone();
    fails(Kind::Panic, "the first model", move || {
        let other = thread::spawn(|| panic!("the first model"));
        keeper.set(catch_unwind(AssertUnwindSafe(|| other.join())).err());
    });
    let payload = kept.take().unwrap();
    assert!(!payload.is::<&str>() && !payload.is::<String>());
    let payload = std::cell::Cell::new(Some(payload));
    let was_borrowed = std::rc::Rc::new(std::cell::Cell::new(None));
    let seen = was_borrowed.clone();
    _ = flowkeep::model::exhaust(move || {
        let (local, word) = (std::sync::Arc::new(()), AtomicU32::new(0));
        let (held, word) = (local.clone(), &word);
        _ = catch_unwind(AssertUnwindSafe(|| {
            thread::scope(|scope| {
                scope.spawn(move || (word.load(Relaxed), drop(held)));
                resume_unwind(payload.take().unwrap());
            })
        }));
        seen.set(Some(std::sync::Arc::strong_count(&local) > 1));
    });
    assert_eq!(was_borrowed.get(), Some(false));
}
