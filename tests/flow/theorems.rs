//! Section 4's theorems, on random graphs.

use std::collections::BTreeSet;

use flowkeep::flow::{Error, FlowGraph, Graph, Interface, PathCount};

use crate::random::*;

/// Lemma 4.10.
fn projection_keeps_the_flow<D: Sample>() {
    for_all(&["cycle across"], |choose, tally| {
        let whole = whole::<D>(choose);
        let [region, _] = regions(choose, &whole);
        let part = whole.project(&region).unwrap();
        assert!(part.graph().nodes().eq(&region));
        assert!(
            part.flows()
                .all(|(node, flow)| whole.flow(node) == Some(flow))
        );
        tally.note("cycle across", has_cycle_across(&whole, &region));
    });
}

/// Three regions: the parts of one whole, of which some then get an inflow at random.
fn three<D: Sample>(choose: &mut Choices, tally: &mut Tally) -> [Flows<D>; 3] {
    let whole = whole::<D>(choose);
    let regions = regions(choose, &whole);
    tally.note("cycle across", has_cycle_across(&whole, &regions[0]));
    regions.map(|region| {
        let part = whole.project(&region).unwrap();
        if choose.u8(..3) == 0 {
            fed(choose, part.graph().clone())
        } else {
            part
        }
    })
}

const BOTH_WAYS: &[&str] = &["cycle across", "composes", "does not compose"];

/// Theorem 4.14. Either both sides are defined and equal, or neither is defined.
fn composition_is_a_commutative_monoid<D: Sample>() {
    for_all(BOTH_WAYS, |choose, tally| {
        let [a, b, c] = three::<D>(choose, tally);
        assert_eq!(a.compose(&FlowGraph::empty()).as_ref(), Ok(&a));
        assert_eq!(a.compose(&b).ok(), b.compose(&a).ok());
        let left = a.compose(&b).and_then(|ab| ab.compose(&c)).ok();
        assert_eq!(left, b.compose(&c).and_then(|bc| a.compose(&bc)).ok());
        if let Some(all) = &left {
            for part in [a, b, c] {
                assert_eq!(all.project(part.graph().nodes()).unwrap(), part);
            }
        }
        tally.note(
            if left.is_some() {
                "composes"
            } else {
                "does not compose"
            },
            true,
        );
    });
}

/// Theorem 4.14.
fn composition_is_cancellative<D: Sample>() {
    for_all(
        &["cycle across", "same whole", "other whole"],
        |choose, tally| {
            let [a, b, _] = three::<D>(choose, tally);
            let other = fed(choose, a.graph().clone());
            if let (Ok(first), Ok(second)) = (a.compose(&b), other.compose(&b)) {
                assert_eq!(first == second, a == other);
                tally.note(
                    if a == other {
                        "same whole"
                    } else {
                        "other whole"
                    },
                    true,
                );
            }
        },
    );
}

/// Lemma 4.17: interfaces alone decide whether regions compose, and to what.
fn interfaces_compose_as_their_graphs_do<D: Sample>() {
    for_all(BOTH_WAYS, |choose, tally| {
        let [a, b, c] = three::<D>(choose, tally);
        let [i, j, k] = [&a, &b, &c].map(|part| part.interface().unwrap());
        assert_eq!(i.compose(&Interface::empty()).as_ref(), Ok(&i));
        assert_eq!(i.compose(&j).ok(), j.compose(&i).ok());
        let all = a
            .compose(&b)
            .and_then(|ab| ab.compose(&c)?.interface())
            .ok();
        assert_eq!(i.compose(&j).and_then(|ij| ij.compose(&k)).ok(), all);
        assert_eq!(j.compose(&k).and_then(|jk| i.compose(&jk)).ok(), all);
        tally.note(
            if all.is_some() {
                "composes"
            } else {
                "does not compose"
            },
            true,
        );
    });
}

