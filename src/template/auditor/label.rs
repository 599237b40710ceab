//! Node labels: each node's contents and edgesets as of its last step.
//!
//! A locked node may be out of sync with its label, as in the paper. So another thread's step,
//! which may look at any label, never reads a node that is being changed.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Checked, Graph, Keys};
use crate::flow::KeySet;
use crate::ghost::{self, Address, Edges, Fault, Inspection, Key};
use crate::report::Kind;
use crate::template::rule::Rule;
use crate::template::{Node, NodeId};

/// A label as the ghost reads it. Its address stands for the node's.
pub(super) struct Shadow {
    rule: Rule,
    state: Mutex<Erased>,
}

#[derive(Default)]
struct Erased {
    edges: Vec<(Address, Keys)>,
    entries: Vec<(Address, Key)>,
    /// The inset when the ghost last looked, or nothing if this step holds the node's lock.
    inset: Keys,
}

impl Shadow {
    pub fn new(rule: Rule) -> Self {
        let state = Mutex::default();
        Shadow { rule, state }
    }
}

impl ghost::Node<Keys> for Arc<Shadow> {
    fn edges(&self, edges: &mut Edges<Keys>) {
        for (target, keys) in &self.state.lock().edges {
            edges.to(*target, keys.clone());
        }
    }

    fn check(&self, at: &mut Inspection<'_, Keys>) -> Result<(), Fault> {
        let mut state = self.state.lock();
        let lost = state.inset.difference(at.flow());
        if self.rule == Rule::LockedInsets && !lost.is_empty() {
            let why = "but the region leaves it out, so a search for one of them may be there";
            return Err(format!("the keys {lost:?} leave its inset, {why}").into());
        }
        state.inset = at.flow().clone();
        for (entry, key) in &state.entries {
            at.contains(*entry, || key.clone());
        }
        Ok(())
    }
}

pub(super) struct Entry<N: Node> {
    pub key: N::Key,
    pub value: N::Value,
    /// The ghost tells values apart by address, so each is given a made-up one, which it keeps
    /// as it moves between nodes.
    address: Address,
    erased: Key,
}

pub(super) struct Label<N: Node> {
    /// Sorted by key.
    pub entries: Vec<Entry<N>>,
    pub edges: Vec<(NodeId, KeySet<N::Key>)>,
    shadow: Arc<Shadow>,
}

impl<N: Node> Label<N> {
    pub fn address(&self) -> Address {
        Arc::as_ptr(&self.shadow).into()
    }
}

/// Equality under which a value that differs from itself, such as NaN, is still itself.
#[expect(clippy::eq_op)]
pub(super) fn same<V: PartialEq>(a: &V, b: &V) -> bool {
    a == b || (a != a && b != b)
}

fn convert<A, B: Ord + Clone>(set: &KeySet<A>, key: impl Fn(&A) -> B) -> KeySet<B> {
    let intervals = set.intervals();
    intervals
        .map(|(start, end)| KeySet::from_bounds(start.map(&key), end.map(&key)))
        .collect()
}

pub(super) struct Labels<N: Node> {
    labels: HashMap<NodeId, Label<N>>,
    values: usize,
}

impl<N: Node> Labels<N> {
    pub fn new() -> Self {
        let labels = HashMap::new();
        Labels { labels, values: 0 }
    }

    pub fn add(&mut self, id: NodeId, shadow: Arc<Shadow>) {
        let label = Label {
            entries: Vec::new(),
            edges: Vec::new(),
            shadow,
        };
        self.labels.insert(id, label);
    }

    pub fn get(&self, id: NodeId) -> Option<&Label<N>> {
        self.labels.get(&id)
    }

    pub fn of(&self, id: NodeId) -> &Label<N> {
        &self.labels[&id]
    }

    /// Reads the labels of `nodes` afresh, and drops those of `removed`. All of them are locked.
    pub fn refresh(
        &mut self,
        graph: &Graph<'_>,
        nodes: &[(NodeId, &N)],
        removed: &[NodeId],
    ) -> Checked {
        let mut old = BTreeMap::new();
        for id in removed.iter().chain(nodes.iter().map(|(id, _)| id)) {
            let label = self.labels.get_mut(id).expect("every node is enrolled");
            old.extend(label.entries.drain(..).map(|it| (it.key.clone(), it)));
        }
        removed.iter().for_each(|id| _ = self.labels.remove(id));
        for &(id, node) in nodes {
            let entry = |(key, value): (&N::Key, &N::Value)| {
                let kept = old.remove(key).filter(|old| same(&old.value, value));
                kept.unwrap_or_else(|| self.new_entry(key, value))
            };
            let mut entries: Vec<_> = node.contents().map(entry).collect();
            entries.sort_by(|a, b| a.key.cmp(&b.key));
            let edges: Vec<_> = node.edgesets().collect();
            let mut erased = Erased::default();
            for (target, keys) in &edges {
                let Some(target) = self.get(*target) else {
                    let what = format!(
                        "has an edge for {keys:?} to a node that is removed, or is another dictionary's"
                    );
                    return Err(graph.broken(self.of(id).address(), Kind::DeadNode, what));
                };
                let keys = convert(keys, |key| Key::of(key.clone()));
                erased.edges.push((target.address(), keys));
            }
            let pairs = entries.iter().map(|it| (it.address, it.erased.clone()));
            erased.entries = pairs.collect();
            let label = self.labels.get_mut(&id).expect("every node is enrolled");
            *label.shadow.state.lock() = erased;
            (label.entries, label.edges) = (entries, edges);
        }
        Ok(())
    }

    fn new_entry(&mut self, key: &N::Key, value: &N::Value) -> Entry<N> {
        self.values += 1;
        Entry {
            key: key.clone(),
            value: value.clone(),
            // The auditor names values by address. This one is odd, so it is no real allocation's.
            address: std::ptr::without_provenance::<u8>(self.values << 1 | 1).into(),
            erased: Key::of(key.clone()),
        }
    }

    /// After a step: searches reach each of `nodes`, and its own invariant holds.
    pub fn check(&self, graph: &Graph<'_>, nodes: &[(NodeId, &N)]) -> Checked {
        for &(id, node) in nodes {
            let address = self.of(id).address();
            if graph.flow(address).is_empty() {
                return Err(graph.broken(address, Kind::LostNode, "is lost: no search reaches it"));
            }
            let inset = convert(graph.flow(address), |key| {
                // SAFETY: `N::Key` is `'static`, so it has no lifetimes to get wrong.
                let key = unsafe { key.value::<N::Key>() };
                key.expect("all keys are of one type").clone()
            });
            node.check(&inset).map_err(|fault| {
                let what = format!("is not good: {}", fault.0);
                graph.broken(address, Kind::GoodCondition, what)
            })?;
        }
        Ok(())
    }
}
