//! Loops that wait, locks, weak swaps, and models that cannot be searched.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use flowkeep::ListMap;
use flowkeep::flow::PathCount;
use flowkeep::model::{self, Coverage};
use flowkeep::report::{Kind, Violation};
use flowkeep::sync::{Collector, Ghost, Model, Mutex, UnsafeCell, Untracked};

pub struct Shared {
    pub words: [Untracked<u64, Model>; 3],
    pub locks: [Mutex<u64, Model>; 2],
    data: UnsafeCell<u64, Model>,
}

// SAFETY: all threads of a model share one real thread, and the search reports a race on `data`.
unsafe impl Sync for Shared {}

impl Shared {
    /// Adds one to the plain data, and returns it.
    pub fn bump(&self) -> u64 {
        // SAFETY: as above, and no thread is switched inside the closure.
        self.data.with_mut(|data| unsafe {
            *data += 1;
            *data
        })
    }
}

/// Runs `work` in so many threads, which it tells apart by their index, and gives their results.
pub fn race(
    threads: usize,
    work: impl Fn(&Shared, usize) -> u64 + Copy + Send + 'static,
) -> Vec<u64> {
    let shared = Arc::new(Shared {
        words: [0; 3].map(Untracked::new),
        locks: [0; 2].map(Mutex::new),
        data: UnsafeCell::new(0),
    });
    let start = |index| {
        let shared = shared.clone();
        model::spawn(move || work(&shared, index))
    };
    let threads: Vec<_> = (0..threads).map(start).collect();
    threads.into_iter().map(|it| it.join()).collect()
}

fn search(
    threads: usize,
    work: impl Fn(&Shared, usize) -> u64 + Copy + Send + 'static,
) -> Result<(Coverage, BTreeSet<Vec<u64>>), Violation> {
    let results = Rc::new(RefCell::new(BTreeSet::new()));
    let seen = results.clone();
    let coverage = model::exhaust(move || {
        let outcome = race(threads, work);
        seen.borrow_mut().insert(outcome);
    })?;
    Ok((coverage, results.take()))
}

/// The results of a search that passes and is complete.
fn results(
    threads: usize,
    work: impl Fn(&Shared, usize) -> u64 + Copy + Send + 'static,
) -> Vec<Vec<u64>> {
    let (coverage, results) = search(threads, work).unwrap_or_else(|it| panic!("{it}"));
    assert!(coverage.complete, "{coverage}");
    results.into_iter().collect()
}

fn hand_over(shared: &Shared, thread: usize, load: Ordering) -> u64 {
    if thread == 1 {
        shared.bump();
        shared.words[0].store(1, Release);
        return 0;
    }
    while shared.words[0].load(load) == 0 {
        std::hint::spin_loop();
    }
    shared.bump()
}

#[test]
fn a_wait_loop_blocks_its_thread() {
    let (coverage, results) = search(2, |it, n| hand_over(it, n, Acquire)).unwrap();
    assert!(coverage.complete && coverage.executions <= 4, "{coverage}");
    assert_eq!(results, BTreeSet::from([vec![2, 0]]));
    let named = "taken to wait with no limit: the loop at tests/exact/waits.rs:";
    assert!(
        coverage.waits.len() == 1 && coverage.to_string().contains(named),
        "{coverage}"
    );
}

#[test]
fn a_race_after_a_wait_is_shown_without_the_rounds() {
    let violation = search(2, |it, n| hand_over(it, n, Relaxed)).unwrap_err();
    assert_eq!(violation.kind(), Kind::DataRace);
    assert!(violation.events().len() < 10, "{violation}");
}

#[test]
fn a_wait_that_cannot_end_is_a_violation() {
    // Only if the swap comes second.
    let violation = search(2, |shared, thread| {
        match thread {
            0 => shared.words[0].store(1, Relaxed),
            _ if shared.words[0].swap(2, Relaxed) == 1 => {
                while shared.words[1].load(Acquire) == 0 {}
            }
            _ => {}
        }
        0
    });
    let violation = violation.unwrap_err();
    assert_eq!(violation.kind(), Kind::NoProgress);
    assert!(violation.message().starts_with("thread 3 waits in a loop"));
    assert!(violation.events().len() < 10, "{violation}");
}

#[test]
fn a_loop_that_reads_nothing_is_stopped() {
    let violation = search(1, |_, _| {
        loop {
            flowkeep::mock::thread::yield_now();
        }
    });
    assert_eq!(violation.unwrap_err().kind(), Kind::NoProgress);
}

