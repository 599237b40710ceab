//! What the threads of one search do.

use std::fmt::{self, Debug};

/// A set-up that runs alone, then threads that race.
///
/// It displays as `Push(1) : Pop | Push(2); Pop`, with each operation's `Debug` text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Scenario<Op> {
    pub(crate) setup: Vec<Op>,
    pub(crate) threads: Vec<Vec<Op>>,
}

impl<Op> Scenario<Op> {
    /// A scenario that starts with these operations, and has no thread yet.
    pub fn new(setup: impl IntoIterator<Item = Op>) -> Self {
        Scenario {
            setup: setup.into_iter().collect(),
            threads: Vec::new(),
        }
    }

    /// Adds a thread.
    #[must_use]
    pub fn thread(mut self, ops: impl IntoIterator<Item = Op>) -> Self {
        self.threads.push(ops.into_iter().collect());
        self
    }

    /// The operations of each thread.
    pub fn threads(&self) -> &[Vec<Op>] {
        &self.threads
    }

    /// The operations of a thread counted from 1, or of the set-up for 0.
    pub(crate) fn part(&self, thread: usize) -> &[Op] {
        (thread.checked_sub(1)).map_or(&self.setup, |index| &self.threads[index])
    }

    pub(crate) fn ops(&self) -> impl Iterator<Item = &Op> {
        self.setup.iter().chain(self.threads.iter().flatten())
    }

    pub(crate) fn try_map<T, E>(
        &self,
        mut f: impl FnMut(&Op) -> Result<T, E>,
    ) -> Result<Scenario<T>, E> {
        let mut part = |ops: &Vec<Op>| ops.iter().map(&mut f).collect::<Result<_, E>>();
        Ok(Scenario {
            setup: part(&self.setup)?,
            threads: self.threads.iter().map(part).collect::<Result<_, E>>()?,
        })
    }

    /// Its size in words, such as `2 threads with 3 operations`.
    pub(crate) fn size(&self) -> String {
        let ops = self.threads.iter().map(Vec::len).sum();
        let size = format!(
            "{} with {}",
            plural(self.threads.len(), "thread"),
            plural(ops, "operation")
        );
        match self.setup.len() {
            0 => size,
            setup => format!("{size} after a set-up of {setup}"),
        }
    }
}

pub(crate) fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl<Op: Debug> fmt::Display for Scenario<Op> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let part = |ops: &Vec<Op>| {
            let ops: Vec<_> = ops.iter().map(|op| format!("{op:?}")).collect();
            ops.join("; ")
        };
        if !self.setup.is_empty() {
            write!(f, "{} : ", part(&self.setup))?;
        }
        let threads: Vec<_> = self.threads.iter().map(part).collect();
        f.write_str(&threads.join(" | "))
    }
}
