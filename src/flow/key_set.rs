//! The key-set domain (§7.2): unions of intervals over any ordered key.
//!
//! A set is a rising list of cuts, which enter and leave it by turns. Every operation is one pass
//! that uses up a cut at each turn, so an `Ord` that lies gives a wrong set, never a panic or a hang.

use std::cmp::Ordering;
use std::fmt::{self, Debug};
use std::iter;
use std::ops::{Bound, RangeBounds};

use super::domain::in_pairs;
use super::{Domain, Subtract};

/// A set of keys. On an edge it is the keys whose search takes that edge; as a flow, the keys
/// whose search reaches the node.
///
/// Keys are only compared, so there is always taken to be room between and beyond them: `1..=2`
/// and `1..3` are different sets, as are `0u8..` and [`all`](Self::all). Half-open ranges that
/// meet do join. A set of at most one interval does not allocate.
///
/// ```
/// use flowkeep::flow::KeySet;
///
/// let rest = KeySet::all().difference(&KeySet::range(3..7));
/// assert!(rest.contains(&7) && !rest.contains(&3));
/// assert_eq!(format!("{rest:?}"), "(-inf, 3) + [7, inf)");
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct KeySet<K>(Cuts<K>);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Cuts<K> {
    None,
    Two([Cut<K>; 2]),
    /// Four or more, and an even number.
    Many(Vec<Cut<K>>),
}

/// A place between keys.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Cut<K> {
    Bottom,
    Below(K),
    Above(K),
    Top,
}

impl<K> Cut<K> {
    fn key(&self) -> Option<&K> {
        match self {
            Cut::Below(key) | Cut::Above(key) => Some(key),
            Cut::Bottom | Cut::Top => None,
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Cut::Bottom => 0,
            Cut::Below(_) => 1,
            Cut::Above(_) => 2,
            Cut::Top => 3,
        }
    }

    fn compare(&self, other: &Self) -> Ordering
    where
        K: Ord,
    {
        let by_key = match (self.key(), other.key()) {
            (Some(a), Some(b)) => a.cmp(b),
            _ => Ordering::Equal,
        };
        by_key.then(self.rank().cmp(&other.rank()))
    }
}

impl<K> KeySet<K> {
    /// No key.
    pub const fn empty() -> Self {
        KeySet(Cuts::None)
    }

    /// Every key.
    pub const fn all() -> Self {
        KeySet(Cuts::Two([Cut::Bottom, Cut::Top]))
    }

    /// Whether this is the empty set.
    pub fn is_empty(&self) -> bool {
        matches!(self.0, Cuts::None)
    }

    /// The intervals in rising order. None is empty, and no two overlap or touch.
    pub fn intervals(&self) -> impl ExactSizeIterator<Item = (Bound<&K>, Bound<&K>)> {
        self.cuts().chunks_exact(2).map(|ends| {
            let start = match &ends[0] {
                Cut::Below(key) => Bound::Included(key),
                cut => cut.key().map_or(Bound::Unbounded, Bound::Excluded),
            };
            let end = match &ends[1] {
                Cut::Above(key) => Bound::Included(key),
                cut => cut.key().map_or(Bound::Unbounded, Bound::Excluded),
            };
            (start, end)
        })
    }

    fn cuts(&self) -> &[Cut<K>] {
        match &self.0 {
            Cuts::None => &[],
            Cuts::Two(cuts) => cuts,
            Cuts::Many(cuts) => cuts,
        }
    }

    /// Adds an interval that lies above all the others.
    fn followed_by(self, ends: [Cut<K>; 2]) -> Self {
        KeySet(match self.0 {
            Cuts::None => Cuts::Two(ends),
            Cuts::Two(first) => Cuts::Many(first.into_iter().chain(ends).collect()),
            Cuts::Many(mut cuts) => {
                cuts.extend(ends);
                Cuts::Many(cuts)
            }
        })
    }
}

impl<K: Ord> KeySet<K> {
    /// The keys between two bounds: none, if the start lies above the end.
    pub fn from_bounds(start: Bound<K>, end: Bound<K>) -> Self {
        let start = match start {
            Bound::Included(key) => Cut::Below(key),
            Bound::Excluded(key) => Cut::Above(key),
            Bound::Unbounded => Cut::Bottom,
        };
        let end = match end {
            Bound::Included(key) => Cut::Above(key),
            Bound::Excluded(key) => Cut::Below(key),
            Bound::Unbounded => Cut::Top,
        };
        if start.compare(&end).is_lt() {
            KeySet(Cuts::Two([start, end]))
        } else {
            Self::empty()
        }
    }

