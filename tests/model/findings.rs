//! What the engines and the history checker find with no ghost, each as a report and no abort.

use std::fmt;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use flowkeep::audit::history::Spec;
use flowkeep::model::{Checker, Scenario};
use flowkeep::report::Kind;
use flowkeep::sync::{Model, Mutex, UnsafeCell, Untracked};

use crate::reports::assert_golden;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Counter(pub usize);

impl Spec for Counter {
    type Op = &'static str;
    type Ret = usize;

    fn apply(&mut self, op: &&str) -> usize {
        self.0 += usize::from(*op == "next");
        self.0
    }
}

/// Two threads that each make one call.
pub fn race<T: 'static>(
    ops: [&'static str; 2],
    build: fn() -> T,
    run: impl Fn(&T, &str) -> usize + 'static,
) -> Checker<Counter> {
    Checker::new(Counter(0), build, move |it, op| run(it, op))
        .scenario(Scenario::new([]).thread([ops[0]]).thread([ops[1]]))
}

pub fn word() -> Untracked<usize, Model> {
    Untracked::new(0)
}

pub fn next_by_load_and_store(word: &Untracked<usize, Model>, _: &str) -> usize {
    let value = word.load(Acquire) + 1;
    word.store(value, Release);
    value
}

#[test]
fn a_lost_update_is_not_linearizable() {
    let checker = || race(["next", "next"], word, next_by_load_and_store);
    assert_golden("not_linearizable", &checker().check().unwrap_err());
    assert_eq!(
        checker().random(50).check().unwrap_err().kind(),
        Kind::NotLinearizable
    );
}

#[test]
fn a_relaxed_publication_is_a_data_race() {
    let checker = |order: Ordering| {
        let build = || (UnsafeCell::<u8, Model>::new(0), word());
        race(["write", "read"], build, move |(cell, ready), op| {
            if op == "write" {
                cell.with_mut(|_| ());
                ready.store(1, order);
            } else if ready.load(Acquire) == 1 {
                cell.with(|_| ());
            }
            0
        })
    };
    assert_golden("data_race", &checker(Relaxed).check().unwrap_err());
    checker(Release).check().unwrap();
}

#[test]
fn locks_taken_in_two_orders_deadlock() {
    let checker = || {
        let build = || [(); 2].map(Mutex::<(), Model>::new);
        race(["up", "down"], build, |locks, op| {
            let first = usize::from(op == "down");
            let _guards = (locks[first].lock(), locks[1 - first].lock());
            0
        })
    };
    assert_golden("deadlock", &checker().check().unwrap_err());
    assert_eq!(
        checker().random(100).check().unwrap_err().kind(),
        Kind::Deadlock
    );
}

#[test]
fn an_endless_loop_is_cut_off() {
    let checker = || {
        race(["spin", "read"], word, |word, op| {
            while op == "spin" && word.load(Acquire) == 0 {}
            0
        })
    };
    for checker in [checker(), checker().random(1)] {
        let violation = checker.check().unwrap_err();
        assert_eq!(
            (violation.kind(), violation.scenario()),
            (Kind::NoProgress, Some("\"spin\""))
        );
    }
}

#[test]
fn a_lock_is_correct_but_not_lock_free() {
    let checker = || {
        let build = || (Mutex::<(), Model>::new(()), word());
        race(["next", "next"], build, |(lock, word), _| {
            let _guard = lock.lock();
            word.fetch_add(1, Relaxed) + 1
        })
    };
    checker().check().unwrap();
    checker().random(100).check().unwrap();
    let violation = checker().lock_free().check().unwrap_err();
    assert_golden("not_lock_free", &violation);
    assert!(checker().replay(violation.replay().unwrap()).unwrap().exact);
}

#[test]
fn a_panic_is_reported_with_its_line() {
    let checker = race(["read", "fail"], word, |_, op| match op {
        "fail" => panic!("on purpose"),
        _ => 0,
    });
    assert_golden("panic", &checker.check().unwrap_err());
}

#[test]
fn an_operation_stays_text_in_the_page_and_the_token() {
    #[derive(Clone)]
    struct Markup;
    impl fmt::Debug for Markup {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("</script><b>$(x)\n'|;\t")
        }
    }
    #[derive(Clone, Debug, PartialEq, Eq, Hash)]
    struct Silent;
    impl Spec for Silent {
        type Op = Markup;
        type Ret = &'static str;
        fn apply(&mut self, _: &Markup) -> &'static str {
            ""
        }
    }
    let checker = Checker::new(Silent, || (), |(), _| "<b>").operations(|_| [Markup]);
    let violation = checker.check().unwrap_err();
    let page = violation.to_html();
    assert!(page.contains("&lt;/script&gt;&lt;b&gt;") && !page.contains("<b>"));
    let token = violation.replay().unwrap();
    assert!(
        token
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
    );
    assert!(checker.replay(token).unwrap().exact);
}
