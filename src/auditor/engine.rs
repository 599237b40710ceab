//! One structure's auditor: `mark`, `sync` and `retire` on its ghost graph.

use super::difference::{List, cancel, changed};
use super::graph::{Graph, Out, Stage};
use super::region::Region;
use super::{Counts, Ledger, Operations, Survey};
use super::{Part, Step, Use};
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Declared, Holder, Item, Key, Node};
use crate::report::{Event, EventKind, Kind, Summary, Violation};

type Checked = Result<(), Violation>;

/// The part of an auditor that does not depend on the flow domain.
#[derive(Default)]
pub(crate) struct State {
    pub ledger: Ledger,
    pub operations: Operations,
    pub counts: Counts,
    /// The first violation. Nothing is checked after it.
    pub failure: Option<Violation>,
    /// Record each sync with a picture of the graph, in `event`.
    pub tracing: bool,
    pub event: Option<Event>,
    /// The structure is being dropped, and its nodes may no longer be read.
    pub closed: bool,
    /// The structure may have been forgotten, and what its keys borrow be gone.
    pub may_dangle: bool,
    /// A check is running. If the next one finds this set, it panicked half way.
    pub busy: bool,
}

/// What a collector or a model checker needs of an auditor, whatever its domain.
pub(crate) trait Audit {
    fn state(&mut self) -> &mut State;
    /// What to call a node or an allocation in a report.
    #[cfg_attr(not(feature = "model"), expect(dead_code))]
    fn name(&self, address: Address) -> Option<String>;
    /// Forgets the node at `address`, if there is one. It must have no flow.
    fn unmark(&mut self, address: Address, verb: &'static str) -> Checked;
    /// A pointer is followed under a pin.
    fn read(&self, address: Address, pin: u64) -> Checked;
    fn sweep(&mut self, step: &Step) -> Checked;
    fn summary(&self) -> Summary;
    fn close(&mut self);
}

pub(crate) struct Engine<D> {
    pub state: State,
    pub(super) graph: Graph<D>,
    /// For a dictionary, the part of a flow that is its key set.
    pub(super) keys: Option<fn(&D) -> &KeySet<Key>>,
    /// While there is one, nodes that are marked go to it and not into the graph.
    pub survey: Option<Box<Survey<D>>>,
    /// What reports call the parts of a product domain, if the structure has said.
    pub part_names: &'static [&'static str],
    syncs_since_sweep: usize,
}

impl Declared {
    pub(super) fn reaches(&self) -> impl Iterator<Item = Address> {
        self.items
            .iter()
            .map(|item| item.entry)
            .chain(self.owned.iter().copied())
    }
}

impl<D: Domain> Engine<D> {
    pub fn new(keys: Option<fn(&D) -> &KeySet<Key>>) -> Self {
        Engine {
            state: State::default(),
            graph: Graph::new(),
            keys,
            survey: None,
            part_names: &[],
            syncs_since_sweep: 0,
        }
    }

    #[cfg(feature = "model")]
    pub fn leave_footprints(&mut self, footprints: super::Footprints) {
        self.graph.footprints = footprints;
        self.state.ledger.footprints = footprints;
        self.state.operations.footprints = footprints;
    }

    /// Makes room for a model's few nodes at once, and has the ledger remember what is freed.
    #[cfg(feature = "model")]
    pub fn expect_a_short_run(&mut self) {
        self.graph.reserve(14);
        self.state.ledger.reserve(14);
        self.state.ledger.remembers = true;
    }

    /// Lets a new graph take its flows from a search's other executions, where they made the same changes.
    #[cfg(feature = "model")]
    pub fn follow(&mut self, precedents: &super::Precedents)
    where
        D: 'static,
    {
        self.graph.path = Some(precedents.path());
    }

    pub fn mark(&mut self, address: Address, node: Box<dyn Node<D>>) -> Checked {
        let what = "is marked again: two nodes cannot share an address, and a node must be unmarked or retired before its memory is reused";
        if let Some(mut survey) = self.survey.take() {
            survey.visit(address, node, self.keys, |record, step| {
                self.inspect(record, step)
            });
            if survey.goes_round() {
                return Err(Violation::new(Kind::Misuse, format!("a node {what}")));
            }
            self.survey = Some(survey);
            return Ok(());
        }
        if let Some(record) = self.graph.get(address) {
            return Err(record.broken(Kind::Misuse, what));
        }
        self.graph.mark(address, node);
        Ok(())
    }

