//! Spreading one map's jobs over worker processes.
//!
//! The result is the same however many there are: it counts the jobs in order, up to the first
//! that finds a violation. Only an exact search, which all workers share, may differ in its counts.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use flowkeep::model::maps::Method;
use flowkeep::report::{Kind, Violation};

use super::job::Job;
use super::tally::Tally;
use super::task::{Receipt, Task};
use crate::output;

/// A worker's number, and the line that it wrote. `None` means that it has ended.
type Reply = (usize, Option<String>);

struct Worker {
    child: Child,
    has_ended: bool,
    /// The index of the task that it is working on.
    job: Option<(usize, Receipt)>,
    /// Seconds of silence after which it counts as hung. A search looks at its own time limit only
    /// between executions, so it cannot end a loop that makes no atomic access.
    patience: u64,
}

impl Worker {
    fn start(number: usize, replies: Sender<Reply>) -> io::Result<Worker> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg("worker")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        // Loom reads its settings from these, and panics if it cannot.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"LOOM_") {
                command.env_remove(name);
            }
        }
        let mut child = command.spawn()?;
        let lines = BufReader::new(child.stdout.take().expect("it is piped")).lines();
        std::thread::spawn(move || {
            let lines = lines.map_while(Result::ok).map(Some);
            lines
                .chain([None])
                .try_for_each(|line| replies.send((number, line)))
        });
        Ok(Worker {
            child,
            has_ended: false,
            job: None,
            patience: u64::MAX,
        })
    }

    fn assign(&mut self, index: usize, (job, receipt): (Job, Receipt)) {
        self.job = Some((index, receipt));
        // A job is up to four searches, and shrinking.
        self.patience = job
            .settings
            .seconds
            .map_or(u64::MAX, |limit| 4 * limit + 120);
        // If it has died, the end of its output says so.
        let input = self.child.stdin.as_mut().expect("it is piped");
        let _ = input.write_all(format!("{}\n", job.encode()).as_bytes());
    }

    /// What to report of a worker that ended in the middle of a job.
    fn crash(&mut self, job: &Job) -> Tally {
        let _ = self.child.kill();
        let status = self
            .child
            .wait()
            .map_or_else(|error| error.to_string(), |status| status.to_string());
        let (kind, fate) = match self.patience {
            0 => (Kind::NoProgress, "hung".to_owned()),
            _ => (Kind::Panic, format!("died ({status})")),
        };
        let message = format!("the process that searched `{}` {fate}", job.scenario);
        Tally::of_crash(&Violation::new(kind, message), job)
    }

    /// Counts a second of silence. Time spent suspended does not come here, so it does not count.
    fn wear_patience(&mut self) {
        self.patience = self.patience.saturating_sub(1);
        if self.patience == 0 && self.job.is_some() {
            // The end of its output then reports it.
            let _ = self.child.kill();
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // An idle one exits by itself once `wait` closes its input, and so can write a coverage profile.
        if self.job.is_some() {
            let _ = self.child.kill();
        }
        let _ = self.child.wait();
    }
}

pub fn run(jobs: &[Job], workers: usize) -> Result<Tally, String> {
    let started = Instant::now();
    let (sender, replies) = mpsc::channel();
    let is_shared = jobs[0].settings.method == Method::Exhaustive && jobs[0].replay.is_none();
    let workers = if is_shared {
        workers
    } else {
        workers.min(jobs.len())
    };
    let start = |number| {
        let worker = Worker::start(number, sender.clone());
        worker.map_err(|error| format!("cannot start a worker process: {error}"))
    };
    let mut workers = (0..workers).map(start).collect::<Result<Vec<_>, _>>()?;

    let bar = output::progress(jobs[0].structure.name(), jobs.len() as u64);
    let mut tasks: Vec<_> = jobs.iter().map(Task::new).collect();
    // Tasks before `oldest` are finished. Those from `end` on do not count, since one has failed.
    let (mut oldest, mut end) = (0, jobs.len());
    while oldest < end {
        for worker in workers
            .iter_mut()
            .filter(|it| it.job.is_none() && !it.has_ended)
        {
            if let Some((index, request)) = (oldest..end).find_map(|n| Some((n, tasks[n].deal()?)))
            {
                worker.assign(index, request);
            }
        }
        if tasks[oldest].is_finished() {
            oldest += 1;
            bar.inc(1);
            continue;
        }
        bar.set_message(tasks[oldest].progress());
        let Ok((number, line)) = replies.recv_timeout(Duration::from_secs(1)) else {
            workers.iter_mut().for_each(Worker::wear_patience);
            continue;
        };
        let (worker, tally) = (&mut workers[number], line.and_then(|it| Tally::decode(&it)));
        worker.has_ended |= tally.is_none();
        let Some((index, receipt)) = worker.job.take() else {
            if workers.iter().all(|worker| worker.has_ended) {
                return Err("every worker process has ended".to_owned());
            }
            continue;
        };
        tasks[index].take_back(receipt, tally.unwrap_or_else(|| worker.crash(&jobs[index])));
        // An earlier task may still have pieces to deal.
        if worker.has_ended {
            workers.push(start(workers.len())?);
        }
        if tasks[index].has_failed() {
            end = end.min(index + 1);
        }
    }
    bar.finish_and_clear();

    let total = (tasks.into_iter().take(end).map(Task::into_tally)).reduce(Tally::merge);
    Ok(Tally {
        seconds: started.elapsed().as_secs_f64(),
        ..total.expect("there is a job")
    })
}
