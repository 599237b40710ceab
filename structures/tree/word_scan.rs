//! A scan of the tree whose leaves hold words. It walks the leaves as `scan.rs` does, but an end *claims* the
//! keys of a leaf all at once, and then gives them with no comparison. When no key is left to claim, an end
//! that has run out takes over what the other has claimed.

use std::ops::RangeInclusive;

use super::inner::Lines;
use super::keys::count_branching;
use super::node::{Inline, InnerRef, LARGE};
use super::scan::{Cursor, next_rank, seek};
use super::words::WordRaw;
use crate::ghost::Address;
use crate::structures::shared::ordered::{place, place_so_far};
use crate::structures::shared::{Access, OperationOf};
use crate::sync::{End, Mode};

pub(crate) struct WordScan<'a, M: Mode> {
    operation: OperationOf<'a, WordRaw<M>>,
    /// Their nodes live as long as the pin in `access`, and no reference to one leaves the scan.
    cursors: [Cursor<'a, u64, Inline, M>; 2],
    /// The least and the greatest key that neither end has claimed, unless all are.
    limits: [u64; 2],
    is_all_claimed: bool,
    /// Only one pair is wanted, so nothing is worth prefetching.
    single: bool,
    /// What the scan was asked for.
    keys: RangeInclusive<u64>,
    access: Access<'a, WordRaw<M>>,
}

impl<'a, M: Mode> WordScan<'a, M> {
    #[inline(always)]
    pub fn new(raw: &'a WordRaw<M>, keys: RangeInclusive<u64>) -> Self {
        let access = Access::new(raw);
        WordScan {
            operation: raw.ghost.operation(),
            cursors: [Cursor::new(), Cursor::new()],
            limits: [*keys.start(), *keys.end()],
            is_all_claimed: false,
            single: false,
            keys,
            access,
        }
    }

    /// Moves an end on until it has ranks to give, and takes the first.
    #[inline(never)]
    fn refill<const FRONT: bool>(&mut self) -> Option<usize> {
        let end = if FRONT { End::Front } else { End::Back };
        while !self.is_all_claimed {
            // SAFETY: a cursor keeps no pointer to the access itself, only to nodes that its pin keeps alive.
            // The reference is made afresh in each turn, since `claim` borrows all of the scan.
            let tree = unsafe { &*std::ptr::from_ref(&self.access) };
            let cursor = &mut self.cursors[end as usize];
            let is_first = cursor.leaf.is_none();
            if is_first {
                seek::<_, _, M, u64, _>(tree, &(self.limits[0]..=self.limits[1]), end, cursor);
            } else if cursor.advance(tree, end).is_none() {
                self.is_all_claimed = true;
                break;
            }
            self.claim(end);
            let cursor = &mut self.cursors[end as usize];
            if cursor.path.height() >= LARGE && !self.single && !self.is_all_claimed {
                Self::prefetch(cursor, end, if is_first { 1..=2 } else { 2..=2 });
            }
            if let Some(rank) = next_rank(&mut cursor.ranks, end) {
                return Some(rank);
            }
        }
        let other = &mut self.cursors[1 - end as usize];
        let rest = (other.leaf, other.order, std::mem::take(&mut other.ranks));
        let cursor = &mut self.cursors[end as usize];
        (cursor.leaf, cursor.order, cursor.ranks) = rest;
        let rank = next_rank(&mut cursor.ranks, end);
        if rank.is_none() {
            self.covered(End::Front, None);
        }
        rank
    }

