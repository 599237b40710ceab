//! The maps as programs use them: many maps, each raced from its first call by a crowd of threads
//! that come and go, hold references across writes, and store strings and values with destructors.

#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use flowkeep::Violation;
use flowkeep::model::maps::Rng;
use flowkeep::report::Kind;

use super::data::{Balance, DROPPED, KEY_BITS, Ledger};
use super::part::{PATIENCE, Settings, Stop, at_rest, catching};
use super::target::{Call, Target};

/// The sorts of life that maps have in turn: how many keys, how many calls each thread makes, and
/// how many threads there are in all for each that runs at once.
const LIVES: [(u64, u64, usize); 4] = [(400, 400, 3), (4, 2, 1), (40, 40, 3), (40, 4, 1)];

/// Makes a map on which no call has been made, and the ledger of its values if they have destructors.
pub type Maker<'a> = &'a dyn Fn() -> (Box<dyn Target>, Option<&'static Ledger>);

/// What was done.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub maps: u64,
    pub threads: u64,
    pub operations: u64,
    /// References that were held while other calls wrote.
    pub held: u64,
}

/// What the threads on one map share. Relaxed: these counts must order nothing for the map.
struct Life {
    keys: u64,
    calls: u64,
    /// How many threads the first wave has, and how many threads have started.
    crowd: usize,
    started: AtomicUsize,
    held: AtomicU64,
}

/// Runs one map after another for `settings.time`, and each sort of life at least once.
pub fn run(make: Maker<'_>, settings: Settings, usage: &mut Usage) -> Result<(), Stop> {
    let (began, mut rng) = (Instant::now(), Rng(settings.seed));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    for (turn, &(keys, calls, waves)) in LIVES.iter().cycle().enumerate() {
        if turn >= LIVES.len() && began.elapsed() >= settings.time {
            break;
        }
        let life = Arc::new(Life {
            keys: keys.min(settings.keys),
            calls,
            crowd: 2 * cores + 1,
            started: AtomicUsize::new(0),
            held: AtomicU64::new(0),
        });
        let ((map, ledger), threads) = (make(), life.crowd * waves);
        // A broken map may not survive being dropped.
        let mut map = std::mem::ManuallyDrop::new(Arc::from(map));
        let balance = race(&map, &life, threads, &mut rng)?;
        catching(|| {
            check_contents(at_rest(&mut map), balance)?;
            // Three is prime to the number of lives, so each sort ends both ways.
            if turn % 3 == 0 {
                map.tidy();
                ledger.map_or(Ok(()), |it| it.check(balance, "after `reclaim` at rest"))?;
            }
            drop(std::mem::ManuallyDrop::into_inner(map));
            ledger.map_or(Ok(()), |it| {
                it.check(Balance::default(), "with the map dropped")
            })
        })?;
        usage.maps += 1;
        usage.threads += threads as u64;
        usage.operations += threads as u64 * calls;
        usage.held += life.held.load(Relaxed);
    }
    Ok(())
}

/// Starts a crowd of threads at once, and another each time that one is about to end.
fn race(
    map: &Arc<dyn Target>,
    life: &Arc<Life>,
    count: usize,
    rng: &mut Rng,
) -> Result<Balance, Stop> {
    let (sender, receiver) = mpsc::channel();
    let (mut threads, mut balance) = (Vec::new(), Balance::default());
    for ended in 0..count {
        while threads.len() < count.min(ended + life.crowd) {
            let (map, shared, sender) = (map.clone(), life.clone(), sender.clone());
            let (number, rng) = (threads.len() as u64, Rng(rng.next()));
            let work = move || _ = sender.send(catching(|| shared.work(&*map, number, rng)));
            threads.push(std::thread::Builder::new().spawn(work).map_err(|error| {
                // Those that wait for the rest of their wave would wait for ever.
                life.started.fetch_add(life.crowd, Relaxed);
                Stop::Refused(format!("cannot start a thread: {error}"))
            })?);
        }
        // Second by second, so that a process that was suspended does not look stuck.
        let result = (0..PATIENCE).find_map(|_| receiver.recv_timeout(Duration::from_secs(1)).ok());
        balance.add(result.unwrap_or_else(|| {
            let message = format!("no thread on a new map has finished for {PATIENCE} seconds");
            Err(Violation::new(Kind::NoProgress, message))
        })?);
    }
    for thread in threads {
        let message = "a thread panicked as it ended";
        thread
            .join()
            .map_err(|_| Violation::new(Kind::Panic, message))?;
    }
    Ok(balance)
}

