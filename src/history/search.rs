//! The search for a linearization of one part.
//!
//! It extends orders by one call at a time, and drops an order if an earlier one *covers* it: both
//! lead to the same state with the same calls left to place, and the earlier one has used no pending
//! call that the later has not. Whatever could follow the later order can then follow the earlier.

use std::cmp::Reverse;

use super::agenda::{Agenda, Fork};
use super::meter::{Meter, Timed};
use super::part::{Number, Part};
use super::replay::{Position, Replayer};
use super::tree::{NodeId, ROOT, Tree};
use super::witness::{self, Witness};
use super::{Spec, Verdict};

/// A search gives up at this many nodes, or at [`NODES_PER_CALL`] if that is more. It is seven
/// eighths of a power of two, which is the most that a hash table holds before it doubles.
const MOST_NODES: usize = 7 << 19;
const NODES_PER_CALL: usize = 4;

/// What a search keeps between its turns. It holds no state of the object.
pub(super) struct Search<'a, S: Spec> {
    part: Part<'a, S>,
    tree: Tree,
    agenda: Agenda,
    /// The first order to place the most calls that returned.
    longest: NodeId,
    /// The steps taken since it was found.
    stuck: u64,
}

impl<'a, S: Spec> Search<'a, S> {
    pub fn new(part: Part<'a, S>) -> Self {
        let mut agenda = Agenda::default();
        agenda.push(Fork {
            debt: Reverse(0),
            placed: 0,
            node: ROOT,
            pending: false,
            next: 0,
        });
        Search {
            part,
            tree: Tree::new(),
            agenda,
            longest: ROOT,
            stuck: 0,
        }
    }

    pub fn nodes(&self) -> usize {
        self.tree.len()
    }

    /// Goes on for about `budget` steps, and gives `None` if they run out. The verdict is `Unknown`
    /// if the memory does.
    pub fn run(&mut self, initial: &S, budget: u64, meter: &mut Meter) -> Timed<Option<Verdict>> {
        let end = meter.steps().saturating_add(budget);
        let most_nodes = MOST_NODES.max(NODES_PER_CALL * self.part.len());
        let mut turn = Turn {
            search: self,
            meter,
            replayer: Replayer::new(initial),
            at_hand: None,
        };
        while turn.meter.steps() < end {
            let Some(fork) = turn.search.agenda.pop(turn.search.stuck) else {
                return Ok(Some(Verdict::NotLinearizable(turn.witness()?)));
            };
            let (steps, longest) = (turn.meter.steps(), turn.search.longest);
            let position = turn.position(fork.node)?;
            // Whatever never returned need never take effect.
            if position.cursor.open.is_empty() {
                return Ok(Some(Verdict::Linearizable));
            }
            if turn.search.nodes() >= most_nodes {
                return Ok(Some(Verdict::Unknown));
            }
            if fork.pending {
                turn.try_pending(fork, position)?;
            } else {
                turn.try_open(fork, position)?;
            }
            turn.search.stuck += turn.meter.steps() - steps;
            if turn.search.longest != longest {
                turn.search.stuck = 0;
            }
        }
        Ok(None)
    }
}

/// A search while it runs.
struct Turn<'t, 'a, S: Spec> {
    search: &'t mut Search<'a, S>,
    meter: &'t mut Meter,
    replayer: Replayer<'t, S>,
    /// The newest node's position, so that going forward copies no state.
    at_hand: Option<(NodeId, Position<S>)>,
}

impl<S: Spec> Turn<'_, '_, S> {
    fn position(&mut self, node: NodeId) -> Timed<Position<S>> {
        if let Some((_, position)) = self.at_hand.take().filter(|(id, _)| *id == node) {
            return Ok(position);
        }
        let Search { part, tree, .. } = &*self.search;
        self.replayer.position(part, tree, node, true, self.meter)
    }

