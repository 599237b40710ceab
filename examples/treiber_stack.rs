//! Treiber's lock-free stack, audited: first as it should be, then with a classic bug.
//!
//! `cargo run --release --features model --example treiber_stack [PAGE.html]`

use std::fmt::Debug;
use std::path::PathBuf;
use std::process::ExitCode;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use flowkeep::flow::{PathCount, good};
use flowkeep::ghost::{Address, Edges, Fault, Inspection, Node};
use flowkeep::model::{Checker, Scenario};
use flowkeep::report::Kind;
use flowkeep::sync::{AtomicPtr, Collector, Ghost, Mode, Model};
use spec::{Op, Sequential};

struct Stack<T, M: Mode> {
    top: Box<Top<T, M>>,
    memory: Collector<Link<T>, M>,
    ghost: Ghost<PathCount, M>,
    buggy: bool,
}

struct Top<T, M: Mode>(AtomicPtr<Link<T>, M>);

struct Link<T> {
    value: T,
    next: *mut Link<T>,
}

impl<T, M: Mode> Node<PathCount> for Top<T, M> {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(self.0.peek(), PathCount::ONE);
    }

    fn check(&self, at: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        Ok(good::list(at.flow(), at.edges())?)
    }

    fn kind(&self) -> &'static str {
        "top"
    }
}

impl<T: Debug> Node<PathCount> for Link<T> {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(self.next, PathCount::ONE);
    }

    fn check(&self, at: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        at.label(|| format!("value {:?}", self.value));
        Ok(good::list(at.flow(), at.edges())?)
    }
}

impl<T: Clone + Debug, M: Mode> Stack<T, M> {
    fn new(buggy: bool) -> Self {
        let top = Box::new(Top(AtomicPtr::new(ptr::null_mut())));
        let ghost = Ghost::new().with_borrows();
        // SAFETY: the box stays in place until `drop` has closed the ghost.
        unsafe { ghost.mark(&*top) };
        ghost.start(|| [(Address::from(&*top), PathCount::ONE)]);
        let memory = Collector::new(&ghost);
        Stack {
            top,
            memory,
            ghost,
            buggy,
        }
    }

    fn push(&self, value: T) {
        let (pin, top) = (self.memory.pin(), &*self.top);
        let mut next = top.0.load(Relaxed);
        let link = pin.alloc(Link { value, next });
        // SAFETY: the link stays in place until it is retired.
        unsafe { self.ghost.mark(link) };
        // Release pairs with the Acquire load in `pop`.
        while let Err(newer) = self.ghost.commit("push", [top], || {
            top.0.compare_exchange(next, link, Release, Relaxed)
        }) {
            next = newer;
            // SAFETY: no other thread has seen the link yet.
            unsafe { (*link).next = next };
        }
    }

    fn pop(&self) -> Option<T> {
        let (pin, top) = (self.memory.pin(), &*self.top);
        loop {
            let first = top.0.load(Acquire);
            if first.is_null() {
                return None;
            }
            // SAFETY: it was on the stack after this thread pinned.
            let link = unsafe { pin.read(first) };
            let popped = self.ghost.detach("pop", [top], [first], || {
                if self.buggy {
                    // The bug: this assumes that `first` is still on top.
                    return Ok(top.0.swap(link.next, Relaxed));
                }
                top.0.compare_exchange(first, link.next, Relaxed, Relaxed)
            });
            if popped.is_ok() {
                // SAFETY: this thread unlinked it, so no later pin can reach it.
                unsafe { pin.retire(first) };
                return Some(link.value.clone());
            }
        }
    }
}

impl<T, M: Mode> Drop for Stack<T, M> {
    fn drop(&mut self) {
        // After a violation the links may be in any state, and are left alone.
        let sound = self.ghost.close();
        let mut link = self.top.0.peek();
        while sound && !link.is_null() {
            // SAFETY: each link on the stack is live, and is taken once.
            link = unsafe { self.memory.take(link) }.next;
        }
    }
}

#[path = "shared/stack_spec.rs"]
mod spec;

pub(crate) fn checker(buggy: bool) -> Checker<Sequential> {
    let run = |stack: &Stack<u32, Model>, op: &Op| {
        match *op {
            Op::Push(value) => stack.push(value),
            Op::Pop => return stack.pop(),
        }
        None
    };
    Checker::new(Sequential::default(), move || Stack::new(buggy), run)
        .scenario(
            Scenario::new([Op::Push(1)])
                .thread([Op::Pop])
                .thread([Op::Push(2)]),
        )
        .operations(|n| [Op::Push(n), Op::Pop])
        .scenarios(20)
        .finally([Op::Pop, Op::Pop])
}

fn main() -> ExitCode {
    demonstrate(std::env::args_os().nth(1).map(PathBuf::from))
}

pub(crate) fn demonstrate(page: Option<PathBuf>) -> ExitCode {
    match checker(false).check() {
        Ok(coverage) => println!("The stack passes: {coverage}.\n"),
        Err(violation) => {
            eprintln!("The correct stack fails.\n\n{violation}");
            return ExitCode::FAILURE;
        }
    }
    match checker(true).check() {
        Err(violation) if violation.kind() == Kind::LostNode => {
            println!("With a `pop` that swaps where it should compare and swap:\n\n{violation}");
            if let Some(Err(error)) = page.map(|page| std::fs::write(page, violation.to_html())) {
                eprintln!("The page cannot be written: {error}");
                return ExitCode::FAILURE;
            }
            ExitCode::SUCCESS
        }
        other => {
            eprintln!("The bug should lose a node, but the checker says: {other:?}");
            ExitCode::FAILURE
        }
    }
}
