//! A snapshot as inline SVG, styled by the classes in [`CSS`].

use std::collections::{HashMap, HashSet};

use super::draw_layout::{Cell, Layout, Size, layout};
use super::{Node, Snapshot, escape};

/// The style of a page and its drawings, light and dark. Its colours are variables on `:root`.
pub(crate) const CSS: &str = include_str!("draw.css");

/// A drawing shows at most this many nodes, the offender and the region first.
const MOST_NODES: usize = 200;
const MOST_EDGES: usize = 600;
/// Longer text is cut short; a node's tooltip has it all.
const MOST_CHARS: usize = 44;
const CHAR_WIDTH: f32 = 7.3;
const LINE_HEIGHT: f32 = 15.0;
const ARROW: f32 = 7.0;

/// A node or a sink, as it is drawn.
struct Shape {
    class: String,
    /// Each line's class and text.
    lines: Vec<(&'static str, String)>,
    tooltip: String,
}

impl Shape {
    fn new(class: String, name: &str, node: Option<&Node>) -> Self {
        let more = node
            .iter()
            .flat_map(|node| [("label", &*node.label), ("flow", &*node.flow)]);
        let lines: Vec<_> = [("name", name)]
            .into_iter()
            .chain(more.filter(|line| !line.1.is_empty()))
            .collect();
        Shape {
            class,
            tooltip: Vec::from_iter(lines.iter().map(|line| line.1)).join("\n"),
            lines: lines
                .iter()
                .map(|&(class, text)| (class, shorten(text)))
                .collect(),
        }
    }

