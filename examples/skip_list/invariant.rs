//! What holds of the skip list after every write.

use std::ops::Bound::{Excluded, Unbounded};

use flowkeep::flow::{Domain, KeySet, PathCount, good};
use flowkeep::ghost::{Fault, Inspection, Key};
use flowkeep::mock::invariant::{self, Edges, require};

use super::atomic::Ordering::Relaxed;
use super::epoch::pin;
use super::list::{MARK, Node};

/// Along one level: the keys whose search gets to a node, and the number of paths to it.
type Level = (KeySet<Key>, PathCount);
pub type Flow = (Level, Level, Level);

/// A node's key, if it has this level and has not marked it.
fn key_at(node: &Node, level: usize) -> Option<Key> {
    (node.next.get(level)?.load(Relaxed, &pin()).tag() != MARK).then_some(Key::of(node.key?))
}

impl invariant::Node<Flow> for Node {
    fn edges(&self, edges: &mut Edges<Flow>) {
        for (level, next) in self.next.iter().enumerate() {
            let above = key_at(self, level).map_or(Unbounded, Excluded);
            let mut label: [Level; 3] = Flow::zero().into();
            label[level] = (KeySet::from_bounds(above, Unbounded), PathCount::ONE);
            edges.to(next, label.into());
        }
    }

    fn check(&self, at: &mut Inspection<'_, Flow>) -> Result<(), Fault> {
        let flows: [Level; 3] = at.flow().clone().into();
        // Each level is linked (0), waits to be (1), or is marked (2).
        let stages = [0, 1, 2].map(|i| key_at(self, i).map_or(2, |_| flows[i].1.is_zero().into()));
        for (level, (keys, paths)) in flows.iter().enumerate().filter(|it| stages[it.0] == 0) {
            good::tree(paths).and(good::dictionary(&key_at(self, level), keys, []))?;
        }
        // A level goes from waiting to linked to marked, and never back.
        let progress = stages.map(|stage: usize| [1, 0, 2][stage]).iter().sum();
        require(progress >= at.memo(), "it has lost a mark or a link")?;
        at.set_memo(progress);
        require(stages.is_sorted(), "a level is linked or marked too soon")
    }

    fn may_leave(&self) -> bool {
        key_at(self, 0).is_none()
    }

    fn keys(&self) -> Vec<Key> {
        Vec::from_iter(key_at(self, 0))
    }
}
