//! What `check` does when no search is named: several in turn, since each misses what another finds.
//!
//! Each budget is a count of executions, so the result is the same from run to run. Only the last
//! search, on real threads, goes by the clock.

use std::io::{self, Read};
use std::num::NonZero;
use std::process::{Command, ExitStatus, Stdio};
use std::str::FromStr;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use flowkeep::model::Scenario;
use flowkeep::model::maps::{self, Method, Op, Structure};
use flowkeep::report::{Kind, Violation};
use serde_json::{Value, json};

use super::job::{Job, Settings};
use super::tally::{Tally, plural};
use super::{generated, pool};
use crate::output::{Colour, count};

/// After this many seconds the process that runs real threads counts as hung.
const PATIENCE: u32 = 120;

/// How much each search after loom's does.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// How many generated scenarios get the exact search, and how many small made-up ones.
    exact: (usize, usize),
    /// After how many executions it leaves each.
    executions: u64,
    /// How many random schedules each generated scenario gets.
    schedules: u64,
    /// How many large scenarios are made up, and how many random schedules each gets.
    large: (usize, u64),
    /// The same, of scenarios that race in the collector.
    collector: (usize, u64),
    /// How long the real threads run.
    seconds: f64,
}

impl Effort {
    pub const USUAL: Effort = Effort {
        exact: (100, 30),
        executions: 200,
        schedules: 12,
        large: (300, 8),
        collector: (1_200, 8),
        seconds: 0.4,
    };
    pub const THOROUGH: Effort = Effort {
        exact: (usize::MAX, 300),
        executions: 5_000,
        schedules: 120,
        large: (3_000, 8),
        collector: (12_000, 8),
        seconds: 4.0,
    };
}

/// The searches of one map.
pub struct Portfolio {
    /// Those in the model, each under its name. The first is loom's.
    searches: Vec<(&'static str, Vec<Job>)>,
    has_threads: bool,
    /// Stands for the map and its settings in the report.
    first: Job,
    effort: Effort,
    seed: u64,
}

/// A part of one search, which is written `SEARCH:PART/PARTS`. The parts count from 0.
#[derive(Clone, Debug)]
pub struct Slice {
    search: String,
    part: usize,
    parts: NonZero<usize>,
}

impl FromStr for Slice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Slice, Self::Err> {
        let slice = || {
            let (search, share) = text.split_once(':')?;
            let (part, parts) = share.split_once('/')?;
            Some(Slice {
                search: search.to_owned(),
                part: part.parse().ok()?,
                parts: parts.parse().ok()?,
            })
        };
        slice().ok_or("give a search and a part of it, such as random:0/4")
    }
}

/// What one search came to.
struct Line {
    name: &'static str,
    tally: Tally,
    /// What it covered, in words and as the fields of its JSON.
    words: String,
    fields: Value,
}

impl Portfolio {
    /// `suite` is loom's part. The other jobs take their remaining settings from its first.
    pub fn new(suite: Vec<Job>, effort: Effort, seed: u64) -> Portfolio {
        let model = &suite[0];
        let job = |scenario: Scenario<Op>, method, executions| Job {
            scenario: scenario.to_string(),
            settings: Settings {
                method,
                executions,
                ..model.settings
            },
            ..model.clone()
        };
        let small = maps::made_up(model.structure, 2, 1, seed).take(effort.exact.1);
        let exact = generated::scenarios(model.structure)
            .take(effort.exact.0)
            .chain(small);
        let exact = exact.map(|it| job(it, Method::Exhaustive, Some(effort.executions)));
        let large = maps::made_up(model.structure, 4, 6, seed).take(effort.large.0);
        let large = large.map(|scenario| (scenario, effort.large.1));
        let tiny = generated::scenarios(model.structure).map(|it| (it, effort.schedules));
        let races = maps::collector_races(model.structure, seed).take(effort.collector.0);
        let races = races.map(|scenario| (scenario, effort.collector.1));
        let at_random = |(index, (it, schedules))| {
            let seed = seed.wrapping_add(index);
            job(it, Method::Random { schedules, seed }, None)
        };
        let random = (0..).zip(large.chain(tiny)).map(at_random).collect();
        let (exact, collector) = (exact.collect(), (0..).zip(races).map(at_random).collect());
        Portfolio {
            first: model.clone(),
            searches: vec![
                ("loom", suite),
                ("exact", exact),
                ("random", random),
                ("collector", collector),
            ],
            has_threads: true,
            effort,
            seed,
        }
    }

    /// Keeps only the first scenarios of each search.
    pub fn truncate(&mut self, scenarios: usize) {
        for (_, jobs) in &mut self.searches {
            jobs.truncate(scenarios);
        }
    }

