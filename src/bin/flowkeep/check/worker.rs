//! The worker process: it reads jobs, a line each, and answers each with a line.
//!
//! Loom runs faster in processes than in threads, which contend to map their stacks. And a fault
//! that crashes a worker still gets a report.

use std::io::BufRead;
use std::sync::mpsc;
use std::time::Duration;

use flowkeep::model::maps::{self, Recording};

use super::job::Job;
use super::tally::Tally;
use crate::output::{self, Outcome, Verdict};

/// How long a worker keeps a piece of an exact search.
const SLICE: Duration = Duration::from_millis(250);

pub fn run() -> Outcome {
    let (sender, lines) = mpsc::channel();
    // The pipe closes when the parent goes, however it goes. That ends a search under way too.
    std::thread::spawn(move || {
        let mut lines = std::io::stdin().lock().lines().map_while(Result::ok);
        let _ = lines.try_for_each(|line| sender.send(line));
        std::process::exit(0);
    });
    for line in lines {
        let job = Job::decode(&line).ok_or("a worker takes its jobs from `flowkeep check`")?;
        output::print(perform(&job)?.encode())?;
    }
    Ok(Verdict::Holds)
}

fn perform(job: &Job) -> Result<Tally, String> {
    let mut plan = job.settings.plan();
    let scenario = maps::parse(job.structure, &job.scenario).map_err(|error| error.to_string())?;
    plan.admits(scenario.threads().len())?;
    let mut rest = Vec::new();
    let (replayed, (coverage, violation)) = match (&job.replay, &job.piece) {
        (Some(token), _) => {
            let recording = Recording::decode(token).map_err(|error| error.to_string())?;
            let (exact, coverage, violation) = recording.replay();
            (Some(exact), (coverage, violation))
        }
        (None, Some(piece)) => {
            let plans = maps::plans(&scenario, plan);
            plan = *plans
                .get(piece.plan)
                .ok_or("the scenario has no such plan")?;
            plan.limit = Some(SLICE);
            let found = maps::check_piece(job.structure, &scenario, plan, piece.numbers.clone());
            rest = found.2;
            (None, (found.0, found.1))
        }
        (None, None) => {
            let most = job.settings.executions.unwrap_or(u64::MAX);
            (
                None,
                maps::check_at_most(job.structure, &scenario, plan, most),
            )
        }
    };
    let page = match &violation {
        Some(violation) => job.failing_page.then(|| violation.to_html()),
        None => job
            .passing_page
            .then(|| maps::illustrate(job.structure, &scenario, plan)),
    };
    Ok(Tally {
        replayed,
        page,
        rest,
        ..Tally::new(&coverage, violation.as_ref())
    })
}
