//! The sets against std's, and in races.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included};

use crate::sorted;

/// Runs seeded calls on `$set` and on a `BTreeSet`, and compares every answer.
macro_rules! follows_std {
    ($set:ident, $steps:expr) => {
        let (mut std, mut random) = (BTreeSet::new(), fastrand::Rng::with_seed(7));
        for _ in 0..$steps {
            let (pinned, key) = ($set.pin(), random.u32(..300));
            match random.u8(..200) {
                0 => {
                    $set.retain(|other| other % 7 != key % 7);
                    std.retain(|other| other % 7 != key % 7);
                }
                1..70 => assert_eq!($set.insert(key), std.insert(key)),
                70..100 => {
                    assert_eq!(pinned.get_or_insert(key), &key);
                    std.insert(key);
                }
                100..120 => assert_eq!($set.remove(&key), std.remove(&key)),
                120..140 => assert_eq!(pinned.take(&key).copied(), std.take(&key)),
                140..160 => assert_eq!(
                    pinned.remove_if(&key, |key| key % 2 == 0),
                    key % 2 == 0 && std.remove(&key)
                ),
                160..180 => assert_eq!(pinned.get(&key), std.get(&key)),
                _ => assert_eq!($set.contains(&key), std.contains(&key)),
            }
            assert_eq!(pinned.len(), std.len());
        }
        assert_eq!(sorted(&$set.pin()), Vec::from_iter(&std));
    };
}

for_each_set! {
    #[test]
    fn answers_as_std_does() {
        let set = Set::new();
        follows_std!(set, 20_000);
        set.clear();
        assert_eq!((set.is_empty(), set.reclaim()), (true, 0));
    }

    #[test]
    fn an_equal_key_does_not_replace_the_stored_one() {
        let set = Set::<String>::new();
        let pinned: module::Pinned<'_, String> = set.pin();
        let first = pinned.get_or_insert("a".into());
        assert!(!pinned.insert("a".into()));
        assert!(std::ptr::eq(first, pinned.get_or_insert("a".into())));
        assert!(std::ptr::eq(first, pinned.take("a").unwrap()));
    }

    #[test]
    fn threads_that_race_intern_the_same_key() {
        let set = Set::new();
        let intern = || Vec::from_iter((0..3000).map(|n: u32| set.pin().get_or_insert(n.to_string()).as_ptr().addr()));
        let [a, b, c] = std::thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(intern)).map(|thread| thread.join().unwrap())
        });
        assert!(a == b && b == c);
    }

    #[test]
    fn relations_are_as_std_has_them() {
        let members = |mask: u8| (0..4u32).filter(move |bit| mask >> bit & 1 == 1);
        for masks in (0..=255).map(|both| [both / 16, both % 16]) {
            let [a, b] = masks.map(members).map(Set::from_iter);
            let [std_a, std_b] = masks.map(members).map(BTreeSet::from_iter);
            assert_eq!(
                [a.is_subset(&b), a.is_superset(&b), a.is_disjoint(&b), a == b],
                [std_a.is_subset(&std_b), std_a.is_superset(&std_b), std_a.is_disjoint(&std_b), std_a == std_b],
            );
        }
    }
}

#[test]
fn the_ordered_calls_answer_as_std_does() {
    let (set, mut std) = (flowkeep::TreeSet::new(), BTreeSet::new());
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..10_000 {
        let (pinned, key) = (set.pin(), random.u32(..500));
        let (range, even) = (key..key + 6, |key: &u32| key.is_multiple_of(2));
        match random.u8(..16) {
            0 => assert_eq!(pinned.pop_first().copied(), std.pop_first()),
            1 => assert_eq!(pinned.pop_last().copied(), std.pop_last()),
            2 => assert_eq!(
                pinned.pop_first_if(even).copied(),
                (std.first().copied().filter(even)).and_then(|key| std.take(&key))
            ),
            3 => assert_eq!(
                pinned.pop_last_if(even).copied(),
                (std.last().copied().filter(even)).and_then(|key| std.take(&key))
            ),
            4 => assert_eq!(
                pinned.remove_range(range.clone()),
                std.extract_if(range.clone(), |_| true).count()
            ),
            _ => assert_eq!(pinned.insert(key), std.insert(key)),
        }
        assert_eq!((pinned.first(), pinned.last()), (std.first(), std.last()));
        assert_eq!(pinned.lower_bound(Included(&key)), std.range(key..).next());
        assert_eq!(
            pinned.upper_bound(Excluded(&key)),
            std.range(..key).next_back()
        );
        assert!(pinned.range(range.clone()).rev().eq(std.range(range).rev()));
    }
    assert!(set.pin().iter().rev().eq(std.iter().rev()));
    assert!(
        set.range_cloned(100..)
            .rev()
            .eq(std.range(100..).rev().copied())
    );
    assert_eq!(
        flowkeep::TreeSet::from_sorted([1u32, 2, 2])
            .unwrap_err()
            .index(),
        2
    );
    assert_eq!(flowkeep::TreeSet::from_sorted(std), Ok(set));
}

#[test]
fn a_hash_set_has_its_map_s_capacity_calls() {
    let set = flowkeep::HashSet::<u32>::with_capacity(100);
    assert!(set.capacity() >= 100);
    set.reserve(1000);
    assert!(set.capacity() >= 1000 && set.try_reserve(usize::MAX).is_err());
    set.shrink_to_fit();
    assert!(set.capacity() < 100);
}

#[test]
fn a_hash_set_keeps_its_hasher() {
    use std::hash::{BuildHasher, RandomState};
    let hasher = RandomState::new();
    let set = flowkeep::HashSet::<u32>::with_hasher(hasher.clone());
    assert_eq!(set.hasher().hash_one(7), hasher.hash_one(7));
    #[cfg(feature = "audit")]
    {
        let set =
            flowkeep::HashSet::<u32, _, flowkeep::Threads>::audited_with_hasher(hasher.clone());
        assert_eq!(set.hasher().hash_one(7), hasher.hash_one(7));
    }
}

#[cfg(feature = "audit")]
mod audited {
    use std::cell::Cell;
    use std::hash::RandomState;

    use flowkeep::{HashSet, Threads, TreeSet};

    use super::*;

    #[test]
    fn every_step_of_a_set_can_be_audited() {
        let mut hash = HashSet::<u32, RandomState, Threads>::audited();
        follows_std!(hash, 500);
        assert_eq!(hash.audit().unwrap().entries, hash.len());
        let mut tree = TreeSet::<u32, Threads>::audited();
        follows_std!(tree, 500);
        assert_eq!(tree.audit().unwrap().entries, tree.len());
    }

    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
    struct Fickle<'a>(&'a Cell<u32>);

    impl std::hash::Hash for Fickle<'_> {
        fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
            self.0.get().hash(state);
        }
    }

    #[test]
    fn audit_finds_a_key_that_has_changed() {
        let cells = [1, 2, 3].map(Cell::new);
        let mut hash = HashSet::from(cells.each_ref().map(Fickle));
        let mut tree = TreeSet::from(cells.each_ref().map(Fickle));
        assert!(hash.audit().is_ok() && tree.audit().is_ok());
        cells[0].set(9);
        assert!(hash.audit().is_err() && tree.audit().is_err());
    }
}
