//! One execution: it takes each thread's requests, has a guide decide, and makes the accesses.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use super::access::{Access, CellId, Object, Op, Outcome, Request, Touch, WordId};
use super::guide::{Decision, Guide};
use super::memory::Channel;
use super::script::Script;
use super::state::{Move, State, Thread};
use super::steps::Deed;
use super::waits::Visit;
use super::write::{Pick, WriteId};

/// How many steps threads may take with no progress.
const MOST_STEPS: usize = 200_000;
/// The same for a thread that is alone, and then how many of those in a row may change nothing.
const MOST_ALONE: usize = 20_000_000;
const MOST_IDLE: usize = 1_000_000;
/// When all threads wait, they get this many steps to show that one of them only seemed to.
/// A loop that has just been found gets as many.
const PATIENCE: usize = 10_000;
/// Where no guide decides, a thread takes this many steps before the next has its turn.
const TURN: usize = 64;

/// What happens next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// This thread goes on. Its request has been met, and [`Machine::outcome`] tells how.
    Run(usize),
    Finished,
    Stuck(Stuck),
}

/// Why an execution cannot go on. The number is a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stuck {
    /// Every thread waits for a lock or for another's end.
    Deadlock(usize),
    /// This one goes round a loop that nothing will ever end.
    Waiting(usize),
    /// This one goes round a loop until another thread's write reaches it, where none may.
    NotLockFree(usize),
    /// This one is past the limit on steps.
    Endless(usize),
    /// The model did something else than it did under the same decisions before.
    Lost,
}

/// Runs executions, one at a time. Threads are counted from 0, in the order in which they start.
pub struct Machine {
    state: State,
    guide: Rc<RefCell<dyn Guide>>,
    /// The guide still decides.
    guided: bool,
    /// How many of its steps an earlier execution has taken.
    repeats: usize,
    /// The open step, if the guide watches it.
    deed: Option<Deed>,
    /// The write that the open step made, if any.
    wrote: Option<WriteId>,
    /// The threads that have not been joined.
    unjoined: usize,
    /// How many steps the running thread has taken in a row, and how many accesses alone: in all,
    /// and since one changed a word.
    burst: usize,
    alone: usize,
    idle: usize,
    /// No thread may wait in a loop.
    lock_free: bool,
    /// The step at which the model last said that it had got somewhere.
    progressed: usize,
    /// A wait loop that has been found: its period, and the step at which its next round begins.
    found: Option<(usize, usize)>,
    /// A thread that seemed to wait for ever, and the step at which that will be believed.
    doubt: Option<(usize, usize)>,
    /// The period of a loop whose thread runs on alone, and the step until which it does.
    trial: Option<(usize, usize)>,
    /// A thread has left such a loop by itself.
    gave_up: bool,
    /// The last request was the start of a round of a wait loop.
    entered: bool,
    outcome: Outcome,
    script: Script,
}

impl Machine {
    /// As many threads as a set of them holds.
    pub const MOST_THREADS: usize = 64;

    /// If it is not `exact`, `SeqCst` events are ordered as they run, which suits long executions.
    pub fn new(guide: Rc<RefCell<dyn Guide>>, exact: bool) -> Machine {
        let mut state = State::default();
        state.memory.seq_cst_in_turn = !exact;
        Machine {
            state,
            guide,
            guided: true,
            repeats: 0,
            deed: None,
            wrote: None,
            unjoined: 0,
            burst: 0,
            alone: 0,
            idle: 0,
            lock_free: false,
            progressed: 0,
            found: None,
            doubt: None,
            trial: None,
            gave_up: false,
            entered: false,
            outcome: Outcome::default(),
            script: Script::default(),
        }
    }

    /// Begins an execution, in which thread 0 is running.
    pub fn begin(&mut self) {
        self.state.memory.reset();
        (self.state.started, self.state.running, self.state.steps) = (0, 0, 0);
        (self.guided, self.lock_free) = (true, false);
        (self.unjoined, self.repeats) = (0, self.guide.borrow().repeats());
        self.progress();
        (self.deed, self.wrote, self.found, self.doubt) = (None, None, None, None);
        (self.trial, self.gave_up) = (None, false);
        self.script.clear();
        self.add_thread(None, None);
    }

    fn add_thread(&mut self, request: Option<Request>, latest: Option<u32>) -> usize {
        let State {
            threads, started, ..
        } = &mut self.state;
        if threads.len() == *started {
            threads.push(Thread::default());
        }
        let thread = &mut threads[*started];
        (thread.request, thread.finished, thread.latest) = (request, false, latest);
        thread.trail.reset();
        self.unjoined += 1;
        *started += 1;
        *started - 1
    }

