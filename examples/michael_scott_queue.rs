//! Michael and Scott's lock-free queue, audited: first as it should be, then with a classic bug.
//!
//! The flow counts paths from the head and, apart from those, paths from the tail. Every link is
//! reached once from the head, so the tail can never point outside the queue; and the last link
//! is reached from the tail too.
//!
//! `cargo run --release --features model --example michael_scott_queue`

use std::collections::VecDeque;
use std::fmt::Debug;
use std::process::ExitCode;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use flowkeep::audit::history::Spec;
use flowkeep::flow::PathCount;
use flowkeep::ghost::{Address, Edges, Fault, Inspection, Node};
use flowkeep::model::{Checker, Scenario};
use flowkeep::report::Kind;
use flowkeep::sync::{AtomicPtr, Collector, Ghost, Mode, Model};

/// Paths from the head, and paths from the tail.
type Flow = (PathCount, PathCount);
const ONE: PathCount = PathCount::ONE;
const ZERO: PathCount = PathCount::ZERO;

/// Every write of a pointer is Release, and pairs with the Acquire loads that follow it.
struct Queue<T, M: Mode> {
    ends: Box<Ends<T, M>>,
    memory: Collector<Link<T, M>, M>,
    ghost: Ghost<Flow, M>,
    buggy: bool,
}

struct Ends<T, M: Mode> {
    /// The link before the first value.
    head: AtomicPtr<Link<T, M>, M>,
    /// The last link, or the one before it.
    tail: AtomicPtr<Link<T, M>, M>,
}

struct Link<T, M: Mode> {
    value: Option<T>,
    next: AtomicPtr<Link<T, M>, M>,
}

impl<T, M: Mode> Node<Flow> for Ends<T, M> {
    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(self.head.peek(), (ONE, ZERO));
        edges.to(self.tail.peek(), (ZERO, ONE));
    }

    fn check(&self, _: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        Ok(())
    }

    fn kind(&self) -> &'static str {
        "ends"
    }
}

impl<T: Debug, M: Mode> Node<Flow> for Link<T, M> {
    fn edges(&self, edges: &mut Edges<Flow>) {
        edges.to(self.next.peek(), (ONE, ONE));
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        at.label(|| format!("{:?}", self.value));
        match *at.flow() {
            (from_head, _) if from_head != ONE => Err("it is not in the queue exactly once".into()),
            (_, ZERO) if at.edges().is_empty() => Err("it is last, but the tail misses it".into()),
            _ => Ok(()),
        }
    }
}

impl<T, M: Mode> Link<T, M> {
    fn new(value: Option<T>) -> Self {
        let next = AtomicPtr::new(ptr::null_mut());
        Link { value, next }
    }
}

