//! A dictionary's abstract contents: the union of what its nodes contain.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::ByAddress;
use crate::ghost::{Address, Item, Key};

/// Says where a key lies from what an operation asks for: `Less` before it, `Equal` in it,
/// `Greater` after it, and `None` for another key with the same hash.
pub(crate) type Probe<'a> = &'a dyn Fn(&Key) -> Option<Ordering>;

/// Every item of one dictionary, by key and by entry.
#[derive(Default)]
pub(crate) struct Contents {
    /// The number after the key parts colliding keys.
    sorted: BTreeSet<Place>,
    by_entry: ByAddress<(Key, u64)>,
    added: u64,
}

/// `BTreeSet` cannot search by a closure, so a probe passes for a key while a search lasts.
enum Place {
    At(Key, u64),
    StartOf(*const dyn Fn(&Key) -> Option<Ordering>),
}

// SAFETY: a stored place is always `At`; `StartOf` never leaves the call that makes it.
unsafe impl Send for Place {}

impl Ord for Place {
    fn cmp(&self, other: &Place) -> Ordering {
        match (self, other) {
            (Place::At(a, i), Place::At(b, j)) => a.cmp(b).then(i.cmp(j)),
            // SAFETY: `matching` borrows the probe for as long as this place exists.
            (Place::At(key, _), Place::StartOf(probe)) => match unsafe { (**probe)(key) } {
                Some(Ordering::Less) => Ordering::Less,
                _ => Ordering::Greater,
            },
            (Place::StartOf(_), Place::At(..)) => other.cmp(self).reverse(),
            (Place::StartOf(_), Place::StartOf(_)) => Ordering::Equal,
        }
    }
}

impl PartialOrd for Place {
    fn partial_cmp(&self, other: &Place) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Place {
    fn eq(&self, other: &Place) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Place {}

/// Sorts by key, and says whether no key comes twice.
pub(crate) fn keys_differ<T>(items: &mut [T], key: impl Fn(&T) -> &Key) -> bool {
    items.sort_by(|a, b| key(a).cmp(key(b)));
    let mut runs = items.chunk_by(|a, b| key(a) == key(b));
    runs.all(|run| {
        let differ = |a: usize, b: usize| key(&run[a]).compare(key(&run[b])).is_none();
        (1..run.len()).all(|a| (0..a).all(|b| differ(a, b)))
    })
}

impl Contents {
    pub fn len(&self) -> usize {
        self.by_entry.len()
    }

    pub fn key_of(&self, entry: Address) -> Option<&Key> {
        self.by_entry.get(&entry).map(|(key, _)| key)
    }

    /// Adds an item, unless its key or its entry is here already.
    pub fn insert(&mut self, item: &Item) -> bool {
        let same_key = |key: &Key| key.compare(&item.key);
        if self.by_entry.contains_key(&item.entry) || self.matching(&same_key).next().is_some() {
            return false;
        }
        self.added += 1;
        self.sorted.insert(Place::At(item.key.clone(), self.added));
        self.by_entry
            .insert(item.entry, (item.key.clone(), self.added));
        true
    }

    /// Adds many items with few comparisons, if there are none yet and no key or entry comes twice.
    /// Otherwise it changes nothing.
    pub fn fill(&mut self, items: &[&Item]) -> bool {
        let mut numbered: Vec<_> = items.iter().copied().zip(self.added + 1..).collect();
        let differ = keys_differ(&mut numbered, |(item, _)| &item.key);
        let by_entry: ByAddress<_> = (numbered.iter())
            .map(|&(item, number)| (item.entry, (item.key.clone(), number)))
            .collect();
        if self.len() > 0 || by_entry.len() < items.len() || !differ {
            return false;
        }
        let place = |(item, number): (&Item, u64)| Place::At(item.key.clone(), number);
        (self.sorted, self.by_entry) = (numbered.into_iter().map(place).collect(), by_entry);
        self.added += items.len() as u64;
        true
    }

    /// Gives the key of the entry `old` another entry, unless that one is here already.
    pub fn overwrite(&mut self, old: Address, new: Address) -> bool {
        if self.by_entry.contains_key(&new) {
            return false;
        }
        let moved = self.by_entry.remove(&old);
        moved.is_some_and(|key| self.by_entry.insert(new, key).is_none())
    }

    pub fn remove(&mut self, entry: Address) {
        if let Some((key, number)) = self.by_entry.remove(&entry) {
            self.sorted.remove(&Place::At(key, number));
        }
    }

    /// The keys that `probe` asks for, in order.
    pub fn matching<'a>(&'a self, probe: Probe<'a>) -> impl Iterator<Item = &'a Key> {
        // SAFETY: only the lifetime changes, and `range` drops the place before it returns.
        let start =
            Place::StartOf(unsafe { std::mem::transmute::<Probe<'a>, Probe<'static>>(probe) });
        self.sorted
            .range(start..)
            .filter_map(move |place| match place {
                Place::At(key, _) => Some((key, probe(key)?)),
                Place::StartOf(_) => None,
            })
            .take_while(|(_, order)| order.is_eq())
            .map(|(key, _)| key)
    }
}
