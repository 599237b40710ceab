//! One thread's share of a round: seeded calls, and what can be checked of each on the spot.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::time::Instant;

use flowkeep::Violation;
use flowkeep::model::maps::{Rng, Structure};
use flowkeep::report::Kind;

use super::data::{Balance, KEY_BITS};
use super::history::Record;
use super::latency::Latencies;
use super::part::Settings;
use super::target::{Call, Effect, Target};

/// A round ends once its clock has run this far, which bounds the memory of its history.
const MOST_TICKS: u64 = 1 << 18;
/// How many keys a short scan covers.
const SPAN: u64 = 64;

/// What the threads of one round share.
pub struct Round {
    pub settings: Settings,
    /// The keys whose calls are recorded.
    pub watched: Range<u64>,
    /// How many calls have been handed out, in this round and before. Relaxed: it orders nothing.
    pub calls: AtomicU64,
    /// Each tick acquires all that was released by those before it, so a call that ended at an
    /// earlier tick than another began happens before it.
    pub clock: AtomicU64,
    /// Whether the threads call `reclaim`. The later rounds do not, since it would hide garbage that
    /// writes alone never free.
    pub tidies: bool,
}

#[derive(Default)]
pub struct Log {
    pub records: Vec<Record>,
    pub latencies: Latencies,
    pub balance: Balance,
}

pub struct Worker<'a> {
    pub map: &'a dyn Target,
    pub round: &'a Round,
    pub thread: usize,
    pub rng: Rng,
    pub log: Log,
}

fn check_value(key: u64, value: Option<u64>) -> Result<(), Violation> {
    match value.map(|value| value % (1 << KEY_BITS)) {
        Some(owner) if owner != key => Err(Violation::new(
            Kind::Answer,
            format!("a call on key {key} gave a value that was made for key {owner}"),
        )),
        _ => Ok(()),
    }
}

impl Worker<'_> {
    /// Makes calls in small batches until the round is over.
    pub fn run(mut self, end: Instant) -> Result<Log, Violation> {
        let Settings {
            structure, keys, ..
        } = self.round.settings;
        let batch = if structure == Structure::List {
            (100_000 / keys).clamp(1, 32)
        } else {
            32
        };
        // The map fills for this many calls, and then empties for as many.
        let tide = (4 * keys).max(1_024);
        loop {
            let first = self.round.calls.fetch_add(batch, Relaxed);
            let (rising, mut returned) = ((first / tide).is_multiple_of(2), Instant::now());
            for number in first..first + batch {
                self.call(number, rising)?;
                let began = std::mem::replace(&mut returned, Instant::now());
                self.log.latencies.record(returned - began);
            }
            if first % (tide / 2) < batch && first >= batch {
                self.scan(0..keys)?;
                if self.round.tidies && first % (2 * tide) < batch {
                    self.map.tidy();
                }
            }
            if returned >= end || self.round.clock.load(Relaxed) >= MOST_TICKS {
                return Ok(self.log);
            }
        }
    }

    fn tick(&self) -> u64 {
        self.round.clock.fetch_add(1, AcqRel)
    }

    fn call(&mut self, number: u64, rising: bool) -> Result<(), Violation> {
        let (
            Round {
                settings, watched, ..
            },
            dice,
        ) = (self.round, self.rng.next());
        // One call in sixteen goes to the watched keys, so that threads meet however large the map.
        let among = if dice >> 10 & 15 == 0 && !watched.is_empty() {
            watched
        } else {
            &(0..settings.keys)
        };
        let key = among.start + (((dice >> 32) * (among.end - among.start)) >> 32);
        let value = (number + 1) << KEY_BITS | key;
        let call = match (dice % 1_024, settings.structure) {
            (0..4, structure) if !structure.is_hashed() => return self.scan(key..key + SPAN),
            (4..8, structure) if !structure.is_hashed() => return self.pop(rising),
            (..400, _) => Call::Get,
            (400..450, _) => Call::Update(value),
            (450..470, _) => Call::Toggle(value),
            (470..500, _) => Call::RemoveIf,
            (500..540, _) => Call::Insert(value),
            (540..560, _) => Call::Remove,
            _ if !rising => Call::Remove,
            (560..700, _) => Call::TryInsert(value),
            _ => Call::Insert(value),
        };
        let began = watched.contains(&key).then(|| self.tick());
        self.note(key, self.map.call(key, call), began)
    }

    fn note(&mut self, key: u64, effect: Effect, began: Option<u64>) -> Result<(), Violation> {
        self.log.balance.book(effect);
        if let Some(began) = began {
            self.log.records.push(Record {
                thread: self.thread,
                key,
                effect,
                time: began..=self.tick(),
            });
        }
        check_value(key, effect.0).and_then(|()| check_value(key, effect.1))
    }

    fn pop(&mut self, backwards: bool) -> Result<(), Violation> {
        let began = self.tick();
        self.map.pop(backwards).map_or(Ok(()), |(key, value)| {
            self.note(
                key,
                (Some(value), None),
                self.round.watched.contains(&key).then_some(began),
            )
        })
    }

    /// A scan counts as a read of each watched key in its range.
    fn scan(&mut self, keys: Range<u64>) -> Result<(), Violation> {
        let began = self.tick();
        let entries = self.map.scan(keys.clone(), self.rng.below(2) == 0);
        let mut least = keys.start;
        for &(key, value) in &entries {
            if !(least..keys.end).contains(&key) {
                let message = format!(
                    "a scan of {keys:?} gave key {key} twice, out of order or out of range"
                );
                return Err(Violation::new(Kind::Scan, message));
            }
            check_value(key, Some(value))?;
            least = key + 1;
        }
        for key in self.round.watched.clone().filter(|key| keys.contains(key)) {
            let value = entries
                .binary_search_by_key(&key, |entry| entry.0)
                .ok()
                .map(|at| entries[at].1);
            self.note(key, (value, value), Some(began))?;
        }
        Ok(())
    }
}
