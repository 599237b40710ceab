//! Invariants on nodes that are made and freed by hand: what is a step, and what may dangle.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use flowkeep::audit::history::Spec;
use flowkeep::flow::{Domain, PathCount, good};
use flowkeep::ghost::{Fault, Inspection};
use flowkeep::mock::alloc::{Layout, alloc, dealloc};
use flowkeep::mock::invariant::{Audited, Edges, Invariant, Node, require};
use flowkeep::mock::sync::atomic::{AtomicPtr, AtomicU32};
use flowkeep::mock::{self, boxed};
use flowkeep::model::{Checker, Scenario};
use flowkeep::report::{Event, EventKind, Kind};

use crate::{fails, race};

/// A state that is not good, and one in which a link may not leave.
const BAD: u32 = 13;
const STAYS: u32 = 14;

#[derive(Default)]
struct Link {
    name: usize,
    next: AtomicPtr<Link>,
    hint: AtomicPtr<Link>,
    plain: Cell<Option<*mut Link>>,
    /// It lies outside the node.
    state: Box<AtomicU32>,
    /// What its description does besides.
    also: Option<fn(&Link)>,
}

unsafe impl Sync for Link {}

impl Node<PathCount> for Link {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(&self.next, PathCount::ONE);
        edges.to(self.plain.get().unwrap_or(null_mut()), PathCount::ONE);
        edges.to(&self.hint, PathCount::zero());
    }

    fn check(&self, at: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        let state = self.state.load(Relaxed);
        at.label(|| format!("{} in state {state}", self.name));
        self.also.inspect(|also| also(self));
        require(state != BAD, "its state is bad")?;
        Ok(good::dag(at.flow())?)
    }

    fn may_leave(&self) -> bool {
        self.state.load(Relaxed) != STAYS
    }
}

fn start(root: Link, reuses_nodes: bool) -> Audited<Link> {
    let it = Invariant::on(root).root(|it| it, PathCount::ONE);
    unsafe { if reuses_nodes { it.reuses_nodes() } else { it }.start() }
}

fn audit(root: Link) -> Audited<Link> {
    start(root, false)
}

fn new() -> *mut Link {
    boxed::Box::into_raw(boxed::Box::default())
}

fn at(link: *mut Link) -> &'static Link {
    unsafe { &*link }
}

fn free(link: *mut Link) {
    drop(unsafe { boxed::Box::from_raw(link) });
}

/// A root that leads to one link.
fn pair() -> (Audited<Link>, *mut Link) {
    let (root, link) = (audit(Link::default()), new());
    root.next.store(link, Release);
    (root, link)
}

#[test]
fn a_write_to_any_word_that_a_description_loads_is_a_step() {
    let violation = fails(Kind::GoodCondition, "n1 is not good: its state", || {
        let (_root, link) = pair();
        at(link).state.store(BAD, Relaxed);
        unreachable!();
    });
    assert!(
        violation
            .location()
            .unwrap()
            .file()
            .ends_with("mock/invariant.rs")
    );
    fails(Kind::GoodCondition, "on a cycle", || {
        let (_root, link) = pair();
        unsafe { AtomicPtr::from_ptr(at(link).next.as_ptr()) }.store(link, Relaxed);
        unreachable!();
    });
}

#[test]
fn nodes_that_are_there_at_the_start_are_checked() {
    fails(Kind::GoodCondition, "its state is bad", || {
        let (root, link) = (Link::default(), new());
        at(link).state.store(BAD, Relaxed);
        root.next.store(link, Relaxed);
        std::mem::forget(audit(root));
    });
}

#[test]
fn a_node_leaves_with_its_last_link_only_if_it_may() {
    let unlink = |state| {
        let (root, link) = pair();
        at(link).state.store(state, Relaxed);
        root.next.store(null_mut(), Relaxed);
        at(link).state.store(state, Relaxed);
        free(link);
    };
    mock::model(move || unlink(0));
    fails(Kind::LostNode, "`may_leave` is false", move || {
        unlink(STAYS)
    });
}

#[test]
fn a_node_that_has_left_is_changed_only_where_nodes_are_reused() {
    let change = |reuses: bool| {
        let (root, link) = (start(Link::default(), reuses), new());
        root.next.store(link, Relaxed);
        root.next.store(null_mut(), Relaxed);
        at(link).state.store(BAD, Relaxed);
        free(link);
    };
    mock::model(move || change(true));
    fails(Kind::DeadNode, "`Invariant::reuses_nodes`", move || {
        change(false)
    });
}

