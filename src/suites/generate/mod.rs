//! Scenarios that nobody wrote: races from each of a map's tiny states, kept for what they reach.

mod races;
mod states;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::flag::Flag;
use super::op::{Op, Structure};
use crate::model::Scenario;
use crate::model::execution::{self, Found, Method, Plan, Target};
use crate::model::rng::Rng;
use crate::report::{Event, EventKind, PICTURED};

/// How many random schedules show what a race reaches.
const SCHEDULES: u64 = 4;

/// Things that a scenario reaches, each in words.
type Reach = BTreeSet<String>;

/// What [`generate`] has found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Generated {
    /// How many arrangements of nodes the map has.
    pub shapes: usize,
    /// How many states the races started from.
    pub states: usize,
    /// The races that each reach something that none before it does, those that add the most first.
    pub scenarios: Vec<Scenario<Op>>,
}

/// Searches the states whose graphs have at most so many nodes, and tries so many races from them.
#[inline]
pub fn generate(structure: Structure, nodes: usize, tries: usize) -> Generated {
    let mut rng = Rng(0);
    let mut states = states::search(structure, nodes);
    shuffle(&mut states, &mut rng);
    // Each shape gets its turn, however many states it has.
    let mut turns = BTreeMap::new();
    states.sort_by_cached_key(|state| {
        *turns
            .entry(state.shape.clone())
            .and_modify(|turn| *turn += 1)
            .or_insert(0)
    });
    let _unpictured = Flag::set(&PICTURED, false);
    let tried = states.iter().cycle().take(tries).map(|state| {
        let scenario = races::race(structure, state, &mut rng);
        (reach(structure, &scenario, &state.shape), scenario)
    });
    let (mut left, mut kept) = (Vec::from_iter(tried), Vec::new());
    while let Some(best) = (0..left.len())
        .rev()
        .max_by_key(|&index| left[index].0.len())
    {
        let (reached, scenario) = left.remove(best);
        left.retain_mut(|(reach, _)| {
            reach.retain(|it| !reached.contains(it));
            !reach.is_empty()
        });
        kept.push(scenario);
    }
    Generated {
        shapes: turns.len(),
        states: states.len(),
        scenarios: kept,
    }
}

#[inline]
fn reach(structure: Structure, scenario: &Scenario<Op>, shape: &str) -> Reach {
    let (found, seen) = watch(structure, scenario, SCHEDULES, interplay);
    let (steps, meetings): (Vec<_>, Vec<_>) = seen.into_iter().unzip();
    let mut reach = Reach::from_iter(meetings.into_iter().flatten());
    reach.extend(
        found
            .coverage
            .paths
            .keys()
            .map(|path| format!("path {path}")),
    );
    // Each step should be taken in each shape, and with each sort of input.
    let directives = scenario.setup.iter().filter(|op| op.verb.is_directive());
    let mut settings = Vec::from_iter(directives.map(|op| format!("{op:?}")));
    let keys = scenario
        .threads
        .iter()
        .flatten()
        .flat_map(|op| &op.args[..op.verb.entry().arity]);
    settings.extend(
        keys.filter(|key| [0, u32::MAX].contains(key))
            .map(u32::to_string),
    );
    settings.push(shape.to_owned());
    for step in steps.iter().flatten() {
        reach.extend(
            settings
                .iter()
                .map(|setting| format!("{step} with {setting}")),
        );
    }
    // One that fails is kept, for `check` to report.
    reach.extend(found.failure.map(|_| format!("failure of {scenario}")));
    reach
}

/// The steps that the racing threads took in one execution, and how calls, steps and regions met.
fn interplay(events: &[Event]) -> (Reach, Reach) {
    let (mut steps, mut meetings) = (Reach::new(), Reach::new());
    // Each thread's present call, and the last step that another thread has taken inside it.
    let mut calls: BTreeMap<usize, (String, Option<String>)> = BTreeMap::new();
    let mut syncs: Vec<&Event> = Vec::new();
    for event in events.iter().filter(|event| event.thread != 0) {
        match event.kind {
            EventKind::Call => _ = calls.insert(event.thread, (unnumbered(&event.text), None)),
            EventKind::Return => _ = calls.remove(&event.thread),
            EventKind::Sync => {
                let step = unnumbered(&event.text);
                let mut region = Vec::from_iter(event.region.iter().map(|node| unnumbered(node)));
                region.sort_unstable();
                meetings.insert(format!("{step} in {region:?}"));
                for (_, (call, last)) in calls.iter_mut().filter(|call| *call.0 != event.thread) {
                    meetings.insert(format!("{step} inside {call}"));
                    meetings.extend(
                        last.replace(step.clone())
                            .map(|last| format!("{last}, {step} inside {call}")),
                    );
                }
                let touches =
                    |it: &&&Event| it.region.iter().any(|node| event.region.contains(node));
                let rivals = syncs
                    .iter()
                    .filter(|it| it.thread != event.thread)
                    .filter(touches);
                meetings.extend(rivals.map(|it| format!("{step} over {}", unnumbered(&it.text))));
                syncs.push(event);
                steps.insert(step);
            }
            _ => {}
        }
    }
    (steps, meetings)
}

/// Runs random schedules, and gives what `read` makes of each one's events.
#[inline]
fn watch<T: 'static>(
    structure: Structure,
    scenario: &Scenario<Op>,
    schedules: u64,
    read: fn(&[Event]) -> T,
) -> (Found, Vec<T>) {
    let seen = Rc::new(RefCell::new(Vec::new()));
    let sink = seen.clone();
    let target = Target::Watch(Rc::new(move |events| sink.borrow_mut().push(read(events))));
    let plan = Plan::new(Method::Random { schedules, seed: 0 });
    (
        execution::search(&structure, scenario, plan, target),
        seen.take(),
    )
}

/// The text with `#` for each number.
fn unnumbered(text: &str) -> String {
    let mut chars = Vec::from_iter(
        text.chars()
            .map(|c| if c.is_ascii_digit() { '#' } else { c }),
    );
    chars.dedup_by(|a, b| (*a, *b) == ('#', '#'));
    String::from_iter(chars)
}

fn shuffle<T>(items: &mut [T], rng: &mut Rng) {
    (1..items.len()).for_each(|last| items.swap(last, rng.below(last + 1)));
}
