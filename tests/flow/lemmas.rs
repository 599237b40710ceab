//! The entailment lemmas of §5.5 (Fig. 9), each as a property of random graphs.

use std::collections::{BTreeSet, HashMap};

use flowkeep::flow::good::NotGood;
use flowkeep::flow::{Domain, Graph, Interface, Label};

use crate::random::*;

/// A condition that reads all three things that a condition may: a node that flow reaches and
/// whose label is 0 has no edge, and one that no flow reaches has at most one.
fn condition<D: Domain>(flow: &D, label: &Labels, edges: &[D]) -> bool {
    if flow.is_zero() {
        edges.len() < 2
    } else {
        edges.is_empty() || !label.contains(&0)
    }
}

fn is_good<D: Domain>(flows: &Flows<D>) -> bool {
    let check = flows.check(|node| {
        condition(node.flow, node.label, node.edges)
            .then_some(())
            .ok_or(NotGood::new("bad"))
    });
    check.is_ok()
}

fn face<D: Sample>(flows: &Flows<D>) -> Interface<u32, D, Labels> {
    flows.interface().unwrap()
}

fn flow_map<D: Sample>(interface: &Interface<u32, D, Labels>) -> HashMap<(u32, u32), D> {
    interface
        .flow_map()
        .map(|(from, to, value)| ((*from, *to), value.clone()))
        .collect()
}

/// A whole, a region of it and that region's context.
fn parts<D: Sample>(choose: &mut Choices, tally: &mut Tally) -> [Flows<D>; 3] {
    let whole = whole::<D>(choose);
    let [region, _] = regions(choose, &whole);
    tally.note("cycle", has_cycle_across(&whole, &region));
    let (region, context) = whole.split(&region).unwrap();
    [whole, region, context]
}

/// An edit of `old` under the same inflow, if it extends `old`.
fn extension<D: Sample>(
    choose: &mut Choices,
    tally: &mut Tally,
    old: &Flows<D>,
) -> Option<Flows<D>> {
    let new = fed_like(rewrite(choose, old.graph()), old);
    let extends = face(old).check_extended_by(&face(&new)).is_ok();
    tally.note(
        if extends { "accepted" } else { "refused" },
        new.graph() != old.graph(),
    );
    extends.then_some(new)
}

const EDITS: &[&str] = &["cycle", "accepted", "refused"];

fn decomp<D: Sample>() {
    for_all(&["good with a cycle"], |choose, tally| {
        let whole = whole::<D>(choose);
        for node in whole.graph().nodes().filter(|_| is_good(&whole)) {
            let (one, rest) = whole.split([node]).unwrap();
            assert!(is_good(&one) && is_good(&rest));
            assert_eq!(face(&one).compose(&face(&rest)), Ok(face(&whole)));
            tally.note("good with a cycle", has_cycle_across(&whole, &[*node]));
        }
    });
}

fn gr_decomp<D: Sample>() {
    for_all(&["cycle", "good", "bad rest"], |choose, tally| {
        let [whole, region, rest] = parts::<D>(choose, tally);
        if is_good(&region) {
            assert_eq!(is_good(&rest), is_good(&whole));
            tally.note(if is_good(&whole) { "good" } else { "bad rest" }, true);
        }
    });
}

/// A dirty region is a recorded flow graph and an intended one. If both pairs of interfaces compose,
/// so do both pairs of graphs, and the joined dirty region has the composed interfaces.
fn comp<D: Sample>() {
    for_all(&["cycle", "dirty", "intentions clash"], |choose, tally| {
        let [whole, a, b] = parts::<D>(choose, tally);
        let [new_a, new_b] = [&a, &b].map(|old| fed_like(rewrite(choose, old.graph()), old));
        assert_eq!(face(&a).compose(&face(&b)), Ok(face(&whole)));
        let intended = face(&new_a).compose(&face(&new_b)).ok();
        assert_eq!(new_a.compose(&new_b).ok().as_ref().map(face), intended);
        tally.note(
            if intended.is_some() {
                "dirty"
            } else {
                "intentions clash"
            },
            new_a != a,
        );
    });
}

