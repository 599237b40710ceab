//! Taking entries out of a tree that no other thread is using.

use super::node::{Entry, LeafRef, Node};
use super::raw::{Raw, Spot};
use crate::structures::shared::exclusive::Exclusive;
use crate::structures::shared::ordered::Ordered;
use crate::structures::shared::{OperationOf, PinOf};
use crate::sync::{End, Mode};

impl<K: Ord + Clone, V, M: Mode> Exclusive for Raw<K, V, M> {
    unsafe fn detach(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<K, V>,
    ) -> bool {
        // SAFETY: the spot was filled under this pin.
        let leaf = unsafe { LeafRef::new(Node::new(spot.leaf)) };
        (spot.entry).is_some_and(|old| self.remove(pin, operation, spot, leaf, old.as_ptr().cast()))
    }

    fn locate_first(&self, pin: &PinOf<'_, Self>, _: &Entry<K, V>, spot: &mut Spot<K, V>) {
        self.locate_end(pin, End::Front, spot);
    }
}
