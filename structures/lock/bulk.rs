//! The calls on all the keys. Each is atomic for each key, and not as a whole.

use super::claim::Claim;
use super::iter::Walk;
use super::{Iter, IterMut, LockMap};
use crate::sync::Mode;

impl<K: Eq + Clone, V, S, M: Mode> LockMap<K, V, S, M> {
    /// A read guard on each entry in turn. Each key that is present throughout comes exactly once,
    /// and none twice.
    ///
    /// Only the guards lock anything, so the body of a loop may write to any other key.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// assert_eq!(stock.iter().map(|entry| *entry.value()).sum::<i32>(), 8);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V, S, M> {
        Iter::new(self, 0..=u64::MAX)
    }

    /// As [`iter`](Self::iter), with write guards.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// stock.iter_mut().for_each(|mut count| *count *= 10);
    /// assert_eq!(*stock.get("plums").unwrap(), 30);
    /// ```
    pub fn iter_mut(&self) -> IterMut<'_, K, V, S, M> {
        IterMut::new(self, 0..=u64::MAX)
    }

    fn claims(&self) -> impl Iterator<Item = Claim<'_, K, V, M>> {
        let mut walk = Walk::new(self.table(), 0..=u64::MAX);
        std::iter::from_fn(move || walk.next_held())
            .map(|(table, hash, held)| Claim::present(table, hash, held))
    }

    /// Removes each entry that `keep` refuses, and drops its value once its lock is released.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// stock.retain(|_, count| { *count -= 3; *count > 0 });
    /// assert!(stock.into_iter().eq([("pears", 2)]));
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        for mut claim in self.claims() {
            let (key, value) = claim.pair_mut();
            if !keep(key, value) {
                claim.remove();
            }
        }
    }

    /// Removes every entry, and drops its value.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// stock.clear();
    /// assert!(stock.is_empty());
    /// ```
    pub fn clear(&self) {
        self.retain(|_, _| false);
    }

    /// Does to each key what [`alter`](Self::alter) does to one.
    ///
    /// ```
    #[doc = stock!(LockMap)]
    /// stock.alter_all(|_, count| count + 1);
    /// assert_eq!(*stock.get("plums").unwrap(), 4);
    /// ```
    pub fn alter_all(&self, mut f: impl FnMut(&K, V) -> V) {
        self.claims().for_each(|claim| claim.alter(&mut f));
    }
}
