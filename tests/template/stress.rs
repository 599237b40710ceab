//! The examples' structures on real threads, with and without the auditor.

use std::collections::BTreeMap;

use flowkeep::template::{GiveUp, Link, LockCoupling};
use flowkeep::{Plain, Threads};

use crate::give_up::{table::Table, tree::Tree};
use crate::link::tree::Tree as LinkTree;
use crate::lock_coupling::list::List;

const THREADS: u32 = 4;

/// The threads' keys interleave, so they share nodes, yet each thread knows its every answer. It
/// gives how many keys are left.
fn agree_with_std(
    (keys, ops): (u32, u32),
    get: &(dyn Fn(&u32) -> Option<u32> + Sync),
    insert: &(dyn Fn(u32, u32) -> Option<u32> + Sync),
    remove: &(dyn Fn(&u32) -> Option<u32> + Sync),
) -> usize {
    let work = |thread: u32| {
        let (mut rng, mut own) = (fastrand::Rng::with_seed(thread.into()), BTreeMap::new());
        for value in 0..ops {
            let key = rng.u32(..keys / THREADS) * THREADS + thread;
            match rng.u32(..5) {
                0 => assert_eq!(get(&key), own.get(&key).copied()),
                1 | 2 => assert_eq!(remove(&key), own.remove(&key)),
                _ => assert_eq!(insert(key, value), own.insert(key, value)),
            }
        }
        own
    };
    let mut expected = BTreeMap::new();
    std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..THREADS).map(|n| scope.spawn(move || work(n))));
        expected.extend(threads.into_iter().flat_map(|it| it.join().unwrap()));
    });
    for key in 0..keys {
        assert_eq!(get(&key), expected.get(&key).copied());
    }
    expected.len()
}

macro_rules! stress {
    ($($name:ident: $map:ty, $keys:expr, $ops:expr;)*) => {$(
        #[test]
        fn $name() {
            let mut map = <$map>::new();
            let (get, remove) = (|key: &u32| map.get(key), |key: &u32| map.remove(key));
            let left = agree_with_std(($keys, $ops), &get, &|key, value| map.insert(key, value), &remove);
            let summary = map.nodes.audit().unwrap();
            assert_eq!(summary.entries, left);
            assert!(summary.nodes > 5, "maintenance has run");
        }
    )*};
}

stress! {
    tree: Tree<u32, u32>, 40_000, 50_000;
    tree_of_small_nodes: Tree<u32, u32, Plain, 4>, 10_000, 20_000;
    tree_audited: Tree<u32, u32, Threads>, 2_000, 2_000;
    tree_of_small_nodes_audited: Tree<u32, u32, Threads, 4>, 1_000, 2_000;
    table: Table<Plain>, 64, 30_000;
    table_audited: Table<Threads>, 64, 2_000;
    link_tree: LinkTree<Plain>, 10_000, 20_000;
    link_tree_audited: LinkTree<Threads>, 400, 1_000;
    list: List<Plain, LockCoupling>, 40, 10_000;
    list_audited: List<Threads, LockCoupling>, 40, 1_000;
    list_giving_up: List<Plain, GiveUp>, 40, 10_000;
    list_giving_up_audited: List<Threads, GiveUp>, 40, 1_000;
    list_with_heirs: List<Plain, Link>, 40, 10_000;
    list_with_heirs_audited: List<Threads, Link>, 40, 1_000;
}

#[test]
fn each_value_of_a_contended_key_is_handed_back_once() {
    const EACH: u32 = 20_000;
    let tree = Tree::<u32, u32, Plain, 4>::new();
    let work = |thread: u32| {
        let mut rng = fastrand::Rng::with_seed(thread.into());
        let mut back = Vec::new();
        for n in 0..EACH {
            // The keys drift upwards, so that the threads meet in nodes that are splitting.
            back.extend(tree.insert(n / 8 + rng.u32(..8), thread * EACH + n));
            back.extend(rng.bool().then(|| tree.remove(&(n / 8))).flatten());
        }
        back
    };
    let mut back: Vec<u32> = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..THREADS).map(|n| scope.spawn(move || work(n))));
        (threads.into_iter().flat_map(|it| it.join().unwrap())).collect()
    });
    back.extend((0..EACH).filter_map(|key| tree.remove(&key)));
    back.sort_unstable();
    assert!(back.into_iter().eq(0..THREADS * EACH));
}
