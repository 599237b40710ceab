//! What each part of a run is given, and how it stops.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use flowkeep::Violation;
use flowkeep::model::maps::Structure;
use flowkeep::report::Kind;

use super::target::Target;

/// After this many seconds in which no thread has left a round that is over, the map is stuck.
pub const PATIENCE: u32 = 30;

#[derive(Clone, Copy)]
pub struct Settings {
    pub structure: Structure,
    pub threads: usize,
    pub time: Duration,
    pub keys: u64,
    pub seed: u64,
    pub audit: bool,
}

pub enum Stop {
    Violated(Violation),
    /// The system refused a thread.
    Refused(String),
}

impl From<Violation> for Stop {
    fn from(violation: Violation) -> Stop {
        Stop::Violated(violation)
    }
}

pub fn catching<T, E: From<Violation>>(work: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text
            .or(payload.downcast_ref::<&str>().copied())
            .unwrap_or("with no message");
        Err(Violation::new(Kind::Panic, format!("a thread panicked: {text}")).into())
    })
}

pub fn at_rest(map: &mut Arc<dyn Target>) -> &mut dyn Target {
    Arc::get_mut(map).expect("every thread has been joined")
}
