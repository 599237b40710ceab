//! Sequences of calls on any map, checked against std's `BTreeMap`. The fuzz targets use it too.
//!
//! A [`Call`] names keys by their places in a sorted table, so that only `subject.rs` is compiled
//! for each type of map.

mod call;
pub mod keys;
mod oracle;
pub mod probe;
mod subject;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use call::{Call, Dice};
pub use oracle::Oracle;
pub use subject::{Harness, Subject, audited_len};

use probe::{Census, Planted};

fn check_whole(subject: &mut dyn Subject, oracle: &mut Oracle) {
    assert_eq!(subject.answer(&Call::Scan), oracle.answer(&Call::Scan));
    assert_eq!(subject.audited_len(), oracle.0.len());
}

/// Every answer is the oracle's, and the map passes its audit along the way.
pub fn agree(subject: &mut dyn Subject, calls: &[Call]) {
    let mut oracle = Oracle::default();
    for (index, call) in calls.iter().enumerate() {
        assert_eq!(subject.answer(call), oracle.answer(call), "{call:?}");
        if index % 256 == 255 {
            check_whole(subject, &mut oracle);
        }
    }
    check_whole(subject, &mut oracle);
}

/// Makes a call in which one piece of user code, chosen by the dice, panics if it is reached.
fn sabotaged(subject: &dyn Subject, call: &Call, dice: &mut Dice, lies: u32) -> Option<Vec<u32>> {
    let hook = probe::saboteur(dice.scaled(9), lies, dice.below(256).into());
    match catch_unwind(AssertUnwindSafe(|| {
        probe::with_hook(hook, || subject.answer(call))
    })) {
        Ok(answer) => Some(answer),
        Err(payload) if payload.is::<Planted>() => None,
        Err(payload) => std::panic::resume_unwind(payload),
    }
}

/// After a panic in user code each key is as it was or as the call would have left it, and the map
/// works on. Returns how many calls panicked.
pub fn survive_panics(subject: &mut dyn Subject, dice: &mut Dice) -> usize {
    let (mut oracle, mut panics) = (Oracle::default(), 0);
    while let Some(call) = dice.call(subject) {
        let before = oracle.0.clone();
        let expected = oracle.answer(&call);
        if let Some(answer) = sabotaged(subject, &call, dice, 0) {
            assert_eq!(answer, expected, "{call:?}");
            continue;
        }
        panics += 1;
        let scan = subject.answer(&Call::Scan);
        let now = Oracle(scan[1..].chunks(2).map(|pair| (pair[0], pair[1])).collect());
        for key in before.keys().chain(oracle.0.keys()).chain(now.0.keys()) {
            let value = now.0.get(key);
            assert!(
                value == before.get(key) || value == oracle.0.get(key),
                "key {key} after {call:?}"
            );
        }
        oracle = now;
        if panics % 32 == 0 {
            check_whole(subject, &mut oracle);
        }
    }
    check_whole(subject, &mut oracle);
    panics
}

/// Whatever keys answer, every call ends, and `len` counts the entries that a scan finds.
pub fn survive_lies(subject: &mut dyn Subject, dice: &mut Dice) {
    while let Some(call) = dice.call(subject) {
        let lies = [1, 2, 16, 256][dice.below(4) as usize];
        sabotaged(subject, &call, dice, lies);
    }
    let scan = subject.answer(&Call::Scan);
    assert_eq!(scan[0] as usize, scan.len() / 2);
    // The verdict may be either, but there must be one.
    #[cfg(feature = "audit")]
    drop(subject.audit());
}

/// Drops a map, and checks that every value and key that it was given has gone with it.
pub fn bury(subject: Box<dyn Subject>, census: &Census) {
    drop(subject);
    assert_eq!(census.alive(), 0, "made less dropped");
}
