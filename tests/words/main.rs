//! `WordHashMap` and `WordTreeMap`, on real threads at real sizes. Their memory is in `tests/memory`.

#![allow(clippy::duplicate_mod)]

mod as_word;
mod hash;
mod tree;
