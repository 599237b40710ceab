//! The maps' calls as data, and how they are drawn from a seed or from a fuzzer's bytes.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use flowkeep::Op;
use flowkeep::adapter::Order;

use super::Subject;

pub type Bounds = (Bound<u32>, Bound<u32>);

#[derive(Clone, Debug)]
pub enum Call {
    /// Every way to look a key up.
    Get(u32),
    Insert(u32, u32),
    TryInsert(u32, u32),
    GetOrInsertWith(u32, u32),
    GetOrInsertRef(u32, u32),
    Update(u32, u32),
    Compute(u32, Op<u32>),
    Remove(u32),
    RemoveIf(u32, bool),
    Extend(Vec<u32>, u32),
    RemoveEach(Vec<u32>),
    /// Keeps the keys that this divides.
    Retain(u32),
    Clear,
    Scan,
    Reclaim,

    GetMany(Vec<u32>),
    Reserve(u32),
    ShrinkToFit,

    Range(Bounds),
    RemoveRange(Bounds),
    /// `first`, and `lower_bound`.
    Least(Bound<u32>),
    PopFirst(Option<bool>),

    /// Each bit in turn says from which end to take.
    RangeFromBothEnds(Bounds, u32),
    /// `last`, and `upper_bound`.
    Greatest(Bound<u32>),
    PopLast(Option<bool>),
}

impl Call {
    /// The key of a call that is on one key.
    pub fn key_mut(&mut self) -> Option<&mut u32> {
        match self {
            Call::Get(key)
            | Call::Insert(key, _)
            | Call::TryInsert(key, _)
            | Call::GetOrInsertWith(key, _)
            | Call::GetOrInsertRef(key, _)
            | Call::Update(key, _)
            | Call::Compute(key, _)
            | Call::Remove(key)
            | Call::RemoveIf(key, _) => Some(key),
            _ => None,
        }
    }
}

/// A finite supply of choices.
pub struct Dice {
    bytes: std::vec::IntoIter<u8>,
    /// How many calls have been drawn.
    pub calls: u32,
}

impl Dice {
    pub fn new(bytes: &[u8]) -> Dice {
        Dice {
            bytes: Vec::from(bytes).into_iter(),
            calls: 0,
        }
    }

    /// Enough for about this many calls.
    pub fn seeded(seed: u64, calls: usize) -> Dice {
        let mut bytes = vec![0; 5 * calls];
        fastrand::Rng::with_seed(seed).fill(&mut bytes);
        Dice::new(&bytes)
    }

    pub fn below(&mut self, limit: u32) -> u32 {
        let mut byte = || u32::from(self.bytes.next().unwrap_or(0));
        (if limit <= 256 {
            byte()
        } else {
            byte() << 8 | byte()
        }) % limit
    }

    /// A number of up to `bits` bits, as likely to be short as long.
    pub fn scaled(&mut self, bits: u32) -> u32 {
        let bits = self.below(bits + 1);
        self.below(1 << bits)
    }

    fn bound(&mut self, key: u32) -> Bound<u32> {
        match self.below(16) {
            0 => Unbounded,
            1..8 => Included(key),
            _ => Excluded(key),
        }
    }

    /// Now and then the start is above the end.
    fn bounds(&mut self, key: u32, keys: u32) -> Bounds {
        let end = (key + self.scaled(9)).saturating_sub(2).min(keys - 1);
        (self.bound(key), self.bound(end))
    }

    /// Distinct keys that rise or fall from `key`.
    fn run(&mut self, key: u32, keys: u32) -> Vec<u32> {
        let (count, step) = (
            self.scaled(keys.ilog2() + 1) as usize,
            1 + self.scaled(2) as usize,
        );
        match self.below(2) {
            0 => (key..keys).step_by(step).take(count).collect(),
            _ => (0..=key).rev().step_by(step).take(count).collect(),
        }
    }

    fn consent(&mut self) -> Option<bool> {
        [None, Some(true), Some(false)][self.below(3) as usize]
    }

    /// A call that the subject has, until the choices run out.
    pub fn call(&mut self, subject: &dyn Subject) -> Option<Call> {
        let (kind, keys) = (self.bytes.next()?, subject.keys());
        self.calls += 1;
        let (key, value) = (self.below(keys), subject.storable(self.calls));
        Some(match (kind, subject.order()) {
            (0..24, _) => Call::Get(key),
            (24..64, _) => Call::Insert(key, value),
            (64..72, _) => Call::TryInsert(key, value),
            (72..80, _) => Call::GetOrInsertWith(key, value),
            (80..88, _) => Call::GetOrInsertRef(key, value),
            (88..100, _) => Call::Update(key, value),
            (100..120, _) => Call::Compute(
                key,
                [Op::Keep, Op::Put(value), Op::Remove][usize::from(kind % 3)],
            ),
            (120..144, _) => Call::Remove(key),
            (144..156, _) => Call::RemoveIf(key, kind % 2 == 0),
            (156..176, _) => Call::Extend(self.run(key, keys), value),
            (176..184, _) => Call::RemoveEach(self.run(key, keys)),
            (184, _) if key % 4 == 0 => Call::Clear,
            (184, _) => Call::Retain(1 + self.scaled(5)),
            (185, _) => Call::Scan,
            (186..190, _) => Call::Reclaim,
            (190..192, Order::Hashed) => Call::Reserve(self.scaled(keys.ilog2() + 1)),
            (192..194, Order::Hashed) => Call::ShrinkToFit,
            (194..208, Order::Hashed) => Call::GetMany(self.run(key, keys)),
            (_, Order::Hashed) => Call::Insert(key, value),
            (190..192, _) => Call::RemoveRange(self.bounds(key, keys)),
            (224..236, Order::BothWays) => Call::RangeFromBothEnds(
                self.bounds(key, keys),
                [!0, self.below(1 << 16)][usize::from(kind % 2)],
            ),
            (236..246, Order::BothWays) => Call::Greatest(self.bound(key)),
            (246.., Order::BothWays) => Call::PopLast(self.consent()),
            _ if kind % 3 == 0 => Call::Range(self.bounds(key, keys)),
            _ if kind % 3 == 1 => Call::Least(self.bound(key)),
            _ => Call::PopFirst(self.consent()),
        })
    }
}
