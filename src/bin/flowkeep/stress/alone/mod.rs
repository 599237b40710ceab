//! One thread takes a map through its life at real sizes, beside a `BTreeMap`. With no other thread each
//! answer is known, and so is what the table and the memory should do.

mod allocated;
#[cfg(test)]
mod tests;
mod whole;

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use flowkeep::Violation;
use flowkeep::model::maps::{Rng, Structure};
use flowkeep::report::Kind;

use super::Settings;
use super::run::catching;
use super::target::Call;
use whole::{Pairs, Whole};

/// Enough for a tree of three levels, a table that has grown often, and a thread that is busy.
const MOST_KEYS: u64 = 4_000;
/// The bytes that a map may have whatever its length: a thread's bags, pages and cached nodes.
const SLACK: isize = 128 << 10;

type Verdict = Result<(), Violation>;
type Maker<'a> = &'a dyn Fn(&[(u64, u64)]) -> Box<dyn Whole>;

fn require(holds: bool, kind: Kind, fault: &str) -> Verdict {
    match holds {
        true => Ok(()),
        false => Err(Violation::new(kind, format!("on one thread, {fault}"))),
    }
}

/// Adds the calls on single keys that it makes to `calls`.
pub fn run(settings: Settings, calls: &mut u64) -> Verdict {
    let make: Maker<'_> = &|pairs| whole::collect(settings.structure, pairs);
    live(make, settings, calls)
}

fn live(make: Maker<'_>, settings: Settings, calls: &mut u64) -> Verdict {
    let most = if settings.structure == Structure::List {
        256
    } else {
        MOST_KEYS
    };
    let before = allocated::bytes();
    catching(|| {
        // A broken map may not survive being dropped.
        let mut life = std::mem::ManuallyDrop::new(Life {
            map: make(&[]),
            due: BTreeMap::new(),
            keys: settings.keys.min(most),
            is_hashed: settings.structure.is_hashed(),
            rng: Rng(settings.seed),
            calls,
            bytes: 0,
        });
        life.fill()?;
        life.churn()?;
        life.scan()?;
        life.compare(make)?;
        life.empty()?;
        life.reserve()?;
        drop(std::mem::ManuallyDrop::into_inner(life));
        Verdict::Ok(())
    })?;
    let left = allocated::bytes() - before;
    require(
        left == 0,
        Kind::Leak,
        &format!("maps that were dropped have left {left} bytes allocated"),
    )
}

struct Life<'a> {
    map: Box<dyn Whole>,
    due: BTreeMap<u64, u64>,
    keys: u64,
    is_hashed: bool,
    rng: Rng,
    calls: &'a mut u64,
    /// What the calls on `map` have allocated and not freed.
    bytes: isize,
}