#[test]
fn the_only_thread_cannot_wait() {
    let violation = model::exhaust(|| {
        let flag = Untracked::<bool, Model>::new(false);
        while !flag.load(Acquire) {}
    });
    let violation = violation.unwrap_err();
    assert!(
        violation.message().contains("waits in a loop"),
        "{violation}"
    );
    assert!(violation.events().len() < 1_000);
}

#[test]
fn a_loop_may_wait_on_two_words_and_pass_other_values() {
    let seen = results(2, |Shared { words, .. }, thread| {
        if thread == 1 {
            words[0].store(1, Relaxed);
            words[0].store(2, Relaxed);
            words[1].store(5, Relaxed);
            return 0;
        }
        loop {
            match (words[0].load(Relaxed), words[1].load(Relaxed)) {
                (0 | 1, 0) => {}
                (first, second) => break first * 10 + second,
            }
        }
    });
    assert_eq!(seen, [[5, 0], [15, 0], [20, 0], [25, 0]]);
}

#[test]
fn a_loop_that_stores_new_values_is_no_wait() {
    let violation = search(2, |Shared { words, .. }, thread| {
        if thread == 1 {
            assert_ne!(words[0].load(Relaxed), 150);
            return words[1].swap(1, Relaxed);
        }
        let mut rounds = 0;
        while words[1].load(Relaxed) == 0 {
            rounds = 160.min(rounds + 1);
            words[0].store(rounds, Relaxed);
        }
        0
    });
    assert_eq!(violation.unwrap_err().kind(), Kind::Panic);
}

#[test]
fn a_wait_ends_on_a_write_that_it_learns_of_through_another_word() {
    let seen = results(2, |Shared { words, .. }, thread| {
        if thread == 1 {
            words[0].store(1, Relaxed);
            words[1].store(0, Release);
        }
        while words[0].load(Relaxed) == 0 {
            words[1].load(Acquire);
        }
        0
    });
    assert_eq!(seen, [[0, 0]]);
}

#[test]
fn spin_locks_exclude_three_threads() {
    let by_swap = results(3, |shared, _| {
        while shared.words[0].swap(1, Acquire) == 1 {}
        let turn = shared.bump();
        shared.words[0].store(0, Release);
        turn
    });
    let by_ticket = results(3, |shared, _| {
        let ticket = shared.words[0].fetch_add(1, Relaxed);
        while shared.words[1].load(Acquire) != ticket {}
        let turn = shared.bump();
        shared.words[1].store(ticket + 1, Release);
        turn
    });
    assert_eq!((by_swap.len(), &by_swap), (6, &by_ticket));
}

#[test]
fn petersons_lock_needs_seq_cst() {
    let peterson = |store, load| {
        search(2, move |shared, me| {
            let (flags, turn, other) = (&shared.words, &shared.words[2], 1 - me);
            flags[me].store(1, store);
            turn.store(other as u64, store);
            while flags[other].load(load) == 1 && turn.load(load) == other as u64 {}
            let count = shared.bump();
            flags[me].store(0, store);
            count
        })
    };
    let (coverage, results) = peterson(SeqCst, SeqCst).unwrap();
    assert!(coverage.complete && results.len() == 2);
    assert_eq!(
        peterson(Release, Acquire).unwrap_err().kind(),
        Kind::DataRace
    );
}

#[test]
fn threads_may_poll_under_a_lock() {
    let seen = results(3, |shared, thread| {
        if thread == 2 {
            *shared.locks[0].lock() = 7;
        }
        loop {
            match *shared.locks[0].lock() {
                0 => {}
                value => break value,
            }
        }
    });
    assert_eq!(seen, [[7, 7, 7]]);
}

#[test]
fn a_thread_may_poll_a_map() {
    let coverage = model::exhaust(|| {
        let map = Arc::new(ListMap::<u32, u32, Model>::audited());
        let shared = map.clone();
        let writer = model::spawn(move || _ = shared.pin().insert(1, 1));
        while !map.contains_key(&1) {}
        writer.join();
    });
    assert!(coverage.unwrap().complete);
}

#[test]
fn a_new_threads_call_may_return_before_its_parents_begins() {
    let orders = Rc::new(RefCell::new(BTreeSet::new()));
    let seen = orders.clone();
    let coverage = model::exhaust(move || {
        let ghost = Arc::new(Ghost::<PathCount, Model>::new());
        let collector = Collector::<u8, Model>::new(&*ghost);
        // The search does not see this flag, which only tells the order that it chose.
        let returned = Arc::new(AtomicBool::new(false));
        let (shared, flag) = (ghost.clone(), returned.clone());
        let child = model::spawn(move || {
            drop(shared.operation());
            flag.store(true, Relaxed);
        });
        let _pin = collector.pin();
        seen.borrow_mut().insert(returned.load(Relaxed));
        drop(ghost.operation());
        child.join();
    });
    assert!(coverage.unwrap().complete);
    assert_eq!(orders.take(), BTreeSet::from([false, true]));
}

