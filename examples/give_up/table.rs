//! A bucketed hash table on the give-up template.
//!
//! The template's key is the hash paired with the key, so a bucket owns a range of hashes. The
//! root is a directory of buckets. A full bucket splits, and an empty one is merged away.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};

use flowkeep::flow::KeySet;
use flowkeep::sync::Mode;
use flowkeep::template::{Dictionary, Full, GiveUp, Node, NodeId, Op};

/// A hash, then the key, which parts the keys that collide.
type Hashed = (u8, u32);

const BUCKET: usize = 2;

fn hashed(key: u32) -> Hashed {
    (key.wrapping_mul(0x9e37_79b9).to_be_bytes()[0], key)
}

pub(crate) struct Part {
    /// It is the place for keys from `low` on, and below `high`.
    low: Hashed,
    high: Option<Hashed>,
    /// In the directory: each bucket, by its `low`.
    buckets: BTreeMap<Hashed, NodeId>,
    /// In a bucket.
    entries: BTreeMap<Hashed, u32>,
}

impl Part {
    fn new(low: Hashed, high: Option<Hashed>) -> Self {
        Part {
            low,
            high,
            buckets: BTreeMap::new(),
            entries: BTreeMap::new(),
        }
    }
}

impl Node for Part {
    type Key = Hashed;
    type Value = u32;

    fn in_range(&self, key: &Hashed) -> bool {
        self.low <= *key && self.high.is_none_or(|high| *key < high)
    }

    fn find_next(&self, key: &Hashed) -> Option<NodeId> {
        self.buckets.range(..=key).next_back().map(|(_, &id)| id)
    }

    fn decisive_op(&mut self, key: &Hashed, op: Op<u32>) -> Result<Option<u32>, Full<u32>> {
        let has_room = self.entries.len() < BUCKET || self.entries.contains_key(key);
        match op {
            Op::Get => Ok(self.entries.get(key).copied()),
            Op::Insert(value) if has_room => Ok(self.entries.insert(*key, value)),
            Op::Insert(value) => Err(Full(value)),
            Op::Remove => Ok(self.entries.remove(key)),
        }
    }

    fn contents(&self) -> impl Iterator<Item = (&Hashed, &u32)> {
        self.entries.iter()
    }

    fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<Hashed>)> {
        let ends = self.buckets.keys().skip(1).map(|&low| Excluded(low));
        let buckets = self.buckets.iter().zip(ends.chain([Unbounded]));
        buckets.map(|((&low, &id), end)| (id, KeySet::from_bounds(Included(low), end)))
    }
}

pub(crate) struct Table<M: Mode> {
    pub nodes: Dictionary<Part, GiveUp, M>,
}

impl<M: Mode> Table<M> {
    pub fn new() -> Self {
        let nodes = Dictionary::build(|add| {
            let mut directory = Part::new((0, 0), None);
            let bucket = add(Part::new((0, 0), None));
            directory.buckets.insert((0, 0), bucket);
            directory
        });
        Table { nodes }
    }

    pub fn get(&self, key: &u32) -> Option<u32> {
        self.nodes.get(&hashed(*key))
    }

    pub fn insert(&self, key: u32, value: u32) -> Option<u32> {
        loop {
            match self.nodes.insert(&hashed(key), value) {
                Ok(old) => return old,
                Err(Full(_)) => self.split(hashed(key)),
            }
        }
    }

    pub fn remove(&self, key: &u32) -> Option<u32> {
        let value = self.nodes.remove(&hashed(*key))?;
        self.merge(hashed(*key));
        Some(value)
    }

    fn split(&self, key: Hashed) {
        self.nodes.maintain("split", |region| {
            let directory = region.lock_root();
            let id = region[directory].find_next(&key).expect("it has a bucket");
            region.lock(id);
            if region[id].entries.len() == BUCKET {
                let bucket = &mut region[id];
                let middle = *bucket.entries.keys().nth(BUCKET / 2).expect("it is full");
                let mut upper = Part::new(middle, bucket.high.replace(middle));
                upper.entries = bucket.entries.split_off(&middle);
                let upper = region.add(upper);
                region[directory].buckets.insert(middle, upper);
            }
        });
    }

    /// If the key's bucket is empty, gives its range to the bucket before it.
    fn merge(&self, key: Hashed) {
        self.nodes.maintain("merge", |region| {
            let directory = region.lock_root();
            let mut buckets = region[directory].buckets.range(..=key).rev();
            let (Some((&low, &id)), Some((_, &before))) = (buckets.next(), buckets.next()) else {
                return;
            };
            region.lock(before);
            region.lock(id);
            if region[id].entries.is_empty() {
                region[before].high = region[id].high;
                region[directory].buckets.remove(&low);
                region.remove(id);
            }
        });
    }
}
