//! What each part of the epochs promises, on programs so small that the exact search runs all of their
//! executions. A plain cell stands for the memory that is handed over, so a missing ordering is a race.

use std::cell::{Cell, RefCell};
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::grace::{Handle, Ticket};
use super::local::HELD;
use super::roster::Roster;
use super::table::Block;
use super::tenant::{Numbers, Tenant};
use super::{Counter, Epochs, Evict, Local, RaceCell, Word, model, search_collector};
use crate::model::{exhaust, spawn};
use crate::sync::{Model, UnsafeCell};

type Memory = RaceCell<Model>;

/// Runs each of `threads` on what `setup` makes, in every execution. A thread gives whether it met the
/// case that the test is about, and in some execution all of them must.
#[track_caller]
fn race<S: 'static, const N: usize>(setup: fn() -> S, threads: [fn(&S) -> bool; N]) {
    search(Box::new(move || {
        let shared = Rc::new(setup());
        let bind = |work: fn(&S) -> bool| {
            let shared = shared.clone();
            Job(Box::new(move || work(&shared)))
        };
        side_by_side(threads.map(bind).into())
    }));
}

struct Job(Box<dyn FnOnce() -> bool>);

// SAFETY: a model's threads share one real thread.
unsafe impl Send for Job {}

fn side_by_side(jobs: Vec<Job>) -> bool {
    let start = |job: Job| spawn(move || ({ job }.0)());
    let threads: Vec<_> = jobs.into_iter().map(start).collect();
    let results: Vec<_> = threads.into_iter().map(|thread| thread.join()).collect();
    !results.contains(&false)
}

#[track_caller]
fn search(meets: Box<dyn Fn() -> bool>) {
    let met = Rc::new(Cell::new(false));
    let so_far = met.clone();
    let model = move || so_far.set(meets() || so_far.get());
    let coverage = search_collector(|| exhaust(model)).unwrap_or_else(|why| panic!("{why}"));
    assert!(coverage.complete && met.get(), "{coverage}");
}

fn touch(memory: &Memory) -> bool {
    memory.touch();
    true
}

/// Epochs, and one piece of garbage with the stamp 0.
struct Scene {
    epochs: Epochs<Memory, Model>,
    garbage: UnsafeCell<(), Model>,
}

impl Scene {
    fn new() -> Scene {
        Scene {
            epochs: Epochs::new(),
            garbage: UnsafeCell::new(()),
        }
    }

    /// Each of its locals has one pin open, and only those keep the garbage from expiring.
    fn with_pins(locals: u64) -> Scene {
        let scene = Scene::new();
        for number in 0..locals {
            scene.enter(number);
        }
        scene.epochs.step();
        scene.epochs.step();
        scene
    }

    fn roster(&self) -> &Roster<Memory, Model> {
        // SAFETY: a roster lives as long as its epochs.
        unsafe { &*self.epochs.roster.get_or_publish(Roster::new) }
    }

    fn local(&self, number: u64) -> &Local<Memory, Model> {
        self.roster().local_or_new(Tenant(number))
    }

    fn enter(&self, number: u64) -> bool {
        (self.roster()).reenter(self.local(number), Tenant(number), true)
    }

    fn leave(&self, number: u64) -> bool {
        // SAFETY: each test ends a pin once, and reads nothing after.
        unsafe { self.local(number).leave() };
        true
    }

    fn read(&self) -> bool {
        self.garbage.with(|_| true)
    }

    fn evict(&self) -> bool {
        self.epochs.evict(Evict::All, &RaceCell::touch) > 0
    }

    /// The last part of an eviction, for one idle local.
    fn vacate(&self, number: u64) -> bool {
        let local = self.local(number);
        let locked = local.lock(local.state());
        locked.map(|it| self.roster().vacate(local, it)).is_some()
    }

    fn has_expired(&self, own: Option<u64>) -> bool {
        // SAFETY: a test that names a local has a pin open there, and reads nothing after.
        unsafe { self.epochs.horizon(own.map(|number| self.local(number))) > 0 }
    }

