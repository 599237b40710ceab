//! Calls that race on neighbouring keys of a state, with inputs that nobody would think to write.

use super::super::op::{Op, Structure, VERBS, Verb};
use super::states::{HASHED_KEYS, State};
use crate::model::Scenario;
use crate::model::rng::Rng;

/// How many calls each thread makes.
const FORMS: [&[usize]; 6] = [&[1, 1], &[1, 1], &[1, 1], &[2, 1], &[2, 1], &[1, 1, 1]];

/// A random race from this state.
pub(super) fn race(structure: Structure, state: &State, rng: &mut Rng) -> Scenario<Op> {
    let available = VERBS.iter().filter(|entry| entry.maps.contains(&structure));
    let verbs = available.map(|entry| entry.verb);
    let key_types = Vec::from_iter(verbs.clone().filter(|verb| verb.chooses_keys()));
    let calls = Vec::from_iter(verbs.filter(|&verb| {
        use Verb::*;
        // These mean something only beside other calls of the same thread.
        let brackets = matches!(verb, Pin | PinOwned | Repin | Unpin | Hold | Release | Exit);
        !brackets && !verb.is_exclusive() && !verb.is_directive()
    }));

    let near = if structure.is_hashed() {
        [(); 3].map(|()| *rng.pick(&HASHED_KEYS)).to_vec()
    } else {
        let (focus, reach) = (
            1 + rng.below(state.last_gap() as usize) as u32,
            *rng.pick(&[1, 2, 4]),
        );
        Vec::from_iter(focus.saturating_sub(reach).max(1)..=focus + reach)
    };
    let present = Vec::from_iter(state.keys().into_iter().filter(|key| near.contains(key)));
    let mut scenario = Scenario::new(state.calls.iter().copied());
    for &length in *rng.pick(&FORMS) {
        // Half of all calls are the two that make a structure change its shape.
        let call = |_| {
            let verb = [
                Verb::Insert,
                Verb::Remove,
                *rng.pick(&calls),
                *rng.pick(&calls),
            ][rng.below(4)];
            let hits = !present.is_empty() && rng.below(4) < if verb.inserts() { 1 } else { 3 };
            let (mut op, arity) = (Op::new(verb, [0; 2]), verb.entry().arity);
            op.args[..arity].fill_with(|| match verb {
                _ if verb.reserves() => 1 + rng.below(6) as u32,
                _ => *rng.pick(if hits { &present } else { &near }),
            });
            op.args[..arity].sort_unstable();
            op
        };
        let mut calls = Vec::from_iter((0..length).map(call));
        // An owned pin has scans of its own, and holds garbage back in another way.
        if Verb::PinOwned.entry().maps.contains(&structure) && rng.below(10) == 0 {
            calls.insert(0, Op::new(Verb::PinOwned, [0; 2]));
        }
        scenario.threads.push(calls);
    }

    if !structure.is_hashed() && rng.below(4) == 0 {
        stretch(&mut scenario);
    }
    for op in scenario.threads.iter_mut().flatten() {
        for (index, side) in op.verb.sides().iter().enumerate() {
            let kind = rng.below(5);
            op.open[index] = kind >= 2;
            if kind == 4 {
                op.args[index] = side.extreme();
            }
        }
    }
    for directive in [Verb::NoReclaim, Verb::Doubled] {
        if rng.below(3) == 0 {
            scenario.setup.insert(0, Op::new(directive, [0; 2]));
        }
    }
    if !key_types.is_empty() && rng.below(2) == 0 {
        scenario
            .setup
            .insert(0, Op::new(*rng.pick(&key_types), [0; 2]));
    }
    scenario
}

/// Makes its least key the least that there is, and its greatest the greatest.
fn stretch(scenario: &mut Scenario<Op>) {
    let ops = (scenario.setup.iter_mut()).chain(scenario.threads.iter_mut().flatten());
    let keys = Vec::from_iter(ops.flat_map(|op| &mut op.args[..op.verb.entry().arity]));
    let numbers = keys.iter().map(|key| **key);
    let (least, greatest) = (numbers.clone().min(), numbers.max());
    for key in keys {
        if Some(*key) == least {
            *key = 0;
        } else if Some(*key) == greatest {
            *key = u32::MAX;
        }
    }
}
