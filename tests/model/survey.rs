//! The audit at rest in one pass: a planted fault for each thing that it must not let through.

use std::cell::Cell;
use std::ops::RangeBounds;
use std::ptr;

use flowkeep::flow::{KeySet, PathCount};
use flowkeep::ghost::{Address, Edges, Fault, Inspection, Key, Node};
use flowkeep::report::Kind;
use flowkeep::sync::{Ghost, Threads};
use flowkeep::{Summary, Violation};

type Flow = (KeySet<Key>, PathCount);

/// Only their addresses are used.
static NODES: [u8; 16] = [0; _];
static ENTRIES: [u8; 256] = [0; _];

fn keys(range: impl RangeBounds<u64>) -> Flow {
    let [start, end] =
        [range.start_bound(), range.end_bound()].map(|end| end.cloned().map(Key::of));
    (KeySet::from_bounds(start, end), PathCount::ONE)
}

/// A node that is good if at most two paths reach it.
#[derive(Clone, Debug, Default)]
struct Toy {
    edges: Vec<(usize, Flow)>,
    /// Each entry's number and key.
    entries: Vec<(usize, u64)>,
}

impl Node<Flow> for &Toy {
    fn edges(&self, edges: &mut Edges<Flow>) {
        for (target, label) in &self.edges {
            edges.to(&NODES[*target], label.clone());
        }
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        for &(entry, key) in &self.entries {
            at.contains(&ENTRIES[entry], || Key::of(key));
        }
        if self.edges.is_empty() {
            at.reached("leaf");
        }
        match at.flow().1 > PathCount::new(2) {
            true => Err("too many paths reach it".into()),
            false => Ok(()),
        }
    }
}

#[derive(Debug)]
struct Case {
    nodes: Vec<Toy>,
    roots: Vec<(usize, Flow)>,
    /// The order in which the nodes are marked.
    order: Vec<usize>,
    is_dictionary: bool,
}

impl Case {
    /// A root with key 1, which sends `10..20` to a node with two keys, and `20..` to one with one.
    fn good() -> Case {
        let toy = |edges, entries| Toy { edges, entries };
        Case {
            nodes: vec![
                toy(vec![(1, keys(10..20)), (2, keys(20..))], vec![(0, 1)]),
                toy(vec![], vec![(1, 12), (2, 11)]),
                toy(vec![], vec![(3, 21)]),
            ],
            roots: vec![(0, keys(..))],
            order: vec![0, 1, 2],
            is_dictionary: true,
        }
    }

    fn ghost(&self) -> Ghost<Flow, Threads> {
        match self.is_dictionary {
            true => Ghost::dictionary(|flow: &Flow| &flow.0).with_borrows(),
            false => Ghost::new().with_borrows(),
        }
    }

    fn roots(&self) -> impl Iterator<Item = (Address, Flow)> {
        (self.roots.iter()).map(|(node, inflow)| (Address::from(&NODES[*node]), inflow.clone()))
    }

    fn mark_all(&self, ghost: &Ghost<Flow, Threads>) {
        for &node in &self.order {
            // SAFETY: each ghost ends before the case does.
            unsafe { ghost.mark_as(ptr::from_ref(&NODES[node]), || &self.nodes[node]) };
        }
    }

    /// The survey's verdict, which must be the graph's, and how many passes it took.
    fn survey(&self) -> (Result<Summary, Violation>, u32) {
        let passes = Cell::new(0);
        let verdict = self.ghost().survey(self.roots(), |ghost| {
            passes.set(passes.get() + 1);
            self.mark_all(ghost);
        });
        let ghost = self.ghost();
        self.mark_all(&ghost);
        assert_eq!(
            verdict.as_ref().map_err(Violation::message),
            (ghost.try_start(self.roots()).as_ref()).map_err(Violation::message),
            "{self:?}"
        );
        (verdict, passes.get())
    }
}

#[track_caller]
fn caught(kind: Kind, words: &str, fault: impl FnOnce(&mut Case)) {
    let mut case = Case::good();
    fault(&mut case);
    let violation = case.survey().0.unwrap_err();
    assert_eq!(violation.kind(), kind, "{violation}");
    assert!(violation.message().contains(words), "{violation}");
}

