//! Many lookups at once, with their cache misses overlapped.
//!
//! A lookup misses twice, on its bucket and then on its entry. So each key passes three stages, some
//! lookups apart: ask for the bucket, ask for the entry, and look the key up as `get` does. The first
//! two only warm the cache, so each answer is as fresh as its own call to `next`.

use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::{Fuse, FusedIterator};

use equivalent::Equivalent;

use super::Pinned;
use super::bucket::{Bucket, Control};
use crate::structures::shared::cpu;
use crate::sync::{Mode, Plain};

/// How many keys are in flight.
const WINDOW: usize = 16;

/// The values of many keys, from [`Pinned::get_many`].
#[must_use = "an iterator does nothing until it is used"]
pub struct GetMany<'a, K, V, I: Iterator, S = RandomState, M: Mode = Plain> {
    pinned: &'a Pinned<'a, K, V, S, M>,
    keys: Fuse<I>,
    window: [Option<(I::Item, u64)>; WINDOW],
    /// How many keys have entered the window, and how many have left it.
    taken: usize,
    answered: usize,
}

impl<K: Hash + Eq, V, S: BuildHasher, M: Mode> Pinned<'_, K, V, S, M> {
    /// The value of each key, in order, as [`get`](Self::get) gives it.
    ///
    /// It reads a few keys ahead and prefetches for them, which pays once the map outgrows the cache.
    ///
    /// ```
    /// let squares: flowkeep::HashMap<u32, u32> = (0..10).map(|n| (n, n * n)).collect();
    /// let pinned = squares.pin();
    /// let found: Vec<_> = pinned.get_many(&[3, 11, 4]).collect();
    /// assert_eq!(found, [Some(&9), None, Some(&16)]);
    /// ```
    pub fn get_many<'q, Q, I>(&self, keys: I) -> GetMany<'_, K, V, I::IntoIter, S, M>
    where
        Q: Hash + Equivalent<K> + ?Sized + 'q,
        I: IntoIterator<Item = &'q Q>,
    {
        GetMany {
            pinned: self,
            keys: keys.into_iter().fuse(),
            window: [None; WINDOW],
            taken: 0,
            answered: 0,
        }
    }
}

impl<'a, 'q, K, V, Q, I, S, M> Iterator for GetMany<'a, K, V, I, S, M>
where
    Q: Hash + Equivalent<K> + ?Sized + 'q,
    I: Iterator<Item = &'q Q>,
    S: BuildHasher,
    M: Mode,
{
    type Item = Option<&'a V>;

    #[inline]
    fn next(&mut self) -> Option<Option<&'a V>> {
        let access = &self.pinned.access;
        let table = access.raw.table(&access.pin);
        while self.taken.wrapping_sub(self.answered) < WINDOW
            && let Some(key) = self.keys.next()
        {
            let hash = self.pinned.hint(key);
            cpu::prefetch(table.bucket_of(hash));
            self.window[self.taken % WINDOW] = Some((key, hash));
            self.taken = self.taken.wrapping_add(1);
        }
        if let Some((_, hash)) = self.window[self.answered.wrapping_add(WINDOW / 2) % WINDOW] {
            let bucket = table.bucket_of(hash);
            let entry =
                bucket.slots[Bucket::<M>::slot_of(Control(bucket.control.peek()), hash)].peek();
            // An entry may straddle two lines.
            cpu::prefetch(entry);
            cpu::prefetch(entry.wrapping_byte_add(size_of::<(u64, K, V)>().min(64) - 1));
        }
        let (key, hash) = self.window[self.answered % WINDOW].take()?;
        self.answered = self.answered.wrapping_add(1);
        Some(access.get(hash, key).map(|entry| entry.value()))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let (in_flight, (least, most)) = (
            self.taken.wrapping_sub(self.answered),
            self.keys.size_hint(),
        );
        (
            least.saturating_add(in_flight),
            most.and_then(|most| most.checked_add(in_flight)),
        )
    }
}

impl<K, V, I: Iterator, S, M: Mode> FusedIterator for GetMany<'_, K, V, I, S, M> where Self: Iterator
{}

impl<K, V, I: Iterator, S, M: Mode> fmt::Debug for GetMany<'_, K, V, I, S, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GetMany").finish_non_exhaustive()
    }
}