#[test]
fn a_node_that_comes_back_is_read_afresh() {
    fails(Kind::GoodCondition, "n2 is not good", || {
        let ((root, link), second) = (pair(), new());
        root.next.store(null_mut(), Relaxed);
        at(second).state.store(BAD, Relaxed);
        at(link).plain.set(Some(second));
        root.next.store(link, Relaxed);
        unreachable!();
    });
}

#[test]
fn a_pointer_may_dangle_until_flow_passes_along_it() {
    let dangle = |relinks: bool| {
        let ((root, first), second) = (pair(), new());
        at(first).next.store(second, Relaxed);
        root.hint.store(second, Relaxed);
        root.next.store(null_mut(), Relaxed);
        free(second);
        root.next
            .store(if relinks { first } else { null_mut() }, Relaxed);
        free(first);
    };
    mock::model(move || dangle(false));
    let words = "flow passes from n1 to n2, which has been freed";
    fails(Kind::RetiredReachable, words, move || dangle(true));
}

#[test]
fn memory_that_is_still_reached_may_not_go() {
    let words = "n1 is freed while the structure still reaches it from root0";
    fails(Kind::RetiredReachable, words, || {
        let (_root, link) = pair();
        free(link);
    });
    fails(Kind::RetiredReachable, words, || unsafe {
        // The node is the second of an array.
        let layout = Layout::new::<[Link; 2]>();
        let (array, root) = (alloc(layout), audit(Link::default()));
        let link = array.cast::<Link>().add(1);
        link.write(Link::default());
        root.next.store(link, Relaxed);
        dealloc(array, layout);
    });
}

#[test]
fn a_pointer_that_cannot_be_followed_is_reported() {
    let link =
        |target: fn() -> *mut Link| move || audit(Link::default()).next.store(target(), Relaxed);
    let boxed = || Box::into_raw(Box::default());
    fails(Kind::Misuse, "`mock::boxed::Box`", link(boxed));
    let wild = || std::ptr::without_provenance_mut(64);
    fails(Kind::Misuse, "is not in watched memory", link(wild));
    let small = || boxed::Box::into_raw(boxed::Box::new(0u64)).cast();
    fails(Kind::Misuse, "does not fit in its allocation", link(small));
}

#[test]
fn a_plain_change_is_found_at_the_end() {
    fails(Kind::OutOfSync, "plain memory that describes it", || {
        audit(Link::default()).plain.set(Some(new()));
    });
}

#[test]
fn a_description_may_only_read() {
    let described = |also: fn(&Link)| {
        move || {
            let (hint, also) = (AtomicPtr::new(new()), Some(also));
            free(hint.load(Relaxed));
            audit(Link {
                hint,
                also,
                ..Link::default()
            });
        }
    };
    let writes = described(|link| link.state.store(1, Relaxed));
    fails(Kind::Panic, "may not write", writes);
    let locks = described(|_| drop(mock::sync::Mutex::new(()).lock()));
    fails(Kind::Panic, "use a lock", locks);
    let strays = described(|link| _ = at(link.hint.load(Relaxed)).next.load(Relaxed));
    fails(Kind::Panic, "memory that has been freed", strays);
    mock::model(|| drop(audit(Link::default())));
}

#[test]
fn a_wrong_start_is_named() {
    let on = || Invariant::<_, PathCount>::on(Link::default());
    fails(Kind::Panic, "needs a `root`", move || {
        drop(unsafe { on().start() })
    });
    fails(Kind::Panic, "two roots", move || {
        let one = PathCount::ONE;
        drop(unsafe { on().root(|it| it, one).root(|it| it, one).start() });
    });
    fails(Kind::Panic, "one invariant is checked at a time", || {
        let _both = [Link::default(), Link::default()].map(audit);
    });
    mock::model(|| (0..2).for_each(|_| drop(audit(Link::default()))));
}

#[test]
fn a_structure_may_be_forgotten_or_outlive_its_execution() {
    mock::model(|| std::mem::forget(audit(Link::default())));
    let kept = Rc::new(Cell::new(None));
    for _ in 0..2 {
        let kept = kept.clone();
        mock::model(move || kept.set(Some(audit(Link::default()))));
    }
}

#[test]
fn a_box_that_is_freed_at_once_is_reported() {
    fails(Kind::UseAfterFree, "tests/mock/invariant.rs", || {
        let top = AtomicPtr::new(new());
        let peek = || _ = unsafe { top.load(Acquire).as_ref() }.map(|it| it.next.load(Relaxed));
        race(peek, || free(top.swap(null_mut(), Acquire)));
    });
}

