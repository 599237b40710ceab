//! A report of a node that is retired too early says so, and names the edge that still leads to it.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::Release;

use flowkeep::flow::PathCount;
use flowkeep::ghost::{Address, Edges, Fault, Ghost, Inspection, Node};
use flowkeep::model::explore;
use flowkeep::report::{Kind, Violation};
use flowkeep::sync::{AtomicPtr, Collector, Model};

use crate::reports::assert_golden;

/// Flow goes along `next`, and none along `hint`.
struct Link {
    next: AtomicPtr<Link, Model>,
    hint: AtomicPtr<Link, Model>,
}

impl Node<PathCount> for Link {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(self.next.peek(), PathCount::ONE);
        edges.to(self.hint.peek(), PathCount::ZERO);
    }

    fn check(&self, _: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        Ok(())
    }
}

/// A root `n1`, both of whose pointers lead to `n0`.
struct Pair<'a> {
    ghost: &'a Ghost<PathCount, Model>,
    memory: &'a Collector<Link, Model>,
    root: &'a Link,
    second: *mut Link,
}

impl Pair<'_> {
    fn unlink(&self) {
        let cut = || self.root.next.store(null_mut(), Release);
        self.ghost.detach("cut", [self.root], [self.second], cut);
    }

    fn retire(&self) {
        // SAFETY: none, on purpose. The auditor stops the thread before the memory is touched.
        unsafe { self.memory.pin().retire(self.second) };
    }
}

fn report(bug: fn(&Pair<'_>)) -> Violation {
    let outcome = explore(0, move || {
        let link = |to| Link {
            next: AtomicPtr::new(to),
            hint: AtomicPtr::new(to),
        };
        let ghost = &Ghost::new();
        let memory = &Collector::new(ghost);
        let pin = memory.pin();
        let second = pin.alloc(link(null_mut()));
        let root = &link(second);
        // SAFETY: both stay in place until the bug has failed the execution.
        unsafe {
            [second.cast_const(), root]
                .into_iter()
                .for_each(|node| ghost.mark(node))
        };
        ghost.start(|| [(Address::from(root), PathCount::ONE)]);
        bug(&Pair {
            ghost,
            memory,
            root,
            second,
        });
        ghost.close();
    });
    outcome.unwrap_err()
}

/// Checks that the last drawing of the page has the retired node, which the graph has forgotten.
#[track_caller]
fn assert_drawn(violation: &Violation) {
    let page = violation.to_html();
    let drawing = page.rsplit("<svg").next().unwrap();
    let drawing = drawing.split("</svg>").next().unwrap();
    assert!(
        drawing.contains(">n0<") && drawing.contains("(retired)"),
        "{drawing}"
    );
}

#[test]
fn a_node_keeps_a_pointer_to_a_retired_one() {
    let violation = report(|pair| {
        pair.unlink();
        pair.retire();
        pair.ghost.sync("touch", [pair.root]);
    });
    assert_eq!(
        violation.message(),
        "n1 points to n0, which has been retired"
    );
    assert_golden("dangling", &violation);
    assert_drawn(&violation);
}

#[test]
fn a_reader_follows_a_pointer_to_a_retired_node() {
    let violation = report(|pair| {
        pair.unlink();
        pair.retire();
        // SAFETY: as in `retire`.
        unsafe { pair.memory.pin().read(pair.root.hint.peek()) };
    });
    assert_eq!(violation.kind(), Kind::UseAfterFree);
    let report = violation.to_string();
    assert!(
        report.contains("It is n0, and n1 still points to it."),
        "{report}"
    );
    assert_drawn(&violation);
}

#[test]
fn a_node_is_retired_too_early() {
    let linked = report(|pair| pair.retire());
    assert_eq!(linked.kind(), Kind::RetiredReachable);
    assert!(linked.message().contains("reaches it from n1"), "{linked}");

    let named = report(|pair| {
        pair.unlink();
        pair.retire();
        pair.ghost.sync("touch", [pair.second]);
    });
    assert_eq!(named.kind(), Kind::RetiredReachable);
    assert!(
        named.message().starts_with("n0 has been retired too early"),
        "{named}"
    );
}
