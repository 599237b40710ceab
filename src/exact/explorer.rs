//! The depth-first search over all executions, with source sets and sleep sets.
//!
//! At each node it tries every pick of one thread. It tries another thread only if a later step
//! turns out to race with the first. Its memory is the path to the present execution.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::access::Op;
use super::guide::{Decision, Guide};
use super::node::{Node, Sleeper};
use super::state::{Move, State, Threads, members};
use super::steps::{Deed, Race, Steps};
use super::write::Pick;

/// An execution with more steps than this is too long to search.
const LONGEST: usize = 20_000;

/// How far the present execution has come.
#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    /// It has not begun.
    #[default]
    Unborn,
    Searching,
    /// All ways on are covered elsewhere, so it only runs to its end.
    Covered,
    /// It has shown a wait loop, and will be run again with that known.
    Probed,
    TooLong,
}

/// A [`Guide`] to every execution in turn.
#[derive(Default)]
pub struct Explorer {
    pub(super) nodes: Vec<Node>,
    /// The nodes before this one are another's to explore.
    pub(super) floor: usize,
    /// The node at which the present execution parts from the one before.
    fork: Option<usize>,
    /// A wait loop that has been found at the first node past `nodes`.
    period: u32,
    /// The sites of the wait loops that have had their chance to give up.
    tried_loops: BTreeSet<usize>,
    phase: Phase,
    steps: Steps,
    sleep: Vec<Sleeper>,
    /// The move that is being made is a store.
    stores: bool,
    /// Executions that ended under the last node's present move.
    ended: u64,
    /// Try every thread at every node, and let none sleep.
    unreduced: bool,
    picks: Vec<Pick>,
    races: Vec<Race>,
}

impl Explorer {
    /// Turns the reduction off, which is how the reduction is tested.
    pub fn unreduced(self, unreduced: bool) -> Explorer {
        Explorer { unreduced, ..self }
    }

    /// A search of what is left at the last of these nodes, and under it.
    pub(super) fn under(nodes: Vec<Node>) -> Explorer {
        Explorer {
            floor: nodes.len().saturating_sub(1),
            phase: match nodes.is_empty() {
                true => Phase::Unborn,
                false => Phase::Covered,
            },
            nodes,
            ..Explorer::default()
        }
    }

    /// Prepares the next execution. False if there is none.
    pub fn advance(&mut self) -> bool {
        match std::mem::replace(&mut self.phase, Phase::Searching) {
            Phase::Unborn => return true,
            Phase::Probed => {
                self.fork = None;
                self.steps.truncate(self.nodes.len() - 1);
                return true;
            }
            Phase::TooLong => {
                self.phase = Phase::TooLong;
                return false;
            }
            Phase::Searching | Phase::Covered => {}
        }
        self.retreat();
        let Some(node) = self.nodes.last_mut().filter(|node| node.left() > 0) else {
            return false;
        };
        node.moves += 1;
        self.fork = Some(self.nodes.len() - 1);
        self.steps.truncate(self.nodes.len() - 1);
        true
    }

    /// Drops the nodes at the end of the path that have nothing left.
    pub(super) fn retreat(&mut self) {
        let mut ended = std::mem::take(&mut self.ended);
        while self.nodes.len() > self.floor + 1
            && let Some(node) = self.nodes.pop_if(|node| node.left() == 0)
        {
            ended += node.executions;
        }
        (self.nodes.last_mut().into_iter()).for_each(|node| node.executions += ended);
    }

    /// Whether the execution that has just ended was the last.
    pub fn is_finished(&self) -> bool {
        let mut own = self.nodes.iter().skip(self.floor);
        matches!(self.phase, Phase::Searching | Phase::Covered) && own.all(|node| node.left() == 0)
    }

    /// Whether the search has stopped at an execution that was too long for it.
    pub fn gave_up(&self) -> bool {
        self.phase == Phase::TooLong
    }

