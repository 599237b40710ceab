//! The choices that the generators make, which proptest draws and shrinks.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRunner};

/// A tape with one byte for each choice, and then a seeded stream. A lower byte chooses a lower number,
/// so a tape that shrinks gives fewer nodes and edges.
pub struct Choices {
    tape: std::vec::IntoIter<u8>,
    rest: fastrand::Rng,
}

macro_rules! numbers {
    ($($type:ident)*) => {$(
        /// A number in the range. Of a wide range, it gives only 256 that are evenly spread.
        pub fn $type(&mut self, range: impl RangeBounds<$type>) -> $type {
            let start = match range.start_bound() {
                Bound::Included(&start) => start as i64,
                _ => 0,
            };
            let end = match range.end_bound() {
                Bound::Included(&last) => last as i64 + 1,
                Bound::Excluded(&end) => end as i64,
                Bound::Unbounded => panic!("a range of choices needs an end"),
            };
            (start + self.below(end - start)) as $type
        }
    )*};
}

impl Choices {
    pub fn with_seed(seed: u64) -> Choices {
        Choices {
            tape: Vec::new().into_iter(),
            rest: fastrand::Rng::with_seed(seed),
        }
    }

    fn below(&mut self, count: i64) -> i64 {
        assert!(count > 0, "there is nothing to choose from");
        i64::from(self.tape.next().unwrap_or_else(|| self.rest.u8(..))) * count / 256
    }

    numbers!(u8 i8 u32 i32 usize);

    pub fn bool(&mut self) -> bool {
        self.below(2) == 1
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|index| items.swap(index, self.usize(..=index)));
    }
}

/// Counts how often a generator reached each sort of case.
#[derive(Default)]
pub struct Tally(BTreeMap<&'static str, usize>);

impl Tally {
    pub fn note(&mut self, case: &'static str, reached: bool) {
        *self.0.entry(case).or_default() += usize::from(reached);
    }
}

/// Runs `property` on 1000 tapes, then asserts that each of `cases` came up at least five times.
#[track_caller]
pub fn for_all(cases: &[&str], mut property: impl FnMut(&mut Choices, &mut Tally)) {
    run(cases, &mut property);
}

/// Compiled once, where `for_all` is for each property.
#[track_caller]
fn run(cases: &[&str], property: &mut dyn FnMut(&mut Choices, &mut Tally)) {
    let mut runner = TestRunner::new(ProptestConfig {
        cases: 1000,
        rng_algorithm: RngAlgorithm::XorShift,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    });
    let state = RefCell::new((property, Tally::default()));
    let verdict = runner.run(&any::<([u32; 16], u64)>(), |(words, seed)| {
        let tape = words.map(u32::to_le_bytes).concat().into_iter();
        let (property, tally) = &mut *state.borrow_mut();
        property(
            &mut Choices {
                tape,
                ..Choices::with_seed(seed)
            },
            tally,
        );
        Ok(())
    });
    verdict.unwrap_or_else(|failure| panic!("{failure}"));
    let (_, Tally(tally)) = state.into_inner();
    for case in cases {
        assert!(
            tally.get(case) >= Some(&5),
            "too few cases of {case:?}: {tally:?}"
        );
    }
}
