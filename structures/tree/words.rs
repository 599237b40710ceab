//! The tree whose leaves hold words: its searches and its exchange.
//!
//! A key is its own search key, and a slot holds a value where it would hold an entry's address. All
//! else is the general tree's. A slot is bound to one key, and is never written once that is removed,
//! so a value that is loaded after a state that calls it live was the key's at some instant since.

use std::cmp::Ordering;
use std::ptr::NonNull;

use super::node::{Entry, Inline, LeafRef, Node};
use super::raw::{Raw, Spot};
use crate::ghost::{Address, Key};
use crate::structures::shared::ordered::place_so_far;
use crate::structures::shared::{Access, Op, OperationOf, PinOf, unerase};
use crate::structures::words::{self, Words};
use crate::sync::{End, Mode};

pub(crate) type WordRaw<M> = Raw<u64, Inline, M>;

impl<M: Mode> Words for WordRaw<M> {
    type Spot = Spot<u64, Inline>;

    #[inline(always)]
    fn find_word(&self, pin: &PinOf<'_, Self>, key: u64) -> Option<u64> {
        let leaf = self.find_leaf(pin, &key);
        leaf.word_for(key)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn locate_word<const INSERTS: bool>(
        &self,
        pin: &PinOf<'_, Self>,
        key: u64,
        spot: &mut Self::Spot,
    ) -> Option<u64> {
        let found = self.locate_slot(pin, &key, INSERTS, spot);
        spot.word = found.map(|leaf| leaf.value(spot.slot));
        spot.word
    }

    #[inline(always)]
    unsafe fn exchange_word(
        &self,
        pin: &PinOf<'_, Self>,
        operation: &OperationOf<'_, Self>,
        spot: &Self::Spot,
        key: u64,
        new: Option<u64>,
    ) -> bool {
        // SAFETY: the spot was filled under this pin.
        let leaf = unsafe { LeafRef::new(Node::new(spot.leaf)) };
        match (spot.word, new) {
            (Some(old), Some(new)) => self.overwrite(operation, spot, leaf, old, new),
            (Some(old), None) => self.remove(pin, operation, spot, leaf, old),
            (None, new) => new.is_some_and(|new| {
                // The leaf copies the pair, so this entry need not outlive the call.
                let entry = Entry {
                    head: (),
                    pair: (key, Inline(new)),
                };
                self.insert(pin, operation, spot, leaf, NonNull::from(&entry))
            }),
        }
    }

    fn probe_word(&self, key: u64, other: &Key) -> Option<Ordering> {
        Some(unerase::<u64>(other).cmp(&key))
    }
}

impl<M: Mode> Access<'_, WordRaw<M>> {
    /// The pair at one end of the map, and the spot that has it.
    #[inline(always)]
    pub fn end_word(&self, end: End, spot: &mut Spot<u64, Inline>) -> Option<(u64, u64)> {
        let scan = self.raw.ghost.operation();
        let found = self.raw.locate_end_slot(&self.pin, end, spot);
        // SAFETY: the slot was live in a state that was loaded under this pin.
        let pair = found.map(|leaf| unsafe { leaf.pair(spot.slot) });
        spot.word = pair.map(|(_, value)| value);
        if let Some((key, value)) = pair {
            scan.yielded(Address::of_pair(key, value), Some(end));
        }
        let last = pair.as_ref().map(|(key, _)| key);
        scan.covered(|key| place_so_far(|_| Ordering::Equal, end, last, key));
        pair
    }

    /// Removes the pair at one end, if `test` agrees.
    #[inline]
    pub fn pop_word(&self, end: End, mut test: impl FnMut(u64, u64) -> bool) -> Option<(u64, u64)> {
        let (operation, mut spot) = (self.raw.ghost.operation(), Spot::default());
        loop {
            let (key, value) = self.end_word(end, &mut spot)?;
            if !test(key, value) {
                return None;
            }
            let (old, at) = (Some(value), (key, &spot));
            // SAFETY: the spot has just been filled, by a search that saw this pair.
            if unsafe {
                words::exchange_or_retry(self.raw, &self.pin, &operation, at, (old, None), |_| {
                    Op::Keep
                })
            } == old
            {
                return Some((key, value));
            }
        }
    }
}

#[cfg(feature = "audit")]
impl<M: Mode> WordRaw<M> {
    const ERASE: crate::structures::shared::Erase<u64> = crate::structures::shared::ordered::erase;

    pub fn for_audit() -> Self {
        crate::structures::shared::Structure::empty(Some(Self::ERASE))
    }

    pub fn start_ghost(&self) {
        // SAFETY: it is the map's own ghost, and the map unmarks what it frees.
        unsafe { self.mark_all(&self.ghost, Self::ERASE) };
        self.ghost.start(|| self.roots());
    }

    /// Audits a map that no other thread is using, in a ghost of its own.
    pub fn survey(&self) -> Result<crate::report::Summary, crate::report::Violation> {
        let ghost = super::domain::ghost::<crate::sync::Threads>();
        // SAFETY: the ghost ends with this call, and nothing changes the map until then.
        ghost.survey(self.roots(), |ghost| unsafe {
            self.mark_all(ghost, Self::ERASE)
        })
    }
}
