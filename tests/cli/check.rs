//! `flowkeep check`: its output, its refusals, and a violation from report to replay.

use serde_json::Value;

use crate::run;

/// Tree writers take locks, so this is a true violation that needs no planted fault.
const TWO_WRITERS: [&str; 5] = [
    "check",
    "tree",
    "--lock-free",
    "--scenario",
    "insert 1 : get 1; insert 2 | insert 3 | scan",
];

fn json(args: &[&str]) -> Vec<Value> {
    let ran = run(&[args, &["--json"]].concat());
    let lines: Vec<Value> = ran
        .out
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let violated = lines.iter().any(|line| !line["violation"].is_null());
    assert_eq!(ran.status, i32::from(violated), "{}{}", ran.out, ran.err);
    lines
}

fn scratch(name: &str) -> String {
    format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"))
}

#[test]
fn a_scenario_runs_on_every_map_that_has_its_operations() {
    let lines = json(&["check", "--scenario", "INSERT 1|insert2"]);
    assert_eq!(
        Vec::from_iter(lines.iter().map(|line| &line["structure"])),
        ["list", "hash", "tree", "lock", "word-hash", "word-tree"]
    );
    for line in &lines {
        assert!(
            line["complete"] == true && line["violation"].is_null() && line["scenarios"] == 1,
            "{line}"
        );
        assert!(
            line["executions"].as_u64() > Some(10) && line["syncs"].as_u64() > Some(10),
            "{line}"
        );
    }
    assert_eq!(json(&["check", "--scenario", "drain"]).len(), 1);
}

#[test]
fn the_result_does_not_depend_on_the_workers() {
    let [one, three] = ["1", "3"].map(|jobs| {
        let mut line = json(&[
            "check",
            "list",
            "--ops",
            "1",
            "--preemptions",
            "1",
            "--jobs",
            jobs,
        ])
        .remove(0);
        line["seconds"].take();
        line
    });
    assert_eq!(one, three);
    assert_eq!(one["scenarios"], 24);
}

#[test]
fn workers_share_an_exact_search_and_lose_none_of_it() {
    // It takes several of a worker's turns. With two threads the order of the pieces does not matter.
    let scenario = "insert 1..3 : remove 1 | remove 2";
    let [one, three] = ["1", "3"].map(|jobs| {
        let args = ["check", "list", "--exhaustive", "--scenario", scenario];
        json(&[&args[..], &["--jobs", jobs]].concat()).remove(0)
    });
    assert!(
        one["complete"] == true && one["exhaustive"] == true,
        "{one}"
    );
    assert!(one["preemptions"].is_null() && one["executions"].as_u64() > Some(1_000));
    assert_eq!(
        (&one["executions"], &one["steps"]),
        (&three["executions"], &three["steps"])
    );
}

#[test]
fn an_exact_search_that_is_cut_short_names_its_scenario_and_the_rest() {
    let scenario =
        "insert 1 | insert 2 | insert 3 | insert 4 | remove 1 | remove 2 | remove 3 | scan";
    let page = scratch("exact.html");
    let args = [
        "check",
        "list",
        "--exhaustive",
        "--seconds",
        "1",
        "--html",
        &page,
    ];
    let line = json(&[&args[..], &["--scenario", scenario]].concat()).remove(0);
    let unfinished = &line["unfinished"][0];
    assert!(
        line["complete"] == false && unfinished["scenario"] == scenario,
        "{line}"
    );
    assert!(unfinished["left"].as_u64() > Some(0), "{line}");
    assert!(
        std::fs::read_to_string(page)
            .unwrap()
            .contains("exact search")
    );

    let ninth = run(&["check", "--exhaustive", "--threads", "9"]);
    assert!(
        ninth.status == 2 && ninth.err.contains("at most 8 threads"),
        "{}",
        ninth.err
    );
    assert_eq!(
        run(&["check", "--exhaustive", "--preemptions", "3"]).status,
        2
    );
}

