//! The three templates of the edgeset framework: sequential nodes in, concurrent dictionary out.
//!
//! Implement [`Node`] in safe, sequential code, and pick how a search moves between nodes:
//! [`GiveUp`], [`Link`] or [`LockCoupling`]. A [`Dictionary`] supplies the locks, the traversal,
//! reclamation and, in the audited modes, the checks. Splits and merges run on a locked [`Region`].
//! `docs/templates.md` says which template to pick.
//!
//! ```
//! use std::collections::BTreeMap;
//! use flowkeep::flow::KeySet;
//! use flowkeep::template::{Dictionary, Full, Link, Node, NodeId, Op};
//!
//! /// A chain of maps. Keys from `next.0` up belong further on.
//! #[derive(Default)]
//! struct Shard {
//!     map: BTreeMap<u32, char>,
//!     next: Option<(u32, NodeId)>,
//! }
//!
//! impl Node for Shard {
//!     type Key = u32;
//!     type Value = char;
//!
//!     fn find_next(&self, key: &u32) -> Option<NodeId> {
//!         self.next.filter(|(from, _)| key >= from).map(|(_, next)| next)
//!     }
//!
//!     fn decisive_op(&mut self, key: &u32, op: Op<char>) -> Result<Option<char>, Full<char>> {
//!         Ok(match op {
//!             Op::Get => self.map.get(key).copied(),
//!             Op::Insert(value) => self.map.insert(*key, value),
//!             Op::Remove => self.map.remove(key),
//!         })
//!     }
//!
//!     fn contents(&self) -> impl Iterator<Item = (&u32, &char)> {
//!         self.map.iter()
//!     }
//!
//!     fn edgesets(&self) -> impl Iterator<Item = (NodeId, KeySet<u32>)> {
//!         self.next.iter().map(|&(from, next)| (next, KeySet::range(from..)))
//!     }
//! }
//!
//! let shards = Dictionary::<Shard, Link>::new(Shard::default());
//! assert_eq!(shards.insert(&70, 'a'), Ok(None));
//! shards.maintain("split", |region| {
//!     let root = region.lock_root();
//!     let upper = Shard { map: region[root].map.split_off(&50), next: region[root].next };
//!     region[root].next = Some((50, region.add(upper)));
//! });
//! assert_eq!(shards.get(&70), Some('a'));
//! ```

/// Runs `$body` with the auditor of `$store`, if it has one. In `Plain` it compiles to nothing.
macro_rules! audited {
    ($store:expr, |$auditor:ident| $body:expr) => {
        #[cfg(feature = "audit")]
        if let Some($auditor) = $store.auditor() {
            $body;
        }
    };
}

mod arena;
#[cfg(feature = "audit")]
mod auditor;
mod dictionary;
mod node;
mod region;
mod rule;
mod search;
mod store;
mod templates;

pub use arena::NodeId;
pub use dictionary::Dictionary;
pub use node::{Full, Node, Op};
pub use region::Region;
pub use templates::{GiveUp, Link, LockCoupling, Template};
