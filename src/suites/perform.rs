//! Making one call under a pin, and saying what it shows of each key.
//!
//! The history checker sees single keys only. A call on many becomes one fact for each key that
//! it passed, which is exactly what the maps promise: `pop_first` giving 3 means that 3 was
//! removed, and that each lower key was absent at some instant of the call.

use super::calls::{Ask, Pin};
use super::op::{Op, Structure, Verb};
use super::outcome::{Answer, Item, Outcome};
use super::value::{Id, Value};
use crate::history::MapOp;
use crate::report::Kind;

/// Makes the call. `keys` are all that the scenario can insert, in order.
pub(super) fn perform(structure: Structure, pin: &dyn Pin, op: Op, keys: &[u32]) -> Outcome {
    let mut outcome = Outcome::default();
    outcome.answer = match op.verb {
        Verb::Get | Verb::Contains | Verb::Insert | Verb::TryInsert | Verb::Remove => {
            outcome.plain(pin, op)
        }
        Verb::GetOrInsert | Verb::Update | Verb::Compute | Verb::Toggle | Verb::RemoveIf => {
            outcome.with_closure(pin, op)
        }
        Verb::GetOrInsertValue | Verb::GetOrInsertRef | Verb::UpdateOrInsert => {
            outcome.upsert(pin, op)
        }
        Verb::GetKeyValue | Verb::RemoveEntry => outcome.entry(pin, op),
        Verb::FetchAdd => {
            let old = pin.fetch_add(op.args[0]);
            outcome.saw(
                MapOp::Insert(op.args[0], old.unwrap_or(Id::ZERO).plus(1)),
                old,
            )
        }
        Verb::Retain => outcome.retain(op.args[0], keys, &|ask| pin.retain(ask)),
        Verb::Clear => {
            pin.clear();
            outcome.cleared(keys)
        }
        Verb::RemoveRange => {
            let (count, range) = (pin.remove_range(op), op.args[0]..=op.args[1]);
            outcome.cleared(keys.iter().filter(|key| range.contains(key)));
            Answer::Count(count)
        }
        Verb::Keys => outcome.walk(structure, op, keys, &mut |_| {
            Vec::from_iter(pin.keys().into_iter().map(|key| (key, Id::SOME)))
        }),
        Verb::Values => outcome.values(pin.values(), keys),
        Verb::Drain => {
            pin.entries(op, &mut |_| true);
            Answer::Nothing
        }
        Verb::InsertIf => outcome.insert_if(pin, op.args[0]),
        Verb::Hold => outcome.saw(MapOp::Get(op.args[0]), pin.hold(op.args[0])),
        Verb::Scan => outcome.walk(structure, op, keys, &mut |_| pin.scan()),
        _ => outcome.walk(structure, op, keys, &mut |ask| pin.entries(op, ask)),
    };
    outcome
}

impl Outcome {
    fn plain(&mut self, pin: &dyn Pin, op: Op) -> Answer {
        let key = op.args[0];
        match op.verb {
            Verb::Get => self.saw(MapOp::Get(key), pin.get(key)),
            Verb::Remove => self.saw(MapOp::Remove(key), pin.remove(key)),
            Verb::Contains => {
                let present = pin.contains(key);
                self.saw(MapOp::Contains(key, Id::SOME), present.then_some(Id::SOME));
                Answer::Truth(present)
            }
            Verb::Insert => {
                let value = Value::fresh();
                self.saw(MapOp::Insert(key, value.0), pin.insert(key, value))
            }
            _ => {
                let value = Value::fresh();
                let new = value.0;
                let result = pin.try_insert(key, value);
                let fault = "says that it stored a value other than its own";
                self.require(result.is_err() || result == Ok(new), Kind::Answer, fault);
                self.saw(MapOp::TryInsert(key, new), result.err());
                Answer::Truth(result.is_ok())
            }
        }
    }

