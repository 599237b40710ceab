//! `examples/skip_list`.

#[path = "../../examples/skip_list/main.rs"]
#[expect(dead_code, reason = "its `main` is too long for a test")]
mod example;

use example::checks::Op::{Contains, Insert, Remove};
use example::{bugs, checks, shipped};
use flowkeep::model::Scenario;

#[test]
fn each_bug_is_reported_at_the_step_that_is_wrong() {
    let source = include_str!("../../examples/skip_list/bugs.rs");
    let lines = source.lines().zip(1..);
    let comments = lines.filter(|(line, _)| line.trim().starts_with("// Wrong:"));
    let wrong: Vec<_> = comments.map(|(_, number)| number + 1).collect();
    assert_eq!(wrong.len(), 6);
    for (bug, line) in bugs::all().into_iter().zip(wrong) {
        let violation = bug.check().unwrap_err();
        let at = violation.location().unwrap();
        assert!(at.file().ends_with("bugs.rs"), "{violation}");
        assert_eq!(
            (violation.kind(), at.line()),
            (bug.kind, line),
            "{violation}"
        );
    }
}

#[test]
fn the_list_passes_where_its_bugs_fail() {
    let checker =
        (bugs::all().into_iter()).fold(checks::right(), |it, bug| it.scenario(bug.scenario));
    assert!(checker.check().unwrap().complete);
}

#[test]
#[ignore = "it takes half a minute"]
fn the_list_passes_all_pairs_and_some_longer_races() {
    let again = Scenario::new([]).thread([Insert(2)]);
    let beside = Scenario::new([Insert(1)]).thread([Remove(1)]);
    let checker = checks::all_pairs(&[1, 2])
        .scenario(Scenario::new([]).thread([Insert(4)]).thread([Remove(4)]))
        .scenario(again.thread([Remove(2), Insert(2)]))
        .scenario(beside.thread([Insert(3)]).thread([Contains(3)]));
    assert!(checker.check().unwrap().complete);
    // With three levels there are too many executions to run them all.
    checks::all_pairs(&[2, 4]).random(50).check().unwrap();
    checks::all_pairs(&[2, 4]).lock_free().check().unwrap();
}

#[test]
fn the_list_runs_on_crossbeam_epoch() {
    shipped::stress(5_000);
}

#[test]
fn the_algorithm_is_its_own_and_the_invariant_is_short() {
    assert!(!include_str!("../../examples/skip_list/list.rs").contains("flowkeep"));
    let lines = include_str!("../../examples/skip_list/invariant.rs").lines();
    let is_code = |line: &&str| !["//", "use "].iter().any(|it| line.starts_with(it));
    let code = lines
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .filter(is_code);
    // Two more, in `checks.rs`, name the root and start the audit.
    assert!(code.count() + 2 <= 35);
}