    /// Gives the roots their inflow, and takes in all that they reach.
    pub fn start(&mut self, step: &Step, roots: Vec<(Address, D)>) -> Checked {
        let mut region = Region::new();
        for (address, inflow) in roots {
            if self
                .graph
                .get(address)
                .is_none_or(|record| record.stage != Stage::Private)
            {
                return Err(Violation::new(
                    Kind::Misuse,
                    "a root must be a node that is marked and not yet linked",
                ));
            }
            self.graph.at_mut(address).inflow = inflow;
            region.add(address, true);
        }
        self.replace(step, &mut region, true)?;
        match self.graph.path.is_some() {
            // That is more to do, but only in a search's first execution.
            true => self.verify_flows(),
            false => self.check_keysets(&self.graph.linked()),
        }
    }

    /// Brings the ghost up to date with a write to `written` that unlinks `leaving`.
    pub fn sync(&mut self, step: &Step, written: &[Address], leaving: &[Address]) -> Checked {
        let mut region = Region::new();
        for (index, &address) in written.iter().chain(leaving).enumerate() {
            let Some(record) = self.graph.get(address) else {
                return Err(self.bad_member(address));
            };
            self.graph.leave(Use::Write, Part::Node, address);
            match record.stage {
                Stage::Private => continue,
                Stage::Detached => {
                    return Err(record.broken(
                        Kind::DeadNode,
                        "is changed after it was unlinked, where no search will look",
                    ));
                }
                Stage::Linked => {}
            }
            if record
                .node
                .lock()
                .is_some_and(|holder| holder != Holder(Some(step.thread)))
            {
                return Err(record.broken(
                    Kind::Lock,
                    "is changed by a thread that does not hold its lock",
                ));
            }
            region.add(address, false).leaving |= index >= written.len();
        }
        self.replace(step, &mut region, false)?;
        self.state.counts.sync(step.name, region.members.len());
        // A sweep costs as much as the graph is large, so the larger the graph, the more syncs pass
        // between two sweeps. Their share of each sync then stays small.
        self.syncs_since_sweep += 1;
        if self.syncs_since_sweep > 1024 + 32 * self.graph.len() {
            self.sweep(step)?;
        }
        Ok(())
    }

    fn replace(&mut self, step: &Step, region: &mut Region<D>, starting: bool) -> Checked {
        let mut verdict = self.describe(region);
        if let Err(violation) = &mut verdict {
            self.illustrate_unapplied(region, violation);
        } else {
            region.apply(&mut self.graph);
            for member in &region.members {
                self.graph.leave(Use::Write, Part::Node, member.address);
                if member.fresh {
                    self.graph.leave(Use::Write, Part::Stage, member.address);
                }
            }
            verdict = self
                .inspect_region(step, region)
                .and_then(|()| self.settle(step, region, starting));
            match &mut verdict {
                Err(violation) => self.illustrate(region, violation),
                Ok(()) => region
                    .members
                    .iter()
                    .filter(|member| member.leaving)
                    .for_each(|member| self.graph.detach(member.address)),
            }
        }
        if self.state.tracing {
            self.trace(step, region);
        }
        verdict
    }

    #[cold]
    fn trace(&mut self, step: &Step, region: &Region<D>) {
        self.state.event = Some(Event {
            region: region
                .members
                .iter()
                .map(|member| self.graph.at(member.address).name())
                .collect(),
            graph: crate::report::PICTURED.get().then(|| self.snapshot()),
            ..Event::new(
                step.thread,
                EventKind::Sync,
                step.name.into(),
                Some(step.location),
            )
        });
    }

    /// Reads the edges of every member, taking in the private nodes that they now reach.
    fn describe(&self, region: &mut Region<D>) -> Checked {
        let mut next = 0;
        while let Some(member) = region.members.get(next) {
            let record = self.graph.at(member.address);
            let out = if member.leaving {
                Out::default()
            } else {
                record.describe()
            };
            let (gone, come) = record.out.changes(&out);
            if !gone.is_empty() || !come.is_empty() {
                for (&target, label) in out.targets[come.clone()].iter().zip(&out.labels[come]) {
                    match self.graph.get(target).map(|target| target.stage) {
                        Some(Stage::Linked) => {}
                        Some(Stage::Private) => _ = region.add(target, true),
                        _ => return Err(self.bad_pointer(record.name(), target, label)),
                    }
                }
                region.members[next].other_edges = Some(out);
            }
            next += 1;
        }
        Ok(())
    }

