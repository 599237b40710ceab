//! One thread's garbage and spare slots. A bin belongs to whoever took it off its shelf.

use std::alloc::Layout;
use std::collections::VecDeque;

use super::Epochs;
use super::pool::Magazine;
use crate::sync::Mode;
use crate::sync::mode::Backend;

pub(super) type Ticket<M> = <<M as Backend>::Epochs as Epochs>::Ticket;

/// A retired allocation that is not of the main type.
pub(super) struct Part {
    pub memory: *mut u8,
    pub layout: Layout,
    pub drop: unsafe fn(*mut u8),
}

/// Things that were retired at about the same time.
pub(super) struct Batch<T> {
    pub values: Vec<*mut T>,
    pub parts: Vec<Part>,
    /// The size of `parts`.
    pub bytes: usize,
}

impl<T> Default for Batch<T> {
    fn default() -> Self {
        Batch {
            values: Vec::new(),
            parts: Vec::new(),
            bytes: 0,
        }
    }
}

impl<T> Batch<T> {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty() && self.parts.is_empty()
    }

    pub fn append(&mut self, other: &mut Batch<T>) {
        self.values.append(&mut other.values);
        self.parts.append(&mut other.parts);
        self.bytes += std::mem::take(&mut other.bytes);
    }
}

pub(super) struct Sealed<T, M: Mode> {
    pub ticket: Ticket<M>,
    pub batch: Batch<T>,
}

pub(super) struct Bin<T, M: Mode> {
    pub spare: Magazine<T>,
    pub open: Batch<T>,
    /// Oldest first.
    pub sealed: VecDeque<Sealed<T, M>>,
    /// An emptied list, kept for the next batch.
    pub blank: Vec<*mut T>,
    /// How many times the bin has been tended since a batch was sealed.
    pub age: u8,
    /// Something large is waiting.
    pub urgent: bool,
}

impl<T, M: Mode> Bin<T, M> {
    /// Values that own memory elsewhere, or are large, come in smaller batches.
    pub const BATCH: usize = match size_of::<T>() {
        _ if M::TINY => 1,
        ..=64 if !std::mem::needs_drop::<T>() => 128,
        ..=1024 => 64,
        _ => 16,
    };
    pub const BATCH_BYTES: usize = if M::TINY { 0 } else { 16 << 10 };

    pub fn new() -> Self {
        Bin {
            spare: Vec::new(),
            open: Batch::default(),
            sealed: VecDeque::new(),
            blank: Vec::new(),
            age: 0,
            urgent: false,
        }
    }
}
