//! One execution of a scenario on a map: its pins, its history, and the checks at its end.
//!
//! Nothing here looks inside the map. It is the second opinion, beside the map's own ghost.

use std::cell::{Cell, RefCell};
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::build::build;
use super::calls::{Map, Pin, Setting};
use super::flag::Flag;
use super::op::{Op, Structure, Verb};
use super::outcome::{Answer, Outcome};
use super::perform::perform;
use super::value::Id;
use crate::history::{History, MapOp, MapSpec};
use crate::model::Scenario;
use crate::model::execution::{Instance, Program, Stage, Subject};
use crate::report::{Kind, Violation};

impl Subject for Structure {
    type Op = Op;

    fn name(&self) -> &str {
        Structure::name(*self)
    }

    fn again(&self, token: &str) -> String {
        format!("flowkeep check --replay {token}")
    }

    #[inline]
    fn program(&self, scenario: &Scenario<Op>) -> Program {
        let inserts = scenario.ops().filter(|op| op.verb.inserts());
        let mut keys: Vec<u32> = inserts.map(|op| op.args[0]).collect();
        keys.sort_unstable();
        keys.dedup();
        let script = Rc::new(Script {
            structure: *self,
            scenario: scenario.clone(),
            keys,
        });
        let flags = [
            Flag::set(&crate::mode::DOUBLED, script.says(Verb::Doubled)),
            Flag::set(&crate::epoch::SEARCHED, script.says(Verb::RaceCollector)),
        ];
        Box::new(move |stage| {
            // They last as long as the search.
            let _ = &flags;
            if let (Structure::List | Structure::Hash | Structure::WordHash, Some(exact)) =
                (script.structure, stage.world.exact())
            {
                exact.machine().require_lock_freedom();
            }
            Id::begin_execution();
            Box::new(Run {
                map: RefCell::new(Some(build(script.structure, &script.scenario.setup))),
                script: script.clone(),
                history: RefCell::default(),
                size: Cell::new(Some(0)),
                size_at_start: Cell::new(None),
                raced: Cell::new(false),
            })
        })
    }
}

struct Script {
    structure: Structure,
    scenario: Scenario<Op>,
    /// Every key that it can insert, in order.
    keys: Vec<u32>,
}

impl Script {
    fn says(&self, directive: Verb) -> bool {
        self.scenario.setup.iter().any(|op| op.verb == directive)
    }
}

struct Run {
    script: Rc<Script>,
    map: RefCell<Option<Box<dyn Map>>>,
    history: RefCell<History<MapSpec<u32, Id>>>,
    /// The entries that the calls say they have added and not removed, if they all say.
    size: Cell<Option<isize>>,
    /// The same, when the threads started.
    size_at_start: Cell<Option<isize>>,
    raced: Cell<bool>,
}

/// A thread's access to the map.
struct Caller<'a> {
    run: &'a Run,
    stage: &'a Stage,
    map: &'a dyn Map,
    thread: usize,
    /// The pin that `pin` took. Without one, each call takes its own.
    held: Option<Box<dyn Pin + 'a>>,
    /// The values to which the thread has been given references under its pin.
    borrowed: Vec<Id>,
}

impl<'a> Caller<'a> {
    fn new(run: &'a Run, stage: &'a Stage, map: &'a dyn Map, thread: usize) -> Self {
        Caller {
            run,
            stage,
            map,
            thread,
            held: None,
            borrowed: Vec::new(),
        }
    }

    fn call(&mut self, op: Op) -> Answer {
        let (run, stage, thread) = (self.run, self.stage, self.thread);
        run.record(stage, thread, op, || self.make(op))
    }

