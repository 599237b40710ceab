//! The choices that the search has yet to try, and which of them comes next.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tree::NodeId;

/// Pending calls get no share of the steps until the search has been stuck for this many.
const PATIENCE: u64 = 1 << 10;

/// A node with choices left. The greatest fork is tried first, so the order of the fields matters.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fork {
    /// How many pending calls the order has taken on since it was last the longest that the search
    /// had seen. It counts the one that a fork among pending calls is about to take.
    pub debt: Reverse<u16>,
    /// How many calls that returned the order has.
    pub placed: u32,
    pub node: NodeId,
    /// Whether the choice is among the groups of pending calls, or among the open calls.
    pub pending: bool,
    /// The first choice that is still to try.
    pub next: u32,
}

/// Forks with no debt are taken depth first.
///
/// To put the others off until those run out would make a history that needs a pending call as dear
/// as a refutation. To take them at once would lose the search among the orders of calls that never
/// took effect. So while the search is stuck they get a quarter of its steps, the least debt first.
#[derive(Default)]
pub(super) struct Agenda {
    clear: BinaryHeap<Fork>,
    in_debt: BinaryHeap<Fork>,
}

impl Agenda {
    pub fn push(&mut self, fork: Fork) {
        match fork.debt {
            Reverse(0) => self.clear.push(fork),
            _ => self.in_debt.push(fork),
        }
    }

    /// The next fork, when `stuck` steps have passed since the longest order was found.
    pub fn pop(&mut self, stuck: u64) -> Option<Fork> {
        // The last quarter of each span from one power of two to the next. The spans grow, since
        // each change of sides costs a replay.
        if stuck >= PATIENCE && stuck >> (stuck.ilog2() - 2) == 0b111 {
            self.in_debt.pop().or_else(|| self.clear.pop())
        } else {
            self.clear.pop().or_else(|| self.in_debt.pop())
        }
    }
}