    /// A closure may be called many times, and the map must act on the last.
    fn with_closure(&mut self, pin: &dyn Pin, op: Op) -> Answer {
        let key = op.args[0];
        let (mut shown, mut made) = (None, None);
        let mut make = || {
            let value = Value::fresh();
            made = Some(value.0);
            value
        };
        let (step, before, answer, consistent);
        match op.verb {
            Verb::GetOrInsert => {
                let now = pin.get_or_insert(key, &mut make);
                (step, before) = match made {
                    Some(new) if new == now => (MapOp::Insert(key, new), None),
                    _ => (MapOp::Get(key), Some(now)),
                };
                (answer, consistent) = (Some(now), true);
            }
            Verb::Update => {
                answer = pin.update(key, &mut |old| {
                    shown = Some(old);
                    make()
                });
                (step, before) = answer.map_or((MapOp::Get(key), None), |new| {
                    (MapOp::Insert(key, new), shown)
                });
                consistent = answer.is_none() || answer == made;
            }
            Verb::RemoveIf => {
                answer = pin.remove_if(key, &mut |(_, old)| {
                    shown = Some(old);
                    true
                });
                (step, before) = (MapOp::Remove(key), answer);
                consistent = answer.is_none() || answer == shown;
            }
            _ => {
                let removes = |old: Option<Id>| op.verb == Verb::Toggle && old.is_some();
                [before, answer] = pin.compute(key, &mut |old| {
                    shown = old;
                    if removes(old) {
                        crate::Op::Remove
                    } else {
                        crate::Op::Put(make())
                    }
                });
                step = answer.map_or(MapOp::Remove(key), |new| MapOp::Insert(key, new));
                consistent = before == shown && answer == made.filter(|_| !removes(before));
            }
        }
        self.require(
            consistent,
            Kind::Answer,
            "does not act on the last call of its closure",
        );
        self.saw(step, before);
        Answer::Value(answer)
    }

    /// The closure agrees when it is first asked, and refuses if a race has it asked again.
    fn insert_if(&mut self, pin: &dyn Pin, key: u32) -> Answer {
        let (value, mut shown) = (Value::fresh(), Vec::new());
        let new = value.0;
        let stored = pin.insert_if(key, value, &mut |old| {
            shown.push(old);
            shown.len() == 1
        });
        let fault = "does not act on the last call of its closure";
        self.require(
            stored == (shown.len() == 1).then_some(new),
            Kind::Answer,
            fault,
        );
        let step = stored.map_or(MapOp::Get(key), |new| MapOp::Insert(key, new));
        self.saw(step, shown.pop().flatten());
        Answer::Truth(stored.is_some())
    }

    /// It may make several values, and the one that it leaves says which step it took.
    fn upsert(&mut self, pin: &dyn Pin, op: Op) -> Answer {
        let (key, mut made) = (op.args[0], Vec::new());
        let left = pin.upsert(op, &mut |old| {
            let value = Value::fresh();
            made.push((value.0, old));
            value
        });
        match made.into_iter().find(|&(new, _)| new == left) {
            Some((new, old)) => self.saw(MapOp::Insert(key, new), old),
            None => {
                self.require(
                    op.verb != Verb::UpdateOrInsert,
                    Kind::Answer,
                    "stores nothing",
                );
                self.saw(MapOp::Get(key), Some(left))
            }
        };
        Answer::Value(Some(left))
    }

    fn entry(&mut self, pin: &dyn Pin, op: Op) -> Answer {
        let (key, found) = (op.args[0], pin.entry(op));
        self.require(
            found.is_none_or(|it| it.0 == key),
            Kind::Answer,
            "gives another key",
        );
        let step = match op.verb {
            Verb::GetKeyValue => MapOp::Get(key),
            _ => MapOp::Remove(key),
        };
        self.saw(step, found.map(|it| it.1))
    }

    /// Without their keys they tell the history nothing. The ghost judges the scan behind them.
    fn values(&mut self, values: Vec<Id>, keys: &[u32]) -> Answer {
        let is_new = |(at, id): (usize, &Id)| id.is_sum() || !values[..at].contains(id);
        let once_each = values.len() <= keys.len() && values.iter().enumerate().all(is_new);
        self.require(once_each, Kind::Scan, "gives a value twice");
        Answer::Count(values.len())
    }

