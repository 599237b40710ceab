//! The three maps, and the sets and the locked map that wrap them.
//!
//! Each map has a folder with its public map, its nodes and steps, and `flows.rs`, its invariant. What
//! they have in common is in `shared`. They use only the public items of `sync`, `ghost` and
//! `flow`, as an outsider's structure would.

#[macro_use]
mod shared;
#[macro_use]
mod words;

pub mod hash;
pub mod list;
pub mod lock;
#[cfg(feature = "serde")]
mod serde;
pub mod sets;
pub mod tree;
pub mod word_hash;
pub mod word_tree;

pub use shared::{Change, Occupied, Op};
pub use words::{AsWord, WordInteger};

#[cfg(doctest)]
#[doc = include_str!("compile_fail.md")]
struct CompileFail;

#[cfg(all(doctest, feature = "rayon"))]
#[doc = include_str!("../docs/maps.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../docs/migrating.md")]
struct Migrating;
