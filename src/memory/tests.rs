//! The collector's own scenarios. Their searches see every word of the bookkeeping, with tiny limits,
//! and a `SeqCst` fence for each half of the barrier. The ledger judges each read and each free.

use std::cell::Cell;
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::time::Duration;

use super::{Collector, OnceBox, Pin};
use crate::epoch::{RaceCell, search_collector};
use crate::flow::PathCount;
use crate::model::execution::{Method, Plan};
use crate::model::{closure, exhaust, explore, spawn};
use crate::report::{Kind, Violation};
use crate::sync::{Ghost, Model, Untracked};

/// Counts itself among those that are alive.
struct Value(Rc<Cell<isize>>);

impl Drop for Value {
    fn drop(&mut self) {
        self.0.set(self.0.get() - 1);
    }
}

/// The least structure that has garbage: one word that points to a value.
struct Slot {
    word: Untracked<*mut Value, Model>,
    alive: Rc<Cell<isize>>,
    collector: Collector<Value, Model>,
    _ghost: Ghost<PathCount, Model>,
}

#[derive(Clone)]
struct Shared(Rc<Slot>);

// SAFETY: a model's threads share one real thread.
unsafe impl Send for Shared {}

impl Slot {
    fn new() -> Slot {
        let ghost = Ghost::new();
        let slot = Slot {
            word: Untracked::new(null_mut()),
            alive: Rc::default(),
            collector: Collector::new(&ghost),
            _ghost: ghost,
        };
        slot.collector.pin().count(1);
        slot.write();
        slot
    }

    fn pin(&self) -> Pin<'_, Value, Model> {
        self.collector.pin()
    }

    fn write_under(&self, pin: &Pin<'_, Value, Model>) {
        self.alive.set(self.alive.get() + 1);
        let new = pin.alloc(Value(self.alive.clone()));
        // Release publishes the value, and Acquire pairs with the Release that published the old one.
        let old = self.word.swap(new, AcqRel);
        if !old.is_null() {
            // SAFETY: this swap unlinked it.
            unsafe { pin.retire(old) };
        }
    }

    fn write(&self) {
        self.write_under(&self.pin());
    }

    fn read_under(&self, pin: &Pin<'_, Value, Model>) {
        // Acquire pairs with the swap in `write_under`.
        let value = self.word.load(Acquire);
        // Threads switch only at accesses. This one lets others run while the pointer is held.
        self.word.load(Relaxed);
        // SAFETY: it was linked under this pin.
        unsafe { pin.read(value) };
    }

    fn read(&self) {
        self.read_under(&self.pin());
    }

    /// Pins until the running thread has a local.
    fn get_busy(&self) {
        let busy = || self.collector.heap.epochs.busy();
        let before = busy();
        assert!((0..8).any(|_| (drop(self.pin()), busy()).1 > before));
    }

    fn reclaim(&self) {
        self.collector.reclaim();
    }

    fn exit(&self) {
        self.collector.heap.epochs.exit_thread();
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if self._ghost.close() {
            // SAFETY: the value is linked, and nothing uses the word again.
            drop(unsafe { self.collector.take(self.word.peek()) });
        }
    }
}

type Work = fn(&Slot);

/// Runs `first` on the thread that ran `before`, beside a thread for each of `others`. Afterwards one
/// `reclaim` must leave just the linked value.
fn race(
    method: Method,
    before: Work,
    first: Work,
    others: &'static [Work],
) -> Result<u64, Violation> {
    let model = move || {
        let shared = Shared(Rc::new(Slot::new()));
        before(&shared.0);
        let start = |&work: &Work| {
            let shared = shared.clone();
            spawn(move || work(&{ shared }.0))
        };
        let threads: Vec<_> = others.iter().map(start).collect();
        first(&shared.0);
        threads.into_iter().for_each(|thread| thread.join());
        let Slot {
            collector, alive, ..
        } = &*shared.0;
        assert_eq!(
            (collector.reclaim(), alive.get(), collector.count()),
            (0, 1, 1)
        );
    };
    let mut plan = Plan::new(method);
    // Loom needs more than a quarter of an hour for the largest of these.
    if matches!(method, Method::Systematic { .. }) {
        plan.limit = Some(Duration::from_secs(60));
    }
    let coverage = search_collector(|| closure::check(plan, model))?;
    println!("{coverage}");
    Ok(coverage.executions)
}

