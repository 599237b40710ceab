//! One thread's garbage and spare slots.

use std::alloc::Layout;
use std::collections::VecDeque;

use super::epochs::Ticket;
use super::pool::Magazine;
use crate::sync::{Mode, UnsafeCell};

/// A bin in its box.
pub(super) type Shelved<T, M> = *mut UnsafeCell<Bin<T, M>, M>;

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

pub(super) struct Sealed<T> {
    pub ticket: Ticket,
    pub batch: Batch<T>,
}

/// Bins that `reclaim` has taken off their shelves. Their owners may use them until the ticket passes.
pub(super) struct Orphan<T, M: Mode> {
    pub ticket: Ticket,
    pub bins: Vec<Shelved<T, M>>,
}

pub(super) struct Bin<T, M: Mode> {
    pub spare: Magazine<T>,
    pub open: Batch<T>,
    /// Oldest first.
    pub sealed: VecDeque<Sealed<T>>,
    /// An emptied list, kept for the next batch.
    pub blank: Vec<*mut T>,
    /// How many times the bin has been tended since a batch was sealed.
    pub age: u8,
    /// Something large is waiting.
    pub urgent: bool,
    mode: std::marker::PhantomData<M>,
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
            mode: std::marker::PhantomData,
        }
    }

    /// # Safety
    ///
    /// The box is this thread's, and is not used again.
    pub unsafe fn unshelve(bin: Shelved<T, M>) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Box::from_raw(bin).with_mut(|bin| bin.replace(Bin::new())) }
    }

    /// Gives back the room in its lists.
    pub fn shrink(&mut self) {
        self.blank = Vec::new();
        self.open.values.shrink_to_fit();
        self.open.parts.shrink_to_fit();
        self.sealed.shrink_to_fit();
    }
}
