//! What the maps' calls take and give, beside keys and values.

use std::fmt;

/// What `compute`'s closure wants done with its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op<V> {
    /// Leave the key as it is, present or absent.
    Keep,
    /// Give the key this value.
    Put(V),
    /// Make the key absent.
    Remove,
}

/// A key's value before and after `compute`. After [`Op::Keep`] they are the same.
#[derive(Debug, PartialEq, Eq)]
pub struct Change<'a, V> {
    /// The value that the closure saw last.
    pub old: Option<&'a V>,
    /// The value that the call left.
    pub new: Option<&'a V>,
}

impl<V> Clone for Change<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Change<'_, V> {}

/// The error of `try_insert`: the key was present.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Occupied<'a, V> {
    /// The value that the key has.
    pub current: &'a V,
    /// The value that was not inserted.
    pub rejected: V,
}

impl<V> fmt::Display for Occupied<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key is already in the map")
    }
}

impl<V: fmt::Debug> std::error::Error for Occupied<'_, V> {}
