//! A sorted map on the Harris list, with a free list that is drained.
//!
//! # How it works
//!
//! This is the first case study of "Go with the Flow" (sections 2 and 6). A removal *marks* its
//! node's `next` pointer, which freezes it, then *appends* the node to a second list through
//! `fnext`, then *unlinks* it from the main list. Searches unlink the marked nodes that they meet.
//! An overwrite marks the old node and points it at its copy in one compare-and-swap. The *drain*
//! takes unlinked nodes off the front of the free list, and retires them.
//!
//! | in the paper | in `structures/list` |
//! | --- | --- |
//! | `mh`, `fh`, `ft` | `Raw::head`, `free_head` and `free_tail`, in `raw.rs` |
//! | a node's `next` and `fnext`; `isMarked`, `getUnmarked` | `Links`; `is_marked`, `unmarked`, in `node.rs` |
//! | the loop that opens `insert` and `delete` | `Raw::search`, which goes by keys and unlinks marked nodes |
//! | `insert`: `new Node`, `mark`; `unmark` if the swap fails | `Raw::exchange`, for an entry that `Access::put` made |
//! | `insert`: the swap of `l.next`, and its `sync` | `Raw::link`: the step `link` |
//! | `delete`: the swap that marks | `Raw::delete`: the step `mark`, or `overwrite` |
//! | `delete`: the swap of `ft.fnext`, and the store to `ft` | `Raw::append`, in `free.rs`: the steps `append` and `advance tail` |
//! | `delete`: the swap of `l.next` | `Raw::unlink`: the step `unlink` |
//! | starting again after a failed swap | the loops of `Access`, in `structures/shared/access.rs`, which all the maps share |
//! | draining, which section 2 has only in prose | `Raw::drain`, in `free.rs`: the steps `flag` and `drain` |
//! | the good condition γ | [`good::harris_list`](crate::flow::good::harris_list), which `flows.rs` calls and extends |
//! | the inflow of the invariant Φ | `Raw::roots`, in `flows.rs` |
//!
//! The auditor knows the steps `link`, `mark`, `overwrite`, `append`, `advance tail`, `unlink`,
//! `flag`, `drain` and `take`, and the paths `in both lists`, `in neither list`, `help unlink`,
//! `unlink chain`, `lose unlink`, `help tail`, `drain helps tail`, `drain waits for unlink`,
//! `append hollow` and `read through marked`.

mod domain;
mod exclusive;
mod flows;
mod free;
mod node;
#[cfg(feature = "rayon")]
mod parallel;
mod raw;
mod scan;

use equivalent::Comparable;
#[cfg(feature = "rayon")]
pub use parallel::ParIter;
use raw::Raw;
use scan::{BATCH_SHARE, Scan};

use super::shared::{Access, Lazy, Structure};
use crate::sync::{End, Mode, Plain};

/// A lock-free sorted map on a linked list. **Every call on a key takes O(n) time.**
///
/// Pick it for a few dozen keys, or for a queue that is worked at its front, when no writer may
/// ever wait for another. For anything larger, [`TreeMap`](crate::TreeMap) is far faster.
///
/// ```
/// let timers = flowkeep::ListMap::new();
/// let pinned = timers.pin();
/// pinned.insert(30, "flush");
/// pinned.insert(10, "ping");
/// assert_eq!(pinned.pop_first_if(|&due, _| due <= 20), Some((&10, &"ping")));
/// assert_eq!(pinned.pop_first_if(|&due, _| due <= 20), None);
/// ```
pub struct ListMap<K, V, M: Mode = Plain> {
    raw: Lazy<Raw<K, V, M>>,
}

/// A pin on a [`ListMap`], through which it is read and written.
///
/// References that it gives live as long as it does, and until then the map frees nothing that is
/// removed. So keep a pin briefly, or call [`repin`](Pinned::repin) now and then.
pub struct Pinned<'a, K, V, M: Mode = Plain> {
    access: Access<'a, Raw<K, V, M>>,
}

/// The entries in a range of keys, from [`Pinned::range`].
#[must_use = "an iterator does nothing until it is used"]
pub struct Range<'a, K, V, R, M: Mode = Plain> {
    scan: Scan<'a, K, V, M, R>,
}

impl<K: Ord, V, M: Mode> ListMap<K, V, M> {
    /// It takes one step, since a second would have to walk to where the first ended. A removal makes
    /// no garbage here but its own entry.
    fn retain_in_steps(&self, keep: impl FnMut(&K, &V) -> bool) {
        self.pin().retain(keep);
    }
}

map_api!(ListMap<K, V>, key: [Ord], query: [Comparable<K>]);
reference_api!(ListMap<K, V>, key: [Ord], query: [Comparable<K>]);
exclusive_api!(ListMap<K, V>, key: [Ord], query: [Comparable<K>]);
ordered_cloned_api!(ListMap);
pinned_api!(ListMap<K, V>, key: [Ord], query: [Comparable<K>]);
ordered_api!(ListMap, key: [Ord]);
owned_api!(ListMap<K, V>, key: [Ord], query: [Comparable<K>], Iterator);
ordered_owned_api!(key: [Ord], last: last);
map_iterators!(ListMap<K, V>, key: [Ord]);
map_traits!(ListMap<K, V>, key: [Ord], query: [Comparable<K>]);
ordered_traits!(ListMap, key: [Ord]);

impl<K, V, M: Mode> Pinned<'_, K, V, M> {
    /// Takes unlinked nodes off the free list, to be freed after a grace period, and says how many
    /// it took. Removals do this by themselves every so often.
    pub fn drain(&self) -> usize {
        self.access.raw.drain(&self.access.pin, usize::MAX)
    }
}

impl<K, V, M: Mode> OwnedPinned<'_, K, V, M> {
    under_owned_pin! {
        fn drain[]() -> usize;
    }
}

impl<K: Ord, V> FromIterator<(K, V)> for ListMap<K, V> {
    /// Of equal keys, the last stays. It sorts the pairs first, so it takes O(n log n) time.
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        Self::from_pairs(pairs.into_iter().collect())
    }
}

impl<K: Ord, V> ListMap<K, V> {
    /// It is apart from `from_iter` so that its sort is not compiled again for each iterator.
    fn from_pairs(mut pairs: Vec<(K, V)>) -> Self {
        // Greatest first, so that each goes in at the head; the sort keeps equal keys in order.
        pairs.sort_by(|a, b| b.0.cmp(&a.0));
        let map = Self::new();
        map.insert_all(pairs);
        map
    }
}
