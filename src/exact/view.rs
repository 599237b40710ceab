//! Vector clocks: how much of each thread's past is behind an event.

use smallvec::SmallVec;

/// A thread, and a time on its own clock. Time 0 is before everything.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moment {
    pub thread: u32,
    pub time: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Known {
    /// By happens-before. This is what keeps plain accesses from racing.
    ordered: u32,
    /// By that and by channels. This is what keeps reads from being stale.
    seen: u32,
}

#[derive(Debug, Default)]
pub(super) struct View(SmallVec<[Known; 4]>);

impl Clone for View {
    fn clone(&self) -> Self {
        View(SmallVec::from_slice(&self.0))
    }
}

impl View {
    fn of(&self, thread: u32) -> Known {
        self.0.get(thread as usize).copied().unwrap_or_default()
    }

    fn widen(&mut self, threads: usize) {
        if self.0.len() < threads {
            self.0.resize(threads, Known::default());
        }
    }

    pub fn orders(&self, moment: Moment) -> bool {
        moment.time <= self.of(moment.thread).ordered
    }

    pub fn sees(&self, moment: Moment) -> bool {
        moment.time <= self.of(moment.thread).seen
    }

    /// The moment of this thread's next event, which its plain accesses until then share.
    pub fn next(&self, thread: usize) -> Moment {
        let thread = thread as u32;
        let time = self.of(thread).ordered + 1;
        Moment { thread, time }
    }

    pub fn tick(&mut self, thread: usize) -> Moment {
        let now = self.next(thread);
        self.widen(thread + 1);
        (self.0[thread].ordered, self.0[thread].seen) = (now.time, now.time);
        now
    }

    pub fn join(&mut self, other: &View) {
        self.widen(other.0.len());
        for (mine, theirs) in self.0.iter_mut().zip(&other.0) {
            mine.ordered = mine.ordered.max(theirs.ordered);
            mine.seen = mine.seen.max(theirs.seen);
        }
    }

    /// Sees all that `other` has seen, but is ordered after no more than before.
    pub fn see(&mut self, other: &View) {
        self.widen(other.0.len());
        for (mine, theirs) in self.0.iter_mut().zip(&other.0) {
            mine.seen = mine.seen.max(theirs.seen);
        }
    }
}
