//! The path-count domain (Example 4.2).

use std::fmt;

use super::{Domain, Subtract};

/// How many paths reach a node. With label 1 on every pointer, it describes shapes.
///
/// [`INFINITE`](Self::INFINITE) means that a cycle lies on the way. A finite count above
/// `u64::MAX` is a different value, for which [`Domain::overflowed`] is true.
///
/// ```
/// use flowkeep::flow::{Domain, PathCount};
///
/// assert_eq!(PathCount::ONE.star(), PathCount::INFINITE);
/// let huge = PathCount::new(u64::MAX).plus(&PathCount::ONE);
/// assert!(huge.overflowed() && huge < PathCount::INFINITE);
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathCount(Count);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Count {
    Exactly(u64),
    Overflowed,
    Infinite,
}

impl PathCount {
    /// No path.
    pub const ZERO: Self = Self::new(0);
    /// One path.
    pub const ONE: Self = Self::new(1);
    /// Paths without number, by way of a cycle.
    pub const INFINITE: Self = PathCount(Count::Infinite);

    /// Exactly `paths` paths.
    pub const fn new(paths: u64) -> Self {
        PathCount(Count::Exactly(paths))
    }

    /// The count, unless it is infinite or has overflowed.
    pub const fn get(self) -> Option<u64> {
        match self.0 {
            Count::Exactly(paths) => Some(paths),
            Count::Overflowed | Count::Infinite => None,
        }
    }

    #[inline]
    fn combine(self, other: Self, exactly: impl FnOnce(u64, u64) -> Option<u64>) -> Self {
        match (self.0, other.0) {
            (Count::Exactly(a), Count::Exactly(b)) => {
                PathCount(exactly(a, b).map_or(Count::Overflowed, Count::Exactly))
            }
            _ => self.max(other),
        }
    }
}

impl Domain for PathCount {
    #[inline]
    fn zero() -> Self {
        Self::ZERO
    }

    #[inline]
    fn one() -> Self {
        Self::ONE
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        self.combine(*other, u64::checked_add)
    }

    #[inline]
    fn times(&self, later: &Self) -> Self {
        if self.is_zero() || later.is_zero() {
            return Self::ZERO;
        }
        self.combine(*later, u64::checked_mul)
    }

    #[inline]
    fn star(&self) -> Self {
        if self.is_zero() {
            Self::ONE
        } else {
            Self::INFINITE
        }
    }

    #[inline]
    fn overflowed(&self) -> bool {
        self.0 == Count::Overflowed
    }

    #[cfg(feature = "audit")]
    fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
        Some(super::solve::flood(inflow, edges))
    }
}

impl Subtract for PathCount {
    fn minus(&self, part: &Self) -> Self {
        if part >= self {
            return Self::ZERO;
        }
        self.combine(*part, u64::checked_sub)
    }
}

impl From<u64> for PathCount {
    fn from(paths: u64) -> Self {
        Self::new(paths)
    }
}

impl fmt::Debug for PathCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Count::Exactly(paths) => write!(f, "{paths}"),
            Count::Overflowed => f.write_str("overflow"),
            Count::Infinite => f.write_str("inf"),
        }
    }
}
