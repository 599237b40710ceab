//! From the writes, allocations and frees of an execution to the auditor's steps.
//!
//! The auditor leaves footprints for the nodes of each step's region. Whether a write is a step at
//! all is decided here, so each allocation has two more objects for the exact search:
//!
//! | object | written by | added to by | read by |
//! | --- | --- | --- | --- |
//! | whether its nodes are reached | a step that first points to one, brings it flow or takes its last; its retirement or free | a write to a word that a node of it has loaded, while none reaches that | |
//! | its words | a step that brings a node of it flow; its retirement or free | a write to one | a description that loads one, or follows a pointer there |
//!
//! All memory that is not watched counts as one allocation.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::rc::Rc;

use super::known::{Entries, Known};
use super::node::Edge;
use crate::auditor::{Audit as _, Engine, Step, View};
use crate::exact::Touch;
use crate::flow::Domain;
use crate::ghost::{Address, Key};
use crate::mock::execution::{Here, Place};
use crate::mock::heap::Heap;
use crate::mock::reading::WordName;
use crate::mock::watch::{Open, Watch};
use crate::mode::{GhostHooks, Model};
use crate::report::{Kind, Violation};
use crate::sync::Ghost;

type Checked = Result<(), Violation>;

pub(super) struct Audit<D> {
    ghost: Ghost<D, Model>,
    /// The structure's own memory, which needs no watching.
    extent: Range<usize>,
    roots: Vec<Edge<D>>,
    /// A node that has left may be changed.
    pub reuses_nodes: bool,
    known: RefCell<BTreeMap<usize, Rc<Known<D>>>>,
    entries: Rc<Entries>,
    calls: RefCell<Vec<Open>>,
}