    /// A call has removed each of these keys, if it was there.
    pub fn cleared<'k>(&mut self, keys: impl IntoIterator<Item = &'k u32>) -> Answer {
        (self.facts).extend(keys.into_iter().map(|&key| (MapOp::Remove(key), None)));
        Answer::Nothing
    }

    pub fn retain(&mut self, kept: u32, keys: &[u32], call: &dyn Fn(Ask<'_>)) -> Answer {
        call(&mut |(key, value)| {
            self.saw(MapOp::Get(key), Some(value));
            if key != kept {
                self.facts.push((MapOp::RemoveValue(key, value), None));
            }
            key == kept
        });
        self.absent_unless_met(keys)
    }

    /// A call on the whole map has found none of the keys of which it says nothing.
    pub fn absent_unless_met(&mut self, keys: &[u32]) -> Answer {
        for &key in keys {
            if self.facts.iter().all(|(step, _)| *step.key() != key) {
                self.saw(MapOp::Get(key), None);
            }
        }
        Answer::Nothing
    }

    /// A call that walks over keys, and gives all the entries that it meets or the first.
    pub fn walk(
        &mut self,
        structure: Structure,
        op: Op,
        keys: &[u32],
        call: &mut dyn FnMut(Ask<'_>) -> Vec<Item>,
    ) -> Answer {
        use Verb::*;
        let [low, high] = op.args;
        let backwards = matches!(
            op.verb,
            ScanBack
                | RangeBack
                | RangeClonedBack
                | Last
                | UpperBound
                | UpperBoundBy
                | PopLast
                | PopLastIf
        );
        let pops = matches!(op.verb, PopFirst | PopFirstIf | PopLast | PopLastIf);
        let stops = pops
            || matches!(
                op.verb,
                First | Last | LowerBound | UpperBound | LowerBoundBy | UpperBoundBy
            );
        let within = |key: u32| match op.verb {
            Range | RangeBack | RangeBy | RangeCloned | RangeClonedBack => {
                (low..=high).contains(&key)
            }
            GetMany => key == low || key == high,
            LowerBound | LowerBoundBy | Seek => key >= low,
            UpperBound | UpperBoundBy => key <= low,
            _ => true,
        };
        let wanted = |key: u32| if backwards { key >= low } else { key <= low };

        let mut shown = None;
        let entries = call(&mut |item| wanted(shown.insert(item).0));
        if let (PopFirstIf | PopLastIf, Some(&item)) = (op.verb, entries.first()) {
            let fault = "pops an entry that its closure did not accept";
            self.require(shown == Some(item) && wanted(item.0), Kind::Answer, fault);
        }
        let refused = shown.filter(|item| entries.is_empty() && !wanted(item.0));

        let mut met: Vec<Item> = entries.iter().copied().chain(refused).collect();
        if structure.is_hashed() {
            met.sort_by_key(|item| item.0);
        }
        let precedes = |a: u32, b: u32| if backwards { a > b } else { a < b };
        let ordered = met.is_sorted_by(|a, b| precedes(a.0, b.0));
        self.require(ordered, Kind::Scan, "gives a key twice or out of order");
        let known = met
            .iter()
            .all(|(key, _)| within(*key) && keys.contains(key));
        self.require(known, Kind::Scan, "gives a key outside its range");

        let end = met.first().filter(|_| stops).map(|item| item.0);
        let passed = |key: u32| within(key) && end.is_none_or(|end| !precedes(end, key));
        for key in keys.iter().copied().filter(|&key| passed(key)) {
            let value = met.iter().find(|item| item.0 == key).map(|item| item.1);
            let taken = pops && value.is_some() && refused.is_none();
            let step = match value {
                _ if taken => MapOp::Remove(key),
                Some(Id::SOME) => MapOp::Contains(key, Id::SOME),
                _ => MapOp::Get(key),
            };
            self.saw(step, value);
        }
        Answer::Entries(entries)
    }
}