    /// Claims the keys of the ranks that an end has come to, and drops those that lie past the limits.
    #[inline(always)]
    fn claim(&mut self, end: End) {
        let (cursor, [low, high]) = (&mut self.cursors[end as usize], self.limits);
        let (Some(leaf), Some(last)) = (cursor.leaf, cursor.ranks.len().checked_sub(1)) else {
            return;
        };
        let start = cursor.ranks.start;
        // SAFETY: it is asked only for the cursor's ranks, which were live under the scan's pin.
        let key = |nth: usize| unsafe { *leaf.stored::<u64>(cursor.order.slot(start + nth)) };
        match end {
            End::Front if key(last) < high => self.limits[0] = key(last) + 1,
            End::Back if key(0) > low => self.limits[1] = key(0) - 1,
            _ => {
                self.is_all_claimed = true;
                match end {
                    End::Front => {
                        cursor.ranks.end = start + count_branching(last + 1, |nth| key(nth) <= high)
                    }
                    End::Back => {
                        cursor.ranks.start += count_branching(last + 1, |nth| key(nth) < low)
                    }
                }
            }
        }
    }

    /// Asks for the leaves that lie so far ahead under the same parent.
    #[inline(always)]
    fn prefetch(cursor: &Cursor<'a, u64, Inline, M>, end: End, ahead: RangeInclusive<usize>) {
        // SAFETY: the path was recorded under the scan's pin.
        let Some((parent, child)) = (unsafe { cursor.path.above::<u64, Inline, M>(0) }) else {
            return;
        };
        for steps in ahead {
            let index = match end {
                End::Front => child + steps,
                End::Back => child.wrapping_sub(steps),
            };
            if index < parent.len() {
                InnerRef::<u64, Inline, M>::prefetch_leaf(parent.slot(index).peek(), Lines::All);
            }
        }
    }

    #[inline(always)]
    fn covered(&self, end: End, up_to: Option<&u64>) {
        let within = |key: &u64| place::<u64, u64, _>(&self.keys, key);
        (self.operation).covered(|key| place_so_far(within, end, up_to, key));
    }

    #[inline(always)]
    pub fn step(&mut self, end: End) -> Option<(u64, u64)> {
        let rank = match next_rank(&mut self.cursors[end as usize].ranks, end) {
            Some(rank) => rank,
            None if end == End::Front => self.refill::<true>()?,
            None => self.refill::<false>()?,
        };
        let cursor = &self.cursors[end as usize];
        // SAFETY: a cursor with ranks has a leaf, in which they were live under the scan's pin.
        let (key, value) =
            unsafe { (cursor.leaf.unwrap_unchecked()).pair(cursor.order.slot_unchecked(rank)) };
        (self.operation).yielded(Address::of_pair(key, value), Some(end));
        Some((key, value))
    }

    /// The pair at one end, of a scan that goes no further.
    #[inline]
    pub fn only(mut self, end: End) -> Option<(u64, u64)> {
        self.single = true;
        let pair = self.step(end);
        self.covered(end, pair.as_ref().map(|(key, _)| key));
        pair
    }
}

impl<M: Mode> Iterator for WordScan<'_, M> {
    type Item = (u64, u64);

    #[inline(always)]
    fn next(&mut self) -> Option<(u64, u64)> {
        self.step(End::Front)
    }
}

impl<M: Mode> WordRaw<M> {
    /// Removes the pairs among `keys` that `keep` refuses, and counts them. It takes a fresh pin now
    /// and then, so that the leaves which it replaces go as it does.
    pub fn retain_among(
        &self,
        keys: RangeInclusive<u64>,
        keep: &mut dyn FnMut(u64, u64) -> bool,
    ) -> usize {
        let (mut scan, mut removed) = (WordScan::new(self, keys), 0);
        loop {
            let mut last = 0;
            for _ in 0..if M::TINY { 2 } else { 512 } {
                let Some(pair) = scan.next() else {
                    return removed;
                };
                removed += usize::from(scan.access.retain_word(pair, keep));
                last = pair.0;
            }
            scan.covered(End::Front, Some(&last));
            if last == *scan.keys.end() {
                return removed;
            }
            let rest = last + 1..=*scan.keys.end();
            drop(scan);
            scan = WordScan::new(self, rest);
        }
    }

    pub fn retain_words(&self, keep: &mut dyn FnMut(u64, u64) -> bool) {
        self.retain_among(0..=u64::MAX, keep);
    }
}
