//! The name by which the auditor knows a piece of memory.

use std::fmt;

/// The address of a node, an entry or another allocation. It is never dereferenced.
///
/// Any pointer or reference converts into one. Tag bits must be cleared first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub(crate) u64);

impl Address {
    /// A name for a key and its value that lie in a node, with no entry to have an address.
    ///
    /// It is a hash, and odd, so that no node has it. Two pairs that shared one would be reported as a
    /// violation, which among a million has a chance of one in 18 million.
    #[doc(hidden)]
    #[inline(always)]
    pub fn of_pair(key: u64, value: u64) -> Address {
        Address(fold_pair(key, value) | 1)
    }
}

/// A hash of two words, with no seed. It takes two zeros to zero.
#[inline(always)]
pub(crate) fn fold_pair(first: u64, second: u64) -> u64 {
    let mix = |word: u64| {
        let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ word >> 31
    };
    mix(mix(first).wrapping_add(second))
}

impl<T: ?Sized> From<*const T> for Address {
    #[inline(always)]
    fn from(pointer: *const T) -> Self {
        Address(pointer.addr() as u64)
    }
}

impl<T: ?Sized> From<*mut T> for Address {
    #[inline(always)]
    fn from(pointer: *mut T) -> Self {
        Address(pointer.addr() as u64)
    }
}

impl<T: ?Sized> From<&T> for Address {
    #[inline(always)]
    fn from(reference: &T) -> Self {
        Address(std::ptr::from_ref(reference).addr() as u64)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}
