//! rayon's traits for the tree, which splits at the separators of its top levels.

use std::ptr::NonNull;

use rayon::prelude::*;

use super::node::{Entry, Node, Opened};
use super::{Pinned, Raw, Scan, TreeMap};
use crate::structures::shared::parallel::{Split, key_range};
use crate::structures::shared::{Access, PinOf};
use crate::sync::Plain;

/// The tree is cut into at least this many spans, or else at every leaf.
const SPANS: usize = 256;

/// Adds a node's separators in order, with those below it if they make fewer than `spans` spans.
fn gather<'p, K, V>(
    pin: &'p PinOf<'_, Raw<K, V, Plain>>,
    node: Node<'p, K, V, Plain>,
    spans: usize,
    cuts: &mut Vec<*const K>,
) {
    let Opened::Inner(inner) = node.open() else {
        return;
    };
    let deeper = inner.len() < spans && node.header().level > 1;
    for index in 0..inner.len() {
        if index > 0 {
            cuts.push(inner.fields().separators[index]);
        }
        if deeper {
            // SAFETY: the index is below `len`, and the node was read under `pin`.
            let child = unsafe { inner.child(pin, index) };
            gather(pin, child, spans.div_ceil(inner.len()), cuts);
        }
    }
}

impl<K: Ord, V> Split for Raw<K, V, Plain> {
    /// A separator, which outlives the pin under which its node was read.
    type Cut = *const K;

    fn cuts(access: &Access<'_, Self>) -> Vec<*const K> {
        let mut cuts = Vec::new();
        gather(&access.pin, access.raw.root(&access.pin), SPANS, &mut cuts);
        cuts
    }

    unsafe fn between<'a>(
        access: &'a Access<'a, Self>,
        from: Option<*const K>,
        to: Option<*const K>,
    ) -> impl Iterator<Item = NonNull<Entry<K, V>>> {
        // SAFETY: the caller's promise.
        Scan::new::<K>(access, unsafe { key_range::<'a, K>(from, to) })
    }
}

ordered_parallel_api!(TreeMap, key: [Ord + Clone]);
