//! Seeded sequences of calls against std's map, with the audit, on one thread and on several.

use super::{Map, SIZE};
use crate::driver::probe::{Census, Large, Tracked};
use crate::driver::{self, Call, Dice, Harness, Oracle, Subject, keys};
use crate::property::agrees_with_std;
use crate::support::together;

/// From a few keys, which meet all the time, to enough for a deep structure.
fn agree_at_all_sizes(make: &dyn Fn(u32, &Census) -> Box<dyn Subject>) {
    for (seed, keys) in [3, 50, SIZE as u32 / 10, SIZE as u32]
        .into_iter()
        .enumerate()
    {
        agrees_with_std(seed as u64, 1_500, &|census| make(keys, census));
    }
}

#[test]
fn integer_keys_agree_with_std() {
    agree_at_all_sizes(&|count, census| {
        Harness::new(Map::<_, Tracked>::default(), keys::integers(count), census)
    });
}

#[test]
fn string_keys_with_large_values_agree_with_std() {
    for prefix in ["", &"https://example.org/".repeat(5)] {
        agree_at_all_sizes(&|count, census| {
            Harness::new(
                Map::<_, Large>::default(),
                keys::strings(count, prefix),
                census,
            )
        });
    }
}

#[test]
fn keys_with_destructors_agree_with_std() {
    agree_at_all_sizes(&|count, census| {
        Harness::new(
            Map::<_, Tracked>::default(),
            keys::tracked_moody(count, census),
            census,
        )
    });
}

#[test]
fn small_keys_with_zero_sized_values_agree_with_std() {
    agree_at_all_sizes(&|count, census| {
        Harness::new(Map::<_, ()>::default(), keys::plain_moody(count), census)
    });
}

/// Each thread writes keys of its own, which lie among the others', so it knows every answer.
fn agree_on_threads(subject: &mut dyn Subject, calls: usize) {
    let oracles = together(4, |thread| {
        let (mut dice, mut oracle) = (Dice::seeded(thread, calls), Oracle::default());
        let own = |key: u32| key & !3 | thread as u32;
        while let Some(mut call) = dice.call(subject) {
            let on_one_key = call.key_mut().map(|key| *key = own(*key)).is_some();
            match &mut call {
                _ if on_one_key => {}
                Call::Extend(keys, _) | Call::RemoveEach(keys) | Call::GetMany(keys) => {
                    keys.iter_mut().for_each(|key| *key = own(*key));
                    keys.dedup();
                }
                Call::Retain(_)
                | Call::Clear
                | Call::RemoveRange(_)
                | Call::PopFirst(_)
                | Call::PopLast(_) => continue,
                Call::Scan | Call::Range(_) => {
                    let own_pairs = |answer: Vec<u32>| {
                        let pairs = answer
                            .rchunks_exact(2)
                            .filter(|pair| own(pair[0]) == pair[0]);
                        pairs.flatten().copied().collect::<Vec<_>>()
                    };
                    assert_eq!(
                        own_pairs(subject.answer(&call)),
                        own_pairs(oracle.answer(&call))
                    );
                    continue;
                }
                _ => {
                    subject.answer(&call);
                    continue;
                }
            }
            assert_eq!(subject.answer(&call), oracle.answer(&call), "{call:?}");
        }
        oracle.0
    });
    let mut all = Oracle(oracles.into_iter().flatten().collect());
    assert_eq!(subject.answer(&Call::Scan), all.answer(&Call::Scan));
    assert_eq!(subject.audited_len(), all.0.len());
}

#[test]
fn threads_on_neighbouring_keys_agree_with_std() {
    for count in [40, SIZE as u32] {
        let census = Census::default();
        let mut subject =
            Harness::new(Map::<_, Tracked>::default(), keys::integers(count), &census);
        agree_on_threads(&mut *subject, 4_000);
        driver::bury(subject, &census);
    }
}

#[cfg(feature = "audit")]
fn audited(count: u32, census: &Census) -> Box<dyn Subject> {
    Harness::new(
        Map::<_, Tracked, flowkeep::Threads>::audited(),
        keys::integers(count),
        census,
    )
}

#[test]
#[cfg(feature = "audit")]
fn audited_mode_agrees_with_std() {
    for count in [5, SIZE as u32 / 8] {
        agrees_with_std(5, 600, &|census| audited(count, census));
    }
}

#[test]
#[cfg(feature = "audit")]
fn audited_mode_checks_every_sync_on_real_threads() {
    let census = Census::default();
    let mut subject = audited((SIZE as u32 / 10).min(200), &census);
    agree_on_threads(&mut *subject, 600);
    // Now on the same keys, and with every call. The auditor judges each answer.
    together(4, |thread| {
        let mut dice = Dice::seeded(10 + thread, 1_000);
        while let Some(call) = dice.call(&*subject) {
            if !matches!(call, Call::Get(_)) {
                subject.answer(&call);
            }
        }
    });
    let summary = subject.audit().unwrap();
    assert!(summary.syncs["overwrite"] > 300, "{summary:?}");
    driver::bury(subject, &census);
}
