//! The record of one execution: what each thread did, and the graph after each sync.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::Ordering;

thread_local! {
    /// Whether a trace has the graph after each sync, which takes most of its time.
    pub(crate) static PICTURED: Cell<bool> = const { Cell::new(true) };
}

/// One thing that a thread did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// The thread, counted from 1. The set-up and the final checks are thread 0.
    pub thread: usize,
    /// What sort of thing it was.
    pub kind: EventKind,
    /// The step's name, the call, its result, or what was read or freed.
    pub text: String,
    /// Where in the structure's source it happened.
    pub location: Option<&'static Location<'static>>,
    /// For a sync, the names of the nodes in its region.
    pub region: Vec<String>,
    /// For a sync, the whole graph after it.
    pub graph: Option<Snapshot>,
    /// For an access to an atomic, what it read and wrote.
    pub access: Option<Box<Access>>,
}

impl Event {
    pub(crate) fn new(
        thread: usize,
        kind: EventKind,
        text: String,
        location: Option<&'static Location<'static>>,
    ) -> Event {
        Event {
            thread,
            kind,
            text,
            location,
            region: Vec::new(),
            graph: None,
            access: None,
        }
    }
}

/// One access to an atomic. A pointer is shown by the name of its node, with any tag after a `|`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Access {
    /// The atomic's name in this report, such as `w2`.
    pub word: String,
    /// Where the atomic was made.
    pub made: &'static Location<'static>,
    /// The ordering that took effect. For a compare-and-swap that failed, that is its second.
    pub ordering: Ordering,
    /// The value that it read, unless it is a store.
    pub read: Option<String>,
    /// The value that it wrote, if it did.
    pub written: Option<String>,
    /// Whether it is a compare-and-swap that failed.
    pub failed: bool,
    /// The index among the events of the write that it read. There is none for a value that the
    /// word had when it was made, or when the threads started.
    pub source: Option<usize>,
    /// Whether the word had been written again since, which weak memory allows a read to miss.
    pub stale: bool,
}

/// The sorts of [`Event`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// An operation began.
    Call,
    /// An operation returned.
    Return,
    /// A pointer was read from a node.
    Read,
    /// A write was synced with the ghost graph.
    Sync,
    /// Something was retired or freed.
    Memory,
    /// A lock was asked for or released.
    Lock,
    /// A check failed, at something that is no other event.
    Failure,
    /// An atomic or a cell was accessed.
    Access,
}

/// A ghost graph, or a region of one, with every value already rendered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// The nodes, in the order in which they were marked.
    pub nodes: Vec<Node>,
}

/// A node of a [`Snapshot`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    /// A name that no other node ever has, such as `leaf3`.
    pub name: String,
    /// What the node says of itself, such as its keys.
    pub label: String,
    /// The flow that reaches it.
    pub flow: String,
    /// Whether flow enters the graph here.
    pub root: bool,
    /// The edges that leave it.
    pub edges: Vec<Edge>,
}

/// An edge of a [`Snapshot`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// The target's name. It may lie outside the snapshot.
    pub to: String,
    /// The edge's label in the flow domain.
    pub label: String,
}