    /// Whether the running thread has joined every other, so that it has no choices.
    #[inline]
    pub fn is_alone(&self) -> bool {
        self.unjoined == 1
    }

    /// Whether a loop has ended by itself, or all threads seemed to wait. If the execution ends even
    /// so, a loop was taken for a wait that was none, and the search leaves out what its thread does next.
    pub fn is_in_doubt(&self) -> bool {
        self.gave_up || self.doubt.is_some()
    }

    /// Whether the last request was taken to be in a wait loop. It says so once.
    #[inline]
    pub fn has_entered_loop(&mut self) -> bool {
        std::mem::take(&mut self.entered)
    }

    /// Whether an earlier execution has done all that this one has, up to the end of the open step.
    #[inline]
    pub fn is_repeating(&self) -> bool {
        self.state.steps < self.repeats
    }

    /// Whether [`Machine::touch`] would take any notice.
    #[inline]
    pub fn is_watching(&self) -> bool {
        self.deed.is_some() && !self.is_alone()
    }

    /// The decisions so far.
    pub fn script(&self) -> &Script {
        &self.script
    }

    /// What came of the running thread's last request.
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    /// A word that the running thread makes, or, if it is not `made`, one that was always there.
    pub fn new_word(&mut self, value: u64, made: bool) -> WordId {
        let maker = (made && !self.is_alone()).then_some(self.state.running);
        self.state.memory.new_word(value, maker)
    }

    /// As [`Machine::new_word`], for plain memory. Making it counts as a write.
    pub fn new_cell(&mut self, made: bool) -> CellId {
        let maker = (made && !self.is_alone()).then_some(self.state.running);
        self.state.memory.new_cell(maker)
    }

    /// Notes a plain access, and says whether it is a data race.
    #[inline]
    pub fn access_cell(&mut self, cell: CellId, write: bool) -> bool {
        !self.is_alone() && (self.state.memory).access_cell(self.state.running, cell, write)
    }

    /// The open step uses an object.
    pub fn touch(&mut self, object: Object, touch: Touch) {
        if let Some(deed) = self.deed.as_mut().filter(|_| self.unjoined > 1) {
            deed.footprint.add(object, touch);
        }
    }

    pub fn fence(&mut self, order: Ordering) {
        if !self.is_alone() {
            self.state.memory.fence(self.state.running, order);
        }
    }

    /// Lets every later [`Machine::observe`] of the channel see all that this thread has.
    pub fn publish(&mut self, channel: Channel) {
        if !self.is_alone() {
            self.touch(channel.object(), Touch::Add);
            self.state.memory.publish(self.state.running, channel);
        }
    }

    pub fn observe(&mut self, channel: Channel) {
        self.touch(channel.object(), Touch::Read);
        self.state.memory.observe(self.state.running, channel);
    }

    /// Makes an access to the newest write, as part of the open step. The search takes no notice of
    /// it, so the caller must [touch](Machine::touch) an object if its order with others matters.
    pub fn access_at_once(&mut self, access: &Access) -> Outcome {
        let (alone, state) = (self.is_alone(), &mut self.state);
        if alone {
            return (state.memory.access_alone(access.word, access.op)).unwrap_or_default();
        }
        state.memory.share(access.word);
        let (pick, me) = (Pick::of(state.memory.last(access.word)), state.running);
        (state.memory).perform(me, access, pick, state.threads[me].latest)
    }

    /// The model has got somewhere, so its limits on steps begin anew and it is in no loop.
    pub fn progress(&mut self) {
        (self.progressed, self.found) = (self.state.steps, None);
        (self.burst, self.alone, self.idle) = (0, 0, 0);
    }

    /// From now to the end of this execution, a wait loop makes it stuck.
    #[cfg(feature = "cli")]
    pub fn require_lock_freedom(&mut self) {
        self.lock_free = true;
    }

    /// Whether it has gone on so long with no progress that a trace had better leave its steps out.
    #[inline]
    pub fn is_straying(&self) -> bool {
        let steps = self.state.steps - self.progressed;
        self.doubt.or(self.trial).is_some()
            || self.idle > 500
            || steps.max(self.alone) > MOST_STEPS / 10
    }

    /// Starts a thread, which will run when it is told to.
    pub fn spawn(&mut self) -> usize {
        assert!(self.state.started < Machine::MOST_THREADS);
        (self.alone, self.idle) = (0, 0);
        let parent = self.state.running;
        self.state.memory.spawn(parent);
        self.add_thread(Some(Request::Pause(0)), self.state.threads[parent].latest)
    }