    /// Whether this execution went round a wait loop many times, to learn that it is one.
    /// The search must not be handed on before the next.
    pub fn is_probing(&self) -> bool {
        self.phase == Phase::Probed
    }

    /// For each node from the floor on, a guess at how many executions one of its moves leads to.
    pub(super) fn weights(&self) -> Vec<f64> {
        let mut below = self.ended as f64;
        let weigh = |node: &Node| {
            let so_far = node.executions as f64 + below;
            let weight = (so_far / f64::from(node.moves)).max(1.0);
            below = so_far + weight * f64::from(node.left());
            weight
        };
        let own = self.nodes.iter().skip(self.floor);
        let mut weights: Vec<_> = own.rev().map(weigh).collect();
        weights.reverse();
        weights
    }

    /// A guess at how many executions are left: each move that is known to be left is taken to
    /// lead to as many as the others at its node. Moves that are not known yet make it too low.
    pub fn estimate(&self) -> f64 {
        let own = self.nodes.iter().skip(self.floor);
        let left = |(node, weight): (&Node, f64)| f64::from(node.left()) * weight;
        own.zip(self.weights()).map(left).sum()
    }

    /// Leaves in `self.picks` the moves of a thread that are not asleep, the first to try first.
    /// Says whether the newest is among them.
    fn list(&mut self, state: &mut State, thread: usize) -> bool {
        state.picks(thread, &mut self.picks);
        let (newest, sleep) = (self.picks.first().copied(), &self.sleep);
        (self.picks).retain(|&pick| !sleep.iter().any(|it| it.covers(thread, pick)));
        let has_newest = self.picks.first().copied() == newest;
        state.repeat_first(thread, &mut self.picks);
        has_newest
    }

    /// Makes the node for a state that no execution has been in.
    fn open(&mut self, state: &mut State) -> Option<Node> {
        let (mut sleepers, mut drowsy, mut awake): (Threads, Threads, Threads) = (0, 0, 0);
        for sleeper in &self.sleep {
            sleepers |= 1 << sleeper.thread;
            drowsy |= Threads::from(!sleeper.footprint.0.is_empty()) << sleeper.thread;
        }
        for thread in 0..state.started {
            let mut ready = state.is_ready(thread);
            if ready && sleepers >> thread & 1 == 1 {
                self.list(state, thread);
                ready = !self.picks.is_empty();
            }
            awake |= Threads::from(ready) << thread;
        }
        let rested = awake & !sleepers;
        let preferred = [rested & 1 << state.running, rested, awake];
        let thread = preferred.into_iter().flat_map(members).next()?;
        // The races of a move that is asleep are not seen here, so they cannot say whom to try.
        let blind = !self.list(state, thread) || drowsy >> thread & 1 == 1;
        let mut picks = SmallVec::from_slice(&self.picks[1..]);
        picks.reverse();
        Some(Node {
            taken: Move {
                thread,
                pick: self.picks[0],
            },
            picks,
            awake,
            wanted: if blind || self.unreduced { awake } else { 0 } | 1 << thread,
            tried: 1 << thread,
            drowsy,
            sleep: match self.sleep.is_empty() {
                true => SmallVec::new(),
                false => self.sleep[..].into(),
            },
            period: std::mem::take(&mut self.period),
            moves: 1,
            executions: 0,
        })
    }

    /// Takes the next move at a node where the execution before took another.
    fn turn(&mut self, state: &mut State, at: usize) -> Option<()> {
        self.nodes[at].sleep[..].clone_into(&mut self.sleep);
        if self.nodes[at].picks.is_empty() {
            let thread = members(self.nodes[at].wanted & !self.nodes[at].tried).next()?;
            state.is_ready(thread).then(|| self.list(state, thread))?;
            let node = &mut self.nodes[at];
            node.tried |= 1 << thread;
            node.taken.thread = thread;
            node.picks.extend(self.picks.iter().rev().copied());
        }
        self.nodes[at].taken.pick = self.nodes[at].picks.pop()?;
        Some(())
    }