fn gr_comp<D: Sample>() {
    for_all(&["good", "good with a cycle"], |choose, tally| {
        let [_, a, b] = parts::<D>(choose, tally);
        let a = if choose.bool() {
            a
        } else {
            fed(choose, a.graph().clone())
        };
        if let (Ok(both), true) = (a.compose(&b), is_good(&a) && is_good(&b)) {
            assert!(is_good(&both));
            assert_eq!(face(&a).compose(&face(&b)), Ok(face(&both)));
            tally.note("good", true);
            tally.note(
                "good with a cycle",
                has_cycle_across(&both, &Vec::from_iter(a.graph().nodes().copied())),
            );
        }
    });
}

fn disj<D: Sample>() {
    for_all(&["cycle", "not below"], |choose, tally| {
        let [whole, region, _] = parts::<D>(choose, tally);
        let region = face(&region);
        for node in whole.graph().nodes() {
            if !whole.graph().label(node).unwrap().is_below(region.label()) {
                assert!(!region.contains(node));
                tally.note("not below", region.nodes().next().is_some());
            }
        }
    });
}

/// Checks that the one-node graph of `node`'s cells in `flows` is good exactly if the cells meet
/// the condition, and that its interface is those cells. Gives that graph.
fn cells_match<D: Sample>(flows: &Flows<D>, node: u32, tally: &mut Tally) -> Option<Flows<D>> {
    let mut cells = HashMap::new();
    for (_, &to, label) in flows
        .graph()
        .edges()
        .filter(|edge| *edge.0 == node && !edge.2.is_zero())
    {
        cells
            .entry((node, to))
            .and_modify(|sum: &mut D| *sum = sum.plus(label))
            .or_insert(label.clone());
    }
    let (flow, label) = (
        flows.flow(&node).unwrap(),
        flows.graph().label(&node).unwrap(),
    );
    let one = flows.project([&node]).unwrap();
    assert_eq!(
        is_good(&one),
        condition(flow, label, &Vec::from_iter(cells.values().cloned()))
    );
    tally.note(if is_good(&one) { "good" } else { "bad" }, true);
    // The lemmas equate inflow and flow, which an edge to the node itself sets apart.
    if !cells.contains_key(&(node, node)) {
        tally.note("edges but no inflow", flow.is_zero() && !cells.is_empty());
        cells.retain(|_, _| !flow.is_zero());
        let interface = face(&one);
        assert_eq!(
            (
                interface.inflow(&node),
                interface.label(),
                flow_map(&interface)
            ),
            (Some(flow), label, cells)
        );
    }
    is_good(&one).then_some(one)
}

fn conc<D: Sample>() {
    for_all(&["good", "bad", "edges but no inflow"], |choose, tally| {
        cells_match(&whole::<D>(choose), 0, tally);
    });
}

fn abs<D: Sample>() {
    for_all(
        &["cycle", "good", "bad", "edges but no inflow", "dirty"],
        |choose, tally| {
            let [_, recorded, _] = parts::<D>(choose, tally);
            let intended = fed_like(rewrite(choose, recorded.graph()), &recorded);
            for &node in intended.graph().nodes() {
                if let Some(one) = cells_match(&intended, node, tally) {
                    let (_, rest) = intended.split([&node]).unwrap();
                    assert_eq!(face(&one).compose(&face(&rest)), Ok(face(&intended)));
                    tally.note("dirty", face(&intended) != face(&recorded));
                }
            }
        },
    );
}

fn uniq<D: Sample>() {
    for_all(&["cycle"], |choose, tally| {
        let [whole, ..] = parts::<D>(choose, tally);
        let mut pieces: Vec<_> = whole
            .graph()
            .nodes()
            .map(|node| face(&whole.project([node]).unwrap()))
            .collect();
        while pieces.len() > 1 {
            choose.shuffle(&mut pieces);
            let joined = pieces.pop().unwrap().compose(&pieces.pop().unwrap());
            pieces.push(joined.unwrap());
        }
        assert_eq!(pieces, [face(&whole)]);
        // The inflow that it reports is one that gives the whole its flow.
        let inflow = pieces[0]
            .sources()
            .map(|(node, value)| (*node, value.clone()));
        assert_eq!(whole.graph().clone().with_inflow(inflow).unwrap(), whole);
    });
}

fn add_in<D: Sample>() {
    for_all(&["cycle", "points in"], |choose, tally| {
        let [whole, ..] = parts::<D>(choose, tally);
        let node = graph::<D>(choose, &[FRESH], 0..7).with_inflow([]).unwrap();
        let both = face(&whole).compose(&face(&node)).unwrap();
        assert!(both.sources().eq(whole.sources()));
        assert_eq!(both.inflow(&FRESH), Some(&D::zero()));
        tally.note(
            "points in",
            node.graph()
                .sinks()
                .any(|sink| whole.graph().contains(sink)),
        );
    });
}