    /// Ends the running thread's step, and says who takes the next.
    pub fn request(&mut self, request: Request) -> Next {
        let me = self.state.running;
        let place = match request {
            _ if self.is_alone() => return self.meet_alone(request),
            Request::Access(Access { site, word, .. }) => {
                self.state.memory.share(word);
                (site, Some(word))
            }
            Request::Pause(site) => (site, None),
            Request::Join(_) => (0, None),
        };
        self.state.threads[me].request = Some(request);
        self.end_step(Some(place));
        if self.lock_free && self.state.threads[me].trail.awaited().is_some() {
            return Next::Stuck(Stuck::NotLockFree(me));
        }
        self.next()
    }

    /// The running thread has come to its end.
    pub fn finish(&mut self) -> Next {
        self.state.threads[self.state.running].finished = true;
        self.end_step(None);
        if self.state.unfinished() > 0 {
            return self.next();
        }
        match self.guide.borrow_mut().ended(self.state.steps) {
            true => Next::Finished,
            false => Next::Stuck(Stuck::Lost),
        }
    }

    /// Meets at once an access of a thread that is alone, unless that needs a [`Machine::request`].
    #[inline]
    pub fn access_alone(&mut self, word: WordId, op: Op) -> Option<Outcome> {
        if self.idle >= MOST_IDLE || self.alone >= MOST_ALONE {
            return None;
        }
        self.count_alone(word, op)
    }

    #[inline]
    fn count_alone(&mut self, word: WordId, op: Op) -> Option<Outcome> {
        let outcome = self.state.memory.access_alone(word, op)?;
        self.alone += 1;
        self.idle = if outcome.newest == outcome.found {
            self.idle + 1
        } else {
            0
        };
        Some(outcome)
    }

    fn meet_alone(&mut self, request: Request) -> Next {
        let me = self.state.running;
        match request {
            Request::Access(access) => match self.count_alone(access.word, access.op) {
                Some(outcome) => self.outcome = outcome,
                None => return Next::Stuck(Stuck::Deadlock(me)),
            },
            _ => (self.alone, self.idle) = (self.alone + 1, self.idle + 1),
        }
        match (self.idle > MOST_IDLE, self.alone > MOST_ALONE) {
            (true, _) => Next::Stuck(Stuck::Waiting(me)),
            (_, true) => Next::Stuck(Stuck::Endless(me)),
            _ => Next::Run(me),
        }
    }

    fn end_step(&mut self, next: Option<(usize, Option<WordId>)>) {
        let (state, mut guide) = (&mut self.state, self.guide.borrow_mut());
        if let Some(deed) = &self.deed {
            guide.watched(deed);
            self.deed = None;
        }
        let trail = &mut state.threads[state.running].trail;
        let idle = trail.arrive(next);
        if let Some(write) = self.wrote.take() {
            state.memory.writes[write as usize].idle = idle;
        }
        if let Some((period, until)) = self.trial {
            self.gave_up |= !trail.goes_round(period, next);
            if self.gave_up || state.steps >= until {
                self.trial = None;
            }
            return;
        }
        if next.is_none() || self.doubt.is_some() {
            return;
        }
        let known = guide.known_loop(state.steps);
        if known > 0 && trail.enter_loop(known) {
            self.script.push_loop(known);
            self.entered = true;
        } else if let Some((period, rounds, site)) = trail.find_loop(self.burst).filter(|_| !idle) {
            if guide.found_loop(period, &rounds, site) {
                self.script.push_trial();
                (self.trial, self.found) = (Some((period, state.steps + PATIENCE)), None);
                return;
            }
            self.found = rounds.last().map(|&step| (period, step as usize + period));
        }
        if let Some((period, _)) = self.found.take_if(|found| found.1 == state.steps)
            && trail.has_repeated(period)
        {
            trail.enter_loop(period);
        }
    }

    fn next(&mut self) -> Next {
        loop {
            let limit = self
                .doubt
                .map_or(self.progressed + MOST_STEPS, |(_, step)| step);
            if self.state.steps > limit {
                let endless = Stuck::Endless(self.state.running);
                return Next::Stuck(self.doubt.map_or(endless, |(it, _)| Stuck::Waiting(it)));
            }
            let decision = match self.guided {
                true => self.guide.borrow_mut().decide(&mut self.state),
                false => Decision::Any,
            };
            let (chosen, watch) = match decision {
                Decision::Repeat(chosen) => (chosen, false),
                Decision::Watch(chosen) => (chosen, true),
                Decision::Lost => return Next::Stuck(Stuck::Lost),
                Decision::Any => match self.any_move() {
                    Ok(Some(chosen)) => (chosen, false),
                    Ok(None) => continue,
                    Err(stuck) => return Next::Stuck(stuck),
                },
            };
            if self.guided {
                self.script.push_move(&self.state, chosen);
            }
            if self.take_step(chosen, watch) {
                return Next::Run(chosen.thread);
            }
            if let Some(deed) = self.deed.take() {
                self.guide.borrow_mut().watched(&deed);
            }
        }
    }

