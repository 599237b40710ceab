//! rayon's traits for the hash map, which splits by ranges of buckets.
//!
//! A cut is a hash, so it means the same in whichever table a worker finds.

use std::hash::{BuildHasher, Hash, RandomState};
use std::ptr::NonNull;

use rayon::prelude::*;

use super::bucket::Entry;
use super::{HashMap, Pinned, Raw, Scan};
use crate::structures::shared::parallel::Split;
use crate::structures::shared::{Access, cpu};
use crate::sync::Plain;

/// A table is cut into at most `1 << MOST_BITS` spans.
const MOST_BITS: u32 = 10;

impl<K, V> Split for Raw<K, V, Plain> {
    type Cut = u64;

    fn cuts(access: &Access<'_, Self>) -> Vec<u64> {
        let bits = access.raw.table(&access.pin).bits.min(MOST_BITS);
        (1..1 << bits).map(|span| span << (64 - bits)).collect()
    }

    unsafe fn between<'a>(
        access: &'a Access<'a, Self>,
        from: Option<u64>,
        to: Option<u64>,
    ) -> impl Iterator<Item = NonNull<Entry<K, V>>> {
        let hashes = from.unwrap_or(0)..=to.map_or(u64::MAX, |to| to - 1);
        // The table may have shrunk since it was cut, so that a bucket lies in several spans.
        Scan::new(access).within(&hashes).filter(move |entry| {
            // SAFETY: the scan has read the entry under this pin.
            hashes.contains(&unsafe { entry.as_ref() }.head.0)
        })
    }
}

parallel_api!(HashMap<K, V, S: BuildHasher = RandomState>, key: [Hash + Eq]);

type Lane<K, V> = std::iter::Flatten<std::vec::IntoIter<Vec<(K, V)>>>;

/// Deals the pairs into lanes by their hashes, and runs `fill` on the lanes in parallel. Each lane has
/// its pairs in the order in which they came.
pub(crate) fn by_lanes<K: Hash + Send, V: Send>(
    hasher: &(impl BuildHasher + Sync),
    pairs: impl IntoParallelIterator<Item = (K, V)>,
    fill: &(dyn Fn(Lane<K, V>) + Sync),
) {
    let count = (2 * rayon::current_num_threads()).next_power_of_two();
    let no_pairs = || Vec::from_iter((0..count).map(|_| Vec::new()));
    let deal = |mut hands: Vec<Vec<(K, V)>>, pair: (K, V)| {
        let hash = cpu::scramble(hasher.hash_one(&pair.0));
        hands[hash as usize & (count - 1)].push(pair);
        hands
    };
    let dealt = pairs.into_par_iter().fold(no_pairs, deal).collect();
    fill_lanes(dealt, count, fill);
}

/// It is apart from `by_lanes` so that it is not compiled again for each type of iterator.
fn fill_lanes<K: Send, V: Send>(
    dealt: Vec<Vec<Vec<(K, V)>>>,
    count: usize,
    fill: &(dyn Fn(Lane<K, V>) + Sync),
) {
    let mut lanes = Vec::from_iter((0..count).map(|_| Vec::new()));
    for hands in dealt {
        for (lane, hand) in lanes.iter_mut().zip(hands) {
            lane.push(hand);
        }
    }
    (lanes.into_par_iter()).for_each(|lane| fill(lane.into_iter().flatten()));
}

impl<K: Hash + Eq + Send + Sync, V: Send + Sync, S: BuildHasher + Send + Sync> HashMap<K, V, S> {
    fn par_insert_all(&self, pairs: impl IntoParallelIterator<Item = (K, V)>) {
        by_lanes(self.hasher(), pairs, &|lane| self.insert_all(lane));
    }
}

impl<K, V, S> FromParallelIterator<(K, V)> for HashMap<K, V, S>
where
    K: Hash + Eq + Send + Sync,
    V: Send + Sync,
    S: BuildHasher + Default + Send + Sync,
{
    /// Of equal keys the last stays, as in `collect`. For that, all the pairs are buffered.
    fn from_par_iter<I: IntoParallelIterator<Item = (K, V)>>(pairs: I) -> Self {
        let map = Self::default();
        map.par_insert_all(pairs);
        map
    }
}
