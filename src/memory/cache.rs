//! A cache: the bags and the free slots that one thread at a time uses with no atomic access.

use std::collections::VecDeque;

use super::bag::Bag;
use super::blocks::Blocks;
use crate::epoch::RaceCell;
use crate::mode::Mode;

pub(super) struct Cache<M: Mode> {
    /// Free slots of each size.
    pub spare: [Vec<*mut u8>; 2],
    pub open: Bag,
    /// How many values `open` takes before a slower path must look at it. It has the capacity for them.
    /// It is zero while `open` is empty, so the quick path never stocks a cache that is not counted.
    pub room: usize,
    /// The size of `open`'s boxes.
    pub bytes: usize,
    /// What only a busy thread needs.
    pub rest: Option<Box<Rest>>,
    /// How many collections it has seen, and how many of them since it last sealed a bag.
    pub collections: u8,
    pub age: u8,
    /// How many collections in a row have found another thread busy.
    pub in_company: u8,
    /// The horizon that its last collection found, and how many in a row have waited behind that.
    pub horizon: u64,
    pub waited: u32,
    /// The bags that were sealed under pins which could not collect.
    pub owed: u32,
    /// Whether it is counted among the caches that hold something.
    pub is_stocked: bool,
    pub uses: RaceCell<M>,
}

#[derive(Default)]
pub(super) struct Rest {
    /// Oldest first.
    pub sealed: VecDeque<Bag>,
    /// An emptied list, kept for the next bag.
    pub blank: Vec<*mut u8>,
    pub blocks: Blocks,
}

impl<M: Mode> Cache<M> {
    /// How many sealed bags a cache keeps.
    pub fn kept() -> usize {
        M::one_or(4)
    }

    pub fn new() -> Self {
        Cache {
            spare: Default::default(),
            open: Bag::default(),
            room: 0,
            bytes: 0,
            rest: None,
            collections: 0,
            age: 0,
            in_company: 0,
            horizon: 0,
            waited: 0,
            owed: 0,
            is_stocked: false,
            uses: RaceCell::default(),
        }
    }

    pub fn rest(&mut self) -> &mut Rest {
        self.rest.get_or_insert_default()
    }

    pub fn has_sealed(&self) -> bool {
        (self.rest.as_ref()).is_some_and(|rest| !rest.sealed.is_empty())
    }

    /// Whether it has garbage or free memory, which others must take over if its thread stops.
    pub fn holds_anything(&self) -> bool {
        let has_rest = |rest: &Rest| !rest.sealed.is_empty() || !rest.blocks.is_empty();
        !self.open.is_empty()
            || self.spare.iter().any(|slots| !slots.is_empty())
            || self.rest.as_deref().is_some_and(has_rest)
    }

    /// The sealed bags, oldest first, and then the open one.
    pub fn into_bags(self) -> impl Iterator<Item = Bag> {
        (self.rest.into_iter().flat_map(|rest| rest.sealed)).chain([self.open])
    }
}
