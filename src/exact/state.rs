//! An execution between two steps: what each thread is about to do, and the ways in which it can.

use super::access::{Access, Op, Request, WordId};
use super::memory::Memory;
use super::waits::Trail;
use super::write::{Pick, WriteId};

/// A set of threads, a bit for each.
pub(super) type Threads = u64;

pub(super) fn members(mut threads: Threads) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (threads != 0).then(|| threads.trailing_zeros() as usize);
        threads &= threads.wrapping_sub(1);
        first
    })
}

/// One decision: which thread takes a step, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    pub thread: usize,
    pub pick: Pick,
}

#[derive(Default)]
pub(super) struct Thread {
    /// `None` while it runs, and once it has finished.
    pub request: Option<Request>,
    pub finished: bool,
    /// Its latest step, or the one that started it.
    pub latest: Option<u32>,
    pub trail: Trail,
}

/// What a [`Guide`](super::Guide) sees when it decides.
#[derive(Default)]
pub struct State {
    pub(super) memory: Memory,
    /// Those past `started` are left from earlier executions, for the sake of their buffers.
    pub(super) threads: Vec<Thread>,
    pub(super) started: usize,
    pub(super) running: usize,
    /// How many steps have been taken.
    pub(super) steps: usize,
}

impl State {
    /// The threads that can take a step.
    pub fn ready(&self) -> impl Iterator<Item = usize> {
        (0..self.started).filter(|&thread| self.is_ready(thread))
    }

    /// How many threads have not finished.
    pub fn unfinished(&self) -> usize {
        let started = self.threads[..self.started].iter();
        started.filter(|thread| !thread.finished).count()
    }

    #[inline]
    pub(super) fn is_ready(&self, thread: usize) -> bool {
        thread < self.started && self.newest(thread).is_some()
    }

    /// The access that a thread will make in its next step.
    pub(super) fn access(&self, thread: usize) -> Option<&Access> {
        let thread = &self.threads[thread];
        match &thread.request {
            Some(Request::Access(access)) if thread.trail.awaited().is_none() => Some(access),
            _ => None,
        }
    }

    /// On each word, the first write that a waiting thread can read, has not, and may act on.
    fn news(&self, thread: usize, words: &[WordId]) -> impl Iterator<Item = WriteId> {
        words.iter().filter_map(move |&word| {
            let met = self.threads[thread].trail.last_met(word);
            self.memory.news(thread, word, met)
        })
    }

    #[cold]
    fn first_news(&self, thread: usize, words: &[WordId]) -> Option<Pick> {
        self.news(thread, words).next().map(Pick::of)
    }

    /// The first of [`State::picks`].
    #[inline(always)]
    pub(super) fn newest(&self, thread: usize) -> Option<Pick> {
        if let Some(words) = self.threads[thread].trail.awaited() {
            return self.first_news(thread, words);
        }
        match self.threads[thread].request? {
            Request::Access(Access { word, op, .. }) => {
                let last = self.memory.last(word);
                let locked = matches!(op, Op::Lock) && self.memory.write(last).value != 0;
                (!locked).then_some(Pick::of(last))
            }
            Request::Pause(_) => Some(Pick::default()),
            Request::Join(other) => self.threads[other].finished.then(Pick::default),
        }
    }

    /// Puts into `picks` every way in which a thread can take its next step, the newest first.
    pub fn picks(&mut self, thread: usize, picks: &mut Vec<Pick>) {
        picks.clear();
        if let Some(words) = self.threads[thread].trail.awaited() {
            picks.extend(self.news(thread, words).map(Pick::of));
        } else if let Some(&access) = self.access(thread) {
            self.memory.picks(thread, &access, picks);
            if self.threads[thread].trail.lucky {
                picks.retain(|pick| !pick.is_spurious());
            }
        } else {
            picks.extend(self.newest(thread));
        }
    }

    /// Moves to the front the pick that does as the thread did when it was last here. If this is a
    /// wait loop, the first execution to enter it then shows that.
    pub(super) fn repeat_first(&self, thread: usize, picks: &mut [Pick]) {
        if picks.len() > 1
            && let Some(access) = self.access(thread)
            && let Some(before) = self.threads[thread].trail.recall(access.site, access.word)
            && let Some(index) = picks.iter().position(|pick| {
                before.value == Some(self.memory.write(pick.write()).value)
                    && before.spurious == pick.is_spurious()
            })
        {
            picks[..=index].rotate_right(1);
        }
    }

    /// The pick by which a thread does as it did `period` steps ago, if no other has run since.
    pub(super) fn repeat(&self, thread: usize, period: usize) -> Option<Pick> {
        let (newest, Some(access)) = (self.newest(thread)?, self.access(thread)) else {
            return self.newest(thread);
        };
        let visible = self.memory.visible(thread, access.word);
        let (seen, before) = (visible[0], self.threads[thread].trail.ago(period));
        let value = self.memory.write(seen).value;
        let is_barred = |&next| access.op.writes(value).is_some() && self.memory.bars(next, access);
        Some(match before.value == Some(value) {
            true if before.spurious => Pick::spurious(seen),
            true if !visible.get(1).is_some_and(is_barred) => Pick::of(seen),
            _ => newest,
        })
    }

    /// Whether a move from an earlier execution makes sense in this one.
    pub(super) fn allows(&self, Move { thread, pick }: Move) -> bool {
        if thread >= self.started {
            return false;
        }
        match self.newest(thread) {
            None => return false,
            Some(newest) if newest == pick => return true,
            Some(_) => {}
        }
        match (self.access(thread), self.threads[thread].trail.awaited()) {
            (Some(access), _) => self.memory.has(access.word, pick),
            (_, Some(words)) => self.news(thread, words).any(|id| id == pick.write()),
            _ => true,
        }
    }
}
