//! The examples under the model checker, and the paths that their scenarios reach.

use std::process::ExitCode;

use flowkeep::model::Coverage;
use flowkeep::template::{GiveUp, Link};

use crate::{give_up, link, lock_coupling};

fn reaches(coverage: &Coverage, path: &str) -> bool {
    coverage.paths.contains_key(path)
}

#[test]
fn each_example_passes_and_catches_its_bugs() {
    for main in [give_up::main, link::main, lock_coupling::main] {
        assert_eq!(main(), ExitCode::SUCCESS);
    }
}

#[test]
fn searches_give_up_at_split_and_at_removed_nodes() {
    let coverage = give_up::table_checker().check().unwrap();
    assert!(reaches(&coverage, "give up: out of range"));
    assert!(reaches(&coverage, "give up: removed"));
}

#[test]
fn one_node_type_serves_the_other_templates() {
    let coverage = lock_coupling::list_checker::<GiveUp>().check().unwrap();
    assert!(reaches(&coverage, "give up: removed"));
    let coverage = lock_coupling::list_checker::<Link>().check().unwrap();
    assert!(reaches(&coverage, "link: to an heir"));
    assert!(!reaches(&coverage, "give up: removed"));
}
