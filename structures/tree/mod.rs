//! A sorted map on a B+ tree whose readers take no lock.
//!
//! # How it works
//!
//! This is the second case study of "Go with the Flow" (section 7 and appendix B), the *give-up*
//! technique: each node knows its range of keys, a thread holds no lock between nodes, and one that
//! finds its node no longer covers its key starts again from the root.
//!
//! The paper narrows a node's range in place. Here a range never changes: a split or a merge builds
//! new nodes and swaps one pointer, and the old nodes are left *dead*, with an empty range. So the
//! paper's `inRange` comes down to "is this node dead?", which a writer asks once it has the lock.
//! A reader need not ask at all. A dead node is never written again, and what it holds was true at
//! the instant that it was replaced, which was during the read.
//!
//! A writer plans, locks, validates and publishes. Comparisons and clones belong to the plan, so no
//! user code runs under a lock.
//!
//! The auditor knows the steps `fill slot`, `insert`, `overwrite`, `remove` and `replace`, and the
//! paths `compact leaf`, `split leaf`, `split inner`, `split root`, `merge leaves`, `merge inners`,
//! `share leaves`, `share inners`, `collapse root`, `give up`, `plan again` and `read again`.

mod build;
mod domain;
mod exclusive;
mod flows;
mod inner;
mod keys;
mod lanes;
mod leaf;
mod node;
mod order;
#[cfg(feature = "rayon")]
mod parallel;
mod path;
mod piece;
mod raw;
mod replace;
mod retain;
mod scan;
mod word_scan;
mod words;
mod write;

use std::borrow::Borrow;
use std::fmt;
use std::ops::Bound;

use equivalent::Comparable;
#[cfg(feature = "rayon")]
pub use parallel::ParIter;
use raw::Raw;
use scan::{BATCH_SHARE, Scan};
pub(crate) use word_scan::WordScan;
pub(crate) use words::WordRaw;

use super::shared::{Access, Lazy, Structure};
use crate::sync::{End, Mode, Plain};

/// A concurrent sorted map. Reads and scans take no lock and write to no node, and a write locks
/// only the nodes that it changes.
///
/// ```
/// let scores = flowkeep::TreeMap::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| (0..50).for_each(|n| _ = scores.pin().insert(2 * n, "even")));
///     scope.spawn(|| (0..50).for_each(|n| _ = scores.pin().insert(2 * n + 1, "odd")));
/// });
///
/// let pinned = scores.pin();
/// let keys: Vec<_> = pinned.range(10..14).rev().map(|(&key, _)| key).collect();
/// assert_eq!(keys, [13, 12, 11, 10]);
/// assert_eq!(pinned.pop_last(), Some((&99, &"odd")));
/// ```
///
/// Integers, strings and byte strings are searched by digests that lie inside the nodes, and other
/// keys of up to 32 bytes that need no `Drop` by clones that do. Of those, pairs of integers and
/// 128-bit integers are the quickest. Any other key works too, at the cost of a pointer to follow
/// for each comparison.
///
/// About one key in twenty is cloned to part two nodes, and that clone may outlast the key.
pub struct TreeMap<K, V, M: Mode = Plain> {
    raw: Lazy<Raw<K, V, M>>,
}

/// A pin on a [`TreeMap`], through which it is read and written.
///
/// References that it gives live as long as it does, and until then the map frees nothing that is
/// removed. So keep a pin briefly, or call [`repin`](Pinned::repin) now and then.
pub struct Pinned<'a, K, V, M: Mode = Plain> {
    access: Access<'a, Raw<K, V, M>>,
}

/// The entries in a range of keys, from [`Pinned::range`].
#[must_use = "an iterator does nothing until it is used"]
pub struct Range<'a, K, V, R, M: Mode = Plain> {
    scan: Scan<'a, K, V, M, R>,
}

map_api!(TreeMap<K, V>, key: [Ord + Clone], query: [Comparable<K>]);
reference_api!(TreeMap<K, V>, key: [Ord + Clone], query: [Comparable<K>]);
exclusive_api!(TreeMap<K, V>, key: [Ord + Clone], query: [Comparable<K>]);
ordered_cloned_api!(TreeMap, back: next_back);
pinned_api!(TreeMap<K, V>, key: [Ord + Clone], query: [Comparable<K>]);
ordered_api!(TreeMap, key: [Ord + Clone], back: step_back);
owned_api!(TreeMap<K, V>, key: [Ord + Clone], query: [Comparable<K>], DoubleEndedIterator);
ordered_owned_api!(key: [Ord + Clone], last: next_back, back: next_back);
map_iterators!(TreeMap<K, V>, key: [Ord], back: step_back);
map_traits!(TreeMap<K, V>, key: [Ord + Clone], query: [Comparable<K>]);
ordered_traits!(TreeMap, key: [Ord + Clone]);