    fn make(&mut self, op: Op) -> Outcome {
        let mut outcome = Outcome::default();
        match op.verb {
            Verb::Reserve | Verb::TryReserve | Verb::Shrink | Verb::Capacity => {
                let capacity = self.map.resize(op);
                outcome.require(
                    capacity != Some(0),
                    Kind::Answer,
                    "says that a table takes nothing",
                );
                outcome.answer = capacity.map_or(Answer::Nothing, Answer::Count);
            }
            Verb::Reclaim => outcome.answer = Answer::Count(self.map.reclaim()),
            Verb::Len => {
                let len = self.held.as_ref().and_then(|pin| pin.len());
                let (len, due) = (
                    len.unwrap_or_else(|| self.map.len()),
                    self.run.lengths(self.thread),
                );
                let fault = format!("gives {len}, which is not in {due:?}");
                outcome.require(due.contains(&len), Kind::Answer, &fault);
                outcome.answer = Answer::Count(len);
            }
            Verb::IsEmpty => {
                let says = self.held.as_ref().and_then(|pin| pin.is_empty());
                let (says, due) = (
                    says.unwrap_or_else(|| self.map.is_empty()),
                    self.run.lengths(self.thread),
                );
                let may = if says {
                    due.contains(&0)
                } else {
                    *due.end() > 0
                };
                outcome.require(
                    may,
                    Kind::Answer,
                    &format!("gives {says} of a length in {due:?}"),
                );
                outcome.answer = Answer::Truth(says);
            }
            Verb::Pin | Verb::PinOwned => {
                _ = self
                    .held
                    .get_or_insert_with(|| self.map.pin(op.verb == Verb::PinOwned))
            }
            Verb::Unpin | Verb::Release => self.unpin(),
            verb if verb.is_unpinned() => {
                outcome = self
                    .run
                    .in_setting(self.stage, |setting| self.map.unpinned(op, setting))
            }
            Verb::Repin => {
                self.give_back();
                self.held.get_or_insert_with(|| self.map.pin(false)).repin();
            }
            _ => {
                let keeps_pin = self.held.is_some() || op.verb == Verb::Hold;
                let pin = self.held.get_or_insert_with(|| self.map.pin(false));
                let Script {
                    structure, keys, ..
                } = &*self.run.script;
                outcome = perform(*structure, &**pin, op, keys);
                if *structure != Structure::Lock {
                    let given = outcome.facts.iter().filter_map(|fact| fact.1?);
                    (self.borrowed).extend(given.filter(|_| !structure.keeps_words()));
                } else if let Some(value) = outcome.outlived() {
                    let message = format!("`{op:?}` leaves value {value:?} to be dropped later");
                    self.fail(Kind::Leak, message);
                }
                if !keeps_pin {
                    self.unpin();
                }
            }
        }
        outcome
    }

    fn unpin(&mut self) {
        self.give_back();
        self.held = None;
    }

    /// Ends the life of the thread's references, all of which must still be good.
    fn give_back(&mut self) {
        let dropped = self.borrowed.drain(..).find(|value| value.drops() > 0);
        if let Some(value) = dropped.filter(|_| self.stage.plan.flows) {
            let message = format!("value {value:?} was dropped while a pin held a reference to it");
            self.fail(Kind::UseAfterFree, message);
        }
    }

    fn fail(&self, kind: Kind, message: String) -> ! {
        fail(self.thread, kind, message)
    }

    /// Reads what is left, and judges the history.
    fn judge(&mut self) -> Result<(), Violation> {
        let Answer::Entries(left) = self.call(bare(Verb::Scan, 0)) else {
            unreachable!("a scan gives entries");
        };
        let racing = self.run.script.scenario.threads.iter().flatten();
        for op in racing.filter(|op| op.verb.inserts()) {
            self.call(bare(Verb::Get, op.args[0]));
        }
        self.stage
            .judge(&self.run.history.borrow(), &MapSpec::new())?;

        let (len, left) = (self.map.len(), left.len());
        if len != left {
            self.fail(
                Kind::Answer,
                format!("at rest `len` gives {len}, but a scan gives {left} entries"),
            );
        }
        if let Some(size) = self
            .run
            .size
            .get()
            .filter(|&size| size != left.cast_signed())
        {
            self.fail(
                Kind::Answer,
                format!(
                    "by what the calls returned {size} entries are left, but a scan gives {left}"
                ),
            );
        }
        // The unfenced search leaves its garbage for the map's `Drop`, so that both ends are tried.
        // So does a scenario that asks to.
        let reclaims = !self.run.script.says(Verb::NoReclaim);
        if self.stage.plan.flows && self.stage.plan.fences && reclaims {
            let waiting = self.call(bare(Verb::Reclaim, 0));
            let alive = Id::all().filter(|value| value.drops() == 0).count();
            if alive > left || !matches!(waiting, Answer::Count(0)) {
                let (waiting, removed) = (waiting.describe(), alive.saturating_sub(left));
                let message = format!(
                    "with no pin left, `reclaim` gives {waiting} and leaves {removed} removed values undropped"
                );
                self.fail(Kind::Leak, message);
            }
        }
        Ok(())
    }
}

fn fail(thread: usize, kind: Kind, message: String) -> ! {
    let mut violation = Violation::new(kind, message);
    violation.0.thread = Some(thread);
    std::panic::resume_unwind(Box::new(violation))
}

fn bare(verb: Verb, key: u32) -> Op {
    Op::new(verb, [key, 0])
}

