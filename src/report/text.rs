//! A violation as text, laid out as a compiler's error is.

use std::fmt::{self, Formatter};

use super::timeline::{self, Timeline};
use super::{EventKind, Node, Snapshot, Violation};

/// The width that the threads' columns share, and the least that one of them gets.
const TABLE_WIDTH: usize = 104;
const COLUMN_WIDTH: usize = 22;

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let details = &*self.0;
        let timeline = Timeline::new(&details.events, Some(details));
        write!(
            f,
            "{}: {} [{}]",
            self.kind().heading(),
            self.message(),
            self.kind().as_str()
        )?;
        paragraph(f, "\n", timeline::place(details, &timeline))?;

        let scenario = (details.scenario.iter()).map(|text| format!("scenario: {text}"));
        paragraph(f, "\n\n", scenario.chain(table(&timeline)))?;
        paragraph(f, "\n\n", timeline.legend())?;
        if let Some((before, after)) = &details.region {
            let offender = details.node.as_deref();
            let lines = [
                graph("before", before, None),
                graph(
                    if before.nodes.is_empty() {
                        "graph"
                    } else {
                        "after"
                    },
                    &details.with_dangling(after),
                    offender,
                ),
            ];
            paragraph(f, "\n\n", lines.concat())?;
        }
        let notes = details.notes.iter().flat_map(|note| note.lines());
        paragraph(f, "\n\n", notes)?;
        let again = details.again.iter().map(|how| format!("again: {how}"));
        paragraph(f, "\n\n", details.search.iter().cloned().chain(again))
    }
}

/// Writes indented lines, the first of them after `gap`.
fn paragraph(
    f: &mut Formatter<'_>,
    mut gap: &str,
    lines: impl IntoIterator<Item: AsRef<str>>,
) -> fmt::Result {
    for line in lines {
        write!(f, "{gap}  {}", line.as_ref().trim_end())?;
        gap = "\n";
    }
    Ok(())
}

/// The threads side by side, one step to a row.
fn table(timeline: &Timeline<'_>) -> Vec<String> {
    let Timeline { steps, threads, .. } = timeline;
    if steps.is_empty() {
        return Vec::new();
    }
    let room = (TABLE_WIDTH / threads.len()).max(COLUMN_WIDTH);
    let cells: Vec<Vec<String>> = (steps.iter())
        .map(|&(number, event)| {
            let outer = matches!(event.kind, EventKind::Call | EventKind::Return);
            wrap(
                &timeline.wording(number, event),
                if outer { 0 } else { 2 },
                room,
            )
        })
        .collect();

    let mut header = "step".to_owned();
    let mut starts = Vec::new();
    for &thread in threads {
        let own = steps
            .iter()
            .zip(&cells)
            .filter(|(step, _)| step.1.thread == thread);
        let widths = own.flat_map(|(_, lines)| lines).map(|line| width(line));
        let widest = widths.max().unwrap_or(0);
        starts.push(width(&header) + 2);
        header += &format!("  {:widest$} ", timeline::thread_name(thread));
    }

    let mut rows = vec![header];
    let mut previous = 0;
    for (&(number, event), lines) in steps.iter().zip(&cells) {
        if number > previous + 1 {
            rows.push(format!("      ({} more steps)", number - previous - 1));
        }
        previous = number;
        let start = starts[threads.partition_point(|&thread| thread < event.thread)];
        let mut margin = format!("{number:4}");
        for line in lines {
            rows.push(format!("{:start$}{line}", std::mem::take(&mut margin)));
        }
        for (step, mark) in [
            (timeline.here, "here"),
            (timeline.other_side, "races with this"),
        ] {
            if let Some(row) = rows.last_mut().filter(|_| step == Some(number)) {
                *row += &format!("   <- {mark}");
            }
        }
    }
    rows
}

/// Breaks `text` between words. Lines after the first hang further in.
fn wrap(text: &str, indent: usize, room: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(line) + 1 + width(word) <= room => *line += &format!(" {word}"),
            Some(_) => lines.push(" ".repeat(indent + 2) + word),
            None => lines.push(" ".repeat(indent) + word),
        }
    }
    lines
}

fn width(text: &str) -> usize {
    text.chars().count()
}

/// A region, one node to a line: its name and label, its flow, and its edges.
fn graph(title: &str, region: &Snapshot, offender: Option<&str>) -> Vec<String> {
    let name = |node: &Node| format!("{} {}", node.name, node.label);
    let names = region.nodes.iter().map(|node| width(&name(node)));
    let name_width = names.max().unwrap_or(0);
    let mut title = title;
    let mut lines = Vec::new();
    for node in &region.nodes {
        let title = std::mem::take(&mut title);
        let mut line = format!("{title:7} {:name_width$}  flow {}", name(node), node.flow);
        if offender == Some(&node.name) {
            line += "   <- this node";
        }
        lines.push(line);
        let edges = node.edges.iter();
        lines.extend(edges.map(|edge| format!("{:9} -> {} by {}", "", edge.to, edge.label)));
    }
    lines
}
