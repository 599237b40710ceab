//! Makes the position at any node of the tree, by replaying calls from one of a few checkpoints.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::Spec;
use super::meter::{Meter, Timed};
use super::part::{Cursor, Number, Part};
use super::tree::{NodeId, ROOT, Tree};

/// The most that all checkpoints together may weigh.
const MOST_WEIGHT: usize = 32 << 20;

/// Where an order of some of the calls leads.
#[derive(Clone)]
pub(super) struct Position<S> {
    pub state: S,
    pub cursor: Cursor,
    /// The pending calls in the order, sorted.
    pub used: Vec<Number>,
}

impl<S: Spec> Position<S> {
    /// Notes that `call` comes next. The caller has applied it to the state.
    pub fn place(&mut self, part: &Part<S>, call: Number, meter: &mut Meter) -> Timed<()> {
        if part.is_pending(call) {
            let place = self.used.partition_point(|&used| used < call);
            self.used.insert(place, call);
        }
        part.place(&mut self.cursor, call, meter)
    }

    /// A hash of the state and the cursor.
    pub fn digest(&self) -> u32 {
        let mut hasher = DefaultHasher::new();
        (&self.state, &self.cursor).hash(&mut hasher);
        hasher.finish() as u32
    }

    /// An estimate of the size in bytes: how many it hands to a hasher.
    fn weight(&self) -> usize {
        struct Scales(usize);
        impl Hasher for Scales {
            fn write(&mut self, bytes: &[u8]) {
                self.0 += bytes.len();
            }
            fn finish(&self) -> u64 {
                self.0 as u64
            }
        }
        let mut scales = Scales(0);
        (&self.state, &self.cursor, &self.used).hash(&mut scales);
        scales.0
    }
}

struct Checkpoint<S> {
    node: NodeId,
    weight: usize,
    position: Position<S>,
}

/// Keeps one checkpoint for each *level*, which is the number of trailing zeros in a node's depth.
///
/// The checkpoints on a path thus lie about 1, 2, 4, 8 and so on calls behind its end. A short step
/// back replays few calls, and backing out of all `n` replays about `n log n`.
pub(super) struct Replayer<'a, S> {
    initial: &'a S,
    checkpoints: Vec<Option<Checkpoint<S>>>,
    /// The nodes still to replay, the last one first.
    path: Vec<NodeId>,
}

impl<'a, S: Spec> Replayer<'a, S> {
    pub fn new(initial: &'a S) -> Self {
        Replayer {
            initial,
            checkpoints: Vec::new(),
            path: Vec::new(),
        }
    }

    /// The position at `node`. With `stay`, which says that the search goes on from there, the
    /// checkpoints move to its path.
    pub fn position(
        &mut self,
        part: &Part<S>,
        tree: &Tree,
        node: NodeId,
        stay: bool,
        meter: &mut Meter,
    ) -> Timed<Position<S>> {
        let level = |id: NodeId| tree.node(id).depth.trailing_zeros() as usize;
        let saved = |id: NodeId| {
            let checkpoint = self.checkpoints.get(level(id))?.as_ref()?;
            (checkpoint.node == id).then_some(&checkpoint.position)
        };
        self.path.clear();
        (self.path).extend(tree.ancestry(node).take_while(|&id| saved(id).is_none()));
        let start = self.path.last().map_or(node, |&id| tree.node(id).parent);

        meter.step()?;
        let mut position = match saved(start) {
            Some(position) => position.clone(),
            None => {
                debug_assert_eq!(start, ROOT);
                Position {
                    state: self.initial.clone(),
                    cursor: part.start(meter)?,
                    used: Vec::new(),
                }
            }
        };
        while let Some(id) = self.path.pop() {
            let call = tree.node(id).call;
            if !part.reads_only(call) {
                meter.step()?;
                part.call(call).apply_to(&mut position.state);
            }
            position.place(part, call, meter)?;
            let is_last_of_its_level = self.path.len() >> level(id) < 2;
            if stay && is_last_of_its_level {
                meter.step()?;
                self.save(level(id), id, &position);
            }
        }
        Ok(position)
    }

    fn save(&mut self, level: usize, node: NodeId, position: &Position<S>) {
        if self.checkpoints.len() <= level {
            self.checkpoints.resize_with(level + 1, || None);
        }
        self.checkpoints[level] = None;
        let others = self.checkpoints.iter().flatten();
        let weight = position.weight();
        if weight + others.map(|other| other.weight).sum::<usize>() <= MOST_WEIGHT {
            self.checkpoints[level] = Some(Checkpoint {
                node,
                weight,
                position: position.clone(),
            });
        }
    }
}
