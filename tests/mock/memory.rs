use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use flowkeep::mock;
use flowkeep::mock::alloc::{Layout, alloc_zeroed, dealloc};
use flowkeep::mock::epoch::{self, Atomic, Collector, Owned, Shared};
use flowkeep::mock::sync::atomic::AtomicU32;
use flowkeep::report::Kind;

use crate::{fails, outcomes, race};

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    None,
    FreesAtOnce,
    Forgets,
    RetiresWhenItLoses,
    RetiresBeforeItUnlinks,
    PinsLate,
    PublishesRelaxed,
}

struct Link(u32, Atomic<Link>);
struct Stack(Atomic<Link>, Bug);

impl Stack {
    fn push(&self, value: u32) {
        let (guard, mut link) = (&epoch::pin(), Owned::new(Link(value, Atomic::null())));
        let order = if self.1 == Bug::PublishesRelaxed {
            Relaxed
        } else {
            Release
        };
        loop {
            let top = self.0.load(Relaxed, guard);
            link.1.store(top, Relaxed);
            match self.0.compare_exchange(top, link, order, Relaxed, guard) {
                Ok(_) => return,
                Err(lost) => link = lost.new,
            }
        }
    }

    fn pop(&self) -> Option<u32> {
        let is = |bug| self.1 == bug;
        loop {
            let early =
                is(Bug::PinsLate).then(|| self.0.load(Acquire, unsafe { epoch::unprotected() }));
            let guard = &epoch::pin();
            let top = early.unwrap_or_else(|| self.0.load(Acquire, guard));
            let link = unsafe { top.as_ref() }?;
            let (value, next) = (link.0, link.1.load(Relaxed, guard));
            if is(Bug::RetiresBeforeItUnlinks) && value == 2 {
                unsafe { guard.defer_destroy(top) };
                return Some(value);
            }
            let won = self
                .0
                .compare_exchange(top, next, Relaxed, Relaxed, guard)
                .is_ok();
            if won && is(Bug::FreesAtOnce) {
                drop(unsafe { top.into_owned() });
            } else if won && !is(Bug::Forgets) || is(Bug::RetiresWhenItLoses) {
                unsafe { guard.defer_destroy(top) };
            }
            if won {
                return Some(value);
            }
        }
    }
}

fn pops(bug: Bug) -> (Option<u32>, Option<u32>) {
    let stack = Stack(Atomic::null(), bug);
    stack.push(1);
    let popped = race(|| (stack.push(2), stack.pop()).1, || stack.pop());
    assert_eq!(stack.pop(), None);
    popped
}

#[test]
fn a_stack_on_epochs_passes() {
    assert_eq!(
        outcomes(|| pops(Bug::None)),
        [(Some(1), Some(2)), (Some(2), Some(1))]
    );
}

#[test]
fn each_fault_of_reclamation_is_reported() {
    let either = |bug, kinds: &[Kind]| {
        let violation = flowkeep::model::exhaust(move || _ = pops(bug)).unwrap_err();
        assert!(kinds.contains(&violation.kind()), "{violation}");
        assert!(
            violation.to_string().contains("tests/mock/memory.rs"),
            "{violation}"
        );
    };
    either(Bug::FreesAtOnce, &[Kind::UseAfterFree]);
    either(Bug::PinsLate, &[Kind::UseAfterFree]);
    either(
        Bug::RetiresBeforeItUnlinks,
        &[Kind::UseAfterFree, Kind::DoubleFree],
    );
    either(
        Bug::RetiresWhenItLoses,
        &[Kind::UseAfterFree, Kind::DoubleFree],
    );
    either(Bug::PublishesRelaxed, &[Kind::DataRace]);
    fails(Kind::Leak, "the Link made at tests/mock/memory.rs", || {
        _ = pops(Bug::Forgets)
    });
}

