//! Reports, against the golden ones in `golden/`. `UPDATE_GOLDEN=1` writes those afresh.

use std::path::Path;

use flowkeep::report::{Kind, Violation};

use crate::{michael_scott_queue, treiber_stack};

const TUTORIAL: &str = include_str!("../../docs/auditing.md");
const STACK: &str = include_str!("../../examples/treiber_stack.rs");

/// The report without what any edit would change: line numbers, the execution and the token.
fn masked(report: &str) -> String {
    let mut text = report.trim_end().replace("tests/model/../../", "");
    if let Some((before, token)) = text.split_once("replay(\"fk") {
        text = format!(
            "{before}replay(\"TOKEN{}",
            &token[token.find('"').unwrap()..]
        );
    }
    for (before, mask) in [(".rs:", "LINE"), ("; execution ", "N")] {
        let mut pieces = text.split(before);
        let first = pieces.next().unwrap().to_owned();
        text = pieces.fold(first, |text, piece| {
            text + before + mask + piece.trim_start_matches(|c: char| c.is_ascii_digit())
        });
    }
    text + "\n"
}

#[track_caller]
pub fn assert_golden(name: &str, violation: &Violation) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/model/golden");
    let path = folder.join(name).with_extension("txt");
    let report = masked(&violation.to_string());
    if std::env::var_os("UPDATE_GOLDEN").is_some() {
        std::fs::write(&path, &report).unwrap();
    }
    let golden = std::fs::read_to_string(&path).unwrap();
    assert!(
        report == golden,
        "{} differs from:\n{report}",
        path.display()
    );
}

#[test]
fn the_stack_loses_a_node() {
    let violation = treiber_stack::checker(true).check().unwrap_err();
    assert_golden("lost_node", &violation);
    let line = violation.location().unwrap().line() as usize;
    assert!(
        STACK
            .lines()
            .nth(line - 1)
            .unwrap()
            .contains(r#"detach("pop""#)
    );
}

#[test]
fn the_queue_strands_its_tail() {
    let violation = michael_scott_queue::checker(true).check().unwrap_err();
    assert_golden("stranded_tail", &violation);
}

#[test]
fn the_tutorial_quotes_the_example_and_its_report() {
    let flat = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    // `tests/mock/tutorial.rs` checks what comes before.
    let (_, route) = TUTORIAL.split_once("## The `Mode` route").unwrap();
    let blocks = |language: &'static str| {
        let blocks = route.split("```").skip(1).step_by(2);
        blocks.filter_map(move |block| block.strip_prefix(language))
    };
    assert!(blocks("rust\n").count() >= 5);
    for block in blocks("rust\n") {
        assert!(
            flat(STACK).contains(&flat(block)),
            "not in the example:\n{block}"
        );
    }
    assert!(blocks("text\n").any(|block| masked(block) == include_str!("golden/lost_node.txt")));
}

#[test]
fn json_holds_any_text() {
    let message = "a \"quote\", a \\, a\nline, \u{1} and é";
    let json = Violation::new(Kind::Leak, message).to_json();
    assert_eq!(json.lines().count(), 1);
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(json["kind"], "leak");
    assert_eq!(json["message"], message);
    assert!(json["scenario"].is_null() && json["replay"].is_null());
}

#[test]
fn the_page_has_a_drawing_for_each_sync_and_loads_nothing() {
    let page = treiber_stack::checker(true).check().unwrap_err().to_html();
    assert_eq!(
        page.matches("<svg").count(),
        3,
        "the start, the push and the pop"
    );
    assert_eq!(page.matches("node region offender").count(), 1);
    for outside in ["src=", "href=", "url(", "@import", "http"] {
        assert!(!page.contains(outside), "{outside}");
    }
}