    fn free_if_expired(&self) -> bool {
        self.has_expired(None) && self.garbage.with_mut(|_| true)
    }

    fn count(&self, own: Option<u64>, change: isize) -> bool {
        let own = own.map(|number| self.local(number));
        self.epochs.add(own, Counter::Entries, change);
        true
    }

    fn sum(&self) -> usize {
        self.epochs.sum(Counter::Entries)
    }
}

#[test]
fn a_counted_pin_ends_before_a_free_that_a_third_thread_allows() {
    let setup = || {
        let scene = Scene::new();
        let pin = scene.epochs.pin();
        scene.epochs.step();
        (scene, pin)
    };
    race(
        setup,
        [
            // SAFETY: the pin ends once, after its read.
            |(scene, pin)| (scene.read(), unsafe { scene.epochs.unpin(*pin) }).0,
            |(scene, _)| (scene.epochs.step(), true).1,
            |(scene, _)| scene.free_if_expired(),
        ],
    );
}

#[test]
fn a_counted_pin_that_races_a_step_holds_back_what_it_reaches() {
    type Linked = (Scene, Word<u64, Model>);
    let reader = |(scene, link): &Linked| {
        let pin = scene.epochs.pin();
        // Relaxed, here and below: only the fences of the pin and the stamp order the unlinking.
        let has_read = link.load(Relaxed) == 1 && scene.read();
        // SAFETY: the pin ends once, after its read.
        unsafe { scene.epochs.unpin(pin) };
        has_read
    };
    let writer = |(scene, link): &Linked| {
        link.store(0, Relaxed);
        let stamp = scene.epochs.stamp();
        scene.epochs.step();
        // SAFETY: no local is passed.
        (unsafe { scene.epochs.horizon(None) }) > stamp && scene.garbage.with_mut(|_| true)
    };
    let stepper = |(scene, _): &Linked| (scene.epochs.step(), scene.epochs.step(), true).2;
    race(|| (Scene::new(), Word::new(1)), [reader, writer, stepper]);
}

#[test]
fn an_evicted_pin_ends_before_a_free() {
    let reader = |scene: &Scene| scene.read() && touch(&scene.local(0).data) && scene.leave(0);
    race(
        || Scene::with_pins(1),
        [reader, Scene::evict, Scene::free_if_expired],
    );
    // Here the thread that frees may learn of the eviction only through a fourth.
    let relay = |scene: &Scene| scene.has_expired(None);
    race(
        || Scene::with_pins(1),
        [reader, Scene::evict, relay, Scene::free_if_expired],
    );
}

#[test]
fn a_pin_that_is_alone_ends_before_a_free() {
    let reader = |scene: &Scene| scene.read() && scene.has_expired(Some(0));
    let after_an_eviction = || {
        let scene = Scene::with_pins(2);
        assert!(scene.leave(1) && scene.evict());
        scene
    };
    race(|| Scene::with_pins(1), [reader, Scene::free_if_expired]);
    race(after_an_eviction, [reader, Scene::free_if_expired]);
}

#[test]
fn a_guard_ends_before_a_free_that_its_ticket_allows() {
    struct Guards {
        handles: [RefCell<Box<dyn Handle>>; 2],
        passed: Box<Word<u64, Model>>,
        garbage: Memory,
    }
    let setup = || {
        let (grace, passed) = (model::stand_in::<Model>(), Box::new(Word::new(0)));
        let (mut reader, mut writer) = (grace.register(), grace.register());
        reader.pin();
        writer.pin();
        // SAFETY: the word is boxed, and is dropped after the handles.
        writer.defer(unsafe { Ticket::new(&passed, 1) });
        writer.pin();
        Guards {
            handles: [reader.into(), writer.into()],
            passed,
            garbage: Memory::default(),
        }
    };
    race(
        setup,
        [
            |it| (touch(&it.garbage), it.handles[0].borrow_mut().unpin()).0,
            |it| (it.handles[1].borrow_mut().flush(), true).1,
            // Acquire pairs with the ticket's Release, as in `Roster::passed`.
            |it| it.passed.load(Acquire) == 1 && touch(&it.garbage),
        ],
    );
}

