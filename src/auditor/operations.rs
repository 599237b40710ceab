//! The Keyset theorem's conditions on operations, and the answers of reads and scans.
//!
//! An operation that writes has one sync that changes the contents. One that only reads has no
//! fixed linearization point, so its answer is held against every state since its call: the
//! present contents, rolled back through a log that reaches to the oldest open operation.

use std::cmp::Ordering;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::iter::once;

use super::contents::{Contents, Probe};
use super::{Footprints, Part, Use};
use crate::ghost::{Address, Item, Key};
use crate::report::{Kind, Violation};

type Checked = Result<(), Violation>;

/// One change to one key.
struct Change {
    key: Key,
    old: Option<Address>,
    new: Option<Address>,
    /// How many operations had begun when its own ended, once that has.
    ended: Option<u64>,
}

#[derive(Default)]
struct Open {
    number: u64,
    /// How many changes came before the call.
    since: usize,
    wrote: Option<Change>,
    /// How many changes came before its own.
    wrote_at: Option<usize>,
    yielded: Keys,
    /// The last key that a scan gave from its front, and from its back.
    ends: [Option<Key>; 2],
}

/// A set of keys. Each has beside it the others that share its place in the order.
#[derive(Default)]
struct Keys(BTreeMap<Key, Vec<Key>>);

impl Keys {
    fn contains(&self, key: &Key) -> bool {
        let alike = self.0.get_key_value(key);
        alike.is_some_and(|(first, rest)| once(first).chain(rest).any(|seen| same(seen, key)))
    }

    /// Returns false if the key is here already.
    fn insert(&mut self, key: &Key) -> bool {
        match self.0.entry(key.clone()) {
            Entry::Vacant(place) => _ = place.insert(Vec::new()),
            Entry::Occupied(mut alike) => {
                if once(alike.key())
                    .chain(alike.get())
                    .any(|seen| same(seen, key))
                {
                    return false;
                }
                alike.get_mut().push(key.clone());
            }
        }
        true
    }
}

/// The contents of one dictionary, and the operations that are open on it.
#[derive(Default)]
pub(crate) struct Operations {
    contents: Contents,
    log: VecDeque<Change>,
    /// How many changes have left the front of the log.
    forgotten: usize,
    /// The oldest first.
    open: Vec<Open>,
    begun: u64,
    /// Reads may be stale, so every state so far counts as an instant of the call.
    pub stale_reads: bool,
    /// A write may be unseen until its operation returns, as on weak memory. So a call that begins
    /// meanwhile may answer as if that write came later.
    pub late_writes: bool,
    pub(super) footprints: Footprints,
}

fn same(a: &Key, b: &Key) -> bool {
    a.compare(b) == Some(Ordering::Equal)
}

fn broken(kind: Kind, message: String) -> Checked {
    Err(Violation::new(kind, message))
}

fn describe(removed: &[&Item], added: &[&Item]) -> String {
    let list = |verb: &str, items: &[&Item]| {
        let mut keys: Vec<_> = items
            .iter()
            .take(8)
            .map(|item| format!("{:?}", item.key))
            .collect();
        keys.sort();
        (!keys.is_empty()).then(|| format!("{verb} key {}", keys.join(", ")))
    };
    let parts = [list("removes", removed), list("adds", added)];
    parts
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" and ")
}

impl Operations {
    pub fn len(&self) -> usize {
        self.contents.len()
    }

    fn place(&self, operation: u64) -> Option<usize> {
        (self
            .open
            .binary_search_by_key(&operation, |open| open.number))
        .ok()
    }

    fn open(&self, operation: u64) -> &Open {
        &self.open[self.place(operation).expect("the operation is open")]
    }

    pub fn begin(&mut self) -> u64 {
        self.begun += 1;
        let since = if self.stale_reads {
            self.forgotten
        } else {
            let writers = self.open.iter().take_while(|_| self.late_writes);
            let unseen = writers.filter_map(|open| open.wrote_at).min();
            unseen.unwrap_or(self.forgotten + self.log.len())
        };
        self.open.push(Open {
            number: self.begun,
            since,
            ..Open::default()
        });
        self.begun
    }

    pub fn end(&mut self, operation: u64) {
        if let Some(place) = self.place(operation) {
            if let Some(at) = self.open[place].wrote_at {
                self.log[at - self.forgotten].ended = Some(self.begun);
            }
            self.open.drain(place..=place);
        }
        if !self.stale_reads {
            let oldest = self.open.first();
            let stale = oldest.map_or(self.log.len(), |open| open.since - self.forgotten);
            self.log.drain(..stale);
            self.forgotten += stale;
        }
    }