    /// Keeps only one search, and of its scenarios only each `parts`-th, from number `part` on.
    pub fn slice(
        &mut self,
        Slice {
            search,
            part,
            parts,
        }: &Slice,
    ) {
        self.has_threads = search == "threads";
        self.searches.retain(|(name, _)| name == search);
        for (_, jobs) in &mut self.searches {
            *jobs = jobs.drain(..).skip(*part).step_by(parts.get()).collect();
        }
    }

    pub fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.searches.iter().flat_map(|(_, jobs)| jobs)
    }

    /// Runs the searches up to the first that fails. It gives their total, and the report.
    pub fn run(&self, workers: usize, as_json: bool) -> Result<(Tally, String), String> {
        let (started, first) = (Instant::now(), &self.first);
        let mut lines: Vec<Line> = Vec::new();
        let holds = |lines: &[Line]| lines.iter().all(|line| line.tally.violation.is_none());
        for (name, jobs) in &self.searches {
            if holds(&lines) && !jobs.is_empty() {
                lines.push(Line::of_model(name, &jobs[0], pool::run(jobs, workers)?));
            }
        }
        if holds(&lines) && self.has_threads {
            lines.push(self.on_threads(first.structure)?);
        }
        let total = (lines.iter().map(|line| line.tally.clone())).reduce(Tally::merge);
        let total = Tally {
            seconds: started.elapsed().as_secs_f64(),
            ..total.ok_or("this slice has nothing to run")?
        };
        let report = match as_json {
            true => json(first, &lines, &total),
            false => text(first.structure, &lines, &total),
        };
        Ok((total, report))
    }

    /// Runs `stress --audit`, in a process of its own so that a crash or a hang gets a report too.
    fn on_threads(&self, structure: Structure) -> Result<Line, String> {
        let started = Instant::now();
        // A list is walked from its head, and every step of the walk is audited.
        let keys = if structure == Structure::List {
            128
        } else {
            4_000
        };
        let arguments = format!(
            "stress {} --audit --threads 4 --keys {keys} --seconds {} --seed {}",
            structure.name(),
            self.effort.seconds,
            self.seed
        );
        let ran = std::env::current_exe().and_then(|program| {
            let arguments = arguments.split(' ').chain(["--json"]);
            finish(Command::new(program).args(arguments), PATIENCE)
        });
        let (output, status) =
            ran.map_err(|error| format!("cannot start `flowkeep {arguments}`: {error}"))?;
        if status.is_some_and(|status| status.code() == Some(2)) {
            return Err(format!("`flowkeep {arguments}` could not run"));
        }
        let mut line = Line::of_threads(&arguments, &output, status);
        line.tally.seconds = started.elapsed().as_secs_f64();
        Ok(line)
    }
}

/// A command's output and status. One that has not ended after so many seconds is killed, and has neither.
fn finish(command: &mut Command, seconds: u32) -> io::Result<(Vec<u8>, Option<ExitStatus>)> {
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let (mut pipe, (sender, receiver)) =
        (child.stdout.take().expect("it is piped"), mpsc::channel());
    std::thread::spawn(move || {
        let mut output = Vec::new();
        _ = sender.send(pipe.read_to_end(&mut output).map(|_| output));
    });
    // Second by second, so that a process that was suspended does not look hung.
    match (0..seconds).find_map(|_| receiver.recv_timeout(Duration::from_secs(1)).ok()) {
        Some(output) => Ok((output?, Some(child.wait()?))),
        None => child.kill().and(child.wait()).map(|_| (Vec::new(), None)),
    }
}

impl Line {
    fn of_model(name: &'static str, job: &Job, tally: Tally) -> Line {
        let how = match job.settings.method {
            Method::Systematic { preemptions } => format!("at preemption bound {preemptions}"),
            Method::Exhaustive => "with no bound on preemptions".to_owned(),
            Method::Random { .. } | Method::Stall => "on weak memory".to_owned(),
        };
        let mut words = format!("{} {how}", tally.covered());
        if tally.cut_short > 0 && tally.violation.is_none() {
            let limit = match job.settings.executions {
                Some(most) => format!("at the limit of {} executions", count(most)),
                None => "by the time limit".to_owned(),
            };
            words += &format!("; {} cut short {limit}", count(tally.cut_short));
        }
        let fields = json!({
            "scenarios": tally.scenarios,
            "executions": tally.executions,
            "syncs": tally.syncs.values().sum::<u64>(),
            "cut_short": tally.cut_short,
        });
        Line {
            name,
            tally,
            words,
            fields,
        }
    }