impl Life<'_> {
    fn metered<R>(&mut self, call: impl FnOnce(&dyn Whole) -> R) -> R {
        let before = allocated::bytes();
        let result = call(&*self.map);
        self.bytes += allocated::bytes() - before;
        result
    }

    /// Stores a new value, or removes the key.
    fn write(&mut self, key: u64, stores: bool) -> Verdict {
        *self.calls += 1;
        let (call, old) = match stores {
            true => (Call::Insert(*self.calls), self.due.insert(key, *self.calls)),
            false => (Call::Remove, self.due.remove(&key)),
        };
        let (found, _) = self.metered(|map| map.call(key, call));
        require(
            found == old,
            Kind::Answer,
            "a write finds another value than its key had",
        )?;
        require(
            self.map.is_empty() == self.due.is_empty(),
            Kind::Answer,
            "`is_empty` is wrong",
        )
    }

    fn pairs(&self) -> Pairs {
        Vec::from_iter(self.due.clone())
    }

    fn check_pairs(&self, mut given: Pairs, what: &str) -> Verdict {
        if self.is_hashed {
            given.sort_unstable();
        }
        require(
            given == self.pairs(),
            Kind::Scan,
            &format!("{what} does not give the map's pairs"),
        )
    }

    /// A table is replaced once a batch of writes has found it full, so it may run over a little.
    fn check_capacity(&self, least: usize, most: usize, when: &str) -> Verdict {
        let (capacity, len) = (self.map.capacity().unwrap_or(least), self.due.len());
        let fault = format!("{when}, a table for {len} entries has the capacity {capacity}");
        require((least..=most).contains(&capacity), Kind::Answer, &fault)
    }

    /// The keys come in no order, and are even, so that each has a gap beside it.
    fn fill(&mut self) -> Verdict {
        let mut keys = Vec::from_iter(0..self.keys);
        while !keys.is_empty() {
            let key = keys.swap_remove(self.rng.below(keys.len()));
            self.write(2 * key, true)?;
        }
        let len = self.due.len();
        self.check_capacity(len * 3 / 4, 16 * len + 64, "after inserts")
    }

    /// Writes alone must free the garbage that they make.
    fn churn(&mut self) -> Verdict {
        let full = self.bytes;
        for turn in 0..4 * self.keys.max(MOST_KEYS / 2) {
            let key = 2 * (self.rng.next() % self.keys);
            if turn % 2 == 0 {
                self.write(key, false)?;
            }
            self.write(key, true)?;
        }
        let fault = format!(
            "writes that add no key take a map from {full} bytes to {}",
            self.bytes
        );
        // A hash table may be rebuilt fourfold, and its last one be waiting still.
        let growth = if self.is_hashed { 6 } else { 2 };
        require(self.bytes <= growth * full + SLACK, Kind::Leak, &fault)
    }

    fn scan(&mut self) -> Verdict {
        self.check_pairs(self.map.scan(0..u64::MAX, true), "a scan")?;
        (self.map.cloned()).map_or(Ok(()), |pairs| self.check_pairs(pairs, "`iter_cloned`"))?;
        let keys = Vec::from_iter(0..2 * self.keys);
        let values = keys.iter().map(|key| self.due.get(key).copied());
        let agrees = (self.map.get_many(&keys)).is_none_or(|found| values.eq(found));
        require(agrees, Kind::Answer, "`get_many` gives wrong values")?;

        // Each kind of bound, on keys and in gaps near the end of the map.
        let near = (2 * self.keys).saturating_sub(8);
        let bounds = (near..near + 3).flat_map(|key| [Included(key), Excluded(key)]);
        let bounds = Vec::from_iter(bounds.chain([Unbounded]));
        for (&start, &from) in bounds
            .iter()
            .flat_map(|start| bounds.iter().map(move |from| (start, from)))
        {
            let due = self
                .due
                .range((start, Unbounded))
                .map(|(&key, &value)| (key, value));
            let due = due.filter(|(key, _)| (from, Unbounded).contains(key));
            let agrees = (self.map.sought(start, from)).is_none_or(|found| due.eq(found));
            require(agrees, Kind::Scan, "`seek` goes to the wrong place")?;
        }
        Ok(())
    }

    /// Makes other maps with the same pairs, and with nearly the same.
    fn compare(&mut self, make: Maker<'_>) -> Verdict {
        let (map, pairs) = (&*self.map, self.pairs());
        require(
            map.hashes_as(&self.due) != Some(false),
            Kind::Answer,
            "`hash` is not that of the pairs",
        )?;
        // In order, but for a key that comes twice; and backwards.
        let middle = pairs.len() / 2;
        let repeating = [&pairs[..middle], &[(pairs[middle].0, 0)], &pairs[middle..]].concat();
        let backwards = Vec::from_iter(pairs.iter().copied().rev());
        for mut other in [map.copy(), make(&repeating), make(&backwards)] {
            other.audit()?;
            require(
                map.equals(&*other),
                Kind::Answer,
                "equal maps compare as unequal",
            )?;
            self.check_pairs(other.into_pairs(), "`into_iter` of a copy")?;
        }
        let changed = [&pairs[..], &[(pairs[middle].0, 0)]].concat();
        for other in [
            make(&changed),
            make(&pairs[1..]),
            make(&pairs[..middle]),
            make(&[]),
        ] {
            let equal = map.equals(&*other) || other.equals(map);
            require(!equal, Kind::Answer, "unequal maps compare as equal")?;
        }
        Ok(())
    }

    /// A map that has become small must give its memory back.
    fn empty(&mut self) -> Verdict {
        let full = self.bytes;
        self.metered(|map| map.retain(&|key| key % 8 != 2));
        self.due.retain(|key, _| key % 8 != 2);
        self.check_pairs(self.map.scan(0..u64::MAX, false), "a scan after `retain`")?;
        for (key, _) in self.pairs() {
            self.write(key, false)?;
        }
        self.check_capacity(0, 1_024, "after removals")?;
        let waiting = self.metered(|map| map.reclaim());
        require(waiting == 0, Kind::Leak, "`reclaim` leaves entries waiting")?;
        let fault = format!(
            "a map of {full} bytes keeps {} when it is empty",
            self.bytes
        );
        require(self.bytes <= SLACK / 4, Kind::Leak, &fault)
    }

    /// Room that was reserved stays until `shrink_to_fit`.
    fn reserve(&mut self) -> Verdict {
        let wanted = MOST_KEYS as usize;
        let Some(reserved) = self.map.reserve(wanted) else {
            return Ok(());
        };
        require(
            reserved,
            Kind::Answer,
            "`try_reserve` refuses a small table",
        )?;
        self.check_capacity(wanted, 2 * wanted, "after `try_reserve`")?;
        (0..1_000)
            .try_for_each(|key| self.write(key, true).and_then(|()| self.write(key, false)))?;
        self.check_capacity(wanted, 2 * wanted, "after `try_reserve` and removals")?;
        for len in [100, 50] {
            (0..100).try_for_each(|key| self.write(key, key < len))?;
            self.map.tidy();
            // A block of a `WordHashMap` may be too crowded for the least table.
            self.check_capacity(len as usize, 4 * len as usize - 1, "after `shrink_to_fit`")?;
        }
        Ok(())
    }
}