    /// Takes in what a structure contains when its audit starts.
    pub fn start_with(&mut self, items: &[&Item]) -> Checked {
        if self.contents.fill(items) {
            return Ok(());
        }
        items.iter().try_for_each(|item| self.add(item))
    }

    fn add(&mut self, item: &Item) -> Checked {
        if self.contents.insert(item) {
            return Ok(());
        }
        broken(
            Kind::Contents,
            format!("key {:?} is in the structure twice", item.key),
        )
    }

    /// Judges a sync that changed the contents, as a step of `operation` or as maintenance.
    pub fn change(
        &mut self,
        operation: Option<u64>,
        removed: &[&Item],
        added: &[&Item],
    ) -> Checked {
        // Steps on disjoint regions have disjoint keysets, and so change different keys.
        self.footprints.leave(Use::Add, || Part::Contents);
        let refuse = |rule: &str| {
            broken(
                Kind::Contents,
                format!("{rule}, but this step {}", describe(removed, added)),
            )
        };
        let Some(open) = operation
            .and_then(|number| self.place(number))
            .map(|place| &mut self.open[place])
        else {
            return refuse("maintenance must leave the contents as they are");
        };
        if open.wrote.is_some() {
            return refuse(
                "an operation changes the contents in one step only, or its key is seen half way; this one has had its step",
            );
        }
        let key = match (removed, added) {
            ([item], []) | ([], [item]) => &item.key,
            ([old], [new]) if same(&old.key, &new.key) => &new.key,
            _ => return refuse("an operation changes its own key only"),
        };
        let [old, new] = [removed, added].map(|items| items.first().map(|item| item.entry));
        let change = || Change {
            key: key.clone(),
            old,
            new,
            ended: None,
        };
        open.wrote = Some(change());
        open.wrote_at = Some(self.forgotten + self.log.len());
        self.log.push_back(change());
        if let (Some(old), Some(new)) = (old, new)
            && self.contents.overwrite(old, new)
        {
            return Ok(());
        }
        old.into_iter()
            .for_each(|entry| self.contents.remove(entry));
        added.iter().try_for_each(|item| self.add(item))
    }

    /// The changes that an operation may have missed. Which those are must not depend on the order of
    /// changes to different keys, since the exact search runs only one.
    fn since(&self, operation: u64) -> impl DoubleEndedIterator<Item = &Change> {
        let overlaps = move |change: &&Change| change.ended.is_none_or(|at| at >= operation);
        (self
            .log
            .range(self.open(operation).since - self.forgotten..))
        .filter(move |change| self.stale_reads || overlaps(change))
    }

    /// The key of an entry that was in the contents at some instant of the operation.
    fn key_during(&self, operation: u64, entry: Address) -> Option<&Key> {
        self.footprints.leave(Use::Read, || Part::Contents);
        self.contents.key_of(entry).or_else(|| {
            // The latest, since an address may have held other entries before this one.
            let change = self
                .since(operation)
                .rfind(|change| change.old == Some(entry))?;
            Some(&change.key)
        })
    }

