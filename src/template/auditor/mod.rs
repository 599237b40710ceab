//! A dictionary's audit: what the templates check on top of the ghost.
//!
//! The ghost checks GS1 to GS3, lost nodes, and which steps may change the contents. This adds the
//! helpers' specifications (`helpers.rs`), and the rules for maintenance (`maintenance.rs`,
//! `inreach.rs`). The ghost never reads a user's node, only its label (`label.rs`).

mod helpers;
mod inreach;
mod label;
mod maintenance;

use std::panic::Location;
use std::sync::Arc;

use parking_lot::Mutex;

pub(super) use helpers::Trail;
use label::{Labels, Shadow};

use super::rule::Rule;
use super::{Node, NodeId};
use crate::auditor::View;
use crate::flow::KeySet;
use crate::ghost::{Address, Key};
use crate::report::{Summary, Violation};
use crate::sync::{Ghost, Mode};

type Keys = KeySet<Key>;
type Graph<'a> = View<'a, Keys>;
type Checked = Result<(), Violation>;

pub(super) struct Auditor<N: Node, M: Mode> {
    pub ghost: Ghost<Keys, M>,
    rule: Rule,
    /// Taken last, and never held where a model could switch threads.
    books: Mutex<Books<N>>,
}

struct Books<N: Node> {
    labels: Labels<N>,
    inreach: inreach::Inreach,
    /// How many steps of maintenance there have been.
    rearrangements: u64,
}

impl<N: Node, M: Mode> Auditor<N, M> {
    pub fn new(ghost: Ghost<Keys, M>, rule: Rule) -> Self {
        let books = Mutex::new(Books {
            labels: Labels::new(),
            inreach: inreach::Inreach::default(),
            rearrangements: 0,
        });
        Auditor { ghost, rule, books }
    }

    /// An auditor that has checked a new dictionary. A violation stops the thread.
    #[track_caller]
    pub fn started<'a>(
        ghost: Ghost<Keys, M>,
        rule: Rule,
        root: NodeId,
        nodes: impl Iterator<Item = (NodeId, &'a N)>,
    ) -> Self
    where
        N: 'a,
    {
        let auditor = Auditor::new(ghost, rule);
        if let Err(violation) = auditor.start(root, nodes) {
            auditor.verify(Location::caller(), |_, _| Err(violation));
        }
        auditor
    }

    /// Takes in all the nodes of a dictionary at rest, and checks them.
    #[track_caller]
    pub fn start<'a>(
        &self,
        root: NodeId,
        nodes: impl Iterator<Item = (NodeId, &'a N)>,
    ) -> Result<Summary, Violation>
    where
        N: 'a,
    {
        let location = Location::caller();
        // Reports number the nodes in this order.
        let (mut nodes, others): (Vec<_>, Vec<_>) = nodes.partition(|&(id, _)| id == root);
        nodes.extend(others);
        nodes.iter().for_each(|&(id, _)| self.enrol(id));
        self.ghost.try_verify(location, |graph| {
            self.books.lock().labels.refresh(graph, &nodes, &[])
        })?;
        let root = self.address(root);
        let summary = self.ghost.try_start([(root, Keys::all())])?;
        self.ghost.try_verify(location, |graph| {
            let books = &mut *self.books.lock();
            books.labels.check(graph, &nodes)?;
            match self.rule {
                Rule::Inreach => books.inreach.update(graph, &[]),
                Rule::LockedInsets => Ok(()),
            }
        })?;
        Ok(summary)
    }

    /// Makes a new node known, with an empty label.
    #[track_caller]
    pub fn enrol(&self, id: NodeId) {
        let shadow = Arc::new(Shadow::new(self.rule));
        let address = Arc::as_ptr(&shadow);
        self.books.lock().labels.add(id, shadow.clone());
        // SAFETY: the view owns all that it reads, and is `Send` and `Sync`.
        unsafe { self.ghost.mark_as(address, || shadow) };
    }

    /// Names, in a model's trace, the node that this thread has just locked.
    #[track_caller]
    pub fn locked(&self, id: NodeId) {
        self.ghost.trace_read(self.address(id));
    }

    fn address(&self, id: NodeId) -> Address {
        self.books.lock().labels.of(id).address()
    }

    fn verify(
        &self,
        location: &'static Location<'static>,
        check: impl FnOnce(&mut Books<N>, &Graph<'_>) -> Checked,
    ) {
        (self.ghost).verify(location, |graph| check(&mut self.books.lock(), graph));
    }
}