    /// No thread can go on. Those that wait for a lock still race with whoever took it.
    fn stop(&mut self, state: &State) {
        for (thread, it) in state.threads[..state.started].iter().enumerate() {
            if let Some(access) = state.access(thread) {
                let mut deed = Deed::new(thread, it.latest);
                deed.rivals.extend(state.memory.rivals(thread, access));
                self.steps.rivalries(&deed, &mut self.races);
            }
        }
        self.reverse_races();
        (self.period, self.phase) = (0, Phase::Covered);
    }

    fn reverse_races(&mut self) {
        for race in self.races.drain(..) {
            let (node, own) = (&mut self.nodes[race.at], 1 << race.thread);
            if race.starters == 0 {
                node.wanted |= node.awake & if node.drowsy & own == 0 { own } else { !0 };
            } else if race.starters & node.wanted == 0 {
                let first = members(race.starters & node.awake).next();
                node.wanted |= first.map_or(0, |thread| 1 << thread);
            }
        }
    }
}

impl Guide for Explorer {
    fn repeats(&self) -> usize {
        self.steps.len()
    }

    fn known_loop(&mut self, step: usize) -> usize {
        match self.nodes.get(step) {
            _ if self.phase != Phase::Searching => 0,
            Some(node) => node.period as usize,
            None => self.period as usize,
        }
    }

    fn decide(&mut self, state: &mut State) -> Decision {
        let at = state.steps;
        if self.phase != Phase::Searching {
            return Decision::Any;
        }
        if at > LONGEST {
            self.phase = Phase::TooLong;
            return Decision::Any;
        }
        if self.fork == Some(at) && self.turn(state, at).is_none() {
            return Decision::Lost;
        }
        if at == self.nodes.len() {
            let Some(node) = self.open(state) else {
                self.stop(state);
                return Decision::Any;
            };
            self.nodes.push(node);
        } else if self.fork.is_none() && at + 1 == self.nodes.len() {
            self.nodes[at].sleep[..].clone_into(&mut self.sleep);
        }
        let taken = self.nodes[at].taken;
        if !state.allows(taken) {
            return Decision::Lost;
        }
        self.stores = (state.access(taken.thread)).is_some_and(|it| matches!(it.op, Op::Store(_)));
        match at < self.steps.len() {
            true => Decision::Repeat(taken),
            false => Decision::Watch(taken),
        }
    }

    fn watched(&mut self, deed: &Deed) {
        let at = self.steps.len();
        self.steps.push(deed, &mut self.races);
        self.reverse_races();
        if at + 1 < self.nodes.len() || self.unreduced {
            return;
        }
        let stays =
            |it: &Sleeper| it.thread != deed.thread && !it.footprint.clashes(&deed.footprint);
        self.sleep.retain(stays);
        let node = &mut self.nodes[at];
        let sleeper = Sleeper {
            thread: deed.thread,
            pick: (!self.stores).then_some(node.taken.pick),
            footprint: deed.footprint.clone(),
        };
        if node.sleep.last() != Some(&sleeper) {
            node.sleep.push(sleeper);
        }
    }

    fn found_loop(&mut self, period: usize, rounds: &[u32], site: usize) -> bool {
        let first_new = self.fork.unwrap_or(self.floor) + 1;
        let marked = self.nodes.iter().rposition(|node| node.period != 0);
        let first_new = first_new.max(marked.map_or(0, |at| at + 1));
        if self.phase == Phase::Searching
            && let Some(&at) = rounds.iter().find(|&&at| at as usize >= first_new)
        {
            self.nodes.truncate(at as usize);
            (self.period, self.phase) = (period as u32, Phase::Probed);
            return self.tried_loops.insert(site);
        }
        false
    }

    fn ended(&mut self, steps: usize) -> bool {
        self.ended += 1;
        self.phase != Phase::Searching || steps >= self.nodes.len()
    }
}