    /// The first of these keys of the contents that was present at every instant of the operation.
    fn first_throughout<'a>(
        &self,
        operation: u64,
        keys: impl Iterator<Item = &'a Key>,
    ) -> Option<&'a Key> {
        self.footprints.leave(Use::Read, || Part::Contents);
        let mut keys = keys.peekable();
        keys.peek()?;
        let mut arrived = Keys::default();
        for change in self.since(operation).filter(|change| change.old.is_none()) {
            arrived.insert(&change.key);
        }
        keys.find(|key| !arrived.contains(key))
    }

    /// A search for one key gave `found`.
    pub fn found(&self, operation: u64, probe: Probe<'_>, found: Option<Address>) -> Checked {
        let message = match found.map(|entry| self.key_during(operation, entry)) {
            Some(Some(key)) if probe(key) == Some(Ordering::Equal) => return Ok(()),
            Some(Some(key)) => format!("a search for another key found key {key:?}"),
            Some(None) => {
                "a search found a value that was not in the structure at any instant of the call"
                    .into()
            }
            None => match self.first_throughout(operation, self.contents.matching(probe)) {
                Some(key) => {
                    format!("a search missed key {key:?}, which was present throughout the call")
                }
                None => return Ok(()),
            },
        };
        broken(Kind::Answer, message)
    }

    /// The operation tells its caller that it put `new` in place of `old`.
    pub fn wrote(&self, operation: u64, old: Option<Address>, new: Option<Address>) -> Checked {
        let verb = |old: Option<Address>, new: Option<Address>| match (old, new) {
            (None, _) => "added",
            (_, None) => "removed",
            _ => "overwrote",
        };
        let message = match &self.open(operation).wrote {
            None if old == new => return Ok(()),
            Some(change) if (change.old, change.new) == (old, new) => return Ok(()),
            None => format!(
                "an operation says that it {} its key, but no step changed the contents",
                verb(old, new)
            ),
            Some(Change {
                key,
                old: was,
                new: now,
                ..
            }) if verb(*was, *now) == verb(old, new) => {
                format!(
                    "an operation {} key {key:?}, but not with the values that it returns",
                    verb(old, new)
                )
            }
            Some(Change {
                key,
                old: was,
                new: now,
                ..
            }) => {
                format!(
                    "an operation says that it {} key {key:?}, but its step {} it",
                    verb(old, new),
                    verb(*was, *now)
                )
            }
        };
        broken(Kind::Answer, message)
    }

    /// A scan gave `entry`. If it is ordered, `end` is 0 for its front and 1 for its back.
    pub fn yielded(&mut self, operation: u64, entry: Address, end: Option<usize>) -> Checked {
        let Some(key) = self.key_during(operation, entry).cloned() else {
            return broken(
                Kind::Scan,
                "a scan gave a value that was not in the structure at any instant of the scan"
                    .into(),
            );
        };
        let place = self.place(operation).expect("the scan is open");
        let open = &mut self.open[place];
        if !open.yielded.insert(&key) {
            return broken(Kind::Scan, format!("a scan gave key {key:?} twice"));
        }
        if let Some(end) = end {
            let [front, back] = &open.ends;
            let passed = (front.iter().find(|last| **last >= key))
                .or(back.iter().find(|last| **last <= key));
            if let Some(last) = passed {
                return broken(
                    Kind::Scan,
                    format!("a scan gave key {key:?} out of order, after {last:?}"),
                );
            }
            open.ends[end] = Some(key);
        }
        Ok(())
    }

    /// A scan has been through all that `probe` asks for, and was to give nothing else.
    pub fn covered(&self, operation: u64, probe: Probe<'_>) -> Checked {
        let open = self.open(operation);
        if let Some(key) = open
            .yielded
            .0
            .keys()
            .find(|key| probe(key) != Some(Ordering::Equal))
        {
            return broken(
                Kind::Scan,
                format!("a scan gave key {key:?}, which is outside its range"),
            );
        }
        let left_out = (self.contents.matching(probe)).filter(|key| !open.yielded.contains(key));
        match self.first_throughout(operation, left_out) {
            Some(key) => broken(
                Kind::Scan,
                format!("a scan skipped key {key:?}, which was present throughout"),
            ),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_may_miss_an_open_write_but_no_write_that_had_returned() {
        let entries = [0u8; 2];
        let items = [0, 1].map(|key| Item {
            entry: Address::from(&entries[key]),
            key: Key::of(key),
        });
        for order in [[0, 1], [1, 0]] {
            let mut operations = Operations {
                late_writes: true,
                ..Operations::default()
            };
            let writers = [operations.begin(), operations.begin()];
            for key in order {
                let (writer, added) = (Some(writers[key]), [&items[key]]);
                operations.change(writer, &[], &added).unwrap();
            }
            operations.end(writers[1]);
            let read = operations.begin();
            let may_miss = items.each_ref().map(|item| {
                let probe = |key: &Key| key.compare(&item.key);
                operations.found(read, &probe, None).is_ok()
            });
            assert_eq!(may_miss, [true, false], "{order:?}");
        }
    }

    #[test]
    fn an_address_that_was_used_again_stands_for_its_latest_entry() {
        let mut operations = Operations {
            stale_reads: true,
            ..Operations::default()
        };
        let entry = Address::from(&0u8);
        for key in [4, 8] {
            let item = [&Item {
                entry,
                key: Key::of(key),
            }];
            for (removed, added) in [(&[][..], &item[..]), (&item, &[])] {
                let operation = operations.begin();
                operations.change(Some(operation), removed, added).unwrap();
                operations.end(operation);
            }
        }
        let scan = operations.begin();
        assert_eq!(operations.key_during(scan, entry), Some(&Key::of(8)));
    }
}
