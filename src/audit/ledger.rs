//! The life of every allocation: made, reachable, unlinked, retired, freed.
//!
//! Nothing is retired while reachable, freed while a thread could still reach it, used after it
//! is freed, freed twice, or left at the end.

use std::panic::Location;
use std::ptr;

use super::live::LiveSet;
use super::{Address, ByAddress};
use crate::report::{Kind, Violation};

type Checked = Result<(), Violation>;

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    /// The graph reaches it, but it is no allocation of the collector's, such as a bucket.
    #[default]
    Foreign,
    Live,
    Retired,
    Freed,
}

/// All that is known of an address, in one small record, since the ledger of a large
/// structure fits in no cache.
#[derive(Default)]
struct Allocation {
    stage: Stage,
    /// How many times the ghost graph reaches it, as a node or from one.
    reached: u32,
    /// Its place among the ledger's origins.
    origin: u32,
    serial: u64,
    /// When it was retired. Before that, when the structure last stopped reaching it, or 0.
    left: u64,
}

impl Allocation {
    fn is_gone(&self) -> bool {
        matches!(self.stage, Stage::Retired | Stage::Freed)
    }
}

/// What was allocated, and where.
type Origin = (&'static str, &'static Location<'static>);

/// The allocations and pins of one structure.
#[derive(Default)]
pub(crate) struct Ledger {
    clock: u64,
    allocations: ByAddress<Allocation>,
    /// Of those, the ones that are neither retired nor freed.
    live: LiveSet,
    origins: Vec<Origin>,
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

    fn broken(&self, it: &Allocation, kind: Kind, what: &str) -> Checked {
        let (name, made) = self.origins[it.origin as usize];
        let path = name.split('<').next().unwrap_or(name);
        let short = path.rsplit("::").next().unwrap_or(path);
        let file = made.file().trim_start_matches("src/../");
        let message = format!("the {short} made at {file}:{} {what}", made.line());
        Err(Violation::new(kind, message))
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
        self.live.insert(address);
        let same = |origin: &Origin| ptr::eq(origin.0, what) && ptr::eq(origin.1, made);
        let origin = self.origins.iter().position(same).unwrap_or_else(|| {
            self.origins.push((what, made));
            self.origins.len() - 1
        });
        let it = self.allocations.entry(address).or_default();
        *it = Allocation {
            stage: Stage::Live,
            reached: it.reached,
            origin: origin as u32,
            serial,
            left: 0,
        };
    }

    /// Whether this is memory that has been retired or freed.
    pub fn is_gone(&self, address: Address) -> bool {
        self.allocations
            .get(&address)
            .is_some_and(Allocation::is_gone)
    }

    /// The graph reaches `address` once more.
    pub fn reach(&mut self, address: Address) -> Checked {
        let it = self.allocations.entry(address).or_default();
        it.reached += 1;
        if !it.is_gone() {
            return Ok(());
        }
        let what = "is linked in although it has been retired";
        self.broken(&self.allocations[&address], Kind::RetiredReachable, what)
    }

    /// The graph reaches `address` once less.
    pub fn release(&mut self, address: Address) {
        let now = self.tick();
        let Some(it) = (self.allocations.get_mut(&address)).filter(|it| it.reached > 0) else {
            return;
        };
        it.reached -= 1;
        match (it.reached, it.stage) {
            (0, Stage::Foreign) => _ = self.allocations.remove(&address),
            (0, Stage::Live) => it.left = now,
            _ => {}
        }
    }

    /// The structure is being dropped, so it reaches nothing any more.
    pub fn close(&mut self) {
        self.allocations.values_mut().for_each(|it| it.reached = 0);
        self.pins.clear();
    }

    fn known(&self, address: Address, kind: Kind, verb: &str) -> Result<&Allocation, Violation> {
        self.allocations.get(&address).filter(|it| it.stage != Stage::Foreign).ok_or_else(|| {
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
        if self.live.contains(address) {
            return Ok(());
        }
        let it = self.known(address, Kind::UseAfterFree, "read")?;
        let pinned = self
            .pins
            .iter()
            .find(|pin| pin.0 == thread)
            .map_or(u64::MAX, |pin| pin.1);
        match it.stage {
            Stage::Freed => self.broken(it, Kind::UseAfterFree, "is read after it was freed"),
            Stage::Retired if it.left < pinned => self.broken(
                it,
                Kind::UseAfterFree,
                "is read under a pin that began after it was retired",
            ),
            _ => Ok(()),
        }
    }

    pub fn retire(&mut self, address: Address) -> Checked {
        let it = self.known(address, Kind::DoubleFree, "retired")?;
        if it.stage != Stage::Live {
            return self.broken(it, Kind::DoubleFree, "is retired twice");
        }
        if it.reached > 0 {
            return self.broken(
                it,
                Kind::RetiredReachable,
                "is retired while the structure still reaches it",
            );
        }
        let now = self.tick();
        self.live.remove(address);
        self.allocations
            .entry(address)
            .and_modify(|it| (it.stage, it.left) = (Stage::Retired, now));
        Ok(())
    }

    pub fn free(&mut self, address: Address, thread: usize) -> Checked {
        let it = self.known(address, Kind::DoubleFree, "freed")?;
        if it.stage == Stage::Freed {
            return self.broken(it, Kind::DoubleFree, "is freed twice");
        }
        if it.reached > 0 {
            return self.broken(
                it,
                Kind::RetiredReachable,
                "is freed while the structure still reaches it",
            );
        }
        let endangered = self.pins.iter().find(|&&(holder, since)| match it.stage {
            Stage::Retired => since < it.left,
            _ => holder != thread && since < it.left,
        });
        if endangered.is_some() {
            let why = "is freed with no grace period: a thread that was pinned before it was unlinked may still use it";
            return self.broken(it, Kind::UseAfterFree, why);
        }
        self.live.remove(address);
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
            .filter(|it| matches!(it.stage, Stage::Live | Stage::Retired));
        match left.min_by_key(|it| it.serial) {
            Some(it) => self.broken(it, Kind::Leak, "is never freed"),
            None => Ok(()),
        }
    }
}
