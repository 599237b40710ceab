//! Many lookups at once, with their cache misses overlapped.
//!
//! Each key's line is asked for some lookups ahead. That only warms the cache, so each answer is as
//! fresh as its own call to `next`.

use std::borrow::Borrow;
use std::iter::{Fuse, FusedIterator};
use std::marker::PhantomData;

use super::WordHashMap;
use super::raw::Raw;
use crate::structures::shared::Access;
use crate::structures::words::{self, AsWord, Types};
use crate::sync::{Mode, Plain};

/// How many keys are in flight.
const WINDOW: usize = 16;

/// The values of many keys, from [`WordHashMap::get_many`].
#[must_use = "an iterator does nothing until it is used"]
pub struct GetMany<'a, K, V, I, M: Mode = Plain> {
    access: Access<'a, Raw<M>>,
    keys: Fuse<I>,
    window: [u64; WINDOW],
    /// How many keys have entered the window, and how many have left it.
    taken: usize,
    answered: usize,
    types: Types<K, V>,
}

impl<K: AsWord + Eq, V: AsWord, M: Mode> WordHashMap<K, V, M> {
    /// The value of each key, in order, as [`get`](Self::get) gives it.
    ///
    /// It reads a few keys ahead and prefetches for them, which pays once the map outgrows the cache.
    /// It holds memory back as [`iter`](Self::iter) does.
    ///
    /// ```
    #[doc = hits!(WordHashMap)]
    /// assert!(hits.get_many([404, 500, 200]).eq([Some(3), None, Some(5)]));
    /// ```
    pub fn get_many<I>(&self, keys: I) -> GetMany<'_, K, V, I::IntoIter, M>
    where
        I: IntoIterator<Item: Borrow<K>>,
    {
        GetMany {
            access: Access::new(self.raw.force()),
            keys: keys.into_iter().fuse(),
            window: [0; WINDOW],
            taken: 0,
            answered: 0,
            types: PhantomData,
        }
    }
}

impl<K: AsWord, V: AsWord, I: Iterator<Item: Borrow<K>>, M: Mode> Iterator
    for GetMany<'_, K, V, I, M>
{
    type Item = Option<V>;

    #[inline]
    fn next(&mut self) -> Option<Option<V>> {
        let raw = self.access.raw;
        while self.taken.wrapping_sub(self.answered) < WINDOW
            && let Some(key) = self.keys.next()
        {
            let (key, table) = (K::to_word(*key.borrow()), raw.root(&self.access.pin));
            table.prefetch(table.home(raw.mixer.hash(key)));
            self.window[self.taken % WINDOW] = key;
            self.taken = self.taken.wrapping_add(1);
        }
        if self.answered == self.taken {
            return None;
        }
        let key = self.window[self.answered % WINDOW];
        self.answered = self.answered.wrapping_add(1);
        Some(words::get(raw, &self.access.pin, key).map(V::from_word))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let (least, most) = self.keys.size_hint();
        let in_flight = self.taken.wrapping_sub(self.answered);
        (
            least.saturating_add(in_flight),
            most.and_then(|most| most.checked_add(in_flight)),
        )
    }
}

impl<K, V, I, M: Mode> FusedIterator for GetMany<'_, K, V, I, M> where Self: Iterator {}

opaque_debug!([K, V, I, M: Mode] GetMany<'_, K, V, I, M>);