    /// Extends the fork's order by the next open call that gives its recorded result.
    fn try_open(&mut self, fork: Fork, mut at: Position<S>) -> Timed<()> {
        let (choices, mut spoiled) = (at.cursor.open.len(), false);
        if fork.next == 0 {
            // A read that fits now loses nothing by coming now, so no other choice is tried.
            for choice in 0..choices {
                let call = at.cursor.open[choice];
                if self.search.part.reads_only(call)
                    && self.fits(fork.node, &mut at, &mut spoiled, call)?
                {
                    return self.extend(fork, at, call);
                }
            }
            if self.search.part.pending_groups(&at.cursor) > 0 {
                self.search.agenda.push(Fork {
                    debt: Reverse(fork.debt.0.saturating_add(1)),
                    pending: true,
                    ..fork
                });
            }
        }
        for choice in fork.next as usize..choices {
            let call = at.cursor.open[choice];
            if !self.search.part.reads_only(call)
                && self.fits(fork.node, &mut at, &mut spoiled, call)?
            {
                let rest = &at.cursor.open[choice + 1..];
                if rest.iter().any(|&call| !self.search.part.reads_only(call)) {
                    let next = choice as u32 + 1;
                    self.search.agenda.push(Fork { next, ..fork });
                }
                return self.extend(fork, at, call);
            }
        }
        Ok(())
    }

    /// Applies `call` to `at`, and says whether it gave its recorded result. `spoiled` is set while
    /// the state may differ from that of `node`, and the next attempt then makes it again.
    fn fits(
        &mut self,
        node: NodeId,
        at: &mut Position<S>,
        spoiled: &mut bool,
        call: Number,
    ) -> Timed<bool> {
        if *spoiled {
            *at = self.position(node)?;
        }
        self.meter.step()?;
        let call = self.search.part.call(call);
        let ret = call.apply_to(&mut at.state);
        *spoiled = !S::reads_only(&call.op, &ret);
        Ok(call.ret.as_ref().is_none_or(|recorded| *recorded == ret))
    }

    /// Extends the fork's order by the next pending call that changes the state.
    fn try_pending(&mut self, fork: Fork, mut at: Position<S>) -> Timed<()> {
        let part = &self.search.part;
        let (groups, before) = (part.pending_groups(&at.cursor), at.state.clone());
        for group in fork.next as usize..groups {
            self.meter.step()?;
            let Some(call) = part.pending_call(&at.cursor, group, &at.used) else {
                continue;
            };
            at.state.apply(&part.call(call).op);
            if at.state != before {
                drop(before);
                if group + 1 < groups {
                    let next = group as u32 + 1;
                    self.search.agenda.push(Fork { next, ..fork });
                }
                return self.extend(fork, at, call);
            }
        }
        Ok(())
    }

    /// Adds the fork's order followed by `call`, which has been applied to `at`, unless it is covered.
    fn extend(&mut self, fork: Fork, mut at: Position<S>, call: Number) -> Timed<()> {
        let part = &self.search.part;
        let had_choice = at.cursor.open.len() > 1;
        at.place(part, call, self.meter)?;
        let placed = fork.placed + u32::from(!fork.pending);

        // Where calls come one at a time, orders neither part nor meet, and no state need be hashed.
        let may_meet =
            had_choice || at.cursor.open.len() > 1 || part.pending_groups(&at.cursor) > 0;
        let digest = may_meet.then(|| at.digest());
        if let Some(digest) = digest
            && self.is_covered(&at, placed, digest)?
        {
            return Ok(());
        }

        let search = &mut *self.search;
        let node = search.tree.add(fork.node, call, fork.pending, digest);
        let is_longest = placed > search.tree.node(search.longest).placed;
        if is_longest {
            search.longest = node;
        }
        search.agenda.push(Fork {
            debt: if is_longest { Reverse(0) } else { fork.debt },
            placed,
            node,
            pending: false,
            next: 0,
        });
        self.at_hand = Some((node, at));
        Ok(())
    }

    /// A digest only finds the candidates. Their states are made again and compared, so that a
    /// collision, or a `Hash` that leaves out a field, cannot hide an order.
    fn is_covered(&mut self, at: &Position<S>, placed: u32, digest: u32) -> Timed<bool> {
        let Search { part, tree, .. } = &*self.search;
        for other in tree.filed_under(digest) {
            self.meter.step()?;
            if tree.node(other).placed == placed
                && (tree.used(other)).all(|call| at.used.binary_search(&call).is_ok())
            {
                let there = (self.replayer).position(part, tree, other, false, self.meter)?;
                if there.cursor == at.cursor && there.state == at.state {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Explains why no call can follow the longest order.
    fn witness(&mut self) -> Timed<Witness> {
        let at = self.position(self.search.longest)?;
        let Search { part, tree, .. } = &*self.search;
        let order = (tree.ancestry(self.search.longest)).map(|id| tree.node(id).call);
        witness::explain(part, order, &at, self.meter)
    }
}
