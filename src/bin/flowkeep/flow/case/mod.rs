//! A case file, read, checked and solved. This module uses nothing else of the binary, so that a
//! fuzz target can include it by path and call [`solve`] and [`Solved::to_json`].

mod json;
mod notation;
mod value;

use std::collections::HashSet;
use std::rc::Rc;

use flowkeep::flow::{FlowGraph, Graph, Replacement};

use json::{Json, quote};
pub use value::Value;

/// The largest file, in bytes.
pub const MOST_BYTES: usize = 128 << 20;
/// Solving may take this many steps, and [`STEPS_PER_VALUE`] more for each JSON value in the file.
const STEPS: u64 = 16_000_000;
const STEPS_PER_VALUE: u64 = 32;

pub type Name = Rc<str>;

/// A case with its answers.
#[derive(Debug)]
pub struct Solved {
    /// The domain's name.
    pub domain: String,
    pub before: FlowGraph<Name, Value>,
    pub replaced: Option<Replaced>,
}

/// A case's replacement, carried out.
#[derive(Debug)]
pub struct Replaced {
    pub old_nodes: Vec<Name>,
    pub new_nodes: Vec<Name>,
    pub result: Replacement<Name, Value>,
}

/// Reads and solves a case. An error says what is wrong with the file, and where.
pub fn solve(bytes: &[u8]) -> Result<Solved, String> {
    if bytes.len() > MOST_BYTES {
        return Err(format!(
            "the file is larger than the limit of {} MiB",
            MOST_BYTES >> 20
        ));
    }
    let (tree, values) = json::parse(bytes)?;
    let [domain, nodes, edges, inflow, replace] =
        tree.fields(["domain", "nodes", "edges", "inflow", "replace"])?;
    let (zero, domain) = notation::domain(required(domain, "domain")?).map_err(at("domain"))?;
    let graph = read_graph(&zero, "", nodes, edges)?;
    let inflow = read_inflow(&zero, &graph, required(inflow, "inflow")?).map_err(at("inflow"))?;
    let replace = replace.filter(|json| !matches!(json, Json::Null));
    let replace = replace
        .map(|json| read_replace(&zero, &graph, json))
        .transpose()?;
    drop(tree);

    let steps = STEPS + STEPS_PER_VALUE * values;
    let solved = value::within(&zero, steps, || {
        let before = graph
            .with_inflow(inflow)
            .map_err(|error| error.to_string())?;
        let replaced = match replace {
            Some((old_nodes, new)) => {
                let result = before
                    .replace(&old_nodes, &new)
                    .map_err(|error| format!("replace: {error}"))?;
                Some(Replaced {
                    old_nodes,
                    new_nodes: new.nodes().cloned().collect(),
                    result,
                })
            }
            None => None,
        };
        Ok(Solved {
            domain,
            before,
            replaced,
        })
    });
    solved.ok_or_else(|| {
        format!(
            "solving takes more than the limit for a file of this size ({steps} steps, {} intervals): \
             its sets grow too large, or its region has too many sources and sinks", steps / 8
        )
    })?
}

fn at(place: &str) -> impl Fn(String) -> String {
    move |message| format!("{place}: {message}")
}

fn required<'a>(field: Option<&'a Json>, name: &str) -> Result<&'a Json, String> {
    field.ok_or_else(|| format!("missing field {name:?}"))
}

/// Calls `read` on each item of the array in a field, and adds the item's place to an error.
fn each(
    field: Option<&Json>,
    name: &str,
    mut read: impl FnMut(&Json) -> Result<(), String>,
) -> Result<(), String> {
    let items = required(field, name)?.array("an array").map_err(at(name))?;
    let mut items = items.iter().enumerate();
    items.try_for_each(|(index, item)| {
        read(item).map_err(|message| format!("{name}[{index}]: {message}"))
    })
}

fn name(json: &Json) -> Result<&Name, String> {
    json.text("a node's name: a string")
}

