//! A bucket's words, and what their bits mean.
//!
//! Invariants that this file owns:
//! - Tags are claimed from the first slot on, are distinct, and never change.
//! - A slot is written only once its tag is claimed; the last one, only once all tags are.
//! - A slot that has been written is never null again, so a late helper's write to it fails.
//! - A sealed bucket claims no more tags, and a frozen slot never changes.

use std::ptr::{NonNull, null_mut, without_provenance_mut};

use super::fork::Fork;
use crate::structures::shared::{self, cpu};
use crate::sync::{Atomic, AtomicPtr, AtomicU64, Mode};

/// An entry's stored hash. Migration and scans use it, and never call `Hash` or `Eq`.
#[repr(align(8))]
pub(crate) struct StoredHash(pub u64);

pub(super) type Entry<K, V> = shared::Entry<K, V, StoredHash>;

pub(super) const MOST_SLOTS: usize = 7;

#[repr(C, align(64))]
pub(super) struct Bucket<M: Mode> {
    pub control: AtomicU64<M>,
    pub slots: [AtomicPtr<(), M>; MOST_SLOTS],
}

impl<M: Mode> Bucket<M> {
    /// Slots with a tag. The next one takes the keys whose tags found no slot.
    pub const TAGS: usize = if M::TINY { 2 } else { MOST_SLOTS - 1 };

    pub fn new(control: Control) -> Self {
        Bucket {
            control: Atomic::new(control.0),
            slots: Atomic::array(Self::TAGS + 1, null_mut()),
        }
    }

    #[inline(always)]
    pub fn slot(&self, index: usize) -> &AtomicPtr<(), M> {
        &self.slots[index.min(Self::TAGS)]
    }

    /// The slot that `hash` has here. If it has none yet, one that was null as of `control`.
    #[inline(always)]
    pub fn slot_of(control: Control, hash: u64) -> usize {
        cpu::first_match(control.0, tag_of(hash), Self::TAGS)
    }

    /// Whether a slot that `slot_of` gave is the key's for good.
    #[inline(always)]
    pub fn is_bound(control: Control, slot: usize) -> bool {
        slot < control.claimed() || control.claimed() >= Self::TAGS
    }

    /// The control word with a slot for `hash`, and that slot.
    #[inline(always)]
    pub fn with_slot_for(control: Control, hash: u64) -> (Control, usize) {
        let slot = Self::slot_of(control, hash);
        if Self::is_bound(control, slot) {
            (control, slot)
        } else {
            (control.claiming(hash), control.claimed())
        }
    }

    /// The slots that may have been written.
    #[inline(always)]
    pub fn in_use(&self, control: Control) -> &[AtomicPtr<(), M>] {
        let claimed = control.claimed().min(Self::TAGS);
        &self.slots[..claimed + usize::from(claimed == Self::TAGS)]
    }
}

#[inline(always)]
fn tag_of(hash: u64) -> u8 {
    hash as u8
}

/// Six tag bytes, the number of them that are claimed, and two flags.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Control(pub u64);

impl Control {
    const COUNT: u32 = 48;
    /// The bucket has its entries. Until then it forwards its keys to the old table.
    pub const READY: u64 = 1 << 63;
    /// The bucket is being moved to the next table.
    pub const SEALED: u64 = 1 << 62;

    #[inline(always)]
    pub fn claimed(self) -> usize {
        (self.0 >> Self::COUNT) as usize & 7
    }

    /// With the next slot bound to the tag of `hash`.
    #[inline(always)]
    pub fn claiming(self, hash: u64) -> Control {
        Control(self.0 + (1 << Self::COUNT) + (u64::from(tag_of(hash)) << (8 * self.claimed())))
    }

    #[inline(always)]
    pub fn is_ready(self) -> bool {
        self.0 & Self::READY != 0
    }

    #[inline(always)]
    pub fn is_sealed(self) -> bool {
        self.0 & Self::SEALED != 0
    }
}

/// What a slot holds: nothing, an entry or a fork, with flags in the low bits of the address.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Link(pub *mut ());

impl Link {
    pub const FROZEN: usize = 1;
    const FORK: usize = 2;
    const FLAGS: usize = 7;
    pub const UNWRITTEN: Link = Link(null_mut());
    /// Written, and emptied since.
    pub const VACANT: Link = Link(without_provenance_mut(4));

    #[inline(always)]
    pub fn to_entry<K, V>(entry: NonNull<Entry<K, V>>) -> Link {
        Link(entry.as_ptr().cast())
    }

    pub fn to_fork(fork: *mut Fork) -> Link {
        Link(fork.map_addr(|address| address | Self::FORK).cast())
    }

    #[inline(always)]
    pub fn is_frozen(self) -> bool {
        self.0.addr() & Self::FROZEN != 0
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.target().is_null()
    }

    #[inline(always)]
    pub fn target(self) -> *mut () {
        self.0.map_addr(|address| address & !Self::FLAGS)
    }

    #[inline(always)]
    pub fn fork(self) -> Option<*mut Fork> {
        (self.0.addr() & Self::FORK != 0).then(|| self.target().cast())
    }

    /// The entry of a link that is not a fork.
    #[inline(always)]
    pub fn entry<K, V>(self) -> Option<NonNull<Entry<K, V>>> {
        NonNull::new(self.target().cast())
    }
}
