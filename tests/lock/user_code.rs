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
}

thread_local! {
    static MOOD: Cell<Mood> = const { Cell::new(Mood::Honest) };
}

/// A key that shares its hash with many others.
#[derive(Debug)]
struct Key(u32);

fn whim() -> bool {
    let whim = MOOD.get() != Mood::Honest && fastrand::u8(..4) == 0;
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
