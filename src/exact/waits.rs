//! Telling a wait loop from other code, by what a thread does and with no hint from it.
//!
//! A thread that goes through the same accesses [`ROUNDS`] times in a row, reads and writes the same
//! values and is never interrupted, is taken to do so for ever. It is then *waiting*: it may start another
//! round only when there is news on a word that the loop reads.

use smallvec::SmallVec;

use super::access::WordId;
use super::write::WriteId;

pub(super) const ROUNDS: usize = 128;

/// One step of a thread.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    /// Its number among all threads' steps.
    pub step: u32,
    pub site: usize,
    pub word: Option<WordId>,
    /// What it read, unless it is a store or a pause.
    pub value: Option<u64>,
    /// What it wrote, if anything.
    pub stored: Option<u64>,
    /// The write that it made, or else the one that it read.
    pub met: WriteId,
    pub spurious: bool,
    /// The first word that was made after it.
    pub unmade: WordId,
}

impl Visit {
    /// Whether `word` is the same as this visit's, or stands for it in a loop that allocates.
    fn is_on(&self, word: Option<WordId>) -> bool {
        word == self.word || word.is_some_and(|word| word >= self.unmade)
    }

    fn is_at(&self, request: Option<(usize, Option<WordId>)>) -> bool {
        request.is_some_and(|(site, word)| site == self.site && self.is_on(word))
    }

    fn repeats_as(&self, later: &Visit) -> bool {
        (self.site, self.spurious) == (later.site, later.spurious)
            && self.is_on(later.word)
            && ((self.value, self.stored) == (later.value, later.stored) || self.word != later.word)
    }
}

/// The loop that a thread is known to be in.
struct Loop {
    period: usize,
    /// How many steps of this round it has taken, or `None` while it waits to begin.
    taken: Option<usize>,
    /// The words that it reads in every round.
    words: SmallVec<[WordId; 2]>,
}

/// One thread's steps so far.
#[derive(Default)]
pub(super) struct Trail {
    visits: Vec<Visit>,
    inside: Option<Loop>,
    /// Its weak swaps have failed for no reason for a whole round of a loop, so the next may not.
    pub lucky: bool,
}

impl Trail {
    pub fn reset(&mut self) {
        self.visits.clear();
        (self.inside, self.lucky) = (None, false);
    }

    #[inline]
    pub fn visit(&mut self, visit: Visit) {
        self.visits.push(visit);
        if let Some(Loop {
            period,
            taken: Some(taken),
            ..
        }) = &mut self.inside
        {
            *taken += 1;
            if !self.visits[self.visits.len() - 1 - *period].repeats_as(&visit) {
                self.inside = None;
            }
        }
    }

    /// The thread has come to its next request, or to its end. Says whether it is still in its loop.
    pub fn arrive(&mut self, next: Option<(usize, Option<WordId>)>) -> bool {
        if let Some(inside) = &mut self.inside {
            let before = &self.visits[self.visits.len() - inside.period];
            inside.taken = inside.taken.filter(|&taken| taken < inside.period);
            if !before.is_at(next) {
                self.inside = None;
            }
        }
        self.inside.is_some()
    }

    /// The step that it took so many steps before its next.
    pub fn ago(&self, steps: usize) -> &Visit {
        &self.visits[self.visits.len() - steps]
    }

    /// Whether its last step and its next request are as they were `period` steps before.
    pub fn goes_round(&self, period: usize, next: Option<(usize, Option<WordId>)>) -> bool {
        self.ago(period + 1).repeats_as(self.ago(1)) && self.ago(period).is_at(next)
    }

    /// The words on which it awaits news, if it does.
    pub fn awaited(&self) -> Option<&[WordId]> {
        let waiting = self.inside.as_ref().filter(|inside| inside.taken.is_none());
        waiting.map(|inside| &inside.words[..])
    }

    /// The last write of this word that the latest round of its loop read or made.
    pub fn last_met(&self, word: WordId) -> Option<WriteId> {
        let mut round = self.visits.iter().rev().take(self.inside.as_ref()?.period);
        Some(round.find(|visit| visit.word == Some(word))?.met)
    }

    pub fn wake(&mut self) {
        self.inside.iter_mut().for_each(|it| it.taken = Some(0));
    }

    pub fn forget_loop(&mut self) {
        self.inside = None;
    }

    /// Whether its last `period` steps went as those before them did. A loop that has been found
    /// may end before its next round, as when its weak swap at last succeeds.
    pub fn has_repeated(&self, period: usize) -> bool {
        let latest = self.visits.iter().rev();
        let mut pairs = latest.clone().skip(period).zip(latest).take(period);
        pairs.all(|(before, visit)| before.repeats_as(visit))
    }

    /// Its last `period` steps were a round of a wait loop. False if it has taken too few.
    pub fn enter_loop(&mut self, period: usize) -> bool {
        let start = self.visits.len().checked_sub(period);
        let Some(start) = start.filter(|_| period > 0) else {
            return false;
        };
        let round = &self.visits[start..];
        if round.iter().any(|visit| visit.spurious) {
            self.lucky = true;
            return true;
        }
        let reads = round.iter().filter(|visit| visit.value.is_some());
        let mut words: SmallVec<_> = reads.filter_map(|visit| visit.word).collect();
        words.sort_unstable();
        words.dedup();
        self.inside = Some(Loop {
            period,
            taken: None,
            words,
        });
        true
    }

    /// The thread's latest step at this site and word, if that was not long ago.
    pub fn recall(&self, site: usize, word: WordId) -> Option<&Visit> {
        let mut recent = self.visits.iter().rev().take(ROUNDS);
        recent.find(|visit| visit.site == site && visit.word == Some(word))
    }

    /// Looks for a loop in the last `burst` steps, which no other thread has come between.
    ///
    /// It gives the period, the steps with which the rounds after the first began, and their site.
    #[inline]
    pub fn find_loop(&self, burst: usize) -> Option<(usize, Vec<u32>, usize)> {
        if !burst.is_multiple_of(ROUNDS) || burst > self.visits.len() {
            return None;
        }
        let (visits, end) = (&self.visits, self.visits.len());
        let (period, start) = (1..=burst / ROUNDS).find_map(|period| {
            let repeats = |&at: &usize| visits[at].repeats_as(&visits[at + period]);
            let start = (0..end - period).rev().take_while(repeats).last()?;
            (end - start >= ROUNDS * period).then_some((period, start))
        })?;
        // A round begins with a read of a word that every round reads, and so not with an unlock.
        let polls =
            |&at: &usize| visits[at].value.is_some() && visits[at].word == visits[at + period].word;
        let start = (start..start + period).find(polls)?;
        let rounds = (start + period..end).step_by(period);
        let steps = rounds.filter(|&at| at > end - burst);
        let steps = steps.map(|at| visits[at].step).collect();
        Some((period, steps, visits[start].site))
    }
}