impl Run {
    /// Makes a call, and adds what it shows to the history.
    fn record(
        &self,
        stage: &Stage,
        thread: usize,
        op: Op,
        make: impl FnOnce() -> Outcome,
    ) -> Answer {
        let (outcome, time) = stage.call(&op, make, |outcome| outcome.answer.describe());
        if let Some((kind, fault)) = outcome.fault {
            fail(thread, kind, format!("`{op:?}` {fault}"));
        }
        // Unfenced calls are ordered by their own thread alone: all that race share one instant.
        let phase = if thread == 0 {
            2 * u64::from(self.raced.get())
        } else {
            1
        };
        let time = if stage.plan.fences {
            time
        } else {
            phase..=phase
        };

        let mut history = self.history.borrow_mut();
        let mut growth = Some(0);
        for (step, before) in outcome.facts {
            match before {
                Some(before) => history.push(thread, step, before, time.clone()),
                None => history.push_unseen(thread, step, time.clone()),
            }
            growth = growth
                .zip(before)
                .map(|(growth, before)| match (step, before) {
                    (MapOp::Insert(..) | MapOp::TryInsert(..), None) => growth + 1,
                    (MapOp::Remove(_), Some(_)) => growth - 1,
                    _ => growth,
                });
        }
        match (op.verb, &outcome.answer) {
            (Verb::RemoveRange, Answer::Count(count)) => growth = Some(-count.cast_signed()),
            (Verb::MapInsert, &Answer::Truth(absent)) => growth = Some(absent.into()),
            (Verb::MapRemove, &Answer::Truth(present)) => growth = Some(-isize::from(present)),
            _ => {}
        }
        let size = self.size.get().zip(growth);
        self.size.set(size.map(|(size, growth)| size + growth));
        outcome.answer
    }

    /// What `len` may give: each key that no racing call can remove, and one more for each write.
    fn lengths(&self, thread: usize) -> RangeInclusive<usize> {
        let racing = self.script.scenario.threads.iter().flatten();
        let (size, racing) = match thread {
            0 => (self.size.get(), racing.take(0)),
            _ => (self.size_at_start.get(), racing.take(usize::MAX)),
        };
        let (least, most) = size.map_or((0, self.script.keys.len()), |size| {
            (size as usize, size as usize)
        });
        let least =
            (racing.clone()).fold(least, |least, op| least.saturating_sub(op.verb.removes()));
        least
            ..=most
                + racing
                    .filter(|op| op.verb.inserts() || op.verb.removes() > 0)
                    .count()
    }

    fn in_setting(&self, stage: &Stage, f: impl FnOnce(&Setting<'_>) -> Outcome) -> Outcome {
        f(&Setting {
            structure: self.script.structure,
            keys: &self.script.keys,
            pause: &|| stage.world.tick(),
        })
    }

    fn with_caller<R>(
        &self,
        stage: &Stage,
        thread: usize,
        f: impl FnOnce(&mut Caller<'_>) -> R,
    ) -> R {
        let map = self.map.borrow();
        let mut caller = Caller::new(
            self,
            stage,
            map.as_deref().expect("it is dropped last"),
            thread,
        );
        let result = f(&mut caller);
        if caller.held.is_some() {
            let locks = self.script.structure == Structure::Lock;
            caller.call(bare(if locks { Verb::Release } else { Verb::Unpin }, 0));
        }
        result
    }
}

impl Instance for Run {
    fn run(&self, stage: &Stage, thread: usize) {
        let ops = self.script.scenario.part(thread);
        // A call that needs the map to itself comes between two callers, and so ends any pin.
        for ops in ops.chunk_by(|a, b| !a.verb.is_exclusive() && !b.verb.is_exclusive()) {
            if ops[0].verb.is_exclusive() {
                let mut map = self.map.borrow_mut();
                let map = map.as_deref_mut().expect("it is dropped last");
                self.record(stage, thread, ops[0], || {
                    self.in_setting(stage, |setting| map.exclusive(ops[0], setting))
                });
                continue;
            }
            self.with_caller(stage, thread, |caller| {
                for &op in ops.iter().filter(|op| !op.verb.is_directive()) {
                    // Under a held pin nothing else lets another thread's call come between two.
                    if caller.held.is_some() {
                        stage.world.tick();
                    }
                    caller.call(op);
                }
            });
        }
        if thread == 0 {
            self.size_at_start.set(self.size.get());
        }
    }

    fn conclude(&self, stage: &Stage) -> Result<(), Violation> {
        self.raced.set(true);
        stage.world.sweep(true);
        self.with_caller(stage, 0, |caller| caller.judge())?;
        self.map
            .take()
            .map_or(Ok(()), |mut map| map.audit_locks())?;
        match Id::all()
            .find(|value| value.drops() != 1)
            .filter(|_| stage.plan.flows)
        {
            Some(value) if value.drops() == 0 => Err(Violation::new(
                Kind::Leak,
                format!("value {value:?} outlives its map"),
            )),
            Some(value) => Err(Violation::new(
                Kind::DoubleFree,
                format!("value {value:?} is dropped twice"),
            )),
            None => Ok(()),
        }
    }
}
