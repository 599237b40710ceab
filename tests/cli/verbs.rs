//! Each public call of a map has a verb in the scenario language, so that `check` can make it.

use std::fs;
use std::path::Path;

use flowkeep::model::maps::{self, Structure};

/// These make a map, consume it or look at it from outside, so no other thread can be in a call.
const NOT_RACED: &str = "new with_capacity with_hasher with_capacity_and_hasher with_shard_amount \
    with_capacity_and_shard_amount with_hasher_and_shard_amount \
    with_capacity_and_hasher_and_shard_amount from_sorted audited audited_with_hasher audit \
    audit_locks into_keys into_values into_read_only hasher hash_usize";

/// It runs on rayon's threads, which are no model's. `tests/lock` makes it.
const PARALLEL: &str = "par_iter_mut";

/// The verb that makes a call, itself or through a call that does nothing else.
fn verb(structure: Structure, is_on_pin: bool, call: &str) -> &str {
    let is_unpinned = !is_on_pin && maps::parse(structure, "pin").is_ok();
    match (call, structure) {
        ("get", _) if is_unpinned => "get_ref",
        ("contains_key", _) if is_unpinned => "map_contains",
        ("insert", _) if is_unpinned => "map_insert",
        ("remove", _) if is_unpinned => "map_remove",
        ("retain", _) if is_unpinned => "map_retain",
        ("clear", _) if is_unpinned => "map_clear",
        ("drain", _) if is_unpinned => "drain_all",
        ("view", Structure::Lock) => "get",
        ("get_mut", Structure::Lock) => "update",
        ("iter_mut", Structure::Lock) => "scan_mut",
        ("entry", Structure::Lock) => "abandon",
        ("remove_if_mut", Structure::Lock) => "remove_if",
        ("compare_exchange", _) => "try_insert",
        ("contains_key", _) => "contains",
        ("get_or_insert", _) => "get_or_insert_value",
        ("get_or_insert_with", _) => "get_or_insert",
        ("update_or_insert_with", _) => "update_or_insert",
        ("iter", _) => "scan",
        ("iter_cloned", _) => "scan_cloned",
        _ => call,
    }
}

/// The public calls on maps and pins in a folder's source, each with whether it is on a pin.
fn calls(folder: &str) -> Vec<(bool, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("structures")
        .join(folder);
    let mut calls = Vec::new();
    for file in fs::read_dir(folder).unwrap() {
        let text = fs::read_to_string(file.unwrap().path()).unwrap();
        let mut receiver = None;
        for line in text.lines().map(str::trim) {
            if line.starts_with("impl") {
                let is_of = |name: &str| line.contains(&format!("{name}<"));
                let is_public = ["Map", "Pinned", "RangeCloned"].into_iter().any(is_of);
                receiver = is_public.then(|| !is_of("Map"));
            }
            // The second form is that of the calls which an owned pin hands on.
            let name = (line
                .strip_prefix("pub fn ")
                .or(line.strip_prefix("pub const fn ")))
            .and_then(|rest| rest.split(['<', '(']).next())
            .or_else(|| Some(line.strip_prefix("fn ")?.split_once('[')?.0))
            .filter(|name| name.chars().all(|c| c.is_ascii_lowercase() || c == '_'));
            calls.extend(receiver.zip(name.map(str::to_owned)));
        }
    }
    calls
}

#[test]
fn each_public_call_has_a_verb() {
    use Structure::*;
    // The tree has all the shared calls.
    for (folder, structure, least) in [
        ("shared", Tree, 70),
        ("list", List, 2),
        ("hash", Hash, 10),
        ("tree", Tree, 10),
        ("lock", Lock, 30),
        ("words", WordHash, 15),
        ("words", WordTree, 15),
        ("word_hash", WordHash, 6),
        ("word_tree", WordTree, 10),
    ] {
        let calls = calls(folder);
        assert!(calls.len() >= least, "only {calls:?} are found in {folder}");
        for (is_on_pin, call) in calls {
            let verb = verb(structure, is_on_pin, &call);
            let parses = |keys| maps::parse(structure, &format!("{verb} {keys} : len")).is_ok();
            assert!(
                ["", "1", "1 2"].into_iter().any(parses)
                    || NOT_RACED.split(' ').chain([PARALLEL]).any(|it| it == call),
                "`{call}` in structures/{folder} has no verb"
            );
        }
    }
}
