//! `flowkeep stress`: its arguments, and its report.

mod adapted;
mod alone;
mod data;
mod history;
mod latency;
mod locked;
mod make;
mod memory;
mod part;
mod programs;
mod run;
#[cfg(test)]
mod simple;
mod target;
mod words;
mod worker;

use std::time::Duration;

use clap::value_parser;
use flowkeep::Violation;
use flowkeep::model::maps::Structure;

use crate::maps::{chosen, structure_parser};
use crate::output::{self, Colour, Outcome, Verdict, count};
use part::{Settings, Stop};
use run::Tally;

const EXAMPLES: &str = "\
Examples:
  flowkeep stress                                  two seconds on each map
  flowkeep stress tree --threads 16 --seconds 60   with more threads than cores
  flowkeep stress hash --keys 8                    every thread on the same few keys
  flowkeep stress --audit --keys 1000              audit every step

A seed fixes the calls that each thread draws, not how the threads interleave.";

const MOST_KEYS: u64 = 20_000_000;
/// The ghost graph is many times the size of its map.
const MOST_AUDITED_KEYS: u64 = 2_000_000;
const _: () = assert!(MOST_KEYS < 1 << data::KEY_BITS);

/// Run the maps on real threads at real sizes, and check what the calls return
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The maps to run, one after another [default: all]
    #[arg(value_name = "MAP", ignore_case = true, value_parser = structure_parser())]
    structures: Vec<Structure>,

    /// How many threads to run [default: one for each core, and at least 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// How long the threads run on each map
    #[arg(long, value_name = "S", default_value = "2", value_parser = seconds, allow_negative_numbers = true)]
    seconds: Duration,

    /// The size of the key range, half filled before the clock starts [default: 100000, or 256 for the list]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=MOST_KEYS))]
    keys: Option<u64>,

    /// The seed of the calls
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Run in `Threads` mode, and check every sync against the ghost graph
    #[arg(long)]
    audit: bool,

    /// Print one JSON object for each map
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("give a number from 0.001 to 86400, which is a day")
}

pub fn run(args: &Args) -> Outcome {
    if args.audit && args.keys > Some(MOST_AUDITED_KEYS) {
        return Err(format!(
            "--audit takes at most {} keys",
            count(MOST_AUDITED_KEYS)
        ));
    }
    if args.audit {
        // The auditor's panics come back as a violation, which is printed once.
        std::panic::set_hook(Box::new(|_| {}));
    }
    let cores = || std::thread::available_parallelism().map_or(2, |cores| cores.get().max(2));
    let mut verdict = Verdict::Holds;
    let structures = chosen(&args.structures);
    for &structure in &structures {
        let settings = Settings {
            structure,
            threads: args.threads.map_or_else(cores, usize::from),
            time: args.seconds,
            keys: args.keys.unwrap_or(if structure == Structure::List {
                256
            } else {
                100_000
            }),
            seed: args.seed,
            audit: args.audit,
        };
        let mut tally = run::stress(make::new(structure, args.audit), settings)?;
        if tally.violation.is_none() {
            tally.violation = as_programs_do(settings, &mut tally.programs)?;
        }
        if tally.violation.is_none() {
            tally.violation = alone::run(settings, &mut tally.alone).err();
        }
        if tally.violation.is_none() && structures.last() == Some(&structure) {
            tally.violation = alone::without_membarrier(structure).err();
        }
        output::print(if args.json {
            json(settings, &tally)
        } else {
            text(settings, &tally)
        })?;
        if tally.violation.is_some() {
            verdict = Verdict::Violated;
        }
    }
    Ok(verdict)
}

/// The second part of a run, which takes a quarter as long as the first.
fn as_programs_do(
    settings: Settings,
    usage: &mut programs::Usage,
) -> Result<Option<Violation>, String> {
    // A value that a faulty map drops late must still find its ledger.
    let ledger: &data::Ledger = Box::leak(Box::default());
    let make = || make::owning(settings.structure, ledger);
    let time = settings.time / 4;
    match programs::run(&make, Settings { time, ..settings }, usage) {
        Ok(()) => Ok(None),
        Err(Stop::Violated(violation)) => Ok(Some(violation)),
        Err(Stop::Refused(message)) => Err(message),
    }
}

