//! `flowkeep flow`, run as a user would run it.

mod dot;
mod overwrite;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

struct Ran {
    status: i32,
    out: String,
    err: String,
}

fn spawn(arguments: &[&str]) -> std::process::Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_flowkeep"));
    command
        .arg("flow")
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command.spawn().unwrap()
}

fn finish(mut child: std::process::Child, input: &[u8]) -> Ran {
    if let Some(mut pipe) = child.stdin.take() {
        pipe.write_all(input).unwrap();
    }
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran {
        status: output.status.code().unwrap(),
        out,
        err,
    }
}

fn flow(arguments: &[&str], input: impl AsRef<[u8]>) -> Ran {
    finish(spawn(arguments), input.as_ref())
}

fn result(case: &Value) -> Value {
    let ran = flow(&["-", "--json"], case.to_string());
    serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err))
}

fn html(name: &str, case: &Value) -> String {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let ran = flow(&["-", "--html", path.to_str().unwrap()], case.to_string());
    assert!(ran.status < 2, "{}", ran.err);
    std::fs::read_to_string(path).unwrap()
}

fn vectors() -> impl Iterator<Item = Value> {
    include_str!("vectors.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
}

#[test]
fn every_vector_passes() {
    assert_eq!(vectors().count(), 214);
    for vector in vectors() {
        let ran = flow(&["-", "--json"], vector["case"].to_string());
        assert_eq!(
            ran.status,
            i32::from(vector["expect"]["preserves_context"] == false),
            "{}",
            ran.err
        );
        let result: Value = serde_json::from_str(&ran.out).unwrap();
        for (key, expected) in vector["expect"].as_object().unwrap() {
            assert_eq!(&result[key], expected, "{key} of {}", vector["name"]);
        }
    }
}

#[test]
fn every_vector_is_drawn_with_no_box_on_another() {
    for vector in vectors() {
        let page = html("vector.html", &vector["case"]);
        assert!(!page.contains("NaN"), "{}", vector["name"]);
        let drawing = page.split("<svg").nth(1).unwrap();
        let boxes = drawing.split("<rect").skip(1);
        let boxes: Vec<Vec<f32>> = boxes
            .map(|rect| {
                rect.split('"')
                    .skip(1)
                    .step_by(2)
                    .take(4)
                    .map(|n| n.parse().unwrap())
                    .collect()
            })
            .collect();
        let names = ["flow", "outflow"].map(|key| vector["expect"][key].as_object().unwrap().len());
        assert_eq!(boxes.len(), names[0] + names[1]);
        for (index, a) in boxes.iter().enumerate() {
            let overlaps = |b: &Vec<f32>| {
                (0..2)
                    .all(|axis| a[axis] < b[axis] + b[axis + 2] && b[axis] < a[axis] + a[axis + 2])
            };
            assert!(
                a[0] >= 0.0 && a[1] >= 0.0 && !boxes[..index].iter().any(overlaps),
                "{}",
                vector["name"]
            );
        }
    }
}

#[test]
fn the_examples_run_and_the_guide_shows_their_real_output() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let guide = std::fs::read_to_string(root.join("docs/flows.md"))
        .unwrap()
        .replace('\r', "");
    let mut shown = 0;
    for file in root
        .join("examples/flows")
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
    {
        let ran = flow(&[file.path().to_str().unwrap()], "");
        assert!(ran.status < 2, "{}", ran.err);
        let command = format!(
            "$ flowkeep flow examples/flows/{}\n",
            file.file_name().display()
        );
        if let Some((_, rest)) = guide.split_once(&command) {
            assert!(rest.starts_with(&ran.out), "{command}{}", ran.out);
            shown += 1;
        }
    }
    assert!(shown >= 2);
}

const CASE: &str = r#"{"domain": "path_count",
"nodes": ["é", "b"], "edges": [["é", "b", 1]],
"inflow": {"é": 1}}"#;

#[test]
fn marks_line_ends_and_encodings_change_nothing() {
    let windows = format!("\u{feff}{}\r\n", CASE.replace('\n', "\r\n"));
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for input in [
        CASE.into(),
        windows.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(
            flow(&["-", "--json"], input).out,
            "{\"flow\":{\"é\":1,\"b\":1},\"outflow\":{}}\n"
        );
    }
}

#[track_caller]
fn assert_refused(input: impl AsRef<[u8]>, message: &str) {
    let ran = flow(&["-", "--json"], input);
    assert!(
        ran.status == 2 && ran.out.is_empty() && ran.err.contains(message),
        "{}{}",
        ran.out,
        ran.err
    );
}

