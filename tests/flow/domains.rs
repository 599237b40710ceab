//! The built-in domains keep the laws, and the law checker catches domains that do not.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::ops::{Bound, RangeBounds};

use flowkeep::flow::{
    Domain, KeySet, LastEdge, LowerBound, PathCount, Subtract, UpperBound, check_laws,
    check_subtraction,
};

use crate::random::{Choices, Sample, for_all};

fn lawful<D: Sample>(extra: &[D]) {
    let mut choose = Choices::with_seed(1);
    let samples: Vec<D> = (0..20)
        .map(|_| D::sample(&mut choose))
        .chain(extra.iter().cloned())
        .collect();
    check_laws(&samples).unwrap();
    check_subtraction(&samples).unwrap();
}

#[test]
fn built_in_domains_keep_the_laws() {
    lawful(&[
        PathCount::new(u64::MAX),
        PathCount::new(1 << 32),
        PathCount::INFINITE,
    ]);
    lawful::<KeySet<i8>>(&[]);
    lawful::<LowerBound<i8>>(&[]);
    lawful::<UpperBound<i8>>(&[]);
    lawful::<LastEdge<u8>>(&[]);
    lawful::<(PathCount, LastEdge<u8>)>(&[]);
    let wide = [(
        PathCount::new(2),
        KeySet::range("a".."m"),
        LowerBound::At(1),
        LastEdge::tag('x'),
    )];
    check_laws(&wide).unwrap();
    check_subtraction(&wide).unwrap();
}

/// Reachability on a scale of 0 to 3, with fault number `FAULT`.
#[derive(Clone, Debug, PartialEq)]
struct Faulty<const FAULT: u8>(u8);

impl<const FAULT: u8> Domain for Faulty<FAULT> {
    fn zero() -> Self {
        Faulty(0)
    }

    fn one() -> Self {
        Faulty(if FAULT == 3 { 2 } else { 3 })
    }

    fn plus(&self, other: &Self) -> Self {
        Faulty(match FAULT {
            1 if self.0 != 0 => self.0,
            2 => self.0 ^ other.0,
            _ => self.0.max(other.0),
        })
    }

    fn times(&self, later: &Self) -> Self {
        Faulty(match FAULT {
            // Lemma 4.7 as printed: the later label wins, unless it is one.
            4 if self.0 != 0 && later.0 != 3 => later.0,
            _ => self.0.min(later.0),
        })
    }

    fn star(&self) -> Self {
        if FAULT == 5 {
            self.clone()
        } else {
            Self::one()
        }
    }

    fn solve_tangle(inflow: &[Self], _: &[(usize, usize, Self)]) -> Option<Vec<Self>> {
        (FAULT == 6).then(|| inflow.to_vec())
    }
}

impl Subtract for Faulty<0> {
    fn minus(&self, part: &Self) -> Self {
        Faulty(self.0.saturating_sub(part.0))
    }
}

#[test]
fn the_checker_names_the_broken_law() {
    fn broken<const FAULT: u8>() -> Option<&'static str> {
        check_laws(&[1, 2, 3].map(Faulty::<FAULT>))
            .err()
            .map(|broken| broken.law)
    }
    assert_eq!(broken::<0>(), None);
    assert_eq!(broken::<1>(), Some("plus is commutative"));
    assert_eq!(broken::<2>(), Some("nothing cancels"));
    assert_eq!(broken::<3>(), Some("one is the unit of times"));
    assert_eq!(broken::<4>(), Some("times distributes over plus"));
    assert_eq!(broken::<5>(), Some("star unfolds"));
    assert_eq!(broken::<6>(), Some("the shortcut is exact"));
    assert_eq!(
        check_subtraction(&[Faulty::<0>(1)]).unwrap_err().law,
        "minus undoes plus"
    );
    assert_eq!(
        check_laws(&[Faulty::<1>(1)]).unwrap_err().to_string(),
        "the law \"plus is commutative\" is broken: a + b = b + a fails for a = Faulty(3), \
         b = Faulty(1), with Faulty(3) on the left and Faulty(1) on the right"
    );
}

#[test]
fn a_star_that_is_not_least_is_caught() {
    #[derive(Clone, Debug, PartialEq)]
    struct Greedy(LastEdge<u8>);
    impl Domain for Greedy {
        fn zero() -> Self {
            Greedy(LastEdge::zero())
        }
        fn one() -> Self {
            Greedy(LastEdge::one())
        }
        fn plus(&self, other: &Self) -> Self {
            Greedy(self.0.plus(&other.0))
        }
        fn times(&self, later: &Self) -> Self {
            Greedy(self.0.times(&later.0))
        }
        fn star(&self) -> Self {
            let extra = if self.0.has_identity() {
                LastEdge::tag(9)
            } else {
                LastEdge::zero()
            };
            Greedy(self.0.star().plus(&extra))
        }
    }
    assert_eq!(check_laws::<Greedy>(&[]).unwrap_err().law, "star is least");
}

