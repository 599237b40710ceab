//! The trait for flow domains (§4.1), and products of domains as tuples (Lemma 4.5).

use std::fmt::Debug;

/// The values that label edges and flow along them: a semiring with a star.
///
/// `plus` joins paths that meet, and `times` follows one path by another. The laws are the
/// semiring's, with `star(a)` the least solution of `x = 1 + x * a`; `flow::check_laws` tries them
/// on your values. Reports print values with `Debug`, so keep that short.
///
/// Tuples of two, three and four domains are domains, part by part.
pub trait Domain: Clone + PartialEq + Debug {
    /// No path: the unit of `plus`, and what `times` cannot escape.
    fn zero() -> Self;

    /// The empty path: the unit of `times`.
    fn one() -> Self;

    /// The value of two alternative paths.
    #[must_use]
    fn plus(&self, other: &Self) -> Self;

    /// The value of this path followed by `later`.
    #[must_use]
    fn times(&self, later: &Self) -> Self;

    /// The value of going round a cycle any number of times: `1 + a + a * a + ...`.
    #[must_use]
    fn star(&self) -> Self;

    /// Whether this is [`zero`](Self::zero).
    fn is_zero(&self) -> bool {
        *self == Self::zero()
    }

    /// Whether this stands for a value too large to hold. Two such values prove nothing by being
    /// equal, so no replacement or composition is accepted on them.
    fn overflowed(&self) -> bool {
        false
    }

    /// A shortcut to the flow of a graph with many interlocking cycles, if the domain has one.
    ///
    /// Nodes are `0..inflow.len()` and edges are `(from, to, label)`. Without a shortcut the
    /// solver eliminates nodes one by one, which is exact too, but cubic on such graphs.
    fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
        let _ = (inflow, edges);
        None
    }

    /// For a product, each part with the name of its type, so that a report can label it.
    #[doc(hidden)]
    fn parts(&self) -> Vec<(&'static str, &dyn Debug)> {
        Vec::new()
    }
}

/// A domain in which a sum can be taken apart, as composing two regions needs (§4.3).
///
/// Values are ordered by sums: `a` is at most `b` if `a + x = b` for some `x`.
pub trait Subtract: Domain {
    /// The least `x` for which `part + x` is at least `self`.
    #[must_use]
    fn minus(&self, part: &Self) -> Self;

    /// The greatest `x` with `part + x = self`, or any value if there is none.
    ///
    /// The default suits a domain each of whose values either absorbs itself (`a + a = a`) or
    /// can be taken apart in one way only.
    #[must_use]
    fn room_beside(&self, part: &Self) -> Self {
        if self.plus(self) == *self {
            self.clone()
        } else {
            self.minus(part)
        }
    }
}

/// Solves one part of a product on its own.
fn solve_part<P, D: Domain>(
    inflow: &[P],
    edges: &[(usize, usize, P)],
    part: fn(&P) -> &D,
) -> Option<std::vec::IntoIter<D>> {
    let inflow: Vec<D> = inflow.iter().map(|value| part(value).clone()).collect();
    let edges: Vec<_> = edges
        .iter()
        .map(|(from, to, label)| (*from, *to, part(label).clone()))
        .collect();
    D::solve_tangle(&inflow, &edges).map(Vec::into_iter)
}

macro_rules! product {
    ($($part:ident $at:tt),+) => {
        impl<$($part: Domain),+> Domain for ($($part,)+) {
            fn zero() -> Self {
                ($($part::zero(),)+)
            }

            fn one() -> Self {
                ($($part::one(),)+)
            }

            fn plus(&self, other: &Self) -> Self {
                ($(self.$at.plus(&other.$at),)+)
            }

            fn times(&self, later: &Self) -> Self {
                ($(self.$at.times(&later.$at),)+)
            }

            fn star(&self) -> Self {
                ($(self.$at.star(),)+)
            }

            fn is_zero(&self) -> bool {
                $(self.$at.is_zero())&&+
            }

            fn overflowed(&self) -> bool {
                $(self.$at.overflowed())||+
            }

            fn solve_tangle(inflow: &[Self], edges: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
                let mut parts = ($(solve_part(inflow, edges, |value| &value.$at)?,)+);
                inflow.iter().map(|_| Some(($(parts.$at.next()?,)+))).collect()
            }

            fn parts(&self) -> Vec<(&'static str, &dyn Debug)> {
                vec![$((std::any::type_name::<$part>(), &self.$at as &dyn Debug)),+]
            }
        }

        impl<$($part: Subtract),+> Subtract for ($($part,)+) {
            fn minus(&self, part: &Self) -> Self {
                ($(self.$at.minus(&part.$at),)+)
            }

            fn room_beside(&self, part: &Self) -> Self {
                ($(self.$at.room_beside(&part.$at),)+)
            }
        }
    };
}

product!(A 0, B 1);
product!(A 0, B 1, C 2);
product!(A 0, B 1, C 2, D 3);

/// Joins and empties `terms`. Joining in pairs keeps a union of many sets near linear.
pub(super) fn in_pairs<T>(terms: &mut Vec<T>, join: impl Fn(&T, &T) -> T) -> Option<T> {
    while terms.len() > 1 {
        let half = terms.len().div_ceil(2);
        for index in half..terms.len() {
            terms[index - half] = join(&terms[index - half], &terms[index]);
        }
        terms.truncate(half);
    }
    terms.pop()
}
