//! One thread's garbage and spare slots.

use std::alloc::Layout;
use std::collections::VecDeque;

use super::blocks::Blocks;
use super::epochs::Ticket;
use super::pool::{Magazine, Pool};
use crate::sync::{Mode, UnsafeCell};

/// Ripe values that own memory are dropped about this many at a time, in step with those that are
/// retired. An allocator's cache for one thread holds few blocks of a size (glibc's, seven), and a
/// whole batch would overflow it into lists that threads share.
pub(super) const TRICKLE: usize = 4;

/// A bin in its box.
pub(super) type Shelved<T, M> = *mut UnsafeCell<Bin<T, M>, M>;

/// A retired allocation that is not of the main type.
pub(super) struct Part {
    pub memory: *mut u8,
    pub layout: Layout,
    /// `None` if the value needs no dropping.
    pub drop: Option<unsafe fn(*mut u8)>,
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
    pub blocks: Blocks,
    pub open: Batch<T>,
    /// Oldest first.
    pub sealed: VecDeque<Sealed<T>>,
    /// An emptied list, kept for the next batch.
    pub blank: Vec<*mut T>,
    /// How many times the bin has been tended since a batch was sealed.
    pub age: u8,
    /// Something large is waiting.
    pub urgent: bool,
    /// Much has been retired since the last tending, and there may not be another for long.
    pub sudden: bool,
    /// How many tendings in a row have found the oldest batch not ripe.
    pub waited: u32,
    mode: std::marker::PhantomData<M>,
}

impl<T, M: Mode> Bin<T, M> {
    /// Values that own memory elsewhere, or are large, come in smaller batches.
    pub const BATCH: usize = match size_of::<T>() {
        _ if M::TINY => 1,
        ..=64 if !std::mem::needs_drop::<T>() => 256,
        ..=1024 => 64,
        _ => 16,
    };
    pub const TRICKLES: bool = std::mem::needs_drop::<T>() && Pool::<T, M>::IN_USE && !M::TINY;
    pub const BATCH_BYTES: usize = if M::TINY { 0 } else { 16 << 10 };

    pub fn new() -> Self {
        Bin {
            spare: Vec::new(),
            blocks: Blocks::default(),
            open: Batch::default(),
            sealed: VecDeque::new(),
            blank: Vec::new(),
            age: 0,
            urgent: false,
            sudden: false,
            waited: 0,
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
        (self.blank, self.blocks) = (Vec::new(), Blocks::default());
        self.open.values.shrink_to_fit();
        self.open.parts.shrink_to_fit();
        self.sealed.shrink_to_fit();
    }
}
