//! The runner, on the two examples: its searches, shrinking, replay and limits.

use std::process::ExitCode;
use std::time::Duration;

use flowkeep::model::Checker;
use flowkeep::report::Kind;

use crate::findings::{Counter, next_by_load_and_store, word};
use crate::{michael_scott_queue, treiber_stack};

#[test]
fn both_examples_go_as_they_expect() {
    assert_eq!(treiber_stack::demonstrate(None), ExitCode::SUCCESS);
    assert_eq!(michael_scott_queue::main(), ExitCode::SUCCESS);
}

#[test]
fn coverage_counts_what_ran() {
    let checker = || treiber_stack::checker(false).scenarios(0);
    let [one, two] = [1, 2].map(|bound| checker().preemptions(bound).check().unwrap());
    assert!(one.complete && one.scenarios == 1 && one.preemptions == Some(1));
    assert!(1 < one.executions && one.executions < two.executions);
    assert_eq!(two.syncs["push"], 2 * two.executions);
    assert_eq!(two.regions["push"], 2);
    assert!(checker().every_access().check().unwrap().executions > two.executions);
    assert_eq!(checker().random(37).check().unwrap().executions, 37);
}

#[test]
fn four_threads_run_under_loom() {
    let checker = treiber_stack::checker(false).threads(4).ops(1).scenarios(1);
    assert!(checker.preemptions(1).check().unwrap().executions >= 24);
}

#[test]
fn a_large_random_failure_shrinks_to_the_smallest() {
    let checker = Checker::new(Counter(0), word, |word, op| {
        next_by_load_and_store(word, op)
    });
    let checker = checker
        .operations(|_| ["next"])
        .threads(6)
        .ops(6)
        .random(200);
    let violation = checker.check().unwrap_err();
    assert_eq!(
        violation.scenario(),
        Some(r#""next" | "next""#),
        "{violation}"
    );
    let report = violation.to_string();
    assert!(
        report.contains("shrunk from 6 threads with 36 operations"),
        "{report}"
    );
    assert!(report.contains("preemption bound 1;"), "{report}");
}

#[test]
fn a_token_repeats_its_execution() {
    let checker = treiber_stack::checker(true);
    let violation = checker.check().unwrap_err();
    let replay = checker.replay(violation.replay().unwrap()).unwrap();
    assert!(replay.exact);
    let again = replay.outcome.unwrap_err();
    assert_eq!(again.replay(), violation.replay());
    assert_eq!(
        format!("{:?}", again.events()),
        format!("{:?}", violation.events())
    );
}

#[test]
fn a_token_from_another_build_searches_its_scenario_again() {
    let violation = treiber_stack::checker(true).check().unwrap_err();
    assert_eq!(violation.kind(), Kind::LostNode);
    let replay = treiber_stack::checker(false)
        .replay(violation.replay().unwrap())
        .unwrap();
    let coverage = replay.outcome.unwrap();
    assert!(!replay.exact && coverage.complete && coverage.preemptions == Some(1));
}

#[test]
fn a_damaged_or_foreign_token_is_refused() {
    let checker = treiber_stack::checker(true);
    let violation = checker.check().unwrap_err();
    let token = violation.replay().unwrap();
    for end in 0..token.len() {
        assert!(checker.replay(&token[..end]).is_err(), "{}", &token[..end]);
    }
    let error = michael_scott_queue::checker(false)
        .replay(token)
        .unwrap_err();
    assert!(
        error.to_string().contains("has no operation `Push("),
        "{error}"
    );
}

#[test]
fn a_time_limit_leaves_the_search_incomplete() {
    let checker = treiber_stack::checker(false).time_limit(Duration::ZERO);
    assert!(!checker.check().unwrap().complete);
}

#[test]
#[should_panic(expected = "at most 4 threads, not 5")]
fn too_many_threads_are_refused() {
    let _ = treiber_stack::checker(false).threads(5).check();
}

#[test]
#[should_panic(expected = "nothing to check")]
fn a_check_of_nothing_is_refused() {
    let _ = Checker::new(Counter(0), word, |_, _| 0).check();
}
