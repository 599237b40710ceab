//! The good-state conditions of the edgeset framework (section 7.1 of the paper).
//!
//! A node's *inset* is the keys that flow into it, an *edgeset* is an edge's label, and a node's
//! *keyset* is its inset less the edgesets that leave it.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use crate::flow::KeySet;
use crate::ghost::Key;

type Keys = KeySet<Key>;

/// The keys for which a search ends at this node.
pub(crate) fn keyset<'a>(inset: &Keys, edgesets: impl Iterator<Item = &'a Keys>) -> Keys {
    edgesets.fold(inset.clone(), |rest, leaving| rest.difference(leaving))
}

/// GS2: a key that a node contains must lie in its keyset. Says why `key` does not.
pub(crate) fn outside_keyset<'a>(
    key: &Key,
    inset: &Keys,
    mut edgesets: impl Iterator<Item = &'a Keys>,
) -> Option<String> {
    if !inset.contains(key) {
        return Some(format!("only searches for {inset:?} get there"));
    }
    let leaving = edgesets.find(|edgeset| edgeset.contains(key))?;
    Some(format!(
        "a search for it goes on along the edge for {leaving:?}"
    ))
}

/// GS1 and GS3 ask for disjoint sets. Finds two owners whose sets share a key.
pub(crate) fn overlap<'a, T: Copy + PartialEq>(
    sets: impl Iterator<Item = (T, &'a Keys)>,
) -> Option<(T, T)> {
    let mut spans = Vec::new();
    for (owner, set) in sets {
        spans.extend(set.intervals().map(|(low, high)| (low, high, owner)));
    }
    overlap_of(spans)
}

/// It is apart from [`overlap`] so that its sort is not compiled again for each iterator.
fn overlap_of<T: Copy + PartialEq>(
    mut spans: Vec<(Bound<&Key>, Bound<&Key>, T)>,
) -> Option<(T, T)> {
    if spans
        .windows(2)
        .all(|pair| ends_before(pair[0].1, pair[1].0))
    {
        return None;
    }
    spans.sort_by(|a, b| compare_starts(a.0, b.0));
    let mut farthest = spans[0];
    for &span in &spans[1..] {
        if span.2 != farthest.2 && !ends_before(farthest.1, span.0) {
            return Some((farthest.2, span.2));
        }
        if reaches_past(span.1, farthest.1) {
            farthest = span;
        }
    }
    None
}

/// GS1 for sets that come one at a time. It keeps only their union, and so names no owners.
#[derive(Default)]
pub(crate) struct Disjoint {
    /// Unions of the sets so far, each with over twice the intervals of the next. Sets that come in
    /// the order of their keys join into one interval, and any other order costs `O(n log n)`.
    unions: Vec<Keys>,
}

impl Disjoint {
    /// Returns false if it finds that two sets share a key. Some are found only by `finish`.
    pub fn add(&mut self, mut set: Keys) -> bool {
        while let Some(last) = self
            .unions
            .pop_if(|last| last.intervals().len() <= 2 * set.intervals().len())
        {
            if !last.is_disjoint(&set) {
                return false;
            }
            set = last.union(&set);
        }
        self.unions.extend((!set.is_empty()).then_some(set));
        true
    }

    pub fn finish(&self) -> bool {
        overlap(self.unions.iter().enumerate()).is_none()
    }
}

fn ends_before(end: Bound<&Key>, start: Bound<&Key>) -> bool {
    match (end, start) {
        (Unbounded, _) | (_, Unbounded) => false,
        (Included(end), Included(start)) => end < start,
        (Included(end) | Excluded(end), Included(start) | Excluded(start)) => end <= start,
    }
}

fn reaches_past(end: Bound<&Key>, other: Bound<&Key>) -> bool {
    match (end, other) {
        (_, Unbounded) => false,
        (Unbounded, _) => true,
        (Included(end), Excluded(other)) => end >= other,
        (Included(end) | Excluded(end), Included(other) | Excluded(other)) => end > other,
    }
}

fn compare_starts(a: Bound<&Key>, b: Bound<&Key>) -> Ordering {
    let position = |start| match start {
        Unbounded => None,
        Included(key) => Some((key, false)),
        Excluded(key) => Some((key, true)),
    };
    position(a).cmp(&position(b))
}
