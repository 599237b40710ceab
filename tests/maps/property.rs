//! Sequences of calls that proptest draws, and shrinks to a few calls if one fails.

use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, RngSeed, TestRunner};

use crate::driver::probe::Census;
use crate::driver::{self, Call, Dice, Subject};

/// A map from `make` answers about `calls` calls as std's does, and then drops all that it was given.
#[track_caller]
pub fn agrees_with_std(seed: u64, calls: usize, make: &dyn Fn(&Census) -> Box<dyn Subject>) {
    let sample = make(&Census::default());
    // Each call has dice of its own, so that it stays the same when shrinking takes others away.
    let call = |(index, (kept, dice)): (usize, (bool, u128))| {
        let mut dice = Dice::new(&dice.to_le_bytes());
        dice.calls = index as u32;
        dice.call(&*sample).filter(|_| kept)
    };
    let one = (prop::bool::weighted(1.0), any::<u128>().no_shrink());
    let sequences = prop::collection::vec(one, calls)
        .prop_map(|dice| Vec::<Call>::from_iter(dice.into_iter().enumerate().filter_map(call)));
    let mut runner = TestRunner::new(ProptestConfig {
        cases: 1,
        rng_algorithm: RngAlgorithm::XorShift,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        max_shrink_iters: 100_000,
        max_shrink_time: 60_000,
        ..ProptestConfig::default()
    });
    let verdict = runner.run(&sequences, |calls| {
        let census = Census::default();
        let mut subject = make(&census);
        driver::agree(&mut *subject, &calls);
        driver::bury(subject, &census);
        Ok(())
    });
    verdict.unwrap_or_else(|failure| panic!("{failure}"));
}
