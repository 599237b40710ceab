//! RC11 by brute force: list every candidate execution, and test the axioms as they are printed.
//!
//! It shares nothing with the search. A read-modify-write is two events here, as in the paper.

use std::collections::BTreeSet;
use std::ops::{BitAnd, BitOr};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use crate::program::{Deed, LOCKS, Op, Outcome, Program, WORDS};

#[derive(Debug, Default)]
pub struct Verdict {
    pub executions: u64,
    pub outcomes: BTreeSet<Outcome>,
    pub races: bool,
}

/// A relation on up to 64 events: for each, the set of those that it leads to.
#[derive(Clone)]
struct Relation(Vec<u64>);

impl Relation {
    fn of(size: usize, holds: impl Fn(usize, usize) -> bool) -> Relation {
        let row = |a| (0..size).map(|b| u64::from(holds(a, b)) << b).sum();
        Relation((0..size).map(row).collect())
    }

    fn has(&self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    fn then(&self, next: &Relation) -> Relation {
        let row = |&(mut middles): &u64| {
            let mut row = 0;
            while middles != 0 {
                row |= next.0[middles.trailing_zeros() as usize];
                middles &= middles - 1;
            }
            row
        };
        Relation(self.0.iter().map(row).collect())
    }

    fn optional(&self) -> Relation {
        self | &Relation::of(self.0.len(), |a, b| a == b)
    }

    fn closure(&self) -> Relation {
        let longer = self | &self.then(self);
        if longer.0 == self.0 {
            longer
        } else {
            longer.closure()
        }
    }

    fn irreflexive(&self) -> bool {
        (0..self.0.len()).all(|a| !self.has(a, a))
    }
}

impl BitOr for &Relation {
    type Output = Relation;
    fn bitor(self, other: &Relation) -> Relation {
        Relation(self.0.iter().zip(&other.0).map(|(a, b)| a | b).collect())
    }
}

impl BitAnd for &Relation {
    type Output = Relation;
    fn bitand(self, other: &Relation) -> Relation {
        Relation(self.0.iter().zip(&other.0).map(|(a, b)| a & b).collect())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Read,
    Write,
    Other,
}

#[derive(Clone, Copy)]
struct Event {
    thread: usize,
    op: Op,
    sort: Sort,
    /// It is half of a read-modify-write.
    paired: bool,
    order: Ordering,
}

/// A choice of each word's order of writes, and of the write that each read sees.
struct Candidate<'a> {
    events: &'a [Event],
    /// For a write, its place in its word's order, from 1. For a read, that of its write, or 0.
    places: Vec<usize>,
}

pub fn judge(program: &Program) -> Verdict {
    let mut verdict = Verdict::default();
    let is_cas = |op: &&Op| matches!(op.deed, Deed::Cas(..));
    for failures in 0..1 << program.0.iter().flatten().filter(is_cas).count() {
        let events = events(program, failures);
        let mut candidate = Candidate {
            places: vec![0; events.len()],
            events: &events,
        };
        candidate.choose(0, program, &mut verdict);
    }
    verdict
}

/// The events of the program, if just the compare-and-swaps whose bits are set fail.
fn events(program: &Program, mut failures: u32) -> Vec<Event> {
    let mut events = Vec::new();
    for (thread, ops) in program.0.iter().enumerate() {
        for &op in ops {
            let is_cas = matches!(op.deed, Deed::Cas(..));
            let fails = is_cas && failures & 1 == 1;
            failures >>= u32::from(is_cas);
            let sorts: &[Sort] = match op.deed {
                _ if fails => &[Sort::Read],
                Deed::Load => &[Sort::Read],
                Deed::Store(_) | Deed::Unlock => &[Sort::Write],
                Deed::Fence | Deed::Read | Deed::Write => &[Sort::Other],
                _ => &[Sort::Read, Sort::Write],
            };
            events.extend(sorts.iter().map(|&sort| Event {
                thread,
                op,
                sort,
                paired: sorts.len() == 2,
                order: if fails { op.failure() } else { op.order },
            }));
        }
    }
    events
}

impl Candidate<'_> {
    fn writes(&self, word: usize) -> impl Iterator<Item = usize> {
        let writes = move |&at: &usize| {
            self.events[at].sort == Sort::Write && self.events[at].op.word == word
        };
        (0..self.events.len()).filter(writes)
    }

    /// Tries every place for the events from `at` on.
    fn choose(&mut self, at: usize, program: &Program, verdict: &mut Verdict) {
        let Some(&event) = self.events.get(at) else {
            return self.test(program, verdict);
        };
        let writes: Vec<_> = self.writes(event.op.word).collect();
        let places = match (event.sort, event.paired) {
            (Sort::Other, _) => 0..=0,
            (Sort::Read, _) => 0..=writes.len(),
            // Atomicity: nothing comes between the halves.
            (Sort::Write, true) => self.places[at - 1] + 1..=self.places[at - 1] + 1,
            (Sort::Write, false) => 1..=writes.len(),
        };
        // Only to save time: coherence would refuse a thread that goes back in a word's order, and
        // a lock that reads a lock never gets it.
        let own = |&other: &usize| {
            (self.events[other].thread, self.events[other].op.word) == (event.thread, event.op.word)
        };
        let least = (0..at).rfind(own).map_or(0, |other| self.places[other]);
        let even = event.op.deed == Deed::Unlock
            || (event.op.deed, event.sort) == (Deed::Lock, Sort::Read);
        for place in places.filter(|place| *place >= least && (!even || place % 2 == 0)) {
            let taken = |&other: &usize| other < at && self.places[other] == place;
            if event.sort != Sort::Write || (place <= writes.len() && !writes.iter().any(taken)) {
                self.places[at] = place;
                self.choose(at + 1, program, verdict);
            }
        }
    }

