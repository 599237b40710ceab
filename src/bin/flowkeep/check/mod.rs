//! `flowkeep check`: its arguments, and the searches that they ask for.

pub mod generated;
mod job;
mod pool;
mod portfolio;
mod tally;
mod task;
pub mod worker;

use std::path::PathBuf;

use clap::value_parser;
use flowkeep::model::Scenario;
use flowkeep::model::maps::{self, Method, Op, Recording, Structure};

use crate::maps::{chosen, structure_parser};
use crate::output::{self, Outcome, Verdict};
use job::{Job, Settings};
use portfolio::{Effort, Portfolio, Slice};
use tally::Tally;

const EXAMPLES: &str = "\
Examples:
  flowkeep check                               loom, the exact search, random schedules and real threads
  flowkeep check --loom                        only the written suites, on loom at preemption bound 2
  flowkeep check --thorough                    all those searches, with every generated scenario
  flowkeep check --exhaustive                  the same suites, by the exact search
  flowkeep check list --scenario \"insert 1; insert 2 : remove 1; drain | get 1 | insert 3\"
  flowkeep check tree --scenario \"insert 1..3 : insert 4 | scan\" --html run.html
  flowkeep check hash --threads 3 --ops 1      made-up scenarios of that shape
  flowkeep check tree --random 10000           large scenarios under random schedules

A scenario is an optional set-up ending in `:`, then threads separated by `|`, each with operations
separated by `;`. The operations are `get K`, `insert K`, `remove K`, `scan` and the rest of each
map's calls; an unknown word gets the whole list.";

/// How many scenarios are made up for `--threads` and `--ops`.
const MADE_UP: usize = 24;
/// The seconds that a search gets: of a written scenario, and of one that is made up.
const SECONDS: u64 = 120;
/// The exact search gets less for each scenario of a suite, but has all the workers for it.
const SECONDS_EXACT_SUITE: u64 = 20;
const SECONDS_MADE_UP: u64 = 4;

/// Model-check the maps: try the schedules of small scenarios, and audit every step
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The maps to check [default: all]
    #[arg(value_name = "MAP", ignore_case = true, value_parser = structure_parser())]
    structures: Vec<Structure>,

    /// Check this scenario, in place of the suite
    #[arg(long, value_name = "TEXT", conflicts_with_all = ["threads", "ops"])]
    scenario: Option<String>,

    /// Make up scenarios with this many threads: at most 4, 8 with --exhaustive, or 64 with --random [default: 2, or 4]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=64))]
    threads: Option<u8>,

    /// Make up scenarios with this many operations in each thread [default: 2, or 6 with --random]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=64))]
    ops: Option<u8>,

    /// How often a schedule may interrupt a thread; each one more costs about tenfold [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(0..=16))]
    preemptions: Option<u8>,

    /// Run loom's search alone
    #[arg(long, conflicts_with_all = ["exhaustive", "random", "lock_free", "replay"])]
    loom: bool,

    /// Search all the generated scenarios, and give every search after loom's about ten times as long
    #[arg(long, conflicts_with_all = ["loom", "scenario", "threads", "ops", "preemptions", "exhaustive", "random", "lock_free", "every_access", "replay", "no_flows"])]
    thorough: bool,

    /// Run every execution that the memory model allows, with no bound, in place of loom's search
    #[arg(long, conflicts_with_all = ["preemptions", "every_access", "random", "lock_free"])]
    exhaustive: bool,

    /// Run N random schedules for each map, in place of loom's search
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=1_000_000_000))]
    #[arg(conflicts_with_all = ["preemptions", "every_access"])]
    random: Option<u64>,

    /// Stop each thread at each of its steps in turn, and require the others to finish
    #[arg(long, conflicts_with_all = ["preemptions", "every_access", "random"])]
    lock_free: bool,

    /// Let loom switch threads at every atomic access, which is about three times slower
    #[arg(long)]
    every_access: bool,

    /// The seed of made-up scenarios and random schedules
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Cut each scenario's search short after this long [default: 120; 4 if it is made up; 20 in a suite with --exhaustive]
    #[arg(long, value_name = "S", value_parser = value_parser!(u64).range(1..=1_000_000))]
    seconds: Option<u64>,

    /// How many worker processes to run [default: one for each core]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    jobs: Option<u16>,

    /// Repeat the execution that a report names
    #[arg(long, value_name = "TOKEN")]
    #[arg(conflicts_with_all = ["scenario", "threads", "ops", "preemptions", "exhaustive", "random", "lock_free", "every_access", "seed", "seconds", "list", "no_flows"])]
    replay: Option<String>,

    /// Write a page that steps through the failing execution, or a passing one of --scenario
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    /// Print one JSON object for each map
    #[arg(long)]
    json: bool,

    /// Print the scenarios, and run none
    #[arg(long, conflicts_with_all = ["json", "html"])]
    list: bool,

    /// Turn the flow audit off, to measure what the history checker finds alone
    #[arg(long, hide = true)]
    no_flows: bool,

    /// Run only the first N scenarios of each of the default searches, to test this command
    #[arg(long, hide = true, value_parser = value_parser!(u16).range(1..))]
    first: Option<u16>,

    /// Run only this part of the default searches, to find cheaply which part catches a fault
    #[arg(long, hide = true, value_name = "SEARCH:PART/PARTS")]
    slice: Option<Slice>,
}