/// One write to one of the links of a pool, of which the root is number 0.
#[derive(Clone, Copy, Debug)]
enum Write {
    Next(usize, Option<usize>),
    State(usize, u32),
    Free(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Anything;

impl Spec for Anything {
    type Op = Vec<Write>;
    type Ret = ();

    fn apply(&mut self, _: &Vec<Write>) {}
}

/// The root, and the links that have not been freed.
struct Pool(Option<Audited<Link>>, [(*mut Link, Cell<bool>); 3]);

unsafe impl Sync for Pool {}

impl Pool {
    fn new() -> Pool {
        let named = |name| {
            boxed::Box::new(Link {
                name,
                ..Link::default()
            })
        };
        let links = [1, 2, 3].map(|name| (boxed::Box::into_raw(named(name)), Cell::new(true)));
        Pool(Some(start(Link::default(), true)), links)
    }

    fn write(&self, write: Write) {
        let link = |name: usize| match name {
            0 => &**self.0.as_ref().unwrap(),
            _ => at(self.1[name - 1].0),
        };
        match write {
            Write::Next(from, to) => {
                (link(from).next).store(to.map_or(null_mut(), |to| self.1[to - 1].0), Relaxed)
            }
            Write::State(name, state) => link(name).state.store(state, Relaxed),
            Write::Free(name) => {
                self.1[name - 1].1.set(false);
                free(self.1[name - 1].0);
            }
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.0 = None;
        (self.1.iter().filter(|it| it.1.get())).for_each(|it| free(it.0));
    }
}

/// For each thread, the nodes that each of its steps checked, with their states and flows.
type Sight = BTreeMap<usize, Vec<BTreeSet<(String, String)>>>;

fn sight(events: &[Event]) -> Sight {
    let mut sight = Sight::new();
    for event in events.iter().filter(|it| it.kind == EventKind::Sync) {
        let nodes = event.graph.iter().flat_map(|graph| &graph.nodes);
        let checked = nodes.filter(|it| event.region.contains(&it.name) && !it.label.is_empty());
        let checked = checked.map(|it| (it.label.clone(), it.flow.clone()));
        sight
            .entry(event.thread)
            .or_default()
            .push(checked.collect());
    }
    sight
}

/// Requires the reduced search to see what the whole one does, and gives their counts of executions.
fn compare(scenario: Scenario<Vec<Write>>) -> Result<[u64; 2], Kind> {
    let run = |pool: &Pool, writes: &Vec<Write>| writes.iter().for_each(|&it| pool.write(it));
    let checker = Checker::new(Anything, Pool::new, run).scenario(scenario.clone());
    let [reduced, whole] = [true, false].map(|reduced| {
        let sights = Rc::new(RefCell::new(BTreeSet::new()));
        let seen = sights.clone();
        let verdict = checker.watch(reduced, move |it| _ = seen.borrow_mut().insert(sight(it)));
        (verdict.map_err(|it| it.kind())).map(|coverage| (coverage.executions, sights.take()))
    });
    let [saw, all] = [&reduced, &whole].map(|it| it.as_ref().map(|it| &it.1));
    assert_eq!(saw, all, "{scenario}");
    Ok([reduced?.0, whole?.0])
}

fn compare_made_up(programs: u64) {
    let mut totals = [0; 2];
    for seed in 0..programs {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut write = || match rng.usize(..3) {
            from if rng.u8(..3) > 0 => {
                Write::Next(from, Some(rng.usize(from + 1..5)).filter(|&to| to < 4))
            }
            name => Write::State(name + 1, rng.u32(1..4)),
        };
        let [setup, first, second] = [3, 2, 2].map(|count| [(0..count).map(|_| write()).collect()]);
        let counts = compare(Scenario::new(setup).thread(first).thread(second)).unwrap();
        totals = [totals[0] + counts[0], totals[1] + counts[1]];
    }
    assert!(totals[0] < totals[1], "{totals:?}");
}

#[test]
fn the_reduction_hides_no_step() {
    compare_made_up(60);
}

#[test]
#[ignore = "it takes half a minute"]
fn the_reduction_hides_no_step_of_many_programs() {
    compare_made_up(3_000);
}

#[test]
fn a_free_is_run_on_both_sides_of_each_link_and_unlink() {
    // Nothing else races here: there are no calls, and the two threads share no atomic.
    let (link, unlink) = (Write::Next(0, Some(1)), Write::Next(0, None));
    let frees = [Write::State(2, 1), Write::Free(1)];
    for (setup, links) in [
        (link, [Write::State(3, 1), unlink]),
        (unlink, [link, unlink]),
    ] {
        for [first, second] in [[frees, links], [links, frees]] {
            fails(Kind::RetiredReachable, "freed", move || {
                let pool = Pool::new();
                pool.write(setup);
                let run = |writes: [Write; 2]| writes.map(|it| pool.write(it));
                race(|| run(first), || run(second));
            });
        }
    }
}
