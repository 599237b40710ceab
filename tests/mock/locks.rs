use flowkeep::mock::sync::{Condvar, Mutex, RwLock};
use flowkeep::mock::{self, thread};
use flowkeep::report::Kind;
use flowkeep::sync::{self, Model};

use crate::{Plain, fails, outcomes, race};

#[test]
fn a_mutex_is_taken_in_every_order() {
    let orders = outcomes(|| {
        let log = &Mutex::new(Vec::new());
        thread::scope(|scope| {
            (0..3).for_each(|n| _ = scope.spawn(move || log.lock().unwrap().push(n)))
        });
        log.lock().unwrap().clone()
    });
    assert_eq!(orders.len(), 6);
    let tried = outcomes(|| {
        let mutex = Mutex::new(Plain::default());
        race(
            || mutex.lock().unwrap().bump(),
            || mutex.try_lock().ok().map(|it| it.get()),
        )
        .1
    });
    assert_eq!(tried, [None, Some(0), Some(1)]);
}

#[test]
fn a_circle_of_locks_is_a_deadlock() {
    fails(Kind::Deadlock, "which waits for", || {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        race(|| drop((a.lock(), b.lock())), || drop((b.lock(), a.lock())));
    });
}

#[test]
fn readers_share_and_writers_exclude() {
    let seen = outcomes(|| {
        let lock = RwLock::new(Plain::default());
        let read = || lock.read().unwrap().get();
        race(|| lock.write().unwrap().bump(), || race(read, read)).1
    });
    assert_eq!(seen, [(0, 0), (0, 1), (1, 0), (1, 1)]);
    fails(Kind::DataRace, "cell", || {
        let lock = RwLock::new(Plain::default());
        race(
            || lock.read().unwrap().bump(),
            || lock.read().unwrap().get(),
        );
    });
}

#[test]
fn a_notification_can_come_too_early() {
    let wait = |looks: bool| {
        move || {
            let (ready, changed) = (Mutex::new(false), Condvar::new());
            let waiter = || {
                let guard = ready.lock().unwrap();
                if !looks || !*guard {
                    assert!(*changed.wait(guard).unwrap());
                }
            };
            let notifier = || {
                *ready.lock().unwrap() = true;
                changed.notify_all();
            };
            race(notifier, || race(waiter, waiter));
        }
    };
    mock::model(wait(true));
    let lost = "waits for a notification that no thread will send";
    fails(Kind::Deadlock, lost, wait(false));
}

#[test]
fn a_static_lock_may_hold_no_data() {
    static TURN: Mutex<()> = Mutex::new(());
    static COUNT: Mutex<u32> = Mutex::new(0);
    mock::model(|| _ = race(|| drop(TURN.lock()), || drop(TURN.lock())));
    fails(Kind::Panic, "would carry over", || {
        _ = race(|| drop(COUNT.lock()), || drop(COUNT.lock()))
    });
}

#[test]
fn the_locks_of_every_mode_have_std_s_calls() {
    struct Locks(
        sync::Mutex<u32, Model>,
        sync::RwLock<sync::UnsafeCell<u32, Model>, Model>,
    );
    unsafe impl Sync for Locks {}
    let run = || {
        let cell = sync::RwLock::new(sync::UnsafeCell::new(0));
        let locks = std::sync::Arc::new(Locks(sync::Mutex::new(0), cell));
        let shared = locks.clone();
        let writer = flowkeep::model::spawn(move || {
            let mut count = shared.0.lock();
            shared.1.write().with_mut(|value| unsafe { *value += 1 });
            *count += 1;
        });
        let count = locks.0.try_lock().map(|count| *count);
        let value = locks.1.read().with(|value| unsafe { *value });
        assert!(count <= Some(value));
        if let Some(cell) = locks.1.try_write() {
            cell.with_mut(|value| unsafe { *value += 1 });
        }
        writer.join();
        count
    };
    assert_eq!(outcomes(run), [None, Some(0), Some(1)]);
    let on_loom = flowkeep::model::explore(2, move || _ = run()).unwrap();
    assert!(on_loom.overruled.is_empty(), "{on_loom}");
}
