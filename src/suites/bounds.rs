//! The bounds of ordered calls: `K` includes K, `>K` and `<K` exclude it, and `*` is no bound.
//!
//! Keys are whole numbers, so each bound admits the same keys as some included one. An [`Op`] keeps
//! that one, and the checks of a call's answer know no other. Only the map is given the kind.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::op::{Op, Verb};

/// Which end of a range an argument is.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Low,
    High,
}

impl Side {
    /// What is written before an excluded key.
    pub fn mark(self) -> &'static str {
        match self {
            Side::Low => ">",
            Side::High => "<",
        }
    }

    /// The included bound that admits every key.
    pub fn extreme(self) -> u32 {
        match self {
            Side::Low => 0,
            Side::High => u32::MAX,
        }
    }

    /// The first key that is admitted if this one is excluded.
    pub fn inside(self, key: u32) -> Option<u32> {
        match self {
            Side::Low => key.checked_add(1),
            Side::High => key.checked_sub(1),
        }
    }

    /// The first key that is not admitted if this one is the last that is.
    pub fn outside(self, key: u32) -> Option<u32> {
        match self {
            Side::Low => key.checked_sub(1),
            Side::High => key.checked_add(1),
        }
    }
}

impl Verb {
    /// The side of each of its arguments, if they are bounds.
    pub(super) fn sides(self) -> &'static [Side] {
        use Verb::*;
        match self {
            Range | RangeBack | RangeBy | RangeCloned | RangeClonedBack | RemoveRange => {
                &[Side::Low, Side::High]
            }
            LowerBound | LowerBoundBy | Seek => &[Side::Low],
            UpperBound | UpperBoundBy => &[Side::High],
            _ => &[],
        }
    }
}

impl Op {
    /// Its lower and upper bounds. One that it does not have is `Unbounded`.
    pub(super) fn bounds<K>(self, key: impl Fn(u32) -> K) -> (Bound<K>, Bound<K>) {
        let mut bounds = [Unbounded; 2];
        for (index, &side) in self.verb.sides().iter().enumerate() {
            bounds[side as usize] = match self.open[index] {
                true => side.outside(self.args[index]).map_or(Unbounded, Excluded),
                false => Included(self.args[index]),
            };
        }
        bounds.map(|bound| bound.map(&key)).into()
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Structure, parse};
    use super::*;

    #[test]
    fn each_kind_of_bound_is_read_written_and_handed_on() {
        for (text, bounds) in [
            ("range 1 5", (Included(1), Included(5))),
            ("range >0 <4294967295", (Excluded(0), Excluded(u32::MAX))),
            ("remove_range * <5", (Unbounded, Excluded(5))),
            ("range_by 0 *", (Included(0), Unbounded)),
            ("seek >3", (Excluded(3), Unbounded)),
            ("upper_bound <3", (Unbounded, Excluded(3))),
        ] {
            let op = parse(Structure::Tree, text).unwrap().threads[0][0];
            assert_eq!((&*format!("{op:?}"), op.bounds(|key| key)), (text, bounds));
        }
        for text in [
            "get >1",
            "range <1 5",
            "range 1 <0",
            "seek >4294967295",
            "seek *..3",
        ] {
            assert!(parse(Structure::Tree, text).is_err(), "{text}");
        }
    }
}
