//! The state of a scan that holds no pin between its steps.
//!
//! Such a scan reads a batch of entries under a short pin, and remembers only where the batch ended:
//! a key in a sorted map, and a hash in a hash map. The batches cover parts of the map that meet and
//! do not overlap, and each is an ordinary scan of its part. So a key that is present throughout
//! comes once, and no key comes twice.
//!
//! Batches start small and grow, so that a scan which stops early has not read much in vain. A batch
//! counts only once it is complete: after a panic in a clone or a comparison, it is read again.

use std::mem::{needs_drop, replace, swap, take};
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::vec::IntoIter;

use crate::sync::{End, Mode};

/// How many items the next batch should have, after `read` of them.
fn batch_size<T, M: Mode>(read: usize) -> usize {
    if M::TINY {
        return (1 + read).min(2);
    }
    // Reading in vain costs little where a clone is a copy, and a search for each batch costs more.
    let (first, growth) = if needs_drop::<T>() { (4, 3) } else { (16, 8) };
    let most = (16_384 / size_of::<T>().max(1)).clamp(4, 1024);
    read.saturating_mul(growth).max(first).min(most)
}

/// A scan of a hash map, in the order of the hashes.
pub(crate) struct HashBatches<T> {
    items: Vec<T>,
    /// The least hash that no batch has covered, or `None` at the end.
    from: Option<u64>,
    buckets_read: usize,
}

impl<T> HashBatches<T> {
    pub fn new() -> Self {
        Self::from(0)
    }

    pub fn from(hash: u64) -> Self {
        HashBatches {
            items: Vec::new(),
            from: Some(hash),
            buckets_read: 0,
        }
    }

    /// `read` is given a hash and a number of buckets. It adds the items of that many buckets, from
    /// that hash on, and returns the hash at which it stopped unless it came to the table's end.
    #[inline]
    pub fn next<M: Mode>(
        &mut self,
        mut read: impl FnMut(u64, usize, &mut Vec<T>) -> Option<u64>,
    ) -> Option<T> {
        while self.items.is_empty() {
            // A full table has four entries to a bucket.
            let buckets = batch_size::<T, M>(4 * self.buckets_read).div_ceil(4);
            let mut items = take(&mut self.items);
            self.from = read(self.from?, buckets, &mut items);
            (self.items, self.buckets_read) = (items, self.buckets_read + buckets);
        }
        self.items.pop()
    }
}

/// What a sorted scan asks its map for: up to `limit` entries of `range`, from one of its ends.
pub(crate) struct Batch<'a, K, V> {
    pub range: (Bound<&'a K>, Bound<&'a K>),
    pub end: End,
    pub limit: usize,
    pub items: &'a mut Vec<(K, V)>,
}

/// A scan of a sorted map, from either end. `K` and `V` are clones or references.
///
/// What is still to come is `front`, then the map's entries in `unread`, then `back`.
pub(crate) struct SortedBatches<K, V> {
    front: IntoIter<(K, V)>,
    unread: (Bound<K>, Bound<K>),
    back: IntoIter<(K, V)>,
    /// The last batch came to the end of `unread`.
    exhausted: bool,
    read: usize,
    /// A batch has at least one in this many of the entries before it.
    share: usize,
}

impl<K: Clone, V> SortedBatches<K, V> {
    /// With any `share`, batches grow without bound, so that a scan ends even if keys that lie keep
    /// sending it back. A small one makes up for a map in which each batch starts with a long walk.
    pub fn new(range: (Bound<K>, Bound<K>), share: usize) -> Self {
        SortedBatches {
            front: IntoIter::default(),
            unread: range,
            back: IntoIter::default(),
            exhausted: false,
            read: 0,
            share,
        }
    }

    /// `read` adds a batch's entries in the order in which it meets them.
    #[inline]
    pub fn next<M: Mode>(
        &mut self,
        end: End,
        read: impl FnOnce(Batch<'_, K, V>),
    ) -> Option<(K, V)> {
        if self.items(end).len() == 0 {
            self.refill::<M>(end, read);
        }
        match end {
            End::Front => self.front.next(),
            End::Back => self.back.next_back(),
        }
    }

    #[inline]
    fn items(&mut self, end: End) -> &mut IntoIter<(K, V)> {
        match end {
            End::Front => &mut self.front,
            End::Back => &mut self.back,
        }
    }

    #[inline(never)]
    fn refill<M: Mode>(&mut self, end: End, read: impl FnOnce(Batch<'_, K, V>)) {
        if !self.exhausted {
            let limit = batch_size::<(K, V), M>(self.read).max(self.read / self.share);
            let mut items = Vec::with_capacity(limit);
            read(Batch {
                range: (self.unread.0.as_ref(), self.unread.1.as_ref()),
                end,
                limit,
                items: &mut items,
            });
            // The old bound's destructor is user code, so it runs once the state is right.
            let _passed = items.last().map(|(last, _)| match end {
                End::Front => replace(&mut self.unread.0, Excluded(last.clone())),
                End::Back => replace(&mut self.unread.1, Excluded(last.clone())),
            });
            if end == End::Back {
                items.reverse();
            }
            self.exhausted = items.len() < limit;
            self.read = self.read.saturating_add(items.len());
            *self.items(end) = items.into_iter();
        }
        if self.items(end).len() == 0 {
            self.meet(end);
        }
    }

    /// Gives `end` the entries that the other end has read, now that no others lie between them.
    /// `unread.1` stays true for `seek`: with `back` empty, it is how far the back has come.
    fn meet(&mut self, end: End) {
        let bound = match (
            end,
            self.back.as_slice().last(),
            self.front.as_slice().first(),
        ) {
            (End::Front, Some((greatest, _)), _) => Included(greatest.clone()),
            (End::Back, _, Some((least, _))) => Excluded(least.clone()),
            _ => return,
        };
        swap(&mut self.front, &mut self.back);
        self.unread.1 = bound;
    }

    /// Moves the front to `from`, and forgets all that was read ahead. The back stays where it is.
    pub fn seek(&mut self, from: Bound<K>) {
        // What is dropped here is user code, so the state is put right first.
        let (front, mut back) = (take(&mut self.front), take(&mut self.back));
        let _end = (back.next_back())
            .map(|(key, value)| (replace(&mut self.unread.1, Included(key)), value));
        let _start = replace(&mut self.unread.0, from);
        (self.exhausted, self.read) = (false, 0);
        drop((front, back));
    }
}

/// The later of two lower bounds.
pub(crate) fn later_start<K: Ord + Clone>(start: &Bound<K>, from: Bound<K>) -> Bound<K> {
    let inside = match (start, &from) {
        (Unbounded, _) => true,
        (_, Unbounded) => false,
        (Included(start), Included(from) | Excluded(from)) => from >= start,
        (Excluded(start), Included(from) | Excluded(from)) => from > start,
    };
    if inside { from } else { start.clone() }
}