    /// Whether `key` is in the set.
    pub fn contains(&self, key: &K) -> bool {
        let below = self.cuts().partition_point(|cut| match cut {
            Cut::Bottom => true,
            Cut::Below(other) => other.cmp(key).is_le(),
            Cut::Above(other) => other.cmp(key).is_lt(),
            Cut::Top => false,
        });
        below % 2 == 1
    }

    /// Whether every key of this set is in `other`.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.sweep(other, |a, b| a && !b).next().is_none()
    }

    /// Whether no key is in both sets.
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.sweep(other, |a, b| a && b).next().is_none()
    }

    /// The intervals on which `keep(in self, in other)` holds.
    fn sweep<'a>(
        &'a self,
        other: &'a Self,
        keep: impl Fn(bool, bool) -> bool,
    ) -> impl Iterator<Item = [&'a Cut<K>; 2]> {
        let (a, b) = (self.cuts(), other.cuts());
        let (mut i, mut j) = (0, 0);
        iter::from_fn(move || {
            let mut start = None;
            loop {
                let (cut, order) = match (a.get(i), b.get(j)) {
                    (None, None) => return None,
                    (Some(x), None) => (x, Ordering::Less),
                    (None, Some(y)) => (y, Ordering::Greater),
                    (Some(x), Some(y)) => match x.compare(y) {
                        Ordering::Greater => (y, Ordering::Greater),
                        order => (x, order),
                    },
                };
                i += usize::from(order.is_le());
                j += usize::from(order.is_ge());
                match (start, keep(i % 2 == 1, j % 2 == 1)) {
                    (None, true) => start = Some(cut),
                    (Some(start), false) => return Some([start, cut]),
                    _ => {}
                }
            }
        })
    }
}

impl<K: Ord + Clone> KeySet<K> {
    /// The keys in a range, such as `3..7` or `..=5`.
    pub fn range(range: impl RangeBounds<K>) -> Self {
        Self::from_bounds(range.start_bound().cloned(), range.end_bound().cloned())
    }

    /// The keys in either set.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        self.select(other, |a, b| a || b)
    }

    /// The keys in both sets.
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        self.select(other, |a, b| a && b)
    }

    /// The keys in this set and not in `other`.
    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        self.select(other, |a, b| a && !b)
    }

    fn select(&self, other: &Self, keep: impl Fn(bool, bool) -> bool) -> Self {
        self.sweep(other, keep).fold(Self::empty(), |set, ends| {
            set.followed_by(ends.map(Cut::clone))
        })
    }
}

impl<K: Ord + Clone + Debug> Domain for KeySet<K> {
    fn zero() -> Self {
        Self::empty()
    }

    fn one() -> Self {
        Self::all()
    }

    fn plus(&self, other: &Self) -> Self {
        self.union(other)
    }

    fn times(&self, later: &Self) -> Self {
        self.intersection(later)
    }

    fn star(&self) -> Self {
        Self::all()
    }

    fn is_zero(&self) -> bool {
        self.is_empty()
    }

    #[cfg(feature = "audit")]
    fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
        super::solve::settle(inflow, edges)
    }
}

impl<K: Ord + Clone + Debug> Subtract for KeySet<K> {
    fn minus(&self, part: &Self) -> Self {
        self.difference(part)
    }
}

/// The union of many sets, in `O(n log n)`.
impl<K: Ord + Clone> FromIterator<KeySet<K>> for KeySet<K> {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        in_pairs(&mut Vec::from_iter(sets), Self::union).unwrap_or_default()
    }
}

impl<K> Default for KeySet<K> {
    fn default() -> Self {
        Self::empty()
    }
}

impl<K: Debug> Debug for KeySet<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cuts() {
            [] => return f.write_str("none"),
            [Cut::Bottom, Cut::Top] => return f.write_str("all"),
            _ => {}
        }
        for (index, (start, end)) in self.intervals().enumerate() {
            if index > 0 {
                f.write_str(" + ")?;
            }
            match start {
                Bound::Included(key) => write!(f, "[{key:?}, ")?,
                Bound::Excluded(key) => write!(f, "({key:?}, ")?,
                Bound::Unbounded => f.write_str("(-inf, ")?,
            }
            match end {
                Bound::Included(key) => write!(f, "{key:?}]")?,
                Bound::Excluded(key) => write!(f, "{key:?})")?,
                Bound::Unbounded => f.write_str("inf)")?,
            }
        }
        Ok(())
    }
}
