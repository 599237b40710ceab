//! An invariant on a Michael-Scott queue, whose head and tail each send a flow down one list.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use flowkeep::flow::{Domain, PathCount, good};
use flowkeep::ghost::{Fault, Inspection};
use flowkeep::mock::epoch::{self, Atomic, Owned, Shared};
use flowkeep::mock::invariant::{Edges, Invariant, Node, require};
use flowkeep::report::Kind;

use crate::{fails, outcomes, race};

struct Link(u32, Atomic<Link>);

struct Queue {
    head: Atomic<Link>,
    tail: Atomic<Link>,
    /// Without this, a pop can leave the tail behind the head.
    helps: bool,
}

fn swing(word: &Atomic<Link>, old: Shared<'_, Link>, new: Shared<'_, Link>) -> bool {
    (word.compare_exchange(old, new, AcqRel, Acquire, &epoch::pin())).is_ok()
}

impl Queue {
    fn new(helps: bool) -> Queue {
        let head = Atomic::new(Link(0, Atomic::null()));
        let tail = head.clone();
        Queue { head, tail, helps }
    }

    fn push(&self, value: u32) {
        let guard = &epoch::pin();
        let new = Owned::new(Link(value, Atomic::null())).into_shared(guard);
        loop {
            let tail = self.tail.load(Acquire, guard);
            let next = &unsafe { tail.deref() }.1;
            let is_linked = swing(next, Shared::null(), new);
            swing(&self.tail, tail, next.load(Acquire, guard));
            if is_linked {
                return;
            }
        }
    }

    fn pop(&self) -> Option<u32> {
        let guard = &epoch::pin();
        loop {
            let head = self.head.load(Acquire, guard);
            let next = unsafe { head.deref() }.1.load(Acquire, guard);
            let value = unsafe { next.as_ref() }?.0;
            if self.helps {
                swing(&self.tail, head, next);
            }
            if swing(&self.head, head, next) {
                unsafe { guard.defer_destroy(head) };
                return Some(value);
            }
        }
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        while self.pop().is_some() {}
        drop(unsafe { self.head.load(Relaxed, epoch::unprotected()).into_owned() });
    }
}

type Flow = (PathCount, PathCount);

impl Node<Flow> for Queue {
    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(&self.head, (PathCount::ONE, PathCount::ZERO));
        edges.to(&self.tail, (PathCount::ZERO, PathCount::ONE));
    }

    fn check(&self, _: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        Ok(())
    }
}

impl Node<Flow> for Link {
    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(&self.1, Flow::one());
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        require(!at.flow().0.is_zero(), "the head has passed it")?;
        Ok(good::tree(&at.flow().0)?)
    }

    fn may_leave(&self) -> bool {
        true
    }
}

fn pops(helps: bool) -> [Option<u32>; 2] {
    let invariant = Invariant::on(Queue::new(helps)).root(|queue| queue, Flow::one());
    let queue = unsafe { invariant.parts(&["head", "tail"]).start() };
    race(
        || queue.push(1),
        || [queue.pop(), (queue.push(2), queue.pop()).1],
    )
    .1
}

#[test]
fn the_queue_passes() {
    let (one, two) = (Some(1), Some(2));
    assert_eq!(
        outcomes(|| pops(true)),
        [[None, one], [None, two], [one, two]]
    );
}

#[test]
fn a_head_that_passes_the_tail_is_reported_before_anything_is_retired() {
    let violation = fails(Kind::GoodCondition, "flow (head: 0, tail: 1)", || {
        _ = pops(false)
    });
    let report = violation.to_string();
    assert!(violation.message().contains("the head has passed it"));
    assert!(!report.contains("retires"), "{report}");
}