#[test]
fn the_last_eviction_drops_the_source_after_its_other_uses() {
    let setup = || {
        let scene = Scene::with_pins(2);
        assert!(scene.leave(0) && scene.leave(1));
        scene
    };
    race(setup, [|scene| scene.vacate(0), |scene| scene.vacate(1)]);
}

#[test]
fn a_thread_that_joins_never_finds_a_source_that_has_been_dropped() {
    let setup = || {
        let scene = Scene::with_pins(1);
        assert!(scene.leave(0));
        scene
    };
    race(setup, [Scene::evict, |scene| scene.enter(1)]);
}

#[test]
fn a_locals_lock_orders_those_that_hold_it() {
    let hold = |local: &Local<(), Model>| {
        let hold = local.lock(local.state()).map(|mut locked| {
            locked.handle();
            locked.unlock(HELD);
        });
        hold.is_some()
    };
    race(Local::new, [hold, hold]);
}

#[test]
fn a_sum_that_sees_a_thing_taken_sees_it_added() {
    let setup = || {
        let scene = Scene::with_pins(1);
        scene.count(None, 1);
        scene
    };
    let sum = |scene: &Scene| (assert_ne!(scene.sum(), 0), true).1;
    race(
        setup,
        [|scene| scene.count(None, 1) && scene.count(None, -1), sum],
    );
    race(
        setup,
        [
            |scene| scene.count(Some(0), 1) && scene.count(Some(0), -1),
            sum,
        ],
    );
}

#[test]
fn a_sum_counts_a_local_once_while_it_is_evicted() {
    let setup = || {
        let scene = Scene::with_pins(1);
        assert!(scene.count(Some(0), 1) && scene.leave(0));
        scene
    };
    race(
        setup,
        [Scene::evict, |scene| (assert_eq!(scene.sum(), 1), true).1],
    );
}

#[test]
fn a_number_is_handed_on_with_all_that_its_tenant_did() {
    let setup = || {
        let numbers = Numbers::<Model>::new();
        let tenant = numbers.take();
        (numbers, tenant, Memory::default())
    };
    let exit = |(numbers, tenant, memory): &(Numbers<Model>, Tenant, Memory)| {
        (touch(memory), numbers.give_back(*tenant)).0
    };
    race(
        setup,
        [exit, |(numbers, old, memory)| {
            numbers.has_exited(*old) && touch(memory)
        }],
    );
    race(
        setup,
        [exit, |(numbers, old, memory)| {
            numbers.take().number() == old.number() && touch(memory)
        }],
    );
}

#[test]
fn a_box_is_made_before_any_thread_finds_it() {
    struct Once(Word<*mut UnsafeCell<(), Model>, Model>);
    impl Drop for Once {
        fn drop(&mut self) {
            // SAFETY: both threads have ended, and one of them published this box.
            drop(unsafe { Box::from_raw(self.0.peek()) });
        }
    }
    // SAFETY: the box lives as long as `once`.
    let first_use =
        |once: &Once| unsafe { &*once.0.get_or_publish(|| UnsafeCell::new(())) }.with(|_| true);
    race(|| Once(Word::new(null_mut())), [first_use, first_use]);
}

#[test]
fn a_roster_a_local_and_a_block_are_made_before_any_thread_finds_them() {
    let make = |scene: &Scene| (scene.local(0), true).1;
    race(
        Scene::new,
        [make, |scene| {
            scene.epochs.roster().is_some_and(|it| it.busy() == 0)
        }],
    );
    let with_roster = || {
        let scene = Scene::new();
        scene.roster();
        scene
    };
    race(
        with_roster,
        [make, |scene| {
            scene
                .roster()
                .local(Tenant(0))
                .is_some_and(|it| touch(&it.data))
        }],
    );
    race::<Block<u64, Model>, 2>(
        || Block::new(0),
        [
            |block| (block.next_or_new(0), true).1,
            // Acquire: any ordering would do.
            |block| {
                block
                    .blocks()
                    .nth(1)
                    .is_some_and(|next| next.in_use.load(Acquire) == 0)
            },
        ],
    );
}
