//! A page of drawn graphs and text, and the constructors that a snapshot needs for it.

use super::{Edge, Node, Snapshot, dot, draw, escape};

impl Node {
    /// A node that is no root and has no label and no edges.
    pub fn new(name: impl Into<String>, flow: impl Into<String>) -> Self {
        Node {
            name: name.into(),
            label: String::new(),
            flow: flow.into(),
            root: false,
            edges: Vec::new(),
        }
    }
}

impl Edge {
    /// An edge to the node or sink named `to`.
    pub fn new(to: impl Into<String>, label: impl Into<String>) -> Self {
        Edge {
            to: to.into(),
            label: label.into(),
        }
    }
}

/// Graphs, text and tables, to be written as HTML or DOT. All that it is given stays text.
///
/// ```
/// use flowkeep::report::{Edge, Node, Page, Snapshot};
///
/// let mut head = Node::new("<head>", "1");
/// head.edges.push(Edge::new("tail", "1"));
/// let mut graph = Snapshot::default();
/// graph.nodes.push(head);
/// let html = Page::new("A list").graph("Now", graph, Vec::new(), None).to_html();
/// assert!(html.contains("&lt;head&gt;"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Page {
    title: String,
    blocks: Vec<Block>,
}

#[derive(Clone, Debug)]
enum Block {
    Text(String),
    Verdict {
        holds: bool,
        text: String,
    },
    Graph {
        heading: String,
        graph: Snapshot,
        region: Vec<String>,
        offender: Option<String>,
    },
    Table {
        heading: String,
        rows: Vec<Vec<String>>,
    },
}

impl Page {
    /// A page with only a title.
    pub fn new(title: impl Into<String>) -> Self {
        Page {
            title: title.into(),
            blocks: Vec::new(),
        }
    }

    fn with(mut self, block: Block) -> Self {
        self.blocks.push(block);
        self
    }

    /// Adds a paragraph.
    pub fn text(self, text: impl Into<String>) -> Self {
        self.with(Block::Text(text.into()))
    }

    /// Adds a paragraph that stands out as good or bad news.
    pub fn verdict(self, holds: bool, text: impl Into<String>) -> Self {
        self.with(Block::Verdict {
            holds,
            text: text.into(),
        })
    }

    /// Adds a drawing, with `region` highlighted and `offender` in red. In HTML it shows up to 200
    /// nodes, those first.
    pub fn graph(
        self,
        heading: impl Into<String>,
        graph: Snapshot,
        region: Vec<String>,
        offender: Option<String>,
    ) -> Self {
        self.with(Block::Graph {
            heading: heading.into(),
            graph,
            region,
            offender,
        })
    }

    /// Adds a table, whose first row names the columns.
    pub fn table(self, heading: impl Into<String>, rows: Vec<Vec<String>>) -> Self {
        self.with(Block::Table {
            heading: heading.into(),
            rows,
        })
    }

    /// One HTML file that has no script and loads nothing.
    pub fn to_html(&self) -> String {
        let title = escape::html(&self.title);
        let body: String = self
            .blocks
            .iter()
            .map(|block| block.to_html() + "\n")
            .collect();
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n\
             <body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n",
            draw::CSS
        )
    }

    /// The drawings as one DOT graph, labelled with the verdict if there is one.
    pub fn to_dot(&self) -> String {
        let (mut label, mut figures) = ("", Vec::new());
        for block in &self.blocks {
            match block {
                Block::Verdict { text, .. } => label = text,
                Block::Graph {
                    heading,
                    graph,
                    region,
                    ..
                } => figures.push((&**heading, graph, &**region)),
                Block::Text(_) | Block::Table { .. } => {}
            }
        }
        dot::digraph(label, &figures)
    }
}

impl Block {
    fn to_html(&self) -> String {
        match self {
            Block::Text(text) => format!("<p>{}</p>", escape::html(text)),
            Block::Verdict { holds, text } => {
                let class = if *holds { "verdict" } else { "verdict bad" };
                format!("<p class=\"{class}\">{}</p>", escape::html(text))
            }
            Block::Graph {
                heading,
                graph,
                region,
                offender,
            } => format!(
                "<h2>{}</h2>\n<div class=\"figure\" tabindex=\"0\">{}</div>",
                escape::html(heading),
                draw::svg(graph, region, offender.as_deref())
            ),
            Block::Table { heading, rows } => {
                let mut out = format!("<h2>{}</h2>\n<table>\n", escape::html(heading));
                for (index, row) in rows.iter().enumerate() {
                    let tag = if index == 0 { "th" } else { "td" };
                    let cell = |text: &String| format!("<{tag}>{}</{tag}>", escape::html(text));
                    out += &format!("<tr>{}</tr>\n", String::from_iter(row.iter().map(cell)));
                }
                out + "</table>"
            }
        }
    }
}
