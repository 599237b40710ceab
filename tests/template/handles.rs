//! Handles that are stale or foreign, misuse of a region, and when nodes are dropped.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use flowkeep::flow::KeySet;
use flowkeep::template::{Dictionary, GiveUp, Link, LockCoupling, NodeId, Template};
use flowkeep::{Plain, Threads};

use crate::shard::{Bug, Shard, fails, pair};

/// Puts `node` in place of the root's child.
fn replace<T: Template>(pair: &Dictionary<Shard, T>, child: NodeId, node: Shard) -> NodeId {
    pair.maintain("replace", |region| {
        let root = region.lock_root();
        region.lock(child);
        let heir = region.add(node);
        region[root].edges[0].0 = heir;
        region.remove_into(child, heir);
        heir
    })
}

fn point_to<T: Template, M: flowkeep::Mode>(pair: &Dictionary<Shard, T, M>, target: NodeId) {
    pair.maintain("point", |region| {
        let root = region.lock_root();
        region[root].edges = vec![(target, KeySet::range(10..))];
    });
}

#[test]
fn slots_are_reused_and_old_handles_refused() {
    let (pair, mut child) = pair::<GiveUp, Plain>();
    let mut old = Vec::new();
    for _ in 0..20_000 {
        old.push(child);
        child = replace(&pair, child, Shard::default());
    }
    let slots: BTreeSet<_> = old.iter().map(|id| format!("{id:?}")).collect();
    assert!(slots.len() < 5_000, "{} slots", slots.len());
    pair.maintain("look", |region| {
        assert!(region.lock(child));
        assert!(old.iter().all(|&id| !region.lock(id)));
    });
    point_to(&pair, old[0]);
    fails("has been removed", || pair.get(&10));
}

#[test]
fn another_dictionarys_handle_names_nothing() {
    fn under<T: Template>() {
        let foreign = pair::<T, Plain>().1;
        let (plain, _) = pair::<T, Plain>();
        assert!(!plain.maintain("look", |region| region.lock(foreign)));
        point_to(&plain, foreign);
        fails("another dictionary", || plain.get(&10));
        let (audited, _) = pair::<T, Threads>();
        fails("another dictionary's", || point_to(&audited, foreign));
    }
    under::<GiveUp>();
    under::<Link>();
    under::<LockCoupling>();
}

#[test]
fn a_dangling_edge_panics_and_does_not_hang() {
    fn under<T: Template>() {
        let (pair, child) = pair::<T, Plain>();
        pair.maintain("remove", |region| {
            region.lock(child);
            region.remove(child);
            assert!(!region.lock(child));
        });
        fails("has been removed", || pair.get(&10));
        point_to(&pair, pair.maintain("look", |region| region.root()));
        fails("to itself", || pair.get(&10));
    }
    under::<GiveUp>();
    under::<Link>();
    under::<LockCoupling>();
}

#[test]
fn misuse_of_a_region_panics_and_releases_its_locks() {
    let (pair, child) = pair::<GiveUp, Plain>();
    let misuse = |words, work: &dyn Fn(&mut flowkeep::template::Region<'_, Shard>, NodeId)| {
        fails(words, || {
            pair.maintain("misuse", |region| {
                let root = region.lock_root();
                work(region, root);
            });
        });
        assert_eq!(pair.get(&1), Some(1.0));
    };
    misuse("not in the region", &|it, _| _ = it[child].map.len());
    misuse("not in the region", &|it, _| it.unlock(child));
    misuse("root cannot be removed", &|it, root| it.remove(root));
    misuse("a node that stays", &|it, root| it.remove_into(root, root));
    misuse("used after", &|it, _| {
        let node = it.add(Shard::default());
        it.remove(node);
        it[node].bug = Bug::None;
    });
}

#[test]
fn nodes_are_dropped_once_and_under_no_lock() {
    let (pair, child) = pair::<LockCoupling, Plain>();
    let (pair, drops) = (Arc::new(pair), Arc::new(AtomicUsize::new(0)));
    let node = || {
        let (mut node, pair, drops) = (Shard::default(), Arc::downgrade(&pair), drops.clone());
        node.on_drop = Some(Box::new(move || {
            // This search needs every lock that the removal took.
            assert_eq!(pair.upgrade().and_then(|pair| pair.get(&10)), None);
            drops.fetch_add(1, Relaxed);
        }));
        node
    };
    let child = replace(&pair, child, node());
    replace(&pair, child, node());
    assert_eq!(drops.load(Relaxed), 1);
    drop(pair);
    assert_eq!(drops.load(Relaxed), 2);
}
