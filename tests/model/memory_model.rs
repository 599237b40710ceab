//! No schedule is hidden by the harness, and a report shows the accesses that caused its failure.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use flowkeep::model::{Checker, Scenario, explore, spawn};
use flowkeep::report::Kind;
use flowkeep::sync::{Model, UnsafeCell};

use crate::findings::{Counter, race, word};
use crate::reports::assert_golden;

#[test]
fn the_final_checks_see_every_outcome() {
    let checker = race(
        ["xy", "yx"],
        || [word(), word()],
        |[x, y], op| {
            let (first, second) = if op == "xy" { (x, y) } else { (y, x) };
            if op == "both are 2" {
                return usize::from((x.load(SeqCst), y.load(SeqCst)) == (2, 2));
            }
            first.store(1, SeqCst);
            second.store(2, SeqCst);
            0
        },
    );
    let violation = checker.finally(["both are 2"]).check().unwrap_err();
    assert_eq!(violation.kind(), Kind::NotLinearizable);
}

#[test]
fn explore_finds_the_interleavings_that_loom_forgets() {
    let seen = Rc::new(RefCell::new(BTreeSet::new()));
    let outcomes = seen.clone();
    let coverage = explore(2, move || {
        let ours = Arc::new(word());
        let theirs = ours.clone();
        let other = spawn(move || {
            theirs.load(SeqCst);
            theirs.store(1, SeqCst);
        });
        outcomes
            .borrow_mut()
            .insert([ours.load(SeqCst), ours.load(SeqCst)]);
        other.join();
    });
    assert!(coverage.unwrap().complete);
    assert_eq!(*seen.borrow(), BTreeSet::from([[0, 0], [0, 1], [1, 1]]));
}

#[test]
fn a_release_inside_a_cells_closure_does_not_publish_it() {
    let build = || (UnsafeCell::<u8, Model>::new(0), word());
    let checker = race(["write", "read"], build, |(cell, ready), op| {
        if op == "write" {
            cell.with_mut(|value| {
                ready.store(1, Release);
                // SAFETY: a model's threads share one real thread.
                unsafe { *value = 1 };
            });
        } else if ready.load(Acquire) == 1 {
            cell.with(|_| ());
        }
        0
    });
    let violation = checker.check().unwrap_err();
    assert_eq!(violation.kind(), Kind::DataRace);
    assert!(
        violation.to_string().contains("until its closure ends"),
        "{violation}"
    );
}

#[test]
fn a_race_names_both_of_its_sides() {
    let checker = race(
        ["left", "right"],
        || UnsafeCell::<u8, Model>::new(0),
        |cell, op| match op {
            "left" => cell.with_mut(|_| 0),
            _ => cell.with_mut(|_| 0),
        },
    );
    let violation = checker.check().unwrap_err();
    assert_golden("two_writes", &violation);
    let later = violation.location().unwrap().line();
    for line in [later - 1, later] {
        let side = format!("writes cell1 at {}:{line}.", file!());
        assert!(violation.to_string().contains(&side), "{violation}");
    }
}

#[test]
fn a_race_is_blamed_on_the_reader_that_is_not_ordered() {
    let build = || (UnsafeCell::<u8, Model>::new(0), [word(), word()]);
    let checker = Checker::new(Counter(0), build, |(cell, [weak, strong]), &op| {
        if op == "weak" {
            cell.with(|_| ());
            weak.store(1, Relaxed);
        } else if op == "strong" && weak.load(Relaxed) == 1 {
            cell.with(|_| ());
            strong.store(1, Release);
        } else if op == "write" && strong.load(Acquire) == 1 {
            cell.with_mut(|_| ());
        }
        0
    });
    let scenario = Scenario::new([])
        .thread(["weak"])
        .thread(["strong"])
        .thread(["write"]);
    let report = checker.scenario(scenario).check().unwrap_err().to_string();
    assert!(report.contains("First thread 1 reads cell1"), "{report}");
    assert!(
        report.contains("the write were `Release` and the read `Acquire`"),
        "{report}"
    );
}

#[test]
fn a_stale_read_shows_the_write_that_it_saw() {
    let checker = race(
        ["write", "read"],
        || [word(), word()],
        |[data, ready], op| {
            if op == "write" {
                data.store(1, Relaxed);
                ready.store(1, Release);
                data.store(2, Relaxed);
                ready.store(2, Relaxed);
            } else {
                let round = ready.load(Acquire);
                assert!(
                    data.load(Relaxed) >= round,
                    "the data is older than its flag"
                );
            }
            0
        },
    );
    let violation = checker.check().unwrap_err();
    assert_golden("stale_read", &violation);
    let events = violation.events();
    let mut accesses = events.iter().filter_map(|event| event.access.as_deref());
    let stale = accesses.rfind(|access| access.stale).unwrap();
    if let Some(write) = stale.source {
        assert_eq!(events[write].access.as_ref().unwrap().written, stale.read);
    }
}

#[test]
fn a_lost_swap_is_shown() {
    let checker = race(["next", "next"], word, |word, _| {
        let seen = word.load(Acquire);
        _ = word.compare_exchange(seen, seen + 1, Release, Relaxed);
        seen + 1
    });
    let report = checker.check().unwrap_err().to_string();
    let report = report.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(
        report.contains("updates w1 from 0 to 1 (Release)"),
        "{report}"
    );
    assert!(
        report.contains("fails to swap w1: it is 1, not 0 (Relaxed)"),
        "{report}"
    );
}
