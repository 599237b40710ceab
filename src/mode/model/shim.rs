//! `Model`'s stand-ins for atomics and cells, on loom, on the exact engine or on a scheduler.
//!
//! Once an execution has failed, they leave each access that a destructor makes to real memory.

use std::cell::Cell;
use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed};

use loom::sync::atomic::AtomicU64;

use super::budget::Visits;
use super::exact;
use super::recorder::{AtomicAccess, Deed, Plain};
use super::running::{Owned, Running};
use super::world::World;
use crate::exact::{CellId, Op, Outcome, WordId};
use crate::mode::{Format, Write, Written};

type Place = &'static Location<'static>;

/// The stand-in for one atomic. The default is a word that must never be used.
#[derive(Default)]
pub struct Word {
    owned: Owned<AtomicU64>,
    visits: Visits,
    /// Its name on the exact engine.
    exact: Option<WordId>,
    /// Whether a ghost follows its newest value, so that its writes must reach memory as they run.
    pub(crate) tracked: Cell<bool>,
}

impl Word {
    pub(super) fn new(bits: u64, format: Format, tracked: bool, made: Place) -> Self {
        Word::with_maker(bits, format, tracked, made, true)
    }

    /// A word that counts as having been there before any thread.
    pub(crate) fn lasting(bits: u64, format: Format, made: Place) -> Self {
        Word::with_maker(bits, format, false, made, false)
    }

    fn with_maker(bits: u64, format: Format, tracked: bool, made: Place, is_new: bool) -> Self {
        let owned = Owned::new(|| AtomicU64::new(bits));
        if !Running::is_surely_untraced() {
            let deed = Deed::MadeWord(owned.id, bits, format);
            Running::if_using(&owned, |it| it.log(deed, made));
        }
        Word {
            owned,
            visits: Visits::default(),
            exact: World::with_machine(|machine| machine.new_word(bits, is_new)),
            tracked: Cell::new(tracked),
        }
    }

    /// Lets other threads run, on loom or a scheduler. It gives `None` if the access is not to be modelled.
    fn enter(&self, location: Place) -> Option<Running> {
        let running = Running::using(&self.owned)?;
        running.before_access(location);
        if self.owned.loom.is_some() {
            running.require(running.world.budget.visit(&self.visits), location);
        }
        (!running.world.is_over()).then_some(running)
    }

    /// Makes an access on loom. A scheduler's memory is sequentially consistent, so there the
    /// access sees what `newest` reads from the real word.
    fn access(
        &self,
        running: &Running,
        location: Place,
        newest: &dyn Fn() -> u64,
        on_loom: impl FnOnce(&AtomicU64) -> u64,
    ) -> Option<u64> {
        match &self.owned.loom {
            Some(word) => {
                running.access_on_loom(self.owned.id, Plain::UsesWord, location, || on_loom(word))
            }
            None => Some(newest()),
        }
    }

    /// Makes a write, or else a load, on the exact engine.
    #[inline(always)]
    fn access_exactly(
        &self,
        write: Option<Write>,
        order: Ordering,
        location: Place,
    ) -> Option<Outcome> {
        let alone = |it: &Running| {
            let is_plain = self.owned.is_of(&it.world) && it.may_access_unobserved();
            let exact = it.world.exact().filter(|_| is_plain)?;
            exact.access_alone(self.exact?, write.map_or(Op::Load, exact::op_of))
        };
        (Running::if_seated(alone)).or_else(|| self.request(write, order, location))
    }

    #[inline(never)]
    fn request(&self, write: Option<Write>, order: Ordering, location: Place) -> Option<Outcome> {
        Running::if_using(
            &self.owned,
            #[inline(always)]
            |running| {
                running.before_access(location);
                let (world, op) = (&running.world, write.map_or(Op::Load, exact::op_of));
                let exact = world.exact().filter(|_| !world.is_over())?;
                let word = (self.exact?, self.tracked.get());
                let access = || exact.access(world, word, op, order, location);
                let outcome = running.call_engine(location, None, access)?;
                if outcome.raced && !world.is_over() {
                    running.fail_on_race(self.owned.id, Plain::UsesWord, location);
                }
                if world.is_tracing() {
                    self.log_exactly(running, write, order, outcome, location);
                }
                (!world.is_over()).then_some(outcome)
            },
        )?
    }

    #[cold]
    fn log_exactly(
        &self,
        running: &Running,
        write: Option<Write>,
        order: Ordering,
        outcome: Outcome,
        location: Place,
    ) {
        let reads = !matches!(write, Some(Write::Store(_)));
        let access = AtomicAccess {
            word: self.owned.id,
            write,
            order,
            found: reads.then_some(outcome.found),
            stored: (write.filter(|_| outcome.wrote)).and_then(|it| it.outcome(outcome.found)),
            source: reads.then_some(outcome.source),
            stale: Some(reads && outcome.stale),
        };
        running.log(Deed::Atomic(access), location);
    }

