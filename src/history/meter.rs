//! Counts the search's steps, and stops it on time.

use std::time::{Duration, Instant};

/// The time limit has passed.
pub(super) struct OutOfTime;

pub(super) type Timed<T> = Result<T, OutOfTime>;

pub(super) struct Meter {
    deadline: Option<Instant>,
    steps: u64,
}

impl Meter {
    pub fn new(limit: Duration) -> Self {
        Meter {
            deadline: Instant::now().checked_add(limit),
            steps: 0,
        }
    }

    /// Comes before each use of the `Spec`. It reads the clock every time, since any one use may be
    /// slow, however fast the others were.
    pub fn step(&mut self) -> Timed<()> {
        self.steps += 1;
        match self.deadline {
            Some(deadline) if Instant::now() >= deadline => Err(OutOfTime),
            _ => Ok(()),
        }
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }
}
