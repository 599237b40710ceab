//! One structure's auditor: `mark`, `sync` and `retire` on its ghost graph.

use std::panic::Location;

use super::graph::{Graph, Stage};
use super::region::Region;
use super::{ByAddress, Ledger, Operations, Survey};
use super::{Part, Use};
use crate::flow::{Domain, KeySet};
use crate::ghost::{Address, Declared, Holder, Item, Key, Node};
use crate::report::{Event, EventKind, Kind, Summary, Violation};

type Checked = Result<(), Violation>;

/// Who syncs, where, and on whose behalf.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub name: &'static str,
    pub location: &'static Location<'static>,
    pub thread: usize,
    /// The operation whose change to the contents this may be.
    pub operation: Option<u64>,
    pub at_rest: bool,
}

impl Step {
    /// A look at the whole structure while no operation is running.
    pub fn at_rest(
        name: &'static str,
        location: &'static Location<'static>,
        thread: usize,
    ) -> Step {
        Step {
            name,
            location,
            thread,
            operation: None,
            at_rest: true,
        }
    }
}

/// The part of an auditor that does not depend on the flow domain.
#[derive(Default)]
pub(crate) struct State {
    pub ledger: Ledger,
    pub operations: Operations,
    pub summary: Summary,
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

/// `old` and `new` without the start and the end that they have in common.
fn changed<'a, T>(
    old: &'a [T],
    new: &'a [T],
    address: impl Fn(&T) -> Address,
) -> (&'a [T], &'a [T]) {
    let same = |(a, b): &(&T, &T)| address(a) == address(b);
    let end = (old.iter().rev().zip(new.iter().rev()))
        .take_while(same)
        .count();
    let (old, new) = (&old[..old.len() - end], &new[..new.len() - end]);
    let start = old.iter().zip(new).take_while(same).count();
    (&old[start..], &new[start..])
}

/// What is left of `old` and of `new` once the elements that both have are struck out.
fn difference<T: Copy>(old: &[T], new: &[T], address: impl Fn(&T) -> Address) -> (Vec<T>, Vec<T>) {
    let (old, new) = changed(old, new, &address);
    let (mut old, mut new) = (old.to_vec(), new.to_vec());
    if !old.is_empty() && !new.is_empty() {
        let mut surplus = ByAddress::<isize>::default();
        surplus.reserve(old.len().max(new.len()));
        old.iter()
            .for_each(|it| *surplus.entry(address(it)).or_default() += 1);
        new.iter()
            .for_each(|it| *surplus.entry(address(it)).or_default() -= 1);
        for (list, sign) in [(&mut old, 1), (&mut new, -1)] {
            list.retain(|it| {
                let count = surplus.entry(address(it)).or_default();
                let left = *count * sign > 0;
                *count -= if left { sign } else { 0 };
                left
            });
        }
    }
    (old, new)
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

    pub fn mark(&mut self, address: Address, node: Box<dyn Node<D>>) -> Checked {
        let what = "is marked again: two nodes cannot share an address, and a node must be unmarked or retired before its memory is reused";
        if let Some(mut survey) = self.survey.take() {
            survey.visit(self, address, node);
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
        self.check_keysets(&self.graph.linked())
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
        *self.state.summary.syncs.entry(step.name).or_default() += 1;
        let largest = self.state.summary.regions.entry(step.name).or_default();
        *largest = region.members.len().max(*largest);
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
            self.state.event = Some(Event {
                region: region
                    .members
                    .iter()
                    .map(|member| self.graph.at(member.address).name())
                    .collect(),
                graph: Some(self.snapshot()),
                ..Event::new(
                    step.thread,
                    EventKind::Sync,
                    step.name.into(),
                    Some(step.location),
                )
            });
        }
        verdict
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
                *self.state.summary.paths.entry(state).or_default() += 1;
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
        let (mut old_items, mut new_items) = (Vec::new(), Vec::new());
        let (mut old_reach, mut new_reach) = (Vec::new(), Vec::new());
        for member in &region.members {
            let (old, new) = (
                member.old_declared.as_ref(),
                &self.graph.at(member.address).declared,
            );
            let (was, is) = changed(old.map_or(&[], |old| &old.items), &new.items, |item| {
                item.entry
            });
            old_items.extend(was);
            new_items.extend(is);
            let (was, is) = changed(old.map_or(&[], |old| &old.owned), &new.owned, |&part| part);
            old_reach.extend(was);
            new_reach.extend(is);
            old_reach.extend(member.leaving.then_some(member.address));
            new_reach.extend(member.fresh.then_some(member.address));
        }
        let (removed, added) = match old_items.is_empty() {
            // With nothing to cancel out, the new entries keep the graph's order. For a whole
            // structure that is nearly the order of the keys, which is the fastest to insert.
            true => (old_items, new_items),
            false => difference(&old_items, &new_items, |item| item.entry),
        };
        let [removed, added]: [Vec<Item>; 2] =
            [removed, added].map(|items| items.into_iter().cloned().collect());
        let (released, reached) = difference(&old_reach, &new_reach, |&address| address);
        let State {
            ledger, operations, ..
        } = &mut self.state;
        (added.iter().map(|item| item.entry).chain(reached))
            .try_for_each(|address| ledger.reach(address))?;
        (removed.iter().map(|item| item.entry).chain(released))
            .for_each(|address| ledger.release(address));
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
            ..self.state.summary.clone()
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
