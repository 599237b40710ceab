//! `flowkeep check` with no search named, on the first few scenarios of each of its searches.

use flowkeep::model::maps::{self, Structure};
use serde_json::Value;

use crate::run;

fn check(flags: &str) -> String {
    let ran = run(&Vec::from_iter(
        ["check"].into_iter().chain(flags.split(' ')),
    ));
    assert_eq!((ran.status, &*ran.err), (0, ""), "{}", ran.out);
    ran.out
}

fn json(flags: &str) -> Vec<Value> {
    let out = check(&format!("--json {flags}"));
    Vec::from_iter(out.lines().map(|line| serde_json::from_str(line).unwrap()))
}

#[test]
fn every_map_gets_every_search() {
    let lines = json("--first 3");
    assert_eq!(lines.len(), Structure::ALL.len());
    for line in lines {
        let searches = line["searches"].as_array().unwrap();
        let names = searches.iter().map(|search| &search["search"]);
        let has_pins = ["list", "hash", "tree"].contains(&line["structure"].as_str().unwrap());
        let due = ["loom", "exact", "random", "collector", "threads"].into_iter();
        assert!(
            names.eq(due.filter(|&name| has_pins || name != "collector")),
            "{line}"
        );
        for search in searches {
            assert!(
                search["failed"] == false && search["syncs"].as_u64() > Some(0),
                "{line}"
            );
        }
        assert!(
            line["complete"] == true && line["violation"].is_null() && line["preemptions"] == 2
        );
        assert_eq!(line["executions"], searches[0]["executions"]);
    }
}

#[test]
fn the_searches_of_the_model_repeat_whatever_the_workers() {
    let [one, three] = ["1", "3"].map(|jobs| {
        let mut line = json(&format!("hash --first 6 --jobs {jobs}")).remove(0);
        line["seconds"].take();
        let searches = line["searches"].as_array_mut().unwrap();
        searches.pop();
        searches
            .iter_mut()
            .for_each(|search| _ = search["seconds"].take());
        line
    });
    assert_eq!(one, three);
}

#[test]
fn the_slices_of_the_searches_are_the_whole_check() {
    let searches = ["loom", "exact", "random", "collector"];
    let slices = searches
        .map(|search| [0, 1].map(|part| check(&format!("list --list --slice {search}:{part}/2"))));
    let [whole, sliced] = [check("list --list"), slices.as_flattened().concat()].map(|text| {
        let mut lines = Vec::from_iter(text.lines().map(str::to_owned));
        lines.sort_unstable();
        lines
    });
    assert_eq!(whole, sliced);
}

#[test]
fn the_text_has_a_line_for_each_search() {
    let out = check("list --first 1");
    let starts = out
        .lines()
        .filter_map(|line| line.split_whitespace().next());
    assert!(
        starts
            .take(6)
            .eq(["list:", "loom", "exact", "random", "collector", "threads"]),
        "{out}"
    );
}

#[test]
fn loom_alone_has_the_written_suite_and_no_other_search() {
    let written = maps::suite(Structure::Tree).len();
    for flag in ["--loom", "--preemptions 2"] {
        assert_eq!(
            check(&format!("tree --list {flag}")).lines().count(),
            written
        );
    }
    assert!(check("tree --list").lines().count() > written);
    assert!(
        json("list --loom --scenario len")[0]
            .get("searches")
            .is_none()
    );
    assert_eq!(run(&["check", "--loom", "--exhaustive"]).status, 2);
}

#[test]
fn the_generated_scenarios_vary_their_inputs_and_thorough_has_them_all() {
    let [usual, thorough] = ["tree --list", "tree --list --thorough"].map(check);
    assert!(thorough.lines().count() > usual.lines().count());
    let written = check("tree --list --loom").lines().count();
    let first = Vec::from_iter(usual.lines().skip(written).take(100)).join("\n");
    for input in [
        "insert 0",
        "insert 4294967295",
        " >",
        " <",
        " *",
        "long_keys",
        "no_reclaim",
        "doubled",
    ] {
        assert!(first.contains(input), "{input}");
    }
    assert_eq!(run(&["check", "--thorough", "--loom"]).status, 2);
}

#[test]
fn generating_finds_states_and_repeats() {
    let arguments = ["generate", "tree", "--nodes", "4", "--tries", "20"];
    let [once, again] = [(); 2].map(|()| run(&arguments).out);
    assert_eq!(once, again);
    // One leaf, and a root above two.
    assert!(once.contains("of 2 shapes"), "{once}");
    let mut longest = 0;
    for line in once.lines().skip(1) {
        let text = line.strip_prefix("tree\t").unwrap();
        let scenario = maps::parse(Structure::Tree, text).unwrap();
        assert!(
            scenario.threads().len() >= 2 && scenario.to_string() == text,
            "{text}"
        );
        longest = longest.max(text.split(':').next().unwrap().matches("insert").count());
    }
    assert!(longest >= 4, "no state has split a leaf: {once}");
}
