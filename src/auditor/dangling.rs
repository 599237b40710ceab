//! Reports of a pointer to a node that has left the graph, with the edge and its target named.

use super::Engine;
use crate::flow::Domain;
use crate::ghost::Address;
use crate::report::{Edge, Kind, Snapshot, Violation};

/// What is known of an address at which the graph has no linked node.
struct Departed {
    /// The name that the node had, or words for one whose name is not known.
    name: String,
    /// What became of it, in words that follow "has been".
    fate: &'static str,
    kind: Kind,
}

impl<D: Domain> Engine<D> {
    fn departed(&self, address: Address) -> Option<Departed> {
        let ledger = &self.state.ledger;
        // Memory that has been allocated again holds another node than the one that was there.
        let former = self
            .graph
            .former(address)
            .filter(|it| it.fate == "unmarked" || !ledger.is_live(address));
        let (name, fate, kind) = match (self.graph.get(address), former) {
            (Some(record), _) => (record.name(), "unlinked", Kind::DeadNode),
            (_, Some(it)) if it.fate != "unmarked" => (it.name(), it.fate, Kind::RetiredReachable),
            _ if ledger.is_gone(address) => {
                let name = former.map_or_else(|| "a node".to_owned(), |it| it.name());
                (name, "retired or freed", Kind::RetiredReachable)
            }
            _ => return None,
        };
        Some(Departed { name, fate, kind })
    }

    /// A step has given `source` an edge to something that is no node of the graph.
    pub(super) fn bad_pointer(&self, source: String, target: Address, label: &D) -> Violation {
        let Some(Departed { name, fate, kind }) = self.departed(target) else {
            let what =
                "a node that the ghost does not know: `mark` a node before the step that links it";
            let mut violation = Violation::new(Kind::Misuse, format!("{source} points to {what}"));
            violation.0.node = Some(source);
            return violation;
        };
        let mut violation = Violation::new(
            kind,
            format!("{source} points to {name}, which has been {fate}"),
        );
        let edge = Edge {
            to: name,
            label: self.show(label),
        };
        violation.0.dangling = Some((edge, fate));
        violation.0.node = Some(source);
        violation
    }

    /// A step names a node that is not in the graph.
    pub(super) fn bad_member(&self, address: Address) -> Violation {
        match self.departed(address) {
            Some(Departed { name, fate, kind }) => Violation::new(
                kind,
                format!("{name} has been {fate} too early: this step still names it"),
            ),
            None => Violation::new(
                Kind::Misuse,
                "the step's region has a node that the ghost does not know: it was never marked, or has been unmarked",
            ),
        }
    }

    /// A linked node is retired, freed or unmarked, though the structure still reaches it.
    pub(super) fn still_reached(&self, address: Address, verb: &str) -> Violation {
        let record = self.graph.at(address);
        let numbered = |edge: &(Address, _)| (self.graph.at(edge.0).serial, edge.0);
        let mut sources: Vec<_> = record.sources.iter().map(numbered).collect();
        sources.sort_unstable();
        sources.dedup();
        let names: Vec<_> = sources
            .iter()
            .map(|&(_, source)| self.graph.at(source).name())
            .collect();
        let from = match names.is_empty() {
            true => String::new(),
            false => format!(" from {}", names.join(" and ")),
        };
        let what = format!(
            "is {verb} while the structure still reaches it{from}, with flow {}",
            self.show(&record.flow)
        );
        let mut violation = record.broken(Kind::RetiredReachable, what);
        violation.0.region = Some((
            Snapshot::default(),
            self.picture_of(sources.iter().map(|it| it.1).chain([address])),
        ));
        violation
    }

    /// Adds to a bad read of `target` the name that it had, and a node that still points to it.
    pub(super) fn trace_pointer(&self, target: Address, violation: &mut Violation) {
        let Some(Departed { name, fate, .. }) = self.departed(target) else {
            return;
        };
        let holder = self.graph.linked().into_iter().find_map(|source| {
            let out = self.graph.at(source).describe();
            let (_, label) = out.iter().find(|edge| edge.0 == target)?;
            Some((source, self.show(label)))
        });
        let Some((source, label)) = holder else {
            return violation.0.notes.push(format!("It is {name}."));
        };
        let details = &mut *violation.0;
        let source_name = self.graph.at(source).name();
        details.notes.push(format!(
            "It is {name}, and {source_name} still points to it."
        ));
        details.node = Some(source_name);
        details.dangling = Some((Edge { to: name, label }, fate));
        details.region = Some((Snapshot::default(), self.picture_of([source])));
    }

    fn picture_of(&self, nodes: impl IntoIterator<Item = Address>) -> Snapshot {
        Snapshot {
            nodes: nodes
                .into_iter()
                .map(|node| self.picture_now(node))
                .collect(),
        }
    }
}