pub fn run(args: &Args) -> Outcome {
    // All input is judged before any search starts.
    let batches = args.batches()?;
    if args.list {
        let print =
            |job: &Job| output::print(format_args!("{}\t{}", job.structure.name(), job.scenario));
        for jobs in &batches {
            match args.portfolio(jobs) {
                Some(portfolio) => portfolio.jobs().try_for_each(print)?,
                None => jobs.iter().try_for_each(print)?,
            }
        }
        return Ok(Verdict::Holds);
    }
    if let Some(folder) = args.html.as_ref().and_then(|path| path.parent())
        && !folder.as_os_str().is_empty()
        && !folder.is_dir()
    {
        return Err(format!(
            "cannot write the page: there is no folder {}",
            folder.display()
        ));
    }

    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let workers = args.jobs.map_or_else(cores, usize::from);
    let mut verdict = Verdict::Holds;
    let (mut page, mut refused) = (None, false);
    for jobs in &batches {
        let (tally, report) = match args.portfolio(jobs) {
            Some(portfolio) => portfolio.run(workers, args.json)?,
            None => {
                let tally = pool::run(jobs, workers)?;
                let report = match args.json {
                    true => tally.json(&jobs[0], None),
                    false => tally.text(&jobs[0]),
                };
                (tally, report)
            }
        };
        if tally.replayed == Some(false) {
            output::note(
                "note: this token is from another build, whose execution does not repeat here; \
                 its scenario was searched again in the same way",
            );
        }
        output::print(report)?;
        if tally.is_refusal() {
            refused = true;
            continue;
        }
        let Tally {
            violation,
            page: found,
            ..
        } = tally;
        // The page is of the first violation, or else of the first map.
        if page.is_none() || (violation.is_some() && verdict == Verdict::Holds) {
            page = found;
        }
        if violation.is_some() {
            verdict = Verdict::Violated;
        }
    }
    match (&args.html, page) {
        (Some(path), Some(page)) => output::write_file(path, &page)?,
        (Some(_), None) => output::note(
            "note: no page is written; give --scenario to see an execution that passes",
        ),
        (None, _) => {}
    }
    if refused && verdict == Verdict::Holds {
        return Err("a scenario could not be searched, so there is no verdict".to_owned());
    }
    Ok(verdict)
}

impl Args {
    /// The searches that begin with a map's suite, unless a flag names a search or its scenarios.
    fn portfolio(&self, suite: &[Job]) -> Option<Portfolio> {
        let names_a_search = self.loom
            || self.exhaustive
            || self.lock_free
            || self.every_access
            || self.no_flows
            || self.preemptions.is_some()
            || self.random.is_some();
        let names_scenarios =
            self.scenario.is_some() || self.replay.is_some() || self.threads.or(self.ops).is_some();
        if names_a_search || names_scenarios {
            return None;
        }
        let effort = if self.thorough {
            Effort::THOROUGH
        } else {
            Effort::USUAL
        };
        let mut portfolio = Portfolio::new(suite.to_vec(), effort, self.seed);
        portfolio.truncate(self.first.map_or(usize::MAX, usize::from));
        self.slice.iter().for_each(|slice| portfolio.slice(slice));
        Some(portfolio)
    }

