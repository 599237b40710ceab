//! One step of maintenance on a locked region.

use std::collections::BTreeSet;
use std::panic::Location;

use super::{Auditor, Books, Checked, Graph};
use crate::ghost::Address;
use crate::report::Kind;
use crate::sync::Mode;
use crate::template::Node;
use crate::template::arena::Held;
use crate::template::rule::Rule;

impl<N: Node, M: Mode> Auditor<N, M> {
    /// Syncs all the nodes of a region, of which some may have been added or removed.
    #[track_caller]
    pub fn maintenance(&self, name: &'static str, region: &[&Held<'_, N, M>]) {
        let location = Location::caller();
        let (mut nodes, mut removed, mut heirs) = (Vec::new(), Vec::new(), Vec::new());
        for held in region {
            match held.node() {
                Some(node) => nodes.push((held.id, node)),
                None => {
                    removed.push(held.id);
                    heirs.push((
                        self.address(held.id),
                        held.heir().map(|id| self.address(id)),
                    ));
                }
            }
        }
        let staying: Vec<_> = nodes.iter().map(|&(id, _)| self.address(id)).collect();
        let leaving: Vec<_> = heirs.iter().map(|&(address, _)| address).collect();
        let verify = |check: &dyn Fn(&mut Books<N>, &Graph<'_>) -> Checked| {
            self.verify(location, |books, graph| {
                check(books, graph).map_err(|mut violation| {
                    violation.0.step = Some(name);
                    violation
                })
            });
        };

        let _alone = self.ghost.exclude();
        (self.ghost).detach(name, staying.clone(), leaving.clone(), || {
            verify(&|books, graph| {
                books.rearrangements += 1;
                check_sources(graph, &staying, &leaving)?;
                books.labels.refresh(graph, &nodes, &removed)?;
                let edges = nodes.iter().flat_map(|&(id, _)| &books.labels.of(id).edges);
                let targets = edges.map(|&(target, _)| books.labels.of(target).address());
                check_added(graph, &staying, &targets.collect())
            });
        });
        verify(&|books, graph| {
            books.labels.check(graph, &nodes)?;
            match self.rule {
                Rule::Inreach => books.inreach.update(graph, &heirs),
                Rule::LockedInsets => Ok(()),
            }
        });
        for address in leaving {
            self.ghost.retire(address);
        }
    }
}

/// An edge can be taken away only under its source's lock.
fn check_sources(graph: &Graph<'_>, staying: &[Address], leaving: &[Address]) -> Checked {
    let region: BTreeSet<_> = staying.iter().chain(leaving).collect();
    for &node in leaving {
        if let Some(source) = graph.sources(node).find(|it| !region.contains(it)) {
            let source = graph.name(source);
            let what =
                format!("is removed, but the region leaves out {source}, which points to it");
            return Err(graph.broken(node, Kind::RetiredReachable, what));
        }
    }
    Ok(())
}

/// The ghost would see a forgotten edge only as entries that vanish, so this names the cause.
fn check_added(graph: &Graph<'_>, staying: &[Address], targets: &BTreeSet<Address>) -> Checked {
    let forgotten = |node: &&Address| graph.flow(**node).is_empty() && !targets.contains(node);
    match staying.iter().find(forgotten) {
        Some(&node) => Err(graph.broken(node, Kind::LostNode, "is added, but no node links to it")),
        None => Ok(()),
    }
}
