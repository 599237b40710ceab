//! The search with the ghost: the reduction against none, which runs every order of all steps.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use flowkeep::audit::history::Spec;
use flowkeep::flow::PathCount;
use flowkeep::ghost::{Edges, Fault, Inspection, Node};
use flowkeep::model::{self, Checker, Scenario};
use flowkeep::report::{Event, EventKind, Kind};
use flowkeep::sync::{Atomic, Ghost, Model};
use flowkeep::{HashMap, ListMap, TreeMap};

#[derive(Clone, Copy, Debug)]
enum Op {
    Insert(u32, u32),
    Remove(u32),
    Get(u32),
    /// Claims to insert only if the key is absent, but looks and inserts in two calls.
    Claim(u32, u32),
}
use Op::{Claim, Get, Insert, Remove};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Map(BTreeMap<u32, u32>);

impl Spec for Map {
    type Op = Op;
    type Ret = Option<u32>;

    fn apply(&mut self, op: &Op) -> Option<u32> {
        match *op {
            Insert(key, value) => self.0.insert(key, value),
            Remove(key) => self.0.remove(&key),
            Get(key) => self.0.get(&key).copied(),
            Claim(key, value) => {
                Some(*self.0.entry(key).or_insert(value)).filter(|&it| it != value)
            }
        }
    }
}

macro_rules! checker {
    ($map:ty) => {
        Checker::new(Map::default(), <$map>::audited, |map, op| {
            let map = map.pin();
            let found = match *op {
                Insert(key, value) => map.insert(key, value),
                Remove(key) => map.remove(&key),
                Get(key) => map.get(&key),
                Claim(key, value) => map.get(&key).or_else(|| map.insert(key, value).and(None)),
            };
            found.copied()
        })
    };
}

/// All that must not depend on the order of steps that commute. For each thread: its calls and which
/// of the others' had returned by then, its results, and each step with its region's flows.
fn sight(events: &[Event]) -> BTreeMap<usize, Vec<String>> {
    let (mut threads, mut returned) = (BTreeMap::<_, Vec<_>>::new(), [0; 4]);
    for event in events.iter().filter(|event| event.thread != 0) {
        // Nodes are numbered as they are made, so they are told by what they say of themselves.
        let nodes = event.graph.iter().flat_map(|graph| &graph.nodes);
        let region = nodes.filter(|node| event.region.contains(&node.name));
        let region: BTreeSet<_> = region.map(|node| (&node.label, &node.flow)).collect();
        let detail = match event.kind {
            EventKind::Call => format!("after {returned:?}"),
            EventKind::Sync => format!("on {} nodes {region:?}", event.region.len()),
            EventKind::Return => String::new(),
            _ => continue,
        };
        returned[event.thread] += u32::from(event.kind == EventKind::Return);
        (threads.entry(event.thread).or_default()).push(format!("{} {detail}", event.text));
    }
    threads
}

/// Requires both searches to see the same, and gives their verdict and their counts of executions.
fn compare<S: Spec<Op: Clone> + 'static>(checker: &Checker<S>) -> Result<[u64; 2], Kind> {
    let [reduced, full] = [true, false].map(|reduced| {
        let sights = Rc::new(RefCell::new(BTreeSet::new()));
        let seen = sights.clone();
        let watch = move |events: &[Event]| _ = seen.borrow_mut().insert(sight(events));
        let verdict = checker.watch(reduced, watch).map_err(|it| it.kind());
        verdict.map(|coverage| (coverage.executions, sights.take()))
    });
    assert_eq!(
        reduced.as_ref().map(|it| &it.1),
        full.as_ref().map(|it| &it.1),
        "{checker:?}"
    );
    Ok([reduced?.0, full?.0])
}

fn scenario(keys: impl IntoIterator<Item = u32>, threads: &[&[Op]]) -> Scenario<Op> {
    let setup = Scenario::new(keys.into_iter().map(|key| Insert(key, 0)));
    threads
        .iter()
        .fold(setup, |it, ops| it.thread(ops.iter().copied()))
}

fn compare_on(checker: fn() -> Checker<Map>, scenarios: &[Scenario<Op>]) {
    for scenario in scenarios {
        let [reduced, full] = compare(&checker().scenario(scenario.clone())).unwrap();
        println!("{scenario}: {reduced} against {full}");
        assert!(reduced < full, "{scenario}: {reduced} against {full}");
    }
    let wrong = scenario([3], &[&[Claim(1, 1)], &[Claim(1, 2)]]);
    assert_eq!(
        compare(&checker().scenario(wrong)),
        Err(Kind::NotLinearizable)
    );
}

fn list() -> Checker<Map> {
    checker!(ListMap<u32, u32, Model>)
}