/// Theorem 4.19.
fn an_accepted_replacement_keeps_the_contexts_flow<D: Sample>() {
    for_all(
        &[
            "accepted",
            "accepted on a cycle",
            "refused",
            "refused rightly",
        ],
        |choose, tally| {
            let whole = whole::<D>(choose);
            let [region, _] = regions(choose, &whole);
            let (old, context) = whole.split(&region).unwrap();
            let new = rewrite(choose, old.graph());
            let replaced = whole.replace(&region, &new).unwrap();
            let kept = context
                .flows()
                .all(|(node, flow)| replaced.after.flow(node) == Some(flow));
            let new = fed_like(new, &old);
            let extends = old
                .interface()
                .unwrap()
                .check_extended_by(&new.interface().unwrap());
            assert_eq!(extends.is_ok(), replaced.verdict.is_ok());
            match replaced.verdict {
                Ok(()) => {
                    assert!(kept);
                    assert_eq!(new.compose(&context).unwrap(), replaced.after);
                    tally.note("accepted", old.graph() != new.graph());
                    tally.note(
                        "accepted on a cycle",
                        old.graph() != new.graph() && has_cycle_across(&whole, &region),
                    );
                }
                Err(Error::CapacityChanged {
                    source,
                    sink,
                    old: was,
                    new: now,
                }) => {
                    for (side, value) in [(old.graph(), &was), (new.graph(), &now)] {
                        let capacity = if side.contains(&sink) {
                            D::zero()
                        } else {
                            side.capacity(&source, &sink).unwrap()
                        };
                        assert_eq!(capacity, *value);
                    }
                    assert_ne!(was, now);
                    tally.note("refused", true);
                    tally.note("refused rightly", !kept);
                }
                Err(other) => assert!(matches!(other, Error::SourceRemoved { .. }), "{other}"),
            }
        },
    );
}

in_each_domain!(
    projection_keeps_the_flow,
    composition_is_a_commutative_monoid,
    composition_is_cancellative,
    interfaces_compose_as_their_graphs_do,
    an_accepted_replacement_keeps_the_contexts_flow,
);

fn single(node: &'static str, inflow: u64, to: &'static str) -> FlowGraph<&'static str, PathCount> {
    let graph = Graph::from_edges([node], [(node, to, PathCount::ONE)]).unwrap();
    graph.with_inflow([(node, inflow.into())]).unwrap()
}

#[test]
fn errors_name_the_node_the_sink_and_both_values() {
    let refusal = |a: FlowGraph<_, _>, b: FlowGraph<_, _>| {
        let error = a.compose(&b).unwrap_err();
        assert_eq!(
            a.interface()
                .unwrap()
                .compose(&b.interface().unwrap())
                .unwrap_err(),
            error
        );
        error.to_string()
    };
    assert_eq!(
        refusal(single("a", 2, "b"), single("b", 1, "x")),
        r#"the region of "a" sends 2 to its sink "b", whose own region allows an inflow of 1"#
    );
    assert_eq!(
        refusal(single("a", 1, "b"), single("b", 1, "a")),
        r#""a" expects 1 by way of "b", but gets 0: the regions feed each other round a cycle"#
    );
    assert_eq!(
        refusal(single("a", 1, "x"), single("a", 1, "x")),
        r#"duplicate node "a""#
    );
    let interface = |inflow| single("a", inflow, "x").interface().unwrap();
    assert_eq!(
        interface(1)
            .check_extended_by(&interface(2))
            .unwrap_err()
            .to_string(),
        r#"the inflow at "a" was 1 and is now 2"#
    );
}

/// Example 4.16.
#[test]
fn figure_2_has_the_papers_interface() {
    let edges = [(0, 1), (0, 2), (1, 3), (1, 4), (4, 5), (2, 6)]
        .map(|(from, to)| (from, to, PathCount::ONE));
    let tree = Graph::from_edges(0..7, edges)
        .unwrap()
        .with_inflow([(0, PathCount::ONE)])
        .unwrap();
    let (region, context) = tree.split(&[1, 2, 4]).unwrap();
    let interface = region.interface().unwrap();
    let map: BTreeSet<_> = interface
        .flow_map()
        .map(|(from, to, value)| (*from, *to, value.get().unwrap()))
        .collect();
    assert_eq!(map, BTreeSet::from([(1, 3, 1), (1, 5, 1), (2, 6, 1)]));
    assert!(
        region
            .compose(&context)
            .unwrap()
            .sources()
            .eq(tree.sources())
    );
}
