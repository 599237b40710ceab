//! The std traits and auto traits of every public type of the maps and sets, and maps in `static`s.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::fmt::Debug;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, RandomState};
use std::rc::Rc;
use std::sync::{LazyLock, MutexGuard};

use flowkeep::{HashMap, HashSet, ListMap, TreeMap, TreeSet};

use crate::sorted;

/// Whether a type implements a trait. An inherent constant hides the trait's, where it applies.
macro_rules! implements {
    ($Type:ty: $Trait:path) => {{
        struct Probe<T>(T);
        #[allow(dead_code)]
        trait No {
            const ANSWER: bool = false;
        }
        impl<T> No for Probe<T> {}
        #[allow(dead_code)]
        impl<T: $Trait> Probe<T> {
            const ANSWER: bool = true;
        }
        Probe::<$Type>::ANSWER
    }};
}

type SyncOnly = MutexGuard<'static, u8>;

fn shown(value: impl Debug) -> String {
    format!("{value:?}")
}

for_each_map! {
    #[test]
    fn auto_traits() {
        assert_eq!([true; 4], [
            implements!(Map<u8, u8>: Sync),
            implements!(Map<u8, Cell<u8>>: Send),
            implements!(Map<u8, u8>: std::panic::UnwindSafe),
            implements!(module::IntoValues<u8, u8>: Send),
        ]);
        assert_eq!([false; 8], [
            implements!(Map<u8, Cell<u8>>: Sync),
            implements!(Map<u8, SyncOnly>: Sync),
            implements!(Map<SyncOnly, u8>: Sync),
            implements!(Map<Rc<u8>, u8>: Send),
            implements!(module::IntoKeys<u8, Rc<u8>>: Send),
            implements!(module::Pinned<'static, u8, u8>: Send),
            implements!(module::Pinned<'static, u8, u8>: Sync),
            implements!(module::Iter<'static, u8, u8>: Send),
        ]);
        #[cfg(feature = "rayon")]
        assert_eq!([true, false, false], [
            implements!(module::ParIter<'static, u8, u8>: Send),
            implements!(module::ParIter<'static, u8, Cell<u8>>: Send),
            implements!(module::ParIter<'static, u8, SyncOnly>: Send),
        ]);
    }

    #[test]
    fn every_type_is_debug() {
        let map = <Map>::from([(1, 2)]);
        let pinned = map.pin();
        assert_eq!([shown(&map), shown(&pinned)], ["{1: 2}"; 2]);
        assert_eq!(shown(<Map>::new()), "{}");
        let scans = [shown(pinned.iter()), shown(pinned.keys()), shown(pinned.values())];
        assert_eq!(scans, ["Iter { .. }", "Keys { .. }", "Values { .. }"]);
        assert_eq!(shown(map.clone().into_iter()), "IntoIter { len: 1, .. }");
        assert_eq!(shown(map.clone().into_keys()), "IntoKeys { len: 1, .. }");
        assert_eq!(shown(map.clone().into_values()), "IntoValues { len: 1, .. }");
        #[cfg(feature = "rayon")]
        assert_eq!(shown(rayon::iter::IntoParallelIterator::into_par_iter(&pinned)), "ParIter { .. }");
    }

    #[test]
    fn from_and_extend_keep_the_last_duplicate() {
        let mut map = <Map>::from([(1, 10), (2, 20), (1, 30)]);
        assert_eq!(sorted(map.clone()), [(1, 30), (2, 20)]);
        map.extend([(3, 40), (3, 50)]);
        map.extend(&BTreeMap::from([(2, 60)]));
        (&map).extend([(4, 70)]);
        (&map).extend(&Map::from([(5, 80)]).pin());
        assert_eq!(sorted(map), [(1, 30), (2, 60), (3, 50), (4, 70), (5, 80)]);
    }
}

for_each_set! {
    #[test]
    fn auto_traits() {
        assert_eq!([true, false, false, false], [
            implements!(Set<u8>: Sync),
            implements!(Set<SyncOnly>: Sync),
            implements!(Set<Rc<u8>>: Send),
            implements!(module::Pinned<'static, u8>: Send),
        ]);
    }

    #[test]
    fn every_type_is_debug() {
        let set = <Set>::from([1]);
        assert_eq!([shown(&set), shown(set.pin())], ["{1}"; 2]);
        assert_eq!(shown(set.pin().iter()), "Iter { .. }");
        #[cfg(feature = "rayon")]
        assert_eq!(shown(rayon::iter::IntoParallelIterator::into_par_iter(&set.pin())), "ParIter { .. }");
        assert_eq!(shown(set.into_iter()), "IntoIter { len: 1, .. }");
    }

    #[test]
    fn extend_clone_and_compare() {
        let mut set = <Set>::default();
        set.extend([1, 2, 1]);
        set.extend(&[3]);
        let before = set.clone();
        assert_eq!(set, before);
        (&set).extend([4]);
        (&set).extend(&[5]);
        assert_ne!(set, before);
        assert_eq!(sorted(set), [1, 2, 3, 4, 5]);
    }
}

#[test]
fn the_other_types_are_debug() {
    let (hash, tree) = (HashMap::from([(1u32, 1u32)]), TreeMap::from([(1u32, 1u32)]));
    assert_eq!(shown(hash.pin().get_many(&[1])), "GetMany { .. }");
    assert_eq!(shown(tree.pin().range(1..)), "Range { .. }");
    assert_eq!(
        shown(ListMap::from([(1u32, 1u32)]).pin().range(1..)),
        "Range { .. }"
    );
    assert_eq!(
        shown(TreeSet::from([1u32]).pin().range(1..)),
        "Range { .. }"
    );
    let change = shown(hash.pin().compute(1, |_| flowkeep::Op::Remove));
    assert_eq!(change, "Change { old: Some(1), new: None }");
    assert_eq!(shown(flowkeep::Op::Put(1)), "Put(1)");
}

#[test]
fn errors_implement_error_and_name_their_cause() {
    fn message(error: impl Error + Send + Sync) -> String {
        error.to_string()
    }
    let map = HashMap::from([(1u32, 1u32)]);
    assert!(message(map.pin().try_insert(1, 2).unwrap_err()).contains("already in the map"));
    assert!(message(map.try_reserve(usize::MAX).unwrap_err()).contains("cannot be allocated"));
    assert!(message(TreeSet::from_sorted([1u32, 2, 2]).unwrap_err()).contains("index 2"));
    #[cfg(feature = "audit")]
    assert_eq!([true], [implements!(flowkeep::Violation: Error)]);
}

#[test]
fn sorted_maps_compare_and_hash_as_std_does() {
    let (mut random, hasher) = (fastrand::Rng::with_seed(1), RandomState::new());
    for _ in 0..300 {
        let pairs = [(); 2].map(|()| {
            Vec::from_iter((0..random.u8(..3)).map(|_| (random.u32(..2), random.u32(..2))))
        });
        macro_rules! agrees {
            ($Ours:ident, $Std:ident, $items:expr) => {
                let [a, b] = $items.map($Ours::from_iter);
                let [std_a, std_b] = $items.map($Std::from_iter);
                assert_eq!(a.cmp(&b), std_a.cmp(&std_b));
                assert_eq!(a.partial_cmp(&b), std_a.partial_cmp(&std_b));
                assert_eq!(hasher.hash_one(a) == hasher.hash_one(b), std_a == std_b);
            };
        }
        agrees!(TreeMap, BTreeMap, pairs.clone());
        agrees!(ListMap, BTreeMap, pairs.clone());
        let keys = pairs.map(|pairs| Vec::from_iter(pairs.iter().map(|(a, b)| 2 * a + b)));
        agrees!(TreeSet, BTreeSet, keys.clone());
    }
}

#[test]
fn maps_and_sets_live_in_statics() {
    type Fixed = BuildHasherDefault<DefaultHasher>;
    static HASH: HashMap<u32, u32, Fixed> = HashMap::with_hasher(Fixed::new());
    static RANDOM: LazyLock<HashMap<u32, u32>> = LazyLock::new(HashMap::new);
    static TREE: TreeMap<u32, u32> = TreeMap::new();
    static LIST: ListMap<u32, u32> = ListMap::new();
    static HASH_SET: HashSet<u32, Fixed> = HashSet::with_hasher(Fixed::new());
    static TREE_SET: TreeSet<u32> = TreeSet::new();

    let threads = [0, 1, 2, 3].map(|n| {
        std::thread::spawn(move || {
            HASH.pin().insert(n, n);
            RANDOM.pin().insert(n, n);
            TREE.pin().insert(n, n);
            LIST.pin().insert(n, n);
            HASH_SET.insert(n) && TREE_SET.insert(n)
        })
    });
    assert_eq!(threads.map(|thread| thread.join().unwrap()), [true; 4]);
    assert_eq!([HASH.len(), RANDOM.len(), TREE.len(), LIST.len()], [4; 4]);
    assert_eq!([HASH_SET.len(), TREE_SET.len()], [4; 2]);
}
