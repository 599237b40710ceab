//! `flowkeep::mock`, as a crate that has changed its imports would use it.

#![cfg(feature = "model")]
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "many are wrong on purpose"
)]

mod atomics;
mod checker;
mod dictionary;
mod invariant;
mod locks;
mod memory;
mod queue;
mod skip_list;
mod threads;
mod tutorial;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use flowkeep::report::Kind;
use flowkeep::{Violation, model};

/// What a model returns over all its executions, none of which may fail.
#[track_caller]
fn outcomes<T: Ord + 'static>(run: impl Fn() -> T + 'static) -> Vec<T> {
    let seen = Rc::new(RefCell::new(BTreeSet::new()));
    let shared = seen.clone();
    flowkeep::mock::model(move || {
        let outcome = run();
        shared.borrow_mut().insert(outcome);
    });
    seen.take().into_iter().collect()
}

#[track_caller]
fn fails(kind: Kind, words: &str, run: impl Fn() + 'static) -> Violation {
    let violation = model::exhaust(run).unwrap_err();
    assert!(
        violation.kind() == kind && violation.to_string().contains(words),
        "{violation}"
    );
    violation
}

/// Runs two closures on threads of their own.
fn race<A: Send, B>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B) -> (A, B) {
    flowkeep::mock::thread::scope(|scope| {
        let first = scope.spawn(first);
        let second = second();
        (first.join().unwrap(), second)
    })
}

/// Plain memory that a test shares on purpose.
#[derive(Default)]
struct Plain(flowkeep::mock::cell::Cell<u32>);

unsafe impl Sync for Plain {}

impl Plain {
    #[track_caller]
    fn get(&self) -> u32 {
        self.0.get()
    }

    #[track_caller]
    fn bump(&self) {
        self.0.set(self.get() + 1);
    }
}
