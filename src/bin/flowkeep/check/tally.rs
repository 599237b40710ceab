//! What one search or many came to: as a worker sends it, and as the user reads it.

use std::collections::BTreeMap;

use flowkeep::model::Coverage;
use flowkeep::model::maps::Method;
use flowkeep::report::{Kind, Violation};
use serde_json::{Value, json};

use super::job::Job;
use crate::output::{Colour, count};

type Counts = BTreeMap<String, u64>;

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub scenarios: u64,
    pub executions: u64,
    /// How many of the searches did not run to their end.
    pub cut_short: u64,
    /// Each such scenario, with its executions and an estimate of how many were left.
    pub unfinished: Vec<(String, u64, Option<u64>)>,
    /// What is left of a piece of an exact search.
    pub rest: Vec<u64>,
    pub syncs: Counts,
    pub regions: Counts,
    pub paths: Counts,
    /// The failures on loom that the exact search refuted, and then gave the verdict on.
    pub overruled: Vec<String>,
    /// The violation's JSON, which holds its report.
    pub violation: Option<String>,
    /// For a replay, whether it was exact.
    pub replayed: Option<bool>,
    pub page: Option<String>,
    pub seconds: f64,
}

impl Tally {
    pub fn new(coverage: &Coverage, violation: Option<&Violation>) -> Tally {
        let counts = |map: &BTreeMap<&str, u64>| {
            map.iter().map(|(&name, &n)| (name.to_owned(), n)).collect()
        };
        let regions = coverage.regions.iter();
        Tally {
            scenarios: coverage.scenarios as u64,
            executions: coverage.executions,
            cut_short: u64::from(!coverage.complete),
            syncs: counts(&coverage.syncs),
            regions: regions
                .map(|(&step, &size)| (step.to_owned(), size as u64))
                .collect(),
            paths: counts(&coverage.paths),
            overruled: coverage.overruled.clone(),
            violation: violation.map(Violation::to_json),
            ..Tally::default()
        }
    }

    /// A job whose worker died, with the scenario for all that is known of it.
    pub fn of_crash(violation: &Violation, job: &Job) -> Tally {
        let mut json: Value = serde_json::from_str(&violation.to_json()).expect("it is JSON");
        json["scenario"] = json!(job.scenario);
        Tally {
            scenarios: 1,
            cut_short: 1,
            violation: Some(json.to_string()),
            ..Tally::default()
        }
    }

    pub fn merge(mut self, later: Tally) -> Tally {
        self.scenarios += later.scenarios;
        self.executions += later.executions;
        self.cut_short += later.cut_short;
        self.overruled.extend(later.overruled);
        for (total, more) in [
            (&mut self.syncs, later.syncs),
            (&mut self.paths, later.paths),
        ] {
            for (name, count) in more {
                *total.entry(name).or_default() += count;
            }
        }
        for (step, size) in later.regions {
            let largest = self.regions.entry(step).or_default();
            *largest = size.max(*largest);
        }
        self.unfinished.extend(later.unfinished);
        self.replayed = self.replayed.or(later.replayed);
        // The page of a violation goes before that of an execution that passes.
        self.page = match (&self.violation, &later.violation) {
            (None, Some(_)) => later.page,
            _ => self.page.or(later.page),
        };
        self.violation = self.violation.or(later.violation);
        self
    }

    pub fn encode(&self) -> Value {
        let totals = (self.scenarios, self.executions, self.cut_short, &self.rest);
        let names = (&self.syncs, &self.regions, &self.paths, &self.overruled);
        json!((totals, names, &self.violation, self.replayed, &self.page))
    }

    pub fn decode(line: &str) -> Option<Tally> {
        let (totals, names, violation, replayed, page) = serde_json::from_str(line).ok()?;
        let ((scenarios, executions, cut_short, rest), (syncs, regions, paths, overruled)) =
            (totals, names);
        Some(Tally {
            scenarios,
            executions,
            cut_short,
            unfinished: Vec::new(),
            rest,
            syncs,
            regions,
            paths,
            overruled,
            violation,
            replayed,
            page,
            seconds: 0.0,
        })
    }

    /// Whether its violation only says that a scenario could not be searched.
    pub fn is_refusal(&self) -> bool {
        let violation = self.violation.as_deref().map(serde_json::from_str::<Value>);
        let refusals = [Kind::TooLarge, Kind::CheckerError];
        (violation.and_then(Result::ok))
            .is_some_and(|it| refusals.iter().any(|kind| it["kind"] == kind.as_str()))
    }

