//! A walk over the live slots among some places of a table.

use std::ops::Range;

use super::slot::{HEAD, Head, Slot, VALUE};
use super::table::Table;
use crate::sync::Mode;

/// How many heads are read at once, since a branch on each could not be predicted.
const BATCH: usize = u64::BITS as usize;

pub(super) struct Walk {
    unread: Range<usize>,
    /// The heads of the slots from `base` on, and a bit for each that is live and is yet to be given.
    base: usize,
    heads: [Head; BATCH],
    live: u64,
}

impl Walk {
    #[inline(always)]
    pub fn new(places: Range<usize>) -> Walk {
        Walk {
            unread: places,
            base: 0,
            heads: [Head(0); BATCH],
            live: 0,
        }
    }

    /// The next hash and value. `head_of` reads each head, from the end of its batch if `BACKWARDS`.
    #[inline(always)]
    pub fn next_by<const BACKWARDS: bool, M: Mode>(
        &mut self,
        table: &Table<M>,
        head_of: impl Fn(usize, &Slot<M>) -> u64,
    ) -> Option<(u64, u64)> {
        while self.live == 0 {
            if self.unread.is_empty() {
                return None;
            }
            self.base = self.unread.start;
            self.unread.start = self.unread.end.min(self.base + BATCH);
            let (slots, mut live) = (&table.slots()[self.base..self.unread.start], 0);
            for turn in 0..slots.len() {
                let index = if BACKWARDS {
                    slots.len() - 1 - turn
                } else {
                    turn
                };
                let head = Head(head_of(self.base + index, &slots[index]));
                self.heads[index % BATCH] = head;
                live |= u64::from(head.is_live()) << index;
            }
            self.live = live;
        }
        let index = self.live.trailing_zeros() as usize % BATCH;
        self.live &= self.live - 1;
        let at = self.base + index;
        Some((
            table.hash_at(at, self.heads[index]),
            table.slots()[at].load::<VALUE>(),
        ))
    }

    /// The same, by plain loads. They go against the order of freezing, so that the first one to meet a
    /// frozen slot settles what the rest can see. A model would otherwise have to try every subset.
    #[inline(always)]
    pub fn next<M: Mode>(&mut self, table: &Table<M>) -> Option<(u64, u64)> {
        self.next_by::<true, M>(table, |_, slot| slot.load::<HEAD>())
    }
}
