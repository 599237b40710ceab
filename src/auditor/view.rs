//! Read-only access to the ghost graph, for conditions that no single node can state.

use std::fmt::Display;

use super::Engine;
use crate::flow::Domain;
use crate::ghost::Address;
use crate::report::{Kind, Violation};

/// The graph between two steps. Every address given to it must be that of a marked node.
pub(crate) struct View<'a, D>(pub &'a Engine<D>);

impl<D: Domain> View<'_, D> {
    pub fn name(&self, node: Address) -> String {
        self.0.graph.at(node).name()
    }

    pub fn flow(&self, node: Address) -> &D {
        &self.0.graph.at(node).flow
    }

    pub fn edges(&self, node: Address) -> impl Iterator<Item = (Address, &D)> {
        self.0.graph.at(node).out.iter()
    }

    /// The nodes that have an edge to this one.
    pub fn sources(&self, node: Address) -> impl Iterator<Item = Address> {
        self.0.graph.at(node).sources.iter().map(|edge| edge.0)
    }

    /// The linked nodes, oldest first.
    pub fn nodes(&self) -> Vec<Address> {
        self.0.graph.linked()
    }

    /// A violation whose message starts with the node's name, with a note on how the node stands.
    pub fn broken(&self, node: Address, kind: Kind, what: impl Display) -> Violation {
        let mut violation = self.0.graph.at(node).broken(kind, what);
        if !self.flow(node).is_zero() {
            let it = self.0.picture_now(node);
            let mut note = format!("{} has flow {}", it.name, it.flow);
            if !it.label.is_empty() {
                note += &format!(", holds {}", it.label);
            }
            for edge in &it.edges {
                note += &format!(", sends {} to {}", edge.label, edge.to);
            }
            violation.0.notes.push(note + ".");
        }
        violation
    }
}