    /// The jobs, in one batch for each map.
    fn batches(&self) -> Result<Vec<Vec<Job>>, String> {
        if let Some(token) = &self.replay {
            return Ok(vec![vec![self.replay_job(token)?]]);
        }
        let batches = chosen(&self.structures)
            .into_iter()
            .map(|structure| self.batch(structure));
        if self.structures.is_empty() && batches.clone().any(|batch| batch.is_ok()) {
            // With no map named, a scenario runs on those that have its operations.
            return Ok(batches.flatten().collect());
        }
        batches.collect()
    }

    fn replay_job(&self, token: &str) -> Result<Job, String> {
        let recording = Recording::decode(token).map_err(|error| error.to_string())?;
        let structure = recording.structure;
        if self.structures.iter().any(|&named| named != structure) {
            return Err(format!("this token replays the {} only", structure.name()));
        }
        Ok(Job {
            structure,
            scenario: recording.scenario.to_string(),
            settings: Settings::of(recording.plan()),
            replay: Some(token.to_owned()),
            failing_page: self.html.is_some(),
            passing_page: self.html.is_some(),
            piece: None,
        })
    }

    fn batch(&self, structure: Structure) -> Result<Vec<Job>, String> {
        let scenarios = self.scenarios(structure)?;
        let count = scenarios.len() as u64;
        let made_up = self.threads.is_some() || self.ops.is_some();
        let seconds = self.seconds.or(match self.random {
            Some(_) => None,
            None if made_up => Some(SECONDS_MADE_UP),
            None if self.exhaustive && self.scenario.is_none() => Some(SECONDS_EXACT_SUITE),
            None => Some(SECONDS),
        });
        let job = |(index, scenario): (u64, &Scenario<Op>)| {
            let method = match self.random {
                Some(total) => Method::Random {
                    schedules: (total + index) / count,
                    seed: self.seed.wrapping_add(index),
                },
                None if self.exhaustive => Method::Exhaustive,
                None if self.lock_free => Method::Stall,
                None => Method::Systematic {
                    preemptions: self.preemptions.unwrap_or(2).into(),
                },
            };
            let settings = Settings {
                method,
                flows: !self.no_flows,
                every_access: self.every_access,
                seconds,
                executions: None,
            };
            settings.plan().admits(scenario.threads().len())?;
            let text = scenario.to_string();
            // A worker reads the text, so it has to be within the parser's limits.
            maps::parse(structure, &text).map_err(|error| error.to_string())?;
            Ok(Job {
                structure,
                scenario: text,
                settings,
                replay: None,
                failing_page: self.html.is_some(),
                passing_page: self.html.is_some() && self.scenario.is_some(),
                piece: None,
            })
        };
        (0..).zip(&scenarios).map(job).collect()
    }

    fn scenarios(&self, structure: Structure) -> Result<Vec<Scenario<Op>>, String> {
        if let Some(text) = &self.scenario {
            return Ok(vec![
                maps::parse(structure, text).map_err(|error| error.to_string())?,
            ]);
        }
        let (threads, ops, count) = match (self.random, self.threads.or(self.ops)) {
            (None, None) => return Ok(maps::suite(structure)),
            (None, Some(_)) => (2, 2, MADE_UP),
            (Some(schedules), _) => (4, 6, (schedules / 50).clamp(1, 1_000) as usize),
        };
        let threads = self.threads.map_or(threads, usize::from);
        let ops = self.ops.map_or(ops, usize::from);
        if threads * ops > 900 {
            return Err(format!(
                "{threads} threads of {ops} operations are too many: at most 900 in all"
            ));
        }
        Ok(maps::made_up(structure, threads, ops, self.seed)
            .take(count)
            .collect())
    }
}
