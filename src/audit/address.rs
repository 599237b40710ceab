//! The name by which the auditor knows a piece of memory.

use std::fmt;

/// The address of a node, an entry or another allocation. It is never dereferenced.
///
/// Any pointer or reference converts into one. Tag bits must be cleared first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub(crate) usize);

impl<T: ?Sized> From<*const T> for Address {
    #[inline(always)]
    fn from(pointer: *const T) -> Self {
        Address(pointer.addr())
    }
}

impl<T: ?Sized> From<*mut T> for Address {
    #[inline(always)]
    fn from(pointer: *mut T) -> Self {
        Address(pointer.addr())
    }
}

impl<T: ?Sized> From<&T> for Address {
    #[inline(always)]
    fn from(reference: &T) -> Self {
        Address(std::ptr::from_ref(reference).addr())
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}

#[cfg(feature = "audit")]
pub(crate) use table::ByAddress;

#[cfg(feature = "audit")]
mod table {
    use std::collections::HashMap;
    use std::hash::{BuildHasherDefault, Hasher};

    /// A table keyed by address. Its iteration order must never decide anything.
    pub(crate) type ByAddress<T> = HashMap<super::Address, T, BuildHasherDefault<Scatter>>;

    /// One multiplication: addresses need spreading, not protection from an attacker.
    #[derive(Default)]
    pub(crate) struct Scatter(u64);

    impl Hasher for Scatter {
        fn write(&mut self, bytes: &[u8]) {
            bytes.iter().for_each(|&byte| self.write_usize(byte.into()));
        }

        fn write_usize(&mut self, address: usize) {
            self.0 = (self.0 ^ address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }

        fn finish(&self) -> u64 {
            self.0 ^ (self.0 >> 32)
        }
    }
}
