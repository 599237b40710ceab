//! The life of every allocation: made, reachable, unlinked, retired, freed.
//!
//! Nothing is retired while reachable, freed while a thread could still reach it, used after it
//! is freed, freed twice, or left at the end.

use std::panic::Location;
use std::ptr;

use super::ByAddress;
use super::live::LiveSet;
use super::{Footprints, Part, Use};
use crate::ghost::Address;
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
    /// Of those, the ones that are neither retired nor freed. A short run does without.
    live: LiveSet,
    origins: Vec<Origin>,
    /// The time at which each open pin began, oldest first. That time is also the pin's token.
    pins: Vec<u64>,
    /// The bitwise or of every allocation's address, which tells how closely they can lie.
    address_bits: u64,
    /// Remember what was freed. Only a short run can afford to.
    pub remembers: bool,
    pub(super) footprints: Footprints,
}

impl Ledger {
    #[cfg(feature = "model")]
    pub(super) fn reserve(&mut self, allocations: usize) {
        self.allocations.reserve(allocations);
    }

    fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    #[cold]
    fn broken(&self, it: &Allocation, kind: Kind, what: &str) -> Checked {
        let (name, made) = self.origins[it.origin as usize];
        let path = name.split('<').next().unwrap_or(name);
        let short = path.rsplit("::").next().unwrap_or(path);
        let file = made.file().trim_start_matches("src/../");
        let message = format!("the {short} made at {file}:{} {what}", made.line());
        Err(Violation::new(kind, message))
    }

    /// Says that the step uses what is known of an allocation.
    fn leave(&self, how: Use, address: Address) {
        let serial = || self.allocations.get(&address).map_or(0, |it| it.serial);
        self.footprints.leave(how, || Part::Allocation(serial()));
    }

    /// Opens a pin and returns its token. Any thread may use the token, or end the pin.
    pub fn pin(&mut self) -> u64 {
        let now = self.tick();
        self.pins.push(now);
        now
    }

    pub fn unpin(&mut self, pin: u64) {
        self.pins.retain(|&open| open != pin);
    }

    pub fn made(&mut self, address: Address, what: &'static str, made: &'static Location<'static>) {
        let serial = self.tick();
        if !self.remembers {
            self.live.insert(address);
        }
        self.address_bits |= address.0;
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

    /// Whether this is memory that has been made, and neither retired nor freed since.
    pub fn is_live(&self, address: Address) -> bool {
        (self.allocations.get(&address)).is_some_and(|it| it.stage == Stage::Live)
    }

    /// The graph reaches `address` once more.
    pub fn reach(&mut self, address: Address) -> Checked {
        self.leave(Use::Add, address);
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
        self.leave(Use::Add, address);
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

    #[inline]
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

    /// A pointer is followed under the pin with this token.
    ///
    /// A correct reader may stand on a node that was unlinked long ago, so the test is only that
    /// the node was not retired before the pin.
    pub fn read(&self, address: Address, pin: u64) -> Checked {
        if self.live.contains(address) {
            return Ok(());
        }
        let it = self.known(address, Kind::UseAfterFree, "read")?;
        match it.stage {
            Stage::Freed => self.broken(it, Kind::UseAfterFree, "is read after it was freed"),
            Stage::Retired if it.left < pin => self.broken(
                it,
                Kind::UseAfterFree,
                "is read under a pin that began after it was retired",
            ),
            _ => Ok(()),
        }
    }

    pub fn retire(&mut self, address: Address) -> Checked {
        self.leave(Use::Write, address);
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

    /// Memory is freed. `own` is the pin of the caller, who may free what it has itself unlinked
    /// if no other pin can have seen it.
    pub fn free(&mut self, address: Address, own: Option<u64>) -> Checked {
        self.leave(Use::Write, address);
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
        if it.left > 0 {
            self.footprints.leave(Use::Read, || Part::Pins);
        }
        let endangered = self.pins.iter().find(|&&since| match it.stage {
            Stage::Retired => since < it.left,
            _ => Some(since) != own && since < it.left,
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

    /// A range of memory goes back to the allocator, so all that was made in it must be freed.
    pub fn release_range(&self, start: Address, bytes: usize) -> Checked {
        let range = start.0..start.0.saturating_add(bytes as u64);
        let in_use = |it: &&Allocation| matches!(it.stage, Stage::Live | Stage::Retired);
        let stride = 1 << self.address_bits.trailing_zeros().min(12);
        // Look at each address in the range or at each allocation, whichever are fewer.
        let oldest = if bytes / stride < self.allocations.len() {
            (range.start.next_multiple_of(stride as u64)..range.end)
                .step_by(stride)
                .filter_map(|address| self.allocations.get(&Address(address)))
                .filter(in_use)
                .min_by_key(|it| it.serial)
        } else {
            (self.allocations.iter())
                .filter_map(|(address, it)| range.contains(&address.0).then_some(it))
                .filter(in_use)
                .min_by_key(|it| it.serial)
        };
        let Some(it) = oldest else { return Ok(()) };
        let what = match it.stage {
            Stage::Live => "is in use, but the memory around it goes back to the allocator",
            _ => {
                "is retired and not yet freed, but the memory around it goes back to the allocator"
            }
        };
        self.broken(it, Kind::UseAfterFree, what)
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

#[cfg(test)]
mod tests {
    use super::*;

    fn ledger_of(addresses: impl IntoIterator<Item = u64>) -> Ledger {
        let mut ledger = Ledger::default();
        for address in addresses {
            ledger.made(Address(address), "Entry", Location::caller());
        }
        ledger
    }

    #[test]
    fn a_range_goes_back_only_when_all_in_it_is_freed() {
        // With one allocation the ledger looks at its records, and with many at the range.
        for others in [0, 1000] {
            let (page, entry) = (Address(0x1000), Address(0x10f8));
            let mut ledger = ledger_of((0..others).map(|n| 0x1100 + 8 * n).chain([entry.0]));
            assert!(ledger.release_range(page, 0xf8).is_ok());
            let live = ledger.release_range(page, 0x100).unwrap_err();
            assert!(live.message().contains("is in use"), "{live}");
            ledger.retire(entry).unwrap();
            let retired = ledger.release_range(page, 0x100).unwrap_err();
            assert!(retired.message().contains("not yet freed"), "{retired}");
            ledger.free(entry, None).unwrap();
            assert!(ledger.release_range(page, 0x100).is_ok());
        }
    }

    #[test]
    fn a_read_is_judged_by_its_own_pin() {
        let (mut ledger, entry) = (ledger_of([8]), Address(8));
        let before = ledger.pin();
        ledger.retire(entry).unwrap();
        let after = ledger.pin();
        assert!(ledger.read(entry, before).is_ok());
        assert!(ledger.read(entry, after).is_err());
        assert!(ledger.free(entry, Some(before)).is_err());
        ledger.unpin(before);
        assert!(ledger.free(entry, None).is_ok());
    }
}
