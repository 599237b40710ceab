//! Why an operation of the flow algebra has no result.

use std::fmt::{self, Debug};

use super::good::NotGood;

/// Why a graph cannot be built, two regions do not compose, or a replacement is refused.
///
/// `N` is the type of node names and `D` the flow domain.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error<N, D> {
    /// A node was added twice, or two graphs that must be disjoint share it.
    DuplicateNode(N),
    /// A name that should be a node's is not.
    UnknownNode(N),
    /// A value at this node or sink is too large for the domain to hold.
    Overflow(N),
    /// One region sends a node of the other more than that node's inflow allows.
    InflowExceeded {
        /// A node that sends.
        node: N,
        /// The sender's sink, which is a node of the other region.
        sink: N,
        /// All that the sender's region sends there.
        sent: D,
        /// The most that the sink's region can be said to expect.
        expected: D,
    },
    /// Two regions expect flow from each other, round a cycle that nothing feeds.
    Unfounded {
        /// A node that sends.
        node: N,
        /// The sender's sink, which is a node of the other region.
        sink: N,
        /// What the sink's own region takes to arrive there.
        expected: D,
        /// What arrives once the regions are joined.
        actual: D,
    },
    /// A replacement changes the capacity from a source to a sink.
    CapacityChanged {
        /// A node of the region whose inflow is not zero.
        source: N,
        /// A target outside the region.
        sink: N,
        /// The capacity before.
        old: D,
        /// The capacity after.
        new: D,
    },
    /// A replacement adds a node that the old graph already pointed to.
    NotFresh(N),
    /// A replacement removes a node that flow enters by.
    SourceRemoved {
        /// The node.
        source: N,
        /// What enters there.
        inflow: D,
    },
    /// An interface that should extend another has a different inflow.
    InflowChanged {
        /// Where it differs.
        node: N,
        /// The inflow before.
        old: D,
        /// The inflow after.
        new: D,
    },
    /// A node fails a good condition.
    NotGood {
        /// The node.
        node: N,
        /// Why it fails.
        reason: NotGood,
    },
    /// An edge leaves a graph that should be closed.
    NotClosed {
        /// The edge's source.
        node: N,
        /// The edge's target.
        sink: N,
    },
}

impl<N: Debug, D: Debug> fmt::Display for Error<N, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::DuplicateNode(node) => write!(f, "duplicate node {node:?}"),
            Error::UnknownNode(node) => write!(f, "unknown node {node:?}"),
            Error::Overflow(node) => {
                write!(
                    f,
                    "overflow: a count at {node:?} is finite, but too large to hold"
                )
            }
            Error::InflowExceeded {
                node,
                sink,
                sent,
                expected,
            } => write!(
                f,
                "the region of {node:?} sends {sent:?} to its sink {sink:?}, \
                 whose own region allows an inflow of {expected:?}"
            ),
            Error::Unfounded {
                node,
                sink,
                expected,
                actual,
            } => write!(
                f,
                "{sink:?} expects {expected:?} by way of {node:?}, but gets {actual:?}: \
                 the regions feed each other round a cycle"
            ),
            Error::CapacityChanged {
                source,
                sink,
                old,
                new,
            } => write!(
                f,
                "the capacity from source {source:?} to sink {sink:?} was {old:?} and is now {new:?}"
            ),
            Error::NotFresh(node) => {
                write!(
                    f,
                    "the added node {node:?} is not fresh: the old graph points to it"
                )
            }
            Error::SourceRemoved { source, inflow } => {
                write!(
                    f,
                    "{source:?} is removed, but is a source with inflow {inflow:?}"
                )
            }
            Error::InflowChanged { node, old, new } => {
                write!(f, "the inflow at {node:?} was {old:?} and is now {new:?}")
            }
            Error::NotGood { node, reason } => write!(f, "{node:?} is not good: {reason}"),
            Error::NotClosed { node, sink } => {
                write!(f, "{node:?} points to {sink:?}, which is not in the graph")
            }
        }
    }
}

impl<N: Debug, D: Debug> std::error::Error for Error<N, D> {}
