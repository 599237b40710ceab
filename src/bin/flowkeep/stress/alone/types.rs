//! What shows only with other types than numbers: each way of searching a large node, clones and destructors.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use flowkeep::model::maps::Rng;
use flowkeep::report::Kind;

use super::super::data::{Balance, CLONES_PANIC, Ledger, ON_DROP};
use super::super::target::{Call, Target};
use super::allocated;
use super::verdict::{Verdict, require};

/// How many removed values may wait in a map that is small and has one thread: a few bags.
const MOST_WAITING: i64 = 256;
/// So many calls make a thread busy.
pub const BUSY: u32 = 6_000;
/// How many destructors in a row each replace a value.
const CHAIN: u32 = 20;

/// Inserts so many even keys in no order, and looks for each of them and in each gap.
pub fn keys(map: Box<dyn Target>, count: u64, seed: u64) -> Verdict {
    // A broken map may not survive being dropped.
    let mut map = ManuallyDrop::new(map);
    let (mut keys, mut rng) = (Vec::from_iter(0..count), Rng(seed));
    while !keys.is_empty() {
        let key = 2 * keys.swap_remove(rng.below(keys.len()));
        map.call(key, Call::Insert(key));
    }
    let is_right = |key| map.call(key, Call::Get).1 == (key % 2 == 0).then_some(key);
    let fault = "a search among keys that are not numbers goes wrong";
    require((0..2 * count).all(is_right), Kind::Answer, fault)?;
    map.audit()?;
    drop(ManuallyDrop::into_inner(map));
    Ok(())
}

/// Fills and empties a map of unruly keys. Each write is tried first with clones that panic.
pub fn clones(make: fn() -> Box<dyn Target>) -> Verdict {
    let before = allocated::bytes();
    let map = ManuallyDrop::new(make());
    for call in [Call::Insert(0), Call::Remove] {
        for key in 0..1_000 {
            CLONES_PANIC.set(true);
            _ = catch_unwind(AssertUnwindSafe(|| map.call(key, call)));
            CLONES_PANIC.set(false);
            map.call(key, call);
        }
    }
    drop(ManuallyDrop::into_inner(map));
    let fault = "a map of large keys, whose clones have panicked, leaves memory allocated";
    require(allocated::bytes() == before, Kind::Leak, fault)
}

/// Overwrites a key of a new map, whose values `ledger` counts, and then has destructors do so too, and panic.
pub fn destructors(map: Rc<dyn Target>, ledger: &Ledger) -> Verdict {
    let map = ManuallyDrop::new(map);
    // Too few to make the thread busy, so its garbage goes where all threads share it.
    (0..1_000).for_each(|_| _ = map.call(0, Call::Insert(0)));
    let fault = "the writes to a new map do not drop the values that they replace";
    require(ledger.alive() <= MOST_WAITING, Kind::Leak, fault)?;
    map.tidy();

    let (left, depth, is_nested) = (Cell::new(CHAIN), Cell::new(0), Rc::new(Cell::new(false)));
    let (inner, nests) = (Rc::clone(&map), is_nested.clone());
    ON_DROP.set(Some(Rc::new(move || {
        nests.set(nests.get() | (depth.replace(depth.get() + 1) > 0));
        if let Some(rest) = left.get().checked_sub(1) {
            left.set(rest);
            inner.call(0, Call::Insert(0));
            inner.tidy();
        }
        depth.set(depth.get() - 1);
    })));
    map.call(0, Call::Insert(0));
    map.tidy();
    ON_DROP.set(None);
    let fault = "a value is dropped inside the destructor of another";
    require(!is_nested.get(), Kind::Answer, fault)?;
    let due = Balance { entries: 1, sum: 0 };
    ledger.check(due, "after `reclaim`, with destructors that write")?;

    let drops = Cell::new(0);
    ON_DROP.set(Some(Rc::new(move || {
        if drops.replace(drops.get() + 1) % 100 == 0 && !std::thread::panicking() {
            resume_unwind(Box::new(()));
        }
    })));
    (0..BUSY).for_each(|_| _ = catch_unwind(AssertUnwindSafe(|| map.store(0, 0))));
    ON_DROP.set(None);
    map.tidy();
    ledger.check(due, "after `reclaim`, with destructors that panicked")?;
    drop(ManuallyDrop::into_inner(map));
    Ok(())
}