#[test]
fn random_runs_as_many_schedules_as_asked() {
    for line in json(&["check", "--random", "203"]) {
        assert!(
            line["executions"] == 203 && line["violation"].is_null(),
            "{line}"
        );
    }
}

#[test]
fn a_search_that_is_cut_short_says_so() {
    let scenario = "insert 1..4 | remove 1..4 | insert 4..1";
    let args = [
        "check",
        "list",
        "--scenario",
        scenario,
        "--preemptions",
        "9",
        "--seconds",
        "1",
    ];
    let line = json(&args).remove(0);
    assert!(
        line["complete"] == false && line["violation"].is_null(),
        "{line}"
    );
}

#[test]
fn a_violation_is_shrunk_and_its_token_shows_it_again() {
    let found = json(&TWO_WRITERS).remove(0)["violation"].take();
    assert_eq!(found["kind"], "no-progress");
    assert_eq!(
        found["scenario"]
            .as_str()
            .unwrap()
            .matches(['|', ';'])
            .count(),
        1,
        "{found}"
    );

    let (token, page) = (found["replay"].as_str().unwrap(), scratch("violation.html"));
    let again = run(&["check", "--replay", token, "--html", &page]);
    assert_eq!((again.status, &*again.err), (1, ""));
    assert!(
        again.out.contains(found["message"].as_str().unwrap()),
        "{}",
        again.out
    );
    assert!(
        again
            .out
            .contains(&format!("again: flowkeep check --replay {token}"))
    );
    assert!(
        std::fs::read_to_string(page)
            .unwrap()
            .contains("not lock-free")
    );
    assert_eq!(run(&["check", "hash", "--replay", token]).status, 2);
}

#[test]
fn a_passing_scenario_gets_a_page() {
    let page = scratch("passing.html");
    assert_eq!(
        run(&[
            "check",
            "hash",
            "--scenario",
            "insert 1 | get 1",
            "--html",
            &page
        ])
        .status,
        0
    );
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("calls insert 1") && page.matches("<svg").count() > 1);
}

#[test]
fn the_flow_audit_can_be_turned_off() {
    let line = json(&[
        "check",
        "list",
        "--scenario",
        "insert 1 | remove 1",
        "--no-flows",
    ])
    .remove(0);
    assert!(
        line["syncs"] == 0 && line["executions"].as_u64() > Some(10),
        "{line}"
    );
}

#[test]
fn a_bad_scenario_gets_a_pointer_at_the_wrong_word() {
    let ran = run(&["check", "hash", "--scenario", "insert 1 | isnert 2"]);
    assert_eq!((ran.status, &*ran.out), (2, ""));
    assert!(
        ran.err
            .ends_with("\n  insert 1 | isnert 2\n             ^^^^^^\n"),
        "{}",
        ran.err
    );
}

#[test]
fn absurd_input_is_refused_with_its_cause() {
    let cases: [(&[&str], &str); 13] = [
        (&["heap"], "possible values"),
        (&["--threads", "0"], "--threads"),
        (&["--threads", "5"], "at most 4 threads"),
        (&["--ops", "1000000"], "--ops"),
        (&["--preemptions", "200"], "--preemptions"),
        (&["--random", "0"], "--random"),
        (
            &["--random", "9", "--threads", "64", "--ops", "64"],
            "too many",
        ),
        (
            &["--scenario", "scan|scan|scan|scan|scan"],
            "at most 4 threads",
        ),
        (
            &["--scenario", "insert 0..4000000000"],
            "at most 1000 operations",
        ),
        (
            &["hash", "--scenario", "drain"],
            "operation of list, not of hash",
        ),
        (
            &["--scenario", "scan", "--threads", "2"],
            "cannot be used with",
        ),
        (&["--replay", "fkAAAA"], "cut short or mistyped"),
        (&["--html", "no/such/folder/page.html"], "no folder"),
    ];
    for (args, cause) in cases {
        let ran = run(&[&["check"], args].concat());
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.contains(cause),
            "{args:?}: {}",
            ran.err
        );
    }
}
