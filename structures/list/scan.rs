//! A scan along the main list, through marked nodes too.

use std::cmp::Ordering;
use std::ops::{RangeBounds, RangeFull};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::Ordering::Acquire;

use equivalent::Comparable;

use super::node::{Entry, Link, is_marked, unmarked};
use super::raw::Raw;
use crate::structures::shared::ordered::{self, Place};
use crate::structures::shared::{Access, OperationOf};
use crate::sync::{End, Mode};

/// Each batch walks from the head, so it is as long as all before it, and a whole scan takes O(n) time.
pub(super) const BATCH_SHARE: usize = 1;

pub(crate) struct Scan<'a, K, V, M: Mode, R = RangeFull> {
    access: &'a Access<'a, Raw<K, V, M>>,
    operation: OperationOf<'a, Raw<K, V, M>>,
    range: R,
    place: Place<K, R>,
    /// The node that was given last, the head at first, and null at the end.
    at: Link<M>,
    last: Option<&'a K>,
}

impl<'a, K: Ord, V, M: Mode, R> Scan<'a, K, V, M, R> {
    pub fn new<Q: Comparable<K> + ?Sized>(access: &'a Access<'a, Raw<K, V, M>>, range: R) -> Self
    where
        R: RangeBounds<Q>,
    {
        let operation = access.raw.ghost.operation();
        Scan {
            access,
            operation,
            range,
            place: ordered::place::<K, Q, R>,
            at: access.raw.head,
            last: None,
        }
    }

    #[inline]
    pub fn step(&mut self) -> Option<&'a Entry<K, V, M>> {
        // SAFETY: `next` has read the entry under the pin that this scan borrows.
        self.next().map(|entry| unsafe { entry.as_ref() })
    }

    /// Adds up to `limit` entries to `items`, and goes no further.
    pub fn fill<T>(
        mut self,
        _: End,
        limit: usize,
        items: &mut Vec<T>,
        item: impl Fn(&'a Entry<K, V, M>) -> T,
    ) {
        items.extend(std::iter::from_fn(|| self.step()).take(limit).map(item));
        self.covered(self.last);
    }

    /// The first entry of a scan that goes no further.
    pub fn only(mut self, _: End) -> Option<&'a Entry<K, V, M>> {
        let entry = self.step();
        self.covered(self.last);
        entry
    }

    fn covered(&self, up_to: Option<&K>) {
        self.operation.covered(|key| {
            ordered::place_so_far(|key| (self.place)(&self.range, key), End::Front, up_to, key)
        });
    }
}

impl<K: Ord, V, M: Mode, R> Iterator for Scan<'_, K, V, M, R> {
    type Item = NonNull<Entry<K, V, M>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.at.is_null() {
            return None;
        }
        let pin = &self.access.pin;
        // SAFETY: it is the head, or this scan reached it. Acquire pairs with the writes to `next`.
        let link = unsafe { Raw::<K, V, M>::links(pin, self.at) }
            .next
            .load(Acquire);
        // If the last node has been overwritten, its copy comes next, and that key must not be given
        // twice.
        let given = self.last.filter(|_| is_marked(link));
        let mut node = unmarked(link);
        // SAFETY: `node` was read from a `next` under this pin.
        while let Some(entry) = unsafe { Raw::<K, V, M>::entry(pin, node) } {
            let place = (self.place)(&self.range, entry.key());
            if place == Ordering::Greater {
                break;
            }
            let link = entry.head.next.load(Acquire);
            if place == Ordering::Equal
                && !is_marked(link)
                && given.is_none_or(|given| given < entry.key())
            {
                self.operation.yielded(entry, Some(End::Front));
                (self.at, self.last) = (node, Some(entry.key()));
                return NonNull::new(node.cast());
            }
            node = unmarked(link);
        }
        self.at = null_mut();
        self.covered(None);
        None
    }
}