#[test]
fn bad_input_is_named() {
    let replace = |text: &str| format!("1}}, \"replace\": {text}}}");
    for (from, to, message) in [
        ("\"b\"],", "\"b\"];", "line 2, column 20"),
        ("path_count", "paths", "domain: unknown domain \"paths\""),
        ("\"path_count\"", "[]", "domain: expected path_count"),
        (
            "\"path_count\"",
            "[\"path_count\", \"key_set\"]",
            "an array of 2 values",
        ),
        ("path_count", "key_set", "expected a key_set value"),
        ("path_count", "last_edge", "expected a last_edge value"),
        ("\"edges\"", "\"edgs\"", "unknown field \"edgs\""),
        ("\"edges\"", "\"nodes\"", "duplicate field \"nodes\""),
        (
            "\"domain\": \"path_count\",",
            "",
            "missing field \"domain\"",
        ),
        (
            "[[\"é\"",
            "[[\"z\"",
            "edges[0]: edge from unknown node \"z\"",
        ),
        (
            "[\"é\", \"b\"]",
            "[\"b\", \"b\"]",
            "nodes[1]: duplicate node \"b\"",
        ),
        (
            "[\"é\", \"b\"]",
            "[7]",
            "nodes[0]: expected a node's name: a string, found 7",
        ),
        (
            ", 1]]",
            "]]",
            "expected an edge [from, to, label], found [\"é\", \"b\"]",
        ),
        ("1]]", "-1]]", "found -1"),
        ("1]]", "1.0]]", "found 1.0"),
        ("1]]", "\"-inf\"]]", "found \"-inf\""),
        ("1]]", "18446744073709551616]]", "too large to hold"),
        (
            "1]]",
            "18446744073709551615], [\"é\", \"b\", 1]]",
            "a count at \"b\" is finite, but too large",
        ),
        ("{\"é\": 1}", "{\"z\": 1}", "inflow: unknown node \"z\""),
        (
            "{\"é\": 1}",
            "{\"b\": 1, \"b\": 2}",
            "inflow: duplicate node \"b\"",
        ),
        (
            "1}}",
            &replace(r#"{"region": ["z"], "nodes": [], "edges": []}"#),
            "replace.region[0]: unknown node \"z\"",
        ),
        (
            "1}}",
            &replace(r#"{"region": [], "nodes": ["b"], "edges": []}"#),
            "\"b\" is a node of the context",
        ),
        (
            "1}}",
            &replace(r#"{"region": ["b"], "nodes": [], "edges": [["b", "b", 1]]}"#),
            "replace.edges[0]: edge from unknown",
        ),
        (
            "1}}",
            &replace(r#"{"regoin": []}"#),
            "replace: unknown field \"regoin\"",
        ),
    ] {
        assert!(CASE.contains(from), "{from}");
        assert_refused(CASE.replacen(from, to, 1), message);
    }
    assert_refused("", "line 1, column 1");
    assert_refused(b"{\n\"\xe9\"", "line 2, column 2 is not UTF-8");
    let missing = flow(&["no such file.json"], "");
    assert!(missing.status == 2 && missing.err.contains("cannot read no such file.json"));
}

#[test]
fn limits_are_enforced() {
    assert_refused("[".repeat(50_000), "limit of 64 levels");
    assert_refused(
        json!({"domain": vec!["key_set"; 257]}).to_string(),
        "limit of 256 parts",
    );
    assert_refused(vec![b' '; (128 << 20) + 1], "limit of 128 MiB");
    // The answer would repeat one long tag at every node.
    let nodes = Vec::from_iter((0..5000).map(|node| node.to_string()));
    let edges = Vec::from_iter(
        nodes
            .windows(2)
            .map(|pair| json!([pair[0], pair[1], ["id"]])),
    );
    let case = json!({"domain": "last_edge", "nodes": nodes, "edges": edges, "inflow": {"0": ["x".repeat(1 << 20)]}});
    assert_refused(case.to_string(), "solving takes more than the limit");
    // Here it would repeat a thousand intervals: few enough steps, but too much memory.
    let edges = Vec::from_iter(
        nodes
            .windows(2)
            .map(|pair| json!([pair[0], pair[1], [["-inf", "inf"]]])),
    );
    let keys = Vec::from_iter((0..1000).map(|key| [2 * key, 2 * key + 1]));
    let case = json!({"domain": "key_set", "nodes": nodes, "edges": edges, "inflow": {"0": keys}});
    assert_refused(case.to_string(), "solving takes more than the limit");
}

#[test]
fn a_large_tangle_is_solved_and_drawn_in_part() {
    const SIZE: usize = 5000;
    let mut rng = fastrand::Rng::with_seed(3);
    let nodes = Vec::from_iter((0..SIZE).map(|node| node.to_string()));
    let ends = (0..SIZE).flat_map(|from| [(from, (from + 1) % SIZE), (from, rng.usize(..SIZE))]);
    let edges =
        Vec::from_iter(ends.map(|(from, to)| json!([nodes[from], nodes[to], [1, [[0, 9]]]])));
    let case = json!({"domain": ["path_count", "key_set"], "nodes": nodes, "edges": edges, "inflow": {"0": [1, [[5, 20]]]}});
    assert_eq!(result(&case)["flow"]["4999"], json!(["inf", [[5, 9]]]));
    assert!(html("tangle.html", &case).contains("200 of 5000 nodes"));
}

#[test]
fn names_stay_text() {
    let (tag, quote, control) = ("</title><script>&amp;", "\"]; x -> \\", "a\n\u{1b}[0m");
    let case = json!({
        "domain": "last_edge", "nodes": [tag, quote], "edges": [[tag, quote, [tag]], [quote, control, [quote]]],
        "inflow": {tag: ["id"]}, "replace": {"region": [tag], "nodes": [tag], "edges": []},
    });
    assert_eq!(result(&case)["outflow"][control], json!([quote]));
    let page = html("names.html", &case);
    assert!(!page.contains("<script") && page.contains("&lt;/title&gt;&lt;script&gt;&amp;amp;"));
    assert!(
        [
            "Replacement refused",
            "Before",
            "After",
            "node region",
            "offender"
        ]
        .iter()
        .all(|text| page.contains(text))
    );
    let dot = flow(&["-", "--dot"], case.to_string()).out;
    let unescaped = dot.replace("\\\\", "").replace("\\\"", "");
    let syntax: String = unescaped.split('"').step_by(2).collect();
    assert_eq!(
        (syntax.matches("->").count(), syntax.contains("script")),
        (3, false),
        "{dot}"
    );
    assert!(
        ![page, dot, flow(&["-"], case.to_string()).out]
            .concat()
            .contains('\u{1b}')
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let mut child = spawn(&["-"]);
    drop(child.stdout.take());
    let ran = finish(child, CASE.as_bytes());
    assert_eq!((ran.status, &*ran.err), (0, ""));
}
