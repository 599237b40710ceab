//! A search keeps to its limits, and blames neither them nor loom on the code under test.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use flowkeep::model::{self, Checker, Scenario, explore};
use flowkeep::report::Kind;
use flowkeep::sync::{Model, UnsafeCell};

use crate::findings::{Counter, race, word};

#[test]
fn an_execution_past_looms_clocks_is_refused() {
    let refusal = explore(2, || {
        let cell = UnsafeCell::<(), Model>::new(());
        (0..70_000).for_each(|_| cell.with_mut(|_| ()));
    });
    let refusal = refusal.unwrap_err();
    assert_eq!(refusal.kind(), Kind::TooLarge);
    assert!(refusal.to_string().starts_with("no verdict: "), "{refusal}");
    assert_eq!(refusal.replay(), None);
}

#[test]
fn a_long_loop_that_ends_is_no_violation() {
    let outcome = explore(2, || {
        let word = word();
        (0..70_000).for_each(|_| _ = word.load(Relaxed));
    });
    assert!(
        outcome
            .as_ref()
            .err()
            .is_none_or(|it| it.kind().is_refusal()),
        "{outcome:?}"
    );
}

#[test]
fn many_calls_under_random_schedules_are_progress() {
    let checker = Checker::new(Counter(0), word, |word, _| {
        (0..1000).map(|_| word.load(Relaxed)).sum()
    });
    let scenario = Scenario::new([]).thread(["read"; 250]);
    assert!(
        checker
            .scenario(scenario)
            .random(1)
            .check()
            .unwrap()
            .complete
    );
}

#[test]
fn a_loop_with_no_yield_is_named_with_its_cure() {
    let line = line!() + 2;
    let checker = race(["spin", "read"], word, |word, op| {
        while op == "spin" && word.load(Acquire) == 0 {}
        0
    });
    let violation = checker
        .time_limit(Duration::from_secs(15))
        .check()
        .unwrap_err();
    assert_eq!(violation.kind(), Kind::NoProgress);
    assert_eq!(violation.location().unwrap().line(), line);
    assert!(violation.to_string().contains("yield_now"), "{violation}");
}

#[test]
fn a_time_limit_binds_inside_an_execution() {
    let checker = || {
        race(["a", "b"], word, |word, _| {
            loop {
                word.fetch_add(1, Relaxed);
            }
        })
        .time_limit(Duration::ZERO)
    };
    for checker in [checker(), checker().random(1)] {
        let coverage = checker.check().unwrap();
        assert!(!coverage.complete && coverage.executions == 1);
    }
}

#[test]
fn a_panic_inside_loom_is_looms_own() {
    let refusal = explore(2, loom::explore).unwrap_err();
    assert_eq!(refusal.kind(), Kind::CheckerError, "{refusal}");
    // A user's words that happen to be loom's are still the user's.
    let violation = explore(2, || panic!("Causality violation")).unwrap_err();
    assert_eq!(violation.kind(), Kind::Panic);
}

#[test]
fn a_token_goes_only_to_what_it_came_from() {
    let checker = race(["a", "b"], word, |_, _| 1);
    let of_checker = checker.check().unwrap_err();
    let of_closure = explore(2, || panic!("on purpose")).unwrap_err();
    let [of_checker, of_closure] = [&of_checker, &of_closure].map(|it| it.replay().unwrap());
    assert!(model::replay(of_checker, || ()).is_err());
    assert!(checker.replay(of_closure).is_err());
    let again = model::replay(of_closure, || panic!("on purpose")).unwrap();
    assert!(again.exact && again.outcome.is_err());
    let mended = model::replay(of_closure, || ()).unwrap();
    assert!(!mended.exact && mended.outcome.is_ok());
}