#[test]
fn a_bounded_spin_may_give_up() {
    let seen = results(2, |shared, thread| match thread {
        0 => (0..100)
            .take_while(|_| shared.words[0].load(Relaxed) == 0)
            .count() as u64,
        _ => shared.words[0].swap(1, Relaxed),
    });
    assert_eq!(seen.len(), 101);
}

#[test]
fn a_long_spin_that_ends_alone_is_no_violation_but_leaves_the_search_incomplete() {
    let spin = |shared: &Shared, _| (0..500).map(|_| shared.words[0].load(Relaxed)).sum();
    assert!(!search(2, spin).unwrap().0.complete);
}

/// Looks at two words so many times, and says whether it gave up.
fn impatient(Shared { words, .. }: &Shared, thread: usize, rounds: usize) -> u64 {
    let is_unset = |_| words[1].load(Relaxed) + words[0].load(Relaxed) == 0;
    match thread {
        0 => (0..rounds).all(is_unset).into(),
        _ => words[0].swap(1, Relaxed),
    }
}

#[test]
fn a_wait_that_gives_up_late_is_seen_to_or_is_named() {
    let (coverage, results) = search(2, |it, n| impatient(it, n, 1_000)).unwrap();
    assert!(
        !coverage.complete && results.contains(&vec![1, 0]),
        "{coverage}"
    );
    let (coverage, _) = search(2, |it, n| impatient(it, n, 1_000_000)).unwrap();
    assert!(
        coverage.complete && !coverage.waits.is_empty(),
        "{coverage}"
    );
}

#[test]
fn a_fault_on_giving_up_late_is_found_and_replayed() {
    let model = || assert_eq!(race(2, |it, n| impatient(it, n, 1_000))[0], 0, "gave up");
    let violation = model::exhaust(model).unwrap_err();
    assert!(violation.message().contains("gave up") && violation.events().len() < 500);
    assert!(
        model::replay(violation.replay().unwrap(), model)
            .unwrap()
            .exact
    );
}

#[test]
fn a_weak_swap_fails_for_no_reason_but_not_for_ever() {
    let weak = |word: &Untracked<u64, Model>, old| {
        word.compare_exchange_weak(old, old + 1, Relaxed, Relaxed)
    };
    let twice = results(1, move |it, _| {
        (0..2).filter(|_| weak(&it.words[0], 0) == Err(0)).count() as u64
    });
    assert_eq!(twice, [[0], [1], [2]]);
    let increments = results(2, move |shared, _| {
        let mut old = 0;
        while let Err(found) = weak(&shared.words[0], old) {
            old = found;
        }
        old
    });
    assert_eq!(increments, [[0, 1], [1, 0]]);
}

#[test]
fn locks_taken_in_two_orders_deadlock() {
    let violation = search(2, |shared, me| {
        let first = shared.locks[me].lock();
        *first + *shared.locks[1 - me].lock()
    });
    assert_eq!(violation.unwrap_err().kind(), Kind::Deadlock);
    let forgotten = search(2, |shared, _| {
        std::mem::forget(shared.locks[0].lock());
        0
    });
    assert_eq!(forgotten.unwrap_err().kind(), Kind::Deadlock);
}

#[test]
fn eight_threads_run_and_a_ninth_is_refused() {
    let seen = results(8, |shared, thread| match thread {
        7 => shared.words[0].swap(1, Relaxed),
        _ => shared.words[0].load(Relaxed),
    });
    assert_eq!(seen.len(), 128);
    let refused = search(9, |_, _| 0).unwrap_err();
    assert!(refused.message().contains("at most 8 threads"), "{refused}");
}

#[test]
fn a_model_that_does_not_repeat_is_refused() {
    let runs = Cell::new(0);
    let violation = model::exhaust(move || {
        let word = runs.replace(runs.get() + 1) % 2;
        race(2, move |shared, thread| match (thread, word) {
            (0, 0) => shared.words[0].fetch_add(1, Relaxed) + shared.words[1].load(Relaxed),
            (0, _) => 0,
            _ => shared.words[1].swap(1, Relaxed),
        });
    });
    assert!(violation.unwrap_err().message().contains("does not repeat"));
}
