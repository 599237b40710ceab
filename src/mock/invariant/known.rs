//! One address that the audit knows of, and how it is described to the auditor.
//!
//! It is *reached* while flow gets there, and only then is its memory read. Before and after, it
//! stands in the graph with no edges, so that a pointer to it may dangle.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::node::{Edge, Edges, Node};
use crate::exact::{Object, Touch};
use crate::flow::Domain;
use crate::ghost::{self, Address, Fault, Inspection, Key};
use crate::mock::execution::Here;
use crate::mock::reading::{self, WordName};

/// The keys that the audit has met. A key's place here names it, whichever node holds it.
#[derive(Default)]
pub(super) struct Entries(RefCell<Vec<Key>>);

impl Entries {
    pub fn of(&self, key: &Key) -> Address {
        let mut keys = self.0.borrow_mut();
        let is_same = |known: &Key| known.compare(key).is_some_and(|order| order.is_eq());
        let place = keys.iter().position(is_same).unwrap_or_else(|| {
            keys.push(key.clone());
            keys.len() - 1
        });
        // No memory has so high an address.
        Address(u64::MAX - place as u64)
    }
}

pub(super) struct Known<D> {
    pub address: usize,
    /// How many addresses were known before it.
    pub serial: usize,
    /// What the exact search is told when a step depends on whether this is reached.
    pub object: Object,
    is_root: bool,
    reached: Cell<Option<*const dyn Node<D>>>,
    size: Cell<usize>,
    /// The words that its descriptions have loaded.
    words: RefCell<Vec<u64>>,
    /// Its edges as its last step left them.
    pub edges: RefCell<Vec<Edge<D>>>,
    entries: Rc<Entries>,
}

impl<D: Domain> Known<D> {
    pub fn new(
        (address, serial): (usize, usize),
        object: Object,
        is_root: bool,
        entries: Rc<Entries>,
    ) -> Self {
        Known {
            address,
            serial,
            object,
            is_root,
            reached: Cell::new(None),
            size: Cell::new(0),
            words: RefCell::default(),
            edges: RefCell::default(),
            entries,
        }
    }

    pub fn name(&self) -> Address {
        Address(self.address as u64)
    }

    pub fn is_reached(&self) -> bool {
        self.reached.get().is_some()
    }

    /// Whether a write to this word may change its description.
    pub fn holds(&self, word: WordName) -> bool {
        word.address.wrapping_sub(self.address) < self.size.get() || self.has_loaded(word)
    }

    pub fn has_loaded(&self, word: WordName) -> bool {
        self.words.borrow().contains(&word.id)
    }

    /// Flow gets here along `edge`.
    ///
    /// # Safety
    ///
    /// The edge's node must be valid until [`leave`](Self::leave) is called or the ghost is closed.
    pub unsafe fn reach(&self, edge: &Edge<D>) {
        self.reached.set(Some(edge.node));
        self.size.set(edge.size);
    }

    pub fn leave(&self) {
        self.reached.set(None);
        self.edges.take();
    }

    /// Runs a description, unless no flow reaches the node.
    fn ask<R>(&self, description: impl FnOnce(&dyn Node<D>) -> R) -> Option<R> {
        // SAFETY: `reach`'s caller keeps the node valid for as long as it is reached.
        let node = unsafe { &*self.reached.get()? };
        let (answer, loaded) = reading::run(|| description(node));
        let mut words = self.words.borrow_mut();
        for word in loaded {
            if !words.contains(&word.id) {
                words.push(word.id);
            }
        }
        Some(answer)
    }

    /// Reads its edges from its real fields.
    pub fn describe(&self) -> Vec<Edge<D>> {
        let mut edges = Edges(Vec::new());
        self.ask(|node| node.edges(&mut edges));
        edges.0
    }
}

impl<D: Domain> ghost::Node<D> for Rc<Known<D>> {
    fn edges(&self, edges: &mut ghost::Edges<D>) {
        for edge in self.describe() {
            edges.to(edge.node, edge.label);
        }
    }

    fn check(&self, at: &mut Inspection<'_, D>) -> Result<(), Fault> {
        if at.flow().is_zero() {
            if self.is_reached() {
                Here::find().inspect(|here| here.touch(self.object, Touch::Write));
                self.leave();
            }
            return Ok(());
        }
        let verdict = self.ask(|node| {
            for key in node.keys() {
                at.contains(self.entries.of(&key), || key);
            }
            node.check(at)
        });
        verdict.unwrap_or_else(|| Err("flow reaches it, but it cannot be read".into()))
    }

    fn kind(&self) -> &'static str {
        if self.is_root { "root" } else { "n" }
    }

    fn may_be_unreached(&self) -> bool {
        self.ask(|node| node.may_leave()).unwrap_or(true)
    }
}
