//! RC11's axiom on `SeqCst` events: the relation `psc` between them has no cycle.
//!
//! The names of the relations are those of Lahav, Vafeiadis, Kang, Hur and Dreyer (PLDI 2017).

use super::access::WordId;
use super::view::{Moment, View};
use super::write::{Write, WriteId};

#[derive(Clone, Copy)]
pub(super) enum Role {
    /// A fence, or any other event that is on no word.
    Fence,
    Read(WordId, WriteId),
    /// A store or a read-modify-write.
    Write(WordId, WriteId),
    /// A write that is only being tried, straight after this one.
    WriteAfter(WordId, WriteId),
}

impl Role {
    fn word(self) -> Option<WordId> {
        match self {
            Role::Fence => None,
            Role::Read(word, _) | Role::Write(word, _) | Role::WriteAfter(word, _) => Some(word),
        }
    }
}

struct Event {
    at: Moment,
    view: View,
    role: Role,
    /// Its thread's event before it, and the last one before it that is not on its word.
    previous: Option<usize>,
    entered: Option<usize>,
    /// The time of its thread's first later event that is not on its word.
    left: Option<u32>,
}

#[derive(Default)]
pub(super) struct Events {
    all: Vec<Event>,
    seq_cst: Vec<usize>,
    /// How many events have their links, and each thread's latest of those.
    linked: usize,
    latest: Vec<Option<usize>>,
}

impl Events {
    pub fn clear(&mut self) {
        self.all.clear();
        self.seq_cst.clear();
        self.latest.clear();
        self.linked = 0;
    }

    pub fn any_seq_cst(&self) -> bool {
        !self.seq_cst.is_empty()
    }

    #[inline]
    pub fn push(&mut self, at: Moment, view: View, role: Role, seq_cst: bool) {
        if seq_cst {
            self.seq_cst.push(self.all.len());
        }
        self.all.push(Event {
            at,
            view,
            role,
            previous: None,
            entered: None,
            left: None,
        });
    }

    /// Links an event to the earlier ones of its thread, and says whether it is on a new word.
    fn link_back(&mut self, index: usize) -> bool {
        let (thread, word) = (self.all[index].at.thread, self.all[index].role.word());
        let previous = self.latest.get(thread as usize).copied().flatten();
        let stays = previous.filter(|&it| word.is_some() && self.all[it].role.word() == word);
        self.all[index].previous = previous;
        self.all[index].entered = stays.map_or(previous, |it| self.all[it].entered);
        stays.is_none()
    }

    /// Links the events that have come since it was last called. Most executions never need that.
    fn link(&mut self) {
        for index in std::mem::replace(&mut self.linked, self.all.len())..self.all.len() {
            let at = self.all[index].at;
            if self.link_back(index) {
                let mut earlier = self.all[index].previous;
                while let Some(event) = earlier.map(|index| &mut self.all[index])
                    && event.left.is_none()
                {
                    event.left = Some(at.time);
                    earlier = event.previous;
                }
            }
            let thread = at.thread as usize;
            if self.latest.len() <= thread {
                self.latest.resize(thread + 1, None);
            }
            self.latest[thread] = Some(index);
        }
    }

    /// Whether this access could be added with no cycle in `psc`.
    pub fn admit(
        &mut self,
        at: Moment,
        view: View,
        role: Role,
        seq_cst: bool,
        writes: &[Write],
    ) -> bool {
        self.link();
        self.push(at, view, role, seq_cst);
        self.link_back(self.linked);
        let admitted = Relations {
            events: self,
            writes,
        }
        .last_closes_no_cycle();
        self.all.pop();
        self.seq_cst.pop_if(|_| seq_cst);
        admitted
    }
}

struct Relations<'a> {
    events: &'a Events,
    writes: &'a [Write],
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Never,
    Open,
    Done,
}

impl Relations<'_> {
    /// Of two accesses to one word, the one of lower rank is before the other in `eco`.
    fn rank(&self, event: &Event) -> u32 {
        let (write, offset) = match event.role {
            Role::Fence => return 0,
            Role::Write(_, write) => (write, 0),
            Role::Read(_, write) => (write, 1),
            Role::WriteAfter(_, write) => (write, 2),
        };
        3 * self.writes[write as usize].place + offset
    }

    fn eco(&self, a: &Event, b: &Event) -> bool {
        same_word(a, b) && self.rank(a) < self.rank(b)
    }

    fn scb(&self, a: &Event, b: &Event) -> bool {
        let thread = a.at.thread;
        let through_other_words = || {
            let ends = a.left.zip(b.entered);
            ends.is_some_and(|(time, b)| self.events.all[b].view.sees(Moment { thread, time }))
        };
        (thread == b.at.thread && a.at.time < b.at.time)
            || (same_word(a, b) && hb(a, b))
            || (self.eco(a, b) && !matches!(b.role, Role::Read(..)))
            || through_other_words()
    }

    fn psc(&self, a: &Event, b: &Event) -> bool {
        let after_a = || self.events.all.iter().filter(|x| x.view.sees(a.at));
        let before_b = || self.events.all.iter().filter(|y| b.view.sees(y.at));
        match (a.role, b.role) {
            (Role::Fence, Role::Fence) => {
                hb(a, b)
                    || after_a()
                        .any(|x| x.role.word().is_some() && before_b().any(|y| self.eco(x, y)))
            }
            (Role::Fence, _) => after_a().any(|x| self.scb(x, b)),
            (_, Role::Fence) => before_b().any(|y| self.scb(a, y)),
            _ => self.scb(a, b),
        }
    }

    /// Nothing happens after the last event, so each edge that it adds ends at an access that is
    /// later in `eco`, or at a fence after one. A new cycle must pass through such an end.
    fn last_closes_no_cycle(&self) -> bool {
        let Events { all, seq_cst, .. } = self.events;
        let last = all.last().expect("an event is being tried");
        let later: Vec<_> = all.iter().filter(|y| self.eco(last, y)).collect();
        let mut visits = vec![Visit::Never; seq_cst.len()];
        (0..seq_cst.len()).all(|start| {
            let end = &all[seq_cst[start]];
            let is_end = match end.role {
                Role::Fence => later.iter().any(|y| hb(y, end)),
                _ => self.eco(last, end),
            };
            !is_end || self.reaches_no_cycle(start, &mut visits)
        })
    }

    fn reaches_no_cycle(&self, from: usize, visits: &mut [Visit]) -> bool {
        if visits[from] != Visit::Never {
            return visits[from] == Visit::Done;
        }
        visits[from] = Visit::Open;
        let event = |index: usize| &self.events.all[self.events.seq_cst[index]];
        let acyclic = (0..visits.len()).all(|to| {
            to == from
                || visits[to] == Visit::Done
                || !self.psc(event(from), event(to))
                || self.reaches_no_cycle(to, visits)
        });
        visits[from] = Visit::Done;
        acyclic
    }
}

fn same_word(a: &Event, b: &Event) -> bool {
    a.role.word().is_some() && a.role.word() == b.role.word()
}

fn hb(a: &Event, b: &Event) -> bool {
    !std::ptr::eq(a, b) && b.view.sees(a.at)
}
