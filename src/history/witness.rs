//! The few calls that show why a history has no linearization.

use std::fmt::{self, Debug, Write};

use super::meter::{Meter, Timed};
use super::part::{Number, Part};
use super::replay::Position;
use super::{Call, Spec};

/// How many of the calls placed before the dead end are shown.
const CONTEXT: usize = 3;
/// Open calls beyond this many are counted, not listed.
const LISTED: usize = 8;
/// A state, a call or a result is cut short after this many characters.
const MOST_CHARS: usize = 2000;

/// Where the longest valid order of a history comes to a stop. `Display` explains it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    calls: Vec<usize>,
    text: String,
}

impl Witness {
    /// The calls that the witness names, counted from 0 in the order in which they were recorded.
    pub fn calls(&self) -> &[usize] {
        &self.calls
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// `order`, which comes last call first, leads to `at`, and no open call can follow it.
pub(super) fn explain<S: Spec>(
    part: &Part<S>,
    order: impl Iterator<Item = Number>,
    at: &Position<S>,
    meter: &mut Meter,
) -> Timed<Witness> {
    let mut last: Vec<Number> = order.take(CONTEXT).collect();
    last.reverse();
    let (state, open) = (brief(&at.state), &at.cursor.open);

    let mut lines = Vec::new();
    if last.is_empty() {
        lines.push(format!("the state at the start is {state}"));
    } else {
        lines.push("the longest order that explains the results ends with".to_owned());
        lines.extend(last.iter().map(|&call| describe(part.call(call))));
        lines.push(format!("which leaves the state {state}"));
    }
    lines.push("and no call that could come next fits".to_owned());
    let listed = &open[..open.len().min(LISTED)];
    for call in listed.iter().map(|&call| part.call(call)) {
        meter.step()?;
        let due = brief(&call.apply_to(&mut at.state.clone()));
        lines.push(format!(
            "{}, but here it would return {due}",
            describe(call)
        ));
    }
    if open.len() > listed.len() {
        lines.push(format!("  and {} more", open.len() - listed.len()));
    }
    if part.pending_groups(&at.cursor) > 0 {
        lines.push("and the calls that never returned lead no further".to_owned());
    }
    let named = last.iter().chain(listed);
    Ok(Witness {
        calls: named.map(|&call| part.index(call)).collect(),
        text: lines.join("\n"),
    })
}

fn describe<S: Spec>(call: &Call<S>) -> String {
    let (thread, op) = (call.thread, brief(&call.op));
    match (&call.ret, call.returned) {
        (Some(ret), _) => format!("  thread {thread}: {op} returned {}", brief(ret)),
        (None, Some(_)) => format!("  thread {thread}: {op}"),
        (None, None) => format!("  thread {thread}: {op} never returned"),
    }
}

/// The start of a value's `Debug` text. The rest is never made.
fn brief(value: &dyn Debug) -> String {
    struct Start {
        text: String,
        room: usize,
    }
    impl Write for Start {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for c in text.chars() {
                self.room = self.room.checked_sub(1).ok_or(fmt::Error)?;
                self.text.push(c);
            }
            Ok(())
        }
    }
    let mut start = Start {
        text: String::new(),
        room: MOST_CHARS,
    };
    if write!(start, "{value:?}").is_err() {
        start.text.push('…');
    }
    start.text
}