    fn size(&self) -> Size {
        let widest = self
            .lines
            .iter()
            .map(|line| width(&line.1))
            .fold(20.0, f32::max);
        (widest + 18.0, self.lines.len() as f32 * LINE_HEIGHT + 12.0)
    }
}

/// Draws a graph, with the nodes of `region` highlighted and `offender` in red.
pub(crate) fn svg(snapshot: &Snapshot, region: &[String], offender: Option<&str>) -> String {
    let region: HashSet<&str> = region.iter().map(String::as_str).collect();
    let classes = |kind: &str, name: &str| {
        let region = if region.contains(name) { " region" } else { "" };
        let offender = if offender == Some(name) {
            " offender"
        } else {
            ""
        };
        format!("{kind}{region}{offender}")
    };
    let mut shown: Vec<usize> = (0..snapshot.nodes.len()).collect();
    shown.sort_by_cached_key(|&index| {
        let name = snapshot.nodes[index].name.as_str();
        (offender != Some(name), !region.contains(name))
    });
    shown.truncate(MOST_NODES);
    shown.sort_unstable();
    let shown: Vec<&Node> = shown
        .into_iter()
        .map(|index| &snapshot.nodes[index])
        .collect();

    let shape = |node: &&Node| Shape::new(classes("node", &node.name), &node.name, Some(node));
    let mut shapes: Vec<Shape> = shown.iter().map(shape).collect();
    let mut numbers: HashMap<&str, usize> = shown.iter().map(|node| &*node.name).zip(0..).collect();
    let (mut edges, mut labels) = (Vec::new(), Vec::new());
    let all_edges = shown
        .iter()
        .enumerate()
        .flat_map(|(from, node)| node.edges.iter().map(move |edge| (from, edge)));
    for (from, edge) in all_edges.take(MOST_EDGES) {
        let to = *numbers.entry(&edge.to).or_insert_with(|| {
            shapes.push(Shape::new(classes("node sink", &edge.to), &edge.to, None));
            shapes.len() - 1
        });
        let label = shorten(&edge.label);
        edges.push((from, to, (width(&label), LINE_HEIGHT + 4.0)));
        labels.push(label);
    }
    let roots: Vec<usize> = (0..shown.len()).filter(|&node| shown[node].root).collect();
    let layout = layout(
        &Vec::from_iter(shapes.iter().map(Shape::size)),
        &roots,
        &edges,
    );

    let mut body = String::new();
    let ports = ports(&layout);
    for (index, (edge, label)) in edges.iter().zip(&labels).enumerate() {
        body += &draw_edge(&layout, &layout.routes[index], ports[index], edge.1, label);
    }
    for &root in &roots {
        let Cell { x, y, width, .. } = layout.cells[root];
        let tip = x - width / 2.0;
        let head = arrowhead(tip, y, 1.0);
        body += &format!(r#"<g class="inflow"><path d="M{tip:.0} {y:.0}m-4 0h-16"/>{head}</g>"#);
    }
    for (shape, cell) in shapes.iter().zip(&layout.cells) {
        body += &draw_shape(shape, cell);
    }
    let (mut wide, mut high) = layout.size;
    let total_edges: usize = snapshot.nodes.iter().map(|node| node.edges.len()).sum();
    let total = snapshot.nodes.len();
    if shown.len() < total || edges.len() < total_edges || total == 0 {
        let note = format!(
            "{} of {total} nodes and {} of {total_edges} edges drawn",
            shown.len(),
            edges.len()
        );
        body = format!(
            r#"<text class="note" x="8" y="16">{note}</text><g transform="translate(0 22)">{body}</g>"#
        );
        (wide, high) = (wide.max(width(&note) + 16.0), high + 22.0);
    }
    format!(
        r#"<svg class="graph" role="img" aria-label="A graph of {total} nodes" width="{wide:.0}" height="{high:.0}" viewBox="0 0 {wide:.0} {high:.0}">{body}</svg>"#
    )
}

/// For each edge, the heights at which it meets its two nodes. A node's side is shared out evenly.
fn ports(layout: &Layout) -> Vec<[f32; 2]> {
    let mut ends = Vec::new();
    for (edge, route) in layout.routes.iter().enumerate() {
        let last = route.len() - 1;
        for (end, node, next) in [(0, route[0], route[1]), (1, route[last], route[last - 1])] {
            let next = layout.cells[next];
            ends.push(((node, next.column), next.y, edge, end));
        }
    }
    ends.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut ports = vec![[0.0; 2]; layout.routes.len()];
    for side in ends.chunk_by(|a, b| a.0 == b.0) {
        for (index, &((node, _), _, edge, end)) in side.iter().enumerate() {
            let Cell { y, height, .. } = layout.cells[node];
            ports[edge][end] = y + height * ((index + 1) as f32 / (side.len() + 1) as f32 - 0.5);
        }
    }
    ports
}

fn draw_edge(
    layout: &Layout,
    route: &[usize],
    ports: [f32; 2],
    target: usize,
    label: &str,
) -> String {
    let last = route.len() - 1;
    let [left, middle, right] = [0, 1, last].map(|step| layout.cells[route[step]]);
    let half_column = |cell: &Cell| layout.column_widths[cell.column] / 2.0;
    let start = left.x + left.width / 2.0;
    let mut path = format!("M{start:.0} {:.0}", ports[0]);
    let (mut x, mut y) = (left.x + half_column(&left), ports[0]);
    let mut cross = |from: f32, to: f32, height: f32| {
        let bend = (x + from) / 2.0;
        path += &format!("H{x:.0}C{bend:.0} {y:.0} {bend:.0} {height:.0} {from:.0} {height:.0}");
        (x, y) = (to, height);
    };
    let (head, text_y);
    if route[0] == route[last] {
        // A loop turns beside its label.
        let turn = middle.x - middle.width / 2.0;
        let (above, below) = (middle.y - 14.0, middle.y + 14.0);
        path += &format!(
            "C{turn:.0} {above:.0} {turn:.0} {below:.0} {:.0} {:.0}",
            start + ARROW,
            ports[1]
        );
        (head, text_y) = (arrowhead(start, ports[1], -1.0), middle.y + 4.0);
    } else {
        for cell in route[1..last].iter().map(|&cell| &layout.cells[cell]) {
            cross(
                cell.x - half_column(cell),
                cell.x + half_column(cell),
                cell.y,
            );
        }
        let end = right.x - right.width / 2.0;
        cross(right.x - half_column(&right) - ARROW, end, ports[1]);
        path += &format!("H{end:.0}");
        text_y = middle.y - 4.0;
        head = if target == route[last] {
            arrowhead(end, ports[1], 1.0)
        } else {
            arrowhead(start, ports[0], -1.0)
        };
    }
    let label = escape::html(label);
    format!(
        r#"<g class="edge"><path d="{path}"/>{head}<text x="{:.0}" y="{text_y:.0}">{label}</text></g>"#,
        middle.x
    )
}

/// A triangle with its tip at `(x, y)`, pointing right (1) or left (-1).
fn arrowhead(x: f32, y: f32, direction: f32) -> String {
    format!(
        r#"<path class="head" d="M{x:.0} {y:.0}l{:.0} -3.5v7z"/>"#,
        -direction * ARROW
    )
}

fn draw_shape(shape: &Shape, cell: &Cell) -> String {
    let Cell {
        x,
        y,
        width,
        height,
        ..
    } = *cell;
    let (left, top) = (x - width / 2.0, y - height / 2.0);
    let mut out = format!(
        r#"<g class="{}"><title>{}</title><rect x="{left:.0}" y="{top:.0}" width="{width:.0}" height="{height:.0}" rx="6"/>"#,
        shape.class,
        escape::html(&shape.tooltip),
    );
    for (index, (class, text)) in shape.lines.iter().enumerate() {
        let y = top + 2.5 + (index + 1) as f32 * LINE_HEIGHT;
        out += &format!(
            r#"<text class="{class}" x="{x:.0}" y="{y:.0}">{}</text>"#,
            escape::html(text)
        );
    }
    out + "</g>"
}

fn shorten(text: &str) -> String {
    let mut text = escape::visible(text);
    if let Some((cut, _)) = text.char_indices().nth(MOST_CHARS) {
        text.replace_range(cut.., "…");
    }
    text
}

/// A generous guess at the width of monospaced text: East Asian scripts and emoji count double.
fn width(text: &str) -> f32 {
    text.chars()
        .map(|c| {
            if c < '\u{2e80}' {
                CHAR_WIDTH
            } else {
                2.0 * CHAR_WIDTH
            }
        })
        .sum()
}
