//! Each thing that the auditor checks, broken once.

use flowkeep::flow::KeySet;
use flowkeep::report::Kind;
use flowkeep::template::{GiveUp, Link, LockCoupling, NodeId, Region, Template};
use flowkeep::{Plain, Threads};

use crate::shard::{Bug, Shard, fails, pair};

/// `work` gets the root and its child, and only the root is locked.
#[track_caller]
fn refused<T: Template>(words: &str, work: fn(&mut Region<'_, Shard, Threads>, NodeId, NodeId)) {
    let (mut pair, child) = pair::<T, Threads>();
    fails(words, || {
        pair.maintain("test", |region| {
            let root = region.lock_root();
            work(region, root, child);
        });
    });
    assert!(pair.audit().is_err());
}

#[test]
fn a_wrong_helper_is_named() {
    for (bug, helper, words) in [
        (Bug::RefusesAll, "in_range", "refuses key 1"),
        (Bug::IgnoresInserts, "decisive_op", "[(1, 1.0), (2, 2.0)]"),
        (Bug::ClearsOnGet, "decisive_op", "leaves the contents []"),
        (Bug::DropsEdges, "decisive_op", "changes the edgesets"),
        (Bug::FullOnGet, "decisive_op", "`Full` is for"),
    ] {
        let (mut pair, _) = pair::<GiveUp, Threads>();
        pair.maintain("plant", |region| {
            let root = region.lock_root();
            region[root].bug = bug;
        });
        fails(words, || (pair.get(&1), pair.insert(&2, 2.0)));
        let violation = pair.audit().unwrap_err();
        assert_eq!(violation.kind(), Kind::Helper);
        assert!(violation.message().starts_with(&format!("`{helper}`")));
        assert_eq!(violation.location().unwrap().file(), file!());
    }
}

#[test]
fn a_range_that_a_split_leaves_too_wide_is_blamed_on_in_range() {
    let outcome = flowkeep::model::explore(2, || {
        let (pair, child) = pair::<GiveUp, flowkeep::Model>();
        let pair = std::sync::Arc::new(pair);
        let reader = pair.clone();
        let reader = flowkeep::model::spawn(move || reader.get(&10));
        pair.maintain("narrow", |region| {
            let root = region.lock_root();
            region.lock(child);
            region[root].edges[0].1 = KeySet::range(20..);
        });
        reader.join();
    });
    let violation = outcome.unwrap_err();
    let message = violation.message();
    assert!(message.starts_with("`in_range`"), "{violation}");
    assert!(message.contains("accepts key 10"), "{violation}");
}

#[test]
fn maintenance_may_not_change_an_entry() {
    refused::<GiveUp>("removes key 1", |region, root, _| region[root].map.clear());
    refused::<GiveUp>("removes key 1 and adds key 1", |region, root, _| {
        region[root].map.insert(1, 2.0);
    });
}

#[test]
fn the_edgeset_conditions_hold_under_every_template() {
    fn under<T: Template>() {
        refused::<T>("(GS2)", |region, root, _| {
            region[root].edges[0].1 = KeySet::all();
        });
        refused::<T>("(GS3)", |region, root, _| {
            let rival = region.add(Shard::default());
            region[root].edges.push((rival, KeySet::range(20..)));
        });
    }
    under::<GiveUp>();
    under::<Link>();
    under::<LockCoupling>();
}

#[test]
fn an_inset_shrinks_only_under_its_lock() {
    refused::<LockCoupling>("the keys [10, 20) leave its inset", |region, root, _| {
        region[root].edges[0].1 = KeySet::range(20..);
    });
}

#[test]
fn an_inreach_never_shrinks() {
    refused::<Link>("loses the keys [10, 20)", |region, root, child| {
        region.lock(child);
        region[root].edges[0].1 = KeySet::range(20..);
    });
    refused::<Link>("removed with no heir", |region, root, child| {
        region.lock(child);
        region[root].edges.clear();
        region.remove(child);
    });
}

#[test]
fn nodes_are_neither_lost_nor_left_dangling() {
    refused::<GiveUp>("n1 is lost", |region, root, _| region[root].edges.clear());
    refused::<GiveUp>("to a node that is removed", |region, _, child| {
        region.lock(child);
        region.remove(child);
    });
    refused::<GiveUp>("n2 is lost", |region, _, _| {
        let island = region.add(Shard::default());
        region[island].edges.push((island, KeySet::all()));
    });
}

#[test]
fn a_cycle_is_reported_and_not_followed() {
    let (pair, child) = pair::<Link, Threads>();
    pair.maintain("loop", |region| {
        region.lock(child);
        let root = region.root();
        region[child].edges.push((root, KeySet::range(20..)));
    });
    fails("is on a cycle", || pair.get(&20));
}

#[test]
fn a_locked_node_may_be_out_of_sync_while_others_step() {
    let (mut pair, child) = pair::<GiveUp, Threads>();
    pair.insert(&10, f64::NAN).unwrap();
    pair.maintain("shuffle", |region| {
        region.lock(child);
        let entries = std::mem::take(&mut region[child].map);
        // Enough steps that the ghost sweeps all nodes, the emptied one too.
        let churn = || (0..2_000).for_each(|n| _ = pair.insert(&1, n.into()));
        std::thread::scope(|scope| scope.spawn(churn).join().unwrap());
        region[child].map = entries;
    });
    assert!(pair.get(&10).unwrap().is_nan());
    assert_eq!(pair.audit().unwrap().entries, 2);
}

#[test]
fn unlocking_a_changed_node_ends_the_step() {
    refused::<GiveUp>("removes key 1", |region, root, _| {
        let entries = std::mem::take(&mut region[root].map);
        region.unlock(root);
        region.lock(root);
        region[root].map = entries;
    });
}

#[test]
fn a_plain_dictionary_can_be_audited_at_rest() {
    let (mut pair, child) = pair::<GiveUp, Plain>();
    assert_eq!(pair.audit().unwrap().nodes, 2);
    pair.maintain("misplace", |region| {
        region.lock(child);
        region[child].map.insert(2, 2.0);
    });
    assert_eq!(pair.audit().unwrap_err().kind(), Kind::Edgeset);
}
