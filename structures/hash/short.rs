//! A copy of a short string or byte key after its entry, which spares a lookup the miss on the key's buffer.
//!
//! Only std's own types are recognised, as in the tree. Two of those are equivalent just if their bytes
//! are equal, and nothing can change a stored one. The copy is written with the entry, and never again.
//! An entry with a longer key has no room for one.

use std::ptr::NonNull;

use super::bucket::Entry;
use crate::structures::shared::hash_flows::Flow;
use crate::structures::shared::{cpu, std_keys};
use crate::sync::{Collector, Ghost, Mode};

/// Words that, with its length, determine a key's bytes.
type Packed = [u64; 3];

/// Whether such a map copies its short keys.
#[inline(always)]
fn copies<K, V, M: Mode>() -> bool {
    Collector::<Entry<K, V>, M>::TAKES_NOTES && std_keys::is_bytes::<K>()
}

/// The words overlap, so that no load passes the end.
#[inline]
fn pack(bytes: &[u8]) -> Option<Packed> {
    let len = bytes.len();
    let eight = |at: usize| Some(u64::from_ne_bytes(*bytes.get(at..)?.first_chunk()?));
    let four = |at: usize| Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?).into());
    match len {
        8..=24 => Some([eight(0)?, eight((len - 8) / 2)?, eight(len - 8)?]),
        4..8 => Some([four(0)?, four(len - 4)?, 0]),
        1..4 => Some([
            bytes[0].into(),
            bytes[len / 2].into(),
            bytes[len - 1].into(),
        ]),
        _ => None,
    }
}

/// What an entry would have after it if its key had these bytes.
#[inline(always)]
pub(super) fn copy<K, V, M: Mode, Q: ?Sized>(key: &Q) -> Option<Packed> {
    match copies::<K, V, M>() {
        true => pack(std_keys::bytes(key)?),
        false => None,
    }
}

/// The length of the entry's key, which is in the entry itself.
///
/// # Safety
///
/// The entry is alive.
#[inline(always)]
unsafe fn key_len<K, V>(entry: *const Entry<K, V>) -> usize {
    // SAFETY: the caller's promise. The value is left alone, since a guard may be writing to it.
    std_keys::bytes(unsafe { &(*entry).pair.0 }).map_or(0, <[u8]>::len)
}

/// A collector that has room after just the entries for whose keys `copy` gives something.
pub(super) fn collector<K, V, M: Mode>(ghost: &Ghost<Flow, M>) -> Collector<Entry<K, V>, M> {
    let mut collector = Collector::new(ghost);
    if copies::<K, V, M>() {
        // SAFETY: the map allocates its entries in `Exchange::alloc` alone, and never changes a key.
        unsafe {
            collector.take_notes(|entry| {
                (1..=size_of::<Packed>()).contains(&key_len::<K, V>(entry.cast()))
            })
        };
    }
    collector
}

/// Whether `key` is the entry's, if a copy can tell.
///
/// # Safety
///
/// The entry is alive, and the pointer is the one that it was allocated with.
#[inline(always)]
pub(super) unsafe fn has_key<K, V, M: Mode, Q: ?Sized>(
    entry: NonNull<Entry<K, V>>,
    key: &Q,
) -> Option<bool> {
    let [a, b, c] = copy::<K, V, M, Q>(key)?;
    // SAFETY: the caller's promise, and an entry whose key is as long as this one has a copy.
    Some(unsafe {
        key_len(entry.as_ptr()) == std_keys::bytes(key)?.len() && {
            let [x, y, z] = entry.add(1).cast::<Packed>().read();
            (a ^ x) | (b ^ y) | (c ^ z) == 0
        }
    })
}

/// Asks for the buffer of a key that is being retired. No lookup has read it, and dropping it will.
#[inline(always)]
pub(super) fn prefetch_buffer<K>(key: &K) {
    std_keys::bytes(key).inspect(|bytes| cpu::prefetch(bytes.as_ptr()));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::Plain;

    #[test]
    fn a_copy_tells_its_key_from_each_that_differs_in_a_byte_or_in_length() {
        let ghost = crate::structures::shared::hash_flows::ghost();
        let collector = collector::<Vec<u8>, u64, Plain>(&ghost);
        let pin = collector.pin();
        for len in 0..=30 {
            let (key, head) = (vec![7; len], super::super::bucket::StoredHash(0));
            let note = copy::<Vec<u8>, u64, Plain, _>(&key);
            let pair = (key.clone(), 0);
            // SAFETY: the note is the key's, and the entry is this thread's until it frees it.
            unsafe {
                let entry = NonNull::new_unchecked(pin.alloc_noted(Entry { head, pair }, note));
                let changed = (0..len).map(|at| [&key[..at], &[8], &key[at + 1..]].concat());
                for other in changed.chain((0..=30).map(|len| vec![7; len])) {
                    let expected = (1..=24).contains(&other.len()).then_some(other == key);
                    assert_eq!(has_key::<_, _, Plain, [u8]>(entry, &other), expected);
                }
                pin.free(entry.as_ptr());
            }
        }
    }
}
