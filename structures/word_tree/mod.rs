//! A sorted map that keeps its keys and values in the leaves of a B+ tree.
//!
//! It is [`TreeMap`](crate::TreeMap)'s tree, with the same nodes, locks, steps and invariant. Only what
//! a leaf's slot holds differs: a value, in place of the address of an entry.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds, RangeInclusive};

use super::shared::{Access, Lazy, Op};
use super::tree::{WordRaw as Raw, WordScan};
pub use super::words::IntoIter;
use super::words::{self, AsWord, WordInteger};
use crate::structures::words::Types;
use crate::sync::{End, Mode, Plain};

/// A concurrent sorted map for keys and values of up to 64 bits, such as timestamps and offsets.
///
/// Pairs lie in the leaves, so a call spares a cache miss and an allocation. Results come by value, and
/// there is no pin to hold. Reads and scans take no lock, and a write locks only the nodes that it changes.
///
/// ```
/// let offsets = flowkeep::WordTreeMap::<i64, u32>::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| offsets.insert(-5, 0));
///     scope.spawn(|| offsets.insert(60, 4096));
/// });
/// assert!(offsets.range(0..).eq([(60, 4096)]));
/// assert_eq!(offsets.pop_first(), Some((-5, 0)));
/// ```
///
/// Keys are sorted by their words, so a key's [`to_word`](AsWord::to_word) must keep its order.
pub struct WordTreeMap<K, V, M: Mode = Plain> {
    raw: Lazy<Raw<M>>,
    types: Types<K, V>,
}

/// Pairs of a [`WordTreeMap`] in order, from [`iter`](WordTreeMap::iter) or [`range`](WordTreeMap::range).
#[must_use = "an iterator does nothing until it is used"]
pub struct Iter<'a, K, V, M: Mode = Plain> {
    scan: Option<WordScan<'a, M>>,
    types: Types<K, V>,
}

word_api!(WordTreeMap, key: Ord, DoubleEndedIterator);

#[inline(always)]
fn typed<K: AsWord, V: AsWord>((key, value): (u64, u64)) -> (K, V) {
    (K::from_word(key), V::from_word(value))
}

/// The words in a range of keys, unless there are none.
#[inline(always)]
fn words<K: AsWord>(range: impl RangeBounds<K>) -> Option<RangeInclusive<u64>> {
    let low = match range.start_bound() {
        Bound::Included(key) => key.to_word(),
        Bound::Excluded(key) => key.to_word().checked_add(1)?,
        Bound::Unbounded => 0,
    };
    let high = match range.end_bound() {
        Bound::Included(key) => key.to_word(),
        Bound::Excluded(key) => key.to_word().checked_sub(1)?,
        Bound::Unbounded => u64::MAX,
    };
    (low <= high).then_some(low..=high)
}

