//! A slot's two words, and what their bits mean.
//!
//! Invariants that this file owns:
//! - A slot is bound to one key for its table's life, so it never returns to zero, and a late helper's
//!   write to it fails.
//! - A removal keeps the value. So a value that is loaded after a live head was the key's at some
//!   instant since that load, and a reader needs no load of both at once.
//! - A frozen slot never changes.

use std::hash::{BuildHasher, RandomState};
use std::marker::PhantomData;

use crate::sync::Mode;
use crate::sync::unstable::AtomicPair;

/// A [`Head`] and a value.
pub(super) type Slot<M> = AtomicPair<M>;

pub(super) const HEAD: usize = 0;
pub(super) const VALUE: usize = 1;
pub(super) const EMPTY: [u64; 2] = [0, 0];

/// A hash without its top three bits, which the slot's place tells, and three flags.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Head(pub u64);

impl Head {
    pub const FLAG_BITS: u32 = 3;
    /// The slot's mark.
    const FROZEN: u64 = 1;
    /// The key is present.
    const LIVE: u64 = 2;
    /// The slot has a key, present or not.
    const BOUND: u64 = 4;

    /// What a search of a full block gives, and no slot has. It is frozen and not live, so nothing
    /// is read or written by it.
    pub const FULL: Head = Head(Self::BOUND << 1 | Self::FROZEN);

    /// The head of a key that is present.
    #[inline(always)]
    pub fn live(hash: u64) -> Head {
        Head(hash << Self::FLAG_BITS | Self::BOUND | Self::LIVE)
    }

    #[inline(always)]
    pub fn removed(self) -> Head {
        Head(self.0 & !Self::LIVE)
    }

    #[inline(always)]
    pub fn thawed(self) -> Head {
        Head(self.0 & !Self::FROZEN)
    }

    #[inline(always)]
    pub fn is_frozen(self) -> bool {
        self.0 & Self::FROZEN != 0
    }

    #[inline(always)]
    pub fn is_live(self) -> bool {
        self.0 & Self::LIVE != 0
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 < Self::BOUND
    }

    /// Whether the slot is bound to this hash, given that it lies in the hash's block.
    #[inline(always)]
    pub fn is_for(self, hash: u64) -> bool {
        self.0 ^ Head::live(hash).0 < Self::BOUND
    }

    /// Whether a search for this hash ends here.
    #[inline(always)]
    pub fn stops(self, hash: u64) -> bool {
        (self.0 ^ Head::live(hash).0).min(self.0) < Self::BOUND
    }
}

/// Turns keys into hashes and back. It is a bijection, so a slot need not hold the key.
#[derive(Clone, Copy)]
pub(super) struct Mixer<M> {
    seed: u64,
    /// Always `FACTORS`. A field takes fewer instructions than a constant so wide.
    factors: [u64; 2],
    mode: PhantomData<M>,
}

/// The factors of splitmix64, and their inverses.
const FACTORS: [u64; 2] = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb];
const INVERSES: [u64; 2] = [0x96de_1b17_3f11_9089, 0x3196_42b2_d24d_8ec3];
const _: () = assert!(FACTORS[0].wrapping_mul(INVERSES[0]) == 1);
const _: () = assert!(FACTORS[1].wrapping_mul(INVERSES[1]) == 1);

impl<M: Mode> Mixer<M> {
    pub fn random() -> Self {
        Mixer {
            seed: RandomState::new().hash_one(()),
            factors: FACTORS,
            mode: PhantomData,
        }
    }

    /// A tiny mode must repeat exactly, and there a key's low bits choose its place. Its bit 3 is copied
    /// to the part of a head that a search compares first, so that some keys of a line tie there and some do not.
    #[inline(always)]
    pub fn hash(self, key: u64) -> u64 {
        if M::TINY {
            return key.reverse_bits() ^ key >> 3 & 1;
        }
        let mixed = (key ^ self.seed).wrapping_mul(self.factors[0]);
        (mixed ^ mixed >> 32).wrapping_mul(self.factors[1])
    }

    #[inline(always)]
    pub fn key(self, hash: u64) -> u64 {
        if M::TINY {
            return (hash ^ hash >> 60 & 1).reverse_bits();
        }
        let mixed = hash.wrapping_mul(INVERSES[1]);
        (mixed ^ mixed >> 32).wrapping_mul(INVERSES[0]) ^ self.seed
    }
}
