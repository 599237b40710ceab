//! Flows kept up by local replacements, against flows computed from nothing.
//!
//! Where the replacement rule accepts an edit, only the region is solved again, from the inflow that
//! it had. After any number of edits every node must have the flow that a fresh solve gives it.

#![no_main]

use std::collections::BTreeMap;

use flowkeep::flow::{Domain, Error, FlowGraph, Graph, KeySet, LastEdge, LowerBound, PathCount};

/// Names run below this. One that is not a node is a sink.
const NAMES: u8 = 12;

type Bytes<'a> = std::iter::Copied<std::slice::Iter<'a, u8>>;

/// A graph on `nodes`, each with up to three edges.
fn graph<D: Domain>(nodes: &[u8], bytes: &mut Bytes, value: fn(u8) -> D) -> Graph<u8, D> {
    let mut graph = Graph::from_edges(nodes.iter().copied(), []).unwrap();
    let mut byte = || bytes.next().unwrap_or(0);
    for node in nodes {
        for _ in 0..byte() % 4 {
            graph.add_edge(node, byte() % NAMES, value(byte())).unwrap();
        }
    }
    graph
}

fn flows<D: Domain>(graph: &FlowGraph<u8, D>) -> BTreeMap<u8, D> {
    graph
        .flows()
        .map(|(&node, flow)| (node, flow.clone()))
        .collect()
}

fn edit<D: Domain>(mut bytes: Bytes, value: fn(u8) -> D) -> Result<(), Error<u8, D>> {
    let roots = [(0, D::one()), (1, value(bytes.next().unwrap_or(0)))];
    let mut whole = graph(&[0, 1, 2, 3, 4, 5], &mut bytes, value).with_inflow(roots)?;
    let mut kept_up = flows(&whole);
    while let (Some(first), Some(choices)) = (bytes.next(), bytes.next()) {
        // Each of four names is left out, or is in the region, the new graph or both.
        let (mut region, mut nodes) = (Vec::new(), Vec::new());
        for index in 0..4 {
            let (name, choice) = ((first % NAMES + index) % NAMES, choices >> (2 * index) & 3);
            if choice > 0 && whole.graph().contains(&name) {
                region.push(name);
            }
            if choice > 1 {
                nodes.push(name);
            }
        }
        let (old, new) = (whole.project(&region)?, graph(&nodes, &mut bytes, value));
        let replacement = whole.replace(&region, &new)?;
        if replacement.verdict.is_ok() {
            let local =
                new.with_inflow(old.sources().map(|(&node, inflow)| (node, inflow.clone())))?;
            kept_up.retain(|node, _| !region.contains(node));
            kept_up.extend(flows(&local));
            assert_eq!(
                kept_up,
                flows(&replacement.after),
                "{whole:?}\nbecame\n{:?}",
                replacement.after
            );
        } else {
            kept_up = flows(&replacement.after);
        }
        whole = replacement.after;
    }
    Ok(())
}

fn check<D: Domain>(bytes: Bytes, value: fn(u8) -> D) {
    match edit(bytes, value) {
        Ok(()) | Err(Error::Overflow(_)) => {}
        Err(error) => panic!("{error}"),
    }
}

fn count(byte: u8) -> PathCount {
    match byte % 8 {
        0 => PathCount::ZERO,
        1 => PathCount::new(2),
        2 => PathCount::INFINITE,
        _ => PathCount::ONE,
    }
}

fn keys(byte: u8) -> KeySet<u8> {
    match (byte >> 3 & 3, byte >> 5) {
        (0, _) => KeySet::all(),
        (1, key) => KeySet::range(..key),
        (2, key) => KeySet::range(key..),
        (_, key) => KeySet::range(key..=key + 1),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.iter().copied();
    match bytes.next().unwrap_or(0) % 4 {
        0 => check(bytes, count),
        1 => check(bytes, |byte| (keys(byte), count(byte))),
        2 => check(bytes, |byte| (LowerBound::At(byte >> 5), count(byte))),
        _ => check(bytes, |byte| {
            if byte < 128 {
                LastEdge::one()
            } else {
                LastEdge::from_iter([byte % 3])
            }
        }),
    }
});
