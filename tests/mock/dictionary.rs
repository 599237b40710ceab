//! An invariant with keys: the edgeset conditions, and each call against its steps.

use std::sync::atomic::Ordering::Relaxed;

use flowkeep::flow::KeySet;
use flowkeep::ghost::{Fault, Inspection, Key};
use flowkeep::mock::invariant::{Audited, Edges, Invariant, Node};
use flowkeep::mock::sync::atomic::AtomicU32;
use flowkeep::report::Kind;

use crate::{fails, outcomes, race};

type Keys = KeySet<Key>;

/// A bit for each key. Keys below 4 belong in a set's first leaf, and the rest in its second.
#[derive(Default)]
struct Leaf(AtomicU32);

impl Node<Keys> for Leaf {
    fn edges(&self, _: &mut Edges<Keys>) {}

    fn check(&self, _: &mut Inspection<'_, Keys>) -> Result<(), Fault> {
        Ok(())
    }

    fn keys(&self) -> Vec<Key> {
        (0..8).filter(|&key| self.has(key)).map(Key::of).collect()
    }
}

impl Leaf {
    fn has(&self, key: u32) -> bool {
        self.0.load(Relaxed) >> key & 1 == 1
    }

    fn add(&self, key: u32) -> bool {
        self.0.fetch_or(1 << key, Relaxed) >> key & 1 == 0
    }

    fn take(&self, key: u32) -> bool {
        self.0.fetch_and(!(1 << key), Relaxed) >> key & 1 == 1
    }
}

fn split_at(second: u32) -> Audited<[Leaf; 2]> {
    let invariant = Invariant::on(<[Leaf; 2]>::default())
        .root(|set| &set[0], KeySet::range(..key(4)))
        .root(|set| &set[1], KeySet::range(key(second)..));
    unsafe { invariant.dictionary(|flow| flow).start() }
}

fn key(key: u32) -> Key {
    Key::of(key)
}

#[track_caller]
fn is_wrong(kind: Kind, words: &str, run: fn(&Audited<[Leaf; 2]>) -> bool) {
    fails(kind, words, move || _ = run(&split_at(4)));
}

#[test]
fn the_edgeset_conditions_are_checked() {
    fails(Kind::Edgeset, "(GS1)", || drop(split_at(3)));
    is_wrong(Kind::Edgeset, "key 5 outside its keyset", |set| {
        set[0].add(5)
    });
}

#[test]
fn a_call_changes_its_own_key_once() {
    is_wrong(Kind::Contents, "on key 1 adds or removes another", |set| {
        set.call_on(key(1)).added(set[0].add(2))
    });
    is_wrong(Kind::Contents, "in one step only", |set| {
        set.call_on(key(1)).found(set[0].add(1) && set[0].take(1))
    });
    is_wrong(Kind::Contents, "a step may add or remove one key", |set| {
        set[0].0.swap(3, Relaxed) == 0
    });
}

#[test]
fn an_answer_must_fit_the_steps() {
    is_wrong(
        Kind::Answer,
        "added the key, but it changed nothing",
        |set| set.call_on(key(1)).added(true),
    );
    is_wrong(
        Kind::Answer,
        "removed the key, but it changed nothing",
        |set| set.call_on(key(1)).removed(true),
    );
    is_wrong(
        Kind::Answer,
        "changed nothing, but it added the key",
        |set| set.call_on(key(1)).added(!set[0].add(1)),
    );
    is_wrong(Kind::Answer, "it was present throughout", |set| {
        set[1].add(5) && set.call_on(key(5)).found(set[0].has(5))
    });
    is_wrong(Kind::Answer, "it was absent throughout", |set| {
        set.call_on(key(1)).found(true)
    });
}

#[test]
fn a_read_is_right_if_it_was_at_some_instant() {
    for is_a_call in [false, true] {
        let seen = outcomes(move || {
            let set = split_at(4);
            let write = || {
                let call = is_a_call.then(|| set.call_on(key(1)));
                set[0].add(1);
                call.map(|call| call.added(true));
                set.call_on(key(1)).removed(set[0].take(1))
            };
            let read = || set.call_on(key(1)).found(set[0].has(1));
            race(write, || [read(), read()]).1
        });
        assert_eq!(seen.len(), 4);
    }
}
