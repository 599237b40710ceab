//! A table with a word for each thread number. It grows by blocks, and nothing in it ever moves.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::Acquire;

use super::Word;
use crate::mode::Mode;
use crate::sync;

const MOST: usize = u64::BITS as usize;

/// The table's first block, which owns the others.
pub(super) struct Block<T: sync::Word, M: Mode> {
    pub places: [Word<T, M>; MOST],
    /// A bit for each place that is in use.
    pub in_use: Word<u64, M>,
    next: Word<*mut Block<T, M>, M>,
}

impl<T: sync::Word, M: Mode> Block<T, M> {
    /// How many places a block has.
    pub const LEN: usize = if M::TINY { 2 } else { MOST };

    pub fn new(empty: T) -> Self {
        Block {
            places: std::array::from_fn(|index| Word::with_use(empty, index < Self::LEN)),
            in_use: Word::new(0),
            next: Word::new(null_mut()),
        }
    }

    /// This block and those after it.
    pub fn blocks(&self) -> impl Iterator<Item = &Self> {
        // SAFETY: a block lives as long as the first. Acquire pairs with the Release that published it.
        std::iter::successors(Some(self), |block| unsafe {
            block.next.load(Acquire).as_ref()
        })
    }

    /// The same, for a table that no other thread can reach.
    pub fn blocks_at_rest(&self) -> impl Iterator<Item = &Self> {
        // SAFETY: a block lives as long as the first.
        std::iter::successors(Some(self), |block| unsafe { block.next.peek().as_ref() })
    }

    pub fn next_or_new(&self, empty: T) -> &Self {
        // SAFETY: a block lives as long as the first.
        unsafe { &*self.next.get_or_publish(|| Block::new(empty)) }
    }

    /// A number's block and its place in that, if the table is so long.
    pub fn find(&self, number: usize) -> Option<(&Self, usize)> {
        Some((self.blocks().nth(number / Self::LEN)?, number % Self::LEN))
    }
}

impl<T: sync::Word, M: Mode> Drop for Block<T, M> {
    fn drop(&mut self) {
        let next = self.next.peek();
        if !next.is_null() {
            // SAFETY: each block but the first is a box, which the one before it owns.
            drop(unsafe { Box::from_raw(next) });
        }
    }
}