fn random(schedules: u64) -> Method {
    Method::Random { schedules, seed: 0 }
}

#[track_caller]
fn passes(method: Method, before: Work, first: Work, others: &'static [Work]) {
    let executions = race(method, before, first, others).unwrap_or_else(|why| panic!("{why}"));
    assert!(executions > 3);
}

/// Every test run gives each scenario random schedules, on weak memory. The long tests give it more of
/// them, and a minute of loom's search with one preemption. `--show-output` tells whether that finished.
macro_rules! scenarios {
    ($($name:ident: $before:expr, $first:expr, $others:expr;)*) => {
        $(#[test]
        fn $name() {
            passes(random(600), $before, $first, &$others);
        })*

        mod long {
            use super::*;
            $(#[test]
            #[ignore = "takes a minute or more"]
            fn $name() {
                passes(random(20_000), $before, $first, &$others);
                passes(Method::Systematic { preemptions: 1 }, $before, $first, &$others);
            })*
        }
    };
}

fn write_often(slot: &Slot) {
    (0..4).for_each(|_| slot.write());
}

/// Leaves a backlog of garbage in several pages.
fn write_under_a_pin(slot: &Slot) {
    let _held = slot.collector.pin_owned();
    (0..8).for_each(|_| slot.write());
}

fn read_owned(slot: &Slot) {
    let owned = slot.collector.pin_owned();
    slot.read_under(&owned.pin());
}

scenarios! {
    a_counted_pin_beside_a_writer: |_| (), read_owned, [Slot::write];
    a_counted_pin_beside_reclaim: Slot::write, read_owned, [|slot| (slot.write(), slot.reclaim()).1];
    two_writers_share_the_cache: |_| (), Slot::write, [Slot::write];
    two_reclaims_share_the_queue: write_under_a_pin, Slot::reclaim, [Slot::reclaim];
    two_writers_share_the_pages: write_under_a_pin, write_often, [write_often];
    two_busy_writers_pass_tickets: Slot::get_busy, write_often, [write_often];
    a_reader_beside_two_writers: |_| (), |slot| (0..3).for_each(|_| slot.read()), [write_often, write_often];
    threads_hand_a_number_on: |_| (), |slot| (write_often(slot), slot.exit()).1,
        [|slot| (write_often(slot), slot.exit()).1, write_often];
    a_cached_guard_beside_a_busy_writer: Slot::get_busy, |slot| (0..2).for_each(|_| slot.read()),
        [|slot| (0..2).for_each(|_| slot.write())];
    a_writer_is_evicted: Slot::get_busy, |slot| (0..2).for_each(|_| slot.write()), [Slot::reclaim];
    a_reader_is_evicted: Slot::get_busy, Slot::read, [|slot| (slot.write(), slot.reclaim()).1];
    two_threads_evict_one: Slot::get_busy, Slot::read, [Slot::reclaim, Slot::reclaim];
    pins_overlap_on_a_local: Slot::get_busy, |slot| {
        let older = slot.pin();
        slot.write_under(&older);
        let newer = slot.pin();
        drop(older);
        slot.read_under(&newer);
    }, [Slot::write];
    a_pin_outlives_the_number_that_another_thread_takes: Slot::get_busy, |slot| {
        let late = slot.pin();
        slot.exit();
        slot.write_under(&late);
    }, [|slot| (0..2).for_each(|_| slot.write())];
    an_exited_thread_is_evicted_with_no_fence: Slot::get_busy, |slot| (slot.write(), slot.exit()).1,
        [Slot::reclaim];
    a_count_misses_nothing_while_locals_come_and_go: Slot::get_busy, |slot| {
        slot.pin().count(1);
        slot.pin().count(-1);
        slot.reclaim();
    }, [|slot| assert!((1..=2).contains(&slot.collector.count()))];
}