fn hash() -> Checker<Map> {
    checker!(HashMap<u32, u32, BuildHasherDefault<DefaultHasher>, Model>)
}

fn tree() -> Checker<Map> {
    checker!(TreeMap<u32, u32, Model>)
}

#[test]
fn the_list_is_seen_the_same() {
    let scenarios = [
        scenario([3], &[&[Insert(1, 1)], &[Insert(2, 2)]]),
        scenario([1], &[&[Remove(1)], &[Get(1)]]),
    ];
    compare_on(list, &scenarios);
}

#[test]
fn the_hash_map_is_seen_the_same() {
    compare_on(hash, &[scenario([1], &[&[Remove(1)], &[Get(1)]])]);
}

#[test]
fn the_tree_is_seen_the_same() {
    compare_on(tree, &[scenario([1], &[&[Insert(1, 1)], &[Get(1)]])]);
}

/// A node of two words, which is good unless the second is ahead of the first.
struct Pair([Atomic<u64, Model>; 2]);

impl Node<PathCount> for Pair {
    fn edges(&self, _: &mut Edges<PathCount>) {}

    fn check(&self, _: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        match self.0[0].peek() < self.0[1].peek() {
            true => Err("the second word is ahead".into()),
            false => Ok(()),
        }
    }
}

/// Sets a word of a node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Set(usize, usize);

impl Spec for Set {
    type Op = Set;
    type Ret = ();

    fn apply(&mut self, _: &Set) {}
}

fn pairs(first: Set, second: Set) -> Checker<Set> {
    let build = || {
        let (ghost, nodes) = (
            Ghost::<PathCount, Model>::new(),
            Box::new([(); 2].map(|()| Pair([0; 2].map(Atomic::new)))),
        );
        // SAFETY: the nodes are boxed, and are dropped after the ghost.
        nodes.iter().for_each(|node| unsafe { ghost.mark(node) });
        ghost.start(|| {
            nodes
                .iter()
                .map(|node| (std::ptr::from_ref(node).into(), PathCount::ONE))
        });
        (ghost, nodes)
    };
    let checker = Checker::new(first.clone(), build, |(ghost, nodes), &Set(node, word)| {
        let node = &nodes[node];
        ghost.commit("set", [std::ptr::from_ref(node)], || {
            node.0[word].store(1, Relaxed)
        });
    });
    checker.scenario(Scenario::new([]).thread([first]).thread([second]))
}

#[test]
fn steps_are_run_in_both_orders_if_their_regions_overlap() {
    // No word is shared, and the first order that is tried is good.
    assert_eq!(
        compare(&pairs(Set(0, 0), Set(0, 1))),
        Err(Kind::GoodCondition)
    );
    // The calls come one before the other or overlap, and the order of the two steps adds nothing.
    assert_eq!(compare(&pairs(Set(0, 0), Set(1, 0))).unwrap()[0], 3);
}

/// A node with one edge, which has this label.
struct Link(Atomic<*mut Link, Model>, PathCount);

impl Node<PathCount> for Link {
    fn edges(&self, edges: &mut Edges<PathCount>) {
        edges.to(self.0.peek(), self.1);
    }

    fn check(&self, _: &mut Inspection<'_, PathCount>) -> Result<(), Fault> {
        Ok(())
    }
}

#[test]
fn a_step_that_links_a_node_is_run_before_and_after_another_that_points_to_it() {
    let outcome = model::exhaust(|| {
        let labels = [PathCount::ONE, PathCount::ZERO, PathCount::ONE];
        let nodes = labels.map(|label| Link(Atomic::new(std::ptr::null_mut()), label));
        let shared = Arc::new((Ghost::<PathCount, Model>::new(), nodes));
        let (ghost, nodes) = &*shared;
        // SAFETY: the nodes stay in the `Arc`, and are dropped after the ghost.
        nodes.iter().for_each(|node| unsafe { ghost.mark(node) });
        ghost
            .start(|| [0, 1].map(|root| (std::ptr::from_ref(&nodes[root]).into(), PathCount::ONE)));
        let link = |root: usize| {
            let shared = shared.clone();
            model::spawn(move || {
                let (ghost, nodes) = &*shared;
                let [source, target] = [root, 2].map(|node| std::ptr::from_ref(&nodes[node]));
                ghost.commit("link", [source], || {
                    nodes[root].0.store(target.cast_mut(), Relaxed)
                });
            })
        };
        [0, 1].map(link).into_iter().for_each(|it| it.join());
    });
    // The second root's edge carries nothing, so the node is lost if that comes first.
    assert_eq!(outcome.unwrap_err().kind(), Kind::LostNode);
}
