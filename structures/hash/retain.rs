//! Removing many keys with a fresh pin now and then, so that their garbage goes as they do.

use std::hash::{BuildHasher, Hash};
use std::ptr::NonNull;

use super::HashMap;
use super::scan::Scan;
use crate::sync::Mode;

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> HashMap<K, V, S, M> {
    pub(super) fn retain_in_steps(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        let buckets = if M::TINY { 2 } else { 256 };
        let (mut from, mut entries) = (Some(0), Vec::new());
        while let Some(hash) = from {
            let access = &self.pin().access;
            from =
                Scan::new(access).batch(hash, buckets, |entry| entries.push(NonNull::from(entry)));
            access.remove_scanned(entries.drain(..), |key, value| !keep(key, value));
        }
    }
}
