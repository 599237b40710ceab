//! How the stand-ins reach the audit of an invariant, without knowing its domain.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::execution::{Here, Part, Place};
use super::reading::WordName;
use crate::ghost::{Address, Key};

/// A call that has begun, as the audit knows it.
#[derive(Clone)]
pub struct Open {
    pub thread: usize,
    pub operation: u64,
    pub key: Key,
    pub entry: Address,
}

/// What the stand-ins tell an audit.
pub trait Watch {
    /// Memory has been allocated.
    fn made(&self, here: &Here, start: usize, at: Place);
    /// A word has been written, perhaps with the value that it had.
    fn wrote(&self, here: &Here, word: WordName, has_changed: bool, at: Place);
    /// Memory is "retired" or "freed".
    fn goes(&self, here: &Here, memory: Range<usize>, verb: &'static str, at: Place);
    fn begin_call(&self, here: &Here, key: Key) -> Open;
    /// The call says whether its key was present before it, and whether it is now.
    fn answer(&self, call: &Open, presence: [bool; 2], at: Place);
    fn end_call(&self, call: &Open);
    /// Checks all the nodes, and reads none again.
    fn close(&self, at: Place);
}

#[derive(Default)]
struct Current(RefCell<Option<Rc<dyn Watch>>>);

impl Part for Current {}

/// The audit of this execution, while there is one.
pub fn current(here: &Here) -> Option<Rc<dyn Watch>> {
    here.part::<Current>().0.borrow().clone()
}

pub fn set(here: &Here, watch: Option<Rc<dyn Watch>>) {
    here.part::<Current>().0.replace(watch);
}
