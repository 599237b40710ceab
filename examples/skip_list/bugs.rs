//! Six classic bugs. Each is a wrong `insert` or `remove`, made of the right list's parts.

use flowkeep::model::{Coverage, Scenario};
use flowkeep::report::{Kind, Violation};

use super::atomic::Ordering::{AcqRel, Acquire, Release};
use super::checks::Op::{self, Contains, Insert, Remove};
use super::checks::{Write, checker};
use super::epoch::{self, Owned};
use super::list::{MARK, Node, SkipList};

pub struct Bug {
    pub what: &'static str,
    calls: (Write, Write),
    /// A scenario that shows it.
    pub scenario: Scenario<Op>,
    pub kind: Kind,
}

impl Bug {
    pub fn check(&self) -> Result<Coverage, Violation> {
        let (insert, remove) = self.calls;
        checker(insert, remove)
            .scenario(self.scenario.clone())
            .check()
    }
}

/// In the order of their functions below, in each of which a comment marks the step that is wrong.
pub fn all() -> [Bug; 6] {
    let race = |keys: &[u64], first, second| {
        let setup = Scenario::new(keys.iter().copied().map(Insert));
        setup.thread([first]).thread([second])
    };
    let (insert, remove) = (SkipList::insert, SkipList::remove);
    [
        Bug {
            what: "an insert that links by a store",
            calls: (links_by_a_store, remove),
            scenario: race(&[], Insert(1), Insert(3)),
            kind: Kind::LostNode,
        },
        Bug {
            what: "an insert that keeps a stale successor",
            calls: (keeps_a_stale_successor, remove),
            scenario: race(&[], Insert(2), Insert(6)),
            kind: Kind::GoodCondition,
        },
        Bug {
            what: "an insert that wipes out a mark",
            calls: (wipes_out_a_mark, remove),
            scenario: race(&[], Insert(2), Remove(2)),
            kind: Kind::DeadNode,
        },
        Bug {
            what: "a remove that unlinks with no mark",
            calls: (insert, unlinks_with_no_mark),
            scenario: race(&[1], Remove(1), Insert(3)),
            kind: Kind::LostNode,
        },
        Bug {
            what: "a remove that marks from the bottom",
            calls: (insert, marks_from_the_bottom),
            scenario: race(&[2], Remove(2), Insert(2)),
            kind: Kind::GoodCondition,
        },
        Bug {
            what: "a remove that retires too early",
            calls: (insert, retires_too_early),
            scenario: race(&[4], Remove(4), Contains(4)),
            kind: Kind::RetiredReachable,
        },
    ]
}

/// For keys with one level.
fn links_by_a_store(list: &SkipList, key: u64) -> bool {
    let guard = &epoch::pin();
    let [gap, ..] = list.find(key, guard);
    if gap.holder(key).is_some() {
        return false;
    }
    let node = Owned::new(Node::new(Some(key)));
    node.next[0].store(gap.succ, Release);
    // Wrong: another node may have come into the gap.
    gap.pred.store(node, Release);
    true
}

/// For keys with two levels.
fn keeps_a_stale_successor(list: &SkipList, key: u64) -> bool {
    let guard = &epoch::pin();
    let Some((new, [_, mut gap, _])) = list.link_bottom(key, guard) else {
        return false;
    };
    // SAFETY: it has been linked under the guard.
    unsafe { new.deref() }.aim(1, gap.succ, guard);
    let link = |pred: &epoch::Atomic<Node>, succ| {
        // Wrong: after a retry, the node still points to the first gap's successor.
        pred.compare_exchange(succ, new, AcqRel, Acquire, guard)
    };
    while link(gap.pred, gap.succ).is_err() {
        gap = list.find(key, guard)[1];
    }
    true
}

fn wipes_out_a_mark(list: &SkipList, key: u64) -> bool {
    let guard = &epoch::pin();
    let Some((new, mut gaps)) = list.link_bottom(key, guard) else {
        return false;
    };
    // SAFETY: it has been linked under the guard.
    let node = unsafe { new.deref() };
    for level in node.upper_levels() {
        loop {
            // Wrong: the node is in the set already, so a remove may have marked this level.
            node.next[level].store(gaps[level].succ, Release);
            if gaps[level].swing(new, guard) {
                break;
            }
            gaps = list.find(key, guard);
        }
    }
    true
}

/// For keys with one level.
fn unlinks_with_no_mark(list: &SkipList, key: u64) -> bool {
    let guard = &epoch::pin();
    loop {
        let [gap, ..] = list.find(key, guard);
        let Some(node) = gap.holder(key) else {
            return false;
        };
        let (pred, next) = (gap.pred, node.next[0].load(Acquire, guard));
        // Wrong: with no mark, an insert may yet link its node behind this one.
        let unlinked = pred.compare_exchange(gap.succ, next, AcqRel, Acquire, guard);
        if unlinked.is_ok() {
            // SAFETY: this thread has unlinked it from its one level.
            unsafe { Node::release(gap.succ, 1, guard) };
            return true;
        }
    }
}

fn marks_from_the_bottom(list: &SkipList, key: u64) -> bool {
    let guard = &epoch::pin();
    let Some(node) = list.find(key, guard)[0].holder(key) else {
        return false;
    };
    // Wrong: a search that comes down through the node cannot go on until the rest is marked.
    let is_mine = node.next[0].fetch_or(MARK, AcqRel, guard).tag() != MARK;
    for level in node.upper_levels() {
        node.mark(level, guard);
    }
    list.find(key, guard);
    is_mine
}

fn retires_too_early(list: &SkipList, key: u64) -> bool {
    let guard = &epoch::pin();
    let [gap, ..] = list.find(key, guard);
    let Some(node) = gap.holder(key) else {
        return false;
    };
    for level in node.upper_levels().rev() {
        node.mark(level, guard);
    }
    let is_mine = node.mark(0, guard);
    if is_mine && gap.swing(node.next[0].load(Acquire, guard).with_tag(0), guard) {
        // SAFETY: none, which is the bug. The model stops before it does harm.
        // Wrong: the node has left level 0, but a level above may still lead to it.
        unsafe { guard.defer_destroy(gap.succ) };
    }
    is_mine
}
