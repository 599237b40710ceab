//! Races between the atomic accesses to a word and the plain ones, `unsync_load` and `get_mut`.
//!
//! Atomic accesses do not race with each other, so one cell cannot stand for the word. Each
//! access is instead *stamped* on a cell of its own, which a later access that conflicts with it reads.

use std::cell::RefCell;

use crate::exact::CellId;
use crate::mock::execution::{Here, Place};
use crate::report::{Kind, Violation};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum How {
    Load,
    Write,
    PlainRead,
    PlainWrite,
}

impl How {
    fn conflicts(self, other: How) -> bool {
        use How::{PlainRead, PlainWrite, Write};
        matches!(
            (self, other),
            (PlainWrite, _) | (_, PlainWrite) | (PlainRead, Write) | (Write, PlainRead)
        )
    }
}

/// The time of the running thread's next access. It is taken before that, so that the access's own
/// `Release` covers it. A thread that is alone races with nothing, and needs none.
pub(super) struct Stamp(Option<CellId>);

impl Stamp {
    pub fn now(here: &Here) -> Stamp {
        let exact = here.world().exact().filter(|_| !here.is_alone());
        Stamp(exact.map(|exact| exact.machine().new_cell(true)))
    }
}

/// Each thread's latest access of each kind to one word.
#[derive(Default)]
pub(super) struct Accesses(RefCell<Vec<(usize, How, CellId)>>);

impl Accesses {
    /// Notes an access that has been made, and fails the execution if it races with an earlier one.
    pub fn add(&self, here: &Here, how: How, stamp: Stamp, at: Place) {
        let (Some(exact), Some(cell)) = (here.world().exact(), stamp.0) else {
            return;
        };
        let (me, mut all) = (here.running.context.id, self.0.borrow_mut());
        all.retain(|it| (it.0, it.1) != (me, how));
        let mut conflicts = all.iter().filter(|it| how.conflicts(it.1));
        let races = conflicts.any(|it| exact.machine().access_cell(it.2, false));
        all.push((me, how, cell));
        drop(all);
        if races {
            let message = "data race: a thread uses an atomic as plain memory, and nothing orders that with another thread's access to it";
            (here.running).require(Err(Violation::new(Kind::DataRace, message)), at);
        }
    }

    pub fn clear(&self) {
        self.0.take();
    }
}
