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
