//! The link template's condition: no key ever leaves a node's inreach.
//!
//! A key is in a node's inreach if it is in the inset, or if the node sends it to one that has it
//! in its own inreach. That depends on what lies ahead of a node, so no flow from the root gives
//! it. It is the flow of the reversed graph, with each node's inset as its inflow, and so takes a
//! pass over the whole graph.
//!
//! A search holds no lock between nodes and may pause there for any time. So every node counts as
//! one that a search may be heading for, and a fault shows whether or not the schedule has one.

use super::{Checked, Graph, Keys};
use crate::auditor::ByAddress;
use crate::flow::solve;
use crate::ghost::Address;
use crate::report::Kind;

/// Each node's inreach after the last step of maintenance.
#[derive(Default)]
pub(super) struct Inreach(ByAddress<Keys>);

impl Inreach {
    /// Checks a step, which has removed the nodes in `heirs`.
    pub fn update(&mut self, graph: &Graph<'_>, heirs: &[(Address, Option<Address>)]) -> Checked {
        let nodes = graph.nodes();
        let index: ByAddress<usize> = nodes.iter().copied().zip(0..).collect();
        let mut reversed = Vec::new();
        for (source, &node) in nodes.iter().enumerate() {
            let edges = graph.edges(node);
            reversed.extend(edges.map(|(target, keys)| (index[&target], source, keys.clone())));
        }
        let insets = nodes.iter().map(|&node| graph.flow(node).clone()).collect();
        let now = solve::flow(insets, &reversed);
        let now: ByAddress<Keys> = nodes.iter().copied().zip(now).collect();

        let heirs_of: ByAddress<_> = heirs.iter().copied().collect();
        for node in nodes.into_iter().chain(heirs.iter().map(|heir| heir.0)) {
            let Some(before) = self.0.get(&node) else {
                continue;
            };
            // A removed node's heir may have been removed too, so this follows heirs to the last one.
            let line = std::iter::successors(Some(node), |it| *heirs_of.get(it)?);
            let last = line.last().unwrap_or(node);
            let lost = before.difference(now.get(&last).unwrap_or(&Keys::empty()));
            if lost.is_empty() {
                continue;
            }
            let cure = match heirs_of.contains_key(&node) {
                true => "it is removed with no heir that leads to them",
                false => "it keeps no link that leads to them",
            };
            let what = format!(
                "loses the keys {lost:?} from its inreach: a search for one of them may still be heading there, and {cure}"
            );
            return Err(graph.broken(node, Kind::Inreach, what));
        }
        self.0 = now;
        Ok(())
    }
}
