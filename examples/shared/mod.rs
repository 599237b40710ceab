//! What the three template examples share: a checker for a map, and how verdicts are shown.

use flowkeep::audit::history::{MapOp, MapSpec};
use flowkeep::model::{Checker, Scenario};
use flowkeep::report::Kind;

pub(crate) type MapChecker = Checker<MapSpec<u32, u32>>;

/// A checker for the maps that `build` makes, with no scenario yet.
pub(crate) fn checker<T: 'static>(
    build: impl Fn() -> T + 'static,
    get: fn(&T, &u32) -> Option<u32>,
    insert: fn(&T, u32, u32) -> Option<u32>,
    remove: fn(&T, &u32) -> Option<u32>,
) -> MapChecker {
    Checker::new(MapSpec::new(), build, move |map, op| match *op {
        MapOp::Get(key) => get(map, &key),
        MapOp::Insert(key, value) => insert(map, key, value),
        MapOp::Remove(key) => remove(map, &key),
        _ => unreachable!("no scenario has {op:?}"),
    })
}

/// Adds a scenario for each pair of one of `writes` and any operation on one of `keys`, after a
/// set-up that inserts `setup`.
pub(crate) fn races(
    mut checker: MapChecker,
    setup: &[u32],
    writes: &[MapOp<u32, u32>],
    keys: &[u32],
) -> MapChecker {
    for &write in writes {
        for &key in keys {
            for other in [MapOp::Get(key), MapOp::Insert(key, 0), MapOp::Remove(key)] {
                let setup = setup.iter().map(|&key| MapOp::Insert(key, 10 * key));
                let scenario = Scenario::new(setup).thread([write]).thread([other]);
                checker = checker.scenario(scenario);
            }
        }
    }
    checker.finally(keys.iter().copied().map(MapOp::Get))
}

/// Runs a checker that should pass.
pub(crate) fn passes(what: &str, checker: &MapChecker) -> bool {
    let outcome = checker.check();
    match &outcome {
        Ok(coverage) => println!("{what} passes: {coverage}.\n"),
        Err(violation) => eprintln!("{what} should pass, but fails.\n\n{violation}"),
    }
    outcome.is_ok()
}

/// Runs a checker that should find a violation of this kind, with these words in its message.
pub(crate) fn catches(what: &str, checker: &MapChecker, kind: Kind, words: &str) -> bool {
    match checker.check() {
        Err(violation) if violation.kind() == kind && violation.message().contains(words) => {
            println!("With {what}:\n\n{violation}\n");
            true
        }
        other => {
            eprintln!("With {what} the report should say \"{words}\", but is: {other:?}");
            false
        }
    }
}