#[test]
fn a_free_needs_a_grace_period_though_the_reader_has_finished() {
    let violation = fails(Kind::UseAfterFree, "no grace period", || {
        let (slot, done) = (Atomic::new(7), AtomicU32::new(0));
        let read = || {
            unsafe { slot.load(Acquire, &epoch::pin()).deref() };
            done.store(1, Relaxed);
        };
        race(read, || {
            while done.load(Relaxed) == 0 {}
            drop(unsafe {
                slot.swap(Shared::null(), Relaxed, epoch::unprotected())
                    .into_owned()
            });
        });
    });
    assert!(
        violation
            .to_string()
            .contains("the write were `Release` and the read `Acquire`"),
        "{violation}"
    );
}

#[test]
fn garbage_waits_for_the_older_pins_of_its_own_collector() {
    static RAN: AtomicU32 = AtomicU32::new(0);
    mock::model(|| {
        let (own, other) = (Collector::new(), Collector::new());
        let (mut older, _foreign) = (own.register().pin(), other.register().pin());
        own.register().pin().defer(|| RAN.fetch_add(1, Relaxed));
        let _newer = own.register().pin();
        assert_eq!(RAN.load(Relaxed), 0);
        older.repin();
        assert_eq!(RAN.load(Relaxed), 1);
    });
}

#[test]
fn memory_that_is_freed_by_hand_is_watched() {
    const LAYOUT: Layout = Layout::new::<AtomicU32>();
    let with = |then: fn(*mut u8)| move || then(unsafe { alloc_zeroed(LAYOUT) });
    mock::model(with(|memory| unsafe { dealloc(memory, LAYOUT) }));
    fails(Kind::Leak, "is never freed", with(|_| ()));
    fails(
        Kind::DoubleFree,
        "is freed twice",
        with(|memory| (0..2).for_each(|_| unsafe { dealloc(memory, LAYOUT) })),
    );
    fails(
        Kind::Misuse,
        "is freed as",
        with(|memory| unsafe { dealloc(memory, Layout::new::<u8>()) }),
    );
    fails(
        Kind::UseAfterFree,
        "freed",
        with(|memory| {
            let word = unsafe { &*memory.cast::<AtomicU32>() };
            race(|| word.load(Relaxed), || unsafe { dealloc(memory, LAYOUT) });
        }),
    );
}

