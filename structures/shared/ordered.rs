//! What the two ordered maps share beside their public calls: ranges, and the ends of a map.

use std::cmp::Ordering;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use equivalent::Comparable;

use super::{Access, EntryOf, Exchange, OperationOf, PinOf, unerase};
use crate::ghost::Key;
use crate::sync::{End, Mode};

pub(crate) trait Ordered: Exchange<Key: Ord> {
    /// Fills `spot` with the entry at one end of the map. It compares no keys, so a key that lies
    /// cannot make a pop retry.
    fn locate_end(&self, pin: &PinOf<'_, Self>, end: End, spot: &mut Self::Spot);
}

/// Says where a key lies from a range: before it, in it, or after it.
pub(crate) type Place<K, R> = fn(&R, &K) -> Ordering;

pub(crate) fn place<K, Q: Comparable<K> + ?Sized, R: RangeBounds<Q>>(
    range: &R,
    key: &K,
) -> Ordering {
    match (range.start_bound(), range.end_bound()) {
        (Included(start), _) if start.compare(key).is_gt() => Ordering::Less,
        (Excluded(start), _) if start.compare(key).is_ge() => Ordering::Less,
        (_, Included(end)) if end.compare(key).is_lt() => Ordering::Greater,
        (_, Excluded(end)) if end.compare(key).is_le() => Ordering::Greater,
        _ => Ordering::Equal,
    }
}

pub(crate) fn has_end<Q: ?Sized>(range: &impl RangeBounds<Q>, end: End) -> bool {
    !matches!(
        if end == End::Front {
            range.start_bound()
        } else {
            range.end_bound()
        },
        Unbounded
    )
}

/// For the auditor: where a key lies from the part of a range that a scan from `end` has been
/// through, if it stopped at `last`.
pub(crate) fn place_so_far<K: Ord>(
    in_range: impl Fn(&K) -> Ordering,
    end: End,
    last: Option<&K>,
    key: &Key,
) -> Option<Ordering> {
    let key = unerase::<K>(key);
    let beyond = if end == End::Front {
        Ordering::Greater
    } else {
        Ordering::Less
    };
    Some(if last.is_some_and(|last| key.cmp(last) == beyond) {
        beyond
    } else {
        in_range(key)
    })
}

impl<R: Ordered> Access<'_, R> {
    #[inline(always)]
    fn locate_end(&self, end: End, spot: &mut R::Spot) -> Option<&EntryOf<R>> {
        let scan = self.raw.ghost().operation();
        self.raw.locate_end(&self.pin, end, spot);
        // SAFETY: the spot was filled under this pin.
        let entry = R::entry_at(spot).map(|entry| unsafe { self.pin.read(entry.as_ptr()) });
        if R::Mode::AUDITED {
            entry
                .into_iter()
                .for_each(|entry| scan.yielded(entry, Some(end)));
            scan.covered(|key| {
                place_so_far(
                    |_| Ordering::Equal,
                    end,
                    entry.map(|entry| entry.key()),
                    key,
                )
            });
        }
        entry
    }

    #[inline]
    pub fn end(&self, end: End) -> Option<&EntryOf<R>> {
        self.locate_end(end, &mut R::Spot::default())
    }

    #[inline]
    pub fn pop_if(
        &self,
        end: End,
        mut test: impl FnMut(&R::Key, &R::Value) -> bool,
    ) -> Option<&EntryOf<R>> {
        let locate = |_: &OperationOf<'_, R>, spot: &mut R::Spot| _ = self.locate_end(end, spot);
        self.remove_located(locate, |entry| test(entry.key(), entry.value()))
    }
}

/// The [`Erase`](super::Erase) of an ordered map.
///
/// # Safety
///
/// As for [`Key::ordered`].
#[cfg(feature = "audit")]
pub(crate) unsafe fn erase<K: Ord + Clone + std::fmt::Debug>(_rank: u64, key: &K) -> Key {
    // SAFETY: the caller's promise.
    unsafe { Key::ordered(key) }
}
