//! The calls that `stress` makes, on any map in any mode.

use std::ops::Range;

use flowkeep::{Summary, Violation};

/// A call on one key. A number is the value to store.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Get,
    Insert(u64),
    TryInsert(u64),
    Update(u64),
    /// A `compute` that removes the key if it is there, and else puts it.
    Toggle(u64),
    Remove,
    /// A `remove_if` that agrees to half of all values.
    RemoveIf,
}

/// A key's value before a call and after it, by the call's own account.
pub type Effect = (Option<u64>, Option<u64>);

pub trait Target: Send + Sync {
    fn call(&self, key: u64, call: Call) -> Effect;
    /// Stores a value by the map's own call, which takes no pin of the caller's.
    fn store(&self, key: u64, value: u64) {
        self.call(key, Call::Insert(value));
    }
    /// Takes a reference to the key's value, if the map gives any, and reads it before and after
    /// `writes`. A map whose references lock their keys leaves the writing to other threads.
    fn hold(&self, _key: u64, _writes: &mut dyn FnMut()) -> Option<[u64; 2]> {
        None
    }
    /// The entries in `keys`, least first. If `backwards` and the map can,
    /// they are fetched from the greatest down.
    fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)>;
    /// Pops an entry, if the map has pops.
    fn pop(&self, backwards: bool) -> Option<(u64, u64)>;
    /// Reclaims garbage, and first shrinks the table if there is one. Returns what still waits.
    fn tidy(&self) -> usize;
    fn len(&self) -> usize;
    fn audit(&mut self) -> Result<Summary, Violation>;
}
