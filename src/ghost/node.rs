//! The trait through which a node describes itself.

// Only the auditor builds and reads these.
#![cfg_attr(not(feature = "audit"), allow(dead_code))]

use std::fmt::{self, Display};

use smallvec::SmallVec;

use super::{Address, Item, Key};

/// A node of a structure whose invariant lives in the flow domain `D`.
///
/// Both methods read the node's real fields, with `peek`, and must not write, block or touch the
/// ghost.
pub trait Node<D> {
    /// Lists the edges that leave this node.
    fn edges(&self, edges: &mut Edges<D>);

    /// The good condition. A dictionary's node also declares here what it contains.
    fn check(&self, at: &mut Inspection<'_, D>) -> Result<(), Fault>;

    /// The start of this node's name in reports.
    fn kind(&self) -> &'static str {
        "n"
    }

    /// Whether the node may stay in the graph with no flow at all. Otherwise it counts as lost.
    fn may_be_unreached(&self) -> bool {
        false
    }

    /// For a node that may only be changed under a lock, who holds that lock.
    fn lock(&self) -> Option<Holder> {
        None
    }
}

/// Why a node is not good, in words that follow its name: "has two successors".
///
/// Anything that implements `Display` converts into one, so `?` and `.into()` work.
#[derive(Debug)]
pub struct Fault(pub(crate) String);

impl<T: Display> From<T> for Fault {
    fn from(reason: T) -> Fault {
        Fault(reason.to_string())
    }
}

/// The thread that holds a lock, if any, from [`Mutex::holder`](crate::sync::Mutex::holder).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Holder(pub(crate) Option<usize>);

pub(crate) type Targets = SmallVec<[Address; 2]>;

/// Collects the edges of one node.
#[derive(Debug)]
pub struct Edges<D> {
    pub(crate) targets: Targets,
    pub(crate) labels: Vec<D>,
    pub(crate) memo: u64,
}

impl<D> Edges<D> {
    /// Adds an edge. A null pointer adds none.
    pub fn to(&mut self, target: impl Into<Address>, label: D) {
        let target = target.into();
        if target.0 != 0 {
            // Many nodes have only one edge and a label is large, so the first gets no spare room.
            self.labels
                .reserve_exact(usize::from(self.labels.is_empty()));
            self.targets.push(target);
            self.labels.push(label);
        }
    }

    /// What the node last gave to [`Inspection::set_memo`].
    pub fn memo(&self) -> u64 {
        self.memo
    }
}

/// What a good condition may read, and where a node declares what it holds.
pub struct Inspection<'a, D> {
    pub(crate) flow: &'a D,
    pub(crate) edges: &'a [D],
    pub(crate) thread: usize,
    pub(crate) at_rest: bool,
    pub(crate) wants_label: bool,
    /// What the node contained before, so that a key is not cloned at every step.
    pub(crate) known: &'a [Item],
    pub(crate) declared: Declared,
}

/// What a node said of itself when it was last inspected.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declared {
    pub items: Vec<Item>,
    pub owned: Vec<Address>,
    pub label: String,
    pub memo: u64,
    pub state: Option<&'static str>,
}

impl<'a, D> Inspection<'a, D> {
    /// The flow that reaches the node.
    pub fn flow(&self) -> &'a D {
        self.flow
    }

    /// The labels of the node's edges, in the order in which it listed them.
    pub fn edges(&self) -> &'a [D] {
        self.edges
    }

    /// A number for the thread that takes this step.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// Whether no operation is running, so that no work may be half done.
    pub fn at_rest(&self) -> bool {
        self.at_rest
    }

    /// A word of ghost state that belongs to this node. It starts at zero.
    pub fn memo(&self) -> u64 {
        self.declared.memo
    }

    /// Changes the node's ghost state, for facts that its fields do not record.
    pub fn set_memo(&mut self, memo: u64) {
        self.declared.memo = memo;
    }

    /// Counts the node's present state among the summary's paths, so that a test can show that
    /// it is reached.
    pub fn reached(&mut self, state: &'static str) {
        self.declared.state = Some(state);
    }

    /// Says how reports should show the node. `label` runs only when a report is being made.
    pub fn label(&mut self, label: impl FnOnce() -> String) {
        if self.wants_label {
            self.declared.label = label();
        }
    }

    /// Declares that the node contains an entry, and returns the entry's key.
    ///
    /// `key` runs only if the node did not contain this entry before.
    pub fn contains(&mut self, entry: impl Into<Address>, key: impl FnOnce() -> Key) -> &Key {
        let entry = entry.into();
        if self.declared.items.is_empty() {
            // This reads all the known entries at once, so that the processor fetches their cache
            // lines in parallel and not one at a time in the search below.
            std::hint::black_box(self.known.iter().fold(0, |all, item| all | item.entry.0));
        }
        // Entries mostly come in the same order as last time, so the search starts there.
        let near = self
            .declared
            .items
            .len()
            .saturating_sub(1)
            .min(self.known.len());
        let (before, from) = self.known.split_at(near);
        let known = from.iter().chain(before).find(|item| item.entry == entry);
        let item = known.cloned().unwrap_or_else(|| Item { entry, key: key() });
        let items = &mut self.declared.items;
        items.push(item);
        &items[items.len() - 1].key
    }

    /// Declares that the node points to an allocation that is neither a node nor its contents, so
    /// that retiring it too early is caught. A null pointer declares nothing.
    pub fn points_to(&mut self, part: impl Into<Address>) {
        let part = part.into();
        if part.0 != 0 {
            self.declared.owned.push(part);
        }
    }
}

impl<D: fmt::Debug> fmt::Debug for Inspection<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut inspection = f.debug_struct("Inspection");
        inspection
            .field("flow", self.flow)
            .field("edges", &self.edges)
            .finish_non_exhaustive()
    }
}
