//! The memory of one execution, as RC11 has it, with the release sequences of C++20.
//!
//! Events are added in an order that follows each thread's program, and in which a read comes after
//! its write. Every execution of RC11 has such an order. An access *picks* a write of its word: the
//! one that it reads, or the one that it follows in the word's order of writes.

use std::sync::atomic::Ordering::{self, SeqCst};

use smallvec::SmallVec;

use super::access::{Access, CellId, Object, Op, Outcome, WordId, acquires, releases};
use super::seq_cst::{Events, Role};
use super::view::{Moment, View};
use super::write::{Pick, Write, WriteId};

struct Word {
    newest: u64,
    /// How many writes have run.
    written: u32,
    made: Moment,
    /// Empty until threads share the word, and again once a lone thread writes it.
    writes: SmallVec<[WriteId; 4]>,
}

#[derive(Default)]
struct Cell {
    write: Moment,
    reads: SmallVec<[Moment; 2]>,
}

#[derive(Default)]
struct Thread {
    view: View,
    /// Its view at its last release fence.
    fenced: View,
    /// What its relaxed reads will teach it at an acquire fence.
    pending: View,
}

/// Passes on what threads have seen, in the order in which they run, and orders no plain access.
/// That is what a pair of `SeqCst` fences does, if their order is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// From a return to later calls.
    Calls,
    /// From a retirement to later pins.
    Epochs,
    /// Between all `SeqCst` events, where their order is taken to be the order in which they run.
    SeqCst,
}

impl Channel {
    pub(super) fn object(self) -> Object {
        Object::fixed(Object::FIXED - 1 - self as u32)
    }
}

#[derive(Default)]
pub(super) struct Memory {
    words: Vec<Word>,
    pub writes: Vec<Write>,
    cells: Vec<Cell>,
    threads: Vec<Thread>,
    channels: [View; 3],
    events: Events,
    /// Order `SeqCst` events as they run. That leaves out some executions, and costs little.
    pub seq_cst_in_turn: bool,
}

impl Memory {
    /// Begins an execution, with one thread.
    pub fn reset(&mut self) {
        self.words.clear();
        self.writes.clear();
        self.cells.clear();
        self.threads.clear();
        self.threads.push(Thread::default());
        self.channels = Default::default();
        self.events.clear();
    }

    pub fn next_word(&self) -> WordId {
        WordId(self.words.len() as u32)
    }

    /// A word that `maker` makes now, or that was there before any thread.
    pub fn new_word(&mut self, value: u64, maker: Option<usize>) -> WordId {
        let id = self.next_word();
        self.words.push(Word {
            newest: value,
            written: 0,
            made: self.now(maker),
            writes: SmallVec::new(),
        });
        id
    }

    pub fn new_cell(&mut self, maker: Option<usize>) -> CellId {
        self.cells.push(Cell {
            write: self.now(maker),
            reads: SmallVec::new(),
        });
        CellId(self.cells.len() as u32 - 1)
    }

    fn now(&self, thread: Option<usize>) -> Moment {
        thread.map_or(Moment::default(), |t| self.threads[t].view.next(t))
    }

    /// Notes a plain access, and says whether it races with an earlier one.
    #[inline]
    pub fn access_cell(&mut self, thread: usize, cell: CellId, write: bool) -> bool {
        let (view, cell) = (&self.threads[thread].view, &mut self.cells[cell.0 as usize]);
        let now = view.next(thread);
        let races = |other: &Moment| other.thread != now.thread && !view.orders(*other);
        let raced = races(&cell.write) || (write && cell.reads.iter().any(races));
        if write {
            cell.write = now;
            cell.reads.clear();
        } else if let Some(own) = cell.reads.iter_mut().find(|r| r.thread == now.thread) {
            *own = now;
        } else {
            cell.reads.push(now);
        }
        raced
    }

    /// An access by the only thread, which has seen everything. `None` if it would wait for ever.
    #[inline]
    pub fn access_alone(&mut self, word: WordId, op: Op) -> Option<Outcome> {
        let word = &mut self.words[word.0 as usize];
        let found = word.newest;
        let source = (word.writes.last()).map_or(word.written, |&w| self.writes[w as usize].nth);
        let new = op.writes(found);
        if let Some(new) = new {
            (word.newest, word.written) = (new, word.written + 1);
            word.writes.clear();
        }
        (new.is_some() || !matches!(op, Op::Lock)).then_some(Outcome {
            found,
            source: source as usize,
            stale: false,
            wrote: new.is_some(),
            newest: word.newest,
            raced: false,
        })
    }

