//! `flowkeep stress`. That each of its checks finds a fault is tested beside them, in the binary.

use serde_json::Value;

use crate::run;

fn stress(flags: &str) -> Vec<Value> {
    let ran = run(&format!("stress --json {flags}")
        .split(' ')
        .collect::<Vec<_>>());
    assert_eq!((ran.status, &*ran.err), (0, ""), "{}", ran.out);
    let lines: Vec<Value> = ran
        .out
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    for line in &lines {
        assert!(
            line["violation"].is_null() && line["operations"].as_u64() > Some(0),
            "{line}"
        );
    }
    lines
}

#[test]
fn each_map_gets_a_line_with_its_histories_and_latencies() {
    let lines = stress("--seconds 0.2");
    assert!(lines.iter().map(|line| &line["structure"]).eq([
        "list",
        "hash",
        "tree",
        "lock",
        "word-hash",
        "word-tree"
    ]));
    for line in lines {
        assert!(
            line["seconds"].as_f64() >= Some(0.2) && line["recorded"].as_u64() > Some(0),
            "{line}"
        );
        assert_eq!(line["syncs"], 0);
        assert!(line["alone"].as_u64() > Some(10_000), "{line}");
        let gives_references = !line["structure"].as_str().unwrap().starts_with("word");
        assert!(line["programs"]["maps"].as_u64() >= Some(4), "{line}");
        assert_eq!(
            line["programs"]["held"].as_u64() > Some(0),
            gives_references,
            "{line}"
        );
        assert!(line["peak_memory_bytes"].as_u64() > Some(1 << 20), "{line}");
        let latencies =
            ["p50", "p99", "p99.9", "max"].map(|name| line["latency_ns"][name].as_u64().unwrap());
        assert!(latencies.is_sorted() && latencies[3] > 0, "{line}");
    }
}

#[test]
fn an_audited_run_counts_its_syncs() {
    for line in stress("--audit --seconds 0.2 --keys 300 --threads 3") {
        assert!(
            line["syncs"].as_u64() > Some(0) && line["recorded"] == 0,
            "{line}"
        );
    }
}

#[test]
fn one_key_and_more_threads_than_cores_are_fine() {
    assert_eq!(stress("--seconds 0.02 --keys 1 --threads 1").len(), 6);
    let lines = stress("TREE hash tree --seconds 0.05 --keys 500 --threads 40 --seed 7");
    assert!(
        lines
            .iter()
            .map(|line| &line["structure"])
            .eq(["tree", "hash"])
    );
    assert!(lines[0]["threads"] == 40 && lines[0]["keys"] == 500 && lines[0]["seed"] == 7);
}

#[test]
fn the_text_has_throughput_and_percentiles() {
    let ran = run(&["stress", "hash", "--seconds", "0.05", "--keys", "1000"]);
    for part in ["hash: ok", "operations a second", "p99.9", "audit()"] {
        assert!(ran.out.contains(part), "{}", ran.out);
    }
}

#[test]
fn absurd_values_are_refused_by_name() {
    let cases = [
        "--threads 0",
        "--threads 1000000",
        "--keys 0",
        "--keys 18446744073709551615",
        "--audit --keys 10000000",
        "--seconds 0",
        "--seconds -1",
        "--seconds nan",
        "--seconds inf",
        "--seconds 1e30",
        "--seed x",
        "heap",
    ];
    for flags in cases {
        let words: Vec<_> = ["stress"].into_iter().chain(flags.split(' ')).collect();
        let ran = run(&words);
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.contains(words[1]),
            "{flags}: {}",
            ran.err
        );
    }
}
