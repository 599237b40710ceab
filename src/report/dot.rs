//! Snapshots in Graphviz's DOT language.

use std::collections::HashSet;

use super::{Snapshot, escape};

impl Snapshot {
    /// The graph in DOT. Roots have a double border, and sinks a dashed one.
    pub fn to_dot(&self) -> String {
        digraph("", &[("", self, &[])])
    }
}

/// One DOT graph from snapshots, each with a caption and a region. Several become clusters.
pub(crate) fn digraph(title: &str, figures: &[(&str, &Snapshot, &[String])]) -> String {
    let mut out = String::from("digraph flows {\n  rankdir=LR;\n  node [shape=box];\n");
    if !title.is_empty() {
        out += &format!("  label={};\n", label([title]));
    }
    match figures {
        [(_, snapshot, region)] => statements(&mut out, "  ", "", snapshot, region),
        _ => {
            for (index, (caption, snapshot, region)) in figures.iter().enumerate() {
                out += &format!(
                    "  subgraph cluster_{index} {{\n    label={};\n",
                    label([*caption])
                );
                statements(&mut out, "    ", &format!("{index}:"), snapshot, region);
                out += "  }\n";
            }
        }
    }
    out + "}"
}

fn statements(
    out: &mut String,
    indent: &str,
    prefix: &str,
    snapshot: &Snapshot,
    region: &[String],
) {
    let id = |name: &str| format!("\"{prefix}{}\"", escape::dot(name));
    let region: HashSet<&String> = region.iter().collect();
    let mut declared: HashSet<&String> = snapshot.nodes.iter().map(|node| &node.name).collect();
    for node in &snapshot.nodes {
        let text = label([node.name.as_str(), &node.label, &node.flow]);
        let root = if node.root { ", peripheries=2" } else { "" };
        let fill = if region.contains(&node.name) {
            ", style=filled, fillcolor=lightblue"
        } else {
            ""
        };
        *out += &format!("{indent}{} [label={text}{root}{fill}];\n", id(&node.name));
    }
    for node in &snapshot.nodes {
        for edge in &node.edges {
            let to = id(&edge.to);
            if declared.insert(&edge.to) {
                *out += &format!(
                    "{indent}{to} [label={}, style=dashed];\n",
                    label([&*edge.to])
                );
            }
            *out += &format!(
                "{indent}{} -> {to} [label={}];\n",
                id(&node.name),
                label([&*edge.label])
            );
        }
    }
}

/// A quoted label of those lines that are not empty.
fn label<const N: usize>(lines: [&str; N]) -> String {
    let lines = lines.into_iter().filter(|line| !line.is_empty());
    let lines: Vec<_> = lines
        .map(|line| escape::dot(&escape::visible(line)))
        .collect();
    format!("\"{}\"", lines.join("\\n"))
}