    /// A fair move. `None` if every thread was waiting, and the wait loops may now run on.
    #[inline(never)]
    fn any_move(&mut self) -> Result<Option<Move>, Stuck> {
        self.guided = false;
        let state = &mut self.state;
        if let Some((period, _)) = self.trial {
            let thread = state.running;
            match state.repeat(thread, period) {
                Some(pick) => return Ok(Some(Move { thread, pick })),
                None => self.trial = None,
            }
        }
        let first = state.running + usize::from(self.burst >= TURN);
        let threads = (first..first + state.started).map(|thread| thread % state.started);
        let mut moves =
            threads.filter_map(|thread| state.newest(thread).map(|pick| (thread, pick)));
        if let Some((thread, pick)) = moves.next() {
            return Ok(Some(Move { thread, pick }));
        }
        let threads = &mut state.threads[..state.started];
        if let Some(waiting) = threads.iter().position(|it| it.trail.awaited().is_some()) {
            self.doubt = Some((waiting, state.steps + PATIENCE));
            self.found = None;
            threads.iter_mut().for_each(|it| it.trail.forget_loop());
            return Ok(None);
        }
        let locks = |it: &Thread| matches!(it.request, Some(Request::Access(_)));
        let blamed = threads.iter().position(locks);
        Err(Stuck::Deadlock(blamed.unwrap_or(state.running)))
    }

    /// Meets a thread's request. False if it was only woken, and has yet to make its access.
    fn take_step(&mut self, Move { thread, pick }: Move, watch: bool) -> bool {
        let state = &mut self.state;
        let step = state.steps as u32;
        state.steps += 1;
        if thread != state.running {
            (self.burst, self.found) = (0, None);
        }
        state.running = thread;
        let it = &mut state.threads[thread];
        let previous = it.latest.replace(step);
        if watch {
            self.deed = Some(Deed::new(thread, previous));
        }
        if let Some(words) = it.trail.awaited() {
            if let Some(deed) = &mut self.deed {
                deed.source = state.memory.write(pick.write()).step;
                deed.read.extend_from_slice(words);
            }
            it.trail.wake();
            state.memory.notice(thread, pick.write());
            self.burst = 0;
            return false;
        }
        self.burst += 1;
        let mut visit = Visit {
            step,
            site: 0,
            word: None,
            value: None,
            stored: None,
            met: pick.write(),
            spurious: pick.is_spurious(),
            unmade: state.memory.next_word(),
        };
        let request = it.request.take().expect("only a ready thread is chosen");
        match request {
            Request::Access(access) => {
                self.access(&access, pick, step);
                (visit.site, visit.word) = (access.site, Some(access.word));
                visit.value = access.op.reads().then_some(self.outcome.found);
                if let Some(write) = self.wrote {
                    (visit.stored, visit.met) = (Some(self.state.memory.write(write).value), write);
                }
            }
            Request::Pause(site) => visit.site = site,
            Request::Join(other) => self.join(other),
        }
        self.state.threads[thread].trail.visit(visit);
        true
    }

    fn access(&mut self, access: &Access, pick: Pick, step: u32) {
        let (thread, memory) = (self.state.running, &mut self.state.memory);
        if let Some(deed) = self.deed.as_mut().filter(|_| access.op.reads()) {
            deed.source = memory.write(pick.write()).step;
            deed.read.push(access.word);
            (memory.rivals(thread, access)).for_each(|rival| deed.rivals.push(rival));
        }
        self.outcome = memory.perform(thread, access, pick, Some(step));
        if self.outcome.wrote {
            self.wrote = Some(memory.writes.len() as WriteId - 1);
            if let Some(deed) = &mut self.deed {
                deed.wrote = Some(access.word);
                if access.in_turn {
                    (deed.footprint).add(Object::of_word(access.word), Touch::Write);
                }
            }
        }
        if matches!(access.op, Op::Cas { weak: true, .. }) {
            self.state.threads[thread].trail.lucky = false;
        }
    }

    fn join(&mut self, other: usize) {
        if let Some(deed) = &mut self.deed {
            deed.after[1] = self.state.threads[other].latest;
        }
        self.state.memory.join(self.state.running, other);
        self.unjoined -= 1;
        if self.is_alone() {
            self.state.memory.settle();
        }
    }
}
