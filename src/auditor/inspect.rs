//! The checks on one node: that it is reached, its good condition, and GS2 and GS3.

use super::graph::Record;
use super::{Engine, Step, edgeset};
use crate::flow::Domain;
use crate::ghost::{Declared, Inspection};
use crate::report::{Kind, Violation};

impl<D: Domain> Record<D> {
    /// A violation whose message starts with this node's name.
    #[cold]
    pub(super) fn broken(&self, kind: Kind, what: impl std::fmt::Display) -> Violation {
        let mut violation = Violation::new(kind, format!("{} {what}", self.name()));
        violation.0.node = Some(self.name());
        violation
    }
}

impl<D: Domain> Engine<D> {
    /// Checks a node against the flow that it has now, and returns what it declares.
    /// That comes back even if it fails, so that the report shows the node as it is now.
    pub(super) fn inspect(
        &self,
        record: &Record<D>,
        step: &Step,
    ) -> (Declared, Result<(), Violation>) {
        if record.flow.is_zero() && !record.node.may_be_unreached() {
            let what = "is lost: no path reaches it, and no step unlinked it on purpose";
            return (
                record.declared.clone(),
                Err(record.broken(Kind::LostNode, what)),
            );
        }
        // A step adds at most one entry to a node that exists already, so room for one more spares
        // the list from growing.
        let room = |known: usize| known + usize::from(known > 0);
        let mut at = Inspection {
            flow: &record.flow,
            edges: &record.out.labels,
            thread: step.thread,
            at_rest: step.at_rest,
            wants_label: self.state.tracing,
            known: &record.declared.items,
            declared: Declared {
                items: Vec::with_capacity(room(record.declared.items.len())),
                owned: Vec::with_capacity(record.declared.owned.len()),
                memo: record.declared.memo,
                ..Declared::default()
            },
        };
        let verdict = match record.node.check(&mut at) {
            Ok(()) => self.check_edgesets(record, &at.declared),
            Err(fault) => {
                // The check may have failed before it declared the node's contents. The report then
                // shows those that the node had before.
                if at.declared.items.is_empty() {
                    at.declared.items.clone_from(&record.declared.items);
                }
                Err(record.broken(Kind::GoodCondition, format!("is not good: {}", fault.0)))
            }
        };
        (at.declared, verdict)
    }

    fn check_edgesets(&self, record: &Record<D>, declared: &Declared) -> Result<(), Violation> {
        let Some(keys) = self.keys else { return Ok(()) };
        for item in &declared.items {
            let edgesets = record.out.labels.iter().map(keys);
            if let Some(why) = edgeset::outside_keyset(&item.key, keys(&record.flow), edgesets) {
                let what = format!(
                    "contains key {:?} outside its keyset (GS2): {why}",
                    item.key
                );
                return Err(record.broken(Kind::Edgeset, what));
            }
        }
        if record.out.labels.len() > 1
            && let Some((a, b)) =
                edgeset::overlap(record.out.iter().map(|(to, label)| (to, keys(label))))
        {
            // A survey keeps no graph, so it has no names for the targets. That does no harm, since
            // a survey that fails is repeated on a graph to make the report.
            let [a, b] = [a, b].map(|to| self.graph.get(to).map(Record::name).unwrap_or_default());
            return Err(record.broken(
                Kind::Edgeset,
                format!("sends the same key to both {a} and {b} (GS3)"),
            ));
        }
        Ok(())
    }
}
