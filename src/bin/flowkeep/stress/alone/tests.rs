//! Each check of this part finds a map that is wrong in its way.

use std::ops::{Bound, Range};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use flowkeep::{Summary, Violation};

use super::super::data::Numbers;
use super::super::simple::Simple;
use super::super::target::{Effect, Target};
use super::*;

struct Faulty {
    map: Simple<Numbers>,
    reserved: AtomicUsize,
    /// Words that the report of its fault has.
    fault: &'static str,
}

fn faulty(pairs: &[(u64, u64)], fault: &'static str) -> Box<dyn Whole> {
    let (map, reserved) = (Simple::new(Numbers), AtomicUsize::new(0));
    (pairs.iter()).for_each(|&(key, value)| _ = map.call(key, Call::Insert(value)));
    Box::new(Faulty {
        map,
        reserved,
        fault,
    })
}

impl Faulty {
    fn leak_if(&self, fault: &str, bytes: usize) {
        if self.fault == fault {
            std::mem::forget(std::hint::black_box(vec![0u8; bytes]));
        }
    }
}

impl Target for Faulty {
    fn call(&self, key: u64, call: Call) -> Effect {
        if let Call::Remove = call {
            self.leak_if("add no key", 100);
        }
        let (old, new) = self.map.call(key, call);
        (old.filter(|_| self.fault != "another value"), new)
    }

    fn scan(&self, keys: Range<u64>, backwards: bool) -> Pairs {
        self.map.scan(keys, backwards)
    }

    fn pop(&self, _backwards: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        if self.fault != "shrink_to_fit" {
            self.reserved.store(0, Relaxed);
        }
        0
    }

    fn len(&self) -> usize {
        self.map.len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        self.map.audit()
    }
}

impl Whole for Faulty {
    fn copy(&self) -> Box<dyn Whole> {
        self.leak_if("were dropped", 1);
        faulty(&self.scan(0..u64::MAX, false), self.fault)
    }

    fn equals(&self, other: &dyn Whole) -> bool {
        self.fault == "unequal maps"
            || self.scan(0..u64::MAX, false) == other.scan(0..u64::MAX, false)
    }

    fn is_empty(&self) -> bool {
        self.fault != "is_empty" && self.len() == 0
    }

    fn reclaim(&self) -> usize {
        self.leak_if("when it is empty", 1 << 16);
        0
    }

    fn retain(&self, keep: &dyn Fn(u64) -> bool) {
        (self.map.entries()).retain(|&key, _| match self.fault {
            "`retain`" if keep(0) => true,
            "keeping no key" if key == u64::MAX => true,
            _ => keep(key),
        });
    }

    fn into_pairs(self: Box<Self>) -> Pairs {
        self.scan(0..u64::MAX, false)
    }

    fn pinned_len(&self) -> Option<(usize, bool)> {
        (self.fault == "a pin's").then_some((self.len(), true))
    }

    fn back_then_front(&self) -> Option<usize> {
        (self.fault == "its back").then_some(0)
    }

    fn takes_as_sorted(&self, _: &[(u64, u64)]) -> Option<bool> {
        (self.fault == "`from_sorted`").then_some(true)
    }

    fn sought(&self, _: Bound<u64>, _: Bound<u64>) -> Option<Pairs> {
        (self.fault == "`seek`").then(Vec::new)
    }

    fn capacity(&self) -> Option<usize> {
        let len = if self.fault == "after inserts" {
            1
        } else {
            self.len()
        };
        Some(len.max(self.reserved.load(Relaxed)))
    }

    fn reserve(&self, additional: usize) -> Option<bool> {
        let short = usize::from(self.fault == "try_reserve");
        self.reserved.fetch_max(additional - short, Relaxed);
        Some(true)
    }
}

#[test]
fn each_check_finds_its_fault() {
    let settings = Settings {
        structure: Structure::Hash,
        threads: 1,
        time: Duration::ZERO,
        keys: 50,
        seed: 0,
        audit: false,
    };
    assert!(live(&|pairs| faulty(pairs, ""), settings, &mut 0).is_ok());
    for fault in [
        "after inserts",
        "another value",
        "add no key",
        "`seek`",
        "unequal maps",
        "`retain`",
        "keeping no key",
        "a pin's",
        "its back",
        "`from_sorted`",
        "is_empty",
        "when it is empty",
        "try_reserve",
        "shrink_to_fit",
        "were dropped",
    ] {
        let violation = live(&|pairs| faulty(pairs, fault), settings, &mut 0).unwrap_err();
        assert!(violation.message().contains(fault), "{fault}: {violation}");
    }
}