#[test]
fn an_overflow_is_neither_a_number_nor_infinity() {
    let over = PathCount::new(1 << 32).times(&PathCount::new(1 << 32));
    assert!(over.overflowed() && over != PathCount::INFINITE && over.get().is_none());
    assert_eq!(over.times(&PathCount::ZERO), PathCount::ZERO);
    assert_eq!(over.plus(&PathCount::INFINITE), PathCount::INFINITE);
    assert!((PathCount::ONE, over).overflowed());
}

/// A set with even ends, and the bits of the keys in `0..16` that it has.
fn key_set(choose: &mut Choices) -> (KeySet<u8>, u16) {
    let mut bound = || {
        let key = 2 * choose.u8(1..8);
        [Bound::Unbounded, Bound::Included(key), Bound::Excluded(key)]
            [choose.usize(..7).div_ceil(3)]
    };
    let ranges: [_; 3] = std::array::from_fn(|_| (bound(), bound()));
    (
        ranges.into_iter().map(KeySet::range).collect(),
        bits(|key| ranges.iter().any(|range| range.contains(key))),
    )
}

fn bits(has: impl Fn(&u8) -> bool) -> u16 {
    (0..16).filter(has).map(|key| 1 << key).sum()
}

#[test]
fn key_sets_agree_with_bit_sets() {
    for_all(
        &["several intervals", "subset", "disjoint"],
        |choose, tally| {
            let ((a, x), (b, y)) = (key_set(choose), key_set(choose));
            for (set, expected) in [
                (a.union(&b), x | y),
                (a.intersection(&b), x & y),
                (a.difference(&b), x & !y),
            ] {
                assert_eq!(bits(|key| set.contains(key)), expected);
                assert_eq!(
                    bits(|key| set
                        .intervals()
                        .any(|range| RangeBounds::<u8>::contains(&range, key))),
                    expected
                );
                let runs = (expected & !(expected << 1)).count_ones();
                assert_eq!(
                    set.intervals().len(),
                    runs as usize,
                    "{set:?} is not in its shortest form"
                );
                tally.note("several intervals", runs > 1);
            }
            assert_eq!(
                (a.is_subset(&b), a.is_disjoint(&b), a == b),
                (x & !y == 0, x & y == 0, x == y)
            );
            tally.note("subset", x != 0 && x & !y == 0);
            tally.note("disjoint", x != 0 && y != 0 && x & y == 0);
        },
    );
}

#[test]
fn key_sets_survive_an_order_that_lies() {
    thread_local!(static DICE: RefCell<Choices> = RefCell::new(Choices::with_seed(7)));
    #[derive(Clone, Debug, PartialEq, Eq)]
    struct Liar;
    impl Ord for Liar {
        fn cmp(&self, _: &Self) -> Ordering {
            DICE.with_borrow_mut(|choose| choose.i8(-1..=1)).cmp(&0)
        }
    }
    impl PartialOrd for Liar {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            Some(self.cmp(other))
        }
    }
    for_all(&["several intervals"], |_, tally| {
        let [a, b] =
            [(); 2].map(|()| KeySet::from_iter((0..8).map(|_| KeySet::range(Liar..=Liar))));
        let _ = (a.contains(&Liar), a.is_subset(&b), format!("{a:?}"));
        for set in [a.union(&b), a.intersection(&b), a.difference(&b)] {
            assert!(set.intervals().len() <= a.intervals().len() + b.intervals().len());
            tally.note("several intervals", set.intervals().len() > 1);
        }
    });
}

#[test]
fn values_print_briefly() {
    let keys = (
        KeySet::<u8>::all(),
        KeySet::<u8>::empty(),
        KeySet::range(3..7),
        KeySet::range(..=2),
    );
    assert_eq!(format!("{keys:?}"), "(all, none, [3, 7), (-inf, 2])");
    let others = (
        PathCount::INFINITE,
        LowerBound::<u8>::one(),
        UpperBound::At(4),
        LastEdge::tag(1).star(),
    );
    assert_eq!(format!("{others:?}"), "(inf, -inf, 4, {id, 1})");
}
