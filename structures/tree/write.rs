//! The writes that change one leaf in place: plan, lock, validate, publish.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::node::{Entry, Fill, Held, LeafRef};
use super::order::State;
use super::raw::{Raw, Spot};
use super::replace::Edit;
use crate::structures::shared::ordered::Ordered;
use crate::structures::shared::{Access, OperationOf, PinOf};
use crate::sync::{End, Mode};

impl<K: Ord + Clone, V, M: Mode> Raw<K, V, M> {
    /// Locks a leaf, and runs `write` if the leaf is live and `unchanged` agrees. This is the paper's
    /// `inRange`: a dead leaf's range is empty, so the writer gives up and starts from the root.
    #[inline(always)]
    fn if_valid(
        &self,
        leaf: LeafRef<'_, K, V, M>,
        unchanged: impl FnOnce(State) -> bool,
        write: impl FnOnce(),
    ) -> bool {
        let dead = leaf.fields().header.lock.lock();
        // Relaxed is enough, since only the lock's holder writes to the leaf, and this thread holds
        // it.
        let valid = !*dead && unchanged(State(leaf.fields().state.load(Relaxed)));
        if valid {
            write();
        } else {
            self.ghost
                .reached(if *dead { "give up" } else { "plan again" });
        }
        valid
    }

    #[inline]
    pub(super) fn insert(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V>,
        leaf: LeafRef<'_, K, V, M>,
        new: NonNull<Entry<K, V>>,
    ) -> bool {
        let Some(order) = leaf.order_in(spot.state) else {
            return false;
        };
        // SAFETY: the entry is this thread's own.
        let key = unsafe { new.as_ref() }.key();
        // SAFETY: the order goes with the state.
        let rank = spot
            .rank
            .unwrap_or_else(|| unsafe { leaf.rank(pin, spot.state, &order, key) }.0);
        let slot = spot.state.written();
        if slot == Fill::of::<M>(0).most {
            return self.replace(pin, operation, spot, order, Edit::Insert(rank, new));
        }
        let (prepared, next) = (leaf.prepare(key), spot.state.adding());
        // A new leaf's order lists its unwritten slots too, and is right for as long as keys rise.
        let is_listed =
            leaf.fields().header.high.is_null() && rank == slot && order.slot(rank) == slot;
        let order = if is_listed {
            order
        } else {
            order.inserting(rank, slot)
        };
        let region = [leaf.node().pointer()];
        self.if_valid(
            leaf,
            |state| state == spot.state,
            || {
                // SAFETY: the lock is held, and the state says that this slot is the next.
                unsafe { leaf.write_key(slot, prepared) };
                // SAFETY: the entry is this thread's own.
                (self.ghost).commit("fill slot", region, || unsafe { leaf.fill(slot, new) });
                leaf.write_order(next, order);
                // Release pairs with the readers' Acquire loads of the state.
                operation.commit("insert", region, || {
                    leaf.fields().state.store(next.0, Release)
                });
            },
        )
    }

    #[inline(always)]
    pub(super) fn overwrite<T: Held>(
        &self,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V>,
        leaf: LeafRef<'_, K, V, M>,
        old: T,
        new: T,
    ) -> bool {
        let slot = leaf.held(spot.slot);
        // Relaxed is enough, since only the lock's holder writes to the leaf, and this thread holds
        // it.
        let unchanged =
            |state: State| state.live() >> spot.slot & 1 != 0 && slot.load(Relaxed) == old;
        // Release pairs with the readers' Acquire loads of the slot.
        self.if_valid(leaf, unchanged, || {
            operation.commit("overwrite", [leaf.node().pointer()], || {
                slot.store(new, Release)
            })
        })
    }

    #[inline]
    pub(super) fn remove<T: Held>(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V>,
        leaf: LeafRef<'_, K, V, M>,
        old: T,
    ) -> bool {
        let Some(order) = leaf.order_in(spot.state) else {
            return false;
        };
        let rank = order.rank_of(spot.slot);
        if spot.state.len() <= leaf.fields().header.least() {
            return self.replace(pin, operation, spot, order, Edit::Remove(rank));
        }
        let (next, order) = (spot.state.removing(spot.slot), order.removing(rank));
        // Relaxed is enough, since only the lock's holder writes to the leaf, and this thread holds
        // it.
        let unchanged =
            |state| state == spot.state && leaf.held::<T>(spot.slot).load(Relaxed) == old;
        self.if_valid(leaf, unchanged, || {
            leaf.write_order(next, order);
            // Release pairs with the readers' Acquire loads of the state.
            operation.commit("remove", [leaf.node().pointer()], || {
                leaf.fields().state.store(next.0, Release)
            });
        })
    }
}

/// Adds pairs at the end of a map that no other thread can reach, with one comparison each, until
/// one is not above the last key.
pub(super) fn append<K: Ord + Clone, V, M: Mode>(
    access: &Access<'_, Raw<K, V, M>>,
    pairs: impl Iterator<Item = (K, V)>,
) -> Result<(), (K, V)> {
    let (raw, pin, mut spot) = (access.raw, &access.pin, Spot::default());
    raw.locate_end(pin, End::Back, &mut spot);
    // SAFETY: the spot was filled under this pin.
    let mut last = spot
        .entry
        .map(|entry| unsafe { pin.read(entry.as_ptr()) }.key());
    for pair in pairs {
        if last.is_some_and(|last| *last >= pair.0) {
            return Err(pair);
        }
        (spot.entry, spot.rank) = (None, Some(spot.state.len()));
        last = Some(&access.put(&raw.ghost.operation(), &mut spot, (), pair)?.0);
        // The next pair goes into the same leaf, unless that was full and has been replaced.
        if spot.state.written() < Fill::of::<M>(0).most {
            spot.state = spot.state.adding();
        } else {
            raw.locate_end(pin, End::Back, &mut spot);
        }
    }
    Ok(())
}
