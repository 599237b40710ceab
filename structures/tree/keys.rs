//! The search keys that nodes hold in place of the real ones.
//!
//! The tree's only bound is `Ord + Clone`, so keys are recognised by their type.

use std::cmp::Ordering;

use equivalent::Comparable;

use crate::structures::shared::cpu;
pub(super) use crate::structures::shared::std_keys::{bytes, integer};
use crate::structures::shared::std_keys::{is_bytes, is_integer, wide};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// A digest of eight bytes that orders keys exactly.
    Integer,
    /// A digest of the eight bytes after the prefix that a node's keys share. Equal ones settle nothing.
    Bytes,
    /// A clone of the key. It is never copied bitwise, since even a key with no `Drop` may hold an atomic.
    Inline,
    /// Nothing: each comparison follows a pointer.
    Boxed,
}

/// Where `key` lies from an inline clone. A tuple's own `Ord` would branch on its first field.
#[inline(always)]
pub(super) fn compare<K, Q: Comparable<K> + ?Sized>(key: &Q, clone: &K) -> Ordering {
    match wide::<K, Q>(key).zip(wide::<K, K>(clone)) {
        Some((key, clone)) => key.cmp(&clone),
        None => key.compare(clone),
    }
}

#[inline(always)]
pub(super) fn style<K>() -> Style {
    if is_integer::<K>() {
        Style::Integer
    } else if is_bytes::<K>() {
        Style::Bytes
    } else if !std::mem::needs_drop::<K>() && size_of::<K>() <= 32 && align_of::<K>() <= 16 {
        Style::Inline
    } else {
        Style::Boxed
    }
}

#[inline(always)]
pub(super) fn has_digests<K>() -> bool {
    matches!(style::<K>(), Style::Integer | Style::Bytes)
}

/// The size of one search key.
#[inline(always)]
pub(super) fn stride<K>() -> usize {
    match style::<K>() {
        Style::Integer | Style::Bytes => size_of::<u64>(),
        Style::Inline => size_of::<K>(),
        Style::Boxed => 0,
    }
}

/// The digest of `key` in a tree of `K`s, in a node that skips this many bytes.
///
/// A `Q` that is not recognised has none, and is compared with the real keys. Two types that are
/// recognised can be compared only through `Borrow`, which keeps their order.
#[inline(always)]
pub(super) fn digest<K, Q: ?Sized>(key: &Q, skip: u16) -> Option<u64> {
    match style::<K>() {
        Style::Integer => integer(key),
        Style::Bytes => bytes(key).map(|bytes| eight_bytes(bytes, skip.into())),
        Style::Inline | Style::Boxed => None,
    }
}

/// The bytes from `start` on as a big-endian number, with zeros after their end.
#[inline(always)]
fn eight_bytes(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(&chunk), _) => u64::from_be_bytes(chunk),
        (None, Some(&last)) => u64::from_be_bytes(last).unbounded_shl(8 * (8 - rest.len() as u32)),
        (None, None) => rest
            .iter()
            .zip(0..)
            .map(|(&byte, index)| u64::from(byte) << (56 - 8 * index))
            .sum(),
    }
}