impl<K: AsWord + Ord, V: AsWord, M: Mode> WordTreeMap<K, V, M> {
    /// The pairs in order, from either end. A key that is there for the whole scan comes once, and none
    /// comes twice.
    ///
    /// The iterator blocks nobody. But it is not `Send`, and until it is dropped the map frees no node
    /// that it replaces.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert!(hits.iter().rev().eq([(404, 3), (200, 5)]));
    /// ```
    #[inline]
    pub fn iter(&self) -> Iter<'_, K, V, M> {
        self.range(..)
    }

    /// The pairs whose keys lie in `range`, as [`iter`](Self::iter) gives them. A range whose start is
    /// above its end is empty.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert!(hits.range(400..500).eq([(404, 3)]));
    /// ```
    #[inline(always)]
    pub fn range(&self, range: impl RangeBounds<K>) -> Iter<'_, K, V, M> {
        Iter {
            scan: match (self.raw.get(), words(range)) {
                (Some(raw), Some(keys)) => Some(WordScan::new(raw, keys)),
                _ => None,
            },
            types: PhantomData,
        }
    }

    /// Removes the keys in `range`, and returns how many this call removed. It is atomic for each key,
    /// not as a whole.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!((hits.remove_range(..400), hits.len()), (1, 1));
    /// ```
    pub fn remove_range(&self, range: impl RangeBounds<K>) -> usize {
        let both = self.raw.get().zip(words(range));
        both.map_or(0, |(raw, keys)| raw.retain_among(keys, &mut |_, _| false))
    }

    #[inline]
    fn end(&self, end: End) -> Option<(K, V)> {
        let pair = Access::new(self.raw.get()?).end_word(end, &mut Default::default());
        pair.map(typed)
    }

    #[inline]
    fn pop(&self, end: End, mut f: impl FnMut(K, V) -> bool) -> Option<(K, V)> {
        let test = |key, value| f(K::from_word(key), V::from_word(value));
        Access::new(self.raw.get()?).pop_word(end, test).map(typed)
    }

    /// The pair with the least key.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!(hits.first(), Some((200, 5)));
    /// ```
    #[inline]
    pub fn first(&self) -> Option<(K, V)> {
        self.end(End::Front)
    }

    /// The pair with the greatest key.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!(hits.last(), Some((404, 3)));
    /// ```
    #[inline]
    pub fn last(&self) -> Option<(K, V)> {
        self.end(End::Back)
    }

    /// The least pair above `bound`, or at it if it is included.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!(hits.lower_bound(std::ops::Bound::Excluded(200)), Some((404, 3)));
    /// ```
    #[inline]
    pub fn lower_bound(&self, bound: Bound<K>) -> Option<(K, V)> {
        let scan = self.range((bound, Bound::Unbounded)).scan?;
        scan.only(End::Front).map(typed)
    }

    /// The greatest pair below `bound`, or at it if it is included.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!(hits.upper_bound(std::ops::Bound::Included(399)), Some((200, 5)));
    /// ```
    #[inline]
    pub fn upper_bound(&self, bound: Bound<K>) -> Option<(K, V)> {
        let scan = self.range((Bound::Unbounded, bound)).scan?;
        scan.only(End::Back).map(typed)
    }

    /// Removes the pair with the least key, and returns it. No other call returns it too.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!((hits.pop_first(), hits.len()), (Some((200, 5)), 1));
    /// ```
    #[inline]
    pub fn pop_first(&self) -> Option<(K, V)> {
        self.pop(End::Front, |_, _| true)
    }

    /// Removes the pair with the greatest key, and returns it. No other call returns it too.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!((hits.pop_last(), hits.len()), (Some((404, 3)), 1));
    /// ```
    #[inline]
    pub fn pop_last(&self) -> Option<(K, V)> {
        self.pop(End::Back, |_, _| true)
    }

    /// As [`pop_first`](Self::pop_first), if `f` agrees. It is asked about the first pair only, and
    /// again if another thread changes that first.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!(hits.pop_first_if(|status, _| status >= 400), None);
    /// ```
    #[inline]
    pub fn pop_first_if(&self, f: impl FnMut(K, V) -> bool) -> Option<(K, V)> {
        self.pop(End::Front, f)
    }

    /// As [`pop_last`](Self::pop_last), if `f` agrees. It is asked about the last pair only, and again
    /// if another thread changes that first.
    ///
    /// ```
    #[doc = hits!(WordTreeMap)]
    /// assert_eq!(hits.pop_last_if(|status, _| status >= 400), Some((404, 3)));
    /// ```
    #[inline]
    pub fn pop_last_if(&self, f: impl FnMut(K, V) -> bool) -> Option<(K, V)> {
        self.pop(End::Back, f)
    }
}

impl<K: AsWord, V: AsWord, M: Mode> DoubleEndedIterator for Iter<'_, K, V, M> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<(K, V)> {
        self.scan.as_mut()?.step(End::Back).map(typed)
    }
}

impl<K: AsWord + Ord, V: AsWord + PartialEq, M: Mode> PartialEq for WordTreeMap<K, V, M> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other)
    }
}

impl<K: AsWord + Ord, V: AsWord + PartialOrd, M: Mode> PartialOrd for WordTreeMap<K, V, M> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.iter().partial_cmp(other)
    }
}

impl<K: AsWord + Ord, V: AsWord + Ord, M: Mode> Ord for WordTreeMap<K, V, M> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.iter().cmp(other)
    }
}

impl<K: AsWord + Ord + Hash, V: AsWord + Hash, M: Mode> Hash for WordTreeMap<K, V, M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_usize(self.len());
        self.iter().for_each(|pair| pair.hash(state));
    }
}
