//! The skip list's specification, and its checker.

use std::collections::BTreeSet;

use flowkeep::audit::history::Spec;
use flowkeep::flow::Domain;
use flowkeep::ghost::Key;
use flowkeep::mock::invariant::{Audited, Invariant};
use flowkeep::model::Checker;

use super::invariant::Flow;
use super::list::SkipList;

#[derive(Clone, Copy, Debug)]
pub enum Op {
    Insert(u64),
    Remove(u64),
    Contains(u64),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Set(BTreeSet<u64>);

impl Spec for Set {
    type Op = Op;
    type Ret = bool;

    fn apply(&mut self, op: &Op) -> bool {
        match *op {
            Op::Insert(key) => self.0.insert(key),
            Op::Remove(key) => self.0.remove(&key),
            Op::Contains(key) => self.0.contains(&key),
        }
    }
}

fn audited() -> Audited<SkipList> {
    let invariant = Invariant::on(SkipList::new()).root(|list| &list.head, Flow::one());
    // SAFETY: each link is null or leads to a `Node`, which is only shared once it is linked.
    unsafe { invariant.dictionary(|it| &it.0.0).parts(LEVELS).start() }
}

const LEVELS: &[&str] = &["L0", "L1", "L2"];

/// A call that changes the list.
pub type Write = fn(&SkipList, u64) -> bool;

/// A checker of the list with this `insert` and this `remove`. It has no scenario yet.
pub fn checker(insert: Write, remove: Write) -> Checker<Set> {
    let run = move |list: &Audited<SkipList>, op: &Op| match *op {
        Op::Insert(key) => list.call_on(Key::of(key)).added(insert(list, key)),
        Op::Remove(key) => list.call_on(Key::of(key)).removed(remove(list, key)),
        Op::Contains(key) => list.call_on(Key::of(key)).found(list.contains(key)),
    };
    Checker::new(Set::default(), audited, run).exhaustive()
}

pub fn right() -> Checker<Set> {
    checker(SkipList::insert, SkipList::remove)
}

/// The right list, with every pair of calls on these keys after every set-up of up to two.
pub fn all_pairs(keys: &'static [u64]) -> Checker<Set> {
    let calls = |&key| [Op::Insert(key), Op::Remove(key), Op::Contains(key)];
    right()
        .operations(move |_| keys.iter().flat_map(calls))
        .all_pairs()
}