    /// The values of a word, in the order of its writes.
    fn values(&self, word: usize) -> Vec<u64> {
        let mut writes: Vec<_> = self.writes(word).collect();
        writes.sort_by_key(|&at| self.places[at]);
        let mut values = vec![0];
        for at in writes {
            values.push(match self.events[at].op.deed {
                Deed::Store(new) | Deed::Swap(new) | Deed::Cas(_, new) => new,
                Deed::Add(more) => values[values.len() - 1] + more,
                deed => u64::from(deed == Deed::Lock),
            });
        }
        values
    }

    fn test(&self, program: &Program, verdict: &mut Verdict) {
        let values: Vec<_> = (0..WORDS + LOCKS).map(|word| self.values(word)).collect();
        let mut outcome = Vec::new();
        for (event, &place) in self.events.iter().zip(&self.places) {
            match (event.sort, event.op.deed) {
                (Sort::Read, Deed::Lock) if values[event.op.word][place] != 0 => return,
                (Sort::Read, Deed::Cas(old, _))
                    if (values[event.op.word][place] == old) != event.paired =>
                {
                    return;
                }
                (Sort::Read, deed) if deed != Deed::Lock => {
                    outcome.push(values[event.op.word][place])
                }
                _ => {}
            }
        }
        let Some(hb) = self.happens_before_if_consistent() else {
            return;
        };
        outcome.extend(
            program
                .words()
                .iter()
                .filter_map(|&word| values[word].last()),
        );
        verdict.executions += 1;
        verdict.outcomes.insert(outcome);
        let all = || self.events.iter().map(|event| event.op.deed).enumerate();
        verdict.races |= all().any(|(a, first)| {
            let plain = |deed| matches!(deed, Deed::Read | Deed::Write);
            let unordered = |(b, second)| a != b && plain(second) && !hb.has(a, b) && !hb.has(b, a);
            first == Deed::Write && all().any(unordered)
        });
    }

    fn happens_before_if_consistent(&self) -> Option<Relation> {
        let (events, places) = (self.events, &self.places);
        let relation = |holds: &dyn Fn(usize, usize) -> bool| Relation::of(events.len(), holds);
        let only = |holds: &dyn Fn(&Event) -> bool| relation(&|a, b| a == b && holds(&events[a]));
        let same = |a: usize, b: usize| {
            events[a].sort != Sort::Other && events[a].op.word == events[b].op.word
        };
        let sorts = |a: usize, b: usize, from, to| {
            same(a, b) && (events[a].sort, events[b].sort) == (from, to)
        };

        let sb = relation(&|a, b| a < b && events[a].thread == events[b].thread);
        let rf = relation(&|a, b| sorts(a, b, Sort::Write, Sort::Read) && places[a] == places[b]);
        let mo = relation(&|a, b| sorts(a, b, Sort::Write, Sort::Write) && places[a] < places[b]);
        let rb = relation(&|a, b| sorts(a, b, Sort::Read, Sort::Write) && places[a] < places[b]);
        if !(&sb | &rf).closure().irreflexive() {
            return None;
        }
        let rmw = relation(&|a, b| a + 1 == b && events[a].paired && events[a].sort == Sort::Read);
        let eco = (&(&rf | &mo) | &rb).closure();
        let is_fence = |event: &Event| event.op.deed == Deed::Fence;
        let fence = only(&is_fence);
        let release =
            only(&|it| it.sort != Sort::Read && matches!(it.order, Release | AcqRel | SeqCst));
        let acquire =
            only(&|it| it.sort != Sort::Write && matches!(it.order, Acquire | AcqRel | SeqCst));
        let sequence = rf.then(&rmw).closure().optional();
        let sw = (release.then(&fence.then(&sb).optional()))
            .then(&sequence.then(&rf))
            .then(&sb.then(&fence).optional().then(&acquire));
        let hb = (&sb | &sw).closure();
        if !hb.then(&eco.optional()).irreflexive() {
            return None;
        }

        let sb_elsewhere = &sb & &relation(&|a, b| !same(a, b));
        let scb = &(&sb | &sb_elsewhere.then(&hb).then(&sb_elsewhere)) | &(&hb & &relation(&same));
        let scb = &scb | &(&mo | &rb);
        let seq_cst = only(&|it| it.order == SeqCst);
        let seq_cst_fence = &seq_cst & &fence;
        let base = (&seq_cst | &seq_cst_fence.then(&hb))
            .then(&scb)
            .then(&(&seq_cst | &hb.then(&seq_cst_fence)));
        let fences = (seq_cst_fence.then(&(&hb | &hb.then(&eco).then(&hb)))).then(&seq_cst_fence);
        (&base | &fences).closure().irreflexive().then_some(hb)
    }
}