    fn inspect_region(&mut self, step: &Step, region: &mut Region<D>) -> Checked {
        for member in &mut region.members {
            let record = self.graph.at(member.address);
            let (declared, verdict) = match member.leaving {
                false => self.inspect(record, step),
                true if record.flow.is_zero() => (Declared::default(), Ok(())),
                true => {
                    let what = format!(
                        "is taken for unlinked, but flow {} still reaches it",
                        self.show(&record.flow)
                    );
                    return Err(record.broken(Kind::RetiredReachable, what));
                }
            };
            if let Some(state) = declared.state {
                self.state.counts.path(state);
            }
            member.old_declared = Some(std::mem::replace(
                &mut self.graph.at_mut(member.address).declared,
                declared,
            ));
            verdict?;
        }
        Ok(())
    }

    /// Tells the ledger what the region reaches now, and judges any change to the contents.
    fn settle(&mut self, step: &Step, region: &Region<D>, starting: bool) -> Checked {
        let (mut removed, mut added) = (List::<&Item>::new(), List::<&Item>::new());
        let (mut released, mut reached) = (List::new(), List::new());
        for member in &region.members {
            let (old, new) = (
                member.old_declared.as_ref(),
                &self.graph.at(member.address).declared,
            );
            let (was, is) = changed(old.map_or(&[], |old| &old.items), &new.items, |item| {
                item.entry
            });
            was.iter().for_each(|item| removed.push(item));
            is.iter().for_each(|item| added.push(item));
            let (was, is) = changed(old.map_or(&[], |old| &old.owned), &new.owned, |&part| part);
            was.iter().for_each(|&part| released.push(part));
            is.iter().for_each(|&part| reached.push(part));
            if member.leaving {
                released.push(member.address);
            }
            if member.fresh {
                reached.push(member.address);
            }
        }
        if removed.len() + added.len() + released.len() + reached.len() == 0 {
            return Ok(());
        }
        // The new entries keep the graph's order. For a whole structure that is nearly the order of
        // the keys, which is the fastest to insert.
        cancel(&mut removed, &mut added, |item| item.entry);
        cancel(&mut released, &mut reached, |&address| address);
        let State {
            ledger, operations, ..
        } = &mut self.state;
        added.iter().try_for_each(|item| ledger.reach(item.entry))?;
        reached.iter().try_for_each(|&part| ledger.reach(part))?;
        removed.iter().for_each(|item| ledger.release(item.entry));
        released.iter().for_each(|&part| ledger.release(part));
        match (starting, removed.len() + added.len()) {
            (_, 0) => Ok(()),
            (true, _) => operations.start_with(&added),
            (false, _) => operations.change(step.operation, &removed, &added),
        }
    }
}

impl<D: Domain> Audit for Engine<D> {
    fn state(&mut self) -> &mut State {
        &mut self.state
    }

    fn name(&self, address: Address) -> Option<String> {
        self.graph.get(address).map(|record| record.name())
    }

    fn unmark(&mut self, address: Address, verb: &'static str) -> Checked {
        let Some(record) = self.graph.get(address) else {
            return Ok(());
        };
        self.graph.leave(Use::Write, Part::Node, address);
        self.graph.leave(Use::Write, Part::Stage, address);
        if record.stage == Stage::Linked {
            if !record.flow.is_zero() || !record.declared.items.is_empty() {
                return Err(self.still_reached(address, verb));
            }
            record
                .declared
                .reaches()
                .chain([address])
                .for_each(|part| self.state.ledger.release(part));
            self.graph.detach(address);
        }
        self.graph.forget(address, verb);
        Ok(())
    }

    fn read(&self, address: Address, pin: u64) -> Checked {
        self.state
            .ledger
            .read(address, pin)
            .map_err(|mut violation| {
                self.trace_pointer(address, &mut violation);
                violation
            })
    }

    fn sweep(&mut self, step: &Step) -> Checked {
        self.syncs_since_sweep = 0;
        self.sweep_graph(step)
    }

    fn summary(&self) -> Summary {
        let (nodes, entries) = (self.graph.linked().len(), self.state.operations.len());
        Summary {
            nodes,
            entries,
            ..self.state.counts.summary()
        }
    }

    fn close(&mut self) {
        if !std::mem::replace(&mut self.state.closed, true) {
            self.state.ledger.close();
            // The record of operations holds keys, which may borrow from something that is dropped
            // with the structure.
            self.state.operations = Operations::default();
            self.survey = None;
            self.graph.clear();
        }
    }
}
