//! Each helper's call, held against its specification (the paper's figure 12).

use std::collections::BTreeSet;
use std::panic::Location;

use super::label::{Label, same};
use super::{Auditor, Checked, Graph};
use crate::ghost::Key;
use crate::report::{Kind, Violation};
use crate::sync::Mode;
use crate::template::arena::Held;
use crate::template::{Full, Node, NodeId, Op};

type Outcome<N> = Result<Option<<N as Node>::Value>, Full<<N as Node>::Value>>;

/// Where one search has been since maintenance last ran.
#[derive(Default)]
pub(crate) struct Trail {
    rearrangements: u64,
    visited: BTreeSet<NodeId>,
    /// The node at which it gave up although the key was in the inset.
    turned_away: Option<NodeId>,
}

fn blame<N: Node>(graph: &Graph<'_>, at: &Label<N>, helper: &str, what: String) -> Violation {
    let name = graph.name(at.address());
    let message = format!("`{helper}` breaks its specification: at {name} it {what}");
    let mut violation = graph.broken(at.address(), Kind::Helper, "");
    violation.0.message = message;
    violation
}

fn in_inset<N: Node>(graph: &Graph<'_>, at: &Label<N>, key: &N::Key) -> bool {
    graph.flow(at.address()).contains(&Key::of(key.clone()))
}

impl<N: Node, M: Mode> Auditor<N, M> {
    /// A search that comes back to a node, when nothing has moved, will do so for ever.
    #[track_caller]
    pub fn arrived(&self, trail: &mut Trail, id: NodeId, key: &N::Key) {
        self.locked(id);
        self.verify(Location::caller(), |books, graph| {
            if trail.rearrangements != books.rearrangements {
                *trail = Trail::default();
                trail.rearrangements = books.rearrangements;
            }
            if trail.visited.insert(id) {
                return Ok(());
            }
            let at = books.labels.of(trail.turned_away.unwrap_or(id));
            if trail.turned_away.is_some() {
                let inset = graph.flow(at.address());
                let what = format!(
                    "refuses key {key:?}, which is in the inset {inset:?}, so the search never ends"
                );
                return Err(blame(graph, at, "in_range", what));
            }
            let what = format!("is on a cycle, which the search for key {key:?} never leaves");
            Err(graph.broken(at.address(), Kind::NoProgress, what))
        });
    }

    #[track_caller]
    pub fn in_range(&self, trail: &mut Trail, id: NodeId, key: &N::Key, answer: bool) {
        self.verify(Location::caller(), |books, graph| {
            let at = books.labels.of(id);
            match (answer, in_inset(graph, at, key)) {
                (true, false) => {
                    let inset = graph.flow(at.address());
                    let what = format!("accepts key {key:?}, which is outside the inset {inset:?}");
                    return Err(blame(graph, at, "in_range", what));
                }
                (false, true) => trail.turned_away = Some(id),
                _ => {}
            }
            Ok(())
        });
    }

    #[track_caller]
    pub fn find_next(&self, id: NodeId, key: &N::Key, answer: Option<NodeId>) {
        self.verify(Location::caller(), |books, graph| {
            let at = books.labels.of(id);
            let edge = at.edges.iter().find(|(_, keys)| keys.contains(key));
            if answer == edge.map(|edge| edge.0) {
                return Ok(());
            }
            let name = |id| match books.labels.get(id) {
                Some(label) => graph.name(label.address()),
                None => "a node that is not in the dictionary".into(),
            };
            let answer = answer.map_or("no node".into(), name);
            let truth = edge.map_or("no edgeset holds that key".into(), |(target, keys)| {
                format!("the edge to {} has the keys {keys:?}", name(*target))
            });
            let what = format!("returns {answer} for key {key:?}, but {truth}");
            Err(blame(graph, at, "find_next", what))
        });
    }

    /// Calls the helper, checks it, and syncs what it changed.
    #[track_caller]
    pub fn decisive_op(
        &self,
        held: &mut Held<'_, N, M>,
        key: &N::Key,
        op: Op<N::Value>,
    ) -> Outcome<N> {
        let location = Location::caller();
        let outcome = held.decisive_op(key, op.clone());
        let (id, node) = (held.id, &**held);
        self.verify(location, |books, graph| {
            let at = books.labels.of(id);
            if !in_inset(graph, at, key) {
                let inset = graph.flow(at.address());
                let what = format!("ends the search for key {key:?}, but its inset is {inset:?}");
                return Err(graph.broken(at.address(), Kind::Edgeset, what));
            }
            judge(graph, at, node, key, &op, &outcome)
        });
        let name = match (&op, &outcome) {
            (Op::Insert(_), Ok(_)) => "insert",
            (Op::Remove, Ok(Some(_))) => "remove",
            _ => return outcome,
        };
        let (nodes, operation) = ([(id, node)], self.ghost.operation());
        let _alone = self.ghost.exclude();
        operation.commit(name, [self.address(id)], || {
            self.verify(location, |books, graph| {
                books.labels.refresh(graph, &nodes, &[])
            });
        });
        self.verify(location, |books, graph| books.labels.check(graph, &nodes));
        outcome
    }
}

/// The specification of `decisive_op`, given the label from before the call and the node after it.
fn judge<N: Node>(
    graph: &Graph<'_>,
    before: &Label<N>,
    after: &N,
    key: &N::Key,
    op: &Op<N::Value>,
    outcome: &Outcome<N>,
) -> Checked {
    let broken = |what: String| {
        let what = format!("answers {op:?} of key {key:?} with {outcome:?}, {what}");
        Err(blame(graph, before, "decisive_op", what))
    };
    let entries = before.entries.iter();
    let mut expected: Vec<_> = entries.map(|it| (&it.key, &it.value)).collect();
    let place = expected.binary_search_by(|(other, _)| (*other).cmp(key));
    let had = place.ok().map(|place| expected[place].1);
    match (op, outcome) {
        (Op::Insert(value), Err(Full(back))) if same(value, back) => {}
        (_, Err(_)) => return broken("but `Full` is for handing an insert's value back".into()),
        (_, Ok(old)) if !same(&old.as_ref(), &had) => {
            return broken(format!("but the key's value was {had:?}"));
        }
        (_, Ok(_)) => match (op, place) {
            (Op::Insert(value), Ok(place)) => expected[place].1 = value,
            (Op::Insert(value), Err(place)) => expected.insert(place, (key, value)),
            (Op::Remove, Ok(place)) => _ = expected.remove(place),
            _ => {}
        },
    }
    let mut found: Vec<_> = after.contents().collect();
    sort_by_key(&mut found);
    let mut pairs = found.iter().zip(&expected);
    if found.len() != expected.len() || !pairs.all(|(a, b)| a.0 == b.0 && same(a.1, b.1)) {
        return broken(format!(
            "and leaves the contents {found:?}, where they should be {expected:?}"
        ));
    }
    let edges: Vec<_> = after.edgesets().collect();
    if edges != before.edges && !is_reordering(&edges, &before.edges) {
        return broken("and changes the edgesets, which only maintenance may".into());
    }
    Ok(())
}

fn is_reordering<T: PartialEq>(a: &[T], b: &[T]) -> bool {
    a.iter().all(|item| b.contains(item)) && b.iter().all(|item| a.contains(item))
}

/// It is apart from its caller so that the sort is not compiled again for each type of node.
fn sort_by_key<K: Ord, V>(pairs: &mut [(&K, &V)]) {
    pairs.sort_by_key(|&(key, _)| key);
}