fn add_f<D: Sample>() {
    for_all(&["cycle", "with sources and sinks"], |choose, tally| {
        let [_, a, b] = parts::<D>(choose, tally).map(|part| face(&part));
        if flow_map(&a).is_empty() && flow_map(&b).is_empty() {
            assert!(flow_map(&a.compose(&b).unwrap()).is_empty());
            tally.note(
                "with sources and sinks",
                a.sources().count() * a.sinks().count() > 0,
            );
        }
    });
}

fn repl<D: Sample>() {
    for_all(EDITS, |choose, tally| {
        let [whole, old, context] = parts::<D>(choose, tally);
        let Some(new) = extension(choose, tally, &old) else {
            return;
        };
        let after = fed_like(new.graph().union(context.graph()).unwrap(), &whole);
        assert_eq!(face(&new).compose(&face(&context)), Ok(face(&after)));
        let sent = |flows: &Flows<D>| -> HashMap<_, _> {
            let map = flow_map(&face(flows)).into_iter();
            let sent =
                map.map(|(ends, value)| (ends, flows.inflow(&ends.0).unwrap().times(&value)));
            sent.filter(|(_, value)| !value.is_zero()).collect()
        };
        assert_eq!(sent(&after), sent(&whole));
    });
}

fn repl_in<D: Sample>() {
    for_all(
        &["cycle", "accepted", "refused", "refused for its inflow"],
        |choose, tally| {
            let [_, old, _] = parts::<D>(choose, tally);
            let Some(edit) = extension(choose, tally, &old) else {
                return;
            };
            for new in [fed(choose, edit.graph().clone()), edit] {
                let admits = old
                    .sources()
                    .all(|(node, value)| new.inflow(node) == Some(value));
                assert!(admits || face(&old).check_extended_by(&face(&new)).is_err());
                tally.note("refused for its inflow", !admits);
            }
        },
    );
}

fn repl_f<D: Sample>() {
    for_all(
        &["cycle", "accepted", "refused", "a new sink"],
        |choose, tally| {
            let [_, old, _] = parts::<D>(choose, tally);
            if flow_map(&face(&old)).is_empty()
                && let Some(new) = extension(choose, tally, &old)
            {
                assert!(flow_map(&face(&new)).is_empty());
                tally.note(
                    "a new sink",
                    new.graph().sinks().any(|sink| old.flow(sink).is_none()),
                );
            }
        },
    );
}

fn step<D: Sample>() {
    for_all(
        &["cycle", "steps", "an empty flow map is too weak"],
        |choose, tally| {
            let [_, a, b] = parts::<D>(choose, tally).map(|part| face(&part));
            let whole = a.compose(&b).unwrap();
            let lands = a.sinks().all(|sink| b.contains(sink));
            if whole.sinks().next().is_none() {
                assert!(lands);
                tally.note("steps", a.sinks().next().is_some());
            }
            tally.note(
                "an empty flow map is too weak",
                flow_map(&whole).is_empty() && !lands,
            );
        },
    );
}

fn climb<D: Sample>() {
    for_all(&["cycle"], |choose, tally| {
        let [_, a, b] = parts::<D>(choose, tally).map(|part| face(&part));
        let whole = a.compose(&b).unwrap();
        assert_eq!(
            BTreeSet::from_iter(whole.nodes()),
            a.nodes().chain(b.nodes()).collect()
        );
    });
}

fn step_inclusion<D: Sample>() {
    for_all(&["cycle", "steps"], |choose, tally| {
        let [whole, ..] = parts::<D>(choose, tally);
        if !is_good(&whole) || Graph::check_closed(whole.graph()).is_err() {
            return;
        }
        for (from, to, _) in whole.graph().edges().filter(|edge| edge.0 != edge.1) {
            let [x, y] = [from, to].map(|node| whole.project([node]).unwrap());
            assert!(is_good(&y));
            assert_eq!(x.compose(&y), whole.project([from, to]));
            tally.note("steps", true);
        }
    });
}

in_each_domain!(
    decomp,
    gr_decomp,
    comp,
    gr_comp,
    disj,
    conc,
    abs,
    uniq,
    add_in,
    add_f,
    repl,
    repl_in,
    repl_f,
    step,
    climb,
    step_inclusion,
);
