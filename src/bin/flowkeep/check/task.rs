//! One scenario, as the requests to workers that it takes. An exact search is dealt out in pieces.

use std::time::{Duration, Instant};

use flowkeep::model::maps::{self, Dealer, Method, Ticket};

use super::job::{Job, Piece};
use super::tally::Tally;

pub struct Task<'a> {
    pub job: &'a Job,
    /// For an exact search, a dealer for each of its plans. Otherwise the job is one request.
    dealers: Vec<Dealer>,
    /// When it last went from no worker to one, and how long it had had workers before that.
    started: Option<Instant>,
    spent: Duration,
    /// How many requests are with workers.
    out: usize,
    tally: Tally,
}

/// Stands for a request while a worker has it: the plan and the ticket of its piece, if it is one.
pub struct Receipt(Option<(usize, Ticket)>);

impl<'a> Task<'a> {
    pub fn new(job: &'a Job) -> Task<'a> {
        let is_dealt = job.settings.method == Method::Exhaustive
            && job.replay.is_none()
            && job.settings.executions.is_none();
        let scenario = maps::parse(job.structure, &job.scenario).ok();
        let plans = (scenario.filter(|_| is_dealt)).map(|it| maps::plans(&it, job.settings.plan()));
        Task {
            job,
            dealers: plans.iter().flatten().map(|_| Dealer::default()).collect(),
            started: None,
            spent: Duration::ZERO,
            out: 0,
            tally: Tally::default(),
        }
    }

    /// Whether it has no more requests to make, whatever comes of those that are out.
    fn is_spent(&self) -> bool {
        let limit = self.job.settings.seconds.map(Duration::from_secs);
        self.started.is_some_and(|started| {
            let running = if self.out > 0 {
                started.elapsed()
            } else {
                Duration::ZERO
            };
            self.has_failed()
                || self.dealers.iter().all(Dealer::is_done)
                || limit.is_some_and(|limit| self.spent + running >= limit)
        })
    }

    pub fn has_failed(&self) -> bool {
        self.tally.violation.is_some()
    }

    pub fn is_finished(&self) -> bool {
        self.has_failed() || (self.out == 0 && self.is_spent())
    }

    /// The next request, if there is one just now.
    pub fn deal(&mut self) -> Option<(Job, Receipt)> {
        if self.is_spent() {
            return None;
        }
        let (mut job, mut receipt) = (self.job.clone(), Receipt(None));
        if !self.dealers.is_empty() {
            let mut dealers = self.dealers.iter_mut().enumerate();
            let (plan, (ticket, numbers)) = dealers.find_map(|(n, it)| Some((n, it.deal()?)))?;
            job.piece = Some(Piece { plan, numbers });
            job.passing_page &= self.started.is_none();
            receipt = Receipt(Some((plan, ticket)));
        }
        if self.out == 0 {
            self.started = Some(Instant::now());
        }
        self.out += 1;
        Some((job, receipt))
    }

    pub fn take_back(&mut self, Receipt(piece): Receipt, mut tally: Tally) {
        self.out -= 1;
        if let Some(started) = self.started.filter(|_| self.out == 0) {
            self.spent += started.elapsed();
        }
        if let Some((plan, ticket)) = piece.filter(|_| tally.violation.is_none()) {
            let is_whole = self.dealers[plan].take_back(ticket, &std::mem::take(&mut tally.rest));
            tally.cut_short += u64::from(!is_whole);
        }
        self.tally = std::mem::take(&mut self.tally).merge(tally);
    }

    /// An estimate of how many executions an exact search has left.
    fn left(&self) -> Option<u64> {
        let unfinished = self.dealers.iter().filter(|dealer| !dealer.is_done());
        unfinished
            .map(|it| it.estimate().max(1.0) as u64)
            .reduce(u64::saturating_add)
    }

    /// What a progress bar says of it.
    pub fn progress(&self) -> String {
        let (done, scenario) = (self.tally.executions, &self.job.scenario);
        match self.left().filter(|_| done > 0) {
            Some(left) => {
                let [done, left] = [done, left].map(crate::output::count);
                format!("{done} executions, about {left} left: {scenario}")
            }
            None => scenario.clone(),
        }
    }

    pub fn into_tally(self) -> Tally {
        let left = self.left().filter(|_| !self.has_failed());
        let mut tally = self.tally;
        tally.scenarios = 1;
        tally.cut_short = u64::from(tally.cut_short > 0 || left.is_some());
        if tally.cut_short > 0 && tally.violation.is_none() {
            tally.unfinished = vec![(self.job.scenario.clone(), tally.executions, left)];
        }
        tally
    }
}
