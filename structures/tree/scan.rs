//! A scan from either end, or from both.
//!
//! Each end keeps the path to its leaf, and moves on to the next child of the nearest ancestor that
//! has one. Ranges never change, so the leaves on such a walk part the keys exactly, even where some
//! have been replaced since, and each was live at some instant of the scan. So a scan never goes back
//! to the root, and compares keys only to find where its range ends.

use std::cmp::Ordering;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds, RangeFull};
use std::ptr::NonNull;

use equivalent::Comparable;

use super::inner::Lines;
use super::keys;
use super::node::{Entry, InnerRef, LARGE, LeafRef};
use super::order::Order;
use super::path::Path;
use super::raw::Raw;
use crate::structures::shared::ordered::{self, Place};
use crate::structures::shared::{Access, OperationOf, cpu};
use crate::sync::{End, Mode};

/// A batch starts with one search, so it need hardly grow with the scan. See `SortedBatches::new`.
pub(super) const BATCH_SHARE: usize = 1024;

type Tree<'a, K, V, M> = &'a Access<'a, Raw<K, V, M>>;
type Seek<'a, K, V, M, R> = fn(Tree<'a, K, V, M>, &R, End, &mut Cursor<'a, K, V, M>);

/// One end of a scan.
pub(super) struct Cursor<'a, K, V, M: Mode> {
    pub path: Path,
    /// `None` until this end is first asked for an entry.
    pub leaf: Option<LeafRef<'a, K, V, M>>,
    pub order: Order,
    /// The ranks of the leaf's entries that are still to be given, unless they are in `window`.
    pub ranks: Range<usize>,
    /// The same, while the other end is not in use, so that they can be given with no comparison.
    window: Range<usize>,
    /// Whether `window` is in use. If so, the rank just before it was the last to be given.
    is_open: bool,
    /// No later leaf has anything for this end.
    done: bool,
    last: Option<&'a Entry<K, V>>,
}

pub(crate) struct Scan<'a, K, V, M: Mode, R = RangeFull> {
    tree: Tree<'a, K, V, M>,
    operation: OperationOf<'a, Raw<K, V, M>>,
    range: R,
    /// These two stand for the type of the range's bounds, which the iterator does not name.
    place: Place<K, R>,
    seek: Seek<'a, K, V, M, R>,
    /// For each end, whether the range has a bound at the other.
    stops: [bool; 2],
    cursors: [Cursor<'a, K, V, M>; 2],
    /// Only one entry is wanted, so nothing is worth prefetching.
    single: bool,
}

#[inline(always)]
pub(super) fn next_rank(ranks: &mut Range<usize>, end: End) -> Option<usize> {
    match end {
        End::Front => ranks.next(),
        End::Back => ranks.next_back(),
    }
}

/// Puts a cursor on the leaf where the range starts for `end`, with the ranks from there on.
pub(super) fn seek<'a, K, V, M: Mode, Q: Comparable<K> + ?Sized, R: RangeBounds<Q>>(
    tree: Tree<'a, K, V, M>,
    range: &R,
    end: End,
    cursor: &mut Cursor<'a, K, V, M>,
) {
    let (raw, pin) = (tree.raw, &tree.pin);
    let bound = if end == End::Front {
        range.start_bound()
    } else {
        range.end_bound()
    };
    let leaf = match bound {
        Included(key) | Excluded(key) => raw.leaf_for(pin, key, false, &mut cursor.path),
        Unbounded => raw.leaf_at(pin, end, &mut cursor.path),
    };
    let (state, order) = raw.snapshot(leaf);
    let mut ranks = 0..state.len();
    if let Included(key) | Excluded(key) = bound {
        // SAFETY: the two were loaded together.
        let (rank, found) = unsafe { leaf.rank(pin, state, &order, key) };
        let included = matches!(bound, Included(_));
        match end {
            End::Front => ranks.start = rank + usize::from(found && !included),
            End::Back => ranks.end = rank + usize::from(found && included),
        }
    }
    (cursor.leaf, cursor.order, cursor.ranks) = (Some(leaf), order, ranks);
}

impl<'a, K, V, M: Mode> Cursor<'a, K, V, M> {
    #[inline(always)]
    pub fn new() -> Self {
        Cursor {
            path: Path::new(),
            leaf: None,
            order: Order::RISING,
            ranks: 0..0,
            window: 0..0,
            is_open: false,
            done: false,
            last: None,
        }
    }

    /// The child after `child`, as seen from `end`.
    #[inline(always)]
    fn beside(node: InnerRef<'a, K, V, M>, child: usize, end: End) -> Option<usize> {
        if end == End::Front {
            Some(child + 1).filter(|&next| next < node.len())
        } else {
            child.checked_sub(1)
        }
    }

