//! The scenarios that `check` runs when it is given none: the written suites, and made-up ones.

use super::op::{Op, Structure, VERBS, Verb};
use super::parse;
use crate::model::Scenario;
use crate::model::rng::Rng;

/// A map's default suite.
pub fn suite(structure: Structure) -> Vec<Scenario<Op>> {
    let text = match structure {
        Structure::List => include_str!("scenarios/list.txt"),
        Structure::Hash => include_str!("scenarios/hash.txt"),
        Structure::Lock => include_str!("scenarios/lock.txt"),
        Structure::Tree => include_str!("scenarios/tree.txt"),
        Structure::WordHash => include_str!("scenarios/word-hash.txt"),
        Structure::WordTree => include_str!("scenarios/word-tree.txt"),
    };
    let lines = text
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let texts = lines.flat_map(|line| {
        let (start, endings) = line.split_once('{').unwrap_or((line, ""));
        (endings.trim_end_matches('}').split(',')).map(move |ending| format!("{start}{ending}"))
    });
    texts
        .map(|text| parse(structure, &text).unwrap_or_else(|error| panic!("{error}")))
        .collect()
}

/// Endless random scenarios of this shape, over few enough keys that the threads meet.
pub fn made_up(
    structure: Structure,
    threads: usize,
    ops: usize,
    seed: u64,
) -> impl Iterator<Item = Scenario<Op>> {
    let available = VERBS.iter().filter(|entry| entry.maps.contains(&structure));
    let (key_types, mut verbs): (Vec<_>, Vec<_>) = available
        .map(|entry| entry.verb)
        .partition(|verb| verb.chooses_keys());
    // Guards that are held at random would deadlock.
    verbs.retain(|&verb| {
        !verb.is_exclusive()
            && !verb.is_directive()
            && !matches!(verb, Verb::Hold | Verb::Release | Verb::Exit)
    });
    // Half of all calls are these, which make the structure change its shape.
    let writes = [Verb::Insert, Verb::Insert, Verb::Remove]
        .into_iter()
        .cycle();
    verbs.extend(writes.take(verbs.len()));

    let is_tree = matches!(structure, Structure::Tree | Structure::WordTree);
    let mut rng = Rng(seed);
    std::iter::repeat_with(move || {
        let span = (3 + threads * ops / 2).min(24) * if is_tree { 2 } else { 1 };
        let span = 2 + rng.below(span - 1);
        let mut scenario = Scenario::new([]);
        if !key_types.is_empty() && rng.below(2) == 0 {
            scenario.setup.push(Op::new(*rng.pick(&key_types), [0; 2]));
        }
        if rng.below(2) == 0 {
            scenario.setup.push(Op::new(Verb::Doubled, [0; 2]));
        }
        for _ in 0..rng.below(span + 2) {
            let verb = match rng.below(12) {
                0 if Verb::Take.entry().maps.contains(&structure) => Verb::Take,
                0 | 1 => Verb::Remove,
                _ => Verb::Insert,
            };
            scenario.setup.push(op(structure, verb, span, &mut rng));
        }
        for _ in 0..threads {
            let ops = (0..ops).map(|_| op(structure, *rng.pick(&verbs), span, &mut rng));
            scenario.threads.push(ops.collect());
        }
        scenario
    })
}

/// Endless random scenarios in which threads cut into each other's work in the collector: they get
/// busy, make garbage, hold it back, free it, evict each other and exit. A map with no pins has none.
pub fn collector_races(structure: Structure, seed: u64) -> impl Iterator<Item = Scenario<Op>> {
    use Verb::*;
    // Each thread makes a few of these runs of calls, on two keys.
    const RUNS: [&[Verb]; 13] = [
        &[Insert],
        &[Insert, Insert],
        &[Toggle, Toggle],
        &[Get, Get],
        &[Get, Get, Reclaim],
        &[Reclaim],
        &[Len, Len],
        &[Get, Get, Exit],
        &[Insert, Exit],
        &[Pin, Get, Insert, Unpin],
        &[Pin, Get, Reclaim, GetRef, Unpin],
        &[Pin, Insert, Insert, Insert, Unpin, Reclaim],
        &[PinOwned, Insert, Insert, Insert, Unpin],
    ];
    let mut rng = Rng(seed);
    let scenarios = std::iter::repeat_with(move || {
        let runs = |count: usize, rng: &mut Rng| {
            let verbs = Vec::from_iter((0..count).flat_map(|_| *rng.pick(&RUNS)));
            Vec::from_iter(
                verbs
                    .into_iter()
                    .map(|&verb| op(Structure::List, verb, 2, rng)),
            )
        };
        let directives = [RaceCollector, Doubled, NoReclaim].into_iter();
        let directives = directives.filter(|&verb| verb == RaceCollector || rng.below(3) == 0);
        let mut scenario = Scenario::new(directives.map(|verb| Op::new(verb, [0; 2])));
        // Nothing removes this key, so `len` must count it.
        scenario.setup.push(Op::new(Insert, [3, 0]));
        scenario.setup.extend(runs(rng.below(4), &mut rng));
        for _ in 0..2 + rng.below(2) {
            scenario.threads.push(runs(1 + rng.below(3), &mut rng));
        }
        scenario
    });
    scenarios.take_while(move |_| Exit.entry().maps.contains(&structure))
}

fn op(structure: Structure, verb: Verb, span: usize, rng: &mut Rng) -> Op {
    let mut args = [0; 2];
    let arity = verb.entry().arity;
    for arg in &mut args[..arity] {
        *arg = 1 + rng.below(span) as u32;
        if structure.is_hashed() && !verb.reserves() {
            *arg += rng.pick(&[0, 0, 0, 0, 100, 1000]);
        }
    }
    args[..arity].sort_unstable();
    Op::new(verb, args)
}
