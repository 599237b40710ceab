//! The lower-bound and upper-bound domains (§4.2.3), which carry order along a path.

use std::fmt::{self, Debug};

use super::{Domain, Subtract};

macro_rules! bound {
    ($(#[$doc:meta])* $name:ident, zero: $zero:ident, one: $one:ident, plus: $plus:ident, times: $times:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name<K> {
            /// Below every key.
            NegInf,
            /// A key.
            At(K),
            /// Above every key.
            Inf,
        }

        impl<K> $name<K> {
            /// The same bound, borrowing its key.
            pub fn as_ref(&self) -> $name<&K> {
                match self {
                    Self::NegInf => $name::NegInf,
                    Self::At(key) => $name::At(key),
                    Self::Inf => $name::Inf,
                }
            }
        }

        impl<K: Ord + Clone + Debug> Domain for $name<K> {
            fn zero() -> Self {
                Self::$zero
            }

            fn one() -> Self {
                Self::$one
            }

            fn plus(&self, other: &Self) -> Self {
                Ord::$plus(self, other).clone()
            }

            fn times(&self, later: &Self) -> Self {
                Ord::$times(self, later).clone()
            }

            fn star(&self) -> Self {
                Self::$one
            }

            #[cfg(feature = "audit")]
            fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
                super::solve::settle(inflow, edges)
            }
        }

        impl<K: Ord + Clone + Debug> Subtract for $name<K> {
            fn minus(&self, part: &Self) -> Self {
                if Ord::$plus(self, part) == part { Self::$zero } else { self.clone() }
            }
        }

        impl<K: Debug> Debug for $name<K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    Self::NegInf => f.write_str("-inf"),
                    Self::At(key) => write!(f, "{key:?}"),
                    Self::Inf => f.write_str("inf"),
                }
            }
        }
    };
}

bound! {
    /// The greatest label on a path, and the least of those over all paths.
    ///
    /// Label each edge with its node's key, and the flow is what a node's key must not be below.
    /// Zero is `Inf` and one is `NegInf`.
    LowerBound, zero: Inf, one: NegInf, plus: min, times: max
}

bound! {
    /// The least label on a path, and the greatest of those over all paths.
    ///
    /// Label each edge with its node's key, and the flow is what a node's key must not be above.
    /// Zero is `NegInf` and one is `Inf`.
    UpperBound, zero: NegInf, one: Inf, plus: max, times: min
}
