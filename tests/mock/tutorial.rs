//! The three rungs of `docs/auditing.md`, on a Treiber stack whose `push` is wrong.

use flowkeep::flow::{PathCount, good};
use flowkeep::ghost::{Fault, Inspection, Key};
use flowkeep::mock::invariant::{Edges, Invariant, Node};
use flowkeep::mock::{self, thread};
use flowkeep::model::Checker;
use spec::{Op, Sequential};

#[cfg(test)]
use flowkeep::mock::{epoch, sync::atomic};
#[cfg(not(test))]
use {crossbeam_epoch as epoch, std::sync::atomic};

use atomic::Ordering::{Acquire, Relaxed, Release};
use epoch::{Atomic, Owned};

#[derive(Default)]
struct Stack {
    top: Atomic<Link>,
}

struct Link {
    value: u32,
    next: Atomic<Link>,
}

impl Stack {
    fn push(&self, value: u32) {
        let next = Atomic::from(self.top.load(Acquire, &epoch::pin()));
        // Wrong: another thread may have changed the top since the load.
        self.top.store(Owned::new(Link { value, next }), Release);
    }

    fn pop(&self) -> Option<u32> {
        let guard = &epoch::pin();
        loop {
            let top = self.top.load(Acquire, guard);
            let link = unsafe { top.as_ref() }?;
            let next = link.next.load(Relaxed, guard);
            if (self
                .top
                .compare_exchange(top, next, Release, Relaxed, guard))
            .is_ok()
            {
                unsafe { guard.defer_destroy(top) };
                return Some(link.value);
            }
        }
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}

fn change_the_imports() {
    mock::model(|| {
        let stack = Stack::default();
        thread::scope(|scope| {
            scope.spawn(|| stack.push(1));
            stack.push(2);
        });
    });
}

#[path = "../../examples/shared/stack_spec.rs"]
mod spec;

fn run(stack: &Stack, op: &Op) -> Option<u32> {
    match *op {
        Op::Push(value) => stack.push(value),
        Op::Pop => return stack.pop(),
    }
    None
}

fn add_a_specification() {
    Checker::new(Sequential::default(), Stack::default, run)
        .operations(|n| [Op::Push(n), Op::Pop])
        .finally([Op::Pop, Op::Pop])
        .all_pairs()
        .exhaustive()
        .check()
        .unwrap();
}

impl Node<PathCount> for Stack {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(&self.top, PathCount::ONE);
    }

    fn check(&self, _: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        Ok(())
    }
}

impl Node<PathCount> for Link {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(&self.next, PathCount::ONE);
    }

    fn check(&self, at: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        Ok(good::list(at.flow(), at.edges())?)
    }

    fn may_leave(&self) -> bool {
        true
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::of(self.value)]
    }
}

fn add_an_invariant() {
    let audited = || {
        let invariant = Invariant::on(Stack::default()).root(|stack| stack, PathCount::ONE);
        // SAFETY: each pointer is null or leads to a `Link`, which is only shared once it is linked.
        unsafe { invariant.start() }
    };
    Checker::new(Sequential::default(), audited, |stack, op| run(stack, op))
        .operations(|n| [Op::Push(n), Op::Pop])
        .all_pairs()
        .exhaustive()
        .check()
        .unwrap();
}

/// The blocks in this language, of the page's first route.
fn blocks(language: &str) -> impl Iterator<Item = &str> {
    let page = include_str!("../../docs/auditing.md");
    let (rungs, _) = page.split_once("## The `Mode` route").unwrap();
    let blocks = rungs.split("```").skip(1).step_by(2);
    blocks.filter_map(move |block| block.strip_prefix(language))
}

#[test]
fn the_page_quotes_code_that_is_compiled() {
    let flat = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let sources = flat(concat!(
        include_str!("tutorial.rs"),
        include_str!("../../examples/shared/stack_spec.rs"),
        include_str!("../../examples/skip_list/checks.rs")
    ));
    assert!(blocks("rust").count() >= 6);
    for block in blocks("rust") {
        assert!(sources.contains(&flat(block)), "not compiled:\n{block}");
    }
}

#[test]
fn the_page_quotes_each_rungs_report() {
    let rungs: [fn(); 3] = [change_the_imports, add_a_specification, add_an_invariant];
    let reports = rungs.map(|rung| std::panic::catch_unwind(rung).unwrap_err());
    assert_eq!(blocks("text\n").count(), 3);
    for (report, quoted) in reports.iter().zip(blocks("text\n")) {
        let report = report.downcast_ref::<String>().unwrap();
        assert!(report.contains(quoted), "the page differs from:\n{report}");
    }
}
