//! Each misuse of the auditing API gets a message of its own.

use std::ptr;
use std::sync::atomic::Ordering::Release;

use flowkeep::flow::PathCount;
use flowkeep::ghost::{Address, Edges, Fault, Inspection, Node};
use flowkeep::model;
use flowkeep::report::Kind;
use flowkeep::sync::{AtomicPtr, Collector, Ghost, Model};

struct Link(AtomicPtr<Link, Model>);

impl Node<PathCount> for Link {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(self.0.peek(), PathCount::ONE);
    }

    fn check(&self, _: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        Ok(())
    }
}

/// A marked root, and a node that is neither marked nor linked.
struct Bench<'a> {
    ghost: &'a Ghost<PathCount, Model>,
    root: &'a Link,
    node: *mut Link,
}

#[track_caller]
fn assert_misuse(words: &str, deed: fn(&Bench<'_>)) {
    let outcome = model::explore(0, move || {
        let link = || Link(AtomicPtr::new(ptr::null_mut()));
        let (root, ghost) = (&link(), &Ghost::new());
        let memory = Collector::new(ghost);
        // SAFETY: the root outlives the ghost.
        unsafe { ghost.mark(root) };
        ghost.start(|| [(Address::from(root), PathCount::ONE)]);
        let pin = memory.pin();
        let node = pin.alloc(link());
        deed(&Bench { ghost, root, node });
    });
    let violation = outcome.unwrap_err();
    assert_eq!(violation.kind(), Kind::Misuse, "{violation}");
    assert!(violation.message().contains(words), "{violation}");
    assert_eq!(violation.location().unwrap().file(), file!(), "{violation}");
}

#[test]
fn a_write_with_no_sync() {
    assert_misuse("written with no sync", |b| b.root.0.store(b.node, Release));
}

#[test]
fn two_writes_in_one_step() {
    assert_misuse("a `commit` of its own", |b| {
        b.ghost.commit("both", [b.root], || {
            b.root.0.store(b.node, Release);
            b.root.0.store(ptr::null_mut(), Release);
        });
    });
}

#[test]
fn a_pointer_to_an_unmarked_node() {
    assert_misuse("`mark` a node before", |b| {
        b.ghost
            .commit("link", [b.root], || b.root.0.store(b.node, Release));
    });
}

#[test]
fn a_sync_on_an_unmarked_node() {
    assert_misuse("it was never marked", |b| b.ghost.sync("early", [b.node]));
}

#[test]
fn one_pin_for_two_threads() {
    let build = || {
        let ghost = Ghost::<PathCount, Model>::new();
        Box::leak(Box::new(Collector::<u64, Model>::new(&ghost))).pin()
    };
    let checker = || {
        crate::findings::race(["a", "b"], build, |pin, _| {
            // SAFETY: the value is new, and no other thread has it.
            unsafe { pin.retire(pin.alloc(1)) };
            0
        })
    };
    for checker in [checker(), checker().random(1)] {
        let violation = checker.check().unwrap_err();
        assert_eq!(violation.kind(), Kind::Misuse, "{violation}");
        assert!(
            violation
                .message()
                .starts_with("a pin is used by another thread")
        );
    }
}

#[test]
#[should_panic(expected = "`Model` mode is used outside a model")]
fn a_model_object_outside_a_model() {
    let _ = Ghost::<PathCount, Model>::new();
}

#[test]
fn a_thread_that_is_never_joined() {
    let violation = model::explore(1, || drop(model::spawn(|| ()))).unwrap_err();
    assert!(
        violation.message().contains("without joining"),
        "{violation}"
    );
}

#[test]
fn a_thread_too_many() {
    let model = || {
        [(); 4]
            .map(|()| model::spawn(|| ()))
            .into_iter()
            .for_each(|t| t.join())
    };
    let violation = model::explore(1, model).unwrap_err();
    assert!(
        violation.message().contains("at most 3 threads"),
        "{violation}"
    );
}