#[test]
fn a_good_structure_takes_one_pass_if_its_edges_lead_on() {
    let mut case = Case::good();
    // Nothing points to this one, so it does not count.
    case.nodes.push(case.nodes[1].clone());
    for (order, expected) in [([0, 3, 2, 1], 1), ([1, 0, 2, 3], 2)] {
        case.order = order.into();
        let (verdict, passes) = case.survey();
        let summary = verdict.unwrap();
        let counts = (summary.nodes, summary.entries, summary.paths["leaf"]);
        assert_eq!((counts, passes), ((3, 4, 2), expected));
    }
}

#[test]
fn a_node_is_not_good() {
    caught(Kind::GoodCondition, "too many paths", |case| {
        case.nodes[0].edges[1].1 = keys(20..30);
        case.nodes[0]
            .edges
            .extend([(2, keys(30..40)), (2, keys(40..))]);
    });
    caught(Kind::LostNode, "no path reaches it", |case| {
        case.nodes[0].edges[1].1 = (KeySet::empty(), PathCount::ZERO);
        case.nodes[2].entries.clear();
    });
}

#[test]
fn an_edge_leads_back_or_nowhere() {
    caught(Kind::GoodCondition, "too many paths", |case| {
        case.nodes[2].edges.push((0, keys(30..)));
    });
    caught(Kind::Misuse, "the ghost does not know", |case| {
        case.nodes[2].edges.push((3, keys(30..)));
    });
}

#[test]
fn an_edgeset_condition_is_broken() {
    caught(Kind::Edgeset, "(GS2)", |case| {
        case.nodes[1].entries[0].1 = 25
    });
    caught(Kind::Edgeset, "(GS2)", |case| {
        case.nodes[0].entries[0].1 = 15
    });
    // The shared keys go on to one node, so GS1 holds.
    caught(Kind::Edgeset, "(GS3)", |case| {
        case.nodes[0].edges[0].1 = keys(10..21);
        case.nodes[1].edges.push((2, keys(20..21)));
    });
    caught(Kind::Edgeset, "(GS1)", |case| {
        case.roots.push((2, keys(5..6)))
    });
    // A keyset of many intervals is not joined with a last one of few.
    caught(Kind::Edgeset, "(GS1)", |case| {
        let scattered = [0..2, 4..6, 8..10].map(|range| keys(range).0);
        case.nodes = vec![Toy::default(); 2];
        case.roots = vec![
            (0, (scattered.into_iter().collect(), PathCount::ONE)),
            (1, keys(5..7)),
        ];
        case.order.pop();
    });
}

#[test]
fn a_key_or_an_entry_comes_twice() {
    caught(Kind::Contents, "twice", |case| {
        case.nodes[1].entries.push((4, 12))
    });
    caught(Kind::Contents, "twice", |case| {
        case.nodes[2].entries[0].0 = 1
    });
    caught(Kind::Contents, "twice", |case| {
        case.is_dictionary = false;
        case.nodes[2].entries[0].1 = 12;
    });
}

#[test]
fn a_root_is_not_marked() {
    caught(Kind::Misuse, "a root must be", |case| {
        case.roots.push((3, keys(0..0)))
    });
}

#[test]
#[should_panic(expected = "is marked again")]
fn a_node_is_marked_twice() {
    let mut case = Case::good();
    case.order.push(1);
    _ = case
        .ghost()
        .survey(case.roots(), |ghost| case.mark_all(ghost));
}

#[test]
#[should_panic(expected = "is marked again")]
fn a_walk_round_a_cycle_is_stopped() {
    let case = Case::good();
    _ = case.ghost().survey(case.roots(), |ghost| {
        (0..100).for_each(|_| case.mark_all(ghost));
        unreachable!("the walk would never end");
    });
}

#[test]
fn the_verdict_is_the_graphs_on_random_structures() {
    let (mut random, mut outcomes) = (fastrand::Rng::with_seed(8), [0; 3]);
    for _ in 0..20_000 {
        let mut case = Case::good();
        case.nodes.resize(5, Toy::default());
        case.order.extend([3, 4]);
        for _ in 0..random.usize(1..4) {
            let [a, b] = [(); 2].map(|()| random.usize(..5));
            let (start, len) = (random.u64(..30), random.u64(..6));
            match random.u8(..8) {
                0..3 => case.nodes[a].edges.push((b, keys(start..start + len))),
                3..5 => case.nodes[a].entries.push((random.usize(..12), start)),
                5 => _ = case.nodes[a].edges.pop(),
                6 => case.roots.push((a, keys(start..start + len))),
                _ => case.order.swap(a, b),
            }
        }
        let (verdict, passes) = case.survey();
        outcomes[if verdict.is_ok() { passes as usize } else { 0 }] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 500), "{outcomes:?}");
}
