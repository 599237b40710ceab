//! Vector clocks: how much of each thread's past is behind an event.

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

/// Most models have no more threads than this, and their views need no allocation.
const FEW: usize = 4;

#[derive(Debug, Default)]
pub(super) struct View {
    first: [Known; FEW],
    rest: Vec<Known>,
}

impl Clone for View {
    #[inline]
    fn clone(&self) -> View {
        let rest = match self.rest.is_empty() {
            true => Vec::new(),
            false => self.rest.clone(),
        };
        View {
            first: self.first,
            rest,
        }
    }
}

impl View {
    #[inline]
    fn of(&self, thread: u32) -> Known {
        let thread = thread as usize;
        let known = (self.first.get(thread)).or_else(|| self.rest.get(thread - FEW));
        known.copied().unwrap_or_default()
    }

    #[cold]
    fn widen(&mut self, rest: usize) {
        if self.rest.len() < rest {
            self.rest.resize(rest, Known::default());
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

    #[inline]
    pub fn tick(&mut self, thread: usize) -> Moment {
        let now = self.next(thread);
        if thread >= FEW {
            self.widen(thread + 1 - FEW);
        }
        let own = (self.first.get_mut(thread)).unwrap_or_else(|| &mut self.rest[thread - FEW]);
        (own.ordered, own.seen) = (now.time, now.time);
        now
    }

    #[inline]
    fn merge(&mut self, other: &View, merge: impl Fn((&mut Known, &Known)) + Copy) {
        self.first.iter_mut().zip(&other.first).for_each(merge);
        if !other.rest.is_empty() {
            self.widen(other.rest.len());
            self.rest.iter_mut().zip(&other.rest).for_each(merge);
        }
    }

    #[inline]
    pub fn join(&mut self, other: &View) {
        self.merge(other, |(mine, theirs)| {
            mine.ordered = mine.ordered.max(theirs.ordered);
            mine.seen = mine.seen.max(theirs.seen);
        });
    }

    /// Sees all that `other` has seen, but is ordered after no more than before.
    pub fn see(&mut self, other: &View) {
        self.merge(other, |(mine, theirs)| {
            mine.seen = mine.seen.max(theirs.seen)
        });
    }
}
