//! How a test describes a node, with pointers whose types say what they lead to.

use std::fmt;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use crate::flow::Domain;
use crate::ghost::{Fault, Inspection, Key};
use crate::mock::epoch::{self, Atomic, Shared};
use crate::mock::sync::atomic::AtomicPtr;

/// A node of a structure whose invariant lives in the flow domain `D`. The [module](super) has an example.
///
/// These methods *describe* the node. In them a `load` gives the newest value and a pin does
/// nothing, and the search sees neither, so they can use the structure's own accessors. A write to
/// any atomic that they have loaded is a step on this node, wherever that atomic lies. They must
/// not write, lock, or read plain memory that changes while flow reaches the node.
pub trait Node<D> {
    /// Lists the pointers that leave this node.
    fn edges(&self, edges: &mut Edges<D>);

    /// The good condition. It is asked only while some flow reaches the node.
    fn check(&self, at: &mut Inspection<'_, D>) -> Result<(), Fault>;

    /// Whether the node may lose the last of its flow now. If not, that is reported as a lost node.
    ///
    /// A node that has left is not read, so it may be emptied or freed. If flow comes back to it
    /// before it is retired, it is a node again. See also [`reuses_nodes`](super::Invariant::reuses_nodes).
    fn may_leave(&self) -> bool {
        false
    }

    /// The keys that this node of a dictionary holds now. [`Call`](super::Call) has an example.
    ///
    /// No key may be in the structure twice, and one step may add or remove only one.
    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }
}

/// A part of a good condition: it fails with `reason`, which calls the node "it", unless it `holds`.
///
/// ```
/// use flowkeep::mock::invariant::require;
///
/// assert!(require([2, 1].is_sorted(), "its keys do not rise").is_err());
/// ```
pub fn require(holds: bool, reason: impl fmt::Display) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(reason.into()) }
}

/// A pointer to a node, or an atomic that holds one. Bits below the node's alignment are a tag.
///
/// ```
/// use flowkeep::mock::invariant::Pointer;
///
/// /// A pointer with a version in its top bits.
/// struct Versioned<T>(*const T);
///
/// impl<T> Pointer for Versioned<T> {
///     type Node = T;
///
///     fn get(self) -> *const T {
///         self.0.map_addr(|address| address << 8 >> 8)
///     }
/// }
/// ```
pub trait Pointer {
    /// What it points to.
    type Node;

    /// Where it points now.
    fn get(self) -> *const Self::Node;
}

macro_rules! pointers {
    ($($type:ty => |$it:ident| $get:expr),* $(,)?) => {$(
        impl<N> Pointer for $type {
            type Node = N;

            fn get(self) -> *const N {
                let $it = self;
                $get
            }
        }
    )*};
}

pointers!(
    *const N => |it| it,
    *mut N => |it| it,
    NonNull<N> => |it| it.as_ptr(),
    Option<NonNull<N>> => |it| it.map_or(std::ptr::null(), Pointer::get),
    Shared<'_, N> => |it| it.as_raw(),
    &AtomicPtr<N> => |it| it.load(Relaxed),
    &Atomic<N> => |it| it.load(Relaxed, &epoch::pin()).as_raw(),
);

/// A pointer with its label, or a root with its inflow.
#[derive(Clone)]
pub(super) struct Edge<D> {
    pub node: *const dyn Node<D>,
    pub size: usize,
    pub label: D,
}

impl<D> Edge<D> {
    pub fn new<N: Node<D> + 'static>(node: *const N, label: D) -> Self {
        let size = size_of::<N>();
        Edge { node, size, label }
    }

    pub fn address(&self) -> usize {
        self.node.addr()
    }
}

/// Collects the edges of one node.
pub struct Edges<D>(pub(super) Vec<Edge<D>>);

impl<D: Domain> Edges<D> {
    /// Adds an edge, along which the node's flow times `label` passes.
    ///
    /// A pointer may dangle for as long as no flow passes along it. So the label zero declares that
    /// it always may, as for a hint; such a pointer adds no edge, and nor does a null one.
    pub fn to<P: Pointer<Node: Node<D> + 'static>>(&mut self, pointer: P, label: D) {
        let node = (pointer.get()).map_addr(|address| address & !(align_of::<P::Node>() - 1));
        if !node.is_null() && !label.is_zero() {
            self.0.push(Edge::new(node, label));
        }
    }
}

impl<D: fmt::Debug> fmt::Debug for Edges<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let edges = self.0.iter().map(|edge| (edge.address(), &edge.label));
        f.debug_map().entries(edges).finish()
    }
}