impl<D: Domain + 'static> Audit<D> {
    /// # Safety
    ///
    /// As for `Invariant::start`, and the roots and `extent` must stay valid until `close`.
    #[track_caller]
    pub unsafe fn new(ghost: Ghost<D, Model>, extent: Range<usize>, roots: Vec<Edge<D>>) -> Self {
        let is_new = |at: usize| (roots[..at].iter()).all(|it| it.address() != roots[at].address());
        assert!(
            (0..roots.len()).all(is_new),
            "flowkeep: two roots of an invariant lie at one address"
        );
        Audit {
            ghost,
            extent,
            roots,
            reuses_nodes: false,
            known: RefCell::default(),
            entries: Rc::default(),
            calls: RefCell::default(),
        }
    }

    /// Runs a check for the running thread, unless the execution has failed.
    fn check(&self, at: Place, check: impl FnOnce(&mut Engine<D>, usize) -> Checked) {
        if let Some(handle) = &self.ghost.auditor.handle {
            handle.check(at, check);
        }
    }

    pub fn start(&self, here: &Here, at: Place) {
        self.check(at, |engine, thread| {
            let stray = self.spread(here, engine, &mut Vec::new())?;
            let inflow = |root: &Edge<D>| (Address::from(root.node), root.label.clone());
            let roots = self.roots.iter().map(inflow).collect();
            explain(
                engine.start(&Step::at_rest("start", at, thread), roots),
                stray,
            )
        });
    }

    fn root_at(&self, address: usize) -> Option<&Edge<D>> {
        self.roots.iter().find(|root| root.address() == address)
    }

    /// What is known of an address, which is marked if nothing was.
    fn know(
        &self,
        here: &Here,
        engine: &mut Engine<D>,
        address: usize,
    ) -> Result<Rc<Known<D>>, Violation> {
        let mut all = self.known.borrow_mut();
        if let Some(known) = all.get(&address) {
            return Ok(known.clone());
        }
        let (object, is_root) = (
            Heap::of(here).guards(address).0,
            self.root_at(address).is_some(),
        );
        let known = Known::new((address, all.len()), object, is_root, self.entries.clone());
        let known = Rc::new(known);
        // Its number in the auditor's footprints depends on which step gets here first.
        here.touch(object, Touch::Write);
        all.insert(address, known.clone());
        engine.mark(known.name(), Box::new(known.clone()))?;
        Ok(known)
    }

    /// Reads a node's edges afresh, and marks what they lead to.
    fn describe(&self, here: &Here, engine: &mut Engine<D>, known: &Known<D>) -> Checked {
        let edges = known.describe();
        for edge in &edges {
            self.know(here, engine, edge.address())?;
        }
        known.edges.replace(edges);
        Ok(())
    }

    /// Why the node at the end of an edge cannot be read, in words that follow its name.
    fn obstacle(&self, here: &Here, edge: &Edge<D>) -> Option<(Kind, String)> {
        let (start, end) = (edge.address(), edge.address().saturating_add(edge.size));
        let is_in = |memory: &Range<usize>| memory.start <= start && end <= memory.end;
        let is_root = self.root_at(start).is_some_and(|it| edge.size <= it.size);
        match Heap::of(here).fate(start) {
            Some((_, Some(fate))) => Some((Kind::RetiredReachable, format!("has been {fate}"))),
            Some((memory, None)) if is_in(&memory) => None,
            _ if is_root || is_in(&self.extent) => None,
            Some(_) => Some((Kind::Misuse, "does not fit in its allocation".to_owned())),
            None => Some((Kind::Misuse, UNWATCHED.to_owned())),
        }
    }

    /// Follows the flow from the roots, and describes each node that it did not reach before. Those
    /// are added to `region`. If flow gets to one that cannot be read, this stops and says so.
    fn spread(
        &self,
        here: &Here,
        engine: &mut Engine<D>,
        region: &mut Vec<Address>,
    ) -> Result<Option<Violation>, Violation> {
        // Each path so far: its last node but one, its length, and its last edge with its value.
        let mut paths = VecDeque::new();
        for root in &self.roots {
            self.know(here, engine, root.address())?;
            paths.push_back((Address::from(root.node), 0, root.clone()));
        }
        let mut seen = BTreeMap::<usize, Vec<D>>::new();
        while let Some((source, length, edge)) = paths.pop_front() {
            let values = seen.entry(edge.address()).or_default();
            let is_simple = length <= self.known.borrow().len();
            if edge.label.is_zero() || values.contains(&edge.label) || !is_simple {
                continue;
            }
            let known = self.know(here, engine, edge.address())?;
            if !known.is_reached() {
                here.touch(known.object, Touch::Write);
                here.touch(Heap::of(here).guards(known.address).1, Touch::Write);
                region.push(known.name());
                if let Some((kind, why)) = self.obstacle(here, &edge) {
                    let [from, to] = [source, known.name()].map(|it| engine.name(it));
                    let [from, name] = [from, to.clone()].map(Option::unwrap_or_default);
                    let message = format!("flow passes from {from} to {name}, which {why}");
                    let mut violation = Violation::new(kind, message);
                    violation.0.node = to;
                    return Ok(Some(violation));
                }
                // SAFETY: the memory is the structure's own, or is live and `goes` will be told
                // before it is freed. `new`'s caller vouches for the value in it.
                unsafe { known.reach(&edge) };
                self.describe(here, engine, &known)?;
            }
            paths.extend(known.edges.borrow().iter().map(|next| {
                let label = edge.label.times(&next.label);
                (known.name(), length + 1, Edge { label, ..*next })
            }));
            values.push(edge.label);
        }
        Ok(None)
    }

    /// The nodes that `picks` picks, oldest first, since their addresses differ from run to run.
    fn select(&self, picks: impl Fn(&Known<D>) -> bool) -> Vec<Rc<Known<D>>> {
        let known = self.known.borrow();
        let mut picked: Vec<_> = known.values().filter(|it| picks(it)).cloned().collect();
        picked.sort_by_key(|known| known.serial);
        picked
    }

    /// Syncs a step, as part of the running thread's call if it has one.
    fn sync(&self, here: &Here, engine: &mut Engine<D>, step: Step, region: &[Address]) -> Checked {
        let calls = self.calls.borrow();
        let call = calls.iter().rfind(|call| call.thread == here.thread());
        let id = call.map_or_else(|| engine.state.operations.begin(), |call| call.operation);
        let operation = Some(id);
        engine.sync(&Step { operation, ..step }, region, &[])?;
        if let Some(call) = call {
            return call.judge_step(engine);
        }
        // Nothing says when other threads must see a change that belongs to no call. While its
        // operation is left open, they may miss it.
        let operations = &mut engine.state.operations;
        if here.is_alone() || operations.wrote(id, None, None).is_ok() {
            operations.end(id);
        }
        Ok(())
    }
}

