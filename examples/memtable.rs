//! The memtable of a log-structured store: versioned keys in a `TreeMap`, read as of a snapshot.
//!
//! Nothing is overwritten. A write adds a newer version of its key, and a deletion is a version with
//! no value. A scan is a cursor that holds no pin, so it can be returned, and kept for long.
//!
//! ```text
//! cargo run --example memtable
//! ```

use std::cmp::{Ordering, Reverse};
use std::ops::Bound::{Excluded, Included};
use std::sync::Arc;

use flowkeep::tree_map::RangeCloned;
use flowkeep::{Comparable, Equivalent, TreeMap};

/// A key and a version. A key's newest version comes first.
type Versioned = (Arc<str>, Reverse<u64>);
/// `None` is a deletion.
type Value = Option<Arc<str>>;

/// A `Versioned` that borrows its key, so that a lookup allocates nothing.
struct Probe<'a>(&'a str, u64);

impl Equivalent<Versioned> for Probe<'_> {
    fn equivalent(&self, stored: &Versioned) -> bool {
        self.compare(stored).is_eq()
    }
}

impl Comparable<Versioned> for Probe<'_> {
    fn compare(&self, (key, version): &Versioned) -> Ordering {
        (self.0, Reverse(self.1)).cmp(&(key, *version))
    }
}

#[derive(Default)]
pub(crate) struct Memtable(TreeMap<Versioned, Value>);

impl Memtable {
    pub(crate) fn write(&self, key: &str, version: u64, value: Option<&str>) {
        self.0
            .insert((key.into(), Reverse(version)), value.map(Arc::from));
    }

    /// The key's value in the newest version that is no later than `snapshot`.
    pub(crate) fn get(&self, key: &str, snapshot: u64) -> Value {
        let pinned = self.0.pin();
        let ((found, _), value) = pinned.lower_bound_by(Included(&Probe(key, snapshot)))?;
        value.clone().filter(|_| **found == *key)
    }

    /// The keys from `start` on, with their values as of `snapshot`.
    pub(crate) fn scan(&self, start: &str, snapshot: u64) -> Scan<'_> {
        let cursor = self.0.range_cloned((start.into(), Reverse(snapshot))..);
        Scan { cursor, snapshot }
    }
}

pub(crate) struct Scan<'a> {
    cursor: RangeCloned<'a, Versioned, Value>,
    snapshot: u64,
}

impl Iterator for Scan<'_> {
    type Item = (Arc<str>, Arc<str>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let ((key, _), value) = self
                .cursor
                .find(|((_, version), _)| version.0 <= self.snapshot)?;
            // A seek costs a search, and saves reading all the key's older versions.
            self.cursor.seek(Excluded((key.clone(), Reverse(0))));
            if let Some(value) = value {
                return Some((key, value));
            }
        }
    }
}

fn main() {
    let table = Memtable::default();
    table.write("apple", 1, Some("green"));
    table.write("cherry", 2, Some("red"));
    let before = table.scan("", 2);
    table.write("apple", 3, Some("ripe"));
    table.write("cherry", 4, None);
    println!("as of 2: {:?}", Vec::from_iter(before));
    println!("as of 4: {:?}", Vec::from_iter(table.scan("", 4)));
    println!("cherry as of 3: {:?}", table.get("cherry", 3));
}
