//! Long or odd text, in every place where DOT can hold text.

use std::collections::HashSet;
use std::process::{Command, Stdio};

use flowkeep::report::{Edge, Node, Page, Snapshot};
use serde_json::json;

use super::{finish, flow};

fn texts() -> Vec<String> {
    let odd = [
        "", " ", "\"", "\\", "\\\"", "\\N", "\\\n", "\0", "\n", "\r", "\u{1b}", "&", "&#0;",
        "&lt;", "%1", "%3", "#0", "<b>", "-->", "]]>", "a:n", "node", "{|}", "/*", "é", "😀",
        "\u{202e}", "\u{2028}", "\u{ffff}", "W",
    ];
    let long = ["W", "\"", "\\", "&", "\0", "😀", "\u{202e}"].map(|text| text.repeat(20_000));
    // These two differ only in the part that a label leaves out.
    let twins = ["a", "b"].map(|middle| format!("{0}{middle}{0}", "x".repeat(10_000)));
    (odd.map(String::from).into_iter().chain(long).chain(twins)).collect()
}

/// Drawings in DOT, each with how many nodes it has.
fn drawings() -> Vec<(String, usize)> {
    let texts = texts();
    let (mut all, mut drawings) = (Snapshot::default(), Vec::new());
    for text in &texts {
        let mut node = Node::new(text, text);
        node.label = text.clone();
        node.edges
            .push(Edge::new(format!("{text}sink{text}"), text));
        let mut one = Snapshot::default();
        one.nodes.push(node.clone());
        all.nodes.push(node);
        let page = (Page::new(text).verdict(false, text))
            .graph(text, one.clone(), vec![text.clone()], None)
            .graph(text, one, Vec::new(), None);
        drawings.push((page.to_dot(), 4));
    }
    drawings.push((all.to_dot(), 2 * texts.len()));

    let edges = (texts.windows(2)).map(|pair| json!([pair[0], pair[1], [pair[1]]]));
    let mut case = json!({
        "domain": "last_edge", "nodes": texts, "edges": Vec::from_iter(edges), "inflow": {"": ["id"]},
    });
    drawings.push((flow(&["-", "--dot"], case.to_string()).out, texts.len()));
    // The refusal names a long node.
    let cut = &texts[texts.len() - 2];
    case["replace"] = json!({"region": [cut], "nodes": [cut], "edges": []});
    drawings.push((flow(&["-", "--dot"], case.to_string()).out, 2 * texts.len()));
    drawings
}

#[test]
fn strings_stay_short_and_nodes_stay_apart() {
    for (dot, nodes) in drawings() {
        assert!(!dot.contains(|c: char| c.is_control() && c != '\n'));
        let mut ids = HashSet::new();
        for line in dot.lines() {
            // Graphviz reads no string of 16 KiB.
            assert!(line.len() < 8000, "a line of {} bytes", line.len());
            let bare = line.replace("\\\\", "").replace("\\\"", "");
            let pieces = Vec::from_iter(bare.split('"'));
            assert!(pieces.len() % 2 == 1, "{line}");
            if pieces.get(2) == Some(&" [label=") {
                assert!(!pieces[1].contains('&'), "{line}");
                assert!(ids.insert(pieces[1].to_owned()), "{line}");
            }
        }
        assert_eq!(ids.len(), nodes, "{dot}");
    }
}

#[test]
fn a_label_is_whole_up_to_400_characters_and_then_keeps_its_ends() {
    let dot = |name: &str| {
        let mut snapshot = Snapshot::default();
        snapshot.nodes.push(Node::new(name, ""));
        snapshot.to_dot()
    };
    let (start, end) = ("é".repeat(200), "z".repeat(200));
    assert!(dot("head").contains("\"head\" [label=\"head\"]"));
    assert!(dot(&format!("{start}{end}")).contains(&format!("label=\"{start}{end}\"")));
    assert!(dot(&format!("{start}-{end}")).contains(&format!("label=\"{start}…{end}\"")));
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_every_node() {
    for (dot, nodes) in drawings() {
        let mut command = Command::new("dot");
        command.arg("-Tsvg").stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let ran = finish(command.spawn().expect("no `dot`"), dot.as_bytes());
        assert_eq!((ran.status, &*ran.err), (0, ""), "{dot}");
        assert_eq!(ran.out.matches("class=\"node\"").count(), nodes, "{dot}");
        // XML forbids these, so a browser would show nothing.
        assert!(!ran.out.contains("&#0;") && !ran.out.contains("&#27;"));
    }
}
