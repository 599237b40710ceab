//! The few calls that show why a history has no linearization.

use std::fmt;

use super::{Call, Spec};

/// Open calls beyond this many are counted, not listed.
const LISTED: usize = 8;

/// Where the longest valid order of a history comes to a stop. `Display` explains it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    calls: Vec<usize>,
    text: String,
}

impl Witness {
    /// `last` are the calls that led to `state`, and no call of `open` can follow them.
    pub(super) fn new<S: Spec>(
        calls: &[Call<S>],
        last: &[usize],
        state: &S,
        open: &[usize],
    ) -> Self {
        let mut lines = Vec::new();
        if last.is_empty() {
            lines.push(format!("the state at the start is {state:?}"));
        } else {
            lines.push("the longest order that explains the results ends with".to_owned());
            lines.extend(last.iter().map(|&call| describe(&calls[call])));
            lines.push(format!("which leaves the state {state:?}"));
        }
        lines.push("and no call that could come next fits".to_owned());
        let listed = &open[..open.len().min(LISTED)];
        for call in listed.iter().map(|&call| &calls[call]) {
            let due = state.clone().apply(&call.op);
            lines.push(if call.ret.as_ref().is_some_and(|ret| *ret != due) {
                format!("{}, but here it would return {due:?}", describe(call))
            } else {
                format!("{}, after an earlier call of its thread", describe(call))
            });
        }
        if open.len() > listed.len() {
            lines.push(format!("  and {} more", open.len() - listed.len()));
        }
        Witness {
            calls: [last, listed].concat(),
            text: lines.join("\n"),
        }
    }

    /// The calls that the witness names, counted from 0 in the order in which they were recorded.
    pub fn calls(&self) -> &[usize] {
        &self.calls
    }
}

fn describe<S: Spec>(call: &Call<S>) -> String {
    let Call { thread, op, .. } = call;
    match (&call.ret, call.returned) {
        (Some(ret), _) => format!("  thread {thread}: {op:?} returned {ret:?}"),
        (None, Some(_)) => format!("  thread {thread}: {op:?}"),
        (None, None) => format!("  thread {thread}: {op:?} never returned"),
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
