//! What a thread asks of the machine, and what it is told.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

/// An atomic word. Words are numbered as they are made, since addresses differ between executions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct WordId(pub(super) u32);

/// Some plain memory, whose accesses must be ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellId(pub(super) u32);

/// Something outside the memory model that threads share, such as a node of the ghost graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object(pub(super) u32);

impl Object {
    /// How many fixed objects there are. The last few are the channels'.
    pub(super) const FIXED: u32 = 8;

    /// One of the objects that every execution has.
    pub const fn fixed(number: u32) -> Object {
        assert!(number < Object::FIXED);
        Object(number)
    }

    /// The name must be the same in all executions that have gone the same way so far.
    pub fn named(name: u32) -> Object {
        Object(Object::FIXED + (name % (1 << 28)) * 2)
    }

    pub(super) fn of_word(word: WordId) -> Object {
        Object(Object::named(word.0).0 + 1)
    }
}

/// How a step uses an [`Object`]. Two steps commute if both read it, or if both add to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Read = 1,
    Add = 2,
    Write = 3,
}

/// What an access does to its word.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Load,
    Store(u64),
    /// A read-modify-write: a function of the old value and an operand, and that operand.
    Update(fn(u64, u64) -> u64, u64),
    Cas {
        expected: u64,
        new: u64,
        failure: Ordering,
        /// It may fail although it finds what it expects.
        weak: bool,
    },
    /// Waits for 0, and writes 1.
    Lock,
}

impl Op {
    /// What it writes if it comes straight after a write of `old`.
    pub(super) fn writes(self, old: u64) -> Option<u64> {
        match self {
            Op::Load => None,
            Op::Store(new) => Some(new),
            Op::Update(apply, operand) => Some(apply(old, operand)),
            Op::Cas { expected, new, .. } => (old == expected).then_some(new),
            Op::Lock => (old == 0).then_some(1),
        }
    }

    pub(super) fn reads(self) -> bool {
        !matches!(self, Op::Store(_))
    }
}

/// One atomic access.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub word: WordId,
    pub op: Op,
    pub order: Ordering,
    /// The word's writes must reach memory in the order in which they are run, because something
    /// outside the model follows its newest value.
    pub in_turn: bool,
    /// Any number that names the place in the source. Wait loops are known by it.
    pub site: usize,
}

impl Access {
    /// Its ordering, which for a compare-and-swap depends on whether it writes.
    pub(super) fn ordering(&self, writes: bool) -> Ordering {
        match self.op {
            Op::Cas { failure, .. } if !writes => failure,
            _ => self.order,
        }
    }
}

/// What a thread will do when it next runs.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    Access(Access),
    /// Nothing: it only lets the others run. The number is as [`Access::site`].
    Pause(usize),
    /// Waits for this thread to finish.
    Join(usize),
}

/// What came of an access.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The value that it read. A store gives the one that it follows.
    pub found: u64,
    /// Which write that was, counted in the order in which they ran. The initial value is 0.
    pub source: usize,
    /// A later write was there to be read.
    pub stale: bool,
    pub wrote: bool,
    /// The last value in the word's order of writes.
    pub newest: u64,
    /// Nothing orders the access after the making of the word.
    pub raced: bool,
}

pub(super) fn acquires(order: Ordering) -> bool {
    matches!(order, Acquire | AcqRel | SeqCst)
}

pub(super) fn releases(order: Ordering) -> bool {
    matches!(order, Release | AcqRel | SeqCst)
}
