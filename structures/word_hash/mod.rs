//! A lock-free hash map that keeps its keys and values in the table.
//!
//! # How it works
//!
//! A slot is one 128-bit atomic, four to a cache line. It holds a value, and the key's image under a
//! seeded bijection. A table has eight *blocks* or more, inside which probing wraps, so a slot's place
//! tells three bits of that image. Their room goes to three flags, and no key or value is reserved.
//!
//! A slot is bound to one key for the table's life, so any race on a key is settled by one
//! compare-and-swap. A table that is three quarters bound is replaced as a
//! [`HashMap`](crate::HashMap)'s is: each write moves a block, by steps that any thread can repeat.
//!
//! The auditor knows the steps `insert`, `overwrite`, `remove`, `publish`, `freeze`, `fill`, `ready`,
//! `finish` and `compact`, and the paths `grow`, `rebuild`, `widen`, `block full`, `compact again`,
//! `read forwarded`, `scan forwarded`, `write meets frozen`, `help own bucket`, `lose fill`,
//! `lose publish`, `take over migration` and `finish for a stalled helper`.

mod flows;
mod many;
mod raw;
mod resize;
mod scan;
mod size;
mod slot;
mod table;
#[cfg(test)]
mod tests;
mod walk;

use std::marker::PhantomData;

pub use many::GetMany;
use raw::Raw;
use scan::Scan;

use super::hash::{TOO_LARGE, TryReserveError};
use super::shared::{Lazy, Op};
pub use super::words::IntoIter;
use super::words::{self, AsWord, WordInteger};
use crate::structures::words::Types;
use crate::sync::{Mode, Plain};

/// A lock-free hash map for keys and values of up to 64 bits, such as ids, offsets and counters.
///
/// Pairs lie in the table itself, so a call costs one cache miss and allocates nothing. Results come
/// by value, and there is no pin to hold.
///
/// ```
/// let hits = flowkeep::WordHashMap::<u16, u64>::new();
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| hits.fetch_add(404, 1));
///     }
/// });
/// assert_eq!(hits.get(404), Some(4));
/// ```
///
/// # Chosen keys
///
/// Each map mixes its keys with a random seed of its own, which resists keys that are picked with no
/// sight of the map. The mixer is not cryptographic: someone who sees the order of a scan, or times
/// many calls, may learn the seed and make calls take O(n) time. Even then memory stays linear.
/// Against such an attacker, use a [`HashMap`](crate::HashMap) with its default hasher.
///
/// # Targets
///
/// It is lock-free where the processor has a 128-bit compare-and-swap: on x86-64 and 64-bit Arm, and
/// wherever else portable-atomic's `AtomicU128` is. On other targets, every 32-bit one among them,
/// each access to a slot takes one of that crate's locks.
pub struct WordHashMap<K, V, M: Mode = Plain> {
    raw: Lazy<Raw<M>>,
    types: Types<K, V>,
}

/// The pairs of a [`WordHashMap`], from [`iter`](WordHashMap::iter).
#[must_use = "an iterator does nothing until it is used"]
pub struct Iter<'a, K, V, M: Mode = Plain> {
    scan: Option<Scan<'a, M>>,
    types: Types<K, V>,
}

word_api!(WordHashMap, key: Eq, Iterator);

impl<K, V> WordHashMap<K, V> {
    /// An empty map with room for `capacity` pairs.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate.
    ///
    /// ```
    /// assert!(flowkeep::WordHashMap::<u32, u64>::with_capacity(1000).capacity() >= 1000);
    /// ```
    pub fn with_capacity(capacity: usize) -> Self {
        let map = Self::new();
        map.reserve(capacity);
        map
    }
}

impl<K, V, M: Mode> WordHashMap<K, V, M> {
    /// How many pairs the present table takes. It may grow a little sooner, if one block fills.
    ///
    /// ```
    #[doc = hits!(WordHashMap)]
    /// assert!(hits.capacity() >= hits.len());
    /// ```
    pub fn capacity(&self) -> usize {
        self.raw.get().map_or(0, Raw::capacity)
    }

    /// Makes room for `additional` more pairs. Other threads go on meanwhile.
    ///
    /// # Panics
    ///
    /// If the table would be too large to allocate. The map is then as it was.
    ///
    /// ```
    #[doc = hits!(WordHashMap)]
    /// hits.reserve(1000);
    /// assert!(hits.capacity() >= 1002);
    /// ```
    pub fn reserve(&self, additional: usize) {
        assert!(self.try_reserve(additional).is_ok(), "{TOO_LARGE}");
    }

    /// As [`reserve`](Self::reserve), for a number that is not trusted.
    ///
    /// # Errors
    ///
    /// If the table would be too large to allocate. The map is then as it was.
    ///
    /// ```
    #[doc = hits!(WordHashMap)]
    /// assert!(hits.try_reserve(usize::MAX).is_err());
    /// ```
    pub fn try_reserve(&self, additional: usize) -> Result<(), TryReserveError> {
        let reserved = additional == 0 || self.raw.force().try_reserve(additional);
        reserved.then_some(()).ok_or(TryReserveError)
    }

    /// Shrinks the table to fit the pairs. Readers go on meanwhile, and a writer that meets the work
    /// does it too, which takes time in proportion to the table.
    ///
    /// ```
    #[doc = hits!(WordHashMap)]
    /// hits.reserve(1000);
    /// hits.shrink_to_fit();
    /// assert!(hits.capacity() < 100);
    /// ```
    pub fn shrink_to_fit(&self) {
        if let Some(raw) = self.raw.get() {
            raw.shrink_to_fit();
        }
    }
}

impl<K: AsWord + Eq, V: AsWord, M: Mode> WordHashMap<K, V, M> {
    /// The pairs, in no order. A key that is there for the whole scan comes once, and none comes twice.
    ///
    /// The iterator blocks nobody. But it is not `Send`, and until it is dropped the map frees no table
    /// that it replaces.
    ///
    /// ```
    #[doc = hits!(WordHashMap)]
    /// assert_eq!(hits.iter().max(), Some((404, 3)));
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V, M> {
        Iter {
            scan: self.raw.get().map(Scan::new),
            types: PhantomData,
        }
    }
}

impl<K: AsWord + Eq, V: AsWord + PartialEq, M: Mode> PartialEq for WordHashMap<K, V, M> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len()
            && self
                .iter()
                .all(|(key, value)| other.get(key) == Some(value))
    }
}
