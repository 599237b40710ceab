//! Which events of an execution a report shows, and how it numbers and words them.

use std::collections::BTreeMap;
use std::panic::Location;
use std::ptr;

use super::violation::Details;
use super::{Access, Event, EventKind};

/// Of a longer execution a report shows this many steps, half from each end.
const SHOWN: usize = 160;

/// An execution's steps, without the routine ones of the set-up and the final checks.
pub(super) struct Timeline<'a> {
    /// The events that come before the first step.
    pub setup: &'a [Event],
    /// Each step with its number, counted from 1. The numbers skip where steps are left out.
    pub steps: Vec<(usize, &'a Event)>,
    /// The threads that take a step, in order.
    pub threads: Vec<usize>,
    /// The number of the step at which the violation was found.
    pub here: Option<usize>,
    /// The number of the step that the violation races with.
    pub other_side: Option<usize>,
    /// For each step that is a stale read, the step that wrote its value, if one did.
    stale: BTreeMap<usize, Option<usize>>,
}

impl<'a> Timeline<'a> {
    pub fn new(events: &'a [Event], violation: Option<&Details>) -> Self {
        let culprit = violation.and_then(|details| details.thread);
        let concurrent = |event: &Event| event.thread != 0;
        // If no thread ever started, the set-up's last call is the one that failed.
        let start = (events.iter().position(concurrent))
            .or_else(|| events.iter().rposition(|e| e.kind == EventKind::Call))
            .unwrap_or(0);
        // The final checks matter if one of them failed, or read a stale value.
        let is_stale = |event: &Event| event.access.as_ref().is_some_and(|access| access.stale);
        let end = match events.iter().rposition(concurrent) {
            Some(last) if culprit != Some(0) && !events[last + 1..].iter().any(is_stale) => {
                last + 1
            }
            _ => events.len(),
        };
        // If a thread reads one node several times in a row, only the last read is shown.
        let repeats = |a: &Event, b: &Event| {
            a.kind == EventKind::Read && (a.thread, &a.text) == (b.thread, &b.text)
        };
        let runs = events[start..end].chunk_by(repeats);
        let mut steps: Vec<_> = (1..).zip(runs.filter_map(<[Event]>::last)).collect();
        let number_of = |index: usize| {
            let event = events.get(index)?;
            let step =
                steps.binary_search_by_key(&ptr::from_ref(event), |step| ptr::from_ref(step.1));
            Some(steps[step.ok()?].0)
        };
        let stale = steps.iter().filter_map(|&(number, event)| {
            let access = event.access.as_ref().filter(|access| access.stale)?;
            Some((number, access.source.and_then(number_of)))
        });
        let stale = stale.collect();
        let other_side = violation.and_then(|details| number_of(details.other_side?));
        // If there are too many steps to show, the first to be left out are early loads that saw
        // the newest value.
        let mut surplus = steps.len().saturating_sub(SHOWN);
        let last = steps.len();
        steps.retain(|&(number, event)| {
            let is_routine = |it: &Access| it.written.is_none() && !it.failed && !it.stale;
            let goes = surplus > 0
                && number + SHOWN / 4 < last
                && event.access.as_deref().is_some_and(is_routine);
            surplus -= usize::from(goes);
            !goes
        });
        if steps.len() > SHOWN {
            steps.drain(SHOWN / 2..steps.len() - SHOWN / 2);
        }
        let mut threads: Vec<_> = steps.iter().map(|(_, event)| event.thread).collect();
        threads.sort_unstable();
        threads.dedup();
        let here = steps.iter().rfind(|(_, e)| Some(e.thread) == culprit);
        Timeline {
            setup: &events[..start],
            here: here.map(|&(number, _)| number),
            steps,
            threads,
            other_side,
            stale,
        }
    }

    /// What a step's cell of the table says.
    pub fn wording(&self, number: usize, event: &Event) -> String {
        let text = &event.text;
        match (event.kind, self.stale.get(&number)) {
            (_, Some(Some(write))) => format!("{text}, stale: from step {write}"),
            (_, Some(None)) => format!("{text}, stale: from before step 1"),
            (EventKind::Call, _) => format!("calls {text}"),
            (EventKind::Return, _) if text.is_empty() => "returns".to_owned(),
            (EventKind::Return, _) => format!("returns {text}"),
            (EventKind::Sync, _) if !event.region.is_empty() => {
                format!("{text} [{}]", event.region.join(", "))
            }
            _ => text.clone(),
        }
    }

    /// Where the atomics that the steps name were made, with a line for each place.
    pub fn legend(&self) -> Vec<String> {
        let mut places: Vec<(String, Vec<&str>)> = Vec::new();
        for access in self
            .steps
            .iter()
            .filter_map(|(_, event)| event.access.as_ref())
        {
            let place = source(access.made);
            match places.iter_mut().find(|known| known.0 == place) {
                Some((_, words)) if words.contains(&&*access.word) => {}
                Some((_, words)) => words.push(&access.word),
                None => places.push((place, vec![&access.word])),
            }
        }
        let line =
            |(place, words): (String, Vec<&str>)| format!("{}: made at {place}", words.join(", "));
        places.into_iter().map(line).collect()
    }
}

#[cfg(feature = "model")]
impl super::Violation {
    /// Makes the last event the one that failed, by adding one if need be.
    pub(crate) fn close_trace(&mut self) {
        let Details {
            thread: Some(thread),
            location,
            step,
            ref mut events,
            ..
        } = *self.0
        else {
            return;
        };
        let failed = |event: &Event| {
            let waits = event.kind == EventKind::Lock && location.is_none();
            event.thread == thread && (waits || location.is_some() && event.location == location)
        };
        if !events.last().is_some_and(failed) {
            let text = step.unwrap_or("fails").to_owned();
            events.push(Event::new(thread, EventKind::Failure, text, location));
        }
    }
}

pub(crate) fn thread_name(thread: usize) -> String {
    match thread {
        0 => "the main thread".to_owned(),
        _ => format!("thread {thread}"),
    }
}

/// The step, thread and source line of a violation, as far as they are known.
pub(super) fn place(details: &Details, timeline: &Timeline<'_>) -> Option<String> {
    let parts = [
        timeline.here.map(|number| format!("step {number}")),
        details.thread.map(thread_name),
        details.step.map(|step| format!("\"{step}\"")),
        (details.location).map(source),
    ];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    (!parts.is_empty()).then(|| format!("at {}", parts.join(", ")))
}

/// A file and line, without the detour that `#[path]` leaves in the file's name.
pub(crate) fn source(at: &Location<'_>) -> String {
    format!("{}:{}", at.file().replace("src/../", ""), at.line())
}
