//! A whole run on one map: filling it, rounds of threads, and the checks between and after them.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use flowkeep::model::maps::Rng;
use flowkeep::report::Kind;
use flowkeep::{Summary, Violation};

use super::data::Balance;
use super::history::{self, Record};
use super::latency::Latencies;
use super::memory::{self, Samples};
use super::part::{PATIENCE, Settings, Stop, at_rest, catching};
use super::programs::Usage;
use super::target::{Call, Target};
use super::worker::{Log, Round, Worker};
use crate::output;

const ROUND: Duration = Duration::from_millis(100);
/// How many neighbouring keys a round watches.
const WATCHED: u64 = 32;

#[derive(Default)]
pub struct Tally {
    pub operations: u64,
    /// How long the threads ran. The checks between rounds are not part of it.
    pub time: Duration,
    pub latencies: Latencies,
    pub memory: Samples,
    /// Calls whose history was checked.
    pub recorded: u64,
    /// Histories, each of one key in one round, on which the search gave up.
    pub undecided: u64,
    pub summary: Summary,
    pub programs: Usage,
    /// Calls that were made on one thread, beside a `BTreeMap`.
    pub alone: u64,
    pub violation: Option<Violation>,
}

struct Run {
    map: Arc<dyn Target>,
    settings: Settings,
    rng: Rng,
    balance: Balance,
    /// The last round's history, until it is checked.
    records: Vec<Record>,
    tally: Tally,
}

pub fn stress(map: Box<dyn Target>, settings: Settings) -> Result<Tally, String> {
    let (balance, records, tally) = Default::default();
    let mut run = Run {
        map: map.into(),
        settings,
        rng: Rng(settings.seed),
        balance,
        records,
        tally,
    };
    match catching(|| run.all()) {
        Ok(()) => return Ok(run.tally),
        Err(Stop::Refused(message)) => return Err(message),
        Err(Stop::Violated(violation)) => run.tally.violation = Some(violation),
    }
    // The auditor stops a thread by a panic, and keeps its own report for the next audit.
    if settings.audit
        && let Some(Err(violation)) = Arc::get_mut(&mut run.map).map(Target::audit)
    {
        run.tally.violation = Some(violation);
    }
    // A broken map may not survive being dropped.
    std::mem::forget(run.map);
    Ok(run.tally)
}

impl Run {
    fn all(&mut self) -> Result<(), Stop> {
        let Settings {
            structure,
            time,
            keys,
            audit,
            ..
        } = self.settings;
        let bar = output::progress(structure.name(), 100);
        bar.set_message("filling");
        // One key of each pair, from the greatest down, which is quick for a list too.
        for pair in (0..keys / 2).rev() {
            let key = 2 * pair + self.rng.next() % 2;
            self.balance.book(self.map.call(key, Call::Insert(key)));
        }
        let (filled, mut checking) = (self.syncs_so_far()?, Duration::ZERO);
        while self.tally.time < time {
            let began = Instant::now();
            self.tally.undecided += history::check(std::mem::take(&mut self.records))?;
            checking += began.elapsed();
            // With few keys a history takes longer to check than to make, so some rounds have none.
            let width = if audit || checking > self.tally.time / 2 {
                0
            } else {
                WATCHED.min(keys)
            };
            self.round(width)?;
            bar.set_position((100.0 * self.tally.time.div_duration_f64(time).min(1.0)) as u64);
            bar.set_message(format!(
                "{} operations",
                output::count(self.tally.operations)
            ));
        }
        bar.set_message("auditing");
        self.finish()?;
        for (step, count) in &mut self.tally.summary.syncs {
            *count -= filled.syncs.get(step).unwrap_or(&0);
        }
        Ok(())
    }

    fn syncs_so_far(&mut self) -> Result<Summary, Violation> {
        match self.settings.audit {
            true => at_rest(&mut self.map).audit(),
            false => Ok(Summary::default()),
        }
    }

    /// Runs fresh threads for a while, recording their calls on `width` keys.
    fn round(&mut self, width: u64) -> Result<(), Stop> {
        let start = self.rng.next() % (self.settings.keys - width + 1);
        let round = Arc::new(Round {
            settings: self.settings,
            watched: start..start + width,
            calls: AtomicU64::new(self.tally.operations),
            clock: AtomicU64::new(1),
            tidies: self.tally.time < self.settings.time / 4,
        });
        // Thread 0 stands for what the watched keys hold before the round and after it.
        let read = |map: &dyn Target, key| map.call(key, Call::Get);
        for key in round.watched.clone() {
            let effect = (None, read(&*self.map, key).1);
            self.records.push(Record {
                thread: 0,
                key,
                effect,
                time: 0..=0,
            });
        }
        let logs = self.race(&round);
        self.tally.operations = round.calls.load(Relaxed);
        for mut log in logs? {
            self.tally.recorded += log.records.len() as u64;
            self.tally.latencies.add(&log.latencies);
            self.records.append(&mut log.records);
            self.balance.add(log.balance);
        }
        let end = round.clock.load(Relaxed);
        for key in round.watched.clone() {
            self.records.push(Record {
                thread: 0,
                key,
                effect: read(&*self.map, key),
                time: end..=end,
            });
        }
        let (len, due) = (self.map.len(), self.balance.entries);
        self.tally.memory.record(memory::resident(), len);
        if len as i64 != due {
            // The history, if it saw the fault, says more.
            history::check(std::mem::take(&mut self.records))?;
            let message = format!(
                "`len` says {len}, but by their own results the calls have left {due} entries"
            );
            return Err(Violation::new(Kind::Answer, message).into());
        }
        Ok(())
    }

