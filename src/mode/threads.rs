//! The mode that audits real threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::audited::Audited;
use super::{Absent, AccessHooks, Mode};
use crate::auditor::{Context, Host};
use crate::report::Violation;

/// Real threads at real sizes, with a lock that makes each write and its sync one step.
///
/// It finds faults that need size or time, but not wrong memory orderings. A violation is a panic.
#[derive(Clone, Copy, Debug)]
pub enum Threads {}

impl Mode for Threads {
    const AUDITED: bool = true;
    const TINY: bool = false;
}

impl AccessHooks for Threads {
    type IfModel<T> = Absent<T>;
    type Word = ();
    type Lock = ();
    type Held<'a> = ();
    type RaceCell = ();
}

impl Audited for Threads {
    const HOST: &'static dyn Host = &RealThreads;
}

struct RealThreads;

impl Host for RealThreads {
    fn with_context(&self, f: &mut dyn FnMut(&Context)) {
        static THREADS: AtomicUsize = AtomicUsize::new(1);
        thread_local! {
            // Relaxed is enough, since the numbers only have to differ. A context has no
            // destructor, so it can still be used while its thread exits.
            static CONTEXT: Context = Context::new(THREADS.fetch_add(1, Relaxed));
        }
        CONTEXT.with(f);
    }

    fn checker(&self) -> Option<usize> {
        Some(<dyn Host>::with(self, |context| context.id))
    }

    fn raise(&self, violation: Violation) {
        // The auditor keeps its first violation, and raises it again at the next check.
        assert!(std::thread::panicking(), "{violation}");
    }
}
