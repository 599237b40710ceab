//! The two sets. Each wraps a map whose values are `()`, and so has that map's steps and promises.

#[macro_use]
mod api;
#[macro_use]
mod owned_api;
#[macro_use]
mod unpinned_api;
#[cfg(feature = "rayon")]
#[macro_use]
mod parallel;

pub mod hash;
pub mod tree;