    /// The threads are not scoped, so that one that is stuck can be reported and left behind.
    fn race(&mut self, round: &Arc<Round>) -> Result<Vec<Log>, Stop> {
        let (end, (sender, receiver)) = (Arc::new(OnceLock::new()), mpsc::channel());
        let spawn = |thread| {
            let (map, round, end, sender) =
                (self.map.clone(), round.clone(), end.clone(), sender.clone());
            let rng = Rng(self.rng.next());
            std::thread::Builder::new().spawn(move || {
                let worker = Worker {
                    map: &*map,
                    round: &round,
                    thread,
                    rng,
                    log: Log::default(),
                };
                _ = sender.send(catching(|| worker.run(*end.wait())));
            })
        };
        let threads: Result<Vec<_>, _> = (1..=self.settings.threads).map(spawn).collect();
        let began = Instant::now();
        end.get_or_init(|| began + ROUND.min(self.settings.time - self.tally.time));
        let threads =
            threads.map_err(|error| Stop::Refused(format!("cannot start a thread: {error}")))?;
        // Second by second, so that a process that was suspended does not look stuck.
        let wait =
            |_| (0..PATIENCE).find_map(|_| receiver.recv_timeout(Duration::from_secs(1)).ok());
        let logs: Vec<_> = threads.iter().map_while(wait).collect();
        self.tally.time += began.elapsed();
        let stuck = threads.len() - logs.len();
        if stuck == 0 {
            threads
                .into_iter()
                .for_each(|thread| thread.join().expect("a worker catches its panics"));
        }
        let logs = logs.into_iter().collect::<Result<_, Violation>>()?;
        if stuck > 0 {
            let message =
                format!("{stuck} of the threads have been inside a call for {PATIENCE} seconds");
            return Err(Violation::new(Kind::NoProgress, message).into());
        }
        Ok(logs)
    }

    fn finish(&mut self) -> Result<(), Violation> {
        let (records, map) = (std::mem::take(&mut self.records), at_rest(&mut self.map));
        let (undecided, summary) = rayon::join(|| history::check(records), || map.audit());
        self.tally.undecided += undecided?;
        self.tally.summary = summary?;
        let mut found = Balance::default();
        for (_, value) in self.map.scan(0..u64::MAX, false) {
            found.book((None, Some(value)));
        }
        if found != self.balance {
            let message = "the values in the map are not those that the calls stored and did not take out: a write was lost, or a value was handed out twice";
            return Err(Violation::new(Kind::Contents, message));
        }
        self.tally.memory.check()?;
        match self.map.tidy() {
            0 => Ok(()),
            waiting => Err(Violation::new(
                Kind::Leak,
                format!("with no pin left, `reclaim` leaves {waiting} entries waiting"),
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use flowkeep::model::maps::Structure;

    use super::super::data::Numbers;
    use super::super::simple::Simple;
    use super::super::target::Effect;
    use super::*;

    /// A map with one fault.
    struct Faulty(Box<dyn Target>, Kind);

    impl Target for Faulty {
        fn call(&self, key: u64, call: Call) -> Effect {
            match (self.1, call) {
                (Kind::NotLinearizable, Call::Update(_)) => (None, None),
                (Kind::Answer, Call::Update(_)) => self.0.call(key + 1, Call::Get),
                (Kind::Panic, Call::Update(_)) => panic!("as planned"),
                _ => self.0.call(key, call),
            }
        }

        fn scan(&self, keys: Range<u64>, backwards: bool) -> Vec<(u64, u64)> {
            let mut entries = self.0.scan(keys.clone(), backwards);
            match self.1 {
                Kind::Scan => entries.extend(entries.last().copied()),
                Kind::Contents if keys.end == u64::MAX => entries.push((0, 0)),
                _ => {}
            }
            entries
        }

        fn pop(&self, backwards: bool) -> Option<(u64, u64)> {
            self.0.pop(backwards)
        }

        fn tidy(&self) -> usize {
            self.0.tidy() + usize::from(self.1 == Kind::Leak)
        }

        fn len(&self) -> usize {
            self.0.len()
        }

        fn audit(&mut self) -> Result<Summary, Violation> {
            match self.1 {
                Kind::Edgeset => Err(Violation::new(Kind::Edgeset, "as planned")),
                _ => self.0.audit(),
            }
        }
    }

    #[test]
    fn each_check_finds_its_fault() {
        for kind in [
            Kind::NotLinearizable,
            Kind::Answer,
            Kind::Panic,
            Kind::Scan,
            Kind::Contents,
            Kind::Leak,
            Kind::Edgeset,
        ] {
            // A fault in a call ends the run as soon as it is met.
            let at_the_end = matches!(kind, Kind::Contents | Kind::Leak | Kind::Edgeset);
            let time = Duration::from_millis(if at_the_end { 10 } else { 20_000 });
            let settings = Settings {
                structure: Structure::Tree,
                threads: 2,
                time,
                keys: 100,
                seed: 0,
                audit: false,
            };
            let tally = stress(
                Box::new(Faulty(Box::new(Simple::new(Numbers)), kind)),
                settings,
            )
            .unwrap();
            assert_eq!(
                tally.violation.map(|violation| violation.kind()),
                Some(kind)
            );
        }
    }
}