const DEAD: &str = "is changed after it has left the structure, where no search will look";
const REUSE: &str = "If that is meant, say so with `Invariant::reuses_nodes`.";
const UNWATCHED: &str = "is not in watched memory: make each node with `epoch::Owned`, \
    `mock::alloc` or `mock::boxed::Box`, or name it as a root";

/// The auditor's words about a structure that names its steps, and ours.
const WORDING: [(&str, &str); 3] = [
    ("no step unlinked it on purpose", "`may_leave` is false"),
    (
        "an operation changes its own key only",
        "a step may add or remove one key only",
    ),
    (
        "it changed in no step that names it",
        "plain memory that describes it has changed",
    ),
];

/// A step's verdict, in words that suit a structure with no ghost. `stray` is from `spread`, and is
/// the cause of whatever else the auditor has found.
fn explain(verdict: Checked, stray: Option<Violation>) -> Checked {
    if let Some(mut stray) = stray {
        stray.0.region = verdict.err().and_then(|found| found.0.region);
        return Err(stray);
    }
    verdict.map_err(|mut violation| {
        for (ghosts, ours) in WORDING {
            violation.0.message = violation.0.message.replace(ghosts, ours);
        }
        violation
    })
}

impl<D: Domain + 'static> Watch for Audit<D> {
    fn made(&self, here: &Here, start: usize, at: Place) {
        // Then a report calls it by one name, before and after it is linked.
        self.check(at, |engine, _| self.know(here, engine, start).map(drop));
    }

    fn wrote(&self, here: &Here, word: WordName, has_changed: bool, at: Place) {
        here.touch(Heap::of(here).guards(word.address).1, Touch::Add);
        let mut written = self.select(|known| known.holds(word));
        for unreached in written.extract_if(.., |known| !known.is_reached()) {
            here.touch(unreached.object, Touch::Add);
            let is_final = !self.reuses_nodes && !Heap::of(here).is_freed(unreached.address);
            if has_changed && is_final && unreached.has_loaded(word) {
                self.check(at, |engine, _| {
                    let mut violation = View(engine).broken(unreached.name(), Kind::DeadNode, DEAD);
                    violation.0.notes.push(REUSE.to_owned());
                    Err(violation)
                });
            }
        }
        if written.is_empty() {
            return;
        }
        self.check(at, |engine, thread| {
            let mut region = Vec::new();
            for known in &written {
                self.describe(here, engine, known)?;
                region.push(known.name());
            }
            let stray = self.spread(here, engine, &mut region)?;
            let step = Step {
                at_rest: false,
                ..Step::at_rest("checks", at, thread)
            };
            explain(self.sync(here, engine, step, &region), stray)
        });
    }

    fn goes(&self, here: &Here, memory: Range<usize>, verb: &'static str, at: Place) {
        let (stage, words) = Heap::of(here).guards(memory.start);
        here.touch(stage, Touch::Write);
        here.touch(words, Touch::Write);
        let reached = self.select(|it| it.is_reached() && memory.contains(&it.address));
        reached.iter().for_each(|known| known.leave());
        if let Some(known) = reached.first() {
            self.check(at, |engine, _| engine.unmark(known.name(), verb));
        }
    }

    fn begin_call(&self, here: &Here, key: Key) -> Open {
        let call = Open {
            thread: here.thread(),
            entry: self.entries.of(&key),
            operation: Model::begin_operation(&self.ghost.auditor),
            key,
        };
        self.calls.borrow_mut().push(call.clone());
        call
    }

    fn answer(&self, call: &Open, presence: [bool; 2], at: Place) {
        self.check(at, |engine, _| call.judge_answer(engine, presence));
    }

    fn end_call(&self, call: &Open) {
        (self.calls.borrow_mut()).retain(|open| open.operation != call.operation);
        Model::end_operation(&self.ghost.auditor, call.operation);
    }

    fn close(&self, at: Place) {
        // A panic may have left a call half done.
        if !std::thread::panicking() {
            self.check(at, |engine, thread| {
                explain(engine.sweep(&Step::at_rest("sweep", at, thread)), None)
            });
        }
        self.ghost.close();
    }
}
