//! Keys that collide, lie or panic, and values whose destructors use the map.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Weak};

use flowkeep::LockMap;

use crate::{in_time, panics, race, sorted};

#[derive(Clone, Copy, PartialEq)]
enum Mood {
    Honest,
    Lies,
    Panics,
    /// Every other comparison is wrong.
    Alternates(bool),
}

thread_local! {
    static MOOD: Cell<Mood> = const { Cell::new(Mood::Honest) };
}

/// A key that shares its hash with many others.
#[derive(Debug)]
struct Key(u32);

fn whim() -> bool {
    let whim = matches!(MOOD.get(), Mood::Lies | Mood::Panics) && fastrand::u8(..4) == 0;
    if whim && MOOD.get() == Mood::Panics {
        std::panic::resume_unwind(Box::new(()));
    }
    whim
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u32(self.0 % 2 + u32::from(whim()));
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        if let Mood::Alternates(wrong) = MOOD.get() {
            MOOD.set(Mood::Alternates(!wrong));
            return (self.0 == other.0) != wrong;
        }
        (self.0 == other.0) != whim()
    }
}

impl Eq for Key {}

impl Clone for Key {
    fn clone(&self) -> Self {
        Key(self.0 + u32::from(whim()))
    }
}

#[test]
fn a_scan_tells_keys_with_equal_hashes_apart() {
    let map: LockMap<Key, Arc<()>> = (0..100).map(|n| (Key(n), Arc::default())).collect();
    let mut keys = Vec::new();
    for entry in &map {
        let key = entry.key().clone();
        drop(entry);
        // Put back, the key may well have the address of one that is yet to come.
        map.remove(&Key(key.0 ^ 2));
        map.remove(&key);
        map.reclaim();
        keys.push(key.0);
        map.insert(key, Arc::default());
    }
    assert!(
        sorted(keys.iter().map(|key| key & !2))
            .into_iter()
            .eq((0..100).filter(|key| key & 2 == 0))
    );
}

#[test]
fn keys_that_lie_or_panic_cause_no_hang_and_no_leak() {
    in_time(|| {
        for mood in [Mood::Lies, Mood::Panics] {
            let (map, value) = (LockMap::<Key, Arc<()>>::new(), Arc::new(()));
            race(3, |thread| {
                fastrand::seed(thread.into());
                MOOD.set(mood);
                for _ in 0..3000 {
                    let key = Key(fastrand::u32(..6));
                    panics(|| match fastrand::u8(..7) {
                        0 => _ = map.insert(key, value.clone()),
                        1 => _ = map.entry(key).or_insert(value.clone()),
                        2 => _ = map.entry(key).into_key(),
                        3 => _ = map.remove(&key),
                        4 => _ = map.remove_if(&key, |_, _| true),
                        5 => _ = map.get(&key),
                        _ => map.retain(|_, _| fastrand::bool()),
                    });
                }
            });
            assert_eq!(Arc::strong_count(&value), 1 + map.len());
            assert_eq!(map.len(), map.into_iter().count());
            assert_eq!(Arc::strong_count(&value), 1);
        }
    });
}

#[test]
fn a_destructor_may_ask_for_its_own_key() {
    struct Asks(Weak<LockMap<u32, Asks>>);
    impl Drop for Asks {
        fn drop(&mut self) {
            self.0.upgrade().inspect(|map| _ = map.get_mut(&1));
        }
    }
    in_time(|| {
        let map = Arc::new(LockMap::new());
        let insert = || map.insert(1, Asks(Arc::downgrade(&map))).is_some();
        assert!(!insert() && insert());
        map.clear();
        assert!(!insert() && map.remove(&1).is_some());
    });
}

#[test]
fn a_key_that_only_every_other_search_finds_causes_no_hang() {
    in_time(|| {
        let map = LockMap::from([(Key(1), Arc::new(()))]);
        MOOD.set(Mood::Alternates(true));
        assert!(map.insert(Key(1), Arc::default()).is_some());
        map.entry(Key(1)).or_default();
        assert_eq!(map.len(), 1);
    });
}

#[test]
fn no_call_drops_an_old_key_while_it_holds_that_key() {
    /// Only a stored key has a map, which its destructor asks for the key.
    struct Asks(u32, Weak<LockMap<Asks, ()>>);
    impl Hash for Asks {
        fn hash<H: Hasher>(&self, state: &mut H) {
            self.0.hash(state);
        }
    }
    impl PartialEq for Asks {
        fn eq(&self, other: &Self) -> bool {
            self.0 == other.0
        }
    }
    impl Eq for Asks {}
    impl Clone for Asks {
        fn clone(&self) -> Self {
            Asks(self.0, Weak::new())
        }
    }
    impl Drop for Asks {
        fn drop(&mut self) {
            self.1
                .upgrade()
                .inspect(|map| assert!(!map.try_get_mut(self).is_locked()));
        }
    }
    let (map, key) = (Arc::new(LockMap::new()), Asks(1, Weak::new()));
    for round in 0..20_000 {
        map.entry(Asks(1, Arc::downgrade(&map))).or_default();
        (0..round % 7).for_each(|_| assert!(map.get_mut(&key).is_some()));
        assert!(map.remove(&key).is_some());
    }
}

/// The scan drops a clone of a key at the end of each batch.
#[test]
fn a_cloning_scan_loses_nothing_to_a_destructor_that_panics() {
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    struct Brittle(u32);
    impl Drop for Brittle {
        fn drop(&mut self) {
            if MOOD.replace(Mood::Honest) == Mood::Panics {
                std::panic::resume_unwind(Box::new(()));
            }
        }
    }
    let map: flowkeep::ListMap<_, _> = (0..100).map(|n| (Brittle(n), ())).collect();
    let (mut scan, mut keys, mut panicked) = (map.iter_cloned(), Vec::new(), 0);
    for _ in 0..200 {
        MOOD.set(Mood::Panics);
        panicked += u32::from(panics(|| keys.extend(scan.next())));
    }
    MOOD.set(Mood::Honest);
    assert!(panicked > 0 && keys.iter().map(|(key, ())| key.0).eq(0..100));
}
