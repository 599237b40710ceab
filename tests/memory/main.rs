//! Promise 7, and the part of promise 3 that needs an allocator: what the maps hold, in bytes.
//!
//! Each test begins with [`heap::alone`], so that no two run at once.

#![allow(clippy::duplicate_mod)]

mod hash;
mod heap;
#[cfg(target_os = "linux")]
mod host;
mod list;
#[allow(dead_code)]
#[path = "../maps/support.rs"]
mod support;
mod tree;
mod untyped;
mod words;
