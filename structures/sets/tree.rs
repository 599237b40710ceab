//! A sorted set on a B+ tree whose readers take no lock.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ops::{Bound, RangeBounds};

use equivalent::Comparable;

use crate::structures::tree::{self as map, NotSorted};
use crate::sync::{Mode, Plain};

/// A concurrent sorted set: a [`TreeMap`](crate::TreeMap) with no values, and the same promises.
///
/// ```
/// let free_ports = flowkeep::TreeSet::from([8080, 443, 8443, 80]);
/// let pinned = free_ports.pin();
/// assert!(pinned.range(1024..).eq(&[8080, 8443]));
/// assert_eq!(pinned.pop_first(), Some(&80));
/// ```
pub struct TreeSet<K, M: Mode = Plain> {
    map: map::TreeMap<K, (), M>,
}

/// A pin on a [`TreeSet`], through which it is read and written.
///
/// References that it gives live as long as it does, and until then the set frees nothing that is
/// removed. So keep a pin briefly, or call [`repin`](Pinned::repin) now and then.
pub struct Pinned<'a, K, M: Mode = Plain> {
    map: map::Pinned<'a, K, (), M>,
}

set_api! {
    TreeSet<K> on TreeMap,
    key: [Ord + Clone], query: [Comparable<K>]
}

unpinned_set_api!(TreeSet<K>, key: [Ord + Clone], query: [Comparable<K>]);
owned_set_api!(TreeSet<K>, key: [Ord + Clone], query: [Comparable<K>]);

/// Clones of the keys in a range, from [`TreeSet::range_cloned`].
pub type RangeCloned<'a, K, M = Plain> = IterCloned<'a, K, M>;

impl<K: Ord + Clone, M: Mode> TreeSet<K, M> {
    /// Clones of the keys in `range`, in order, as [`iter_cloned`](Self::iter_cloned) gives them.
    ///
    /// ```
    #[doc = fruit!(TreeSet)]
    /// assert!(fruit.range_cloned("pi"..).eq(["plums"]));
    /// ```
    pub fn range_cloned(&self, range: impl RangeBounds<K>) -> RangeCloned<'_, K, M> {
        let inner = self.map.range_cloned(range);
        IterCloned { inner }
    }
}

impl<K: Ord + Clone, M: Mode> IterCloned<'_, K, M> {
    /// Moves the front, as [the map's `seek`](map::RangeCloned::seek) does.
    ///
    /// ```
    #[doc = fruit!(TreeSet)]
    /// let mut cursor = fruit.iter_cloned();
    /// cursor.seek(std::ops::Bound::Excluded("pears"));
    /// assert_eq!(cursor.next(), Some("plums"));
    /// ```
    pub fn seek(&mut self, from: Bound<K>) {
        self.inner.seek(from);
    }
}

impl<K: Ord + Clone, M: Mode> DoubleEndedIterator for IterCloned<'_, K, M> {
    #[inline]
    fn next_back(&mut self) -> Option<K> {
        self.inner.next_back().map(|pair| pair.0)
    }
}

/// The keys in a range, from [`Pinned::range`].
#[must_use = "an iterator does nothing until it is used"]
pub struct Range<'a, K, R, M: Mode = Plain> {
    inner: map::Range<'a, K, (), R, M>,
}

key_iterator!(Range<R>, key: [Ord + Clone]);

impl<K: Ord + Clone, M: Mode> DoubleEndedIterator for Iter<'_, K, M> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.inner.next_back().map(|entry| entry.0)
    }
}

impl<K: Ord + Clone, R, M: Mode> DoubleEndedIterator for Range<'_, K, R, M> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.inner.next_back().map(|entry| entry.0)
    }
}

impl<K> TreeSet<K> {
    /// An empty set. It allocates nothing until it is first pinned.
    pub const fn new() -> Self {
        let map = map::TreeMap::new();
        TreeSet { map }
    }
}

impl<K: Ord + Clone> TreeSet<K> {
    /// A set of keys that strictly rise, built in O(n) time with its nodes full.
    ///
    /// # Errors
    ///
    /// If a key is not above the one before it.
    pub fn from_sorted(keys: impl IntoIterator<Item = K>) -> Result<Self, NotSorted> {
        map::TreeMap::from_sorted(keys.into_iter().map(|key| (key, ()))).map(|map| TreeSet { map })
    }
}

