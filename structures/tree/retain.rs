//! Removing many keys with a fresh pin now and then, so that the leaves which that replaces go too.

use std::ops::Bound::{Excluded, Unbounded};

use super::TreeMap;
use super::scan::Scan;
use crate::sync::Mode;

impl<K: Ord + Clone, V, M: Mode> TreeMap<K, V, M> {
    pub(super) fn retain_in_steps(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        let step = if M::TINY { 2 } else { 512 };
        // The last step has no limit, so that this ends even if the keys' order is not one.
        let limits = std::iter::repeat_n(step, self.len() / step).chain([usize::MAX]);
        let mut from = Unbounded;
        for limit in limits {
            let access = &self.pin().access;
            let (mut last, mut count) = (None, 0);
            let scan = Scan::new::<K>(access, (from.as_ref(), Unbounded)).take(limit);
            let scan = scan.inspect(|&entry| (last, count) = (Some(entry), count + 1));
            access.remove_scanned(scan, |key, value| !keep(key, value));
            let Some(last) = last.filter(|_| count == limit) else {
                return;
            };
            // SAFETY: the scan ran under this pin.
            from = Excluded(unsafe { access.pin.read(last.as_ptr()) }.key().clone());
        }
    }
}