#[test]
fn a_value_that_is_freed_twice_is_dropped_once() {
    thread_local!(static ALIVE: std::cell::Cell<i32> = const { std::cell::Cell::new(0) });
    struct Counted(#[expect(dead_code)] u8);
    impl Drop for Counted {
        fn drop(&mut self) {
            ALIVE.set(ALIVE.get() - 1);
        }
    }
    fails(Kind::DoubleFree, "is freed twice", || {
        ALIVE.set(1);
        let value = Owned::new(Counted(0)).into_shared(unsafe { epoch::unprotected() });
        (0..2).for_each(|_| drop(unsafe { value.into_owned() }));
    });
    assert_eq!(ALIVE.get(), 0);
    fails(Kind::DoubleFree, "is retired twice", || {
        let guard = &epoch::pin();
        let value = Owned::new(7).into_shared(guard);
        (0..2).for_each(|_| unsafe { guard.defer_destroy(value) });
    });
}

#[test]
fn a_double_free_is_the_last_step_of_its_report() {
    fails(Kind::DoubleFree, "frees p1   <- here", || unsafe {
        let layout = Layout::new::<u64>();
        let memory = alloc_zeroed(layout);
        dealloc(memory, layout);
        AtomicU32::new(0).load(Relaxed);
        dealloc(memory, layout);
    });
    fails(Kind::DoubleFree, "frees p1   <- here", || unsafe {
        let value = Owned::new(7).into_shared(epoch::unprotected());
        drop(value.into_owned());
        AtomicU32::new(0).load(Relaxed);
        drop(value.into_owned());
    });
}

#[test]
fn garbage_is_not_ordered_after_a_pin_that_it_did_not_wait_for() {
    // The value is retired before it is unlinked. No load is stale, so only the race shows it.
    fails(Kind::UseAfterFree, "no grace period", || {
        let slot = Atomic::new(7);
        let read = || unsafe { slot.fetch_or(0, Acquire, &epoch::pin()).as_ref().copied() };
        race(read, || {
            let guard = &epoch::pin();
            unsafe { guard.defer_destroy(slot.load(Acquire, guard)) };
            slot.swap(Shared::null(), Relaxed, guard);
        });
    });
    // Nor after a pin of another collector.
    fails(Kind::UseAfterFree, "no grace period", || {
        let (slot, other) = (Atomic::new(7), Collector::new());
        let read = || {
            let guard = &other.register().pin();
            unsafe { slot.fetch_or(0, Acquire, guard).as_ref().copied() }
        };
        race(read, || {
            let guard = &epoch::pin();
            unsafe { guard.defer_destroy(slot.swap(Shared::null(), Relaxed, guard)) };
        });
    });
}

#[test]
fn a_box_of_std_s_may_be_retired_while_it_is_read() {
    mock::model(|| {
        let slot = Atomic::<i32>::from(Box::into_raw(Box::new(7)).cast_const());
        let read = || {
            let guard = &epoch::pin();
            let value = slot.load(Acquire, guard);
            slot.load(Relaxed, guard);
            unsafe { value.as_ref().copied() }
        };
        race(read, || {
            let guard = &epoch::pin();
            unsafe { guard.defer_destroy(slot.swap(Shared::null(), Relaxed, guard)) };
        });
    });
}

#[test]
fn a_value_is_not_dropped_again_while_its_destructor_runs() {
    thread_local!(static MOST: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });
    struct Slow(u32);
    impl Drop for Slow {
        fn drop(&mut self) {
            self.0 += 1;
            MOST.set(MOST.get().max(self.0));
            while FREEING.load(Relaxed) < 2 {}
        }
    }
    static FREEING: AtomicU32 = AtomicU32::new(0);
    fails(Kind::DoubleFree, "is freed twice", || {
        let slot = Atomic::new(Slow(0));
        let free = || unsafe {
            let value = slot.load(Relaxed, epoch::unprotected()).into_owned();
            FREEING.fetch_add(1, Relaxed);
            drop(value);
        };
        race(free, free);
    });
    assert_eq!(MOST.get(), 1);
}

#[test]
fn a_box_is_freed_though_its_destructor_panics() {
    struct Panics(#[expect(dead_code)] u8);
    impl Drop for Panics {
        fn drop(&mut self) {
            panic!("in a destructor");
        }
    }
    mock::model(|| assert!(std::panic::catch_unwind(|| drop(Owned::new(Panics(0)))).is_err()));
}

#[test]
fn a_change_through_a_shared_pointer_is_a_write() {
    fails(Kind::DataRace, "tests/mock/memory.rs", || unsafe {
        let slot = Atomic::new(7);
        let load = || slot.load(Acquire, epoch::unprotected());
        race(|| *load().deref(), || *load().deref_mut() = 8);
        drop(slot.into_owned());
    });
}

#[test]
fn an_unlock_is_a_use() {
    fails(Kind::UseAfterFree, "read after it was freed", || unsafe {
        let lock = Owned::new(mock::sync::Mutex::new(0)).into_shared(epoch::unprotected());
        let _held = lock.deref().lock();
        drop(lock.into_owned());
    });
}

#[test]
fn pointers_vary_with_their_targets_as_the_real_ones_do() {
    type All<'a> = (
        Owned<&'a str>,
        Shared<'a, &'a str>,
        mock::boxed::Box<&'a str>,
    );
    fn shortened<'a>(all: All<'static>, _: &'a str) -> All<'a> {
        all
    }
    mock::model(|| {
        let all = (
            Owned::new("one"),
            Shared::null(),
            mock::boxed::Box::new("two"),
        );
        let local = String::from("three");
        let (mut owned, shared, boxed) = shortened(all, &local);
        *owned = &local;
        assert_eq!((*owned, shared.is_null(), *boxed), ("three", true, "two"));
    });
}
