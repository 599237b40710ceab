//! The engine that runs threads as coroutines, in the order that a [`Policy`] picks.
//!
//! Memory is sequentially consistent here, so it finds no wrong ordering. It serves the test for
//! lock-freedom, and the tokens of random schedules that were made before those had weak memory.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, Location};
use std::rc::Rc;

use generator::{Generator, Gn};

use super::phases::{self, STACK, Search};
use super::policy::Policy;
use crate::mode::model::{Runtime, Scheduler};
use crate::report::{Kind, Violation};

/// Atomic accesses by one thread while no call begins or returns.
const MAX_STEPS: usize = 200_000;
/// A thread that finds its lock taken this often, while nobody takes a step, is blocked.
const TRIES: u8 = 3;

/// Why a coroutine gave up the processor.
enum Pause {
    Step,
    Wait,
    Done,
}

/// The running thread, counted from 1. It is 0 in the set-up and the final checks.
#[derive(Default)]
struct Turn(Cell<usize>);

impl Turn {
    fn pause(&self, pause: Pause) {
        #[expect(
            deprecated,
            reason = "a scope cannot reach into the structure's frames"
        )]
        generator::yield_with(pause);
    }
}

impl Scheduler for Turn {
    fn current(&self) -> usize {
        self.0.get()
    }

    fn switch(&self) {
        if self.current() != 0 {
            self.pause(Pause::Step);
        }
    }

    fn wait(&self, _: &'static Location<'static>) {
        if self.current() == 0 {
            fail(
                Kind::Deadlock,
                "deadlock: the only thread waits for a lock",
                Some(0),
            );
        }
        self.pause(Pause::Wait);
    }
}

type Coroutine = Generator<'static, (), Pause>;

pub(super) fn run(policy: &mut dyn Policy) {
    let search = Search::current();
    let turn = Rc::new(Turn::default());
    // The stacks are mapped once, and serve every execution.
    let idle = |_| Gn::new_opt(STACK, || Pause::Done);
    let mut threads: Vec<Coroutine> = (0..search.threads).map(idle).collect();
    while policy.begin() {
        search.stop_if_done();
        search.set_up(Runtime::Scheduled(turn.clone()));
        if search.is_over() {
            return;
        }
        for (number, thread) in (1..).zip(&mut threads) {
            thread.init_code(move || {
                Search::current().race(number);
                Pause::Done
            });
        }
        race(&mut threads, &turn, policy);
        turn.0.set(0);
        search.conclude();
        if search.is_over() {
            return;
        }
    }
}

/// Runs a coroutine until it pauses or ends.
pub(super) fn resume<T>(thread: &mut Generator<'static, (), T>) -> Option<T> {
    std::panic::catch_unwind(AssertUnwindSafe(|| thread.resume())).unwrap_or_else(|payload| {
        match payload.downcast_ref() {
            Some(generator::Error::StackErr) => phases::overflowed(),
            _ => std::panic::resume_unwind(payload),
        }
    })
}

fn race(threads: &mut [Coroutine], turn: &Turn, policy: &mut dyn Policy) {
    let mut unfinished: Vec<usize> = (0..threads.len()).collect();
    let mut steps = vec![0; threads.len()];
    let mut tries = vec![0; threads.len()];
    let mut ready = Vec::new();
    let stage = Search::current().stage();
    let mut calls = stage.time();
    while !unfinished.is_empty() {
        ready.clear();
        ready.extend(unfinished.iter().filter(|&&thread| tries[thread] < TRIES));
        let blocked = unfinished
            .iter()
            .copied()
            .find(|&thread| tries[thread] == TRIES);
        if ready.is_empty() {
            let message = "deadlock: every thread that has not finished is waiting";
            fail(Kind::Deadlock, message, blocked.map(|thread| thread + 1));
        }
        let Some(thread) = policy.pick(&ready, unfinished.len()) else {
            stuck(
                blocked.expect("an unfinished thread is not ready"),
                "waits for a lock",
                policy,
            );
        };

        turn.0.set(thread + 1);
        match resume(&mut threads[thread]) {
            Some(Pause::Wait) => {
                tries[thread] += 1;
                continue;
            }
            Some(Pause::Step) => steps[thread] += 1,
            Some(Pause::Done) | None => unfinished.retain(|&other| other != thread),
        }
        tries.fill(0);
        if std::mem::replace(&mut calls, stage.time()) != calls {
            steps.fill(0);
        }
        if steps[thread] > MAX_STEPS {
            stuck(thread, "runs on without finishing", policy);
        }
    }
}

fn stuck(thread: usize, deed: &str, policy: &dyn Policy) -> ! {
    let mut message = format!("thread {} {deed}", thread + 1);
    if let Some((held, steps)) = policy.held() {
        let held = held + 1;
        message = format!(
            "not lock-free: {message} while thread {held} is stopped after {steps} atomic accesses"
        );
    }
    fail(Kind::NoProgress, &message, Some(thread + 1))
}

fn fail(kind: Kind, message: &str, thread: Option<usize>) -> ! {
    let mut violation = Violation::new(kind, message);
    violation.0.thread = thread;
    Search::current().stage().world.fail(violation.clone());
    std::panic::resume_unwind(Box::new(violation))
}
