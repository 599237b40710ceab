//! The life of every allocation: made, reachable, unlinked, retired, freed.
//!
//! Nothing is retired while reachable, freed while a thread could still reach it, used after it
//! is freed, freed twice, or left at the end.

use std::panic::Location;

use super::{Address, ByAddress};
use crate::report::{Kind, Violation};

type Checked = Result<(), Violation>;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Live,
    /// With the time of the retirement.
    Retired(u64),
    Freed,
}

struct Allocation {
    serial: u64,
    what: &'static str,
    made: &'static Location<'static>,
    stage: Stage,
    /// When the structure last stopped reaching it; 0 if it never did reach it.
    unlinked: u64,
}

impl Allocation {
    fn name(&self) -> String {
        let path = self.what.split('<').next().unwrap_or(self.what);
        let short = path.rsplit("::").next().unwrap_or(path);
        format!(
            "the {short} made at {}:{}",
            self.made.file().trim_start_matches("src/../"),
            self.made.line()
        )
    }

    fn broken(&self, kind: Kind, what: &str) -> Checked {
        Err(Violation::new(kind, format!("{} {what}", self.name())))
    }
}

/// The allocations and pins of one structure.
#[derive(Default)]
pub(crate) struct Ledger {
    clock: u64,
    allocations: ByAddress<Allocation>,
    /// How many times the ghost graph reaches each address, as a node or from one.
    reached: ByAddress<u32>,
    /// Each open pin's thread and time, oldest first.
    pins: Vec<(usize, u64)>,
    /// Remember what was freed. Only a short run can afford to.
    pub remembers: bool,
}

impl Ledger {
    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    pub fn pin(&mut self, thread: usize) -> u64 {
        let now = self.tick();
        self.pins.push((thread, now));
        now
    }

    pub fn unpin(&mut self, pin: u64) {
        self.pins.retain(|&(_, time)| time != pin);
    }

    pub fn made(&mut self, address: Address, what: &'static str, made: &'static Location<'static>) {
        let serial = self.tick();
        self.allocations.insert(
            address,
            Allocation {
                serial,
                what,
                made,
                stage: Stage::Live,
                unlinked: 0,
            },
        );
    }

    /// Whether this is memory that has been retired or freed.
    pub fn is_gone(&self, address: Address) -> bool {
        self.allocations
            .get(&address)
            .is_some_and(|it| it.stage != Stage::Live)
    }

    /// The graph reaches `address` once more.
    pub fn reach(&mut self, address: Address) -> Checked {
        *self.reached.entry(address).or_default() += 1;
        match self.allocations.get(&address) {
            Some(it) if it.stage != Stage::Live => it.broken(
                Kind::RetiredReachable,
                "is linked in although it has been retired",
            ),
            _ => Ok(()),
        }
    }

    /// The graph reaches `address` once less.
    pub fn release(&mut self, address: Address) {
        let Some(count) = self.reached.get_mut(&address) else {
            return;
        };
        *count -= 1;
        if *count == 0 {
            self.reached.remove(&address);
            let now = self.tick();
            self.allocations
                .entry(address)
                .and_modify(|it| it.unlinked = now);
        }
    }

    /// The structure is being dropped, so it reaches nothing any more.
    pub fn close(&mut self) {
        self.reached.clear();
        self.pins.clear();
    }

    fn known(&self, address: Address, kind: Kind, verb: &str) -> Result<&Allocation, Violation> {
        self.allocations.get(&address).ok_or_else(|| {
            Violation::new(
                kind,
                format!(
                    "memory is {verb} that has been freed, or that this collector never allocated"
                ),
            )
        })
    }

    /// A pinned thread follows a pointer.
    ///
    /// A correct reader may stand on a node that was unlinked long ago, so the test is only that
    /// the node was not retired before the pin.
    pub fn read(&self, address: Address, thread: usize) -> Checked {
        let it = self.known(address, Kind::UseAfterFree, "read")?;
        let pinned = self
            .pins
            .iter()
            .find(|pin| pin.0 == thread)
            .map_or(u64::MAX, |pin| pin.1);
        match it.stage {
            Stage::Freed => it.broken(Kind::UseAfterFree, "is read after it was freed"),
            Stage::Retired(time) if time < pinned => it.broken(
                Kind::UseAfterFree,
                "is read under a pin that began after it was retired",
            ),
            _ => Ok(()),
        }
    }

    pub fn retire(&mut self, address: Address) -> Checked {
        let it = self.known(address, Kind::DoubleFree, "retired")?;
        if it.stage != Stage::Live {
            return it.broken(Kind::DoubleFree, "is retired twice");
        }
        if self.reached.contains_key(&address) {
            return it.broken(
                Kind::RetiredReachable,
                "is retired while the structure still reaches it",
            );
        }
        let now = self.tick();
        self.allocations
            .entry(address)
            .and_modify(|it| it.stage = Stage::Retired(now));
        Ok(())
    }

    pub fn free(&mut self, address: Address, thread: usize) -> Checked {
        let it = self.known(address, Kind::DoubleFree, "freed")?;
        if it.stage == Stage::Freed {
            return it.broken(Kind::DoubleFree, "is freed twice");
        }
        if self.reached.contains_key(&address) {
            return it.broken(
                Kind::RetiredReachable,
                "is freed while the structure still reaches it",
            );
        }
        let endangered = self.pins.iter().find(|&&(holder, since)| match it.stage {
            Stage::Retired(time) => since < time,
            _ => holder != thread && since < it.unlinked,
        });
        if endangered.is_some() {
            let why = "is freed with no grace period: a thread that was pinned before it was unlinked may still use it";
            return it.broken(Kind::UseAfterFree, why);
        }
        if self.remembers {
            self.allocations
                .entry(address)
                .and_modify(|it| it.stage = Stage::Freed);
        } else {
            self.allocations.remove(&address);
        }
        Ok(())
    }

    /// The structure is gone, so everything must have been freed.
    pub fn check_empty(&self) -> Checked {
        let left = self
            .allocations
            .values()
            .filter(|it| it.stage != Stage::Freed);
        match left.min_by_key(|it| it.serial) {
            Some(it) => it.broken(Kind::Leak, "is never freed"),
            None => Ok(()),
        }
    }
}
