//! A node whose edges are whatever a test says, and whose helpers can be told to go wrong.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use flowkeep::Mode;
use flowkeep::flow::KeySet;
use flowkeep::template::{Dictionary, Full, Node, NodeId, Op, Template};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Bug {
    #[default]
    None,
    RefusesAll,
    IgnoresInserts,
    ClearsOnGet,
    DropsEdges,
    FullOnGet,
}

#[derive(Default)]
pub struct Shard {
    pub map: BTreeMap<u32, f64>,
    pub edges: Vec<(NodeId, KeySet<u32>)>,
    pub bug: Bug,
    pub on_drop: Option<Box<dyn FnOnce() + Send>>,
}

impl Drop for Shard {
    fn drop(&mut self) {
        if let Some(on_drop) = self.on_drop.take() {
            on_drop();
        }
    }
}

impl Node for Shard {
    type Key = u32;
    type Value = f64;

    fn in_range(&self, _: &u32) -> bool {
        self.bug != Bug::RefusesAll
    }

    fn find_next(&self, key: &u32) -> Option<NodeId> {
        let edge = self.edges.iter().find(|(_, keys)| keys.contains(key));
        edge.map(|edge| edge.0)
    }

    fn decisive_op(&mut self, key: &u32, op: Op<f64>) -> Result<Option<f64>, Full<f64>> {
        let old = self.map.get(key).copied();
        match (op, self.bug) {
            (Op::Insert(_), Bug::IgnoresInserts) => {}
            (Op::Get, Bug::ClearsOnGet) => self.map.clear(),
            (Op::Get, Bug::DropsEdges) => self.edges.clear(),
            (Op::Get, Bug::FullOnGet) => return Err(Full(0.0)),
            (Op::Get, _) => {}
            (Op::Insert(value), _) => _ = self.map.insert(*key, value),
            (Op::Remove, _) => _ = self.map.remove(key),
        }
        Ok(old)
    }

    fn contents(&self) -> impl Iterator<Item = (&u32, &f64)> {
        self.map.iter()
    }

    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<u32>)> {
        self.edges.iter().cloned()
    }
}

/// A root that holds key 1, and its child, which is the place for keys from 10 up.
pub fn pair<T: Template, M: Mode>() -> (Dictionary<Shard, T, M>, NodeId) {
    let pair = Dictionary::<Shard, T, M>::default();
    pair.insert(&1, 1.0).unwrap();
    let child = pair.maintain("split", |region| {
        let (root, child) = (region.lock_root(), region.add(Shard::default()));
        region[root].edges.push((child, KeySet::range(10..)));
        child
    });
    (pair, child)
}

/// Asserts that `run` panics with these words, however the report wraps its lines.
#[track_caller]
pub fn fails<R>(words: &str, run: impl FnOnce() -> R) {
    let panic = catch_unwind(AssertUnwindSafe(run)).err().expect("no panic");
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap();
    let text = Vec::from_iter(text.split_whitespace()).join(" ");
    assert!(text.contains(words), "{text}");
}
