//! The ghost graph rendered for a report.

use std::fmt::Debug;

use super::Engine;
use super::graph::{Out, Record};
use super::region::{Member, Region};
use crate::flow::Domain;
use crate::ghost::{Address, Declared};
use crate::report::{Edge, Node, Snapshot, Violation};

/// Of a larger region a report shows this many nodes, and as many edges and keys of each.
const SHOWN: usize = 40;

/// The parts of a product, each after its name or, if it has none, after that of its type.
fn labelled(parts: &[(&'static str, &dyn Debug)], names: &[&str]) -> String {
    let part = |(index, &(type_name, value)): (usize, &(&str, &dyn Debug))| {
        let path = type_name.split('<').next().unwrap_or(type_name);
        let name = names.get(index).copied().or(path.rsplit("::").next());
        format!("{}: {value:?}", name.unwrap_or(path))
    };
    format!(
        "({})",
        Vec::from_iter(parts.iter().enumerate().map(part)).join(", ")
    )
}

impl<D: Domain> Engine<D> {
    /// A flow or a label, as a report gives it.
    pub(super) fn show(&self, value: &D) -> String {
        match value.parts() {
            parts if parts.is_empty() => format!("{value:?}"),
            parts => labelled(&parts, self.part_names),
        }
    }

    fn picture(&self, record: &Record<D>, flow: &D, out: &Out<D>, declared: &Declared) -> Node {
        let keys: Vec<_> = declared
            .items
            .iter()
            .take(SHOWN)
            .map(|item| format!("{:?}", item.key))
            .collect();
        let label = match (keys.is_empty(), declared.label.is_empty()) {
            (true, _) => declared.label.clone(),
            (false, true) => format!("{{{}}}", keys.join(", ")),
            (false, false) => format!("{{{}}} {}", keys.join(", "), declared.label),
        };
        let edge = |(target, label): (Address, &D)| Edge {
            to: self.graph.at(target).name(),
            label: self.show(label),
        };
        Node {
            name: record.name(),
            label,
            flow: self.show(flow),
            root: !record.inflow.is_zero(),
            edges: out.iter().take(SHOWN).map(edge).collect(),
        }
    }

    pub(super) fn picture_now(&self, address: Address) -> Node {
        let record = self.graph.at(address);
        self.picture(record, &record.flow, &record.out, &record.declared)
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot {
            nodes: self
                .graph
                .linked()
                .into_iter()
                .map(|address| self.picture_now(address))
                .collect(),
        }
    }

    /// Adds the region as it was to a violation that was found before the graph was changed.
    #[cold]
    pub(super) fn illustrate_unapplied(&self, region: &Region<D>, violation: &mut Violation) {
        let offender = violation.0.node.as_ref();
        let is_shown = |(index, member): &(usize, &Member<D>)| {
            *index < SHOWN || Some(&self.graph.at(member.address).name()) == offender
        };
        let members = region.members.iter().enumerate().filter(is_shown);
        let nodes = members
            .map(|(_, member)| self.picture_now(member.address))
            .collect();
        violation.0.region = Some((Snapshot::default(), Snapshot { nodes }));
    }

    /// Adds the region before and after its step to a violation that the step caused.
    #[cold]
    pub(super) fn illustrate(&self, region: &Region<D>, violation: &mut Violation) {
        let offender = violation.0.node.clone();
        let mut members = Vec::new();
        for (place, member) in region.members.iter().enumerate() {
            let record = self.graph.at(member.address);
            members.push((Some(record.name()) != offender, record.serial, place));
        }
        let (mut before, mut after) = (Snapshot::default(), Snapshot::default());
        for place in shown(members) {
            let member = &region.members[place];
            let record = self.graph.at(member.address);
            after.nodes.push(self.picture_now(member.address));
            if member.fresh {
                continue;
            }
            let flow = region.old_flow(member.address).unwrap_or(&record.flow);
            let out = member.other_edges.as_ref().unwrap_or(&record.out);
            let was = self.picture(
                record,
                flow,
                out,
                member.old_declared.as_ref().unwrap_or(&record.declared),
            );
            if offender.as_ref() == Some(&was.name) && *flow != record.flow {
                let label = if was.label.is_empty() {
                    String::new()
                } else {
                    format!(" ({})", was.label)
                };
                let note = format!(
                    "{}{label} had flow {} and now has {}.",
                    was.name,
                    was.flow,
                    self.show(&record.flow)
                );
                violation.0.notes.push(note);
            }
            before.nodes.push(was);
        }
        violation.0.region = Some((before, after));
    }
}

/// The places of the offender and of the oldest bystanders, in order of age. Each member is given as
/// whether it is a bystander, its serial number and its place.
fn shown(mut members: Vec<(bool, u64, usize)>) -> Vec<usize> {
    members.sort_unstable();
    members.truncate(SHOWN);
    members.sort_unstable_by_key(|&(_, serial, _)| serial);
    members.into_iter().map(|(.., place)| place).collect()
}
