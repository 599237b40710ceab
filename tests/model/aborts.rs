//! Where the process must abort, it first says why. Each test runs itself again as a child.

use std::hint::black_box;
use std::process::Command;

use flowkeep::model::{explore, spawn};
use flowkeep::sync::{Model, Mutex};

use crate::findings::race;
use crate::unwinding::defer;

/// What the child that runs `doomed` prints before it aborts.
fn last_words(test: &str, doomed: fn()) -> String {
    if std::env::var_os("FLOWKEEP_TEST_CHILD").is_some() {
        doomed();
        std::process::exit(0);
    }
    let child = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", &format!("aborts::{test}")])
        .env("FLOWKEEP_TEST_CHILD", "1")
        .env("RUST_BACKTRACE", "0")
        .output()
        .unwrap();
    let words = String::from_utf8_lossy(&child.stderr).into_owned();
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::process::ExitStatusExt::signal(&child.status),
        Some(6),
        "{words}"
    );
    words
}

#[test]
fn a_panic_in_a_destructor_prints_the_first_failure() {
    let words = last_words("a_panic_in_a_destructor_prints_the_first_failure", || {
        _ = explore(2, || {
            let _guard = defer(|| panic!("the second"));
            panic!("the first failure");
        });
    });
    assert!(
        words.contains("the first failure") && words.contains("aborts.rs"),
        "{words}"
    );
}

#[test]
fn a_deadlock_in_a_destructor_prints_the_first_failure() {
    let words = last_words(
        "a_deadlock_in_a_destructor_prints_the_first_failure",
        || {
            _ = explore(2, || {
                let lock = std::rc::Rc::new(Mutex::<(), Model>::new(()));
                let (_held, again) = (lock.lock(), lock.clone());
                let _guard = defer(move || drop(again.lock()));
                panic!("the first failure");
            });
        },
    );
    assert!(
        words.contains("the first failure") && words.contains("deadlock"),
        "{words}"
    );
}

fn recurse(depth: usize) -> usize {
    match black_box(true) {
        true => recurse(black_box([depth; 64])[0] + 1) + black_box(1),
        false => depth,
    }
}

#[test]
fn an_overflow_on_loom_aborts() {
    let words = last_words("an_overflow_on_loom_aborts", || {
        _ = explore(2, || {
            _ = spawn(|| std::thread::scope(|_| recurse(0))).join()
        });
    });
    assert!(
        words.contains("a thread of the model has overflowed its stack"),
        "{words}"
    );
}

#[test]
fn an_overflow_under_random_schedules_aborts() {
    let words = last_words("an_overflow_under_random_schedules_aborts", || {
        _ = race(["a", "b"], || (), |(), _| recurse(0))
            .random(1)
            .check();
    });
    assert!(
        words.contains("a thread of the model has overflowed its stack"),
        "{words}"
    );
}