    /// Reads what `flowkeep` with these arguments has printed.
    fn of_threads(arguments: &str, output: &[u8], status: Option<ExitStatus>) -> Line {
        let result: Value = serde_json::from_slice(output).unwrap_or_else(|_| {
            let (kind, fate) = match status {
                Some(status) => (Kind::Panic, format!("died ({status})")),
                None => (Kind::NoProgress, "hung".to_owned()),
            };
            let message = format!("the process that ran real threads {fate}");
            let violation = Violation::new(kind, message).to_json();
            json!({"violation": serde_json::from_str::<Value>(&violation).expect("it is JSON")})
        });
        let mut violation = result["violation"].clone();
        if let Some(report) = violation["report"].as_str().map(str::trim_end) {
            let again = "again, though threads may interleave otherwise";
            violation["report"] = json!(format!("{report}\n  {again}: flowkeep {arguments}"));
        }
        let [operations, syncs] =
            ["operations", "syncs"].map(|name| result[name].as_u64().unwrap_or(0));
        Line {
            name: "threads",
            tally: Tally {
                violation: violation.is_object().then(|| violation.to_string()),
                ..Tally::default()
            },
            words: format!(
                "{} and {}, audited at real sizes",
                plural(operations, "operation"),
                plural(syncs, "sync")
            ),
            fields: json!({"operations": operations, "syncs": syncs}),
        }
    }
}

/// The counts at the top are loom's, as they are with `--loom`. The verdict is of all the searches.
fn json(job: &Job, lines: &[Line], total: &Tally) -> String {
    let searches = lines.iter().map(|line| {
        let mut fields = line.fields.clone();
        fields["search"] = json!(line.name);
        fields["failed"] = json!(line.tally.violation.is_some());
        fields["seconds"] = json!((line.tally.seconds * 100.0).round() / 100.0);
        fields
    });
    let top = Tally {
        cut_short: lines[0].tally.cut_short + u64::from(total.violation.is_some()),
        violation: total.violation.clone(),
        seconds: total.seconds,
        ..lines[0].tally.clone()
    };
    top.json(job, Some(Value::from_iter(searches)))
}

fn text(structure: Structure, lines: &[Line], total: &Tally) -> String {
    let verdict = match total.violation {
        Some(_) => total.failure(),
        None if lines[0].tally.cut_short > 0 => Colour::Yellow.paint("nothing found"),
        None => Colour::Green.paint("ok"),
    };
    let mut text = format!("{}: {verdict} ({:.1} s)", structure.name(), total.seconds);
    for line in lines {
        let (name, words, seconds) = (line.name, &line.words, line.tally.seconds);
        let failed = line.tally.violation.as_ref();
        let failed = failed.map_or(String::new(), |_| format!("{} after ", total.failure()));
        text += &format!("\n  {name:<9} {failed}{words} ({seconds:.1} s)");
    }
    match total.report() {
        Some(report) => format!("{text}\n\n{report}\n"),
        None => text + &total.details(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn job() -> Job {
        Job {
            structure: Structure::Hash,
            scenario: "get 1".to_owned(),
            settings: Settings::of(maps::Plan::new(Method::Systematic { preemptions: 2 })),
            replay: None,
            failing_page: false,
            passing_page: false,
            piece: None,
        }
    }

    #[test]
    fn a_failure_a_crash_or_a_hang_on_real_threads_is_the_verdict() {
        let violation = Violation::new(Kind::Leak, "as planned").to_json();
        let failed = format!(r#"{{"operations":7,"syncs":3,"violation":{violation}}}"#);
        let ended = Some(ExitStatus::default());
        for (output, status, kind, message) in [
            (&*failed, ended, "leak", "as planned"),
            ("", ended, "panic", "died (exit"),
            ("", None, "no-progress", "hung"),
        ] {
            let lines = [
                Line::of_model("loom", &job(), Tally::default()),
                Line::of_threads("stress hash", output.as_bytes(), status),
            ];
            let total = &lines[1].tally;
            let text = text(Structure::Hash, &lines, total);
            assert!(text.contains(message) && text.contains(": flowkeep stress hash"));
            let json: Value = serde_json::from_str(&json(&job(), &lines, total)).unwrap();
            assert!(json["violation"]["kind"] == kind && json["complete"] == false);
            assert!(
                json["searches"][0]["failed"] == false && json["searches"][1]["failed"] == true
            );
        }
    }

    #[cfg(unix)]
    #[test]
    fn a_process_that_outlasts_its_time_is_ended() {
        let (output, status) = finish(Command::new("echo").arg("done"), PATIENCE).unwrap();
        assert!(output == b"done\n" && status.unwrap().success());
        assert_eq!(finish(Command::new("sleep").arg("600"), 0).unwrap().1, None);
    }
}