    /// Moves to the next leaf, if there is one.
    #[inline(always)]
    pub fn advance(&mut self, tree: Tree<'a, K, V, M>, end: End) -> Option<()> {
        let (level, node, child) = (0..self.path.height()).find_map(|level| {
            // SAFETY: the path was recorded under the pin that the scan borrows.
            let (node, child) = unsafe { self.path.above(level) }?;
            Some((level, node, Self::beside(node, child, end)?))
        })?;
        // SAFETY: `beside` gives a child that the node has, and that child is at `level`.
        let child = unsafe { node.child(&tree.pin, self.path.step(level, node, child)) };
        let leaf = Raw::leaf_below(&tree.pin, child, end, &mut self.path);
        let (state, order) = tree.raw.snapshot(leaf);
        (self.leaf, self.order, self.ranks) = (Some(leaf), order, 0..state.len());
        Some(())
    }

    #[inline(always)]
    fn prefetch_next_leaf(&self, end: End) {
        // SAFETY: the path was recorded under the pin that the scan borrows.
        let parent = unsafe { self.path.above(0) };
        if let Some((parent, next)) =
            parent.and_then(|(parent, child)| Some((parent, Self::beside(parent, child, end)?)))
        {
            InnerRef::<K, V, M>::prefetch_leaf(parent.slot(next).peek(), Lines::Entries);
        }
    }

    /// Asks for the entries of `ranks` all at once, so that their misses overlap.
    #[inline(always)]
    fn prefetch_entries(&self, leaf: LeafRef<'a, K, V, M>) {
        for rank in self.ranks.clone() {
            // SAFETY: it is the rank of a slot.
            cpu::prefetch(leaf.slot(unsafe { self.order.slot_unchecked(rank) }).peek());
        }
    }

    /// # Safety
    ///
    /// The rank has been in `ranks` since the cursor came to its leaf.
    #[inline(always)]
    unsafe fn entry(&self, rank: usize) -> NonNull<Entry<K, V>> {
        // SAFETY: a cursor with ranks has a leaf, in which they were live under the scan's pin.
        unsafe { (self.leaf.unwrap_unchecked()).entry(self.order.slot_unchecked(rank)) }
    }

    /// Puts what is left of the window back in `ranks`, and brings `last` up to date.
    #[inline(always)]
    fn close(&mut self, tree: Tree<'a, K, V, M>, end: End) {
        if std::mem::take(&mut self.is_open) {
            self.ranks = std::mem::take(&mut self.window);
            let rank = match end {
                End::Front => self.ranks.start - 1,
                End::Back => self.ranks.end,
            };
            // SAFETY: the scan gave this rank from this leaf, so its slot was live under the pin. If
            // it has been overwritten since, the new entry has an equal key.
            self.last = Some(unsafe { tree.pin.read(self.entry(rank).as_ptr()) });
        }
    }
}

