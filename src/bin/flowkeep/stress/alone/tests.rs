//! Each check of this part finds a map that is wrong in its way.

use std::ops::Range;
use std::time::Duration;

use flowkeep::Summary;

use super::super::target::{Effect, Target};
use super::*;

/// A hash map with the fault that a report should have these words for.
struct Faulty(Box<dyn Whole>, &'static str);

impl Target for Faulty {
    fn call(&self, key: u64, call: Call) -> Effect {
        match (self.1, call) {
            ("add no key", Call::Remove) => std::mem::forget(vec![0u8; 100]),
            ("another value", Call::Remove) => return (None, None),
            _ => {}
        }
        self.0.call(key, call)
    }

    fn scan(&self, keys: Range<u64>, backwards: bool) -> Pairs {
        self.0.scan(keys, backwards)
    }

    fn pop(&self, _backwards: bool) -> Option<(u64, u64)> {
        None
    }

    fn tidy(&self) -> usize {
        if self.1 == "shrink_to_fit" {
            0
        } else {
            self.0.tidy()
        }
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn audit(&mut self) -> Result<Summary, Violation> {
        Ok(Summary::default())
    }
}

impl Whole for Faulty {
    fn copy(&self) -> Box<dyn Whole> {
        if self.1 == "were dropped" {
            std::mem::forget(self.0.copy());
        }
        Box::new(Faulty(self.0.copy(), self.1))
    }

    fn equals(&self, other: &dyn Whole) -> bool {
        let other: &Faulty = (other as &dyn std::any::Any).downcast_ref().unwrap();
        self.1 == "unequal maps" || self.0.equals(&*other.0)
    }

    fn is_empty(&self) -> bool {
        self.1 != "is_empty" && self.0.is_empty()
    }

    fn reclaim(&self) -> usize {
        if self.1 == "when it is empty" {
            std::mem::forget(vec![0u8; 1 << 16]);
        }
        self.0.reclaim()
    }

    fn retain(&self, keep: &dyn Fn(u64) -> bool) {
        self.0.retain(&|key| keep(key) || self.1 == "`retain`");
    }

    fn into_pairs(self: Box<Self>) -> Pairs {
        self.0.into_pairs()
    }

    fn sought(&self, _: std::ops::Bound<u64>, _: std::ops::Bound<u64>) -> Option<Pairs> {
        (self.1 == "`seek`").then(Vec::new)
    }

    fn capacity(&self) -> Option<usize> {
        self.0.capacity()
    }

    fn reserve(&self, additional: usize) -> Option<bool> {
        self.0
            .reserve(additional / if self.1 == "try_reserve" { 4 } else { 1 })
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
    for words in [
        "another value",
        "add no key",
        "`seek`",
        "unequal maps",
        "`retain`",
        "is_empty",
        "when it is empty",
        "try_reserve",
        "shrink_to_fit",
        "were dropped",
    ] {
        let make: Maker<'_> =
            &|pairs| Box::new(Faulty(whole::collect(Structure::Hash, pairs), words));
        let violation = live(make, settings, &mut 0).unwrap_err();
        assert!(violation.message().contains(words), "{words}: {violation}");
    }
}
