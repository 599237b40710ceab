//! The three maps, used as their users use them.
//!
//! The tests in `every` are compiled once for each map, and those in `ordered.rs` for the tree and
//! the list. What needs a counting allocator is in `tests/memory`.
//!
//! They run on the build with no features too, less the audits. Each type of key and value compiles
//! every map again, so a new test should take a pair that another has already.

#![allow(clippy::duplicate_mod)]

mod driver;
mod hash;
mod list;
mod markers;
mod property;
mod support;
mod tree;
