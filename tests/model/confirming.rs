//! A failure on loom is put to the exact search, which overrules those that loom has made up.

use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use flowkeep::audit::history::Spec;
use flowkeep::model::{Checker, Coverage, Scenario, explore, spawn};
use flowkeep::report::{Kind, Violation};

use crate::findings::{race, word};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Register(usize);

impl Spec for Register {
    type Op = &'static str;
    type Ret = usize;

    fn apply(&mut self, op: &&str) -> usize {
        match *op {
            "store 40" => self.0 = 40,
            "add 1" => self.0 += 1,
            _ => return self.0,
        }
        0
    }
}

#[test]
fn one_seq_cst_word_is_linearizable() {
    let checker = Checker::new(Register(0), word, |word, &op| {
        match op {
            "store 40" => word.store(40, SeqCst),
            "add 1" => _ = word.fetch_add(1, SeqCst),
            _ => return word.load(SeqCst),
        }
        0
    });
    let scenario = Scenario::new([]).thread(["store 40"]).thread(["add 1"]);
    let coverage = checker
        .scenario(scenario)
        .finally(["load"])
        .check()
        .unwrap();
    assert!(
        coverage.complete && coverage.overruled.len() == 1,
        "{coverage}"
    );
}

/// Each thread raises its flag, and goes in if the other's is down.
fn dekker(store: Ordering, load: Ordering) -> Result<Coverage, Violation> {
    explore(2, move || {
        let flags = Arc::new([word(), word()]);
        let [first, second] = [0, 1].map(|own| {
            let flags = flags.clone();
            spawn(move || {
                flags[own].store(1, store);
                flags[1 - own].load(load) == 0
            })
        });
        assert!(!(first.join() & second.join()), "both inside");
    })
}

#[test]
fn dekkers_lock_needs_seq_cst_and_no_more() {
    let coverage = dekker(SeqCst, SeqCst).unwrap();
    assert_eq!(coverage.overruled, ["a thread panicked: both inside"]);
    assert!(coverage.complete && coverage.to_string().contains("overruled loom 1 time"));
    let report = dekker(Release, Acquire).unwrap_err().to_string();
    assert!(report.contains("confirmed by the exact search"), "{report}");
}

#[test]
fn a_real_failure_behind_a_false_alarm_is_the_one_reported() {
    let violation = explore(2, || {
        let words = Arc::new([word(), word(), word()]);
        let [first, second] = [0, 1].map(|own| {
            let words = words.clone();
            spawn(move || {
                words[own].store(1, SeqCst);
                let inside = words[1 - own].load(SeqCst) == 0;
                words[2].store(words[2].load(SeqCst) + 1, SeqCst);
                inside
            })
        });
        assert!(!(first.join() & second.join()), "both inside");
        assert!(words[2].load(SeqCst) == 2, "an update is lost");
    });
    let violation = violation.unwrap_err();
    assert_eq!(
        violation.message(),
        "a thread panicked: an update is lost",
        "{violation}"
    );
}

#[test]
fn a_wait_that_can_end_needs_no_yield() {
    let checker = race(["wait", "set"], word, |word, op| {
        match op {
            "wait" => while word.load(Acquire) == 0 {},
            _ => word.store(1, Release),
        }
        0
    });
    let coverage = checker.check().unwrap();
    assert!(
        coverage.complete && coverage.overruled[0].contains(file!()),
        "{coverage}"
    );
}

#[test]
fn looms_own_assertion_gives_way_to_the_exact_search() {
    let verdict = |holds: bool| {
        let on_loom = std::cell::Cell::new(true);
        explore(2, move || {
            // Loom is exploring already, so this trips one of its assertions.
            if on_loom.replace(false) {
                loom::explore();
            }
            assert!(holds, "a real failure");
        })
    };
    let coverage = verdict(true).unwrap();
    assert!(
        coverage.complete && coverage.overruled[0].starts_with("loom itself failed"),
        "{coverage}"
    );
    assert_eq!(
        verdict(false).unwrap_err().message(),
        "a thread panicked: a real failure"
    );
}

#[test]
fn a_failure_on_looms_own_types_is_reported_as_not_confirmed() {
    let violation = explore(2, || {
        let flag = Arc::new(loom::sync::atomic::AtomicBool::new(false));
        let theirs = flag.clone();
        let other = spawn(move || theirs.store(true, Relaxed));
        assert!(flag.load(Relaxed), "too early");
        other.join();
    });
    let violation = violation.unwrap_err();
    assert_eq!(violation.kind(), Kind::Panic);
    assert!(
        violation.to_string().contains("not confirmed"),
        "{violation}"
    );
}
