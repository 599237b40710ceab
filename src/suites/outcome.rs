//! What a call did and saw, as facts about single keys.

use super::value::Id;
use crate::history::MapOp;
use crate::report::Kind;

pub(super) type Item = (u32, Id);

/// A step on one key, with the value that it found there if the call shows that.
type Fact = (MapOp<u32, Id>, Option<Option<Id>>);

/// What a call did and saw.
#[derive(Default)]
pub(super) struct Outcome {
    pub facts: Vec<Fact>,
    pub answer: Answer,
    /// Why the answer cannot be right, whatever other threads did.
    pub fault: Option<(Kind, String)>,
}

/// What a call returned, for the trace.
#[derive(Default)]
pub(super) enum Answer {
    #[default]
    Nothing,
    Truth(bool),
    Count(usize),
    Value(Option<Id>),
    Entries(Vec<Item>),
}

impl Answer {
    pub fn describe(&self) -> String {
        match self {
            Answer::Nothing => String::new(),
            Answer::Truth(truth) => truth.to_string(),
            Answer::Count(count) => count.to_string(),
            Answer::Value(value) => format!("{value:?}"),
            Answer::Entries(items) => {
                let items: Vec<_> = items
                    .iter()
                    .map(|(key, id)| format!("{key}: {id:?}"))
                    .collect();
                format!("[{}]", items.join(", "))
            }
        }
    }
}

impl Outcome {
    pub fn saw(&mut self, step: MapOp<u32, Id>, before: Option<Id>) -> Answer {
        self.facts.push((step, Some(before)));
        Answer::Value(before)
    }

    pub fn require(&mut self, holds: bool, kind: Kind, fault: &str) {
        if !holds {
            self.fault.get_or_insert((kind, fault.to_owned()));
        }
    }

    /// A value that the call removed or replaced, and that has not been dropped.
    pub fn outlived(&self) -> Option<Id> {
        let mut gone = self.facts.iter().filter_map(|fact| match *fact {
            (MapOp::Insert(..) | MapOp::Remove(_), Some(old)) => old,
            (MapOp::RemoveValue(_, old), _) => Some(old),
            _ => None,
        });
        gone.find(|value| value.drops() == 0)
    }
}
