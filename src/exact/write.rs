//! The writes of an execution, and the picks that name them.

use smallvec::SmallVec;

use super::view::{Moment, View};

/// A write, by its place among all the writes of an execution.
pub(super) type WriteId = u32;

/// One way for an access to go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pick(pub(super) u32);

impl Pick {
    pub(super) fn of(write: WriteId) -> Pick {
        Pick(write << 1)
    }

    pub(super) fn spurious(write: WriteId) -> Pick {
        Pick(write << 1 | 1)
    }

    pub(super) fn write(self) -> WriteId {
        self.0 >> 1
    }

    /// A weak compare-and-swap fails although it reads what it expects.
    pub(super) fn is_spurious(self) -> bool {
        self.0 & 1 == 1
    }
}

pub(super) struct Write {
    pub value: u64,
    /// Its place in its word's order of writes.
    pub place: u32,
    /// How many writes to the word ran before it.
    pub nth: u32,
    /// The step that made it, unless only one thread was running then.
    pub step: Option<u32>,
    /// It read the write before it, so nothing can come between the two.
    pub is_update: bool,
    /// It is part of a round of a wait loop, and no news to another.
    pub idle: bool,
    /// What an acquiring read of it learns.
    pub released: View,
    /// When each thread first wrote or read it.
    pub met: SmallVec<[Moment; 2]>,
}
