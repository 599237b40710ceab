//! An execution as one self-contained page, to be stepped through.
//!
//! Everything is rendered here: a row for each step and a drawing for each sync. The script only
//! chooses which to show, so no text of a user's ever reaches it.

use super::escape::html;
use super::timeline::{self, Timeline};
use super::violation::Details;
use super::{Event, EventKind, Snapshot, Violation, draw};

const CSS: &str = include_str!("html.css");
const SCRIPT: &str = include_str!("html.js");

impl Violation {
    /// A page that steps through the execution: the threads, and the graph with its flows after
    /// each sync. It loads nothing, and follows the reader's light or dark theme.
    pub fn to_html(&self) -> String {
        let details = &*self.0;
        let facts = [
            timeline::place(details, &Timeline::new(&details.events, Some(details))),
            details
                .scenario
                .as_ref()
                .map(|text| format!("scenario: {text}")),
            details.search.clone(),
        ];
        let facts: Vec<_> = facts.into_iter().flatten().collect();
        let title = format!("{}: {}", self.kind().heading(), self.message());
        page(&title, &facts, &details.events, Some(details))
    }
}

pub(crate) fn page(
    title: &str,
    facts: &[String],
    events: &[Event],
    violation: Option<&Details>,
) -> String {
    let timeline = Timeline::new(events, violation);
    let (figures, rows) = steps(&timeline, violation);
    let columns = timeline
        .threads
        .iter()
        .map(|&thread| timeline::thread_name(thread));
    let columns: String = columns.map(|name| format!("<th>{name}</th>")).collect();
    let facts: String = facts
        .iter()
        .map(|fact| format!("<p>{}</p>", html(fact)))
        .collect();
    let legend = Some(timeline.legend().join("\n")).filter(|legend| !legend.is_empty());
    let notes = violation
        .iter()
        .flat_map(|details| &details.notes)
        .chain(&legend);
    let notes: String = notes
        .map(|note| format!("<p class=\"note\">{}</p>", html(note)))
        .collect();
    let again = violation.and_then(|details| details.again.as_deref());
    let again = again.map_or_else(String::new, |how| {
        format!("<footer>again: <code>{}</code></footer>", html(how))
    });
    let verdict = if violation.is_some() {
        "verdict bad"
    } else {
        "verdict"
    };
    let (title, shared_css) = (html(title), draw::CSS);
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{shared_css}{CSS}</style>
</head>
<body>
<header class="{verdict}"><h1>{title}</h1>{facts}{notes}</header>
<nav>
<button id="first" title="Home">First</button>
<button id="previous" title="Left or up arrow">&larr; Back</button>
<button id="next" title="Right or down arrow">Next &rarr;</button>
<button id="last" title="End">Last</button>
<output id="status" aria-live="polite"></output>
<span class="legend"><i class="flow">flow</i><i class="region">synced region</i><i class="offender">offending node</i></span>
</nav>
<div id="figures" class="figure">
{figures}</div>
<div id="steps"><table>
<thead><tr><th>step</th>{columns}<th>source</th></tr></thead>
<tbody>
{rows}</tbody>
</table></div>
{again}
<script>
{SCRIPT}</script>
</body>
</html>
"#
    )
}

/// The drawings, and the table's rows. Each row names the drawing that goes with it.
fn steps(timeline: &Timeline<'_>, violation: Option<&Details>) -> (String, String) {
    let nothing = Snapshot::default();
    let at_start = timeline
        .setup
        .iter()
        .rev()
        .find_map(|event| event.graph.as_ref());
    let after_step = violation
        .and_then(|details| details.region.as_ref())
        .map(|region| &region.1);
    let offender = violation.and_then(|details| details.node.as_deref());
    let failing = |graph: &Snapshot, region: &[String]| match violation {
        Some(details) => draw::svg(&details.with_dangling(graph), region, offender),
        None => draw::svg(graph, region, None),
    };
    // With no trace there is still the violation's own region to show.
    let mut figures = vec![match after_step.filter(|_| timeline.steps.is_empty()) {
        Some(region) => failing(region, &[]),
        None => draw::svg(at_start.unwrap_or(&nothing), &[], None),
    }];
    let mut graph = at_start.unwrap_or(&nothing);

    let span = timeline.threads.len() + 1;
    let mut rows = format!(
        "<tr data-figure=\"0\"><td>0</td><td colspan=\"{span}\">the threads start</td></tr>\n"
    );
    for &(number, event) in &timeline.steps {
        let here = timeline.here == Some(number);
        if event.graph.is_some() || here {
            graph = event.graph.as_ref().unwrap_or(graph);
            figures.push(match here {
                true => failing(graph, &event.region),
                false => draw::svg(graph, &event.region, None),
            });
        }
        let kind = match event.kind {
            EventKind::Call | EventKind::Return => "call",
            EventKind::Sync => "sync",
            _ => "access",
        };
        let cell = |&thread: &usize| match thread == event.thread {
            true => format!(
                "<td class=\"deed\">{}</td>",
                html(&timeline.wording(number, event))
            ),
            false => "<td></td>".to_owned(),
        };
        let cells: String = timeline.threads.iter().map(cell).collect();
        let source = html(&event.location.map(timeline::source).unwrap_or_default());
        let (figure, here) = (figures.len() - 1, if here { " here" } else { "" });
        rows += &format!(
            "<tr class=\"{kind}{here}\" data-figure=\"{figure}\"><td>{number}</td>{cells}<td>{source}</td></tr>\n"
        );
    }
    let figures = figures
        .iter()
        .map(|svg| format!("<div hidden>{svg}</div>\n"));
    (figures.collect(), rows)
}
