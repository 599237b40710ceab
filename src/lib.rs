//! Concurrent maps and sets whose shipped code is checked against a ghost flow graph.
//!
//! | type | what it is | reads | writes |
//! | --- | --- | --- | --- |
//! | [`HashMap`], [`HashSet`] | a hash table | lock-free | lock-free |
//! | [`TreeMap`], [`TreeSet`] | a B+ tree | lock-free | lock single nodes |
//! | [`ListMap`] | a Harris list, O(n) | lock-free | lock-free |
//! | [`WordHashMap`] | a hash table with [words](AsWord) inline | lock-free | lock-free |
//! | [`WordTreeMap`] | the B+ tree, with words inline | lock-free | lock single nodes |
//! | [`LockMap`] | the hash table, with dashmap's API | lock one key | lock one key |
//!
//! A map other than `LockMap` is used through a *pin*. References from it stay valid until the pin is
//! dropped, whatever other threads do, and hold no lock.
//!
//! ```
//! let visits = flowkeep::HashMap::new();
//! std::thread::scope(|scope| {
//!     for _ in 0..4 {
//!         scope.spawn(|| {
//!             let pinned = visits.pin();
//!             pinned.compute("/", |count| flowkeep::Op::Put(count.unwrap_or(&0) + 1));
//!         });
//!     }
//! });
//! assert_eq!(visits.get_cloned("/"), Some(4));
//! ```
//!
//! # Checking
//!
//! Each map is generic over a [`Mode`]. In [`Plain`], the default, nothing is checked and nothing is
//! paid. In the audited modes the same code keeps the flow graph of "Go with the Flow" (Krishna,
//! Shasha and Wies, POPL 2018), and every write is checked against the structure's invariant. Your
//! own structures can do the same: see [`sync`], [`ghost`] and [`flow`], or [`template`] for a
//! dictionary made of sequential nodes.
//!
//! | feature | adds |
//! | --- | --- |
//! | `membarrier` (default) | pins with no fence on x86-64 Linux: see [`register_membarrier`] |
//! | `audit` | the flow algebra, `audit()`, the `Threads` mode and the history checker |
//! | `model` | the `Model` mode, the model checker, and `mock`, which stands in for loom and crossbeam-epoch |
//! | `cli` | the `flowkeep` binary |
//! | `serde`, `rayon` | their traits for the maps and sets |

// On docs.rs, each item shows the feature that it needs.
#![cfg_attr(docsrs, feature(doc_cfg))]

#[doc(hidden)]
pub mod adapter;
pub mod audit;
#[cfg(feature = "audit")]
mod auditor;
mod epoch;
#[cfg(feature = "model")]
mod exact;
pub mod flow;
pub mod ghost;
#[cfg(feature = "audit")]
mod history;
mod memory;
#[cfg(feature = "model")]
pub mod mock;
mod mode;
#[cfg(feature = "model")]
pub mod model;
#[cfg(feature = "audit")]
pub mod report;
#[cfg(feature = "cli")]
mod suites;
pub mod sync;
pub mod template;

#[path = "../structures/mod.rs"]
mod structures;

pub use epoch::{disable_membarrier, register_membarrier};
pub use equivalent::{Comparable, Equivalent};
pub use hash_map::HashMap;
pub use hash_set::HashSet;
pub use list_map::ListMap;
pub use lock_map::LockMap;
#[cfg(feature = "audit")]
pub use report::{Summary, Violation};
pub use structures::sets::{hash as hash_set, tree as tree_set};
pub use structures::{AsWord, WordInteger, word_hash as word_hash_map, word_tree as word_tree_map};
pub use structures::{
    Change, Occupied, Op, hash as hash_map, list as list_map, lock as lock_map, tree as tree_map,
};
#[cfg(feature = "model")]
pub use sync::Model;
#[cfg(feature = "audit")]
pub use sync::Threads;
pub use sync::{Mode, Plain};
pub use tree_map::{NotSorted, TreeMap};
pub use tree_set::TreeSet;
pub use word_hash_map::WordHashMap;
pub use word_tree_map::WordTreeMap;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