    /// The line that `--json` prints. `job` is any of those that were tallied.
    pub fn json(&self, job: &Job, searches: Option<Value>) -> String {
        let preemptions = match job.settings.method {
            Method::Systematic { preemptions } => Some(preemptions),
            Method::Exhaustive | Method::Random { .. } | Method::Stall => None,
        };
        let unfinished = (self.unfinished.iter()).map(|(scenario, executions, left)| {
            json!({"scenario": scenario, "executions": executions, "left": left})
        });
        let fields = [
            ("structure", json!(job.structure.name()).to_string()),
            ("scenarios", self.scenarios.to_string()),
            ("executions", self.executions.to_string()),
            ("syncs", self.syncs.values().sum::<u64>().to_string()),
            ("complete", (self.cut_short == 0).to_string()),
            (
                "violation",
                self.violation.as_deref().unwrap_or("null").to_owned(),
            ),
            ("preemptions", json!(preemptions).to_string()),
            ("seconds", format!("{:.2}", self.seconds)),
            ("steps", json!(self.syncs).to_string()),
            ("regions", json!(self.regions).to_string()),
            ("paths", json!(self.paths).to_string()),
            (
                "exhaustive",
                (job.settings.method == Method::Exhaustive).to_string(),
            ),
            ("unfinished", Value::from_iter(unfinished).to_string()),
        ];
        let searches = searches.map(|searches| ("searches", searches.to_string()));
        let fields = fields.into_iter().chain(searches);
        let fields = Vec::from_iter(fields.map(|(name, value)| format!("\"{name}\":{value}")));
        format!("{{{}}}", fields.join(","))
    }

    /// How many scenarios and executions there were, in words.
    pub fn covered(&self) -> String {
        let scenarios = plural(self.scenarios, "scenario");
        format!("{scenarios}, {}", plural(self.executions, "execution"))
    }

    /// The word for how it ended, given that it has a violation.
    pub fn failure(&self) -> String {
        match self.is_refusal() {
            true => Colour::Yellow.paint("stopped"),
            false => Colour::Red.paint("failed"),
        }
    }

    /// The report of its violation.
    pub fn report(&self) -> Option<String> {
        let violation: Value = serde_json::from_str(self.violation.as_ref()?).unwrap_or_default();
        let report = violation["report"].as_str().unwrap_or_default();
        Some(report.replacen("violation:", &Colour::Red.paint("violation:"), 1))
    }

    /// The steps and paths that were reached. Each row starts a new line.
    pub fn details(&self) -> String {
        let mut text = String::new();
        let largest = self.regions.iter().max_by_key(|&(_, size)| size);
        let largest =
            largest.map(|(step, &size)| format!("{}, in \"{step}\"", plural(size, "node")));
        let listed = |counts: &Counts| {
            counts
                .iter()
                .map(|(name, &n)| format!("{name} {}", count(n)))
                .collect()
        };
        let rows: [(_, Vec<String>); 3] = [
            ("syncs", listed(&self.syncs)),
            ("paths", listed(&self.paths)),
            ("largest region", largest.into_iter().collect()),
        ];
        for (label, items) in rows.iter().filter(|(_, items)| !items.is_empty()) {
            let lines: Vec<_> = items.chunks(4).map(|items| items.join(", ")).collect();
            text += &format!("\n  {label}: {}", lines.join(",\n         "));
        }
        for claim in &self.overruled {
            text += &format!(
                "\n  the exact search overruled loom, and gave one scenario's verdict: {claim}"
            );
        }
        text
    }

    /// The report for a reader.
    pub fn text(&self, job: &Job) -> String {
        let (name, covered) = (job.structure.name(), self.covered());
        if let Some(report) = self.report() {
            return format!("{name}: {} after {covered}\n\n{report}\n", self.failure());
        }

        let method = match job.settings.method {
            Method::Systematic { preemptions } => format!("at preemption bound {preemptions}"),
            Method::Exhaustive => "by the exact search".to_owned(),
            Method::Random { .. } => "under random schedules".to_owned(),
            Method::Stall => "with each thread stopped at each step".to_owned(),
        };
        let (verdict, end) = match self.cut_short {
            0 => (Colour::Green.paint("ok"), "complete".to_owned()),
            cut => (
                Colour::Yellow.paint("nothing found"),
                format!(
                    "not complete: the time limit (--seconds) cut {} short",
                    plural(cut, "scenario")
                ),
            ),
        };
        let syncs = plural(self.syncs.values().sum(), "sync");
        let mut text = format!(
            "{name}: {verdict} in {covered} and {syncs} {method}; {end} ({:.1} s)",
            self.seconds
        );
        text += &self.details();
        if self.cut_short == 0 && matches!(job.settings.method, Method::Systematic { .. }) {
            text += "\n  complete means every schedule that loom finds within the bound, which is neither every\n  \
                schedule nor every outcome; --exhaustive runs them all";
        }
        for (scenario, executions, left) in &self.unfinished {
            let left = left.map(|left| format!(", and an estimated {} or more left", count(left)));
            let (run, left) = (plural(*executions, "execution"), left.unwrap_or_default());
            text += &format!("\n  cut short after {run}{left}: {scenario}");
        }
        text
    }
}

pub fn plural(n: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(n), if n == 1 { "" } else { "s" })
}
