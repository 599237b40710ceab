//! One thread takes a map through its life at real sizes, beside a `BTreeMap`. With no other thread each
//! answer is known, and so is what the table and the memory should do.

mod allocated;
mod barrier;
#[cfg(test)]
mod tests;
mod types;
mod verdict;
mod whole;

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use flowkeep::model::maps::{Rng, Structure};
use flowkeep::report::Kind;

use super::make;
use super::part::{Settings, catching};
use super::target::Call;
use verdict::{Verdict, require};
use whole::{Pairs, Whole};

/// Enough for a tree of three levels, a table that has grown often, and a thread that is busy.
const MOST_KEYS: u64 = 4_000;
/// The capacity down to which removals shrink a table.
const SMALL_TABLE: usize = 1_024;
/// The bytes that a map may have whatever its length: a thread's bags, pages and cached nodes.
const SLACK: isize = 128 << 10;

type Maker<'a> = &'a dyn Fn(&[(u64, u64)]) -> Box<dyn Whole>;

/// Adds the calls on single keys that it makes to `calls`.
pub fn run(settings: Settings, calls: &mut u64) -> Verdict {
    let structure = settings.structure;
    live(&|pairs| whole::collect(structure, pairs), settings, calls)?;
    // A value that a faulty map drops late must still find its ledger.
    let ledger = Box::leak(Box::default());
    let owning = |ledger| make::owning(structure, ledger).0;
    catching(|| {
        if structure == Structure::Tree {
            for map in [make::wide_tree(), owning(ledger)] {
                types::keys(map, settings.keys.min(MOST_KEYS), settings.seed)?;
            }
            types::clones(make::unruly_tree)?;
        }
        match structure {
            Structure::List | Structure::Hash | Structure::Tree => {
                types::destructors(owning(ledger).into(), ledger)
            }
            // The others hold no values for later.
            _ => Ok(()),
        }
    })
}

/// This changes the whole process for good, so it comes after all else.
pub fn without_membarrier(structure: Structure) -> Verdict {
    catching(|| barrier::give_up(&*make::new(structure, false)))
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
            other_bytes: before,
        });
        life.fill()?;
        life.churn()?;
        life.scan()?;
        life.compare(make)?;
        life.clear(make, settings.structure)?;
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
    /// What this thread had allocated before `map`, and has allocated for `due`.
    other_bytes: isize,
}

impl Life<'_> {
    /// What the map has allocated and not freed. Any call may free garbage, so it is all else that is counted.
    fn bytes(&self) -> isize {
        allocated::bytes() - self.other_bytes
    }

    fn expect<R>(&mut self, change: impl FnOnce(&mut BTreeMap<u64, u64>) -> R) -> R {
        let before = allocated::bytes();
        let result = change(&mut self.due);
        self.other_bytes += allocated::bytes() - before;
        result
    }

    /// Stores a new value, or removes the key.
    fn write(&mut self, key: u64, stores: bool) -> Verdict {
        *self.calls += 1;
        let value = *self.calls;
        let (call, old) = match stores {
            true => (
                Call::Insert(value),
                self.expect(|due| due.insert(key, value)),
            ),
            false => (Call::Remove, self.expect(|due| due.remove(&key))),
        };
        let (found, _) = self.map.call(key, call);
        require(
            found == old,
            Kind::Answer,
            "a write finds another value than its key had",
        )?;
        require(
            self.map.is_empty() == self.due.is_empty(),
            Kind::Answer,
            "`is_empty` is wrong",
        )?;
        let due = (self.due.len(), self.due.is_empty());
        let agrees = self.map.pinned_len().is_none_or(|said| said == due);
        require(agrees, Kind::Answer, "a pin's `len` or `is_empty` is wrong")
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
        let full = self.bytes();
        for turn in 0..4 * self.keys.max(MOST_KEYS / 2) {
            let key = 2 * (self.rng.next() % self.keys);
            if turn % 2 == 0 {
                self.write(key, false)?;
            }
            self.write(key, true)?;
            self.check_capacity(self.due.len() / 2, usize::MAX, "amid removals and inserts")?;
        }
        let fault = format!(
            "writes that add no key take a map from {full} bytes to {}",
            self.bytes()
        );
        // A hash table may be rebuilt fourfold, and its last one be waiting still.
        let growth = if self.is_hashed { 6 } else { 2 };
        require(self.bytes() <= growth * full + SLACK, Kind::Leak, &fault)
    }

    fn scan(&mut self) -> Verdict {
        self.check_pairs(self.map.scan(0..u64::MAX, true), "a scan")?;
        (self.map.cloned()).map_or(Ok(()), |pairs| self.check_pairs(pairs, "`iter_cloned`"))?;
        let keys = Vec::from_iter(0..2 * self.keys);
        let values = keys.iter().map(|key| self.due.get(key).copied());
        let agrees = (self.map.get_many(&keys)).is_none_or(|found| values.eq(found));
        require(agrees, Kind::Answer, "`get_many` gives wrong values")?;

        let once_each = self
            .map
            .back_then_front()
            .is_none_or(|count| count == self.due.len());
        require(
            once_each,
            Kind::Scan,
            "a scan's front gives what its back has given",
        )?;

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
        let sorts = [&pairs, &repeating].map(|pairs| map.takes_as_sorted(pairs));
        let is_right = sorts[0] != Some(false) && sorts[1] != Some(true);
        require(is_right, Kind::Answer, "`from_sorted` misjudges its keys")?;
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

    /// Removing all keys in one call, the least and the greatest among them, leaves a small table.
    fn clear(&mut self, make: Maker<'_>, structure: Structure) -> Verdict {
        let pairs = Vec::from_iter((0..600).chain([u64::MAX]).map(|key| (key, 0)));
        // `LockMap` removes key by key, and each of those may or may not shrink its table.
        let shrinks = self.is_hashed && structure != Structure::Lock;
        // With most seeds the removals shrink it on their way, so it takes many to see that all do.
        let is_small = (0..if shrinks { 60 } else { 1 }).all(|_| {
            let map = make(&pairs);
            map.retain(&|_| false);
            map.is_empty() && (!shrinks || map.capacity() < Some(SMALL_TABLE))
        });
        require(
            is_small,
            Kind::Answer,
            "after keeping no key, the table is large or `is_empty` is false",
        )
    }

    /// A map that has become small must give its memory back.
    fn empty(&mut self) -> Verdict {
        let full = self.bytes();
        self.map.retain(&|key| key % 8 != 2);
        self.expect(|due| due.retain(|key, _| key % 8 != 2));
        self.check_pairs(self.map.scan(0..u64::MAX, false), "a scan after `retain`")?;
        for (key, _) in self.pairs() {
            self.write(key, false)?;
        }
        // Only some hashes have a removal look at the length, and the last keys may have had none of them.
        for key in 0..MOST_KEYS {
            if self.map.capacity() > Some(SMALL_TABLE) {
                self.write(2 * key + 1, true)?;
                self.write(2 * key + 1, false)?;
            }
        }
        self.check_capacity(0, SMALL_TABLE, "after removals")?;
        let waiting = self.map.reclaim();
        require(waiting == 0, Kind::Leak, "`reclaim` leaves entries waiting")?;
        let fault = format!(
            "a map of {full} bytes keeps {} when it is empty",
            self.bytes()
        );
        require(self.bytes() <= SLACK / 4, Kind::Leak, &fault)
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
        // A smaller wish does not undo it.
        self.map.reserve(1);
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