#[test]
fn threads_past_the_first_block_of_numbers_get_locals() {
    let model = || {
        let shared = Shared(Rc::new(Slot::new()));
        // The pin keeps the first local busy, and the others are joined before the next starts.
        shared.0.get_busy();
        let pin = shared.0.pin();
        for _ in 0..2 {
            let shared = shared.clone();
            spawn(move || (0..3).for_each(|_| { &shared }.0.write())).join();
        }
        assert_eq!(shared.0.collector.reclaim(), 6);
        drop(pin);
        assert_eq!(shared.0.collector.reclaim(), 0);
    };
    search_collector(|| explore(1, model)).unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn one_of_two_first_allocations_is_kept() {
    struct Once(Rc<OnceBox<Slot, Model>>);
    // SAFETY: a model's threads share one real thread.
    unsafe impl Send for Once {}
    fn free(once: &mut OnceBox<Slot, Model>) -> usize {
        // SAFETY: it is a box, which `take` hands over.
        let owned = |slot: std::ptr::NonNull<Slot>| unsafe { Box::from_raw(slot.as_ptr()) };
        usize::from(once.take().map(owned).is_some())
    }
    let first_use = |once: Once| {
        let mut own = OnceBox::new(once.0.get().is_none().then(Slot::new));
        once.0.publish(&mut own);
        once.0.get().unwrap().read();
        free(&mut own)
    };
    let lost = Rc::new(Cell::new(0));
    let races = lost.clone();
    let model = move || {
        let mut once = Rc::new(OnceBox::new(None));
        let other = Once(once.clone());
        let thread = spawn(move || first_use(other));
        races.set(races.get() + first_use(Once(once.clone())) + thread.join());
        assert_eq!(free(Rc::get_mut(&mut once).unwrap()), 1);
    };
    search_collector(|| explore(1, model)).unwrap_or_else(|why| panic!("{why}"));
    assert!(lost.get() > 0);
}

/// A collector's own fences would hide a missing ordering, so this box holds only a cell.
#[test]
fn a_box_is_filled_before_another_thread_finds_it() {
    struct Once(Rc<OnceBox<RaceCell<Model>, Model>>);
    // SAFETY: a model's threads share one real thread.
    unsafe impl Send for Once {}
    let has_found = Rc::new(Cell::new(false));
    let found = has_found.clone();
    let model = move || {
        let mut once = Rc::new(OnceBox::new(None));
        let other = Once(once.clone());
        let thread = spawn(move || {
            let cell = RaceCell::default();
            cell.touch();
            { other }.0.publish(&mut OnceBox::new(Some(cell)));
        });
        found.set(once.get().map(RaceCell::touch).is_some() || found.get());
        thread.join();
        let cell = Rc::get_mut(&mut once).unwrap().take().unwrap();
        // SAFETY: it is a box, which `take` hands over.
        drop(unsafe { Box::from_raw(cell.as_ptr()) });
    };
    let coverage = search_collector(|| exhaust(model)).unwrap_or_else(|why| panic!("{why}"));
    assert!(coverage.complete && has_found.get());
}

#[test]
fn a_page_that_is_freed_with_a_live_value_in_it_is_a_violation() {
    let hasty: Work = |slot| {
        let (pin, heap) = (slot.pin(), &slot.collector.heap);
        let values = (0..8).map(|_| pin.alloc(Value(Rc::default())).cast());
        heap.give_slots(values.collect(), super::heap::Size::Bare);
        slot.reclaim();
    };
    let violation = race(random(1), hasty, |_| (), &[]).unwrap_err();
    assert_eq!(violation.kind(), Kind::UseAfterFree, "{violation}");
}
