//! Garbage that was retired at about the same time.

use super::raw::Shape;

#[derive(Default)]
pub(super) struct Bag {
    /// Values of the structure's main type.
    pub values: Vec<*mut u8>,
    /// How many of the first of those have been dropped, and are only free slots now.
    pub dropped: usize,
    /// How many of the first of those slots have room for a note.
    pub noted: usize,
    /// Allocations of any other type.
    pub boxes: Vec<(*mut u8, Shape)>,
    /// The generation at which it was sealed.
    pub stamp: u64,
}

impl Bag {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty() && self.boxes.is_empty()
    }
}
