//! A solved case for people: as a table, and as a page of drawings.

use std::collections::{HashMap, HashSet};

use flowkeep::flow::{Error, FlowGraph};
use flowkeep::report::{Edge, Node, Page, Snapshot};

use super::case::{Name, Replaced, Solved, Value};

/// A page's table stops after this many rows.
const MOST_ROWS: usize = 2000;
/// A longer cell does not widen its column.
const MOST_PADDING: usize = 40;

/// The table that the command prints by default, and the verdict if there is a replacement.
pub fn table(case: &Solved) -> String {
    let rows: Vec<_> = rows(case).collect();
    let mut widths = vec![0; rows[0].len()];
    for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        widths[column] = cell.chars().count().min(MOST_PADDING).max(widths[column]);
    }
    let mut lines = Vec::new();
    for row in rows {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        lines.push(String::from_iter(cells).trim_end().to_owned());
    }
    lines.extend(
        case.replaced
            .iter()
            .map(|replaced| format!("\n{}", verdict(replaced))),
    );
    lines.join("\n")
}

/// The names of the columns, then a row for each node, old or new, and for each sink.
fn rows(case: &Solved) -> impl Iterator<Item = Vec<String>> {
    let before = &case.before;
    let after = case
        .replaced
        .as_ref()
        .map(|replaced| &replaced.result.after);
    let region: HashSet<&Name> = case
        .replaced
        .iter()
        .flat_map(|replaced| &replaced.old_nodes)
        .collect();
    let inflow: HashMap<&Name, &Value> = before.sources().collect();
    let show =
        |value: Option<&Value>| value.map_or_else(|| "-".to_owned(), |value| format!("{value:?}"));

    let later = after
        .into_iter()
        .flat_map(|after| after.graph().nodes().chain(after.graph().sinks()));
    let later = later.filter(|name| before.flow(name).is_none());
    let names = before
        .graph()
        .nodes()
        .chain(before.graph().sinks())
        .chain(later);
    let rows = names.map(move |name| {
        let (old, new) = (before.flow(name), after.and_then(|after| after.flow(name)));
        let is_node = after.unwrap_or(before).graph().contains(name);
        let role = match (before.graph().contains(name), is_node) {
            (false, false) => "sink",
            (false, true) => "added",
            (true, false) => "removed",
            (true, true) if region.contains(name) => "region",
            (true, true) => "",
        };
        let changed = old.zip(new).is_some_and(|(old, new)| old != new);
        let notes = [role, if changed { "changed" } else { "" }];
        let mut row = vec![plain(name), show(inflow.get(name).copied()), show(old)];
        row.extend(after.map(|_| show(new)));
        row.push(Vec::from_iter(notes.into_iter().filter(|note| !note.is_empty())).join(", "));
        row
    });
    let heading = ["node", "inflow", "flow"]
        .into_iter()
        .chain(after.map(|_| "flow after"))
        .chain([""]);
    [heading.map(String::from).collect()]
        .into_iter()
        .chain(rows)
}

/// A name as it is, unless it needs quotes to be seen for what it is.
fn plain(name: &str) -> String {
    let is_plain = !name.is_empty() && name.trim() == name && name.escape_debug().eq(name.chars());
    if is_plain {
        name.to_owned()
    } else {
        format!("{name:?}")
    }
}

fn verdict(replaced: &Replaced) -> String {
    let Err(reason) = &replaced.result.verdict else {
        return "Replacement accepted: every source keeps its capacity to every sink, \
                so the context keeps its flow."
            .to_owned();
    };
    format!("Replacement refused: {reason}.")
}

/// The graph drawn or, for a replacement, the verdict and the graph before and after.
pub fn page(title: &str, case: &Solved) -> Page {
    let mut page = Page::new(format!("Flows of {title}")).text(format!(
        "Domain: {}. A box shows a node's name and its flow. A thick arrow is inflow, \
         and a dashed box is a sink.",
        case.domain
    ));
    page = match &case.replaced {
        None => page.graph("Graph", snapshot(&case.before), Vec::new(), None),
        Some(replaced) => {
            let offender = match &replaced.result.verdict {
                Err(
                    Error::CapacityChanged { sink: name, .. }
                    | Error::SourceRemoved { source: name, .. }
                    | Error::NotFresh(name),
                ) => Some(name.to_string()),
                _ => None,
            };
            let names = |nodes: &[Name]| nodes.iter().map(Name::to_string).collect();
            page.verdict(replaced.result.verdict.is_ok(), verdict(replaced))
                .text(format!(
                    "The region, in blue, is {} before and {} after.",
                    set(&replaced.old_nodes),
                    set(&replaced.new_nodes)
                ))
                .graph(
                    "Before",
                    snapshot(&case.before),
                    names(&replaced.old_nodes),
                    offender.clone(),
                )
                .graph(
                    "After",
                    snapshot(&replaced.result.after),
                    names(&replaced.new_nodes),
                    offender,
                )
        }
    };
    let mut rows = rows(case);
    page = page.table("Flows", rows.by_ref().take(1 + MOST_ROWS).collect());
    match rows.next() {
        Some(_) => page.text(format!(
            "The table stops after {MOST_ROWS} rows. --json gives them all."
        )),
        None => page,
    }
}

fn set(nodes: &[Name]) -> String {
    const SHOWN: usize = 20;
    let mut names: Vec<_> = nodes.iter().take(SHOWN).map(|name| plain(name)).collect();
    names.extend((nodes.len() > SHOWN).then(|| format!("and {} more", nodes.len() - SHOWN)));
    format!("{{{}}}", names.join(", "))
}

fn snapshot(graph: &FlowGraph<Name, Value>) -> Snapshot {
    let mut snapshot = Snapshot::default();
    let mut numbers = HashMap::new();
    for (name, flow) in graph.flows() {
        numbers.insert(name, snapshot.nodes.len());
        snapshot.nodes.push(Node::new(&**name, format!("{flow:?}")));
    }
    for (name, _) in graph.sources() {
        snapshot.nodes[numbers[name]].root = true;
    }
    for (from, to, label) in graph.graph().edges() {
        snapshot.nodes[numbers[from]]
            .edges
            .push(Edge::new(&**to, format!("{label:?}")));
    }
    snapshot
}
