//! Which events of an execution a report shows, and how it numbers and words them.

use std::panic::Location;

use super::violation::Details;
use super::{Event, EventKind};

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
}

impl<'a> Timeline<'a> {
    pub fn new(events: &'a [Event], violation: Option<&Details>) -> Self {
        let culprit = violation.and_then(|details| details.thread);
        let concurrent = |event: &Event| event.thread != 0;
        // If no thread ever started, the set-up's last call is the one that failed.
        let start = (events.iter().position(concurrent))
            .or_else(|| events.iter().rposition(|e| e.kind == EventKind::Call))
            .unwrap_or(0);
        let end = match events.iter().rposition(concurrent) {
            Some(last) if culprit != Some(0) => last + 1,
            _ => events.len(),
        };
        // Of a run of reads of one node, the last stands for all.
        let repeats = |a: &Event, b: &Event| {
            a.kind == EventKind::Read && (a.thread, &a.text) == (b.thread, &b.text)
        };
        let runs = events[start..end].chunk_by(repeats);
        let mut steps: Vec<_> = (1..).zip(runs.filter_map(<[Event]>::last)).collect();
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
        }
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
            events.push(Event {
                thread,
                kind: EventKind::Failure,
                text: step.unwrap_or("fails").to_owned(),
                location,
                region: Vec::new(),
                graph: None,
            });
        }
    }
}

pub(super) fn thread_name(thread: usize) -> String {
    match thread {
        0 => "the main thread".to_owned(),
        _ => format!("thread {thread}"),
    }
}

/// What an event's cell of the table says.
pub(super) fn wording(event: &Event) -> String {
    match event.kind {
        EventKind::Call => format!("calls {}", event.text),
        EventKind::Return if event.text.is_empty() => "returns".to_owned(),
        EventKind::Return => format!("returns {}", event.text),
        EventKind::Sync if !event.region.is_empty() => {
            format!("{} [{}]", event.text, event.region.join(", "))
        }
        _ => event.text.clone(),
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
pub(super) fn source(at: &Location<'_>) -> String {
    format!("{}:{}", at.file().replace("src/../", ""), at.line())
}