    #[track_caller]
    pub(super) fn load(&self, newest: &dyn Fn() -> u64, order: Ordering) -> Option<u64> {
        let location = Location::caller();
        if self.exact.is_some() {
            return Some(self.access_exactly(None, order, location)?.found);
        }
        let running = self.enter(location)?;
        let found = self.access(&running, location, newest, |word| word.load(order))?;
        let access = AtomicAccess {
            word: self.owned.id,
            write: None,
            order,
            found: Some(found),
            stored: None,
            source: None,
            stale: None,
        };
        running.log(Deed::Atomic(access), location);
        Some(found)
    }

    #[track_caller]
    pub(super) fn write(
        &self,
        newest: &dyn Fn() -> u64,
        write: Write,
        order: Ordering,
    ) -> Option<Written> {
        let location = Location::caller();
        if self.exact.is_some() {
            let Outcome {
                found,
                wrote,
                newest,
                ..
            } = self.access_exactly(Some(write), order, location)?;
            let found = if wrote { Ok(found) } else { Err(found) };
            return Some(Written { found, newest });
        }
        let running = self.enter(location)?;
        let found = self.access(&running, location, newest, |word| match write {
            Write::Store(value) => {
                word.store(value, order);
                value
            }
            Write::Swap(value) => word.swap(value, order),
            Write::Cas(old, new, failure) | Write::WeakCas(old, new, failure) => {
                let (Ok(found) | Err(found)) = word.compare_exchange(old, new, order, failure);
                found
            }
            Write::Add(more) => word.fetch_add(more, order),
            Write::Or(bits) => word.fetch_or(bits, order),
            Write::Apply(apply, operand) => {
                // Loom has no such call. A swap that fails has no effect, and is tried again.
                let swap = |old| word.compare_exchange(old, apply(old, operand), order, Relaxed);
                (0..).find_map(|_| swap(newest()).ok()).unwrap_or_default()
            }
        })?;
        let stored = write.outcome(found);
        if stored.is_some_and(|stored| stored != newest()) {
            running.world.budget.progress();
        }
        let access = AtomicAccess {
            word: self.owned.id,
            write: Some(write),
            order,
            found: (!matches!(write, Write::Store(_))).then_some(found),
            stored,
            source: None,
            stale: None,
        };
        running.log(Deed::Atomic(access), location);
        Some(Written {
            found: stored.map(|_| found).ok_or(found),
            newest: stored.unwrap_or_else(newest),
        })
    }
}

/// Stands for some plain memory, so that the engine can tell whether accesses to it are ordered.
#[derive(Default)]
pub struct RaceCell(Owned<loom::cell::UnsafeCell<()>>, Option<CellId>);

impl RaceCell {
    /// Making the memory counts as its first write.
    #[track_caller]
    pub(super) fn new() -> Self {
        let (owned, made) = (
            Owned::new(|| loom::cell::UnsafeCell::new(())),
            Location::caller(),
        );
        if !Running::is_surely_untraced() {
            let deed = Deed::Plain(owned.id, Plain::Makes);
            Running::if_using(&owned, |it| it.log(deed, made));
        }
        RaceCell(owned, World::with_machine(|machine| machine.new_cell(true)))
    }

    #[track_caller]
    pub(super) fn access(&self, how: Plain) {
        let location = Location::caller();
        let raced = Running::if_seated(|Running { world, .. }| {
            let is_plain = self.0.is_of(world) && !world.is_over() && !world.settings.trace;
            let exact = world.exact().filter(|_| is_plain)?;
            Some(exact.machine().access_cell(self.1?, how.writes()))
        });
        match raced {
            Some(false) => {}
            Some(true) => Running::now().fail_on_race(self.0.id, how, location),
            None => self.access_unseated(how, location),
        }
    }

    #[inline(never)]
    fn access_unseated(&self, how: Plain, location: Place) {
        Running::if_using(
            &self.0,
            #[inline(always)]
            |running| {
                running.log(Deed::Plain(self.0.id, how), location);
                match (running.world.exact(), self.1) {
                    (Some(exact), Some(cell)) => {
                        let raced = exact.machine().access_cell(cell, how.writes());
                        if raced {
                            running.fail_on_race(self.0.id, how, location);
                        }
                    }
                    _ => self.access_on_loom(running, how, location),
                }
            },
        );
    }

    #[inline(never)]
    fn access_on_loom(&self, running: &Running, how: Plain, location: Place) {
        if let Plain::Leaves { .. } = how {
            running.context.has_ticked.set(false);
        }
        if let Some(cell) = &self.0.loom {
            running.access_on_loom(self.0.id, how, location, || match how.writes() {
                true => cell.with_mut(|_| ()),
                false => cell.with(|_| ()),
            });
        }
    }
}
