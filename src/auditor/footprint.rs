//! The parts of an auditor's state that a step uses. The exact search runs two steps in both orders
//! if they use one part, unless both read it or both add to it. See `docs/exact-search.md`.

// Only a model listens.
#![cfg_attr(not(feature = "model"), allow(dead_code))]

/// A node or an allocation is named by its serial number, which is the same in every execution
/// that has gone the same way so far.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// A node's edges, flow and contents.
    Node(u64),
    /// Whether a node is linked, and which edges lead to it.
    Stage(u64),
    /// How often an allocation is reached, and whether it is retired or freed.
    Allocation(u64),
    /// A dictionary's contents, with their log of changes.
    Contents,
    /// Which pins are open.
    Pins,
}

#[derive(Clone, Copy)]
pub(crate) enum Use {
    Read,
    /// A change that gives the same state in any order with others of its sort.
    Add,
    Write,
}

type Listener = fn(u32, Use, &dyn Fn() -> Part);

/// Whom to tell, if anybody, and this auditor's number.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprints(pub Option<(Listener, u32)>);

impl Footprints {
    /// `part` is not called unless somebody listens.
    #[inline]
    pub(super) fn leave(self, how: Use, part: impl Fn() -> Part) {
        if let Some((listener, auditor)) = self.0 {
            listener(auditor, how, &part);
        }
    }
}
