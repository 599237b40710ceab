//! What a step has taken out of a list of entries or allocations, and what it has put in.

use smallvec::SmallVec;

use super::ByAddress;
use crate::ghost::Address;

/// Most steps change no more than this many.
const FEW: usize = 4;

pub(super) type List<T> = SmallVec<[T; FEW]>;

/// `old` and `new` without the start and the end that they have in common.
#[inline]
pub(super) fn changed<'a, T>(
    old: &'a [T],
    new: &'a [T],
    address: impl Fn(&T) -> Address,
) -> (&'a [T], &'a [T]) {
    if old.is_empty() || new.is_empty() {
        return (old, new);
    }
    let same = |(a, b): &(&T, &T)| address(a) == address(b);
    let end = (old.iter().rev().zip(new.iter().rev()))
        .take_while(same)
        .count();
    let (old, new) = (&old[..old.len() - end], &new[..new.len() - end]);
    let start = old.iter().zip(new).take_while(same).count();
    (&old[start..], &new[start..])
}

/// Strikes out the elements that `old` and `new` both have.
pub(super) fn cancel<T>(old: &mut List<T>, new: &mut List<T>, address: impl Fn(&T) -> Address) {
    if old.is_empty() || new.is_empty() {
        return;
    }
    if old.len().min(new.len()) <= FEW {
        return old.retain(|it| {
            let twin = new.iter().position(|other| address(other) == address(it));
            twin.map(|twin| new.remove(twin)).is_none()
        });
    }
    let mut surplus = ByAddress::<isize>::default();
    surplus.reserve(old.len().max(new.len()));
    for (list, sign) in [(&*old, 1), (&*new, -1)] {
        (list.iter()).for_each(|it| *surplus.entry(address(it)).or_default() += sign);
    }
    for (list, sign) in [(old, 1), (new, -1)] {
        list.retain(|it| {
            let count = surplus.entry(address(it)).or_default();
            let left = *count * sign > 0;
            *count -= if left { sign } else { 0 };
            left
        });
    }
}
