//! How a scenario is to be searched, and what each method can take.

use std::time::Duration;

/// The highest preemption bound. Far lower ones already outlast anybody's patience.
const MAX_PREEMPTIONS: usize = 16;
/// How many threads a scenario may have on loom, which needs one of its own to start them.
pub(super) const LOOM_THREADS: usize = loom::MAX_THREADS - 1;
/// The same for the exact search, where a closure may start as many.
pub(super) const EXACT_THREADS: usize = 8;
const SCHEDULED_THREADS: usize = 64;

/// How the schedules of a search are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// By loom, which also lets reads be as stale as their orderings allow.
    Systematic {
        /// How often a thread may be switched out while it could go on.
        preemptions: usize,
    },
    /// All of them, with every write that each read may see.
    Exhaustive,
    /// At random.
    Random {
        /// How many to run.
        schedules: u64,
        /// The same seed gives the same schedules.
        seed: u64,
    },
    /// Each thread is stopped at each of its steps in turn, and the others must finish.
    Stall,
}

/// Everything about a search but its scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// How its schedules are chosen.
    pub method: Method,
    /// Whether the flow audit runs. Without it only the history is judged.
    pub flows: bool,
    /// Whether calls are fenced, so that they are ordered in memory as they are in time.
    pub fences: bool,
    /// Whether loom may switch threads at every atomic access.
    pub tick_everywhere: bool,
    /// Whether reads may be stale under random schedules. They may not in the first release's tokens.
    pub weak: bool,
    /// Whether the exact search skips orders that make no difference. Only its own tests say no.
    pub reduced: bool,
    /// When to stop, and call the search incomplete.
    pub limit: Option<Duration>,
}

impl Plan {
    /// The usual search by this method, with no time limit.
    pub fn new(method: Method) -> Self {
        Plan {
            method,
            flows: true,
            fences: true,
            tick_everywhere: false,
            weak: true,
            reduced: true,
            limit: None,
        }
    }

    /// Whether the search can run so many threads, and if not, why.
    pub fn admits(&self, threads: usize) -> Result<(), String> {
        let (most, hint) = match self.method {
            Method::Systematic { preemptions } if preemptions > MAX_PREEMPTIONS => {
                return Err(format!("the preemption bound is at most {MAX_PREEMPTIONS}"));
            }
            Method::Systematic { .. } => (LOOM_THREADS, "; random schedules allow more"),
            Method::Exhaustive => (EXACT_THREADS, "; random schedules allow more"),
            Method::Random { .. } | Method::Stall => (SCHEDULED_THREADS, ""),
        };
        match threads {
            0 => Err("a scenario needs a thread".to_owned()),
            _ if threads > most => Err(format!(
                "this search runs at most {most} threads, not {threads}{hint}"
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn preemptions(&self) -> Option<usize> {
        match self.method {
            Method::Systematic { preemptions } => Some(preemptions),
            Method::Exhaustive | Method::Random { .. } | Method::Stall => None,
        }
    }
}
