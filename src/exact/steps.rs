//! The steps of an execution, what each depends on, and the pairs that could have gone otherwise.
//!
//! A step is one access and all that its thread does up to the next. It *depends* on the step before
//! it in its thread, on the write that it reads, and on earlier steps whose footprints clash with
//! its own. Executions that differ only in the order of other steps are the same execution.

use smallvec::SmallVec;

use super::access::{Object, Touch, WordId};
use super::state::Threads;

/// The objects that a step uses, each as its number and then two bits of [`Touch`].
#[derive(Debug, Default, PartialEq)]
pub(super) struct Footprint(pub SmallVec<[u32; 6]>);

impl Clone for Footprint {
    /// Smallvec's own goes element by element.
    fn clone(&self) -> Self {
        Footprint(SmallVec::from_slice(&self.0))
    }
}

impl Footprint {
    pub fn add(&mut self, object: Object, touch: Touch) {
        match self.0.iter_mut().find(|entry| **entry >> 2 == object.0) {
            // To read and to add is to write.
            Some(entry) => *entry |= touch as u32,
            None => self.0.push(object.0 << 2 | touch as u32),
        }
    }

    pub fn clashes(&self, other: &Footprint) -> bool {
        let clash = |a: u32, b: u32| a >> 2 == b >> 2 && (a | b) & 3 == Touch::Write as u32;
        (self.0.iter()).any(|&a| other.0.iter().any(|&b| clash(a, b)))
    }
}

/// What one step did.
#[derive(Clone, Debug)]
pub struct Deed {
    pub(super) thread: usize,
    /// The steps that nothing could put after it: its thread's last, and that of one that it joins.
    pub(super) after: [Option<u32>; 2],
    /// The step whose write it read.
    pub(super) source: Option<u32>,
    /// The words on which it could have read a later write.
    pub(super) read: SmallVec<[WordId; 2]>,
    pub(super) wrote: Option<WordId>,
    /// The steps whose writes stand where it could have put its own.
    pub(super) rivals: SmallVec<[u32; 2]>,
    pub(super) footprint: Footprint,
}

impl Deed {
    pub(super) fn new(thread: usize, previous: Option<u32>) -> Deed {
        Deed {
            thread,
            after: [previous, None],
            source: None,
            read: SmallVec::new(),
            wrote: None,
            rivals: SmallVec::new(),
            footprint: Footprint::default(),
        }
    }
}

/// A set of steps that holds all that they depend on: for each thread, one past its last.
#[derive(Clone, Default)]
struct Past(SmallVec<[u32; 6]>);

impl Past {
    fn holds(&self, thread: usize, step: usize) -> bool {
        self.0.get(thread).is_some_and(|&end| end as usize > step)
    }

    fn widen(&mut self, threads: usize) {
        if self.0.len() < threads {
            self.0.resize(threads, 0);
        }
    }

    fn join(&mut self, other: &Past) {
        self.widen(other.0.len());
        (self.0.iter_mut().zip(&other.0)).for_each(|(mine, theirs)| *mine = (*mine).max(*theirs));
    }
}

struct Step {
    thread: usize,
    /// Itself included.
    past: Past,
    read: SmallVec<[WordId; 2]>,
    footprint: Footprint,
}

/// A later step could have come before the step at `at`.
pub(super) struct Race {
    pub at: usize,
    /// The later step's thread.
    pub thread: usize,
    /// The threads that can go first there, on the way to that. Empty if it needs no other step.
    pub starters: Threads,
}

#[derive(Default)]
pub(super) struct Steps(Vec<Step>);

impl Steps {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    fn past_of(&self, steps: impl IntoIterator<Item = u32>) -> Past {
        let mut pasts = steps.into_iter().map(|step| &self.0[step as usize].past);
        let mut past = Past(SmallVec::from_slice(pasts.next().map_or(&[], |it| &it.0)));
        pasts.for_each(|other| past.join(other));
        past
    }

    /// The race of the step at `at` with one of `thread` that needs `past`, unless that holds it.
    fn race(&self, at: usize, thread: usize, past: &Past) -> Option<Race> {
        if past.holds(self.0[at].thread, at) {
            return None;
        }
        let (mut met, mut starters): (Threads, Threads) = (0, 0);
        let end = past.0.iter().max().map_or(0, |&end| end as usize);
        for (index, step) in self.0[..end].iter().enumerate().skip(at + 1) {
            let bit = 1 << step.thread;
            if met & bit == 0 && past.holds(step.thread, index) {
                let mut others = step.past.0.iter().enumerate();
                if others.all(|(other, &end)| other == step.thread || end as usize <= at) {
                    starters |= bit;
                }
            }
            met |= bit;
        }
        Some(Race {
            at,
            thread,
            starters,
        })
    }

    /// The races of a read-modify-write, made or not, with those that took its place.
    pub fn rivalries(&self, deed: &Deed, races: &mut Vec<Race>) {
        if !deed.rivals.is_empty() {
            let past = self.past_of(deed.after.into_iter().flatten());
            let race = |&rival: &u32| self.race(rival as usize, deed.thread, &past);
            races.extend(deed.rivals.iter().filter_map(race));
        }
    }

    /// Adds a step, and lists its races with earlier ones.
    pub fn push(&mut self, deed: &Deed, races: &mut Vec<Race>) {
        self.rivalries(deed, races);
        let forced = || deed.after.into_iter().chain([deed.source]).flatten();
        let mut past = self.past_of(forced());
        if !deed.footprint.0.is_empty() {
            let mut clashing = SmallVec::<[u32; 4]>::new();
            for (index, step) in self.0.iter().enumerate().rev() {
                if step.thread != deed.thread
                    && !past.holds(step.thread, index)
                    && step.footprint.clashes(&deed.footprint)
                {
                    clashing.push(index as u32);
                    past.join(&step.past);
                }
            }
            for &at in &clashing {
                let others = clashing.iter().copied().filter(|&other| other != at);
                let rest = self.past_of(forced().chain(others));
                races.extend(self.race(at as usize, deed.thread, &rest));
            }
        }
        if let Some(word) = deed.wrote {
            for (index, step) in self.0.iter().enumerate() {
                if step.thread != deed.thread
                    && step.read.contains(&word)
                    && !past.holds(step.thread, index)
                {
                    races.extend(self.race(index, deed.thread, &past));
                }
            }
        }
        past.widen(deed.thread + 1);
        past.0[deed.thread] = self.0.len() as u32 + 1;
        self.0.push(Step {
            thread: deed.thread,
            past,
            read: SmallVec::from_slice(&deed.read),
            footprint: deed.footprint.clone(),
        });
    }
}
