//! What the default suites reach, and that the maps are lock-free where they say so.
//!
//! `flowkeep check` runs the suites in full. These tests run as little of them as makes the point.

use std::collections::{BTreeMap, BTreeSet};

use flowkeep::model::maps::{self, Method, Op, Plan, Structure};
use flowkeep::model::{Coverage, Scenario};
use flowkeep::report::Kind;

#[track_caller]
fn passes(structure: Structure, scenario: &Scenario<Op>, method: Method) -> Coverage {
    match maps::check(structure, scenario, Plan::new(method)) {
        (coverage, None) => coverage,
        (_, Some(violation)) => panic!("{violation}"),
    }
}

// The steps that each map's suite must take, and then the paths that it must reach.
const HASH: &str = "claim, insert, overwrite, remove, publish, seal, freeze, fill, ready, \
    finish, grow, grow fourfold, shrink, shrink fourfold, rebuild, fork, \
    finish for a stalled helper, read forwarded, \
    read after finish, scan forwarded, write meets frozen, help own bucket, \
    help frozen bucket, lose fill, lose publish, take over migration";
const LIST: &str = "link, mark, overwrite, append, advance tail, unlink, flag, drain, take, \
    in both lists, in neither list, help unlink, unlink chain, lose unlink, \
    help tail, drain helps tail, drain waits for unlink, append hollow, \
    read through marked";
const TREE: &str = "fill slot, insert, overwrite, remove, replace, compact leaf, split leaf, \
    split inner, split root, merge leaves, merge inners, share leaves, \
    share inners, collapse root, give up, plan again, read again";
const WORD_HASH: &str = "insert, overwrite, remove, publish, freeze, fill, ready, finish, \
    compact, grow, rebuild, widen, block full, compact again, read forwarded, scan forwarded, \
    write meets frozen, help own bucket, lose fill, lose publish, take over migration, \
    finish for a stalled helper";

/// Runs the suite at bound 1, and then at bound 2 until every name has come up. Returns the
/// largest region of each step.
fn reach_everything(structure: Structure, names: &str) -> BTreeMap<&'static str, usize> {
    let (listed, suite) = (
        BTreeSet::from_iter(names.split(", ")),
        maps::suite(structure),
    );
    let (mut missing, mut regions) = (listed.clone(), BTreeMap::new());
    for preemptions in [1, 2] {
        for scenario in &suite {
            if preemptions == 2 && missing.is_empty() {
                break;
            }
            let coverage = passes(structure, scenario, Method::Systematic { preemptions });
            for &name in coverage.syncs.keys().chain(coverage.paths.keys()) {
                assert!(listed.contains(name), "this test does not list `{name}`");
                missing.remove(name);
            }
            for (step, size) in coverage.regions {
                let largest = regions.entry(step).or_default();
                *largest = size.max(*largest);
            }
        }
    }
    assert!(missing.is_empty(), "the suite never reaches {missing:?}");
    regions
}

#[test]
fn the_list_suite_reaches_every_step_and_path_with_small_regions() {
    let regions = reach_everything(Structure::List, LIST);
    assert!(regions.values().all(|&size| size <= 5), "{regions:?}");
}

#[test]
fn the_hash_suite_reaches_every_step_and_path_with_small_regions() {
    let mut regions = reach_everything(Structure::Hash, HASH);
    // These two take a whole table in or out.
    regions.retain(|&step, _| !matches!(step, "publish" | "finish"));
    // An heir takes over from up to four buckets.
    assert!(regions.values().all(|&size| size <= 5), "{regions:?}");
}

#[test]
fn the_tree_suite_reaches_every_step_and_path_with_small_regions() {
    let mut regions = reach_everything(Structure::Tree, TREE);
    // At each of three levels at most two nodes go and two come; and one node swaps its child.
    assert!(regions.remove("replace").unwrap() <= 13);
    assert!(regions.values().all(|&size| size == 1), "{regions:?}");
}

#[test]
fn the_word_suites_reach_every_step_and_path() {
    let mut regions = reach_everything(Structure::WordHash, WORD_HASH);
    // These take a whole table in or out.
    regions.retain(|&step, _| !matches!(step, "publish" | "finish" | "compact"));
    assert!(regions.values().all(|&size| size <= 3), "{regions:?}");
    reach_everything(Structure::WordTree, &format!("{TREE}, spill leaf"));
}

#[test]
fn no_stopped_thread_stops_a_hash_or_list_operation() {
    for structure in [Structure::Hash, Structure::List, Structure::WordHash] {
        for scenario in maps::suite(structure)
            .into_iter()
            .chain(maps::made_up(structure, 3, 3, 1).take(20))
        {
            let coverage = passes(structure, &scenario, Method::Stall);
            assert!(coverage.complete && coverage.executions > 2, "{scenario}");
        }
    }
}

#[test]
fn no_stopped_writer_stops_a_read_of_the_tree() {
    let reads = "get 3; contains 7; scan; scan_back; scan_ends; range 2 8; range_back 2 8; \
                 first; last; lower_bound 4; upper_bound 4; len";
    for writer in [
        ": insert 1; insert 1; remove 1",
        "insert 1..3 : insert 4",
        "insert 1..9 : insert 10",
        "insert 1..7; remove 4 : remove 5",
        "insert 1..10 : remove 10",
        "long_keys; insert 1..4 : pop_last; reclaim",
    ] {
        let trees = [Structure::Tree, Structure::WordTree];
        for &tree in &trees[..2 - usize::from(writer.starts_with("long_keys"))] {
            let scenario = maps::parse(tree, &format!("{writer} | {reads}")).unwrap();
            assert!(passes(tree, &scenario, Method::Stall).executions > 30);
        }
    }
}

#[test]
fn a_stopped_writer_does_stop_another_writer_of_the_tree() {
    let scenario = maps::parse(Structure::Tree, "insert 1 | insert 2").unwrap();
    let (_, violation) = maps::check(Structure::Tree, &scenario, Plan::new(Method::Stall));
    assert_eq!(violation.unwrap().kind(), Kind::NoProgress);
}

#[test]
fn the_lock_suite_passes() {
    for scenario in maps::suite(Structure::Lock) {
        passes(
            Structure::Lock,
            &scenario,
            Method::Systematic { preemptions: 1 },
        );
    }
}

#[test]
fn a_stopped_holder_of_a_key_stops_calls_on_that_key_and_no_others() {
    let stall = |text: &str| {
        let scenario = maps::parse(Structure::Lock, text).unwrap();
        maps::check(Structure::Lock, &scenario, Plan::new(Method::Stall))
            .1
            .map(|violation| violation.kind())
    };
    let others = "insert 101; update 101; reserve 8; len; remove 101; reclaim";
    assert_eq!(
        stall(&format!(
            "insert 1 : update 1; toggle 1; abandon 1; toggle 1 | {others}"
        )),
        None
    );
    assert_eq!(stall("insert 1 : update 1 | get 1"), Some(Kind::NoProgress));
}

#[test]
fn large_scenarios_pass_under_random_schedules() {
    for structure in Structure::ALL {
        for (seed, scenario) in (0..20).zip(maps::made_up(structure, 5, 8, 2)) {
            let coverage = passes(
                structure,
                &scenario,
                Method::Random {
                    schedules: 10,
                    seed,
                },
            );
            assert_eq!(coverage.executions, 10);
        }
    }
}
