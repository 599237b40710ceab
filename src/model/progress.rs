//! What a long exact search says on a terminal while it runs.

use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

/// The time before the first line, and between two.
const QUIET: Duration = Duration::from_secs(10);
/// The time is read once in this many executions.
const EXECUTIONS_PER_LOOK: u64 = 64;

/// When the next line is due.
pub(super) struct Progress(Instant);

impl Progress {
    pub fn new() -> Progress {
        Progress(Instant::now() + QUIET)
    }

    /// Prints a line if one is due. `left` estimates the executions to come.
    pub fn show(&mut self, executions: u64, left: impl FnOnce() -> u64) {
        if !executions.is_multiple_of(EXECUTIONS_PER_LOOK) || Instant::now() < self.0 {
            return;
        }
        *self = Progress::new();
        // It is written past a test harness's capture, and as whole lines, since tests run side by side.
        let (mut terminal, thread) = (std::io::stderr(), std::thread::current());
        if terminal.is_terminal() {
            let (name, left) = (thread.name().unwrap_or("a search"), left());
            let line = format!("flowkeep: {name}: {executions} executions, about {left} left\n");
            _ = terminal.write_all(line.as_bytes());
        }
    }
}