/// The percentiles that are reported, each with its thousandths.
const PERCENTILES: [(&str, u64); 4] = [("p50", 500), ("p99", 990), ("p99.9", 999), ("max", 1_000)];

fn json(
    Settings {
        structure,
        threads,
        keys,
        seed,
        ..
    }: Settings,
    tally: &Tally,
) -> String {
    let Tally {
        operations,
        recorded,
        undecided,
        programs,
        alone,
        ..
    } = tally;
    let latencies =
        PERCENTILES.map(|(name, share)| format!(r#""{name}":{}"#, tally.latencies.within(share)));
    format!(
        r#"{{"structure":"{}","operations":{operations},"seconds":{:.4},"syncs":{},"violation":{},"threads":{threads},"keys":{keys},"seed":{seed},"recorded":{recorded},"undecided":{undecided},"latency_ns":{{{}}},"peak_memory_bytes":{},"programs":{},"alone":{alone}}}"#,
        structure.name(),
        tally.time.as_secs_f64(),
        tally.summary.syncs.values().sum::<u64>(),
        tally
            .violation
            .as_ref()
            .map_or("null".into(), Violation::to_json),
        latencies.join(","),
        (tally.memory.peak()).map_or("null".into(), |bytes| bytes.to_string()),
        serde_json::json!({
            "maps": programs.maps,
            "threads": programs.threads,
            "operations": programs.operations,
            "held": programs.held,
        }),
    )
}

fn text(
    Settings {
        structure,
        threads,
        time,
        keys,
        seed,
        audit,
    }: Settings,
    tally: &Tally,
) -> String {
    let (name, seconds) = (structure.name(), tally.time.as_secs_f64());
    let done = format!("{} operations in {seconds:.2} s", count(tally.operations));
    if let Some(violation) = &tally.violation {
        return format!(
            "{name}: {} after {done}\n\n{}\n  again, though threads may interleave otherwise: \
             flowkeep stress {name} --threads {threads} --seconds {} --keys {keys} --seed {seed}{}",
            Colour::Red.paint("failed"),
            violation.to_string().trim_end(),
            time.as_secs_f64(),
            if audit { " --audit" } else { "" },
        );
    }
    let latencies = PERCENTILES
        .map(|(name, share)| format!("{name} {} ns", count(tally.latencies.within(share))));
    let checked = match (audit, tally.undecided) {
        (true, _) => format!("{} syncs", count(tally.summary.syncs.values().sum())),
        (false, 0) => format!("the histories of {} calls", count(tally.recorded)),
        (false, undecided) => format!(
            "the histories of {} calls ({})",
            count(tally.recorded),
            Colour::Yellow.paint(&format!("{undecided} undecided")),
        ),
    };
    format!(
        "{name}: {}, {done} (threads: {threads}, keys: {})\n  throughput  {} operations a second\n  latency     {}\n  slowest     {} ns for one call\n  memory      {}\n  checked     {checked}, and audit() of the {} entries at the end\n  programs    {} new maps, {} threads, {} operations, {} references held across writes\n  alone       {} operations beside a BTreeMap, with calls on the whole map and its memory counted",
        Colour::Green.paint("ok"),
        count(keys),
        count((tally.operations as f64 / seconds) as u64),
        latencies[..3].join(", "),
        count(tally.latencies.within(1_000)),
        (tally.memory.peak()).map_or("unknown".into(), |bytes| format!(
            "{} MiB at its peak, and level",
            count(bytes >> 20)
        )),
        count(tally.summary.entries as u64),
        count(tally.programs.maps),
        count(tally.programs.threads),
        count(tally.programs.operations),
        count(tally.programs.held),
        count(tally.alone),
    )
}
