//! The mode that ships, whose hooks are all empty.

use super::{Absent, AccessHooks, GhostHooks, MemoryHooks, Mode};

/// The mode that ships: std's atomics, parking_lot's mutex, real sizes, and no ghost.
#[derive(Clone, Copy, Debug)]
pub enum Plain {}

impl Mode for Plain {
    const AUDITED: bool = false;
    const TINY: bool = false;
}

impl AccessHooks for Plain {
    type IfModel<T> = Absent<T>;
    type Word = ();
    type Lock = ();
    type Held<'a> = ();
    type RaceCell = ();
}

impl GhostHooks for Plain {
    type IfAudited<T> = Absent<T>;
    type Auditor<D> = ();
    type OpenStep<'a> = ();
}

impl MemoryHooks for Plain {
    type Ledger = ();
    type PinToken = ();
}
