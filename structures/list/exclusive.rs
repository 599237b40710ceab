//! Taking entries out of a list that no other thread is using.
//!
//! A mark is what stops another thread from linking a node behind one that is leaving, and the free
//! list is where a node waits for other threads. With no other thread, one write unlinks a node.

use std::sync::atomic::Ordering::Relaxed;

use super::node::Entry;
use super::raw::{Raw, Spot};
use crate::structures::shared::exclusive::Exclusive;
use crate::structures::shared::ordered::Ordered;
use crate::structures::shared::{OperationOf, PinOf};
use crate::sync::{End, Mode};

impl<K: Ord, V, M: Mode> Exclusive for Raw<K, V, M> {
    unsafe fn detach(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Spot<M>,
    ) -> bool {
        // SAFETY: the search reached it under this pin.
        let next = &unsafe { Self::links(pin, spot.left) }.next;
        // Relaxed: whatever shares the map again orders this write before other threads' reads.
        let cut = || next.store(spot.after, Relaxed);
        operation.detach("take", [spot.left], [spot.right], cut);
        true
    }

    fn locate_first(&self, pin: &PinOf<'_, Self>, _: &Entry<K, V, M>, spot: &mut Spot<M>) {
        self.locate_end(pin, End::Front, spot);
    }
}
