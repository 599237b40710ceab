//! What flows through the tree.

use crate::flow::{KeySet, PathCount};
use crate::ghost::Key;
use crate::sync::{Ghost, Mode};

/// The keys that arrive, and the paths from the root.
pub(super) type Flow = (KeySet<Key>, PathCount);

pub(super) fn ghost<M: Mode>() -> Ghost<Flow, M> {
    Ghost::dictionary(|flow: &Flow| &flow.0)
        .with_parts(&["keys", "paths"])
        .with_borrows()
}