impl<K: Ord + Clone, M: Mode> Pinned<'_, K, M> {
    /// The keys in `range`, in order, as [`iter`](Self::iter) gives them. A range whose start is
    /// above its end is empty.
    #[inline]
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> Range<'_, K, R, M>
    where
        K: Borrow<Q>,
    {
        let inner = self.map.range(range);
        Range { inner }
    }

    /// As [`range`](Self::range), with bounds of any type that compares with the keys.
    ///
    /// ```
    #[doc = prefix_type!()]
    #[doc = fruit!(TreeSet)]
    /// assert!(fruit.pin().range_by(Prefix("pe")..Prefix("pf")).eq(&["pears"]));
    /// ```
    #[inline]
    pub fn range_by<Q: Comparable<K> + ?Sized, R: RangeBounds<Q>>(
        &self,
        range: R,
    ) -> Range<'_, K, R, M> {
        let inner = self.map.range_by(range);
        Range { inner }
    }

    /// Removes the keys in `range`, and returns how many this call removed. It is atomic for each
    /// key, not as a whole.
    pub fn remove_range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> usize
    where
        K: Borrow<Q>,
    {
        self.map.remove_range(range)
    }

    /// The least key.
    #[inline]
    pub fn first(&self) -> Option<&K> {
        self.map.first().map(|entry| entry.0)
    }

    /// The greatest key.
    #[inline]
    pub fn last(&self) -> Option<&K> {
        self.map.last().map(|entry| entry.0)
    }

    /// The least key above `bound`, or at it if it is included.
    #[inline]
    pub fn lower_bound<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Option<&K>
    where
        K: Borrow<Q>,
    {
        self.map.lower_bound(bound).map(|entry| entry.0)
    }

    /// The greatest key below `bound`, or at it if it is included.
    #[inline]
    pub fn upper_bound<Q: Ord + ?Sized>(&self, bound: Bound<&Q>) -> Option<&K>
    where
        K: Borrow<Q>,
    {
        self.map.upper_bound(bound).map(|entry| entry.0)
    }

    /// As [`lower_bound`](Self::lower_bound), with a bound of any type that compares with the keys.
    ///
    /// ```
    #[doc = prefix_type!(hidden)]
    #[doc = fruit!(TreeSet)]
    /// // `Prefix` is as in the example of `range_by`.
    /// let bound = std::ops::Bound::Included(&Prefix("pl"));
    /// assert_eq!(fruit.pin().lower_bound_by(bound), Some(&"plums"));
    /// ```
    #[inline]
    pub fn lower_bound_by<Q: Comparable<K> + ?Sized>(&self, bound: Bound<&Q>) -> Option<&K> {
        self.map.lower_bound_by(bound).map(|entry| entry.0)
    }

    /// As [`upper_bound`](Self::upper_bound), with a bound of any type that compares with the keys.
    ///
    /// ```
    #[doc = prefix_type!(hidden)]
    #[doc = fruit!(TreeSet)]
    /// // `Prefix` is as in the example of `range_by`.
    /// let bound = std::ops::Bound::Included(&Prefix("pl"));
    /// assert_eq!(fruit.pin().upper_bound_by(bound), Some(&"pears"));
    /// ```
    #[inline]
    pub fn upper_bound_by<Q: Comparable<K> + ?Sized>(&self, bound: Bound<&Q>) -> Option<&K> {
        self.map.upper_bound_by(bound).map(|entry| entry.0)
    }

    /// Removes the least key, and returns it. No other call returns it too.
    #[inline]
    pub fn pop_first(&self) -> Option<&K> {
        self.pop_first_if(|_| true)
    }

    /// Removes the greatest key, and returns it. No other call returns it too.
    #[inline]
    pub fn pop_last(&self) -> Option<&K> {
        self.pop_last_if(|_| true)
    }

    /// As [`pop_first`](Self::pop_first), if `f` agrees. It is asked about the first key only, and
    /// again if another thread changes that first.
    #[inline]
    pub fn pop_first_if(&self, mut f: impl FnMut(&K) -> bool) -> Option<&K> {
        self.map.pop_first_if(|key, ()| f(key)).map(|entry| entry.0)
    }

    /// As [`pop_last`](Self::pop_last), if `f` agrees. It is asked about the last key only, and
    /// again if another thread changes that first.
    #[inline]
    pub fn pop_last_if(&self, mut f: impl FnMut(&K) -> bool) -> Option<&K> {
        self.map.pop_last_if(|key, ()| f(key)).map(|entry| entry.0)
    }
}

impl<K: Ord + Clone, M: Mode> OwnedPinned<'_, K, M> {
    under_owned_pin! {
        fn remove_range[Q: Ord + ?Sized, R: RangeBounds<Q>](range: R) -> usize where [K: Borrow<Q>];
        fn first[]() -> Option<&K>;
        fn last[]() -> Option<&K>;
        fn lower_bound[Q: Ord + ?Sized](bound: Bound<&Q>) -> Option<&K> where [K: Borrow<Q>];
        fn upper_bound[Q: Ord + ?Sized](bound: Bound<&Q>) -> Option<&K> where [K: Borrow<Q>];
        fn lower_bound_by[Q: Comparable<K> + ?Sized](bound: Bound<&Q>) -> Option<&K>;
        fn upper_bound_by[Q: Comparable<K> + ?Sized](bound: Bound<&Q>) -> Option<&K>;
        fn pop_first[]() -> Option<&K>;
        fn pop_last[]() -> Option<&K>;
        fn pop_first_if[](f: impl FnMut(&K) -> bool) -> Option<&K>;
        fn pop_last_if[](f: impl FnMut(&K) -> bool) -> Option<&K>;
    }

    /// As [`Pinned::range`].
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> OwnedIter<'_, K, M>
    where
        K: Borrow<Q>,
    {
        self.range_by(range)
    }

    /// As [`Pinned::range_by`].
    pub fn range_by<Q: Comparable<K> + ?Sized, R: RangeBounds<Q>>(
        &self,
        range: R,
    ) -> OwnedIter<'_, K, M> {
        let inner = self.map.range_by(range);
        OwnedIter { inner }
    }
}

impl<K: Ord + Clone, M: Mode> DoubleEndedIterator for OwnedIter<'_, K, M> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.inner.next_back().map(|entry| entry.0)
    }
}

impl<K: Ord + Clone, M: Mode> PartialOrd for TreeSet<K, M> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<K: Ord + Clone, M: Mode> Ord for TreeSet<K, M> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.map.cmp(&other.map)
    }
}

impl<K: Ord + Clone + Hash, M: Mode> Hash for TreeSet<K, M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.map.hash(state);
    }
}
