//! Taking entries out of a hash map that no other thread is using, and finding one by its address.

use equivalent::Equivalent;

use super::bucket::{Entry, Link};
use super::raw::Raw;
use crate::structures::shared::exclusive::Exclusive;
use crate::structures::shared::{OperationOf, PinOf, Search};
use crate::sync::Mode;

/// Matches the one stored key that has this address. A search for it runs no user code.
pub(crate) struct KeyAt(pub usize);

impl KeyAt {
    #[inline(always)]
    pub fn of<K>(key: &K) -> Self {
        KeyAt(std::ptr::from_ref(key).addr())
    }
}

impl<K> Equivalent<K> for KeyAt {
    #[inline(always)]
    fn equivalent(&self, key: &K) -> bool {
        self.0 == KeyAt::of(key).0
    }
}

impl<K, V, M: Mode> Exclusive for Raw<K, V, M> {
    unsafe fn detach(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Self::Spot,
    ) -> bool {
        self.replace(pin, operation, spot, (None, Link::VACANT), || {})
    }

    fn locate_first(&self, pin: &PinOf<'_, Self>, first: &Entry<K, V>, spot: &mut Self::Spot) {
        self.locate(pin, first.head.0, &KeyAt::of(first.key()), spot);
    }
}