    /// Gives a word its first write, if threads have not shared it yet.
    #[inline]
    pub fn share(&mut self, word: WordId) {
        let word = &mut self.words[word.0 as usize];
        if word.writes.is_empty() {
            word.writes.push(self.writes.len() as WriteId);
            self.writes.push(Write {
                value: word.newest,
                place: 0,
                nth: word.written,
                step: None,
                is_update: false,
                idle: false,
                released: View::default(),
                met: SmallVec::new(),
            });
        }
    }

    pub fn write(&self, id: WriteId) -> &Write {
        &self.writes[id as usize]
    }

    pub fn last(&self, word: WordId) -> WriteId {
        let writes = &self.words[word.0 as usize].writes;
        *writes.last().expect("the word is shared")
    }

    /// Whether a pick from elsewhere names a write of this word.
    pub fn has(&self, word: WordId, pick: Pick) -> bool {
        self.words[word.0 as usize].writes.contains(&pick.write())
    }

    /// The writes that coherence lets a thread pick, in order: the last that it has seen, and on.
    #[inline]
    pub fn visible(&self, thread: usize, word: WordId) -> &[WriteId] {
        let (view, writes) = (
            &self.threads[thread].view,
            &self.words[word.0 as usize].writes,
        );
        let seen = |&id: &WriteId| self.write(id).met.iter().any(|&met| view.sees(met));
        &writes[writes.iter().rposition(seen).unwrap_or(0)..]
    }

    /// The first write that is news to a waiting thread, whose last access to this word `met` a write.
    ///
    /// It may have come to see a later one since, through another word, and has yet to read that.
    pub fn news(&self, thread: usize, word: WordId, met: Option<WriteId>) -> Option<WriteId> {
        let (seen, writes) = (
            self.visible(thread, word)[0],
            &self.words[word.0 as usize].writes,
        );
        let met = met.filter(|met| writes.contains(met)).unwrap_or(seen);
        let later = writes[self.write(met).place as usize + 1..].iter();
        // A write's maker is the first to meet it.
        let matters = |it: &&Write| !it.idle && it.met[0].thread as usize != thread;
        let first = later.map(|&id| self.write(id)).find(matters)?;
        Some(writes[first.place.max(self.write(seen).place) as usize])
    }

    /// Whether the access may not put a write just before this one.
    pub fn bars(&self, next: WriteId, access: &Access) -> bool {
        access.in_turn || self.write(next).is_update
    }

    /// Lists every way for the access to go, the newest write first.
    pub fn picks(&mut self, thread: usize, access: &Access, picks: &mut Vec<Pick>) {
        let visible = self.visible(thread, access.word);
        for (index, &id) in visible.iter().enumerate().rev() {
            let next = visible.get(index + 1);
            let writes = access.op.writes(self.write(id).value).is_some();
            let allowed = match writes {
                true => next.is_none_or(|&next| !self.bars(next, access)),
                false => !matches!(access.op, Op::Lock),
            };
            picks.extend(allowed.then_some(Pick::of(id)));
            if writes && matches!(access.op, Op::Cas { weak: true, .. }) {
                picks.push(Pick::spurious(id));
            }
        }
        // The last write is always consistent, since no edge leaves an access that picks it.
        let last = self.last(access.word);
        picks.retain(|&pick| pick.write() == last || self.keeps_seq_cst(thread, access, pick));
    }

    fn keeps_seq_cst(&mut self, thread: usize, access: &Access, pick: Pick) -> bool {
        let writes = self.written_by(access, pick).is_some();
        let order = access.ordering(writes);
        if self.seq_cst_in_turn || !self.events.any_seq_cst() {
            return order != SeqCst || !self.seq_cst_in_turn;
        }
        let mut view = self.threads[thread].view.clone();
        let now = view.tick(thread);
        if access.op.reads() && acquires(order) {
            view.join(&self.write(pick.write()).released);
        }
        let role = match writes {
            true => Role::WriteAfter(access.word, pick.write()),
            false => Role::Read(access.word, pick.write()),
        };
        (self.events).admit(now, view, role, order == SeqCst, &self.writes)
    }

    /// The steps whose writes stand where this read-modify-write could have put its own.
    pub fn rivals(&self, thread: usize, access: &Access) -> impl Iterator<Item = u32> {
        let updates = access.op.reads() && !matches!(access.op, Op::Load);
        let visible = match updates {
            true => self.visible(thread, access.word),
            false => &[],
        };
        let barred = move |pair: &&[WriteId]| {
            access.op.writes(self.write(pair[0]).value).is_some() && self.bars(pair[1], access)
        };
        (visible.windows(2).filter(barred)).filter_map(|pair| self.write(pair[1]).step)
    }

