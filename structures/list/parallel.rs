//! rayon's traits for the list, which splits at keys that one walk picks out.
//!
//! Each worker walks from the head to its share, so this pays only where each entry is much work.

use std::ptr::NonNull;

use rayon::prelude::*;

use super::node::Entry;
use super::{ListMap, Pinned, Raw, Scan};
use crate::structures::shared::parallel::{Split, key_range};
use crate::structures::shared::{Access, Structure};
use crate::sync::Plain;

/// About how many spans a long list is cut into.
const SPANS: usize = 64;

impl<K: Ord, V> Split for Raw<K, V, Plain> {
    /// The key of an entry, which outlives the pin under which it was read.
    type Cut = *const K;

    fn cuts(access: &Access<'_, Self>) -> Vec<*const K> {
        let mut scan = Scan::new::<K>(access, ..);
        std::iter::from_fn(|| scan.step())
            .step_by(access.raw.collector().count() / SPANS + 1)
            .skip(1)
            .map(|entry| std::ptr::from_ref(entry.key()))
            .collect()
    }

    unsafe fn between<'a>(
        access: &'a Access<'a, Self>,
        from: Option<*const K>,
        to: Option<*const K>,
    ) -> impl Iterator<Item = NonNull<Entry<K, V, Plain>>> {
        // SAFETY: the caller's promise.
        Scan::new::<K>(access, unsafe { key_range::<'a, K>(from, to) })
    }
}

ordered_parallel_api!(ListMap, key: [Ord]);