fn read_graph(
    zero: &Value,
    prefix: &str,
    nodes: Option<&Json>,
    edges: Option<&Json>,
) -> Result<Graph<Name, Value>, String> {
    const EDGE: &str = "an edge [from, to, label]";
    let mut graph = Graph::new();
    each(nodes, &format!("{prefix}nodes"), |node| {
        let node = name(node)?;
        graph
            .add_node(node.clone(), ())
            .map_err(|_| format!("duplicate node {}", quote(node)))
    })?;
    each(edges, &format!("{prefix}edges"), |edge| {
        let [from, to, label] = edge.array(EDGE)? else {
            return Err(edge.is_not(EDGE));
        };
        let (from, to) = (name(from)?, name(to)?);
        let label = notation::read(zero, label).map_err(|message| {
            format!(
                "on the edge from {} to {}, {message}",
                quote(from),
                quote(to)
            )
        })?;
        graph.add_edge(from, to.clone(), label).map_err(|_| {
            format!(
                "edge from unknown node {}: it is not in {prefix}nodes",
                quote(from)
            )
        })
    })?;
    Ok(graph)
}

fn read_inflow(
    zero: &Value,
    graph: &Graph<Name, Value>,
    json: &Json,
) -> Result<Vec<(Name, Value)>, String> {
    let Json::Object(entries) = json else {
        return Err(json.is_not("an object from nodes to values"));
    };
    let mut seen = HashSet::new();
    let entries = entries.iter().map(|(key, value)| {
        let node = Name::from(key.as_str());
        if !graph.contains(&node) {
            return Err(format!("unknown node {}", quote(key)));
        }
        if !seen.insert(key) {
            return Err(format!("duplicate node {}", quote(key)));
        }
        let value = notation::read(zero, value)
            .map_err(|message| format!("at {}, {message}", quote(key)))?;
        Ok((node, value))
    });
    entries.collect()
}

fn read_replace(
    zero: &Value,
    old: &Graph<Name, Value>,
    json: &Json,
) -> Result<(Vec<Name>, Graph<Name, Value>), String> {
    let [region, nodes, edges] = json
        .fields(["region", "nodes", "edges"])
        .map_err(at("replace"))?;
    let (mut listed, mut members) = (Vec::new(), HashSet::new());
    each(region, "replace.region", |node| {
        let node = name(node)?;
        if !old.contains(node) {
            return Err(format!("unknown node {}", quote(node)));
        }
        if !members.insert(node.clone()) {
            return Err(format!("duplicate node {}", quote(node)));
        }
        listed.push(node.clone());
        Ok(())
    })?;
    let new = read_graph(zero, "replace.", nodes, edges)?;
    if let Some(node) = new
        .nodes()
        .find(|node| old.contains(node) && !members.contains(*node))
    {
        return Err(format!(
            "replace.nodes: {} is a node of the context: add it to replace.region, or use another name",
            quote(node)
        ));
    }
    Ok((listed, new))
}

impl Solved {
    /// The result as one line of JSON.
    pub fn to_json(&self) -> String {
        let mut out = String::from("{\"flow\":");
        object(&mut out, self.before.flows());
        out += ",\"outflow\":";
        object(&mut out, self.before.outflows());
        if let Some(Replaced { result, .. }) = &self.replaced {
            out += &format!(
                ",\"preserves_context\":{},\"flow_after\":",
                result.verdict.is_ok()
            );
            object(&mut out, result.after.flows());
            if let Err(reason) = &result.verdict {
                out += &format!(",\"reason\":{}", notation::string(&reason.to_string()));
            }
        }
        out + "}"
    }
}

fn object<'a>(out: &mut String, entries: impl Iterator<Item = (&'a Name, &'a Value)>) {
    out.push('{');
    for (index, (name, value)) in entries.enumerate() {
        let comma = if index == 0 { "" } else { "," };
        out.extend([comma, &notation::string(name), ":", &notation::write(value)]);
    }
    out.push('}');
}