    fn written_by(&self, access: &Access, pick: Pick) -> Option<u64> {
        let new = access.op.writes(self.write(pick.write()).value);
        new.filter(|_| !pick.is_spurious())
    }

    /// Makes the access, as part of this step.
    pub fn perform(
        &mut self,
        thread: usize,
        access: &Access,
        pick: Pick,
        step: Option<u32>,
    ) -> Outcome {
        let new = self.written_by(access, pick);
        let order = access.ordering(new.is_some());
        let in_turn = self.seq_cst_in_turn && order == SeqCst;
        if in_turn {
            self.observe(thread, Channel::SeqCst);
        }
        let id = self.writes.len() as WriteId;
        let (me, word) = (
            &mut self.threads[thread],
            &mut self.words[access.word.0 as usize],
        );
        let source = &mut self.writes[pick.write() as usize];
        let now = me.view.tick(thread);
        if access.op.reads() {
            match acquires(order) {
                // A word's first value releases nothing.
                _ if source.place == 0 => {}
                true => me.view.join(&source.released),
                false => me.pending.join(&source.released),
            }
            if source.met.iter().all(|met| met.thread != now.thread) {
                source.met.push(now);
            }
        }
        let mut outcome = Outcome {
            found: source.value,
            source: source.nth as usize,
            stale: word.writes.last() != Some(&pick.write()),
            wrote: new.is_some(),
            newest: word.newest,
            raced: !me.view.orders(word.made),
        };
        let mut role = Role::Read(access.word, pick.write());
        if let Some(value) = new {
            let mut released = (if releases(order) {
                &me.view
            } else {
                &me.fenced
            })
            .clone();
            if access.op.reads() {
                // Only read-modify-writes carry a release sequence on.
                released.join(&source.released);
            }
            let place = source.place + 1;
            word.written += 1;
            word.writes.insert(place as usize, id);
            let later = &word.writes[place as usize + 1..];
            (later.iter()).for_each(|&id| self.writes[id as usize].place += 1);
            if later.is_empty() {
                (word.newest, outcome.newest) = (value, value);
            }
            self.writes.push(Write {
                value,
                place,
                nth: word.written,
                step,
                is_update: access.op.reads(),
                idle: false,
                released,
                met: SmallVec::from_slice(&[now]),
            });
            role = Role::Write(access.word, id);
        }
        self.record(now, role, order == SeqCst);
        if in_turn {
            self.publish(thread, Channel::SeqCst);
        }
        outcome
    }

    #[inline]
    fn record(&mut self, now: Moment, role: Role, seq_cst: bool) {
        if !self.seq_cst_in_turn {
            let view = self.threads[now.thread as usize].view.clone();
            self.events.push(now, view, role, seq_cst);
        }
    }

    /// An event on no word.
    fn mark(&mut self, thread: usize, seq_cst: bool) -> Moment {
        let now = self.threads[thread].view.tick(thread);
        self.record(now, Role::Fence, seq_cst);
        now
    }

    /// From now on the thread picks this write or a later one.
    pub fn notice(&mut self, thread: usize, write: WriteId) {
        let now = self.mark(thread, false);
        self.writes[write as usize].met.push(now);
    }

    pub fn fence(&mut self, thread: usize, order: Ordering) {
        let me = &mut self.threads[thread];
        if acquires(order) {
            me.view.join(&me.pending);
        }
        if order == SeqCst && self.seq_cst_in_turn {
            self.observe(thread, Channel::SeqCst);
            self.publish(thread, Channel::SeqCst);
        }
        self.mark(thread, order == SeqCst);
        if releases(order) {
            let me = &mut self.threads[thread];
            me.fenced = me.view.clone();
        }
    }

    pub fn publish(&mut self, thread: usize, channel: Channel) {
        self.mark(thread, false);
        self.channels[channel as usize].see(&self.threads[thread].view);
    }

    pub fn observe(&mut self, thread: usize, channel: Channel) {
        (self.threads[thread].view).see(&self.channels[channel as usize]);
    }

    /// Starts a thread, after all that its parent has done.
    pub fn spawn(&mut self, parent: usize) {
        self.mark(parent, false);
        self.threads.push(Thread {
            view: self.threads[parent].view.clone(),
            ..Thread::default()
        });
        self.mark(self.threads.len() - 1, false);
    }

    pub fn join(&mut self, thread: usize, finished: usize) {
        self.mark(finished, false);
        let view = self.threads[finished].view.clone();
        self.threads[thread].view.join(&view);
        self.mark(thread, false);
    }

    /// One thread is left, and has joined all others. No cycle can pass through the events so far.
    pub fn settle(&mut self) {
        self.events.clear();
    }
}
