//! Snapshots in Graphviz's DOT language.

use std::collections::{HashMap, HashSet};

use super::{Snapshot, escape};

/// A longer line of a label loses its middle. Graphviz refuses a string of 16 KiB and a box wider
/// than 65,535 points, and a label of three such lines is well within both.
const MOST_CHARS: usize = 400;

impl Snapshot {
    /// The graph in DOT. Roots have a double border, and sinks a dashed one.
    ///
    /// A name, label or flow of more than 400 characters is shown by its two ends.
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

fn statements<'a>(
    out: &mut String,
    indent: &str,
    prefix: &str,
    snapshot: &'a Snapshot,
    region: &[String],
) {
    let mut numbers = HashMap::new();
    let mut id = |name: &'a str| {
        if can_be_id(name) {
            return format!("\"{prefix}{name}\"");
        }
        let next = numbers.len();
        format!("\"{prefix}#{}\"", numbers.entry(name).or_insert(next))
    };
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

/// Whether Graphviz takes `name` as a node's ID, and copies it safely into what it writes. Other nodes
/// are numbered, after a `#`. Graphviz keeps IDs that start with `%` for itself.
fn can_be_id(name: &str) -> bool {
    name.len() <= MOST_CHARS
        && !name.starts_with(['#', '%'])
        && !name.contains(['"', '\\', '&'])
        && escape::visible(name) == name
}

/// A quoted label of those lines that are not empty.
fn label<const N: usize>(lines: [&str; N]) -> String {
    let lines = lines.into_iter().filter(|line| !line.is_empty());
    let lines: Vec<_> = lines
        .map(|line| {
            shorten(escape::visible(line))
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                // Graphviz reads entities even in a quoted label.
                .replace('&', "&amp;")
        })
        .collect();
    format!("\"{}\"", lines.join("\\n"))
}

/// Keeps both ends of a long line, since that is where names tend to differ.
fn shorten(mut line: String) -> String {
    let starts = || line.char_indices().map(|(start, _)| start);
    let half = MOST_CHARS / 2;
    if let (Some(from), Some(to)) = (starts().nth(half), starts().nth_back(half - 1))
        && from < to
    {
        line.replace_range(from..to, "…");
    }
    line
}
