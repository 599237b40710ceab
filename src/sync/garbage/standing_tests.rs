//! The standing guard's protocol under loom, with a `SeqCst` fence for each half of the barrier.

use std::rc::Rc;

use super::standing::{Demand, Source, Standing, evict};
use crate::model::{explore, spawn};
use crate::sync::{Model, UnsafeCell};

/// Counts its guards in plain memory, as a crossbeam handle does.
#[derive(Clone)]
struct Registration(Rc<UnsafeCell<usize, Model>>);

struct Guard(Registration);

impl Registration {
    fn new() -> Self {
        Registration(Rc::new(UnsafeCell::new(0)))
    }

    fn add(&self, change: isize) -> usize {
        // SAFETY: a model's threads share one real thread, and loom reports any race.
        self.0.with_mut(|count| unsafe {
            *count = (*count).checked_add_signed(change).unwrap();
            *count
        })
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.add(-1);
    }
}

impl Source for Registration {
    type Guard = Guard;

    unsafe fn guard(&self) -> Guard {
        assert_eq!(self.add(1), 1, "a guard was lost");
        Guard(self.clone())
    }

    fn guard_apart(&self) -> Guard {
        // SAFETY: no other thread has this one.
        unsafe { Registration::new().guard() }
    }

    unsafe fn release(&self) {
        assert_eq!(self.add(0), 0, "a guard is left");
    }

    fn holds_memory(&self) -> bool {
        true
    }
}

#[derive(Clone)]
struct Pins(Rc<Standing<Registration, Model>>);

// SAFETY: a model's threads share one real thread.
unsafe impl Send for Pins {}

impl Pins {
    fn pinned(&self, work: impl FnOnce()) {
        self.0.enter();
        work();
        // SAFETY: the `enter` above is open until the `leave`.
        unsafe {
            self.0.with_guard(|guard| assert_eq!(guard.0.add(0), 1));
            self.0.leave();
        }
    }

    fn evict(&self) {
        evict([&*self.0].into_iter(), Demand::GuardAndMemory);
    }
}

/// Runs `owner`, whose guard stands, beside `takers` threads that each run `taker`.
fn race(owner: fn(&Pins), takers: usize, taker: fn(&Pins)) -> Result<u64, String> {
    let outcome = explore(4 - takers, move || {
        let registration = Registration::new();
        let pins = Pins(Rc::new(Standing::new(registration.clone())));
        pins.pinned(|| ());
        assert_eq!(registration.add(0), 1, "the guard stands");
        let start = |pins: Pins| spawn(move || taker(&pins));
        let takers: Vec<_> = (0..takers).map(|_| start(pins.clone())).collect();
        owner(&pins);
        takers.into_iter().for_each(|taker| taker.join());
        pins.evict();
        assert_eq!(registration.add(0), 0, "an idle thread keeps its guard");
    });
    let coverage = outcome.map_err(|violation| violation.to_string())?;
    assert!(coverage.complete);
    Ok(coverage.executions)
}

fn pin_twice(pins: &Pins) {
    pins.pinned(|| ());
    pins.pinned(|| ());
}

#[test]
fn no_guard_is_taken_from_under_a_pin() {
    let owners: [fn(&Pins); 3] = [
        pin_twice,
        |pins| pins.pinned(|| pins.pinned(|| pins.0.renew())),
        |pins| {
            pins.0.renew();
            pins.pinned(|| ());
        },
    ];
    for owner in owners {
        for takers in [1, 2] {
            let executions = race(owner, takers, Pins::evict).unwrap_or_else(|why| panic!("{why}"));
            assert!(executions > 10);
        }
    }
}

#[test]
fn a_taker_that_skips_the_heavy_fence_is_caught() {
    let hasty = |pins: &Pins| {
        // SAFETY: it is not; that is the planted fault, and loom stops the execution at the race.
        _ = (pins.0.ask(Demand::Guard)).map(|asked| unsafe { pins.0.take(asked, Demand::Guard) });
    };
    assert!(race(pin_twice, 1, hasty).is_err());
}