impl<T: Clone + Debug + 'static, M: Mode> Queue<T, M> {
    fn new(buggy: bool) -> Self {
        let ghost = Ghost::new().with_parts(&["head", "tail"]);
        let memory = Collector::new(&ghost);
        let first = memory.pin().alloc(Link::new(None));
        let (head, tail) = (AtomicPtr::new(first), AtomicPtr::new(first));
        let ends = Box::new(Ends { head, tail });
        // SAFETY: both stay in place until they are retired, or `drop` has closed the ghost.
        unsafe {
            ghost.mark(first);
            ghost.mark(&*ends);
        }
        ghost.start(|| [(Address::from(&*ends), (ONE, ONE))]);
        Queue {
            ends,
            memory,
            ghost,
            buggy,
        }
    }

    fn enqueue(&self, value: T) {
        let pin = self.memory.pin();
        let link = pin.alloc(Link::new(Some(value)));
        // SAFETY: the link stays in place until it is retired.
        unsafe { self.ghost.mark(link) };
        loop {
            let tail = self.ends.tail.load(Acquire);
            // SAFETY: the tail pointed to it after this thread pinned.
            let last = unsafe { pin.read(tail) };
            let linked = self.ghost.commit("link", [tail], || {
                (last.next).compare_exchange(ptr::null_mut(), link, Release, Acquire)
            });
            match linked {
                Ok(_) => return self.swing(tail, link),
                Err(next) => self.swing(tail, next),
            }
        }
    }

    /// Moves the tail on by one link, unless another thread has.
    fn swing(&self, from: *mut Link<T, M>, to: *mut Link<T, M>) {
        let ends = &*self.ends;
        let _ = self.ghost.commit("swing", [ends], || {
            ends.tail.compare_exchange(from, to, Release, Relaxed)
        });
    }

    fn dequeue(&self) -> Option<T> {
        let (pin, ends) = (self.memory.pin(), &*self.ends);
        loop {
            let head = ends.head.load(Acquire);
            // SAFETY: the head pointed to it after this thread pinned.
            let next = unsafe { pin.read(head) }.next.load(Acquire);
            if next.is_null() {
                return None;
            }
            // The bug: to leave this out, and let the head overtake a tail that lags.
            if !self.buggy && ends.tail.load(Acquire) == head {
                self.swing(head, next);
            }
            let taken = self.ghost.detach("dequeue", [ends], [head], || {
                ends.head.compare_exchange(head, next, Release, Relaxed)
            });
            if taken.is_ok() {
                // SAFETY: neither end points to `head` now, and this thread unlinked it. `next`
                // was in the queue after this thread pinned.
                unsafe {
                    pin.retire(head);
                    return pin.read(next).value.clone();
                }
            }
        }
    }
}

impl<T, M: Mode> Drop for Queue<T, M> {
    fn drop(&mut self) {
        // After a violation the links may be in any state, and are left alone.
        let sound = self.ghost.close();
        let mut link = self.ends.head.peek();
        while sound && !link.is_null() {
            // SAFETY: each link in the queue is live, and is taken once.
            link = unsafe { self.memory.take(link) }.next.peek();
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Op {
    Enqueue(u32),
    Dequeue,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Sequential(VecDeque<u32>);

impl Spec for Sequential {
    type Op = Op;
    type Ret = Option<u32>;

    fn apply(&mut self, op: &Op) -> Option<u32> {
        match *op {
            Op::Enqueue(value) => self.0.push_back(value),
            Op::Dequeue => return self.0.pop_front(),
        }
        None
    }
}

pub(crate) fn checker(buggy: bool) -> Checker<Sequential> {
    let run = |queue: &Queue<u32, Model>, op: &Op| {
        match *op {
            Op::Enqueue(value) => queue.enqueue(value),
            Op::Dequeue => return queue.dequeue(),
        }
        None
    };
    Checker::new(Sequential::default(), move || Queue::new(buggy), run)
        .scenario(
            Scenario::new([])
                .thread([Op::Enqueue(1)])
                .thread([Op::Dequeue]),
        )
        .operations(|n| [Op::Enqueue(n), Op::Dequeue])
        .scenarios(20)
        .finally([Op::Dequeue, Op::Dequeue])
}

pub(crate) fn main() -> ExitCode {
    for (test, checker) in [
        ("loom's search", checker(false)),
        ("the test of lock-freedom", checker(false).lock_free()),
    ] {
        match checker.check() {
            Ok(coverage) => println!("The queue passes {test}: {coverage}.\n"),
            Err(violation) => {
                eprintln!("The correct queue fails {test}.\n\n{violation}");
                return ExitCode::FAILURE;
            }
        }
    }
    match checker(true).check() {
        Err(violation) if violation.kind() == Kind::RetiredReachable => {
            println!("With a `dequeue` that does not help a lagging tail:\n\n{violation}");
            ExitCode::SUCCESS
        }
        other => {
            eprintln!("The bug should strand the tail, but the checker says: {other:?}");
            ExitCode::FAILURE
        }
    }
}