impl Life {
    /// One thread's calls.
    fn work(&self, map: &dyn Target, thread: u64, mut rng: Rng) -> Result<Balance, Violation> {
        self.started.fetch_add(1, Relaxed);
        while self.started.load(Relaxed) < self.crowd {
            std::thread::yield_now();
        }
        let mut balance = Balance::default();
        for number in thread * self.calls..(thread + 1) * self.calls {
            let key = rng.next() % self.keys;
            let value = (number + 1) << KEY_BITS | key;
            let call = match rng.below(64) {
                0..24 => Call::Insert(value),
                24..28 => Call::TryInsert(value),
                28..32 => Call::Update(value),
                32..36 => Call::Toggle(value),
                36..48 => Call::Remove,
                48..50 => Call::RemoveIf,
                50 => {
                    let entries = map.scan(key..key + 32, number % 2 == 0);
                    entries
                        .into_iter()
                        .try_for_each(|(key, value)| belongs(key, value))?;
                    continue;
                }
                51 => {
                    self.hold(map, key, value, &mut balance)?;
                    continue;
                }
                _ => Call::Get,
            };
            let effect = map.call(key, call);
            (effect.0.into_iter().chain(effect.1)).try_for_each(|value| belongs(key, value))?;
            balance.book(effect);
        }
        Ok(balance)
    }

    /// Keeps a reference to a key's value while the key is overwritten and garbage is freed.
    fn hold(
        &self,
        map: &dyn Target,
        key: u64,
        value: u64,
        balance: &mut Balance,
    ) -> Result<(), Violation> {
        let held = map.hold(key, &mut || {
            balance.book(map.call(key, Call::Insert(value)));
            // The other times, it is left to the other threads' writes to free garbage.
            if value.count_ones() % 4 == 1 {
                map.tidy();
            }
            std::thread::yield_now();
        });
        let Some([before, after]) = held else {
            return Ok(());
        };
        self.held.fetch_add(1, Relaxed);
        if before != after {
            let message = format!(
                "the value of key {key} was dropped or changed while a reference to it was held"
            );
            return Err(Violation::new(Kind::UseAfterFree, message));
        }
        belongs(key, before)
    }
}

fn belongs(key: u64, value: u64) -> Result<(), Violation> {
    let (kind, fault) = match value % (1 << KEY_BITS) {
        owner if owner == key => return Ok(()),
        _ if value == DROPPED => (Kind::UseAfterFree, "has been dropped".to_owned()),
        owner => (Kind::Answer, format!("belongs to key {owner}")),
    };
    Err(Violation::new(
        kind,
        format!("key {key} gives a value that {fault}"),
    ))
}

fn check_contents(map: &mut dyn Target, due: Balance) -> Result<(), Violation> {
    map.audit()?;
    let mut found = Balance::default();
    for (key, value) in map.scan(0..u64::MAX, false) {
        belongs(key, value)?;
        found.book((None, Some(value)));
    }
    if found != due || map.len() as i64 != due.entries {
        let (found, len, due) = (found.entries, map.len(), due.entries);
        let message = format!(
            "a new map does not hold the {due} values that its calls left: a scan gives {found} values, and `len` {len}"
        );
        return Err(Violation::new(Kind::Contents, message));
    }
    Ok(())
}
