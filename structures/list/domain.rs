//! What flows through the list.

use crate::flow::{KeySet, PathCount};
use crate::ghost::Key;
use crate::sync::{Ghost, Mode};

/// The keys that arrive, and the paths from the head, from the free list's head, and from the tail.
pub(super) type Flow = (KeySet<Key>, PathCount, PathCount, PathCount);

pub(super) fn ghost<M: Mode>() -> Ghost<Flow, M> {
    Ghost::dictionary(|flow: &Flow| &flow.0)
        .with_parts(&["keys", "main", "free", "tail"])
        .with_borrows()
}