impl<'a, K: Ord, V, M: Mode, R> Scan<'a, K, V, M, R> {
    #[inline(always)]
    pub fn new<Q: Comparable<K> + ?Sized>(tree: Tree<'a, K, V, M>, range: R) -> Self
    where
        R: RangeBounds<Q>,
    {
        Scan {
            tree,
            operation: tree.raw.ghost.operation(),
            stops: [End::Back, End::Front].map(|end| ordered::has_end(&range, end)),
            range,
            place: ordered::place::<K, Q, R>,
            seek: seek::<K, V, M, Q, R>,
            cursors: [Cursor::new(), Cursor::new()],
            single: false,
        }
    }

    /// Moves an end on until it has ranks to give. Says whether it has.
    #[inline(always)]
    fn refill(&mut self, end: End) -> bool {
        let (cursor, pin) = (&mut self.cursors[end as usize], &self.tree.pin);
        while !cursor.done {
            if cursor.leaf.is_none() {
                (self.seek)(self.tree, &self.range, end, cursor);
            } else if cursor.advance(self.tree, end).is_none() {
                break;
            }
            // If a comparison panics, the scan is over.
            let Range { start, end: stop } = std::mem::take(&mut cursor.ranks);
            let Some(leaf) = cursor.leaf else { break };
            let mut count = if self.single {
                (stop - start).min(1)
            } else {
                stop - start
            };
            if self.stops[end as usize] && count > 0 {
                cursor.done = true;
                let inside = |steps: usize| {
                    let rank = if end == End::Front {
                        start + steps
                    } else {
                        stop - 1 - steps
                    };
                    // SAFETY: the ranks are those of slots that were live under this pin.
                    let entry = unsafe { pin.read(leaf.entry(cursor.order.slot(rank)).as_ptr()) };
                    (self.place)(&self.range, entry.key()).is_eq()
                };
                match inside(count - 1) {
                    true => cursor.done = false,
                    false => count = keys::count_branching(count - 1, inside),
                }
            }
            if count > 0 {
                cursor.ranks = if end == End::Front {
                    start..start + count
                } else {
                    stop - count..stop
                };
                if !self.single {
                    cursor.prefetch_next_leaf(end);
                    if cursor.path.height() >= LARGE {
                        cursor.prefetch_entries(leaf);
                    }
                }
                return true;
            }
        }
        self.finish();
        false
    }

    /// Ends the scan at both ends, for good.
    #[cold]
    fn finish(&mut self) {
        self.cursors
            .iter_mut()
            .for_each(|cursor| (cursor.ranks, cursor.done) = (0..0, true));
        self.covered(End::Front, None);
    }

    fn covered(&self, end: End, up_to: Option<&K>) {
        self.operation.covered(|key| {
            ordered::place_so_far(|key| (self.place)(&self.range, key), end, up_to, key)
        });
    }

    /// Gives an entry that is not in the window, and opens that if the other end is not in use.
    #[inline(never)]
    fn take_slowly<const FRONT: bool>(&mut self) -> Option<NonNull<Entry<K, V>>> {
        let (end, ahead) = match FRONT {
            true => (End::Front, Ordering::Less),
            false => (End::Back, Ordering::Greater),
        };
        self.cursors[End::Front as usize].close(self.tree, End::Front);
        self.cursors[End::Back as usize].close(self.tree, End::Back);
        if self.cursors[end as usize].ranks.is_empty() && !self.refill(end) {
            return None;
        }
        let (other, cursor) = (
            self.cursors[1 - end as usize].last,
            &mut self.cursors[end as usize],
        );
        let rank = next_rank(&mut cursor.ranks, end)?;
        // SAFETY: the rank is the cursor's, and so its entry was live under this pin.
        let (pointer, entry) = unsafe {
            let pointer = cursor.entry(rank);
            (pointer, self.tree.pin.read(pointer.as_ptr()))
        };
        if other.is_some_and(|other| entry.key().cmp(other.key()) != ahead) {
            self.finish();
            return None;
        }
        cursor.last = Some(entry);
        if other.is_none() {
            (cursor.window, cursor.is_open) = (std::mem::take(&mut cursor.ranks), true);
        }
        Some(pointer)
    }

    #[inline(always)]
    fn take_from(&mut self, end: End) -> Option<NonNull<Entry<K, V>>> {
        let cursor = &mut self.cursors[end as usize];
        let pointer = match (next_rank(&mut cursor.window, end), end) {
            // SAFETY: the window's ranks come from `ranks`.
            (Some(rank), _) => unsafe { cursor.entry(rank) },
            (None, End::Front) => self.take_slowly::<true>()?,
            (None, End::Back) => self.take_slowly::<false>()?,
        };
        // SAFETY: it was in a live slot under this pin.
        let entry = unsafe { self.tree.pin.read(pointer.as_ptr()) };
        self.operation.yielded(entry, Some(end));
        Some(pointer)
    }

    #[inline(always)]
    fn step_from(&mut self, end: End) -> Option<&'a Entry<K, V>> {
        // SAFETY: it has been read under the pin that this scan borrows.
        self.take_from(end).map(|entry| unsafe { entry.as_ref() })
    }

    #[inline(always)]
    pub fn step(&mut self) -> Option<&'a Entry<K, V>> {
        self.step_from(End::Front)
    }

    #[inline(always)]
    pub fn step_back(&mut self) -> Option<&'a Entry<K, V>> {
        self.step_from(End::Back)
    }

    /// Fills `items` with up to `limit` entries from one end, and goes no further.
    #[inline]
    pub fn fill<T>(
        mut self,
        end: End,
        limit: usize,
        items: &mut Vec<T>,
        item: impl Fn(&'a Entry<K, V>) -> T,
    ) {
        while items.len() < limit {
            let Some(first) = self.step_from(end) else {
                return;
            };
            items.push(item(first));
            // The rest of its leaf goes in one loop, which keeps the ranks in registers.
            let cursor = &mut self.cursors[end as usize];
            let count = cursor.window.len().min(limit - items.len());
            let (Range { start, end: stop }, cursor) = (cursor.window.clone(), &*cursor);
            let read = |rank| {
                // SAFETY: the window's ranks are those of slots that were live under this pin.
                let entry = unsafe { self.tree.pin.read(cursor.entry(rank).as_ptr()) };
                self.operation.yielded(entry, Some(end));
                item(entry)
            };
            self.cursors[end as usize].window = match end {
                End::Front => {
                    items.extend((start..start + count).map(read));
                    start + count..stop
                }
                End::Back => {
                    items.extend((stop - count..stop).rev().map(read));
                    start..stop - count
                }
            };
        }
        self.cursors[end as usize].close(self.tree, end);
        self.covered(end, self.cursors[end as usize].last.map(Entry::key));
    }

    /// The entry at one end, of a scan that goes no further.
    #[inline]
    pub fn only(mut self, end: End) -> Option<&'a Entry<K, V>> {
        self.single = true;
        let entry = self.step_from(end);
        self.covered(end, entry.map(Entry::key));
        entry
    }
}

impl<K: Ord, V, M: Mode, R> Iterator for Scan<'_, K, V, M, R> {
    type Item = NonNull<Entry<K, V>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.take_from(End::Front)
    }
}