/// A byte that equal keys share, by which a leaf finds a key without searching in order. It takes
/// in the whole key, so that long common prefixes do not defeat it.
#[inline(always)]
pub(super) fn fingerprint<K, Q: ?Sized>(key: &Q) -> Option<u8> {
    let word = match style::<K>() {
        Style::Integer => integer(key)?,
        Style::Bytes => {
            let bytes = bytes(key)?;
            let (chunks, rest) = bytes.as_chunks();
            let tail = eight_bytes(bytes, bytes.len() - rest.len()) ^ bytes.len() as u64;
            chunks.iter().fold(tail, |sum, &chunk| {
                cpu::scramble(sum) ^ u64::from_le_bytes(chunk)
            })
        }
        Style::Inline => {
            wide::<K, Q>(key).map(|key| cpu::scramble((key >> 64) as u64) ^ key as u64)?
        }
        Style::Boxed => return None,
    };
    Some((word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8)
}

/// How many bytes every key between these two starts with.
pub(super) fn shared_prefix<K>(low: &K, high: &K) -> u16 {
    let (low, high) = (
        bytes(low).unwrap_or_default(),
        bytes(high).unwrap_or_default(),
    );
    low.iter()
        .zip(high)
        .take(usize::from(u16::MAX - 1))
        .take_while(|(a, b)| a == b)
        .count() as u16
}

/// How many of `0..len` are `below`, which holds of some first part of them.
///
/// It has no branch on the answers, which suits comparisons that are quick and cannot be predicted.
#[inline(always)]
pub(super) fn count_branchless<K>(len: usize, mut below: impl FnMut(usize) -> bool) -> usize {
    if len == 0 {
        return 0;
    }
    let (mut base, mut size) = (0, len);
    while size > 1 {
        let half = size / 2;
        let is_below = below(base + half);
        base = match size_of::<K>() {
            ..=8 => std::hint::select_unpredictable(is_below, base + half, base),
            _ => base + cpu::masked(half, is_below),
        };
        size -= half;
    }
    base + usize::from(below(base))
}

/// Whether keys of this type are compared as 128-bit numbers.
#[inline(always)]
pub(super) fn is_wide<K, Q: ?Sized>(key: &Q) -> bool {
    wide::<K, Q>(key).is_some()
}

/// How many of `0..63` are `below`, or of `0..15` if `is_short`, for comparisons so cheap that their latency
/// is all that counts. It takes three rounds of three, where a binary search would take six of one.
#[inline(always)]
pub(super) fn count_by_quarters(is_short: bool, mut below: impl FnMut(usize) -> bool) -> usize {
    let (mut count, mut quarter) = (0, 16);
    while quarter > 0 {
        if quarter < 16 || !is_short {
            let mut passed = 0;
            for nth in 1..4 {
                passed += usize::from(below(count + nth * quarter - 1));
            }
            count += passed * quarter;
        }
        quarter /= 4;
    }
    count
}

/// As `count_branchless`, with branches, so that the processor runs ahead of slow comparisons.
#[inline(always)]
pub(super) fn count_branching(len: usize, mut below: impl FnMut(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = (low + high) / 2;
        if below(middle) {
            // This keeps the optimiser from turning the branch into a conditional move.
            std::hint::black_box(());
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digests_never_reverse_the_order_of_keys_with_a_common_prefix() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut key = |prefix: usize| {
            let tail: Vec<u8> = (0..random.usize(..12))
                .map(|_| [0, 1, 255][random.usize(..3)])
                .collect();
            [vec![7; prefix], tail].concat()
        };
        let mut decided = 0;
        for prefix in (0..12).cycle().take(20_000) {
            let (a, b) = (key(prefix), key(prefix));
            let by_digest = digest::<Vec<u8>, _>(&a, prefix as u16)
                .cmp(&digest::<Vec<u8>, [u8]>(&b, prefix as u16));
            assert!(by_digest.is_eq() || by_digest == a.cmp(&b), "{a:?} {b:?}");
            decided += usize::from(by_digest.is_ne());
        }
        assert!(decided > 15_000);
    }

    #[test]
    fn wide_keys_rise_with_their_keys() {
        fn check<K: Ord>(keys: impl IntoIterator<Item = K>) {
            let keys: Vec<_> = keys.into_iter().collect();
            let numbers = keys.iter().map(|key| wide::<K, K>(key).unwrap());
            assert!(keys.is_sorted() && numbers.is_sorted_by(|a, b| a < b));
        }
        let (signed, unsigned) = ([i32::MIN, -1, 0, i32::MAX], [0, 1 << 63, u64::MAX]);
        check(signed.map(|a| unsigned.map(|b| (a, b))).concat());
        check(unsigned.map(|a| signed.map(|b| (a, b))).concat());
        check([i128::MIN, -1, 0, 1 << 64, i128::MAX]);
        check([0, 1 << 64, 1 << 127, u128::MAX]);
        assert_eq!(wide::<[u32; 3], _>(&[0u32; 3]), None);
    }

    #[test]
    fn a_count_by_quarters_is_right_and_stays_in_bounds() {
        for (len, count) in [15, 63]
            .into_iter()
            .flat_map(|len| (0..=len).map(move |count| (len, count)))
        {
            let answers = Vec::from_iter((0..len).map(|index| index < count));
            assert_eq!(count_by_quarters(len == 15, |index| answers[index]), count);
        }
    }

    #[test]
    fn signed_digests_rise_with_their_keys() {
        assert!(
            [i8::MIN, -1, 0, 1, i8::MAX]
                .map(|key| integer(&key).unwrap())
                .is_sorted_by(|a, b| a < b)
        );
        assert!(
            [i64::MIN, -1, 0, 1, i64::MAX]
                .map(|key| integer(&key).unwrap())
                .is_sorted_by(|a, b| a < b)
        );
    }
}