impl<K: Ord + Clone, V> TreeMap<K, V> {
    /// A map of entries whose keys strictly rise, built in O(n) time with its nodes all but full.
    ///
    /// # Errors
    ///
    /// If a key is not above the one before it. The entries up to that one are dropped, and no later
    /// one is taken from the iterator.
    pub fn from_sorted(entries: impl IntoIterator<Item = (K, V)>) -> Result<Self, NotSorted> {
        let map = Self::new();
        match map.append_all(&mut entries.into_iter().fuse()) {
            None => Ok(map),
            Some(_) => Err(NotSorted { index: map.len() }),
        }
    }

    /// Fills a new map for as long as the keys rise, and returns the first pair that does not.
    fn append_all(
        &self,
        pairs: &mut impl std::iter::FusedIterator<Item = (K, V)>,
    ) -> Option<(K, V)> {
        let mut next = Some(pairs.next()?);
        while next.is_some() {
            // A fresh pin now and then lets the replaced nodes go.
            if let Err(unsorted) = write::append(
                &self.pin().access,
                next.into_iter().chain(pairs.by_ref().take(255)),
            ) {
                return Some(unsorted);
            }
            next = pairs.next();
        }
        None
    }
}

impl<K: Ord + Clone, V, M: Mode> Pinned<'_, K, V, M> {
    /// The entry with the greatest key.
    #[inline]
    pub fn last(&self) -> Option<(&K, &V)> {
        self.access.end(End::Back).map(|entry| entry.both())
    }

    /// The greatest entry below `bound`, or at it if it is included.
    #[inline]
    pub fn upper_bound<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
    {
        self.upper_bound_by(bound)
    }

    /// As [`upper_bound`](Self::upper_bound), with a bound of any type that compares with the keys.
    ///
    /// ```
    /// use std::ops::Bound::Excluded;
    #[doc = prefix_type!(hidden)]
    #[doc = stock!(TreeMap, pinned)]
    /// // `Prefix` is as in the example of `range_by`.
    /// assert_eq!(pinned.upper_bound_by(Excluded(&Prefix("pl"))), Some((&"pears", &5)));
    /// ```
    #[inline]
    pub fn upper_bound_by<Q: Comparable<K> + ?Sized>(&self, bound: Bound<&Q>) -> Option<(&K, &V)> {
        Scan::new::<Q>(&self.access, (Bound::Unbounded, bound))
            .only(End::Back)
            .map(|entry| entry.both())
    }

    /// Removes the entry with the greatest key, and returns it. No other call returns it too.
    #[inline]
    pub fn pop_last(&self) -> Option<(&K, &V)> {
        self.pop_last_if(|_, _| true)
    }

    /// As [`pop_last`](Self::pop_last), if `f` agrees. It is asked about the last entry only, and
    /// again if another thread changes that first.
    #[inline]
    pub fn pop_last_if(&self, f: impl FnMut(&K, &V) -> bool) -> Option<(&K, &V)> {
        self.access.pop_if(End::Back, f).map(|entry| entry.both())
    }
}

impl<K: Ord + Clone, V, M: Mode> OwnedPinned<'_, K, V, M> {
    under_owned_pin! {
        fn last[]() -> Option<(&K, &V)>;
        fn upper_bound[Q: Ord + ?Sized](bound: Bound<&Q>) -> Option<(&K, &V)> where [K: Borrow<Q>];
        fn upper_bound_by[Q: Comparable<K> + ?Sized](bound: Bound<&Q>) -> Option<(&K, &V)>;
        fn pop_last[]() -> Option<(&K, &V)>;
        fn pop_last_if[](f: impl FnMut(&K, &V) -> bool) -> Option<(&K, &V)>;
    }
}

impl<K: Ord + Clone, V> FromIterator<(K, V)> for TreeMap<K, V> {
    /// Of equal keys, the last stays. Pairs that come in order take O(1) time each.
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let (map, mut pairs) = (Self::new(), pairs.into_iter().fuse());
        let unsorted = map.append_all(&mut pairs);
        map.insert_all(unsorted.into_iter().chain(pairs));
        map
    }
}

/// The error of [`TreeMap::from_sorted`]: a key was not above the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotSorted {
    index: usize,
}

impl NotSorted {
    /// The position of that key among the entries, counted from zero.
    pub fn index(&self) -> usize {
        self.index
    }
}

impl fmt::Display for NotSorted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the key at index {} is not above the one before it",
            self.index
        )
    }
}

impl std::error::Error for NotSorted {}
